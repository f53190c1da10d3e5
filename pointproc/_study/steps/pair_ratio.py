"""The observed pair correlation beside the fitted one, as a table, a figure and a sentence."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc import Fit, Raster, pair_ratio
from pointproc._study.chapter import Chapter, Picture, ReportTable
from pointproc._study.inputs import Geography
from pointproc._study.wording import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The near and the far rings are compared with the fitted curve apart, lest their gaps cancel.
_NEAR_RINGS = 4
_VISIBLE_GAP = 0.1


def add_pair_ratio(chapter: Chapter, finding: str, fit: Fit, trend: Raster, geography: Geography) -> None:
    """Give the model's chapter the table and the figure, and tell its `finding` of any gap that they show."""
    rings = pair_ratio(fit, trend)
    near, far = (_excess(part) for part in (rings[:_NEAR_RINGS], rings[_NEAR_RINGS:]))
    border = f"{figure(_NEAR_RINGS * 2 * rings['r'].iloc[0] * geography.km, 2)} {geography.unit}"
    gaps = [
        f"{figure(100 * abs(ratio - 1), 2)}% {'above' if ratio > 1 else 'below'} the fitted one {where}"
        for (ratio, differs), where in ((near, f"within {border}"), (far, f"beyond {border}"))
        if differs
    ]
    if gaps:
        chapter.findings[finding] += (
            f" That is the model's account: the observed pair correlation lies {', and '.join(gaps)}."
        )
    chapter.results["model"]["pair_ratio"] = {"near": near[0], "far": far[0], "differs": bool(gaps)}
    level = " The method fits this curve's shape, not its level." if fit.method == "composite" else ""
    caption = (
        f"Pair correlation. Pairs of events at each distance, over those that the trend predicts.{level}"
    )
    chapter.tables.append(
        ReportTable("pair_correlation", "The pair correlation", rings.drop(columns="pairs"))
    )
    chapter.pictures.append(Picture("pair_correlation", caption, partial(_draw, fit, rings, geography)))


def _excess(rings: pd.DataFrame) -> tuple[float, bool]:
    """Pairs observed over pairs fitted, and whether that gap shows and is more than counting noise."""
    fitted = float((rings["pairs"] * rings["model"]).sum())
    if not fitted > 0:
        return np.nan, False
    ratio = float((rings["pairs"] * rings["observed"]).sum()) / fitted
    return ratio, abs(ratio - 1) > max(_VISIBLE_GAP, 3 / fitted**0.5)


def _draw(fit: Fit, rings: pd.DataFrame, geography: Geography, ax: Axes) -> None:
    r, km = np.linspace(0, rings["r"].iloc[-1], 300), geography.km
    ax.plot(rings["r"] * km, rings["observed"], "o", color="black", markersize=3, label="Observed")
    ax.plot(r * km, fit.pair_correlation(r), color="#d1495b", label="Fitted model")
    ax.axhline(1, linestyle="--", color="0.5", label="No clustering")
    ax.set(xlim=(0, None), ylim=(0, None), xlabel=f"Distance r ({geography.unit})", ylabel="g(r)")
    ax.legend()
