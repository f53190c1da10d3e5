"""Drawing a window's plane, on longitude-latitude axes where it has them."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from pointproc._base.plotting import axes_or_new, literal
from pointproc._spatial.grid import Grid
from pointproc._spatial.segments import segments_of


def displayed(window: Any, xy: np.ndarray) -> np.ndarray:
    """Planar points in the coordinates of the map's axes."""
    if window is None or window._plane.projection is None or len(xy) == 0:
        return xy
    return window._plane.projection.inverse(xy)


def map_axes(window: Any, ax: Any = None, *, towns: bool = True) -> Any:
    """Axes that show the window's outline, labelled and true to shape, over the base map if it has one."""
    from matplotlib.collections import LineCollection
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    from pointproc._spatial.drawing.base_map import draw_base_map

    west, south, east, north = window.bounds if window._plane.region is None else window._plane.region.bounds
    stretch = 1.0 if window._plane.region is None else 1 / math.cos(math.radians((south + north) / 2))
    height = 5.4 * stretch * (north - south) / (east - west)
    ax = axes_or_new(ax, (7.2, min(max(height + 1.0, 3.2), 8.0)))
    outline = displayed(window, window._plane.edges.reshape(-1, 2)).reshape(-1, 2, 2)
    ax.add_collection(LineCollection(list(outline), colors="0.2", linewidths=0.8, zorder=3))
    margin = 0.015 * max(east - west, north - south)
    ax.set(xlim=(west - margin, east + margin), ylim=(south - margin, north + margin), aspect=stretch)
    if window._plane.region is None:
        unit = "" if window.unit_km is None else f" ({window._plane.unit})"
        ax.set(xlabel=f"x{unit}", ylabel=f"y{unit}")
    else:
        ax.set(xlabel="Longitude", ylabel="Latitude")
        ticks = min(max(round(6 * (east - west) / (north - south) / stretch), 2), 6)
        ax.xaxis.set_major_locator(MaxNLocator(ticks, steps=[1, 2, 5, 10]))
        ax.xaxis.set_major_formatter(
            FuncFormatter(lambda v, _: degrees_label(v - 360 * round(v / 360), "WE"))
        )
        ax.yaxis.set_major_formatter(FuncFormatter(lambda v, _: degrees_label(v, "SN")))
        draw_base_map(ax, towns=towns)
    return ax


def degrees_label(value: float, sides: str) -> str:
    value = round(value, 8)
    return f"{abs(value):g}°" + ("" if abs(value) in (0, 180) else sides[int(value > 0)])


def draw_geometry(ax: Any, window: Any, geometry: Any, label: str, color: Any) -> None:
    """Planar points as triangles, and lines and polygon outlines as lines."""
    from matplotlib.collections import LineCollection

    segments = segments_of(geometry)
    margin = 0.5 * max(window._plane.sides)
    view = shapely.box(*window.bounds).buffer(margin, join_style="mitre")
    segments = segments[
        shapely.intersects(view, shapely.envelope(shapely.linestrings(segments.reshape(-1, 2, 2))))
    ]
    is_point = (segments[:, :2] == segments[:, 2:]).all(axis=1)
    ends = displayed(window, segments.reshape(-1, 2)).reshape(-1, 2, 2)
    if is_point.all():
        style = {"marker": "^", "s": 28, "edgecolors": "white", "linewidths": 0.5}
        ax.scatter(*ends[:, 0].T, color=color, label=literal(label), zorder=5, **style)
    else:
        lines = LineCollection(list(ends), colors=color, linewidths=1.4, label=literal(label), zorder=4)
        ax.add_collection(lines, autolim=False)


def draw_grid(ax: Any, window: Any, grid: Grid, values: np.ndarray, label: str, **style: Any) -> Any:
    """Cell values with a colour bar. `style` goes to pcolormesh."""
    west, south, east, north = grid.bounds
    x, y = np.meshgrid(np.linspace(west, east, grid.nx + 1), np.linspace(south, north, grid.ny + 1))
    corners = displayed(window, np.column_stack([x.ravel(), y.ravel()])).T.reshape(2, *x.shape)
    mesh = ax.pcolormesh(*corners, np.ma.masked_invalid(values), rasterized=True, **style)
    ax.figure.colorbar(mesh, cax=ax.inset_axes((1.03, 0.0, 0.035, 1.0)), label=literal(label))
    return mesh


def draw_classes(
    ax: Any, window: Any, grid: Grid, values: np.ndarray, label: str, names: Mapping[int, str]
) -> None:
    """Cells that hold the keys of `names`, with a colour for each name."""
    from matplotlib import colormaps
    from matplotlib.colors import ListedColormap

    levels = list(dict.fromkeys(names.values()))
    codes = np.select([values == value for value in names], [levels.index(n) for n in names.values()], np.nan)
    palette = colormaps["Set3" if len(levels) <= 12 else "tab20"]
    colours = ListedColormap([palette(code % palette.N) for code in range(len(levels))])
    mesh = draw_grid(ax, window, grid, codes, label, cmap=colours, vmin=-0.5, vmax=len(levels) - 0.5)
    mesh.colorbar.set_ticks(range(len(levels)), labels=list(map(literal, levels)))
