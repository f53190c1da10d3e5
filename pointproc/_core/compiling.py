"""`jax.jit` with the options that compile soonest on a CPU."""

from collections.abc import Callable
from functools import cache, cached_property, update_wrapper
from typing import Any

import jax

# XLA's older CPU emitters compile our programs in under half the time, and they run as fast.
_CPU_OPTIONS: dict[str, Any] = {"xla_cpu_use_fusion_emitters": False}


@cache
def _options() -> dict[str, Any] | None:
    """The options, if this XLA still knows them."""
    try:
        jax.jit(lambda: None, compiler_options=_CPU_OPTIONS).lower().compile()
    except Exception:
        return None
    return _CPU_OPTIONS


class Kernel:
    """A compiled function, whose keyword-only arguments are static. `function` is the plain one."""

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function

    @cached_property
    def _jitted(self) -> Any:
        code = self.function.__code__
        static = code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]
        return jax.jit(self.function, static_argnames=static, compiler_options=_options())

    def __call__(self, *args: Any, **static: Any) -> Any:
        return self._jitted(*args, **static)
