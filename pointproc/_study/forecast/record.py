"""The region, the period and the magnitudes that a forecast rests on, chosen from the past alone."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from pointproc import PointPattern, Window, complete_part, select_events
from pointproc._base.errors import InputError, PointprocWarning, warn
from pointproc._base.phrases import counted
from pointproc._base.warning_filters import filtered
from pointproc._study.direct.window import choose_window
from pointproc._study.forecast.sequences import DAY, KM_A_DEGREE, MONTH, Mainshock, distances, when
from pointproc._study.steps.events import as_pattern, is_marked_simulated

Region = Path | tuple[float, ...] | None
# More events than this would slow the fit, and add little to it.
MOST_EVENTS = 5000
_FEWEST_TO_JUDGE, _FAR_KM, _YEAR = 20, 3000, 365 * DAY
# After a magnitude M, completeness is M - 4.5 - 0.75 log10(days): Helmstetter, Kagan and Jackson (2006).
# Many networks recover more slowly, so half a unit is added.
_DROP, _SLOPE, _MOST_BLIND_DAYS = 4.0, 0.75, 10


@dataclass(frozen=True)
class Evidence:
    """`events` are those of every size in the window and the period, up to `at`.

    `later` ones are only shown, and the catalogue runs on to `end`. `outside` are the past ones elsewhere.
    """

    at: pd.Timestamp
    window: Window
    mc: float
    events: pd.DataFrame
    outside: pd.DataFrame
    later: pd.DataFrame
    end: pd.Timestamp
    simulated: bool
    choices: dict[str, str]

    @property
    def complete(self) -> pd.DataFrame:
        return _from(self.events, self.mc)

    @property
    def largest(self) -> float:
        return float(self.events["magnitude"].max())

    @property
    def pattern(self) -> PointPattern:
        return as_pattern(self.events, self.window, self.simulated)


def parse_time(text: str, needs_zone: bool) -> pd.Timestamp:
    try:
        # Other orders of day and month are ambiguous.
        time = pd.Timestamp(text) if re.match(r"\s*\d{4}-\d\d-\d\d", text) else None
    except ValueError:
        time = None
    if time is None:
        raise InputError(f"Cannot read {text!r} in --at. Write it like '2016-10-30 08:00', which is in UTC.")
    if time.tz is None and needs_zone:
        raise InputError(f"With --timezone, --at must name its zone too, like '{time:%Y-%m-%d %H:%M}+07:00'.")
    return time.tz_localize("UTC") if time.tz is None else time.tz_convert("UTC")


def choose_record(
    catalog: pd.DataFrame, at: pd.Timestamp | None, region: Region, mc: float | None
) -> Evidence:
    known = catalog.dropna(subset=["time", "magnitude"]).sort_values("time", kind="stable", ignore_index=True)
    if known.empty:
        raise InputError(
            "A forecast needs events with a time and a magnitude. See how the file is read with "
            "`pointproc inspect`, and name its columns with --columns."
        )
    if lacking := len(catalog) - len(known):
        warn(f"Left out {counted(lacking, 'event')} without a time or a magnitude.")
    first, end = known["time"].iloc[[0, -1]]
    at = end.floor("s") + pd.Timedelta(seconds=1) if at is None else at
    if at < first:
        raise InputError(f"No event comes before --at. Give a time after the first, {when(first)}.")
    past, later = known[known["time"] <= at], known[known["time"] > at]
    if "event_type" in past:
        natural = select_events(past, event_types="earthquake")
        # Where most rows are of other types, those are what the catalogue is about.
        if 2 * len(natural) >= len(past):
            past, later = natural, select_events(later, event_types="earthquake") if len(later) else later
    window, where = _window(past, region)
    events = select_events(past, region=window)
    if events.empty:
        raise InputError(f"The region holds no event before {when(at)}. --region is WEST,SOUTH,EAST,NORTH.")
    outside = past.drop(events.index)
    events, mc, which = _complete_events(events, mc)
    later = select_events(later, region=window) if len(later) else later
    choices = {"The region": where, "The events": which}
    return Evidence(at, window, mc, events, outside, later, end, is_marked_simulated(past), choices)


def _window(past: pd.DataFrame, region: Region) -> tuple[Window, str]:
    if region is not None:
        return Window.from_lonlat(region), "The region is the one that you gave."
    recent = past[past["time"] > past["time"].iloc[-1] - MONTH].nlargest(1, "magnitude")
    largest = Mainshock.largest(recent)
    longitude, latitude, reach = largest.longitude, largest.latitude, largest.radius_km / KM_A_DEGREE
    across = reach / math.cos(math.radians(latitude))
    zone = shapely.box(longitude - across, latitude - reach, longitude + across, latitude + reach)
    is_far = distances(past, longitude, latitude).median() > _FAR_KM
    if len(past) >= _FEWEST_TO_JUDGE:
        chosen = choose_window(past["longitude"].to_numpy(), past["latitude"].to_numpy())
        window = Window.from_lonlat(chosen.region)
        # A large event in a new place looks like a stray, and a short record outlines too little ground.
        is_long = past["time"].iloc[-1] - past["time"].iloc[0] > _YEAR
        if (is_long or is_far) and len(select_events(recent, region=window)):
            return window, chosen.reason
    if len(past) < _FEWEST_TO_JUDGE or is_far:
        return Window.from_lonlat(zone), "The region is a box around the largest of the last month's events."
    both = np.array([window.region, zone], object)
    return Window.from_lonlat(both), f"{chosen.reason} The zone of the last month's largest event is added."


def _from(events: pd.DataFrame, magnitude: float) -> pd.DataFrame:
    return events[events["magnitude"] >= magnitude - 1e-6]


def _complete_events(events: pd.DataFrame, given: float | None) -> tuple[pd.DataFrame, float, str]:
    mc, start, reason = _completeness(events)
    events = events if start is None else events[events["time"] >= start]
    if given is None and len(events) < _FEWEST_TO_JUDGE and events["magnitude"].max() < mc + 1:
        raise InputError(
            f"With {counted(len(events), 'event')}, the smallest magnitude that the catalogue always records "
            "cannot be judged. Give it with --mc."
        )
    if given is not None:
        if given > events["magnitude"].max():
            raise InputError(f"No event reaches --mc {given:g}. Give a lower one, such as {mc:g}.")
        if given < mc - 0.2 and len(events) >= _FEWEST_TO_JUDGE:
            warn(f"The catalogue seems complete only from M {mc:g}, so with --mc {given:g} counts run low.")
        mc, reason = given, f"{reason} You set Mc to {given:g}."
    if given is None and len(_from(events, mc)) > MOST_EVENTS:
        sizes = events["magnitude"].nlargest(MOST_EVENTS + 1)
        mc = min(math.floor(10 * sizes.iloc[-1] + 1 + 1e-6) / 10, sizes.iloc[0])
        reason += f" Mc is raised to {mc:g}, to keep the fit within {MOST_EVENTS:,} events."
    elif len(times := _from(events, mc)["time"]) > MOST_EVENTS:
        # The last year's largest event may still be triggering, so it stays, with some time before it.
        recent = events[events["time"] > times.iloc[-1] - _YEAR]
        start = min(times.iloc[-MOST_EVENTS], Mainshock.largest(recent).time - 2 * MONTH)
        events = events[events["time"] >= start]
        reason += f" The period is shortened towards {MOST_EVENTS:,} events, to keep the fit quick."
    used = (
        f"{counted(len(_from(events, mc)), 'event')} of M ≥ {mc:g} from {events['time'].iloc[0]:%Y-%m-%d} on"
    )
    return events, mc, f"The forecast rests on {used}. {reason}"


def _completeness(events: pd.DataFrame) -> tuple[float, pd.Timestamp | None, str]:
    """An Mc that holds from a start up to the last event, and why."""
    if len(events) < _FEWEST_TO_JUDGE:
        return float(events["magnitude"].min()), None, "They are too few to show whether any were missed."
    calm = events[~_is_hidden(events)]
    calm = calm if len(calm) >= _FEWEST_TO_JUDGE else events
    with filtered("ignore", PointprocWarning):
        part = complete_part(calm)
        mc, start, reason = part.mc, part.start, part.reason.partition(" Events from M")[0]
        # A study may stop where the record worsens, but a forecast needs the latest events.
        if part.end is not None and len(since := calm[calm["time"] >= part.end]) >= _FEWEST_TO_JUDGE:
            mc = max(mc, complete_part(since).mc)
        # Networks improve after a large earthquake, and starting there would lose the mainshock.
        if start is not None and start > events["time"].iloc[-1] - 2 * _YEAR:
            before = complete_part(calm[calm["time"] < start])
            mc, start = max(mc, before.mc), before.start
    if len(calm) < len(events):
        reason += " The hours after large events, when small ones are missed, played no part in that choice."
    return round(mc, 6), start, reason


def _is_hidden(events: pd.DataFrame) -> np.ndarray:
    """Whether each event came while an earlier one was hiding events of a typical size."""
    days, sizes = ((events["time"] - events["time"].iloc[0]) / DAY).to_numpy(), events["magnitude"].to_numpy()
    # Each day has one vote, or a flood of large aftershocks would set the typical size itself.
    typical = pd.Series(sizes).groupby(days // 1).median().quantile(0.25)
    blind_days = 10 ** ((sizes - _DROP - typical) / _SLOPE)
    ends = np.maximum.accumulate(days + blind_days.clip(max=_MOST_BLIND_DAYS))
    return np.r_[False, (days[1:] < ends[:-1]) & (days[1:] > days[:-1])]
