"""A risk map's figures for sites and polygons."""

from __future__ import annotations

from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from pointproc._base.errors import DataWarning, check_fraction, warn
from pointproc._models.posterior.result import share_variance, solution_of
from pointproc._seismic.recurrence.access import rate_draws
from pointproc._seismic.recurrence.adaptive.law import MagnitudeLaw
from pointproc._seismic.recurrence.agreement import far_beyond
from pointproc._seismic.recurrence.binning import NOISE
from pointproc._seismic.risk.depths import mark_values
from pointproc._seismic.risk.regions import Places, covered_area
from pointproc._spatial.plane import GEOS_LOCK
from pointproc._spatial.raster import grid_of

if TYPE_CHECKING:
    from pointproc._seismic.risk.maps import RiskMap

_MOST_NAMED = 10


def tabulate(risk: RiskMap, places: Places, level: float | None) -> pd.DataFrame:
    level = None if level is None else check_fraction("level", level)
    sharp, window = risk._blend.posterior, risk.posterior.window
    sharp_density = risk._as_density(sharp)
    rate, sharp_rate, variance, deep, inside = np.full((5, len(places.shapes)), np.nan)
    share = np.zeros(len(places.shapes))
    for row, shape in enumerate(places.shapes):
        area = covered_area(shape, window, grid_of(sharp))
        if not (mass := area * risk._density).any():
            continue
        share[row] = min(area.sum() / shape.area, 1.0)
        if places.outside[row]:
            continue
        rate[row], sharp_rate[row], inside[row] = mass.sum(), (area * sharp_density).sum(), area.sum()
        if level is not None:
            variance[row] = share_variance(sharp, area * sharp_density)
        if risk._deep is not None:
            deep[row] = np.average(risk._deep, weights=mass)
    _warn_of_edges(places, share, np.isnan(rate))
    _, period, probability = risk._outcomes(rate, inside)
    columns = {"rate": rate, "return_period": period, "probability": probability}
    if level is not None:
        columns |= _limits(risk, rate, sharp_rate, variance, level)
    columns["share_in_window"] = share
    if risk._deep is not None:
        columns["deep_share"] = deep
    columns |= _against_the_record(risk, places, rate)
    return places.table.assign(**columns)


def _limits(
    risk: RiskMap, rate: np.ndarray, sharp_rate: np.ndarray, variance: np.ndarray, level: float
) -> dict[str, np.ndarray]:
    """The posterior's interval, stretched to hold the same one about the blend: either may be the nearer."""
    z, draws = NormalDist().inv_cdf(0.5 + level / 2), rate_draws(risk.law, risk.magnitude, risk.max_magnitude)
    below = above = 0.0
    if draws is not None and not isinstance(risk.law, MagnitudeLaw):
        # A straight law's log rate is nearly normal, so its two tails are alike.
        low, high = np.log(np.quantile(draws, [0.05, 0.95]))
        below = above = (z * (high - low) / (2 * NormalDist().inv_cdf(0.95))) ** 2
    elif draws is not None:
        tails = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2]) / risk.total_rate
        with np.errstate(divide="ignore"):
            below, above = np.log(tails) ** 2
    lowest, highest = np.minimum(rate, sharp_rate), np.maximum(rate, sharp_rate)
    return {
        "rate_lower": lowest * np.exp(-variance / 2 - np.sqrt(z**2 * variance + below)),
        "rate_upper": highest * np.exp(np.maximum(np.sqrt(z**2 * variance + above) - variance / 2, 0)),
    }


def _against_the_record(risk: RiskMap, places: Places, rate: np.ndarray) -> dict[str, np.ndarray]:
    events, valued, columns = solution_of(risk.posterior).events, ~np.isnan(rate), {}
    magnitudes = mark_values(events, "magnitude")
    if risk._watched is not None and np.isfinite(magnitudes).any():
        large = events.xy[magnitudes >= risk.magnitude - NOISE]
        with GEOS_LOCK:
            seen = [shapely.intersects_xy(shape, *large.T).sum() for shape in places.shapes]
        columns = {"observed": np.where(valued, seen, np.nan), "expected": rate * risk._watched}
    too_long = far_beyond(1 / rate, risk.law.years or np.inf) & (risk.law.method != "given")
    return columns | {
        "beyond_largest": valued & ("largest" in risk.cautions),
        "beyond_record": valued & (too_long | ("horizon" in risk.cautions)),
    }


def _warn_of_edges(places: Places, share: np.ndarray, unvalued: np.ndarray) -> None:
    def some(chosen: np.ndarray) -> str:
        names = [name for name, is_chosen in zip(places.names, chosen, strict=True) if is_chosen]
        more = f" and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
        return f"{len(names):,} of {len(chosen):,} {places.kind} ({', '.join(names[:_MOST_NAMED])}{more})"

    if unvalued.any():
        warn(
            f"{some(unvalued)} lie outside the window and get no value. Check their coordinates, or fit a "
            "window that holds them.",
            DataWarning,
        )
    if (partial := (share < 0.99) & ~unvalued).any():
        warn(
            f"{some(partial)} reach outside the window, where no earthquakes are counted, so their rates are "
            "too low. See share_in_window.",
            DataWarning,
        )
