"""Lasso and adaptive-lasso paths for the trend."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import (
    ConvergenceWarning,
    InputError,
    check_choice,
    check_flag,
    check_integer,
    warn,
)
from pointproc._core.families import Family
from pointproc._models.fit import Fit
from pointproc._models.fitting.settings import Method, Settings
from pointproc._models.fitting.single import fit_built_trend, fit_one
from pointproc._models.lasso.result import LassoPath
from pointproc._models.lasso.solver import Lasso, Penalised
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.formula import factors_of, smooth_of
from pointproc._spatial.pattern import PointPattern

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["LassoPath", "lasso_path"]
_SMALLEST_PENALTY = {False: 1e-3, True: 1e-5}


def lasso_path(
    events: PointPattern,
    formula: str,
    covariates: Covariates = None,
    *,
    adaptive: bool = False,
    criterion: str = "bic",
    n_penalties: int = 100,
    family: str | Family = "lgcp",
    smoothness: float | None = None,
    method: Method = "auto",
    max_distance: float | None = None,
    resolution: int | None = None,
    device: Device = None,
) -> LassoPath:
    """Maximise log-likelihood / events - penalty × Σ |β| over falling penalties, and choose among them.

    Columns are standardised over the window.

    Parameters
    ----------
    events : PointPattern
        The pattern to fit.
    formula : str
        The candidate terms, none of them smooth(...).
    covariates : dict, optional
        The distances, rasters, factors and functions that the formula names.
    adaptive : bool, default False
        Divide each column's penalty by its unpenalised |β|.
    criterion : {"bic", "aic"}, default "bic"
        It charges each set of terms its effective degrees of freedom under the whole formula's clustering.
    n_penalties : int, default 100
        The points on the path.
    family : str or Family, default "lgcp"
        Any that `Model` takes, such as "poisson", "lgcp-two-scale" or "thomas".
    smoothness : float, optional
        ν of the Matérn covariance, from 0.2 to 10; 1.5 by default.
    method : {"auto", "composite", "pairwise", "palm", "contrast"}, default "auto"
        How the cluster parameters are estimated. "auto" is "composite" unless that likelihood is flat, which
        a note then says; for two scales it is "pairwise".
    max_distance : float, optional
        The farthest pairs used, in the window's unit. By default, from the window and the number of events.
    resolution : int, optional
        About how many cells a side the integration grid has. By default, it is refined until the fit settles.
    device : str or jax.Device, optional
        Where to compute; by default, JAX's first device.

    Returns
    -------
    LassoPath
        The path, the terms chosen and their fit.

    Examples
    --------
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [7.0, 2.0], "x").simulate(1, seed=1)
    >>> pp.lasso_path(events, "x + y", family="poisson").selected
    ['x']
    """
    check_choice("criterion", criterion, ("bic", "aic"))
    count, adaptive = check_integer("n_penalties", n_penalties, 3, 2000), check_flag("adaptive", adaptive)
    settings = Settings.checked(family, smoothness, method, max_distance, resolution)
    terms = Trend.parse(formula, covariates).terms
    if smooths := [term for term in terms if smooth_of(term)]:
        raise InputError(
            f"The lasso cannot take {smooths[0]}, which has a penalty of its own. Use bs(...) here, or "
            "select='backward' in fit_lgcp."
        )
    if not terms:
        raise InputError("The lasso needs a formula with at least one term, such as 'fault + volcano'.")
    full = fit_one(events, formula, covariates, settings, device=device)
    trend = full._process.trend
    if not full._process.estimate.trend_converged or trend.empty_levels(trend.at_simulated(events.xy)):
        raise InputError(f"The lasso starts from the fit of the whole formula, which failed. {full.message}")
    with on_device(device):
        problem = _Problem(full)
        penalties, steps = problem.path(adaptive, count, _SMALLEST_PENALTY[adaptive])
        models, converged = problem.compare(penalties, steps, criterion)
        chosen = str(models[criterion].idxmin())
        dropped = tuple(
            term for term in full._process.trend.parsed.terms if term not in models["terms"][chosen]
        )
        fit = (
            fit_built_trend(
                events, Trend(events.window, chosen, full._process.trend.lookups), settings, dropped
            )
            if dropped
            else full
        )
    notes = (
        [] if converged else ["The lasso did not converge at every penalty. Remove nearly collinear terms."]
    )
    if dropped and fit.message and fit.message != full.message:
        notes.append(f"The selected model: {fit.message}")
    for note in notes:
        warn(note, ConvergenceWarning)
    if settings.family is None:
        notes.append(
            "family='poisson' treats events as independent, and keeps too many terms if they cluster."
        )
    return LassoPath(
        penalties=penalties,
        path=problem.in_own_units(penalties, steps),
        models=models.drop(columns="terms"),
        penalty=float(models["penalty"][chosen]),
        fit=fit,
        adaptive=adaptive,
        criterion=criterion,
        converged=converged,
        notes=full.notes + notes,
        _spread=problem.spread[1:],
    )


class _Problem:
    """The full fit's likelihood, on its own grid and in standardised columns."""

    def __init__(self, full: Fit) -> None:
        self._trend, self._count = full._process.trend, len(full.events)
        trend, cells = full._process.trend, full._process.trend.nodes(full._process.level)
        self.spread = np.r_[1.0, np.sqrt(np.diag(trend.covariance))]
        nodes, at_events = trend.in_cells(cells), trend.at_simulated(full.events.xy)
        design = ((nodes.matrix - trend._centre) / self.spread).T
        totals = ((at_events.matrix - trend._centre) / self.spread).sum(axis=0)
        shift = nodes.offset.max()
        weight = cells.area[cells.inside] * np.exp(nodes.offset - shift)
        # Scaled so that coefficients of zero are the constant model's estimate.
        scaled = weight * (self._count / weight.sum())
        self._lasso, self._first_score = Lasso(design, scaled, totals), totals - design @ scaled
        self._intercept = math.log(self._count / weight.sum()) - shift
        self._constant = at_events.offset.sum() + self._count * self._intercept
        self._full = self._lasso.fit(np.zeros(len(self.spread)), np.zeros(len(self.spread)))
        standardise = np.diag(self.spread)
        standardise[0, 1:] = trend._centre[1:]
        information = self._full.information
        self._score_variance = (
            information @ standardise @ full._process.estimate.covariance @ standardise.T @ information
        )

    def path(self, adaptive: bool, count: int, smallest: float) -> tuple[np.ndarray, list[Penalised]]:
        """From the least penalty that removes every term, down to none."""
        size = np.maximum(np.abs(self._full.coef), 1e-12) if adaptive else np.ones(len(self.spread))
        weights = np.r_[0.0, self._count / size[1:]]
        largest = max(np.abs(self._first_score[1:] / weights[1:]).max(), 1e-30)
        penalties = np.r_[largest * np.geomspace(1, smallest, count - 1), 0.0]
        steps: list[Penalised] = []
        for penalty in penalties:
            start = steps[-1].coef if steps else np.zeros(len(weights))
            steps.append(self._lasso.fit(penalty * weights, start))
        return penalties, steps

    def compare(
        self, penalties: np.ndarray, steps: list[Penalised], criterion: str
    ) -> tuple[pd.DataFrame, bool]:
        """Each set of terms on the path, refitted without a penalty, with the least penalty that gives it."""
        import pandas as pd

        visited = {
            self._terms(step.coef): (penalty, step) for penalty, step in zip(penalties, steps, strict=True)
        }
        price = math.log(self._count) if criterion == "bic" else 2.0
        rows, converged = {}, all(step.converged for step in steps)
        for terms, (penalty, step) in visited.items():
            kept = [0, *(column for term in terms for column in self._trend.term_columns[term])]
            barred = np.where(np.isin(np.arange(len(self.spread)), kept), 0.0, np.inf)
            refit = self._lasso.fit(barred, step.coef)
            block = np.ix_(kept, kept)
            freedom = np.trace(np.linalg.solve(self._full.information[block], self._score_variance[block]))
            log_likelihood = refit.log_likelihood + self._constant
            rows[replace(self._trend.parsed, terms=terms).text] = {
                "terms": terms,
                "penalty": penalty,
                "log_likelihood": log_likelihood,
                "effective_df": freedom,
                criterion: price * freedom - 2 * log_likelihood,
            }
            converged &= refit.converged
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("formula"), converged

    def _terms(self, coef: np.ndarray) -> tuple[str, ...]:
        """A term is in while any of its columns is, or while an interaction that contains it is."""
        columns = self._trend.term_columns
        active = [set(factors_of(term)) for term in columns if coef[columns[term]].any()]
        return tuple(term for term in columns if any(set(factors_of(term)) <= factors for factors in active))

    def in_own_units(self, penalties: np.ndarray, steps: list[Penalised]) -> pd.DataFrame:
        import pandas as pd

        coef = np.array([step.coef for step in steps]) / self.spread
        coef[:, 0] += self._intercept - coef @ self._trend._centre
        return pd.DataFrame(coef, index=pd.Index(penalties, name="penalty"), columns=self._trend.columns)
