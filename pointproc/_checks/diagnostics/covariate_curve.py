"""The result of smoothing against a covariate."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import FloatArray
from pointproc._base.display import Shown, with_notes
from pointproc._base.plotting import BAND, DARK, INNER_BAND, OUTSIDE, axes_or_new, literal

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class CovariateCurve(Shown):
    """A smooth estimate along a covariate, as `residual_curve` and `intensity_curve` return it.

    Attributes
    ----------
    covariate : str
        Its name.
    values : array
        The covariate's values at which the curve is given.
    estimate, lower, upper : array
        The estimate from the events, and its pointwise confidence band.
    fitted : array
        What the model gives.
    bandwidth : float
        In the covariate's unit. Zero if it has few distinct values, each of which has its own estimate.
    level : float
        The band's confidence level.
    notes : list of str
        What was assumed or filled in.
    """

    covariate: str
    values: FloatArray
    estimate: FloatArray
    lower: FloatArray
    upper: FloatArray
    fitted: FloatArray
    bandwidth: float
    level: float
    notes: list[str]
    _labels: tuple[str, str]

    @property
    def outside(self) -> FloatArray:
        """The values at which the model lies outside the band."""
        return self.values[self._leaves]

    @property
    def _leaves(self) -> np.ndarray:
        return (self.fitted < self.lower) | (self.fitted > self.upper)

    def to_frame(self) -> pd.DataFrame:
        """The curve as a table.

        Returns
        -------
        DataFrame
            One row a `value`: `estimate`, `lower`, `upper`, `fitted`, and whether that is `outside` the band.
        """
        import pandas as pd

        columns = {name: getattr(self, name) for name in ("estimate", "lower", "upper", "fitted")}
        return pd.DataFrame({"value": self.values, **columns, "outside": self._leaves})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curve on a logarithmic axis, where a log-linear term is a straight line.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a figure of its own by default.

        Returns
        -------
        Axes
        """
        from matplotlib.ticker import MaxNLocator

        ax, x, band = axes_or_new(ax), self.values, f"Pointwise {100 * self.level:g}% band"
        central = np.r_[self.estimate, self.fitted]
        floor = max(central[central > 0].min() / 3, self.fitted.min() / 30, central.max() * 1e-6)
        lower, estimate = np.maximum(self.lower, floor / 2), np.maximum(self.estimate, floor)
        if self.bandwidth:
            ax.fill_between(x, lower, self.upper, color=BAND, label=band)
            ax.plot(x, self.estimate, color="black", label="Observed")
        else:
            ax.vlines(x, lower, self.upper, color=INNER_BAND, linewidth=6, label=band)
            ax.plot(x, estimate, "o", color="black", label="Observed")
        ax.plot(x, self.fitted, "--" if self.bandwidth else "_", color=DARK, markersize=18, label="Fitted")
        if self._leaves.any():
            marked = x[self._leaves], estimate[self._leaves]
            ax.plot(*marked, ".", color=OUTSIDE, label="Fit outside the band", clip_on=False)
        limits = max(floor, lower.min() / 1.2), min(self.upper.max() * 1.2, central.max() * 10)
        ax.set(yscale="log", ylim=limits, xlabel=literal(self._labels[0]), ylabel=self._labels[1])
        if limits[1] < 30 * limits[0]:
            ax.yaxis.set_major_locator(MaxNLocator(6))
            ax.yaxis.set_major_formatter("{x:g}")
            ax.minorticks_off()
        ax.legend(fontsize="small")
        return ax

    def __repr__(self) -> str:
        smoothing = f"bandwidth {self.bandwidth:.3g}" if self.bandwidth else "value by value"
        lines = [
            f"{self._labels[1]} against {self.covariate}, "
            f"{self.values[0]:.4g} to {self.values[-1]:.4g} ({smoothing})",
            f"The fit is outside the pointwise {100 * self.level:g}% band at {len(self.outside)} of "
            f"{len(self.values)} values",
        ]
        return with_notes(lines, self.notes)
