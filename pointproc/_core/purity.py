"""Functions that behave alike under any caller's JAX settings and transformations."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp

from pointproc._core.arrays import fresh

P = ParamSpec("P")
T = TypeVar("T")


def _is_real(leaf: object) -> bool:
    return isinstance(leaf, float) or (hasattr(leaf, "dtype") and jnp.issubdtype(leaf.dtype, jnp.floating))


def pure(function: Callable[P, T]) -> Callable[P, T]:
    """`jax.jit`, in the widest precision among the arguments. Keyword-only arguments are static.

    In single precision 64 bits are switched off, so that our NumPy constants do not widen the result.
    """
    code = function.__code__
    static = code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]

    @wraps(function)
    def cast(*args: P.args, **options: P.kwargs) -> T:
        alike = jax.tree.map(lambda leaf: jnp.asarray(leaf, float) if _is_real(leaf) else leaf, args)
        return function(*alike, **options)

    compiled = jax.jit(cast, static_argnames=static)

    @wraps(function)
    def scoped(*args: P.args, **options: P.kwargs) -> T:
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            is_double = jnp.result_type(jnp.float32, *filter(_is_real, jax.tree.leaves(args))).itemsize == 8
            # A GPU would otherwise multiply single-precision matrices with three digits.
            with jax.enable_x64(is_double), jax.default_matmul_precision("highest"):
                return compiled(*fresh(args), **options)

    return scoped
