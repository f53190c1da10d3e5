"""The frequency-magnitude plot."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from pointproc._seismic.recurrence.binning import USUAL_WIDTH, Bins, Sample

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_counts(ax: Axes, sample: Sample) -> None:
    counts = sample.counts
    if sample.bins.width < 0.05:
        values, position = np.unique(Bins(USUAL_WIDTH).snap(sample.values), return_inverse=True)
        counts = np.bincount(position, counts)
    else:
        values = sample.values
    ax.plot(sample.values, sample.cumulative, "o", ms=4, color="C0", label="Observed, at or above")
    ax.plot(values, counts, "^", ms=4, color="0.6", label="Observed, in each bin")


def finish(ax: Axes, mc: float, scaled_to_years: float | None) -> None:
    ax.axvline(mc, color="black", linestyle=":", label=f"Mc = {mc:.4g}")
    scaled = f", scaled to {scaled_to_years:.4g} years" if scaled_to_years else ""
    ax.set(yscale="log", xlabel="Magnitude", ylabel=f"Number of events{scaled}")
    ax.set_ylim(bottom=max(ax.get_ylim()[0], 0.03))
    ax.legend(frameon=False, fontsize="small")
