"""The result of an envelope test."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import FloatArray
from pointproc._base.display import Summarised, with_notes
from pointproc._base.errors import check_flag
from pointproc._base.plotting import axes_or_new, literal
from pointproc._checks.envelopes.band import Band, defined_mean, runs
from pointproc._checks.envelopes.monte_carlo import MonteCarloRun
from pointproc._checks.envelopes.ranks import Ranking
from pointproc._explore.curves import display_units
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_CURVES = ("observed", "mean", "lower", "upper", "pointwise_lower", "pointwise_upper")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Envelope(Summarised):
    """The test of one statistic against simulations, as `envelope` and `global_envelope` return it.

    Attributes
    ----------
    statistic : str
        Its name.
    r : array
        The distances, in the window's unit. For a curve of your own, the `r` that you gave, or 0, 1, 2...
    observed, mean : array
        The data's curve, and the mean of the simulated ones.
    simulated : array
        One curve a row.
    lower, upper : array
        The global band, which the data leave only if the model is rejected.
    pointwise_lower, pointwise_upper : array
        The band at each distance alone: a picture, not a test.
    p_value, unadjusted_p_value : float
        The test's, and that of its first stage. They differ only if it had two.
    alpha : float
        The level of the test and of the bands.
    refits : int
        The repeats of the second stage, or zero.
    seed : int or None
        The seed that gives this result again; None if you gave the simulations.
    notes : list of str
        Whatever was rounded, approximated or drawn again.
    """

    statistic: str
    r: FloatArray
    observed: FloatArray
    simulated: FloatArray
    lower: FloatArray
    upper: FloatArray
    pointwise_lower: FloatArray
    pointwise_upper: FloatArray
    mean: FloatArray
    p_value: float
    unadjusted_p_value: float
    alpha: float
    refits: int
    seed: int | None
    notes: list[str]
    # None where the curve is the user's own, whose units are unknown.
    _window: Window | None
    _title: str = "the model"

    @property
    def nsim(self) -> int:
        """The number of simulations."""
        return len(self.simulated)

    @property
    def rejected(self) -> bool:
        """Whether the p-value is at most `alpha`."""
        return self.p_value <= self.alpha

    @property
    def outside(self) -> FloatArray:
        """The distances at which the data leave the global band."""
        return self.r[self._leaves]

    @property
    def outside_ranges(self) -> list[tuple[float, float]]:
        """`outside`, as runs (first, last)."""
        return runs(self.r, self._leaves)

    @property
    def _leaves(self) -> np.ndarray:
        return (self.observed < self.lower) | (self.observed > self.upper)

    def to_frame(self) -> pd.DataFrame:
        """The curves as a table.

        Returns
        -------
        DataFrame
            One row a distance: `r`, `observed`, `mean`, the bounds of both bands, and `outside`.
        """
        import pandas as pd

        return pd.DataFrame(
            {name: getattr(self, name) for name in ("r", *_CURVES)} | {"outside": self._leaves}
        )

    def plot(self, ax: Axes | None = None, *, relative: bool = False) -> Axes:
        """Draw the observed curve within both bands.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a figure of its own by default.
        relative : bool, default False
            Divide by the simulations' mean, which shows the short distances that K's growth hides.

        Returns
        -------
        Axes
        """
        relative, ax = check_flag("relative", relative), axes_or_new(ax)
        if self._window is None:
            per_r, per_value, xlabel, ylabel = 1.0, 1.0, "r", literal(self.statistic)
        else:
            per_r, per_value, xlabel, ylabel = display_units(self._window, self.statistic)
        band = Band(self.r * per_r, per_value * np.array([getattr(self, n) for n in _CURVES]), self._leaves)
        if len(self.r) == 1:
            band = band.widened()
        if relative:
            band, ylabel = band.over_mean(), f"{ylabel.partition(' (')[0]} / mean of simulations"
            band.limit_ratio(ax)
        band.draw(ax, 1 - self.alpha, self.nsim)
        ax.set(xlabel=xlabel, ylabel=ylabel, title=f"{self._test}: p = {self.p_value:.3g}")
        ax.legend(fontsize="small")
        return ax

    @property
    def _test(self) -> str:
        return "Two-stage global envelope test" if self.refits else "Global envelope test"

    def summary(self) -> str:
        """The test as text.

        Returns
        -------
        str
        """
        refits = f" for the data and for each of {self.refits} refits" if self.refits else ""
        seed = "" if self.seed is None else f" (seed {self.seed})"
        lines = [
            f"{self._test} of {self.statistic}, {self.nsim} simulations{refits}{seed}",
            f"p = {self.p_value:.3g}: {self._title} is "
            f"{'rejected' if self.rejected else 'not rejected'} at {self.alpha:g}",
        ]
        if ranges := self.outside_ranges:
            spans = ", ".join(f"{a:.3g}" if a == b else f"{a:.3g} to {b:.3g}" for a, b in ranges)
            unit = "" if self._window is None else f" [{plane_of(self._window).unit}]"
            lines.append(f"The data leave the band at r = {spans}{unit}")
        return with_notes(lines, self.notes)


def as_envelope(
    statistic: str,
    r: np.ndarray,
    outcome: MonteCarloRun[Ranking],
    window: Window | None,
    title: str = "the model",
) -> Envelope:
    plan, ranking, simulated = outcome.plan, outcome.ordering, outcome.values[1:]
    lower, upper = ranking.band(outcome.excluded)
    pointwise = np.where(ranking.tested, _pointwise(simulated, plan.alpha), np.nan)
    return Envelope(
        statistic=statistic,
        r=r,
        observed=outcome.values[0],
        simulated=simulated,
        lower=lower,
        upper=upper,
        pointwise_lower=pointwise[0],
        pointwise_upper=pointwise[1],
        mean=pointwise[2],
        p_value=outcome.p_value,
        unadjusted_p_value=outcome.unadjusted_p_value,
        alpha=plan.alpha,
        refits=plan.refits,
        seed=plan.recorded_seed,
        notes=list(outcome.notes),
        _window=window,
        _title=title,
    )


def _pointwise(simulated: np.ndarray, alpha: float) -> list[np.ndarray]:
    """The lower and upper order statistics that cover 1 - alpha, and the mean."""
    ordered = np.sort(simulated, axis=0)
    defined, column = np.maximum(np.isfinite(ordered).sum(axis=0), 1), np.arange(ordered.shape[1])
    rank = np.maximum(np.floor(alpha * (defined + 1) / 2 + 1e-9), 1).astype(int)
    return [ordered[rank - 1, column], ordered[defined - rank, column], defined_mean(ordered)]
