"""Fitting one pattern, with optional backward selection."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pointproc._base.devices import on_device
from pointproc._base.errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    check_choice,
    check_fraction,
    warn,
)
from pointproc._core.families import FAMILIES, NeymanScott
from pointproc._models.fit import Fit
from pointproc._models.fitting.engine import estimate_all
from pointproc._models.fitting.estimate import FAILED
from pointproc._models.fitting.problem import check_enough_events
from pointproc._models.fitting.settings import Settings
from pointproc._models.trend import Trend
from pointproc._spatial.pattern import PointPattern

Covariates = Mapping[str, Any] | None
_COVARIANCES = {"exponential": "lgcp", "matern": "lgcp-matern", "gaussian": "lgcp-gaussian"}


def fit_poisson(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    select: str | None = None,
    alpha: float = 0.05,
    resolution: int | None = None,
    device: Any = None,
) -> Fit:
    """An inhomogeneous Poisson process, by Berman-Turner quadrature. The options are those of `fit_lgcp`."""
    settings = Settings.checked("poisson", None, "composite", None, resolution)
    return fit_one(events, formula, covariates, settings, select, alpha, device)


def fit_lgcp(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    covariance: str = "exponential",
    smoothness: float | None = None,
    method: str = "composite",
    max_distance: float | None = None,
    select: str | None = None,
    alpha: float = 0.05,
    resolution: int | None = None,
    device: Any = None,
) -> Fit:
    """A log-Gaussian Cox process in two steps: the trend, then the field's variance and scale.

    `covariance` is "exponential", "gaussian" or "matern" (with `smoothness`, 1.5 by default). `method` is
    "composite", "palm" or "contrast", on pairs up to `max_distance`. `select="backward"` removes terms whose
    Wald test fails at `alpha`. `resolution` fixes the integration grid, which is otherwise refined as needed.
    """
    check_choice("covariance", covariance, _COVARIANCES)
    settings = Settings.checked(_COVARIANCES[covariance], smoothness, method, max_distance, resolution)
    return fit_one(events, formula, covariates, settings, select, alpha, device)


def fit_cluster(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    family: str = "thomas",
    method: str = "composite",
    max_distance: float | None = None,
    select: str | None = None,
    alpha: float = 0.05,
    resolution: int | None = None,
    device: Any = None,
) -> Fit:
    """A Neyman-Scott process: "thomas", "cauchy" or "matern-cluster". The options are those of `fit_lgcp`."""
    check_choice("family", family, [name for name, kind in FAMILIES.items() if issubclass(kind, NeymanScott)])
    settings = Settings.checked(family, None, method, max_distance, resolution)
    return fit_one(events, formula, covariates, settings, select, alpha, device)


def fit_one(
    events: PointPattern,
    formula: str | None,
    covariates: Covariates,
    settings: Settings,
    select: str | None = None,
    alpha: float = 0.05,
    device: Any = None,
) -> Fit:
    if select is not None:
        check_choice("select", select, ("backward",))
    check_fraction("alpha", alpha)
    check_enough_events(events, 1, settings)
    with on_device(device):
        trend = Trend(events.window, formula, covariates)
        fit = fit_built_trend(events, trend, settings, ())
        while select and (term := _weakest_term(fit, alpha)):
            kept = replace(
                fit._process.trend.parsed,
                terms=tuple(t for t in fit._process.trend.parsed.terms if t != term),
            )
            fit = fit_built_trend(
                events, Trend(events.window, kept.text, trend.lookups), settings, (*fit.dropped, term)
            )
    for note in fit.notes:
        warn(note, ConvergenceWarning if note == fit.message else DataWarning)
    return fit


def fit_built_trend(events: PointPattern, trend: Trend, settings: Settings, dropped: tuple[str, ...]) -> Fit:
    (estimate,) = estimate_all([(events, trend)], settings)
    if estimate.status == FAILED:
        raise InputError(estimate.message)
    return Fit(events, trend, settings, estimate, dropped)


def _weakest_term(fit: Fit, alpha: float) -> str | None:
    """The least significant term that fails its test. A term stays while an interaction contains it."""
    if not fit._process.estimate.trend_converged:
        return None
    p_values = fit._process.term_p_values()
    factors = {term: set(term.split(":")) for term in p_values}
    failing = [
        t for t in p_values if p_values[t] > alpha and not any(factors[t] < f for f in factors.values())
    ]
    return max(failing, key=p_values.__getitem__, default=None)
