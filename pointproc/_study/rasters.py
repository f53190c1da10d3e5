"""Rasters as a study shows them."""

from collections.abc import Callable

import numpy as np

from pointproc import Raster
from pointproc._study.chapter import Surface

_FAR_AWAY = 1e15


def rescaled(raster: Raster, factor: float, name: str) -> Raster:
    return raster.with_values(raster.values * factor, name=name, interpolation="linear")


def lonlat_lookup(raster: Raster) -> Callable[[np.ndarray], np.ndarray]:
    """The pixel's own value at longitudes and latitudes. A raster without a window is in those already."""
    window = raster.window
    pixels = raster.with_values(raster.values, interpolation="nearest")

    def lookup(lonlat: np.ndarray) -> np.ndarray:
        xy = lonlat if window is None else window.to_xy(*lonlat.T)
        return pixels(np.where(np.isfinite(xy), xy, _FAR_AWAY))

    return lookup


def raster_surface(
    raster: Raster, name: str, unit: str, rate_years: float | None = None, chance_share: float = 1.0
) -> Surface:
    log = raster.log_colours or rate_years is not None
    levels = None if raster.levels is None else list(raster.levels.values())
    return Surface(
        name, unit, lonlat_lookup(raster), log, max(raster.values.shape), rate_years, levels, chance_share
    )
