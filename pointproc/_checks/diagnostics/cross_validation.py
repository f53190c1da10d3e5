"""Comparing trends by leave-one-block-out cross-validation."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device, Progress
from pointproc._base.display import Shown, with_notes
from pointproc._base.errors import ConvergenceWarning, InputError, warn
from pointproc._base.plotting import DARK, axes_or_new, literal
from pointproc._base.tasks import run_chunks
from pointproc._checks.diagnostics.blocks import Folds, block_grid
from pointproc._models.fit import Fit, fitted_process
from pointproc._models.fitting.single import fit_lgcp, fit_poisson
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, check_pattern

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


class CrossValidation(Shown):
    """The trends' scores on held-out blocks, as `cross_validate` returns them.

    Attributes
    ----------
    scores : DataFrame
        The held-out log-likelihood of each block (row) under each formula (column).
    blocks : DataFrame
        The same rows, with each block's bounds, area and events.
    notes : list of str
        What was left out, and what weakens the comparison.
    """

    def __init__(
        self, scores: pd.DataFrame, blocks: pd.DataFrame, sizes: list[int], notes: list[str]
    ) -> None:
        self.scores, self.blocks, self.notes, self._sizes = scores, blocks, notes, sizes

    @property
    def best(self) -> str:
        """The formula with the highest total."""
        return str(self.scores.sum().idxmax())

    def to_frame(self) -> pd.DataFrame:
        """The formulas, best first.

        Returns
        -------
        DataFrame
            The total `log_likelihood`, its `difference` from the best, that difference's `stderr` from its
            spread between blocks, and `n_coef`.
        """
        differences = self.scores.sub(self.scores[self.best], axis=0)
        table = self.scores.sum().to_frame("log_likelihood").rename_axis("formula")
        table = table.assign(
            difference=differences.sum(),
            stderr=differences.std() * len(differences) ** 0.5,
            n_coef=self._sizes,
        )
        return table.sort_values("difference", ascending=False, kind="stable")

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each formula's difference from the best, with its standard error.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a figure of its own by default.

        Returns
        -------
        Axes
        """
        table = self.to_frame()
        ax = axes_or_new(ax, (7.2, 1.4 + 0.4 * len(table)))
        rows = np.arange(len(table))
        ax.axvline(0, color="0.6", linewidth=0.8)
        ax.errorbar(table["difference"], rows, xerr=table["stderr"], fmt="o", color=DARK, capsize=3)
        losses = -table["difference"][table["difference"] < 0]
        if len(losses) and losses.max() > 50 * losses.min():
            ax.set_xscale("symlog", linthresh=10 ** np.ceil(np.log10(losses.min())))
        ax.set_yticks(rows, [literal(formula) for formula in table.index])
        ax.set(
            xlabel="Held-out log-likelihood minus the best's, ± 1 standard error",
            ylim=(len(table) - 0.5, -0.5),
        )
        return ax

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield repr(self).partition("\n")[0]
        yield self.to_frame()
        yield from self.notes

    def __repr__(self) -> str:
        lines = [
            f"Leave-one-block-out cross-validation: {len(self.blocks)} blocks, "
            f"{self.blocks['n_events'].sum():,} events",
            self.to_frame().to_string(float_format="{:.1f}".format, index_names=False),
            f"Best: {self.best}",
        ]
        return with_notes(lines, self.notes)


