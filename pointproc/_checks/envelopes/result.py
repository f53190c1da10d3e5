"""The result of an envelope test."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pointproc._base.plotting import axes_or_new
from pointproc._explore.curves import display_units
from pointproc._spatial.window import Window, plane_of


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Envelope:
    """`lower` and `upper` are the global band, which the data leave only if the model is rejected.

    The pointwise band is a picture, not a test. `simulated` holds one curve a row. `refits` is zero unless
    the test had two stages; then `p_value` is the adjusted one and `unadjusted_p_value` the plain one.
    """

    statistic: str
    r: np.ndarray
    observed: np.ndarray
    simulated: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    pointwise_lower: np.ndarray
    pointwise_upper: np.ndarray
    mean: np.ndarray
    p_value: float
    unadjusted_p_value: float
    alpha: float
    refits: int
    seed: int
    notes: list[str]
    _window: Window

    @property
    def nsim(self) -> int:
        return len(self.simulated)

    @property
    def rejected(self) -> bool:
        return self.p_value <= self.alpha

    @property
    def outside(self) -> np.ndarray:
        """The distances at which the data leave the global band."""
        return self.r[self._leaves]

    @property
    def outside_ranges(self) -> list[tuple[float, float]]:
        """`outside`, as runs (first, last)."""
        edges = np.flatnonzero(np.diff(np.r_[False, self._leaves, False])).reshape(-1, 2)
        return [(float(self.r[first]), float(self.r[end - 1])) for first, end in edges]

    @property
    def _leaves(self) -> np.ndarray:
        return (self.observed < self.lower) | (self.observed > self.upper)

    def to_frame(self) -> Any:
        import pandas as pd

        names = ("r", "observed", "mean", "lower", "upper", "pointwise_lower", "pointwise_upper")
        return pd.DataFrame({name: getattr(self, name) for name in names} | {"outside": self._leaves})

    def plot(self, ax: Any = None, *, relative: bool = False) -> Any:
        """`relative` divides by the simulations' mean, which shows the short distances that K's growth
        hides.
        """
        ax = axes_or_new(ax)
        per_r, per_value, xlabel, ylabel = display_units(self._window, self.statistic)
        table = self.to_frame().drop(columns=["r", "outside"]) * per_value
        if relative:
            table, ylabel = (
                table.div(table["mean"].where(table["mean"] > 0), axis=0),
                f"{ylabel.split()[0]} / mean of simulations",
            )
        r, level = self.r * per_r, f"{100 * (1 - self.alpha):g}%"
        ax.fill_between(r, table["lower"], table["upper"], color="#cfe0ee", label=f"Global {level} band")
        band = table["pointwise_lower"], table["pointwise_upper"]
        ax.fill_between(r, *band, color="#9fc2de", label=f"Pointwise {level} band")
        ax.plot(r, table["mean"], "--", color="#1f5a85", label=f"Mean of {self.nsim} simulations")
        ax.plot(r, table["observed"], color="black", label="Observed")
        if self._leaves.any():
            marked = r[self._leaves], table["observed"][self._leaves]
            ax.plot(*marked, ".", color="#d1495b", markersize=5, label="Outside the global band")
        ax.set(xlabel=xlabel, ylabel=ylabel, title=f"{self._test}: p = {self.p_value:.3g}")
        ax.legend(fontsize="small")
        return ax

    @property
    def _test(self) -> str:
        return "Two-stage global envelope test" if self.refits else "Global envelope test"

    def summary(self) -> str:
        refits = f" for the data and for each of {self.refits} refits" if self.refits else ""
        lines = [
            f"{self._test} of {self.statistic}, {self.nsim} simulations{refits} (seed {self.seed})",
            f"p = {self.p_value:.3g}: the model is "
            f"{'rejected' if self.rejected else 'not rejected'} at {self.alpha:g}",
        ]
        if runs := self.outside_ranges:
            spans = ", ".join(f"{a:.3g}" if a == b else f"{a:.3g} to {b:.3g}" for a, b in runs)
            lines.append(f"The data leave the band at r = {spans} [{plane_of(self._window).unit}]")
        return "\n".join(lines + [f"Note: {note}" for note in self.notes])

    def __repr__(self) -> str:
        return self.summary()
