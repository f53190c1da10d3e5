"""What a search for a model found."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pointproc._base.display import Summarised, with_notes
from pointproc._base.phrases import counted
from pointproc._checks.search.ladder import Candidate
from pointproc._checks.verdict.result import Verdict
from pointproc._models.fit import Fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

PASSED, BORDERLINE, INCOMPLETE = "passed", "borderline", "incomplete"
REJECTED, NOT_TESTED = "rejected", "not tested"
OPTIMISM = (
    "A p-value after a search is optimistic: the model was chosen for it, among several, on the same events."
)


@dataclass(frozen=True, eq=False)
class Trial:
    """`reason` says why a candidate was not tested, or why it is incomplete though it was not rejected."""

    candidate: Candidate
    fit: Fit | None = None
    verdict: Verdict | None = None
    reason: str = ""
    is_narrow: bool = False

    @property
    def outcome(self) -> str:
        if self.verdict is None:
            return NOT_TESTED
        if self.verdict.rejected:
            return REJECTED
        if self.reason:
            return INCOMPLETE
        return BORDERLINE if self.is_narrow else PASSED


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class ModelSearch(Summarised):
    """The models that `search_models` tried.

    Attributes
    ----------
    best : Fit
        The simplest model that passes. If `passed` is False, it is only the one that came nearest.
    verdict : Verdict
        The test of `best`. If it passed, that was on the full number of simulations.
    notes : list of str
        First how to read its p-values, and then how the search was run.
    skipped : list of str
        A sentence on each kind of model that a `rejected` fit ruled out.
    """

    best: Fit
    verdict: Verdict
    notes: list[str]
    skipped: list[str]
    _trials: list[Trial]

    @property
    def passed(self) -> bool:
        """Whether `best` passes its test."""
        return not self.verdict.rejected

    def to_frame(self) -> pd.DataFrame:
        """All that were tried, simplest first.

        Returns
        -------
        DataFrame
            One row a model: `formula`, `family`, the number of `parameters`, `nsim`, `p_value`, the `outcome`
            ("passed", "borderline", "incomplete", "rejected" or "not tested"), the `reason` for the last
            three, and whether it is the `best`.
        """
        import pandas as pd

        rows = [
            {
                "formula": trial.candidate.formula,
                "family": trial.candidate.family,
                "parameters": trial.candidate.size,
                "nsim": trial.verdict.nsim if trial.verdict else 0,
                "p_value": trial.verdict.p_value if trial.verdict else math.nan,
                "outcome": trial.outcome,
                "reason": trial.reason or ", ".join(trial.verdict.failed if trial.verdict else ()),
                "best": trial.fit is self.best,
            }
            for trial in self._trials
        ]
        return pd.DataFrame(rows)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the verdict on `best`.

        Parameters
        ----------
        ax : Axes, optional
            Takes the statistic that fits worst. By default, a figure with a panel a statistic.

        Returns
        -------
        Axes
        """
        return self.verdict.plot(ax)

    def _heading(self) -> str:
        model = f"{self.best.family} with the trend {self.best.formula} (p = {self.verdict.p_value:.3g})"
        tried = counted(len(self._trials), "model")
        if self.passed:
            return f"Of {tried} tried, the simplest that passes is {model}."
        return f"No model passes, of {tried} tried. The nearest is {model}. {self.verdict.cures}"

    def summary(self) -> str:
        """The search as text.

        Returns
        -------
        str
        """
        from textwrap import fill

        table = self.to_frame().drop(columns="best")
        text = table.to_string(index=False, na_rep="", float_format="{:.3g}".format)
        return with_notes([fill(self._heading(), 100), text], self.notes)

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield self._heading()
        yield self.to_frame()
        yield from self.notes
