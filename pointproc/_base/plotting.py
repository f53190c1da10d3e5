"""What every plot shares. Matplotlib loads on first use."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A band, a narrower one, the model's own curve, and whatever lies outside the band.
BAND, INNER_BAND, DARK, OUTSIDE = "#cfe0ee", "#9fc2de", "#1f5a85", "#d1495b"
# Faults and other shapes, in the order of the covariates.
GEOMETRY_COLOURS = ("#d1495b", "#00798c", "#edae49", "#6a4c93", "#2e933c")
_PANELS_A_ROW = 3


def axes_or_new(ax: Axes | None = None, size: tuple[float, float] = (6.4, 4.4)) -> Any:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="compressed")[1]


def literal(text: object) -> str:
    """Users' text for a label: matplotlib would read dollar signs as mathematics."""
    return str(text).replace("$", r"\$")


def panel_grid(count: int) -> tuple[int, int]:
    """Rows and columns for so many panels and their legend."""
    return (1, 1) if count == 1 else (-(-(count + 1) // _PANELS_A_ROW), _PANELS_A_ROW)


def degree_stretch(south: float, north: float) -> float:
    """The aspect that makes a map in degrees true to shape at its middle."""
    return 1 / max(math.cos(math.radians((south + north) / 2)), 0.2)


def degree_map_size(west: float, south: float, east: float, north: float) -> tuple[float, float]:
    """In inches, with room for a colour bar."""
    height = 7 * degree_stretch(south, north) * (north - south) / (east - west) + 1
    return 8.6, min(max(height, 2.6), 7.5)
