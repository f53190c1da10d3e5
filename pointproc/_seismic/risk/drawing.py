"""A risk map's picture. Colours follow the log of the rate, which does not saturate as a probability does."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.errors import InputError
from pointproc._spatial.covariates import draw_covariate_geometry
from pointproc._spatial.drawing.maps import draw_grid, map_axes
from pointproc._spatial.raster import Raster, grid_of
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDEST_RANGE, _NARROWEST_RANGE = 1e4, 3.0
_CHANCES = (*(k * 10.0**e for e in range(-12, -1) for k in (1, 2, 5)), 0.1, 0.2, 0.3, 0.5, 0.75, 0.9, 0.99)
_COUNTS = tuple(k * 10**e for e in range(1, 7) for k in (1, 2, 5))
# The closest that two labels may be, as a share of the colour bar.
_LABEL_ROOM = 0.06
_MOST_SITES = 40


def draw_layer(
    ax: Axes | None, rate: Raster, layer: str, label: str, years: float, share: float, radius_km: float | None
) -> Axes:
    """A probability is 1 - exp(-`share` × rate × `years`)."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap, LogNorm

    ax = map_axes(rate.window, ax)
    high = float(np.nanmax(rate.values))
    low = min(max(_lowest_inside(rate, radius_km), high / _WIDEST_RANGE), high / _NARROWEST_RANGE)
    # Without its blackest end, the scale leaves coasts and names legible.
    colours, values = ListedColormap(colormaps["magma_r"](np.linspace(0, 0.85, 256))), rate.values.clip(low)
    if layer == "return_period":
        colours, values, low, high = colours.reversed(), 1 / values, 1 / high, 1 / low
    window, grid = rate.window, grid_of(rate)
    if layer != "probability":
        draw_grid(ax, window, grid, values, label, cmap=colours, norm=LogNorm(low, high))
        return ax
    # On a logarithmic bar, whatever restyles its ticks would print rates under the name of probabilities.
    mesh = draw_grid(
        ax, window, grid, np.log(values), label, cmap=colours, vmin=np.log(low), vmax=np.log(high)
    )
    ticks = _probability_ticks(low, high, years, share)
    mesh.colorbar.set_ticks(np.log(list(ticks)), labels=list(ticks.values()))
    return ax


def draw_shapes(ax: Axes, window: Window, covariates: Mapping[str, object]) -> None:
    """With a halo, to stand out from the map's dark colours."""
    from pointproc._spatial.drawing.labels import HALO

    below = len(ax.collections)
    draw_covariate_geometry(ax, window, covariates)
    for shapes in ax.collections[below:]:
        shapes.set_path_effects([*HALO])
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", fontsize="small")


def draw_sites(ax: Axes, window: Window, sites: Mapping[str, Sequence[float]]) -> None:
    from pointproc._spatial.drawing.labels import label_places

    try:
        places = np.array(list(sites.values()), float).reshape(len(sites), 2)
    except (AttributeError, TypeError, ValueError):
        raise InputError("sites maps names to places, such as {'Palu': (119.87, -0.9)}.") from None
    plane = plane_of(window)
    if plane.projection is None:
        inside = plane.contains(places)
    else:
        inside = plane.covers_lonlat(*places.T)
        places[:, 0] = plane.projection.unwrap(places[:, 0])
    if len(shown := np.flatnonzero(inside)[:_MOST_SITES]):
        label_places(ax, np.array(list(sites))[shown], places[shown])


def _lowest_inside(rate: Raster, radius_km: float | None) -> float:
    """Near the window's edge a circle lies partly outside, and its low rate would take most colours."""
    from scipy.ndimage import distance_transform_edt

    grid, known = grid_of(rate), ~np.isnan(rate.values)
    depth = distance_transform_edt(np.pad(known, 1), sampling=(grid.dy, grid.dx))[1:-1, 1:-1]
    unit_km = (rate.window and rate.window.unit_km) or 1.0
    inside = known & (depth >= min((radius_km or 0.0) / unit_km, float(np.median(depth[known]))))
    return float(np.quantile(rate.values[inside], 0.01))


def _probability_ticks(low: float, high: float, years: float, share: float) -> dict[float, str]:
    """By rate. Past 99% only the number of events to expect tells places apart."""
    named = {-np.log1p(-p) / (years * share): f"{100 * p:g}%" for p in _CHANCES}
    certain = max(named)
    named |= {n / years: f"{n:,} events" for n in _COUNTS if n / years > certain}
    ticks: dict[float, str] = {}
    for rate in sorted(named, key=lambda rate: named[rate].lstrip("0.")[0] != "1"):
        apart = all(abs(np.log(rate / other)) > _LABEL_ROOM * np.log(high / low) for other in ticks)
        if low <= rate <= high and apart:
            ticks[rate] = named[rate]
    return dict(sorted(ticks.items()))
