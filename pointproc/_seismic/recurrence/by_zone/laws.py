"""Laws of magnitudes and recurrence for many zones at once."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import get_args

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pointproc._base.aliases import GeometrySource, Instant, RecurrenceMethod, SeedLike
from pointproc._base.errors import (
    DataWarning,
    InputError,
    check_choice,
    check_flag,
    check_fraction,
    check_integer,
    check_positive,
    warn,
)
from pointproc._base.tasks import check_seed
from pointproc._base.times import check_duration
from pointproc._seismic.catalog.declustering import decluster
from pointproc._seismic.catalog.events import duration_of, require_values
from pointproc._seismic.recurrence.access import recurrence_row
from pointproc._seismic.recurrence.adaptive.fitting import changing_completeness
from pointproc._seismic.recurrence.adaptive.law import ADAPTIVE
from pointproc._seismic.recurrence.binning import Sample, check_magnitude, choose_bins, read_magnitudes
from pointproc._seismic.recurrence.by_zone.fitting import ZoneFit, cut_at_mc, cut_by_period, fit_zones
from pointproc._seismic.recurrence.by_zone.maps import plot_zones
from pointproc._seismic.recurrence.by_zone.shapes import split_events
from pointproc._seismic.recurrence.law import law_parameters
from pointproc._seismic.recurrence.periods import given_periods

__all__ = ["plot_zones", "recurrence_by_zone"]

FITTED, TOO_FEW, NO_EVENTS = "ok", "too few events", "no events"
_PARAMETERS = ["b", "b_stderr", "b_lower", "b_upper", "a_cumulative", "a_incremental", "a_annual"]
_RECURRENCE = [
    f"{name}{end}" for name in ("rate", "return_period", "probability") for end in ("", "_lower", "_upper")
]
_MARKS = ["disagrees", "beyond_largest", "beyond_record"]
_SHARES = ["sequence_share", "deep_share"]


def recurrence_by_zone(
    catalog: pd.DataFrame,
    zones: float | Sequence[float] | Mapping[str, shapely.Geometry] | GeometrySource,
    *,
    magnitude: float = 6.0,
    within: float = 50.0,
    mc: float | str | Mapping[Instant, float] | None = None,
    bin_width: float | None = None,
    method: str = "binned",
    declustering: str | None = None,
    years: float | None = None,
    end: Instant | None = None,
    max_magnitude: float | None = None,
    min_events: int | None = None,
    bounds: Sequence[float] | None = None,
    level: float = 0.95,
    seed: SeedLike = 0,
    duration: float | None = None,
    skip_gaps: bool = False,
    clustering: bool | None = None,
) -> gpd.GeoDataFrame:
    """Fit a law in each zone, and give its rate, return period and probability of one magnitude.

    Parameters
    ----------
    catalog : DataFrame
        Events with a longitude, a latitude and a magnitude.
    zones : float, pair of floats, or polygons
        A cell size in degrees, as 2 or (5, 3), or polygons: a GeoDataFrame, a file, a list or a dict. Cells
        hold west < longitude ≤ east and south ≤ latitude < north, and are numbered from 1 along rows from
        the north-west.
    magnitude : float, default 6
        The figures are for events of this magnitude or more.
    within : float, default 50
        The horizon of the probabilities, in years.
    mc : float, str or dict, optional
        By default the whole catalogue's, or a zone's own where that is higher. Or a magnitude; the name of a
        method, for each zone's own; or {start: Mc}. A zone too small to find its own takes the catalogue's.
    bin_width : float, optional
        The step that magnitudes are rounded to, 0 for none. By default it is inferred.
    method : str, default "binned"
        A method of `gutenberg_richter`; "adaptive", for `magnitude_law`; "weichert", with `mc={start: Mc}`;
        or "bayesian", which pools b partly across zones.
    declustering : str, optional
        A method of `decluster`, applied to the whole catalogue first.
    years : float, optional
        Another name for `duration`.
    end : int, str or datetime, optional
        Where the last period of `mc={start: Mc}` ends. By default the last event.
    max_magnitude : float, optional
        Where the laws are cut off. By default they have no end.
    min_events : int, optional
        The fewest events at or above Mc to fit. By default 30, or 1 for "bayesian".
    bounds : (west, south, east, north), optional
        What a grid covers, in degrees. By default the events.
    level : float, default 0.95
        The level of the intervals.
    seed : int or JAX key, default 0
        The seed of the "bayesian" method.
    duration : float, optional
        The length of the record in years. By default from the whole catalogue's first event to its last.
    skip_gaps : bool, default False
        Leave the whole catalogue's long gaps out of the duration.
    clustering : bool, optional
        Whether probabilities count a sequence as one chance. By default only for "adaptive".

    Returns
    -------
    GeoDataFrame
        One row a zone, with the columns of a law's `to_frame` and `recurrence`. `status` is "ok", "too few
        events" or "no events", and zones that are not "ok" have no estimates.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> zones = pp.recurrence_by_zone(catalog, 4, mc=5.3, bounds=(118, -4, 126, 4))
    >>> len(zones), "observed" in zones
    (4, True)
    """
    check_choice("method", method, get_args(RecurrenceMethod))
    magnitude, within = check_magnitude("magnitude", magnitude), check_positive("within", within)
    check_fraction("level", level)
    check_flag("clustering", clustering)
    if min_events is None:
        min_events = 1 if method == "bayesian" else 30
    check_integer("min_events", min_events, 1, 10**9)
    by_period = _check_periods(method, mc, end, check_duration(duration, years, skip_gaps))
    seed = check_seed(seed) if method == "bayesian" else 0
    require_values(catalog, "longitude", "latitude", "magnitude")
    if by_period or method == "positive":
        require_values(catalog, "time")
    events = catalog.sort_values("time", kind="stable") if "time" in catalog else catalog
    periods = given_periods(events, mc, end, bin_width, skip_gaps)[0] if by_period else None
    years = periods.duration if periods else duration_of(catalog, duration, years, skip_gaps)
    if years is None:
        raise InputError("The catalogue has no span of time. Give its duration as duration= (or years=).")
    bins = periods.bins if periods else choose_bins(read_magnitudes(events["magnitude"])[0], None, bin_width)
    if method == ADAPTIVE and mc is None:
        periods = changing_completeness(events, bins, years)
    if declustering is not None:
        events = events[decluster(events, declustering)["mainshock"].to_numpy()]

    lon, lat = (events[name].to_numpy(float) for name in ("longitude", "latitude"))
    frame, members = split_events(zones, bounds, lon, lat)
    whole = Sample.tally(events["magnitude"].to_numpy(float)[_covered(members, len(events))], bins)
    if periods is None:
        parts = cut_at_mc(events, members, whole, mc, method)
    else:
        parts = cut_by_period(events, members, periods, given=by_period)
    fit_zones([part for part in parts if part.record.complete.n >= min_events], events, method, years, seed)

    table = pd.DataFrame([_row(part, magnitude, within, max_magnitude, level, clustering) for part in parts])
    table = table.drop(columns=[name for name in _SHARES if table[name].isna().all()])
    _report(table, magnitude, min_events, method)
    table = table.assign(magnitude=magnitude, within=within)
    frame = frame.rename(columns={name: f"zone_{name}" for name in table})
    result = frame.assign(**{str(name): table[name].to_numpy() for name in table})
    return result[[name for name in result if name != frame.geometry.name] + [frame.geometry.name]]


def _check_periods(method: str, mc: object, end: Instant | None, duration: float | None) -> bool:
    """Whether completeness is given by period."""
    by_period = isinstance(mc, Mapping)
    if (method != ADAPTIVE and by_period != (method == "weichert")) or (end is not None and not by_period):
        raise InputError(
            "method='weichert' goes with mc={start: Mc}, and so does end. Of the other methods only "
            "'adaptive' takes them."
        )
    if by_period and duration is not None:
        raise InputError("With mc={start: Mc} the periods give the duration. Leave out years and duration.")
    return by_period


def _covered(members: list[np.ndarray], total: int) -> np.ndarray:
    covered = np.unique(np.concatenate(members))
    if not len(covered):
        raise InputError("No event lies in any zone. Check that the zones are in longitude and latitude.")
    if len(covered) < total:
        warn(f"{total - len(covered):,} of {total:,} events lie in no zone and were left out.", DataWarning)
    return covered


def _row(
    zone: ZoneFit, magnitude: float, within: float, top: float | None, level: float, clustering: bool | None
) -> dict[str, object]:
    row: dict[str, object] = {
        "status": FITTED if zone.law else TOO_FEW if len(zone.rows) else NO_EVENTS,
        "n_events": len(zone.rows),
        "mc": zone.record.lowest,
        "mc_source": zone.mc_source,
        "n": zone.record.complete.n,
    }
    seen = zone.record.every.above(zone.record.bins.at_or_above(magnitude)).n
    values: dict[str, float] = {"observed": seen}
    if zone.law:
        values = law_parameters(zone.law, level)
        values |= recurrence_row(zone.law, magnitude, within, top, level, clustering)
    row |= {name: values.get(name, np.nan) for name in (*_PARAMETERS, *_RECURRENCE, "observed", "expected")}
    row |= {name: values.get(name, False) for name in _MARKS}
    return row | {name: values.get(name, np.nan) for name in _SHARES} | zone.diagnostics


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
    if wrong := int(table["disagrees"].sum()):
        cure = "" if method == ADAPTIVE else " method='adaptive' follows the large events."
        warn(
            f"In {wrong:,} of the zones the law disagrees with the observed number of events of "
            f"M ≥ {magnitude:g}. See the columns observed, expected and disagrees.{cure}",
            DataWarning,
        )
