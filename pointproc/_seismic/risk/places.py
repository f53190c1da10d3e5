"""Summing a map of rates over sites and polygons."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
import shapely

from pointproc._base.errors import DataWarning, warn
from pointproc._models.posterior.result import PosteriorIntensity, share_variance
from pointproc._seismic.recurrence.adaptive.law import MagnitudeLaw
from pointproc._seismic.recurrence.binning import NOISE
from pointproc._seismic.recurrence.law import GutenbergRichter
from pointproc._seismic.risk.depths import mark_values
from pointproc._seismic.risk.regions import Places, covered_area
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.plane import GEOS_LOCK
from pointproc._spatial.raster import grid_of

_MOST_NAMED = 10


@dataclass(frozen=True)
class PlaceSums:
    """One value a place. Only `share`, that of its area in the window, is known for a place outside.

    `sharp_rate` is the posterior's before blending, and `variance` that of its log.
    """

    rate: np.ndarray
    sharp_rate: np.ndarray
    variance: np.ndarray
    deep_share: np.ndarray
    area: np.ndarray
    share: np.ndarray


def sum_over(
    places: Places,
    density: np.ndarray,
    deep_shares: np.ndarray | None,
    sharp: PosteriorIntensity,
    sharp_density: np.ndarray,
    *,
    with_variance: bool,
) -> PlaceSums:
    """The densities are in events a year per unit area, on the pixels of `sharp`."""
    rate, sharp_rate, variance, deep, inside = np.full((5, len(places.shapes)), np.nan)
    share = np.zeros(len(places.shapes))
    for row, shape in enumerate(places.shapes):
        area = covered_area(shape, sharp.window, grid_of(sharp))
        if not (mass := area * density).any():
            continue
        share[row] = min(area.sum() / shape.area, 1.0)
        if places.outside[row]:
            continue
        rate[row], sharp_rate[row], inside[row] = mass.sum(), (area * sharp_density).sum(), area.sum()
        if with_variance:
            variance[row] = share_variance(sharp, area * sharp_density)
        if deep_shares is not None:
            deep[row] = np.average(deep_shares, weights=mass)
    _warn_of_edges(places, share, np.isnan(rate))
    return PlaceSums(rate, sharp_rate, variance, deep, inside, share)


def rate_limits(
    sums: PlaceSums, law: GutenbergRichter, draws: np.ndarray | None, total_rate: float, level: float
) -> dict[str, np.ndarray]:
    """The posterior's interval, stretched to hold the same one about the blend: either may be the nearer.

    `draws` are the law's, of the whole window's `total_rate`.
    """
    z, variance = NormalDist().inv_cdf(0.5 + level / 2), sums.variance
    below = above = 0.0
    if draws is not None and not isinstance(law, MagnitudeLaw):
        # A straight law's log rate is nearly normal, so its two tails are alike.
        low, high = np.log(np.quantile(draws, [0.05, 0.95]))
        below = above = (z * (high - low) / (2 * NormalDist().inv_cdf(0.95))) ** 2
    elif draws is not None:
        tails = np.quantile(draws, [0.5 - level / 2, 0.5 + level / 2]) / total_rate
        with np.errstate(divide="ignore"):
            below, above = np.log(tails) ** 2
    lowest, highest = np.minimum(sums.rate, sums.sharp_rate), np.maximum(sums.rate, sums.sharp_rate)
    return {
        "rate_lower": lowest * np.exp(-variance / 2 - np.sqrt(z**2 * variance + below)),
        "rate_upper": highest * np.exp(np.maximum(np.sqrt(z**2 * variance + above) - variance / 2, 0)),
    }


def observed_in(places: Places, events: PointPattern, magnitude: float) -> np.ndarray | None:
    """The events of each place that reach the magnitude; None if no event has one."""
    magnitudes = mark_values(events, "magnitude")
    if not np.isfinite(magnitudes).any():
        return None
    large = events.xy[magnitudes >= magnitude - NOISE]
    with GEOS_LOCK:
        return np.array([shapely.intersects_xy(shape, *large.T).sum() for shape in places.shapes])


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
