"""Gutenberg-Richter laws and recurrence for many zones at once."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from pointproc._base.errors import (
    DataWarning,
    InputError,
    check_choice,
    check_fraction,
    check_integer,
    check_positive,
    warn,
)
from pointproc._seismic.catalog.declustering import decluster
from pointproc._seismic.catalog.events import duration_from_events, microseconds, require_values
from pointproc._seismic.recurrence import frequency_magnitude
from pointproc._seismic.recurrence.b_value import TooFewEvents
from pointproc._seismic.recurrence.binning import Sample, check_magnitude, choose_bins, read_magnitudes
from pointproc._seismic.recurrence.by_zone.maps import plot_zones
from pointproc._seismic.recurrence.by_zone.mc import zone_mcs
from pointproc._seismic.recurrence.by_zone.shapes import split_events
from pointproc._seismic.recurrence.frequency_magnitude import CompletePeriods, fit_law
from pointproc._seismic.recurrence.law import GutenbergRichter, check_years

__all__ = ["plot_zones", "recurrence_by_zone"]

METHODS = (*frequency_magnitude.METHODS, "weichert", "bayesian")
FITTED, TOO_FEW, NO_EVENTS = "ok", "too few events", "no events"
_PARAMETERS = ["b", "b_stderr", "b_lower", "b_upper", "a_cumulative", "a_incremental", "a_annual"]
_RECURRENCE = [
    f"{name}{end}" for name in ("rate", "return_period", "probability") for end in ("", "_lower", "_upper")
]


@dataclass
class _Zone:
    magnitudes: np.ndarray
    sample: Sample
    mc: float
    mc_source: str
    n: int
    law: GutenbergRichter | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)


def recurrence_by_zone(
    catalog: pd.DataFrame,
    zones: Any,
    *,
    magnitude: float = 6.0,
    within: float = 50.0,
    mc: float | str | Mapping[Any, float] | None = None,
    bin_width: float | None = None,
    method: str = "binned",
    declustering: str | None = None,
    years: float | None = None,
    end: Any = None,
    max_magnitude: float | None = None,
    min_events: int | None = None,
    bounds: Any = None,
    level: float = 0.95,
    seed: int = 0,
) -> gpd.GeoDataFrame:
    """One row a zone: its law, and the rate, return period and probability of `magnitude` or more.

    zones: a cell size in degrees, as 2 or (5, 3), or polygons: a GeoDataFrame, a file, a list or a dict.
        Cells hold west < longitude ≤ east and south ≤ latitude < north. They cover the events, or `bounds`,
        and are numbered from 1 along rows from the north-west.
    mc: by default the whole catalogue's, or a zone's own where that is higher; a magnitude; or the name of a
        method, for each zone's own. A zone that is too small to find its own takes the catalogue's.
    method: as in `gutenberg_richter`; "weichert", with `mc={start: Mc}` and perhaps `end`; or "bayesian",
        which pools b partly across zones and uses `seed`.
    declustering: a method of `decluster`, applied to the whole catalogue first.
    years: the duration, by default from the whole catalogue's first event to its last.
    min_events: the fewest events at or above Mc to fit; by default 30, or 1 for "bayesian".

    `status` is "ok", "too few events" or "no events". Zones that are not "ok" have no estimates.
    """
    check_choice("method", method, METHODS)
    magnitude, within = check_magnitude("magnitude", magnitude), check_positive("within", within)
    check_fraction("level", level)
    if min_events is None:
        min_events = 1 if method == "bayesian" else 30
    check_integer("min_events", min_events, 1, 10**9)
    if (method == "weichert") != isinstance(mc, Mapping) or (end is not None and method != "weichert"):
        raise InputError("method='weichert' goes with mc={start: Mc}; no other method takes that, or end.")
    if method == "weichert" and years is not None:
        raise InputError("With method='weichert' the periods give the duration. Leave out years.")
    require_values(catalog, "longitude", "latitude", "magnitude")
    if method in ("positive", "weichert"):
        require_values(catalog, "time")
    years = check_years(years) or duration_from_events(catalog)
    if years is None:
        raise InputError("The catalogue has no span of time. Give its duration as years=.")
    events = catalog.sort_values("time", kind="stable") if "time" in catalog else catalog
    magnitudes, _ = read_magnitudes(events["magnitude"])
    bins = choose_bins(magnitudes, None, bin_width)
    periods = CompletePeriods.read(mc, end, microseconds(events), bins) if method == "weichert" else None
    if declustering is not None:
        keep = decluster(events, declustering)["mainshock"].to_numpy()
        events, magnitudes = events[keep], magnitudes[keep]

    frame, members = split_events(
        zones, bounds, *(events[name].to_numpy(float) for name in ("longitude", "latitude"))
    )
    covered = _covered(members, len(events))
    if periods is None:
        parts = _cut_at_mc(
            [magnitudes[rows] for rows in members], Sample.tally(magnitudes[covered], bins), mc
        )
    else:
        complete = periods.keep(microseconds(events), magnitudes)
        parts = [_cut_by_period(magnitudes[rows], complete[rows], periods) for rows in members]
    _fit([part for part in parts if part.n >= min_events], method, years, periods, seed)

    table = pd.DataFrame([_row(part, magnitude, within, max_magnitude, level) for part in parts])
    _report(table, magnitude, min_events, method)
    table = table.assign(magnitude=magnitude, within=within)
    frame = frame.rename(columns={name: f"zone_{name}" for name in table})
    result = frame.assign(**{name: table[name].to_numpy() for name in table})
    return result[[name for name in result if name != frame.geometry.name] + [frame.geometry.name]]


def _covered(members: list[np.ndarray], total: int) -> np.ndarray:
    covered = np.unique(np.concatenate(members))
    if not len(covered):
        raise InputError("No event lies in any zone. Check that the zones are in longitude and latitude.")
    if len(covered) < total:
        warn(f"{total - len(covered):,} of {total:,} events lie in no zone and were left out.", DataWarning)
    return covered


def _cut_at_mc(groups: list[np.ndarray], whole: Sample, choice: Any) -> list[_Zone]:
    samples = [Sample.tally(magnitudes, whole.bins) for magnitudes in groups]
    cuts = zone_mcs(samples, whole, choice)
    return [
        _Zone(magnitudes, sample, mc, source, sample.above(mc).n)
        for magnitudes, sample, (mc, source) in zip(groups, samples, cuts, strict=True)
    ]


def _cut_by_period(magnitudes: np.ndarray, complete: np.ndarray, periods: CompletePeriods) -> _Zone:
    sample = Sample.tally(magnitudes, periods.bins)
    return _Zone(magnitudes[complete], sample, float(periods.mc.min()), "given", int(complete.sum()))


def _fit(parts: list[_Zone], method: str, years: float, periods: CompletePeriods | None, seed: int) -> None:
    if method == "bayesian" and parts:
        from pointproc._seismic.recurrence.bayesian.gutenberg_richter import fit_posterior

        posterior = fit_posterior(dict(enumerate((part.sample, part.mc) for part in parts)), years, seed=seed)
        checks = posterior.to_frame()[["r_hat", "ess"]].to_dict("index")
        for key, part in enumerate(parts):
            part.law, part.diagnostics = posterior.laws[key], checks[key]
        return
    for part in parts:
        try:
            if periods is None:
                part.law = fit_law(part.sample, part.magnitudes, part.mc, method, years)
            else:
                part.law = periods.fit(part.magnitudes)
        except TooFewEvents:
            part.law = None


def _row(
    zone: _Zone, magnitude: float, within: float, max_magnitude: float | None, level: float
) -> dict[str, Any]:
    status = FITTED if zone.law else TOO_FEW if zone.sample.n else NO_EVENTS
    row = {
        "status": status,
        "n_events": zone.sample.n,
        "mc": zone.mc,
        "mc_source": zone.mc_source,
        "n": zone.n,
    }
    values: dict[str, Any] = {}
    if zone.law:
        values = zone.law._parameters(level)
        values |= (
            zone.law.recurrence(magnitude, within, max_magnitude=max_magnitude, level=level).iloc[0].to_dict()
        )
    return row | {name: values.get(name, np.nan) for name in _PARAMETERS + _RECURRENCE} | zone.diagnostics


def _report(table: pd.DataFrame, magnitude: float, min_events: int, method: str) -> None:
    if small := int((table["status"] == TOO_FEW).sum()):
        pooling = "" if method == "bayesian" else ", or method='bayesian', which borrows b from the others"
        warn(
            f"{small:,} of {len(table):,} zones have too few events to fit (min_events={min_events} at or "
            f"above Mc). Use larger zones{pooling}.",
            DataWarning,
        )
    if below := int(((table["status"] == FITTED) & (table["mc"] > magnitude)).sum()):
        warn(f"M {magnitude:g} is below Mc in {below:,} zones, so their rates are extrapolated.", DataWarning)
