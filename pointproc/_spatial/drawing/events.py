"""Events on a map, sized by magnitude."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_LARGEST_AREA = 150.0


def draw_events(ax: Axes, places: np.ndarray, marks: pd.DataFrame | None, label: str) -> None:
    """`places` are in the axes' coordinates. The legend gets the `label` and a few magnitudes."""
    area, magnitudes = float(np.clip(12_000 / max(len(places), 1), 0.5, 14)), _magnitudes(marks)
    style: dict[str, Any] = {"color": "0.25", "alpha": 0.6, "rasterized": True, "zorder": 2.6}
    if magnitudes is None:
        ax.scatter(places[:, 0], places[:, 1], s=area, linewidths=0, label=label, **style)
        return
    low, high = np.nanquantile(magnitudes, 0.1), np.nanmax(magnitudes)

    def areas(values: np.ndarray) -> np.ndarray:
        return area / 2 * (2 * _LARGEST_AREA / area) ** (np.fmax(values - low, 0) / max(high - low, 2))

    style |= {"color": "#b5482f", "alpha": 0.55, "edgecolors": "#4a1a0f"}
    order = np.argsort(np.nan_to_num(magnitudes, nan=-np.inf))
    sizes = areas(magnitudes[order])
    ax.scatter(places[order, 0], places[order, 1], s=sizes, linewidths=(0.4 * (sizes > 12)).tolist(), **style)
    ax.scatter([], [], s=0, label=label)
    for whole in np.arange(np.floor(high), np.ceil(low) - 1, -1)[:4]:
        ax.scatter([], [], s=np.maximum(areas(whole), 2), label=f"M {whole:g}", linewidths=0.4, **style)


def _magnitudes(marks: pd.DataFrame | None) -> np.ndarray | None:
    if marks is None or "magnitude" not in marks or marks["magnitude"].dtype.kind not in "fiu":
        return None
    values = marks["magnitude"].to_numpy(float, na_value=np.nan)
    return values if np.isfinite(values).any() else None
