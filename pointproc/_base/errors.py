"""The errors and warnings that users see."""

import importlib
import sys
import warnings
from collections.abc import Collection
from difflib import get_close_matches
from numbers import Integral, Real
from types import FrameType, ModuleType
from typing import Any


class InputError(ValueError):
    """Bad input. The message names the cause and the cure."""


class PointprocWarning(UserWarning):
    """Base class of every warning from pointproc."""


class ConvergenceWarning(PointprocWarning):
    """A fit or a sampler did not settle, or its optimum lies on a boundary."""


class DataWarning(PointprocWarning):
    """Something in the data was left out, assumed or looks wrong."""


def warn(message: str, category: type[Warning] = PointprocWarning) -> None:
    """Warn, pointing at the first caller outside the package."""
    level = 2
    frame: FrameType | None = sys._getframe(1)
    while frame is not None and frame.f_globals.get("__name__", "").startswith("pointproc."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def import_extra(module: str, extra: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module.partition('.')[0]}, which is in pointproc's '{extra}' extra. "
            f'In the pointproc checkout, run: pip install ".[{extra}]"'
        ) from error


def suggest(name: object, known: Collection[str]) -> str:
    """A sentence that lists the known names and points at the nearest."""
    close = get_close_matches(str(name), list(known), n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    return f"{hint}Choose from: {', '.join(known)}."


def check_choice(argument: str, value: object, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {argument} {value!r}. {suggest(value, choices)}")


def check_integer(argument: str, value: Any, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{argument} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def check_positive(argument: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < float("inf"):
        raise InputError(f"{argument} must be a positive number, not {value!r}.")
    return float(value)


def check_fraction(argument: str, value: Any) -> float:
    if not isinstance(value, Real) or not 0 < float(value) < 1:
        raise InputError(f"{argument} must be a number between 0 and 1, not {value!r}.")
    return float(value)


def check_flag(argument: str, value: object) -> bool:
    """Text such as "no" would otherwise count as true."""
    is_number = isinstance(value, Real) or getattr(value, "dtype", None) == "bool"
    if value is not None and not (is_number and getattr(value, "ndim", 0) == 0 and value in (0, 1)):
        raise InputError(f"{argument} must be True or False, not {value!r}.")
    return bool(value)
