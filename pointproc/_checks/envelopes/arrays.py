"""Curves that the user supplies: from a function of a pattern, or as plain arrays."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from pointproc._base.aliases import FloatArray
from pointproc._base.errors import InputError
from pointproc._checks.envelopes.replicates import PatternSummary
from pointproc._spatial.pattern import PointPattern

OwnStatistic = Callable[[PointPattern], ArrayLike]


def own_summary(function: OwnStatistic, events: PointPattern, r: ArrayLike | None) -> PatternSummary:
    """The data's curve sets the length that every simulation's must have."""
    size = len(_measured(function, None, events))
    return PatternSummary(positions(r, size), partial(_measured, function, size))


def _measured(function: OwnStatistic, size: int | None, events: PointPattern) -> FloatArray:
    values, whose = _numbers("The statistic's result", function(events)), f"a pattern of {len(events)} events"
    if values.ndim != 1 or not len(values):
        raise InputError(
            f"The statistic must return a 1-D array of one value or more, not one of shape {values.shape}. "
            "Put a single number in a list, and flatten a table with .ravel()."
        )
    if size not in (None, len(values)):
        raise InputError(
            f"The statistic gave {size} values for the data, but {len(values)} for {whose}. "
            "Fix its distances or bins, so that they are the same for every pattern."
        )
    if len(bad := np.flatnonzero(~np.isfinite(values))):
        raise InputError(
            f"The statistic gave {values[bad[0]]} at index {bad[0]} for {whose}. Return only values that "
            "every pattern has, or compute the curves yourself for pp.global_envelope, which allows gaps."
        )
    return values


def stacked_curves(observed: ArrayLike, simulated: ArrayLike) -> FloatArray:
    """The data's curve above the simulated ones."""
    first, others = _numbers("observed", observed), _numbers("simulated", simulated)
    if first.ndim != 1 or others.shape[1:] != first.shape or not others.size:
        raise InputError(
            "observed must be one curve, of shape (n,), and simulated must have a curve in each row, of "
            f"shape (nsim, n). Their shapes are {first.shape} and {others.shape}."
        )
    curves = np.vstack([first, others])
    if len(rows := np.flatnonzero(np.isinf(curves).any(axis=1))):
        raise InputError(f"{_row_name(rows[0])} has an infinite value. Mark an undefined value with NaN.")
    # A curve with no value where the others are ranked would pass for the most typical of all.
    tested = np.isfinite(curves).mean(axis=0) > 0.5
    if len(rows := np.flatnonzero(np.isnan(curves[:, tested] if tested.any() else curves).all(axis=1))):
        if rows[0] == 0:
            raise InputError("observed is NaN wherever it could be tested. Check how it was computed.")
        raise InputError(
            f"{_row_name(rows[0])} is NaN wherever it could be tested ({len(rows)} of the {len(others)} rows "
            "are so). Such a row marks a simulation that failed or overflowed. Simulate again, with a larger "
            "max_events if it overflowed: leaving it out would bias the test."
        )
    if not tested.any():
        raise InputError(
            "At every position, half of the curves or more are NaN. Use positions that they have."
        )
    return curves


def _row_name(row: int) -> str:
    return f"simulated[{row - 1}]" if row else "observed"


def gap_notes(curves: FloatArray, tested: np.ndarray) -> list[str]:
    left_out, gaps = np.count_nonzero(~tested), np.count_nonzero(np.isnan(curves[:, tested]))
    notes = {
        f"Half of the curves or more are NaN at {left_out} of the positions, which were left out.": left_out,
        f"NaN was counted as the median of the curves at its position, for {gaps} of the values.": gaps,
    }
    return [note for note, applies in notes.items() if applies]


def positions(r: ArrayLike | None, size: int) -> FloatArray:
    """Where a curve's values lie along the plot's axis."""
    at = np.arange(float(size)) if r is None else _numbers("r", r)
    if at.shape != (size,) or not np.isfinite(at).all() or (np.diff(at) <= 0).any():
        raise InputError(f"r must be {size} increasing numbers: one for each value of a curve.")
    return at


def _numbers(name: str, values: ArrayLike) -> FloatArray:
    try:
        array = np.ma.MaskedArray(values)
        if array.dtype.kind in "biuf":
            return np.where(np.ma.getmaskarray(array), np.nan, np.asarray(array, float))
    except (TypeError, ValueError):
        pass
    raise InputError(
        f"{name} must be an array of real numbers, with rows of one length and not traced by jit or vmap. "
        f"This {type(values).__name__} is not. Of a summary function such as k_function, take .values."
    )
