"""The observed pair correlation, in the form that the fit sees."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import fft

from pointproc import Fit, Raster
from pointproc._explore.curves import default_max_radius
from pointproc._explore.pairs import PairCounter
from pointproc._models.fitting.pair_counts import PAIR_BINS
from pointproc._spatial.grid import window_cells
from pointproc._spatial.raster import grid_of
from pointproc._study.chapter import Chapter, Picture, ReportTable
from pointproc._study.inputs import Geography
from pointproc._study.wording import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_RINGS = 32
# The near and the far rings are compared with the fitted curve apart, lest their gaps cancel.
_NEAR_RINGS = 4
_VISIBLE_GAP = 0.1
_ANGLES = np.linspace(0, np.pi, 48, endpoint=False)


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


def pair_ratio(fit: Fit, trend: Raster) -> pd.DataFrame:
    """By ring: the `pairs` that the `trend` predicts, those observed over them, and the model's g.

    Weighting each pair by 1/ρρ, as `pair_correlation` does, lets a few events where ρ is tiny drown the rest.
    """
    window, events = fit.window, fit.events
    reach = fit.max_distance if fit.max_distance > 0 else default_max_radius(window, len(events)) / 2
    # The fit's own number of bins needs no new compilation.
    radii = np.linspace(0, reach, PAIR_BINS + 1)
    within = PairCounter(window, radii, "none")(events.xy, np.ones(len(events))).sums
    edges = np.linspace(0, PAIR_BINS, _RINGS + 1).astype(int)
    pairs = np.diff(np.r_[0, within[edges[1:]]])
    r = (radii[edges[1:]] + radii[edges[:-1]]) / 2
    expected = _pair_density(trend, r) * np.pi * np.diff(radii[edges] ** 2)
    observed = np.divide(pairs, expected, out=np.full(_RINGS, np.nan), where=expected > 1e-9)
    return pd.DataFrame(
        {"r": r, "observed": observed, "model": fit.pair_correlation(r), "pairs": expected / 2}
    )


def _pair_density(trend: Raster, r: np.ndarray) -> np.ndarray:
    """The angular mean of ∫ ρ(u) ρ(u + h) du at |h| = r."""
    grid = grid_of(trend)
    mass = np.nan_to_num(trend.values) * window_cells(trend.window, grid).area
    shape = 2 * grid.ny, 2 * grid.nx
    lags = fft.fftshift(fft.irfft2(np.abs(fft.rfft2(mass, shape)) ** 2, shape)) / (grid.dx * grid.dy)
    x, y = np.arange(-grid.nx, grid.nx) * grid.dx, np.arange(-grid.ny, grid.ny) * grid.dy
    steps = np.multiply.outer(r, np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]))
    found = Raster(lags, x, y, interpolation="linear")(steps.reshape(-1, 2))
    return np.nan_to_num(found).reshape(len(r), -1).mean(axis=1)
