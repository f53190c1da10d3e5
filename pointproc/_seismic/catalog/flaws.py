"""Checks for what often goes wrong in a catalogue. Each takes the events in time order."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._base.phrases import counted
from pointproc._seismic.catalog.matching import close_pairs, distance_km, event_arrays
from pointproc._seismic.catalog.selection import EARTHQUAKE_TYPES, UNSTATED_TYPES, has_type

_DAY = 86400.0
_SHOWN = 5
# With a 24-hour clock, this many days in a row without an afternoon event have a chance of about 1e-8.
_MORNING_DAYS = 30
_NEIGHBOURS = 100


@dataclass(frozen=True)
class Flaw:
    check: str
    message: str
    # Positions of the events concerned.
    rows: np.ndarray


class Events:
    """A catalogue in time order, with its columns as arrays."""

    def __init__(self, catalog: pd.DataFrame) -> None:
        self.catalog = catalog
        self.array = event_arrays(catalog)
        self.seconds, self.lon, self.lat, self.magnitude = self.array.T
        self.depth = catalog["depth"].to_numpy(float)
        self.timed = int(np.isfinite(self.seconds).sum())
        # An event at exactly midnight most likely has only a date.
        self.has_clock = np.nan_to_num(self.seconds) % _DAY != 0

    def day(self, row: int | np.integer) -> str:
        return self.catalog["time"].iloc[row].date().isoformat()


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_SHOWN]) + (f" and {len(items) - _SHOWN:,} more" if len(items) > _SHOWN else "")


def repeated_events(events: Events) -> Iterator[Flaw]:
    repeats = events.catalog.duplicated(["time", "longitude", "latitude", "depth", "magnitude"]).to_numpy(
        copy=True
    )
    message = f"Exact repeats of another row: {repeats.sum():,}. " if repeats.any() else ""
    rows = np.flatnonzero(events.has_clock & ~repeats)
    try:
        left, right = close_pairs(events.array[rows], events.array[rows], 3, 50, 0.5)
    except InputError:
        message += "Too many events share a time to look for near repeats. "
    else:
        near = rows[np.unique(right[left < right])]
        repeats[near] = True
        if len(near):
            message += f"Events within 3 s, 50 km and 0.5 magnitude units of another: {len(near):,}. "
    if repeats.any():
        row = int(repeats.argmax())
        when = f"The first is on {events.day(row)}." if row < events.timed else ""
        yield Flaw("repeated events", (message + when).strip(), np.flatnonzero(repeats))


def rounded_coordinates(events: Events) -> Iterator[Flaw]:
    places = np.column_stack([events.lon, events.lat])
    steps = (0.01, 0.1, 0.5, 1.0)
    parts: list[str] = []
    on_grid = {step: (np.abs(places / step - np.round(places / step)) < 1e-6).all(axis=1) for step in steps}
    finer, concerned = 0.001, np.zeros(len(places), bool)
    pool = len(places)
    for step in steps:
        count = int(on_grid[step].sum())
        by_chance = pool * (finer / step) ** 2
        if count >= max(5, 3 * by_chance + 3, 0.02 * len(places)):
            share = "all" if count == len(places) else f"{count:,} of the"
            parts = [] if share == "all" else parts
            parts.append(f"{share} events lie on a {step:g}° grid ({111 * step:.3g} km)")
            concerned |= on_grid[step]
        finer, pool = step, count
    if parts:
        shared = int(events.catalog.duplicated(["longitude", "latitude"]).sum())
        text = "; ".join(parts)
        yield Flaw(
            "rounded coordinates",
            f"{text[0].upper()}{text[1:]}, which hides clustering at shorter distances."
            + (f" Events at the location of an earlier one: {shared:,}." if shared else ""),
            np.flatnonzero(concerned),
        )


def twelve_hour_clock(events: Events) -> Iterator[Flaw]:
    rows = np.flatnonzero(events.has_clock)
    best = (0, "", rows[:0])
    for zone, hours in (("UTC", 0), ("WIB", 7), ("WITA", 8), ("WIT", 9)):
        days, seconds = np.divmod(events.seconds[rows] + 3600 * hours, _DAY)
        edges = np.r_[-1, np.flatnonzero(seconds >= 13 * 3600), len(rows)]
        for edge in np.flatnonzero(np.diff(edges) > _MORNING_DAYS):
            span = slice(edges[edge] + 1, edges[edge + 1])
            if (distinct := len(np.unique(days[span]))) > best[0]:
                best = (distinct, zone, rows[span])
    distinct, zone, run = best
    if distinct >= _MORNING_DAYS:
        yield Flaw(
            "12-hour clock",
            f"None of the {len(run):,} events from {events.day(run[0])} to {events.day(run[-1])} has an hour "
            f"above 12 ({zone}). They seem to be on a 12-hour clock, so about half are 12 hours off.",
            run,
        )


def no_time_of_day(events: Events) -> Iterator[Flaw]:
    if events.timed > 1 and not events.has_clock.any():
        yield Flaw(
            "no time of day",
            "Every event is at midnight. If the file has a column of clock times, name it as the time.",
            np.arange(events.timed),
        )


def unusual_waits(seconds: np.ndarray) -> np.ndarray:
    """Which waits between sorted times are far longer than those before, after and overall.

    Comparing with all three keeps aftershocks from setting the pace.
    """
    waits = np.diff(seconds)
    if len(waits) < 20:
        return np.empty(0, dtype=int)
    position = np.arange(len(waits))
    start, end = np.maximum(position - _NEIGHBOURS, 0), np.minimum(position + 1 + _NEIGHBOURS, len(waits))
    before = (seconds[position] - seconds[start]) / np.maximum(position - start, 1)
    after = (seconds[end] - seconds[position + 1]) / np.maximum(end - position - 1, 1)
    overall = (waits.sum() - waits) / (len(waits) - 1)
    usual = np.maximum.reduce([before, after, overall])
    return np.flatnonzero((waits > 25 * usual) & (waits > _DAY))


def time_gaps(events: Events) -> Iterator[Flaw]:
    seconds = events.seconds[: events.timed]
    waits, gaps = np.diff(seconds), unusual_waits(seconds)
    if len(gaps):
        gaps = gaps[np.argsort(-waits[gaps], kind="stable")]
        spans = [f"{events.day(g)} to {events.day(g + 1)} ({waits[g] / _DAY:,.1f} days)" for g in gaps]
        yield Flaw(
            "gaps in time",
            f"No events from {_listed(spans)}, where 25 or more were due. This lowers any rate.",
            np.sort(gaps + 1),
        )


def _kinds(events: Events, column: str) -> pd.Series:
    if column not in events.catalog:
        return pd.Series(index=events.catalog.index, dtype=object)
    values = events.catalog[column].astype(object)
    return values.map({value: str(value).strip() or None for value in values.dropna().unique()}).astype(
        object
    )


def _tally(kinds: pd.Series) -> str:
    return _listed([f"{kind} ({count:,})" for kind, count in kinds.value_counts().items()])


def mixed_magnitude_types(events: Events) -> Iterator[Flaw]:
    kinds = _kinds(events, "magnitude_type")
    # Mww, Mwc, Mwb and Mwr all measure moment magnitude; mB and mb are different scales.
    scales = kinds.where(kinds == "mB", kinds.str.lower().str.replace(r"^mw[wcbr]$", "mw", regex=True))
    if scales.nunique() > 1:
        rows = np.flatnonzero(scales.notna() & (scales != scales.mode().iloc[0]))
        message = f"Magnitudes are on several scales: {_tally(kinds)}. Convert them before fitting b-values."
        yield Flaw("mixed magnitude types", message, rows)


def not_earthquakes(events: Events) -> Iterator[Flaw]:
    kinds = _kinds(events, "event_type")
    others = ~has_type(events.catalog, f"{EARTHQUAKE_TYPES}|{UNSTATED_TYPES}")
    if others.any():
        yield Flaw(
            "not earthquakes", f"Rows of another event type: {_tally(kinds[others])}.", np.flatnonzero(others)
        )


def _completeness(magnitudes: np.ndarray) -> float:
    """The commonest magnitude, plus the usual 0.2."""
    bins, counts = np.unique(np.round(magnitudes[np.isfinite(magnitudes)], 1), return_counts=True)
    return float(bins[counts.argmax()]) + 0.2


def lacking_aftershocks(events: Events) -> Iterator[Flaw]:
    """Shallow events of M 7 or more that had under a tenth of the aftershocks due in 30 days.

    By Båth's law and b = 1, about 10^(M - 1.2 - Mc) aftershocks reach the completeness Mc.
    """
    seconds, lonely = events.seconds[: events.timed], []
    for row in np.flatnonzero(((events.magnitude >= 7) & ~(events.depth > 70))[: events.timed]):
        size, month_later = events.magnitude[row], seconds[row] + 30 * _DAY
        decade = slice(*np.searchsorted(seconds, seconds[row] + np.array([-5, 5]) * 365 * _DAY))
        if decade.stop - decade.start < 20:
            continue
        due = 10 ** (size - 1.2 - _completeness(events.magnitude[decade]))
        due *= min((seconds[-1] - seconds[row]) / _DAY, 1)
        later = events.array[row + 1 : np.searchsorted(seconds, month_later)]
        reach = max(100, 10 ** (0.5 * size - 1.8))
        # Events of much the same size do not vouch for each other.
        seen = int(((distance_km(later, events.array[row]) <= reach) & ~(later[:, 3] > size - 0.5)).sum())
        if due >= 15 and seen < due / 10 and seen <= 2:
            lonely.append((size, row, seen))
    if lonely:
        lonely.sort(reverse=True)
        named = [f"M {size:g} on {events.day(row)} ({seen or 'none'})" for size, row, seen in lonely]
        yield Flaw(
            "no aftershocks",
            f"Large shallow events with hardly any aftershocks in 30 days: {_listed(named)}. "
            "Check their magnitudes against another agency.",
            np.array([row for _, row, _ in lonely]),
        )


def missing_values(events: Events) -> Iterator[Flaw]:
    lacking = events.catalog[["time", "depth", "magnitude"]].isna()
    parts = [f"{name} in {counted(int(count), 'row')}" for name, count in lacking.sum().items() if count]
    if parts:
        yield Flaw("missing values", f"There is no {', '.join(parts)}.", np.flatnonzero(lacking.any(axis=1)))


def placeholder_locations(events: Events) -> Iterator[Flaw]:
    rows = np.flatnonzero((events.lon == 0) & (events.lat == 0))
    if len(rows):
        yield Flaw("placeholder locations", f"Events at exactly 0°, 0°: {len(rows):,}.", rows)


CHECKS: tuple[Callable[[Events], Iterator[Flaw]], ...] = (
    repeated_events,
    rounded_coordinates,
    twelve_hour_clock,
    no_time_of_day,
    time_gaps,
    mixed_magnitude_types,
    not_earthquakes,
    lacking_aftershocks,
    missing_values,
    placeholder_locations,
)
