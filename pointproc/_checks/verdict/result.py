"""The verdict on a model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.display import Summarised, with_notes
from pointproc._base.errors import InputError, check_choice
from pointproc._base.plotting import OUTSIDE, axes_or_new, literal, panel_grid
from pointproc._checks.envelopes.monte_carlo import rejectable
from pointproc._checks.envelopes.result import Envelope
from pointproc._checks.verdict.advice import is_inconclusive
from pointproc._checks.verdict.finding import Finding

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_STRETCH = 0.1


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Verdict(Summarised):
    """One test of a model over several statistics, as `goodness_of_fit` returns it.

    Attributes
    ----------
    p_value, unadjusted_p_value : float
        The test's, and that of its first stage. They differ only if it had two.
    alpha : float
        The level of the test and of its bands.
    advice : str
        What is wrong, if anything, and what to try.
    nsim : int
        The number of simulations.
    refits : int
        The repeats of the second stage, or zero.
    seed : int or None
        The seed that gives this result again; None if you gave the simulations.
    notes : list of str
        Whatever was rounded, approximated or drawn again.
    """

    p_value: float
    unadjusted_p_value: float
    alpha: float
    advice: str
    nsim: int
    refits: int
    seed: int | None
    notes: list[str]
    _findings: list[Finding]
    _envelopes: dict[str, Envelope]
    _title: str
    _cures: list[str]

    @property
    def rejected(self) -> bool:
        """Whether the p-value is at most `alpha`."""
        return self.p_value <= self.alpha

    @property
    def failed(self) -> list[str]:
        """The statistics that leave their bands. There are some exactly if the model is rejected."""
        return [finding.name for finding in self._findings if finding.departure]

    @property
    def cures(self) -> str:
        """What to try: the `advice`, less its account of what is wrong."""
        return " ".join(self._cures)

    @property
    def outside_ranges(self) -> dict[str, list[tuple[float, float]]]:
        """For each statistic, the stretches of its own axis on which the data leave the band."""
        return {each.name: list(each.departure.ranges) if each.departure else [] for each in self._findings}

    @property
    def can_reject(self) -> bool:
        """Whether there were enough simulations for any model to be rejected at `alpha`."""
        return bool(rejectable(self.alpha, self.refits or self.nsim))

    @property
    def inconclusive(self) -> bool:
        """Whether the model may have escaped rejection only because the simulations were too few."""
        return not self.rejected and (
            not self.can_reject or is_inconclusive(self._findings, self.nsim, self.alpha)
        )

    def envelope(self, statistic: str = "K") -> Envelope:
        """The plain test of one curve alone, from the same simulations.

        Parameters
        ----------
        statistic : str, default "K"
            Any row of `to_frame` but a trend.

        Returns
        -------
        Envelope
            Its band makes no allowance for the other statistics, so it is narrower than the verdict's.
        """
        check_choice("statistic", statistic, self._envelopes)
        return self._envelopes[statistic]

    def to_frame(self) -> pd.DataFrame:
        """The parts of the test.

        Returns
        -------
        DataFrame
            One row a statistic: its `p_value` alone, and whether it `fails` in the joint test. If so,
            the `direction` in which the data leave the band ("above", "below" or "both"), `where`, and the
            `meaning`.
        """
        import pandas as pd

        rows = [
            {"statistic": finding.name, "p_value": finding.p_value, "fails": finding.departure is not None}
            | {name: getattr(finding.departure, name, "") for name in ("direction", "where", "meaning")}
            for finding in self._findings
        ]
        return pd.DataFrame(rows).set_index("statistic")

    def plot(self, ax: Axes | Sequence[Axes] | None = None, *, statistic: str | None = None) -> Axes:
        """Draw the statistics against the simulations' mean, in the bands of the joint test.

        Parameters
        ----------
        ax : Axes or list of Axes, optional
            By default, a figure with a panel a statistic. One Axes takes the statistic that fits worst.
            A list takes them in order, and the legend in the next if there is one.
        statistic : str, optional
            Draw only this row of `to_frame`.

        Returns
        -------
        Axes
            The first that was drawn on.
        """
        from matplotlib.axes import Axes

        named = {finding.name: finding for finding in self._findings}
        if statistic is not None:
            check_choice("statistic", statistic, named)
            shown = [named[statistic]]
        elif isinstance(ax, Axes):
            shown = [min(self._findings, key=lambda finding: finding.p_value)]
        else:
            shown = self._findings
        axes = _panels(len(shown)) if ax is None else [ax] if isinstance(ax, Axes) else list(ax)
        if len(axes) < len(shown):
            raise InputError(f"There are {len(shown)} statistics to draw. Give as many axes, or one.")
        for finding, panel in zip(shown, axes, strict=False):
            finding.panel.draw(panel, 1 - self.alpha, self.nsim)
            title = f"{finding.name}: {'outside' if finding.departure else 'within'} the band"
            panel.set_title(
                literal(title), fontsize="medium", color=OUTSIDE if finding.departure else "black"
            )
        self._draw_key(axes[: len(shown)], axes[len(shown) :])
        return axes[0]

    def _draw_key(self, drawn: list[Axes], spare: list[Axes]) -> None:
        key = {
            label: handle
            for ax in reversed(drawn)
            for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
        }
        title = f"p = {self.p_value:.3g}: {self._outcome}"
        for ax in spare:
            ax.set_axis_off()
        if spare:
            # An axes with nothing plotted may be taken for unused, and hidden.
            spare[0].plot([], [])
        home = spare[0] if spare else drawn[0]
        home.legend(
            list(key.values()),
            list(key),
            title=title,
            loc="center" if spare else "best",
            fontsize="small",
            frameon=not spare,
        )

    @property
    def _outcome(self) -> str:
        return "rejected" if self.rejected else "not rejected"

    def _heading(self) -> str:
        refits = f" for the data and for each of {self.refits} refits" if self.refits else ""
        seed = "" if self.seed is None else f" (seed {self.seed})"
        return (
            f"{'Two-stage goodness' if self.refits else 'Goodness'} of fit, {self.nsim} simulations{refits}"
            f"{seed}\np = {self.p_value:.3g}: {self._title} is {self._outcome} at {self.alpha:g}"
        )

    def summary(self) -> str:
        """The verdict as text.

        Returns
        -------
        str
        """
        from textwrap import fill

        width = max(len(finding.name) for finding in self._findings)
        rows = [
            f"  {finding.name:<{width}}  alone p = {finding.p_value:<7.3g} "
            + (
                f"fails: {found.direction} {found.where}"
                if (found := finding.departure)
                else "within the band"
            )
            for finding in self._findings
        ]
        advice = fill(self.advice, 100, break_on_hyphens=False)
        return with_notes([self._heading(), *rows, advice], self.notes)

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield self._heading()
        yield self.to_frame()
        yield from (self.advice, *self.notes)


def findings_of(verdict: Verdict) -> list[Finding]:
    return verdict._findings


def margin_of(verdict: Verdict) -> float:
    """The share of patterns as far out as the data, along the most extreme tenth of any curve."""
    margin = 1.0
    for each in verdict._envelopes.values():
        as_far = np.minimum(
            (each.simulated >= each.observed).sum(0), (each.simulated <= each.observed).sum(0)
        )
        if (tested := np.isfinite(each.observed + each.mean)).any():
            margin = min(margin, float(np.quantile(as_far[tested], _STRETCH) + 1) / (verdict.nsim + 1))
    return margin


def _panels(count: int) -> list[Axes]:
    if count == 1:
        return [axes_or_new()]
    import matplotlib.pyplot as plt

    rows, columns = panel_grid(count)
    return list(
        plt.subplots(rows, columns, figsize=(10, 3 * rows), layout="constrained", squeeze=False)[1].flat
    )
