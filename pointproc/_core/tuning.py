"""What XLA's CPU compiler needs to be told, to compile our routines quickly and well.

The core's functions are plain. The outer calls compile them, with the options that `cpu_options` names.
"""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from pointproc._core.arrays import AnyArray

Function = TypeVar("Function", bound=Callable[..., object])
Result = TypeVar("Result")
_NO_LIBRARY_FUSIONS = {"xla_cpu_experimental_ynn_fusion_type": ""}


def many_loops(function: Function) -> Function:
    """For a program of many small loops, which run no faster for the compiler's further efforts."""
    modest = {"xla_backend_optimization_level": 1, "xla_cpu_multi_thread_eigen": False}
    vars(function)["cpu_options"] = _NO_LIBRARY_FUSIONS | modest
    return function


def repeatable(function: Function) -> Function:
    """For a program that magnifies rounding. An FFT on several threads rounds differently from run to run."""
    vars(function)["cpu_options"] = {"xla_cpu_multi_thread_eigen": False}
    return function


def many_scatters(function: Function) -> Function:
    """For a program that spends its time in scatters, which the newer emitters run twice as fast."""
    vars(function)["cpu_options"] = _NO_LIBRARY_FUSIONS | {"xla_cpu_use_fusion_emitters": True}
    return function


def unfused(always: Array, function: Callable[..., Result], *operands: AnyArray) -> Result:
    """Call `function` behind a branch on a true value that the compiler cannot foresee.

    XLA's CPU code is not vectorised once it is fused with a reshape or with complex numbers.
    """
    traced_once = jax.jit(function)
    shapes = traced_once.eval_shape(*operands)

    def never(*_: Array) -> Result:
        return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)

    return lax.platform_dependent(
        *operands, cpu=partial(lax.cond, always, traced_once, never), default=traced_once
    )
