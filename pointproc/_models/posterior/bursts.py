"""Weights that make a burst of events, such as aftershocks, count for less than as many lone events."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.errors import InputError, check_choice
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

# Boxes for the first days of a sequence and for its tail: km, days, and the fewest periods in a catalogue.
_BOXES = ((128.0, 4.0, 200), (64.0, 120.0, 20))
# A window without a unit is taken to be this long.
_USUAL_SIDE_KM = 1280.0
# A burst of n events counts as n^(1 - _POWER).
_POWER = 0.8
_SHIFTS = np.arange(1, 9)[:, None] * (0.8191725, 0.6710436, 0.5497005) % 1


def event_weights(events: PointPattern, bursts: str | ArrayLike) -> tuple[np.ndarray, list[str]]:
    """Each event's weight in a map's shape, by a named rule or as given, and a note if any is low."""
    if not isinstance(bursts, str):
        return _as_counts(_checked(bursts, len(events))), ["The map's shape follows the given weights."]
    check_choice("bursts", bursts, ("discount", "keep"))
    if bursts == "keep" or (days := event_days(events)) is None:
        return np.ones(len(events)), []
    weights = burst_weights(events.xy, days, max(plane_of(events.window).sides), events.window.unit_km)
    reduced = int((weights < np.quantile(weights, 0.9) / 2).sum())
    note = (
        f"{reduced:,} of {len(events):,} events came in bursts, as aftershocks do, and count for "
        "under half in the map's shape. Its total is still that of all events."
    )
    return weights, [note] * bool(reduced)


def _checked(given: ArrayLike, count: int) -> np.ndarray:
    try:
        weights = np.array(given, float)
    except (TypeError, ValueError):
        weights = np.empty(0)
    if weights.shape != (count,) or not (np.isfinite(weights).all() and weights.min() >= 0 and weights.any()):
        raise InputError(
            f"bursts must be 'discount', 'keep', or a weight for each of the {count:,} events: none "
            "missing or negative, and not all zero."
        )
    return weights


def _as_counts(weights: np.ndarray) -> np.ndarray:
    """On this scale a weighted count varies as much as a Poisson count with its mean."""
    return np.asarray(weights * (weights.sum() / (weights**2).sum()))


def event_days(events: PointPattern) -> np.ndarray | None:
    """Days since the first event, NaN where unknown; None unless a `time` mark holds two different dates."""
    if events.marks is None or "time" not in events.marks or events.marks["time"].dtype.kind != "M":
        return None
    time = events.marks["time"]
    days = ((time - time.min()) / np.timedelta64(1, "D")).to_numpy(float, na_value=np.nan)
    return days if (days > 0).any() else None


def burst_weights(xy: np.ndarray, days: np.ndarray, side: float, unit_km: float | None) -> np.ndarray:
    """About 1 for every event if times are independent of each other, however dense the events are.

    Events are counted in boxes of space and time, and the count is compared with what the place's steady
    rate would give. `side` is the window's longer side.
    """
    weights, known = np.ones(len(xy)), ~np.isnan(days)
    xy, days = xy[known] - xy.min(axis=0), days[known]
    ratios = []
    for km, longest, fewest in _BOXES:
        width = min(km / (unit_km or _USUAL_SIDE_KM / side), side / 4)
        # Dates rounded to the month or the year are no burst.
        period = max(min(longest, days.max() / fewest), np.diff(np.unique(days)).min())
        ratios.append(_steady_over_observed(np.column_stack([xy / width, days / period])))
    weights[known] = np.prod(ratios, axis=0) ** (_POWER / len(_BOXES))
    return _as_counts(weights)


def _steady_over_observed(position: np.ndarray) -> np.ndarray:
    """For each event (x, y and time, in boxes), averaged over several placings of the boxes."""
    periods, total = int(position[:, 2].max()) + 1, np.zeros(len(position))
    for shift in _SHIFTS:
        column, row, when = (position + shift).astype(np.int64).T
        place = row * (column.max() + 1) + column
        _, place, in_place = np.unique(place, return_inverse=True, return_counts=True)
        boxes, own, in_box = np.unique(place * (periods + 1) + when, return_inverse=True, return_counts=True)
        # The share of periods with no event gives a steady rate that bursts do not raise.
        quiet = np.maximum(1 - np.bincount(boxes // (periods + 1)) / periods, 1e-300)
        steady = np.where(quiet > 0.05, -np.log(quiet), in_place / periods)
        total += (steady / -np.expm1(-steady))[place] / in_box[own]
    return total / len(_SHIFTS)
