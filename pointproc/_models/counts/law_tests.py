"""Tests that counts follow one Poisson law or a mixture, with parametric-bootstrap p-values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy.special import pdtr

from pointproc._base.aliases import FloatArray, SeedLike
from pointproc._base.display import Shown
from pointproc._base.errors import ConvergenceWarning, InputError, check_integer, warn
from pointproc._base.plotting import axes_or_new
from pointproc._base.tasks import check_seed
from pointproc._models.counts.mixture_em import find_modes, log_means, run_em
from pointproc._models.counts.priors import weak_prior
from pointproc._models.counts.regression import check_components
from pointproc._models.counts.table import CountTable, read_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike


_TESTS = ("dispersion", "anderson_darling", "cramer_von_mises")
_MAX_CLASSES = 200
_BATCH_VALUES = 2_000_000


@dataclass(frozen=True, repr=False, eq=False)
class CountTests(Shown):
    """What `count_tests` returns. `statistic` and `p_value` are Series by test.

    `weights` and `means` are the fitted components' shares and their mean counts in a cell.
    """

    formula: str
    nsim: int
    statistic: pd.Series
    p_value: pd.Series
    weights: FloatArray
    means: FloatArray
    _distribution: pd.DataFrame

    def to_frame(self) -> pd.DataFrame:
        """One row a test."""
        return pd.DataFrame({"statistic": self.statistic, "p_value": self.p_value})

    @property
    def _law(self) -> str:
        return (
            "one Poisson law" if len(self.weights) == 1 else f"a mixture of {len(self.weights)} Poisson laws"
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The observed and the fitted distribution function of the counts.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        ax = axes_or_new(ax)
        for column, label in ("observed", "Observed"), ("fitted", f"Fitted: {self._law}"):
            ax.step(self._distribution.index, self._distribution[column], where="post", label=label)
        ax.set(xlabel="Count in a cell", ylabel="Share of cells with at most that count", ylim=(0, 1.02))
        ax.legend(loc="lower right")
        return ax

    def __repr__(self) -> str:
        parts = ", ".join(f"{m:.4g} ({w:.0%})" for m, w in zip(self.means, self.weights, strict=True))
        return (
            f"Tests of {self._law}: {self.formula}\nMean count: {parts}; {self.nsim:,} simulations\n"
            + self.to_frame().rename_axis(None).to_string(float_format="{:.4g}".format)
        )


def count_tests(
    cells: pd.DataFrame | ArrayLike,
    formula: str = "count ~ 1",
    *,
    components: int = 1,
    area: str | None = None,
    nsim: int = 999,
    seed: SeedLike = 0,
) -> CountTests:
    """Dispersion, Anderson-Darling and Cramér-von Mises tests of one Poisson law or of a mixture.

    Parameters
    ----------
    cells : DataFrame or array
        A table as for `fit_counts`, or just the counts.
    formula : str, default "count ~ 1"
        The column of counts, then the terms.
    components : int, default 1
        Poisson laws in the mixture.
    area : str, optional
        The column whose logarithm is the offset; by default `area`, if there is one.
    nsim : int, default 999
        Simulations from the maximum-likelihood fit, each of which is fitted again.
    seed : int or JAX key, default 0
        The same seed gives the same result.

    Returns
    -------
    CountTests
        Large statistics reject.

    Examples
    --------
    >>> pp.count_tests([0, 0, 1, 0, 25, 31, 0, 2], nsim=99).p_value.tolist()
    [0.01, 0.01, 0.01]
    """
    if isinstance(cells, list | tuple | np.ndarray | pd.Series):
        try:
            cells = pd.DataFrame({"count": np.ravel(cells)})
        except ValueError:
            raise InputError("The counts have rows of different lengths. Give one flat list.") from None
    table = read_table(cells, formula, area)
    k = check_components(table, components)
    nsim = check_integer("nsim", nsim, 19, 1_000_000)
    rng = np.random.default_rng(check_seed(seed))

    flat = weak_prior(table, k, 100.0)  # only keeps a component of zeros finite
    modes = find_modes(table, flat)
    order = np.argsort(modes.coef[0, :, 0])
    coef, weights = modes.coef[:1, order], modes.weights[:1, order] / modes.weights[0].sum()
    means = np.exp(log_means(table, coef))[0]
    edges = _class_edges(table, means, weights[0])
    observed, empirical, fitted = _statistics(table, table.counts[None], coef, weights, edges)

    n = len(table.counts)
    batch = max(_BATCH_VALUES // (n * k), 1)
    exceeded, unsettled = np.zeros(len(_TESTS)), int(not modes.settled[0])
    for first in range(0, nsim, batch):
        rates = (means[rng.choice(k, n, p=weights[0]), np.arange(n)] for _ in range(min(batch, nsim - first)))
        counts = np.array([rng.poisson(np.minimum(rate, 1e15)) for rate in rates], float)
        starts = (np.repeat(part, len(counts), axis=0) for part in (coef, weights))
        refit = run_em(table, counts, next(starts), next(starts), flat, tolerance=1e-6 if k == 1 else 1e-4)
        simulated = _statistics(table, counts, refit.coef, refit.weights, edges)[0]
        exceeded += (simulated >= observed * (1 - 1e-3 / np.sqrt(n))).sum(axis=0)  # sparse counts tie
        unsettled += int((~refit.settled).sum())
    if unsettled > 0.01 * nsim or not modes.settled[0]:
        warn(
            f"{unsettled} of {nsim + 1} fits did not settle, so p-values are rough. Use fewer components.",
            ConvergenceWarning,
        )
    index = pd.Index(_TESTS, name="test")
    return CountTests(
        table.formula,
        nsim,
        pd.Series(observed[0], index=index, name="statistic"),
        pd.Series((1 + exceeded) / (1 + nsim), index=index, name="p_value"),
        weights[0],
        means.mean(axis=1),
        pd.DataFrame({"observed": empirical[0], "fitted": fitted[0]}, index=edges),
    )


def _class_edges(table: CountTable, means: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Every count that the data or the law can reach; wider classes where that would be too many."""
    likely = means[weights > 1e-6]
    bottom = np.floor(max(min(table.counts.min(), likely.min() - 6 * np.sqrt(likely.min())), 0))
    top = np.ceil(max(table.counts.max(), min(likely.max() + 6 * np.sqrt(likely.max()) + 6, 1e12)))
    if top - bottom < _MAX_CLASSES:
        return np.arange(bottom, top + 1)
    even = np.linspace(np.sqrt(bottom), np.sqrt(top), _MAX_CLASSES // 2) ** 2
    return np.union1d(
        np.round(even), np.round(np.quantile(table.counts, np.linspace(0, 1, _MAX_CLASSES // 2)))
    )


def _statistics(
    table: CountTable, counts: np.ndarray, coef: np.ndarray, weights: np.ndarray, edges: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The statistics (batch, test), and the empirical and fitted distribution functions at `edges`.

    The discrete forms are those of Choulakian, Lockhart and Stephens (1994). Where means differ between
    cells, the fitted law is the average of the cells' laws.
    """
    means, weights = np.exp(np.minimum(log_means(table, coef), 100)), weights[..., None]
    mean = (weights * means).sum(axis=1)
    variance = mean + (weights * (means - mean[:, None]) ** 2).sum(axis=1)
    dispersion = ((counts - mean) ** 2 / np.maximum(variance, 1e-300)).sum(axis=1)

    n = counts.shape[1]
    rows = np.column_stack([table.design, table.offset]).round(9)
    _, kinds, repeats = np.unique(rows, axis=0, return_index=True, return_counts=True)
    distinct = means[..., kinds]
    fitted = np.column_stack([(weights * pdtr(edge, distinct)).sum(axis=1) @ repeats / n for edge in edges])
    empirical = np.column_stack([(counts <= edge).mean(axis=1) for edge in edges])
    squares = n * (empirical - fitted) ** 2 * np.diff(fitted, prepend=0).clip(0)
    anderson = (squares / np.maximum(fitted * (1 - fitted), 1e-10)).sum(axis=1)
    return np.column_stack([dispersion, anderson, squares.sum(axis=1)]), empirical, fitted
