"""Pictures of a count model's cells."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._base.plotting import axes_or_new, literal
from pointproc._models.counts.places import Places
from pointproc._spatial.drawing import maps
from pointproc._spatial.window import Window, check_window

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def plot_observed(fitted: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    ax = axes_or_new(ax, (5.2, 5.2))
    low, high = fitted["count_lower"], fitted["count_upper"]
    inside = fitted["count"].between(low, high)
    ax.vlines(fitted["mean"], low, high, color="0.8", linewidth=1, label="95% predictive interval")
    for chosen, colour, label in (inside, "#00798c", "inside"), (~inside, "#d1495b", "outside"):
        cells = fitted[chosen]
        ax.scatter(
            cells["mean"], cells["count"], s=12, color=colour, zorder=3, label=f"{len(cells):,} {label}"
        )
    top = 1.3 * max(fitted["count"].max(), high.max(), 1)
    ax.plot([0, top], [0, top], color="0.3", linewidth=0.8)
    for set_scale, axis in (ax.set_xscale, ax.xaxis), (ax.set_yscale, ax.yaxis):
        set_scale("symlog", linthresh=1, linscale=0.4)
        axis.set_major_formatter("{x:,.0f}")
    ax.set(xlim=(-0.15, top), ylim=(-0.15, top), xlabel="Predicted count", ylabel="Observed count")
    ax.set_title(title, fontsize="medium")
    ax.legend(loc="upper left", fontsize="small")
    return ax


def plot_cells(
    places: Places, values: np.ndarray, label: str, what: str, window: Window | None, ax: Axes | None
) -> Axes:
    """Rectangles where the cells form a regular grid, and dots elsewhere."""
    if window is None:
        ax = _plain_axes(places, ax)
    else:
        check_window(window)
        if places.names[0] != "x":
            raise InputError("A window needs the centres x and y in its plane, as pp.cell_counts gives them.")
        ax = maps.map_axes(window, ax)
    style = _colours(values, what)
    grid = places.grid()
    if grid is None:
        x, y = maps.displayed(window, places.xy).T
        dots = ax.scatter(x, y, c=values, **style)
        ax.figure.colorbar(dots, cax=ax.inset_axes((1.03, 0.0, 0.035, 1.0)), label=literal(label))
    else:
        laid = np.full(grid.nx * grid.ny, np.nan)
        laid[grid.cell_of(places.xy)] = values
        maps.draw_grid(ax, window, grid, laid.reshape(grid.shape), label, **style)
    return ax


def _plain_axes(places: Places, ax: Axes | None) -> Axes:
    from matplotlib.ticker import MaxNLocator

    ax = axes_or_new(ax, (7.2, 4.6))
    stretch = 1 / np.cos(np.radians(places.xy[:, 1].mean())) if places.names[1] == "latitude" else 1
    ax.set(xlabel=places.names[0], ylabel=places.names[1], aspect=stretch)
    if places.names[1] == "row":
        ax.yaxis.set_major_locator(MaxNLocator(integer=True))
        ax.yaxis.set_major_formatter(lambda value, _: f"{0 - value:g}")
    return ax


def _colours(values: np.ndarray, what: str) -> dict[str, Any]:
    from matplotlib.colors import LogNorm, PowerNorm

    if what == "membership":
        return {"cmap": "cividis", "vmin": 0, "vmax": 1}
    cmap = "magma" if what in ("sd", "cv") else "viridis"
    if what == "count":
        return {"cmap": cmap, "norm": PowerNorm(0.5, vmin=0)}
    return {"cmap": cmap, "norm": LogNorm() if values.max() > 20 * values.min() > 0 else None}
