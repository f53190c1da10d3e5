"""The events, the map and the towns that suit a catalogue."""

import datetime as dt
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pointproc import Window, complete_part
from pointproc._base.earth import great_circle_km
from pointproc._base.phrases import counted
from pointproc._files.base_map.towns import largest_towns
from pointproc._study.wording import figure, listed

# The check simulates hundreds of patterns of this size, and smaller events add little to a map of large ones.
MOST_EVENTS = 6000
_DAMAGING = 6.0
# The record must hold this many events of the map's magnitude; and this many for one above the damaging.
_FEWEST_SEEN, _FEWEST_ABOVE = 5, 20
# A typical event's neighbourhood that expects more than this would have a chance of over 95%.
_SATURATED = 3.0
_RADII_KM = (0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 50)
_HORIZONS = (1, 5, 10, 30, 50)
_HORIZON_RECORDS = 3.6
_TOWNS = 12
_NEAREST_EVENTS, _LARGER_BY = 30, 0.5


@dataclass(frozen=True)
class MapSettings:
    magnitude: float
    years: int
    radius_km: float
    sites: dict[str, list[float]]

    def tabulated(self, mc: float) -> list[float]:
        """Below completeness, a count cannot be set against the law."""
        around = (self.magnitude + step for step in (-1, -0.5, 0, 0.5, 1))
        return [magnitude for magnitude in around if magnitude >= min(mc - 1e-6, self.magnitude)]


def choose_selection(events: pd.DataFrame) -> tuple[dict[str, Any], float, str]:
    """The keys of [selection], the magnitude from which the selection is complete, and why."""
    if events["magnitude"].isna().all():
        return {}, math.nan, "All of them: without magnitudes, completeness cannot be judged."
    part = complete_part(events)
    limits: dict[str, Any] = {}
    times, chosen = events["time"].dropna(), events["magnitude"].notna()
    if len(times) and times.min().year > 0 and times.max() - times.min() > pd.Timedelta(days=100):
        start = part.start or times.min().floor("D")
        end = part.end or times.max().floor("D") + pd.Timedelta(days=1)
        limits = {"start": start.date(), "end": end.date()}
        chosen &= events["time"].between(start, end, inclusive="left")
    magnitudes = events.loc[chosen, "magnitude"].to_numpy()
    least = _least_magnitude(magnitudes, round(part.min_magnitude, 6))
    period = f" from {limits['start']} to {limits['end'] - dt.timedelta(1)}" if limits else ""
    reason = f"The {_count(magnitudes, least):,} events of magnitude {least:g} or more{period}. {part.reason}"
    if least > part.min_magnitude + 1e-6:
        reason += f" The least magnitude is set higher, to keep the study within {MOST_EVENTS:,} events."
    return limits | {"min_magnitude": least}, max(least, part.mc), reason


def _count(magnitudes: np.ndarray, least: float) -> int:
    return int((magnitudes >= least - 1e-6).sum())


def _least_magnitude(magnitudes: np.ndarray, complete: float) -> float:
    least = complete
    while _count(magnitudes, least) > MOST_EVENTS:
        higher = math.floor(10 * least + 1 + 1e-6) / 10
        if _count(magnitudes, higher) < MOST_EVENTS / 10:
            break
        least = higher
    return least


def choose_map(
    events: pd.DataFrame, recorded: pd.DataFrame, window: Window, record_years: float
) -> tuple[MapSettings, dict[str, str]]:
    """From the selected `events`, and those `recorded` at any magnitude. The sentences say why."""
    side = math.sqrt(window.area)
    radius = max((km for km in _RADII_KM if km <= side / 8), default=_RADII_KM[0])
    years = max((span for span in _HORIZONS if span <= _HORIZON_RECORDS * record_years), default=1)
    exposure = _neighbours_share(window.to_xy(events["longitude"], events["latitude"]), radius)
    magnitudes = events["magnitude"].to_numpy()
    magnitude, why = _map_magnitude(magnitudes, exposure * years / record_years)
    reasons = [
        f"The chance of magnitude {magnitude:g} or more within {radius:g} km in {counted(years, 'year')}.",
        f"{why} The record holds {_count(magnitudes, magnitude):,} of that size.",
    ]
    if radius < _RADII_KM[-1]:
        reasons.append(f"The radius suits a window about {figure(side, 2)} km across.")
    if years < _HORIZONS[-1]:
        reasons.append(f"A record of {figure(record_years, 2)} years is too short for a longer view.")
    reasons.append(
        "Its shape comes from events of all sizes, so swarms of small ones, as at volcanoes, can raise it."
    )
    sites, towns = _choose_sites(window, radius, recorded.dropna(subset=["magnitude"]), magnitudes.min())
    return MapSettings(magnitude, years, radius, sites), {"The map": " ".join(reasons), "The towns": towns}


def _choose_sites(
    window: Window, radius: float, recorded: pd.DataFrame, least: float
) -> tuple[dict[str, list[float]], str]:
    """A town on the window's edge would lose much of its circle, so it is taken only for want of others."""
    assert window.region is not None
    largest, edge = largest_towns(window.region, 4 * _TOWNS, apart_km=radius), window.geometry.boundary
    towns = {t.name: [t.longitude, t.latitude] for t in largest}
    inner = [name for name in towns if edge.distance(shapely.Point(window.to_xy(*towns[name]))) >= radius / 2]
    sites: dict[str, list[float]] = {}
    unheard = []
    for name in inner if len(inner) >= 3 else towns:
        if len(sites) == _TOWNS:
            break
        if _is_poorly_recorded(towns[name], recorded, least):
            unheard.append(name)
        else:
            sites[name] = towns[name]
    reason = "No known town lies well within the window."
    if sites:
        reason = f"The largest within the window, at least {radius:g} km apart: {listed(sites)}."
    if unheard:
        reason += f" The catalogue seems to miss events around {listed(unheard)}, so the map is low there."
    return sites, reason


def _is_poorly_recorded(site: list[float], recorded: pd.DataFrame, least: float) -> bool:
    """Beyond a network's reach only the larger events are listed."""
    km = great_circle_km(site[0], site[1], recorded[["longitude", "latitude"]].to_numpy())
    nearby = recorded["magnitude"].iloc[np.argsort(km)[:_NEAREST_EVENTS]].median()
    return bool(nearby > max(recorded["magnitude"].median() + _LARGER_BY, least - _LARGER_BY))


def _neighbours_share(xy: np.ndarray, radius: float) -> float:
    """The share of the other events that lies within the radius of a typical one."""
    from scipy.spatial import KDTree

    counts = KDTree(xy).query_ball_point(xy[:: len(xy) // 1000 + 1], radius, return_length=True)
    return float(np.median(counts) - 1) / len(xy)


def _map_magnitude(magnitudes: np.ndarray, exposure: float) -> tuple[float, str]:
    """`exposure` turns a count in the record into one near a typical event in the map's years."""
    magnitude = max(_DAMAGING, math.ceil(2 * magnitudes.min() - 1e-6) / 2)
    why = "Damage is common from about magnitude 6."
    while _count(magnitudes, magnitude) < min(_FEWEST_SEEN, len(magnitudes)):
        magnitude, why = magnitude - 0.5, "Larger events are too few in this catalogue to be mapped."
    while (
        magnitude >= _DAMAGING
        and exposure * _count(magnitudes, magnitude) > _SATURATED
        and _count(magnitudes, magnitude + 0.5) >= _FEWEST_ABOVE
    ):
        magnitude, why = magnitude + 0.5, "Smaller events are all but certain in the active parts."
    return magnitude, why
