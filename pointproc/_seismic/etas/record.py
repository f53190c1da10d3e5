"""A catalogue as the model sees it: days since 1970, kilometres, and marks for magnitudes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pointproc._base.aliases import Instant
from pointproc._base.errors import InputError
from pointproc._explore.kernel import intensity_label
from pointproc._seismic.catalog.events import MICROSECONDS_A_DAY, microseconds, require_values
from pointproc._seismic.catalog.selection import check_period
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.magnitudes import Magnitudes
from pointproc._seismic.recurrence.binning import check_plausible
from pointproc._spatial.pattern import PointPattern, check_pattern, simulated_pattern
from pointproc._spatial.window import Window, plane_of

Sources: TypeAlias = pd.DataFrame | PointPattern | None
MAX_EVENTS = 200_000
# Long enough to survive the rounding of a time in days.
INSTANT = 1e-9


def km_a_unit(window: Window) -> float:
    return window.unit_km or 1.0


def area_unit(window: Window) -> str:
    return intensity_label(window).removeprefix("Events per ")


def as_days(instant: pd.Timestamp) -> float:
    return float(
        instant.tz_localize(None).to_datetime64().astype("M8[us]").astype(np.int64) / MICROSECONDS_A_DAY
    )


def as_times(days: np.ndarray) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(np.round(days * MICROSECONDS_A_DAY).astype(np.int64).view("M8[us]"), tz="UTC")


def as_time(days: float) -> pd.Timestamp:
    return as_times(np.array([days]))[0]


def period_text(start: float, end: float) -> str:
    style = "%Y-%m-%d" if end - start > 30 else "%Y-%m-%d %H:%M"
    return f"{as_time(start).strftime(style)} to {as_time(end).strftime(style)}"


def period_in_days(
    start: Instant | None, end: Instant | None, usual_start: float | None, usual_end: float | None
) -> tuple[float, float]:
    first, last = (
        usual if given is None else as_days(given)
        for given, usual in zip(check_period(start, end), (usual_start, usual_end), strict=True)
    )
    if first is None or last is None:
        raise InputError(f"This model has no period of its own. Give {'start' if first is None else 'end'}.")
    if last - first < 10 * INSTANT:
        raise InputError(f"The period {period_text(first, last)} is empty. Give a start before the end.")
    return first, last


class GivenEvents(NamedTuple):
    """Events in the order given, with their magnitudes as given."""

    days: np.ndarray
    km: np.ndarray
    magnitude: np.ndarray

    @classmethod
    def none(cls) -> GivenEvents:
        return cls(np.empty(0), np.empty((0, 2)), np.empty(0))


def read_pattern(events: PointPattern, window: Window | None = None) -> GivenEvents:
    check_pattern(events, 0, "ETAS")
    if window is not None and events.window != window:
        raise InputError(
            "These events are in another window than the model's. Build the pattern in fit.window."
        )
    return _table(events.marks, events.xy * km_a_unit(events.window), "The events")


def _table(marks: pd.DataFrame | None, km: np.ndarray, what: str) -> GivenEvents:
    if missing := [name for name in ("time", "magnitude") if marks is None or name not in marks]:
        raise InputError(
            f"{what} have no {' and no '.join(missing)}, which ETAS needs. Build them with "
            "PointPattern.from_catalog, or give marks with the columns `time` and `magnitude`."
        )
    assert marks is not None
    if not pd.api.types.is_datetime64_any_dtype(marks["time"]):
        raise InputError(
            f"{what} have times that are not dates. Convert them with pandas.to_datetime; for a number of "
            "days, add unit='D'."
        )
    require_values(marks, "time", "magnitude")
    magnitude = marks["magnitude"].to_numpy(float)
    check_plausible(magnitude)
    return GivenEvents(microseconds(marks) / MICROSECONDS_A_DAY, km, magnitude)


def read_outside(sources: Sources, window: Window) -> GivenEvents:
    """The events of a catalogue or a pattern that lie outside the window."""
    if sources is None:
        return GivenEvents.none()
    frame = sources.to_frame() if isinstance(sources, PointPattern) else sources
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"sources must be a catalogue or a PointPattern, not {type(sources).__name__}.")
    if plane_of(window).projection is None:
        require_values(frame, "x", "y")
        xy = frame[["x", "y"]].to_numpy(float)
        outside = ~window.contains(xy)
    else:
        require_values(frame, "longitude", "latitude")
        lonlat = frame[["longitude", "latitude"]].to_numpy(float).T
        xy, outside = window.to_xy(*lonlat), ~plane_of(window).covers_lonlat(*lonlat)
    # The point opposite the window's centre has no place in the plane, and triggers nothing.
    outside &= np.isfinite(xy).all(axis=1)
    return _table(frame[outside], xy[outside] * km_a_unit(window), "The sources")


@dataclass(frozen=True)
class EventHistory:
    """The events at or above mc. `row` is each one's position in its pattern, or -1 outside the window."""

    events: Events
    row: np.ndarray

    @classmethod
    def of(cls, inside: GivenEvents, outside: GivenEvents, magnitudes: Magnitudes) -> EventHistory:
        days, km, magnitude = map(np.concatenate, zip(inside, outside, strict=True))
        row = np.r_[np.arange(len(inside.days)), np.full(len(outside.days), -1)]
        return cls(Events(days, km, magnitudes.marks(magnitude)), row).where(magnitudes.counted(magnitude))

    @classmethod
    def empty(cls) -> EventHistory:
        return cls(Events(np.empty(0), np.empty((0, 2)), np.empty(0)), np.empty(0, int))

    def where(self, kept: np.ndarray) -> EventHistory:
        """In time order."""
        rows = np.flatnonzero(kept)
        rows = rows[np.argsort(self.events.time[rows], kind="stable")]
        return EventHistory(self.events.take(rows), self.row[rows])

    def before(self, end: float) -> EventHistory:
        return self.where(self.events.time < end)

    def joined(self, other: EventHistory) -> EventHistory:
        events = Events.joined([self.events, other.events])
        return EventHistory(events, np.r_[self.row, other.row]).where(np.ones(len(events.time), bool))

    def observed_in(self, periods: np.ndarray) -> np.ndarray:
        """Which events are in the window and in one of the periods."""
        return (self.row >= 0) & (np.searchsorted(periods.ravel(), self.events.time, "right") % 2 == 1)


def check_size(record: EventHistory) -> None:
    if len(record.row) > MAX_EVENTS:
        raise InputError(
            f"{len(record.row):,} events at or above mc are more than ETAS's limit of {MAX_EVENTS:,}, "
            "earlier and outside ones included. Raise mc, or select a shorter period or a smaller region."
        )


def as_pattern(events: Events, window: Window, magnitudes: Magnitudes) -> PointPattern:
    """Simulated events that are known to lie in the window."""
    pattern = simulated_pattern(events.xy / km_a_unit(window), window)
    pattern.marks = pd.DataFrame({"time": as_times(events.time), "magnitude": magnitudes.values(events.mark)})
    return pattern
