"""Coastlines, borders, towns and a scale bar on axes in degrees. This module loads matplotlib."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke

from pointproc._base.aliases import Bounds
from pointproc._base.earth import EARTH_RADIUS_KM
from pointproc._files.base_map.outlines import CREDIT, outlines_in
from pointproc._files.base_map.towns import largest_towns
from pointproc._spatial.drawing.labels import HALO, label_places

_KM_A_DEGREE = math.radians(EARTH_RADIUS_KM)
_TOWNS = 12
_GID = "base-map"


def draw_base_map(ax: Axes, *, towns: bool = True) -> None:
    """For the axes' present limits, which may run past 180°. Lines lie above rasters and land below them."""
    if any(artist.get_gid() == _GID for artist in ax.texts):
        return
    (west, east), (south, north) = map(float, ax.get_xlim()), map(float, ax.get_ylim())
    bounds = west, max(south, -90), east, min(north, 90)
    outlines = outlines_in(bounds)
    if outlines.land:
        land = Path.make_compound_path(*(Path(ring, closed=True) for ring in outlines.land))
        ax.add_artist(PathPatch(land, facecolor="#f1eee6", linewidth=0, zorder=0))
    # A pale line under the dark one keeps it visible on any colour.
    for lines, style in (
        (outlines.coasts + outlines.borders, {"color": "white", "linewidth": 1.3, "alpha": 0.55}),
        (outlines.coasts, {"color": "0.2", "linewidth": 0.5}),
        (outlines.borders, {"color": "0.3", "linewidth": 0.5, "linestyle": (0, (4, 2))}),
    ):
        ax.add_collection(collection := LineCollection(lines, zorder=2.5), autolim=False)
        collection.update(style)
    _draw_scale_bar(ax, bounds)
    ax.text(
        0.995,
        0.004,
        CREDIT,
        transform=ax.transAxes,
        ha="right",
        va="bottom",
        fontsize=5,
        color="0.3",
        path_effects=HALO,
        zorder=8,
        in_layout=False,
        gid=_GID,
    )
    if towns:
        found = largest_towns(bounds, _TOWNS, max(east - west, north - south) * _KM_A_DEGREE / 12)
        places = np.array([(town.longitude, town.latitude) for town in found])
        label_places(ax, [town.name for town in found], places, sites=False)


def _draw_scale_bar(ax: Axes, bounds: Bounds) -> None:
    """It is true at its own latitude."""
    west, south, east, north = bounds
    x, y = west + 0.05 * (east - west), south + 0.055 * (north - south)
    km_a_degree = _KM_A_DEGREE * math.cos(math.radians(y))
    most = (east - west) * km_a_degree / 4
    power = 10 ** math.floor(math.log10(most))
    km = max(step * power for step in (1, 2, 5) if step * power <= most)
    end, outline = x + km / km_a_degree, [withStroke(linewidth=3.5, foreground="white")]
    ax.add_artist(
        Line2D([x, end], [y, y], color="black", linewidth=1.5, marker="|", path_effects=outline, zorder=8)
    )
    ax.annotate(
        f"{km:,g} km",
        ((x + end) / 2, y),
        (0, 4),
        textcoords="offset points",
        ha="center",
        fontsize=7,
        path_effects=HALO,
        zorder=8,
        in_layout=False,
    )
