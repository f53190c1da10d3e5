"""`jax.jit` with the options, and a barrier, that suit XLA's CPU compiler."""

from collections.abc import Callable
from functools import cache, cached_property, partial, update_wrapper
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

# We give each core a pattern of its own. Splitting these small loops between cores as well only slows them.
_COMMON = {"xla_cpu_prefer_vector_width": 512, "xla_disable_hlo_passes": "cpu-parallel-task-assigner"}


@cache
def _known(**options: Any) -> dict[str, Any] | None:
    """The options, if this XLA still knows them."""
    try:
        jax.jit(lambda: None, compiler_options=options).lower().compile()
    except Exception:
        return None
    return options


class CompiledProgram:
    """A compiled function, whose keyword-only arguments are static. `function` is the plain one."""

    # XLA's older CPU emitters compile in under half the time, and most programs run as fast.
    _options: dict[str, Any] = _COMMON | {"xla_cpu_use_fusion_emitters": False}

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function

    @cached_property
    def _jitted(self) -> Any:
        code = self.function.__code__
        static = code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]
        return jax.jit(self.function, static_argnames=static, compiler_options=_known(**self._options))

    def __call__(self, *args: Any, **static: Any) -> Any:
        return self._jitted(*args, **static)


class ScatterProgram(CompiledProgram):
    """For programs that spend their time in scatters, which the newer emitters run twice as fast."""

    _options = _COMMON | {"xla_cpu_experimental_ynn_fusion_type": ""}


def unfused(always: Array, function: Callable[..., Any], *operands: Array) -> Any:
    """Call `function` behind a branch on a true value that the compiler cannot foresee.

    XLA's CPU code is not vectorised once it is fused with a reshape or with complex numbers.
    """
    traced_once = jax.jit(function)
    shapes = traced_once.eval_shape(*operands)

    def never(*_: Array) -> Any:
        return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)

    return lax.platform_dependent(
        *operands, cpu=partial(lax.cond, always, traced_once, never), default=traced_once
    )
