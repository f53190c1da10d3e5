"""Compiled programs kept between processes, under a name that needs no tracing to work out."""

import dataclasses
import hashlib
import os
import pickle
import platform
import re
import sys
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.experimental.serialize_executable import deserialize_and_load, serialize

from pointproc._base.cache import read_entry, write_entry

_PACKAGE = Path(__file__).parents[1]
_LOADED_AT = time.time()
_IMPORT = re.compile(r"^\s*(?:from|import) (pointproc[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)
_PLAIN = (type(None), bool, int, float, str, np.number)
# The names of JAX's settings that change the code, or how hard the compiler tries.
_SHAPES_CODE = re.compile("optimization|memory_fitting|precision|prng|threefry|pgle")


class _UnnamedError(Exception):
    """The program depends on something that its name could not tell."""


def program_name(function: Callable[..., Any], static: object, call: str, device: Any) -> str | None:
    """A digest of all that the machine code depends on, or None where that cannot be known."""
    modules: set[str] = set()
    try:
        settings = _described((function, static), modules)
        sources = [(_source(name)[0], _constants(name)) for name in sorted(_with_imports(modules))]
    except (_UnnamedError, OSError):
        return None
    facts = (
        (settings, call, sources),
        (sys.version, np.__version__, jax.__version__, jaxlib.__version__, os.environ.get("XLA_FLAGS")),
        (device.id, device.device_kind, device.client.platform_version, _processor()),
        [(name, value) for name, value in sorted(jax.config.values.items()) if _SHAPES_CODE.search(name)],
    )
    return f"{function.__name__}-{hashlib.sha256(repr(facts).encode()).hexdigest()[:40]}"


def _described(value: Any, modules: set[str]) -> Any:
    """A static argument as plain data. The modules that define its parts are added to `modules`."""
    if isinstance(value, _PLAIN):
        return value
    if type(value) is tuple:
        return tuple(_described(item, modules) for item in value)
    if isinstance(value, jax.tree_util.PyTreeDef):
        # A family among the arguments brings its own code.
        kind, fixed = value.node_data() or (tuple, None)
        own = () if kind.__module__ == "builtins" else (kind, fixed)
        return _described((*own, *value.children()), modules)
    if isinstance(value, FunctionType | type) and "<" not in value.__qualname__:
        modules.add(value.__module__)
        return value.__module__, value.__qualname__
    if dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = tuple(getattr(value, field.name) for field in dataclasses.fields(value))
    elif isinstance(value, tuple):
        parts = tuple(value)
    else:
        raise _UnnamedError
    modules.add(type(value).__module__)
    return type(value).__module__, type(value).__qualname__, _described(parts, modules)


def _file_of(module: str) -> Path:
    return _PACKAGE.joinpath(*module.split(".")[1:]).with_suffix(".py")


@cache
def _source(module: str) -> tuple[str, tuple[str, ...]]:
    """The digest of a module's file, and the modules of ours that it imports."""
    # A file that changed while this process ran may not hold the code that is running.
    if not module.startswith("pointproc.") or _file_of(module).stat().st_mtime > _LOADED_AT:
        raise _UnnamedError
    text = _file_of(module).read_text(encoding="utf-8")
    return hashlib.sha256(text.encode()).hexdigest(), tuple(_imported(text))


def _imported(text: str) -> Iterator[str]:
    for module, names in _IMPORT.findall(text):
        for candidate in (module, *(f"{module}.{name}" for name in re.findall(r"\w+", names))):
            if _file_of(candidate).is_file():
                yield candidate


def _with_imports(modules: set[str]) -> set[str]:
    reached = modules.union(*(_source(module)[1] for module in modules))
    return modules if reached == modules else _with_imports(reached)


def _constants(module: str) -> list[tuple[str, float]]:
    """The numbers in force, in case one was changed after the import."""
    names = (
        vars(sys.modules[module]) if module.startswith("pointproc._core") and module in sys.modules else {}
    )
    return [(name, value) for name, value in names.items() if isinstance(value, int | float)]


@cache
def _processor() -> str:
    """Code is built for this processor's instructions. Where they are not listed, it is for this machine."""
    with suppress(OSError), open("/proc/cpuinfo", encoding="utf-8") as file:
        for line in file:
            if line.startswith(("flags", "Features")):
                return platform.machine() + line
    return platform.machine() + platform.node()


def load_program(name: str, device: Any) -> jax.stages.Compiled | None:
    content = read_entry(name)
    if content is None:
        return None
    try:
        code, inputs, outputs = pickle.loads(zlib.decompress(content))
        if b"lapack_" in code:
            _link_lapack()
        return deserialize_and_load(code, inputs, outputs, device.client, [device])
    except Exception:
        return None


@cache
def _link_lapack() -> None:
    """JAX finds LAPACK's routines only when it first lowers one, and a stored program is never lowered."""
    jax.jit(jax.lax.linalg.cholesky).lower(np.eye(2, dtype=np.float32))


def store_program(name: str, program: jax.stages.Compiled) -> None:
    # Not every backend can write every program.
    with suppress(Exception):
        write_entry(name, zlib.compress(pickle.dumps(serialize(program)), 1))
