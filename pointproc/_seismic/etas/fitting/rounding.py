"""Spreading out rounded places and times, whose pairs at zero distance or lag would let d or c collapse."""

import numpy as np

from pointproc._seismic.catalog.events import MICROSECONDS_A_DAY
from pointproc._seismic.etas.record import GivenEvents, as_times, km_a_unit
from pointproc._spatial.window import Window, plane_of

_DEGREE_STEPS = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 1 / 60, 0.01, 0.005, 0.001)
_PLANAR_STEPS = tuple(size * 10.0**power for power in range(4, -5, -1) for size in (5, 2.5, 2, 1))
_TIME_STEPS = {1.0: "a day", 1 / 24: "an hour", 1 / 1440: "a minute", 1 / 86_400: "a second"}
_CALENDAR_STEPS = {30.0: "a month", 365.0: "a year"}
# Rounding matters once this share of the events repeat a place or a time.
_REPEATS = 0.01
# Enough for an event in a sharp corner of the window, where most of its cell is outside.
_ATTEMPTS = 500


def spread_out(table: GivenEvents, window: Window, used: np.ndarray) -> tuple[GivenEvents, list[str]]:
    """Each event at a random point of its rounding cell, the same in every run, and notes that say so."""
    rng, notes = np.random.default_rng(0), []
    days, km = table.days, table.km
    if _has_repeats(km[used]):
        km, note = _spread_places(km, window, used, rng)
        notes.append(note)
    if _has_repeats(days[used, None]):
        step = _steps(days[:, None], used, tuple(_TIME_STEPS), 10 / MICROSECONDS_A_DAY)
        if step[used].any():
            step = _with_calendar_steps(days, used, step)
            days = days + step * rng.random(len(days))
            notes.append(
                f"{np.count_nonzero(step[used]):,} times are rounded, mostly to "
                f"{(_TIME_STEPS | _CALENDAR_STEPS)[_usual(step[used])]}, and some coincide. Each "
                "was moved to a random instant of its step."
            )
    return GivenEvents(days, km, table.magnitude), notes


def _has_repeats(values: np.ndarray) -> bool:
    return len(values) - len(np.unique(values, axis=0)) > max(_REPEATS * len(values), 1)


def _steps(values: np.ndarray, used: np.ndarray, steps: tuple[float, ...], noise: float) -> np.ndarray:
    """Each row's step, or zero. A catalogue may mix precisions, as old and recent events do."""
    # Each value counts once, or a swarm at a round number would pass for coarse rounding.
    found, distinct = np.zeros(len(values)), np.zeros(len(values), bool)
    distinct[np.flatnonzero(used)[np.unique(values[used], axis=0, return_index=True)[1]]] = True
    on = {
        step: (np.abs(values - step * np.round(values / step)) <= min(noise, step / 1e3)).all(axis=1)
        for step in steps
    }
    for step in steps:
        # Some of the events that are rounded more finely fall on this step by chance.
        left = distinct & (found == 0)
        finer = [other for other in steps if other < step and abs(step / other - round(step / other)) < 1e-6]
        chance = max((np.sum(on[o] & left) * (o / step) ** values.shape[1] for o in finer), default=0.0)
        fine = on[step] & (found == 0)
        if np.sum(fine & left) > 2 * chance + 3 * np.sqrt(chance) + max(_REPEATS * distinct.sum(), 2):
            found[fine] = step
    return found


def _with_calendar_steps(days: np.ndarray, used: np.ndarray, step: np.ndarray) -> np.ndarray:
    """A date that is known only to the month or the year is read as its first day."""
    dates, dated = as_times(days), step == 1
    for length, is_first in zip(_CALENDAR_STEPS, (dates.day == 1, dates.day_of_year == 1), strict=True):
        if (is_first & dated & used).sum() > max((dated & used).sum() / 2, _REPEATS * used.sum()):
            dated &= is_first
            step = np.where(dated, length, step)
    return step


def _usual(steps: np.ndarray) -> float:
    values, counts = np.unique(steps[steps > 0], return_counts=True)
    return float(values[counts.argmax()])


def _spread_places(
    km: np.ndarray, window: Window, used: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, str]:
    xy, in_degrees = km / km_a_unit(window), plane_of(window).projection is not None
    given = window.to_lonlat(xy) if in_degrees else xy
    step = _steps(
        given,
        used,
        _DEGREE_STEPS if in_degrees else _PLANAR_STEPS,
        2e-5 if in_degrees else 1e-9 * max(plane_of(window).sides),
    )
    if not step[used].any():
        return km, (
            "Many events repeat a location, but not through rounding. That counts as very tight clustering; "
            "if they are one event twice, use duplicates='drop'."
        )
    waiting = np.flatnonzero(step)
    for _ in range(_ATTEMPTS):
        moved = given[waiting] + step[waiting, None] * (rng.random((len(waiting), 2)) - 0.5)
        moved = window.to_xy(*moved.T) if in_degrees else moved
        inside = window.contains(moved)
        xy[waiting[inside]], waiting = moved[inside], waiting[~inside]
        if not len(waiting):
            break
    return xy * km_a_unit(window), (
        f"{np.count_nonzero(step[used]):,} locations are rounded, mostly to {_usual(step[used]):.3g}"
        f"{'°' * in_degrees}, and some coincide. Each was moved to a random point of its cell, "
        "so d includes the rounding."
    )
