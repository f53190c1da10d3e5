"""Maps of a table of zones."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pointproc._base.errors import InputError, check_choice, check_flag
from pointproc._base.plotting import axes_or_new, degree_map_size, degree_stretch, literal
from pointproc._spatial.drawing.maps import degrees_label
from pointproc._spatial.projection import continuous_region

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.cm import ScalarMappable

_OF_RATES = ("rate", "return_period", "probability")
_MOST_LABELS = 80
_MARK_KEYS = {"*": "* extrapolated", "!": "! disagrees with the observed count"}


def plot_zones(
    zones: gpd.GeoDataFrame, column: str = "b", ax: Axes | None = None, *, labels: bool | None = None
) -> Axes:
    """Map one column of `recurrence_by_zone`. Zones with too few events are hatched.

    Parameters
    ----------
    zones : GeoDataFrame
        What `recurrence_by_zone` returns.
    column : str, default "b"
        "b", "rate", "return_period", "probability" or another numeric column.
    ax : matplotlib Axes, optional
        Where to draw. By default a new figure.
    labels : bool, optional
        Whether to write each value in its zone. By default for up to 80 zones.

    Returns
    -------
    Axes
        The axes drawn on.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> zones = pp.recurrence_by_zone(catalog, 4, mc=5.3, bounds=(118, -4, 126, 4))
    >>> pp.plot_zones(zones, "rate").get_title("left")
    'Events of M ≥ 6 a year'
    """
    from matplotlib.patches import Patch

    from pointproc._spatial.drawing.base_map import draw_base_map

    check_flag("labels", labels)
    if not isinstance(zones, gpd.GeoDataFrame) or zones.empty or "status" not in zones:
        raise InputError("Expected the GeoDataFrame from recurrence_by_zone, with at least one zone.")
    check_choice(
        "column", column, [str(name) for name in zones if pd.api.types.is_numeric_dtype(zones[name])]
    )
    shapes, owner = _outlines(zones)
    values = zones[column].to_numpy(float)[owner]
    sparse = (zones["status"] == "too few events").to_numpy()[owner]
    known = ~np.isnan(values)
    ax = axes_or_new(ax, degree_map_size(*shapes.total_bounds))
    _frame(ax, shapes.total_bounds)
    draw_base_map(ax, towns=False)

    finite = values[np.isfinite(values)]
    if len(finite):
        scale = _colour_scale(ax, column, finite)
        colours = scale.to_rgba(np.clip(values[known], finite.min(), finite.max()))
    else:
        colours = np.full((known.sum(), 4), 0.9)
    _fill(ax, shapes[~known & ~sparse], facecolor="none", edgecolor="0.8")
    _fill(ax, shapes[~known & sparse], facecolor="none", edgecolor="0.6", hatch="///")
    _fill(ax, shapes[known], facecolor=colours, edgecolor="0.35")
    if (~known & sparse).any():
        key = Patch(facecolor="none", edgecolor="0.6", hatch="///", label="Too few events")
        ax.legend(handles=[key], loc="lower right", bbox_to_anchor=(1, 1), borderpad=0, frameon=False)
    if len(zones) <= _MOST_LABELS if labels is None else labels:
        marks = _marks(zones, column)[owner][known]
        for spot, value, colour, mark in zip(
            shapes[known].representative_point(), values[known], colours, marks, strict=True
        ):
            ink = "white" if colour[:3] @ (0.3, 0.59, 0.11) < 0.45 else "black"
            ax.text(
                spot.x,
                spot.y,
                _label(value, column) + mark,
                ha="center",
                va="center",
                fontsize=8,
                color=ink,
                zorder=4,
                bbox={"facecolor": colour, "linewidth": 0, "pad": 1},
            )
        if keys := [key for sign, key in _MARK_KEYS.items() if sign in "".join(marks)]:
            ax.set_xlabel(f"Longitude ({'; '.join(keys)})")
    ax.set_title(_title(zones, column), loc="left")
    return ax


def _marks(zones: gpd.GeoDataFrame, column: str) -> np.ndarray:
    if not column.startswith(_OF_RATES) or not {"disagrees", "beyond_largest", "beyond_record"} <= set(zones):
        return np.full(len(zones), "")
    beyond = zones["beyond_largest"] | zones["beyond_record"]
    return np.where(zones["disagrees"], "!", np.where(beyond, "*", ""))


def _colour_scale(ax: Axes, column: str, values: np.ndarray) -> ScalarMappable:
    from matplotlib.cm import ScalarMappable
    from matplotlib.colors import LogNorm, Normalize
    from matplotlib.ticker import LogLocator, NullFormatter

    low, high = values.min(), values.max()
    if column.startswith("probability"):
        low, high = 0, high or 1
    wide = column.startswith(("rate", "return_period")) and 0 < 10 * low < high
    # Darker always means more dangerous: a low b, a short return period, a high rate.
    low_is_worse = column in ("b", "b_lower", "b_upper") or column.startswith("return_period")
    scale = ScalarMappable(
        (LogNorm if wide else Normalize)(low, high), "YlOrRd_r" if low_is_worse else "YlOrRd"
    )
    ticks = LogLocator(subs=(1, 3) if high < 1e4 * low else (1,)) if wide else None
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.02, 0.0, 0.025, 1.0)), ticks=ticks, format="%g")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return scale


def _label(value: float, column: str) -> str:
    if column.startswith("probability") and value > 0.995:
        return ">0.99"
    if 100 <= value < 1e6 or value.is_integer():
        return f"{value:,.0f}"
    return f"{value:#.3g}" if 0.995 <= value < 100 else f"{value:#.2g}"


def _outlines(zones: gpd.GeoDataFrame) -> tuple[gpd.GeoSeries, np.ndarray]:
    """Single polygons that lie together across 180°, and the row that each belongs to."""
    parts, owner = shapely.get_parts(zones.to_crs(4326).geometry.to_numpy(), return_index=True)
    return gpd.GeoSeries(continuous_region(parts)), owner


def _frame(ax: Axes, bounds: np.ndarray) -> None:
    from matplotlib.ticker import FuncFormatter

    west, south, east, north = bounds
    ax.set(xlim=(west, east), ylim=(south, north), xlabel="Longitude", ylabel="Latitude")
    ax.set_aspect(degree_stretch(south, north))
    ax.xaxis.set_major_formatter(FuncFormatter(lambda lon, _: degrees_label((lon + 180) % 360 - 180, "WE")))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda lat, _: degrees_label(lat, "SN")))


def _fill(ax: Axes, shapes: gpd.GeoSeries, **style: Any) -> None:
    from matplotlib.collections import PatchCollection
    from shapely.plotting import patch_from_polygon

    if len(shapes):
        patches = [patch_from_polygon(shape) for shape in shapely.orient_polygons(shapes.to_numpy())]
        ax.add_collection(PatchCollection(patches, linewidth=0.5, **style), autolim=False)


def _title(zones: gpd.GeoDataFrame, column: str) -> str:
    if not {"magnitude", "within"} <= set(zones):
        return literal(column)
    event = f"M ≥ {zones['magnitude'].iloc[0]:g}"
    return {
        "b": "b-value",
        "mc": "Magnitude of completeness",
        "rate": f"Events of {event} a year",
        "return_period": f"Return period of {event} (years)",
        "probability": f"Probability of {event} within {zones['within'].iloc[0]:g} years",
    }.get(column, literal(column))
