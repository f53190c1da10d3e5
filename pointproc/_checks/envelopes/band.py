"""A curve of the data within a band of simulations: where it leaves, and its picture."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.plotting import BAND, DARK, INNER_BAND, OUTSIDE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def runs(at: np.ndarray, chosen: np.ndarray) -> list[tuple[float, float]]:
    """The first and last of `at` in each stretch that is `chosen`."""
    edges = np.flatnonzero(np.diff(np.r_[False, chosen, False])).reshape(-1, 2)
    return [(float(at[first]), float(at[end - 1])) for first, end in edges]


def defined_mean(curves: np.ndarray) -> np.ndarray:
    count = np.isfinite(curves).sum(axis=0)
    return np.where(count, np.nansum(curves, axis=0) / np.maximum(count, 1), np.nan)


@dataclass(frozen=True, eq=False)
class Band:
    """`rows` are the observed curve, the simulations' mean, and then pairs of lower and upper bounds."""

    at: np.ndarray
    rows: np.ndarray
    outside: np.ndarray

    def over_mean(self) -> Band:
        return replace(self, rows=self.rows / np.where(self.rows[1] != 0, self.rows[1], np.nan))

    def less_mean(self) -> Band:
        return replace(self, rows=self.rows - self.rows[1])

    def widened(self) -> Band:
        """A band at one place has no width to see."""
        return Band(
            self.at + [-0.5, 0, 0.5], self.rows.repeat(3, axis=1), self.outside & [False, True, False]
        )

    def draw(self, ax: Axes, level: float, nsim: int) -> None:
        observed, mean, *bounds = self.rows
        styles = zip(bounds[::2], bounds[1::2], ("Global", "Pointwise"), (BAND, INNER_BAND), strict=False)
        for lower, upper, kind, colour in styles:
            ax.fill_between(self.at, lower, upper, color=colour, label=f"{kind} {100 * level:g}% band")
        ax.plot(self.at, mean, "--", color=DARK, label=f"Mean of {nsim} simulations")
        ax.plot(self.at, observed, color="black", label="Observed")
        if self.outside.any():
            marked = self.at[self.outside], observed[self.outside]
            ax.plot(*marked, ".", color=OUTSIDE, markersize=5, label="Outside the global band")

    def limit_ratio(self, ax: Axes) -> None:
        """Ratios swing widely at the shortest distances, which have few pairs: keep the rest readable."""
        shown = np.r_[self.rows[:, len(self.at) // 20 :].ravel(), self.rows[0, self.outside], 0.99, 1.01]
        low, high = np.nanmin(shown), np.nanmax(shown)
        ax.set_ylim(low - (high - low) / 20, high + (high - low) / 5)
