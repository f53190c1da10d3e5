"""The result of a lasso."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.display import Shown, with_notes
from pointproc._base.plotting import axes_or_new, literal
from pointproc._models.fit import Fit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class LassoPath(Shown):
    """`path` has the coefficients, in the covariates' own units, at each of the falling `penalties`.

    `penalty` is the chosen one and `coef` the shrunken coefficients there. `fit` is the model of the
    `selected` terms, fitted without a penalty; its standard errors do not allow for the selection. `models`
    compares the sets of terms that the path visits.
    """

    penalties: np.ndarray
    path: pd.DataFrame
    models: pd.DataFrame
    penalty: float
    fit: Fit
    adaptive: bool
    criterion: str
    converged: bool
    notes: list[str]
    _spread: np.ndarray

    @property
    def coef(self) -> pd.Series:
        """The shrunken coefficients at the chosen penalty."""
        return self.path.iloc[int(np.abs(self.penalties - self.penalty).argmin())].rename("coef")

    @property
    def selected(self) -> list[str]:
        """The terms that were kept."""
        return list(self.fit._process.trend.parsed.terms)

    @property
    def dropped(self) -> list[str]:
        """The terms that were removed."""
        return list(self.fit.dropped)

    def to_frame(self) -> pd.DataFrame:
        """The path as a table.

        Returns
        -------
        DataFrame
            A row a penalty, and a column a coefficient.
        """
        return self.path.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the standardised coefficients against the penalty.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        ax = axes_or_new(ax)
        shown = self.penalties > 0
        for (name, coef), spread in zip(list(self.path.items())[1:], self._spread, strict=True):
            ax.plot(self.penalties[shown], (coef.to_numpy() * spread)[shown], label=literal(name))
        ax.axhline(0, color="0.6", linewidth=0.8)
        chosen = max(self.penalty, self.penalties[shown].min())
        ax.axvline(chosen, color="0.3", linestyle="--", linewidth=1, label=f"Chosen by {self._criterion}")
        ax.set(xscale="log", xlabel="Penalty", ylabel="Coefficient per standard deviation", title=self._title)
        ax.legend(fontsize="small")
        return ax

    @property
    def _title(self) -> str:
        return "Adaptive lasso" if self.adaptive else "Lasso"

    @property
    def _criterion(self) -> str:
        return (
            self.criterion.upper()
            if self.fit._process.family is None
            else f"composite {self.criterion.upper()}"
        )

    def __repr__(self) -> str:
        lines = [
            f"{self._title}, {len(self.penalties)} penalties",
            self.models.to_string(float_format="{:.5g}".format, index_names=False),
            f"Chosen by {self._criterion}: {self.fit.formula}",
        ]
        if self.dropped:
            lines.append(f"Dropped: {', '.join(self.dropped)}")
        return with_notes(lines, self.notes)
