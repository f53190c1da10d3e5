"""The parameters as seismologists name them, and the range in which they are sought."""

from __future__ import annotations

import math
from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.errors import InputError, check_choice
from pointproc._core.triggering.etas import LN10, NAMES, named_kernel
from pointproc._core.triggering.kernel import TriggeringKernel

if TYPE_CHECKING:
    import pandas as pd

RANGES = {
    "a": (-2.0, 12.0),
    "log10_c": (-8.0, 2.0),
    "omega": (-0.95, 3.0),
    "log10_tau": (-2.0, 7.0),
    "log10_d": (-10.0, 8.0),
    "gamma": (-3.0, 6.0),
    "rho": (0.01, 10.0),
}


def as_kernel(named: Mapping[str, float]) -> TriggeringKernel:
    return named_kernel(float(named[name]) for name in NAMES[1:])


def named_values(kernel: TriggeringKernel) -> np.ndarray:
    """In the order of NAMES, from its second."""
    logs = {name: getattr(kernel, name) / LN10 for name in ("log_k", "log_c", "log_d")}
    return np.array(kernel._replace(decay=-math.log10(kernel.decay), **logs))


def named_slopes(kernel: TriggeringKernel) -> np.ndarray:
    """The derivative of each of `named_values` by its field."""
    return np.array([1 / LN10, 1, 1 / LN10, 1, -1 / (LN10 * kernel.decay), 1 / LN10, 1, 1])


def drawn_parameters(
    rng: np.random.Generator, kernel: TriggeringKernel, covariance: np.ndarray
) -> tuple[TriggeringKernel, float]:
    """A kernel and a factor on the background, from the `covariance` of NAMES. NaN holds a parameter."""
    spread, axes = np.linalg.eigh(np.nan_to_num(covariance))
    moves = dict(zip(NAMES, axes @ (np.sqrt(spread.clip(0)) * rng.standard_normal(len(NAMES))), strict=True))
    # The fit is nearly normal in the rate of the taper, not in its logarithm.
    moves["log10_tau"] = -math.log10(max(1 - LN10 * moves["log10_tau"], 1e-9))
    named = {
        name: float(np.clip(value + moves[name], *RANGES.get(name, (-np.inf, np.inf))))
        for name, value in zip(NAMES[1:], named_values(kernel), strict=True)
    }
    return as_kernel(named), float(10 ** moves["log10_mu"])


def search_bounds() -> tuple[TriggeringKernel, TriggeringKernel]:
    """Their `log_k` bounds the log of the expected number of triggered events."""
    ends = [
        as_kernel({"log10_k0": count} | {name: both[side] for name, both in RANGES.items()})
        for side, count in enumerate((-3.0, 9.0))
    ]
    return TriggeringKernel(*np.min(ends, axis=0).tolist()), TriggeringKernel(*np.max(ends, axis=0).tolist())


def check_parameters(parameters: Mapping[str, float] | pd.Series) -> dict[str, float]:
    if not hasattr(parameters, "items"):
        raise InputError(f"parameters must be a dict or a Series with the names {', '.join(NAMES)}.")
    given = {str(name): value for name, value in parameters.items()}
    for name, value in given.items():
        check_choice("parameter", name, NAMES)
        low, high = RANGES.get(name, (-150.0, 150.0))
        if (
            isinstance(value, bool)
            or not isinstance(value, Real)
            or not low - 1e-6 <= float(value) <= high + 1e-6
        ):
            raise InputError(f"{name} must be a number from {low:g} to {high:g}, not {value!r}.")
    if missing := [name for name in NAMES if name not in given]:
        raise InputError(f"parameters lacks {', '.join(missing)}. Give all of {', '.join(NAMES)}.")
    return {name: float(given[name]) for name in NAMES}


def check_slopes(coef: Mapping[str, float] | pd.Series | None, columns: list[str]) -> np.ndarray:
    """One value a column, with zero for the intercept."""
    try:
        given = {str(name): float(value) for name, value in ({} if coef is None else coef).items()}
    except (AttributeError, TypeError, ValueError):
        given = {"": math.nan}
    given[columns[0]] = 0.0
    if set(given) != set(columns) or not np.isfinite(list(given.values())).all():
        raise InputError(
            f"coef must be a dict with a number for each of: {', '.join(columns[1:]) or 'no term'}."
        )
    return np.array([given[name] for name in columns])