def cross_validate(
    events: PointPattern,
    formulas: str | Sequence[str | None],
    covariates: Covariates = None,
    *,
    blocks: int | tuple[int, int] = 25,
    buffer: float = 0.0,
    resolution: int | None = None,
    device: Device = None,
    progress: Progress = None,
) -> CrossValidation:
    """Score each formula's trend in every block of the window, fitted without that block.

    A smooth term keeps the smoothness that an LGCP fit to all the events gives it.

    Parameters
    ----------
    events : PointPattern
        The pattern to fit.
    formulas : str or list of str
        The trends. One alone is compared with a constant.
    covariates : dict, optional
        By name, as for `fit_lgcp`.
    blocks : int or (int, int), default 25
        About how many, or (columns, rows) over the bounding box. Make them much wider than a cluster.
    buffer : float, default 0
        Also leave this distance around the block out of the fit, in the window's unit.
    resolution : int, optional
        Integration cells along the window's side. By default the grid is refined as needed.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.
    progress : bool or function, optional
        True for a bar, or a function of (done, total).

    Returns
    -------
    CrossValidation
        With the `best` formula and the `scores`.

    Examples
    --------
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [3.5, 3.0], "x").simulate(seed=1)
    >>> pp.cross_validate(events, ["x", "y"], blocks=4, resolution=64).best
    'x'
    """
    window = check_pattern(events, 2, "cross-validation").window
    if isinstance(buffer, bool) or not isinstance(buffer, Real) or not 0 <= float(buffer) < np.inf:
        raise InputError(f"buffer must be a distance of zero or more, not {buffer!r}.")
    grid = block_grid(window, blocks)
    fits = {}
    for formula in _as_list(formulas):
        fit = fit_poisson(events, formula, covariates, resolution=resolution, device=device)
        if fitted_process(fit).trend.smooth_terms:
            # As a Poisson model, a smooth term would bend to follow the clusters.
            fit = fit_lgcp(events, formula, covariates, resolution=resolution, device=device)
        if not fitted_process(fit).estimate.trend_converged:
            raise InputError(f"Cannot cross-validate {fit.formula!r}. {fit.message}")
        fits[fit.formula] = fit
    folds = {
        level: Folds(events, grid, level, float(buffer))
        for level in {fitted_process(f).level for f in fits.values()}
    }
    scores = run_chunks(
        lambda fit: folds[fitted_process(fit).level].scores(fitted_process(fit)),
        list(fits.values()),
        device=device,
        progress=progress,
    )
    return _result(np.column_stack(scores), folds[min(folds)], grid, fits)


def _as_list(formulas: str | Sequence[str | None]) -> list[str | None]:
    if isinstance(formulas, str):
        return [formulas, None]
    if not isinstance(formulas, list | tuple) or not formulas:
        raise InputError("Give the formulas as a list, such as ['fault', 'fault + subduction'].")
    return [*formulas, None] if len(formulas) == 1 else list(formulas)


def _result(scores: np.ndarray, folds: Folds, grid: Grid, fits: dict[str, Fit]) -> CrossValidation:
    import pandas as pd

    finite = np.isfinite(scores)
    usable, notes = finite.all(axis=1), []
    if not usable.all():
        names = ", ".join(repr(name) for name, good in zip(fits, finite.all(axis=0), strict=True) if not good)
        problem = f"For {(~usable).sum()} of {len(usable)} blocks, the other blocks do not determine {names}"
        if usable.sum() < max(2, len(usable) / 2):
            raise InputError(f"{problem}. Use smaller blocks, a smaller buffer or a simpler formula.")
        notes.append(f"{problem}; those blocks, with {folds.counts[~usable].sum():,} events, are not scored.")
        warn(notes[0], ConvergenceWarning)
    notes += _dominated(scores[usable], np.flatnonzero(usable), list(fits))
    x, y = grid.centres()[folds.numbers].T
    blocks = pd.DataFrame(
        {"xmin": x - grid.dx / 2, "ymin": y - grid.dy / 2, "xmax": x + grid.dx / 2, "ymax": y + grid.dy / 2}
    ).assign(area=folds.area, n_events=folds.counts)
    table = pd.DataFrame(scores, columns=list(fits))
    sizes = [len(fitted_process(fit).coef) for fit in fits.values()]
    return CrossValidation(
        table[usable].rename_axis("block"), blocks[usable].rename_axis("block"), sizes, notes
    )


def _dominated(scores: np.ndarray, blocks: np.ndarray, formulas: list[str]) -> list[str]:
    """A difference that lies in one block has a standard error as large as itself."""
    gaps = np.abs(scores - scores[:, [scores.sum(axis=0).argmax()]])
    return [
        f"Block {blocks[gap.argmax()]} holds nearly all of the difference for {formula!r}, so its standard "
        "error says little. See `scores`."
        for formula, gap in zip(formulas, gaps.T, strict=True)
        if len(gap) > 4 and gap.max() > 0.8 * gap.sum()
    ]
