"""`jax.jit` for the outer calls: with options that suit a CPU, and with its results kept."""

import gc
import secrets
import threading
from collections.abc import Callable, Hashable
from functools import cache, cached_property, update_wrapper, wraps
from pathlib import Path
from typing import Any, TypeVar

import jax
import numpy as np
from jax import Array

from pointproc._base.cache import is_writable
from pointproc._base.devices import current_device
from pointproc._base.stored_programs import load_program, program_name, store_program

_CPU_OPTIONS = {
    "xla_cpu_prefer_vector_width": 512,
    # We give each core a pattern of its own. Splitting these small loops between cores as well slows them.
    "xla_disable_hlo_passes": "cpu-parallel-task-assigner",
    # XLA's older CPU emitters compile in under half the time, and most programs run as fast.
    "xla_cpu_use_fusion_emitters": False,
}
_MAPPING_LIMIT, _MOST_MAPPINGS = "/proc/sys/vm/max_map_count", 0.7
T = TypeVar("T")


@cache
def _accepted(**options: Any) -> bool:
    try:
        jax.jit(lambda: None, compiler_options=options).lower().compile()
    except Exception:
        return False
    return True


def known_options(options: dict[str, Any]) -> dict[str, Any]:
    """Those of the options that this XLA knows. Releases drop them one by one."""
    if _accepted(**options):
        return options
    return {name: value for name, value in options.items() if _accepted(**{name: value})}


class CompiledProgram:
    """A compiled function, whose keyword-only arguments are static. `function` is the plain one.

    The machine code for each shape of call is stored, so that a later process neither traces nor compiles.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        update_wrapper(self, function)
        self.function = function
        self._options = _CPU_OPTIONS | getattr(function, "cpu_options", {})
        code = function.__code__
        self._static = code.co_varnames[code.co_argcount : code.co_argcount + code.co_kwonlyargcount]
        self._ready: dict[Hashable, Callable[..., Any]] = {}
        self._locks: dict[Hashable, threading.Lock] = {}

    @cached_property
    def _traceable(self) -> Callable[..., Any]:
        """Without compiler options, which JAX allows only on the outermost program."""
        return jax.jit(self.function, static_argnames=self._static)

    def __call__(self, *args: Any, **static: Any) -> Any:
        leaves, tree = jax.tree.flatten(args)
        device = current_device()
        kinds = tuple(_kind(leaf, device) for leaf in leaves)
        if None in kinds or static.keys() - self._static or jax.config.jax_disable_jit:  # type: ignore[attr-defined]
            return self._traceable(*args, **static)
        call = tree, kinds, jax.config.jax_enable_x64  # type: ignore[attr-defined]
        key = call, device, *static.items()
        if (program := self._ready.get(key)) is None:
            # Threads that want the same program wait for the first one's.
            with self._locks.setdefault(key, threading.Lock()):
                if (program := self._ready.get(key)) is None:
                    _make_room()
                    program = self._ready[key] = self._obtain(
                        args, static, repr((call, self._options)), device
                    )
        return program(*args)

    def unload(self) -> None:
        self._ready = {}

    def _obtain(
        self, args: tuple[Any, ...], static: dict[str, Any], call: str, device: Any
    ) -> Callable[..., Any]:
        name = program_name(self.function, (jax.tree.structure(args), *sorted(static.items())), call, device)
        program = load_program(name, device) if name else None
        if program is not None:
            return program
        function, is_kept = self.function, name is not None and is_writable()
        if is_kept:
            # What comes from JAX's own cache is written out again without its code. A new name is not there.
            function = wraps(function)(lambda *values, **options: self.function(*values, **options))
            function.__name__ += f"_{secrets.token_hex(8)}"
        options = known_options(self._options) if device.platform == "cpu" else {}
        jitted = jax.jit(function, static_argnames=self._static, compiler_options=options)
        program = jitted.lower(*args, **static).compile()
        if name and is_kept:
            store_program(name, program)
        return program


_PROGRAMS: dict[Callable[..., object], CompiledProgram] = {}


def _share_of_mappings() -> float:
    """How much of Linux's limit on memory mappings this process has used; elsewhere 0."""
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n") / int(Path(_MAPPING_LIMIT).read_text())
    except (OSError, ValueError):
        return 0.0


def _make_room() -> None:
    """A fit's program takes hundreds of mappings, and XLA crashes when they run out."""
    if _share_of_mappings() > _MOST_MAPPINGS:
        for program in list(_PROGRAMS.values()):
            program.unload()
        jax.clear_caches()
        gc.collect()


def compiled(function: Callable[..., T]) -> Callable[..., T]:
    """The one `CompiledProgram` of a function that is defined in a module. It takes NumPy arrays too."""
    return _PROGRAMS.get(function) or _PROGRAMS.setdefault(function, CompiledProgram(function))


def _kind(leaf: Any, device: Any) -> Hashable:
    """What a program's code depends on in an argument. None for a traced one, or one held elsewhere."""
    if isinstance(leaf, np.ndarray | np.generic):
        return leaf.shape, leaf.dtype, False
    if isinstance(leaf, int | float | complex):
        return type(leaf).__name__
    if isinstance(leaf, jax.core.Tracer) or not isinstance(leaf, Array) or leaf.devices() != {device}:
        return None
    return leaf.shape, leaf.dtype, leaf.weak_type
