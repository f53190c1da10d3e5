"""Fitting one pattern, with optional backward selection."""

from __future__ import annotations

from dataclasses import replace

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import (
    ConvergenceWarning,
    DataWarning,
    InputError,
    check_choice,
    check_fraction,
    warn,
)
from pointproc._core.families import FAMILIES, Covariance, Family, NeymanScott
from pointproc._models.fit import Fit
from pointproc._models.fitting.course import estimate_all
from pointproc._models.fitting.estimate import FAILED
from pointproc._models.fitting.pair_counts import PairCounts
from pointproc._models.fitting.problem import check_enough_events
from pointproc._models.fitting.settings import Method, Settings
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.formula import factors_of
from pointproc._spatial.pattern import PointPattern

_COVARIANCES = {each.covariance: name for name, each in FAMILIES.items() if each.covariance}
_CLUSTERS = [name for name, each in FAMILIES.items() if not each.covariance]


def fit_poisson(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    select: str | None = None,
    alpha: float = 0.05,
    resolution: int | None = None,
    device: Device = None,
) -> Fit:
    """An inhomogeneous Poisson process, by Berman-Turner quadrature.

    Parameters
    ----------
    events : PointPattern
        The pattern to fit.
    formula : str, optional
        The trend, such as "fault + smooth(trench)"; `x` and `y` are the coordinates. By default, a constant.
    covariates : dict, optional
        The distances, rasters, factors and functions that the formula names.
    select : {"backward"}, optional
        Remove terms one by one while a Wald test fails. By default, all are kept.
    alpha : float, default 0.05
        The level of those tests.
    resolution : int, optional
        About how many cells a side the integration grid has. By default, it is refined until the fit settles.
    device : str or jax.Device, optional
        Where to compute; by default, JAX's first device.

    Returns
    -------
    Fit
        The estimates, with their errors and `status`.

    Examples
    --------
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [7.0, 2.0], "x").simulate(1, seed=1)
    >>> round(pp.fit_poisson(events, "x").coef["x"])
    2
    """
    settings = Settings.checked("poisson", None, "composite", None, resolution)
    return fit_one(events, formula, covariates, settings, select, alpha, device)


def fit_lgcp(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    covariance: str | Covariance = "exponential",
    smoothness: float | None = None,
    method: Method = "auto",
    max_distance: float | None = None,
    select: str | None = None,
    alpha: float = 0.05,
    resolution: int | None = None,
    device: Device = None,
) -> Fit:
    """A log-Gaussian Cox process in two steps: the trend, then the field's variance and scale.

    Parameters
    ----------
    events : PointPattern
        The pattern to fit.
    formula : str, optional
        The trend, such as "fault + smooth(trench)"; `x` and `y` are the coordinates. By default, a constant.
    covariates : dict, optional
        The distances, rasters, factors and functions that the formula names.
    covariance : {"exponential", "gaussian", "matern", "two-scale"} or Covariance, default "exponential"
        That of the field. "two-scale" is the sum of two exponential ones, for sequences within zones. An
        `engine.Covariance` may be your own or a sum, and its parameters are where the search may start.
    smoothness : float, optional
        ν of the Matérn covariance, from 0.2 to 10; 1.5 by default.
    method : {"auto", "composite", "pairwise", "palm", "contrast"}, default "auto"
        How the cluster parameters are estimated. "auto" is "composite" unless that likelihood is flat, which
        a note then says; for two scales it is "pairwise".
    max_distance : float, optional
        The farthest pairs used, in the window's unit. By default, from the window and the number of events.
    select : {"backward"}, optional
        Remove terms one by one while a Wald test fails. By default, all are kept.
    alpha : float, default 0.05
        The level of those tests.
    resolution : int, optional
        About how many cells a side the integration grid has. By default, it is refined until the fit settles.
    device : str or jax.Device, optional
        Where to compute; by default, JAX's first device.

    Returns
    -------
    Fit
        The estimates, with their errors and `status`.

    Examples
    --------
    >>> model = pp.Model(pp.Window((0, 0, 1, 1)), [6.0, 1.5], "x", family="lgcp", variance=1.0, scale=0.02)
    >>> (events,) = model.simulate(1, seed=1)
    >>> fit = pp.fit_lgcp(events, "x")
    >>> fit.status, round(fit.variance)
    ('converged', 1)
    """
    if isinstance(covariance, NeymanScott):
        raise InputError(f"{covariance!r} is a cluster process. Give it to fit_cluster as the family.")
    if not callable(covariance):
        check_choice("covariance", covariance, _COVARIANCES)
        covariance = _COVARIANCES[covariance]
    settings = Settings.checked(covariance, smoothness, method, max_distance, resolution)
    return fit_one(events, formula, covariates, settings, select, alpha, device)


def fit_cluster(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    family: str | Family = "thomas",
    method: Method = "auto",
    max_distance: float | None = None,
    select: str | None = None,
    alpha: float = 0.05,
    resolution: int | None = None,
    device: Device = None,
) -> Fit:
    """A Neyman-Scott cluster process in two steps: the trend, then the parents' rate and the scale.

    Parameters
    ----------
    events : PointPattern
        The pattern to fit.
    formula : str, optional
        The trend, such as "fault + smooth(trench)"; `x` and `y` are the coordinates. By default, a constant.
    covariates : dict, optional
        The distances, rasters, factors and functions that the formula names.
    family : {"thomas", "cauchy", "matern-cluster"} or Family, default "thomas"
        How offspring lie about their parent: Gaussian, Cauchy, or uniform in a disc. The parameters of a
        family from the engine, such as `engine.Thomas`, are where the search may start.
    method : {"auto", "composite", "pairwise", "palm", "contrast"}, default "auto"
        How the cluster parameters are estimated. "auto" is "composite" unless that likelihood is flat, which
        a note then says; for two scales it is "pairwise".
    max_distance : float, optional
        The farthest pairs used, in the window's unit. By default, from the window and the number of events.
    select : {"backward"}, optional
        Remove terms one by one while a Wald test fails. By default, all are kept.
    alpha : float, default 0.05
        The level of those tests.
    resolution : int, optional
        About how many cells a side the integration grid has. By default, it is refined until the fit settles.
    device : str or jax.Device, optional
        Where to compute; by default, JAX's first device.

    Returns
    -------
    Fit
        The estimates, with their errors and `status`.

    Examples
    --------
    >>> model = pp.Model(pp.Window((0, 0, 1, 1)), [6.0, 1.5], "x", family="lgcp", variance=1.0, scale=0.02)
    >>> (events,) = model.simulate(1, seed=1)
    >>> list(pp.fit_cluster(events, "x", resolution=64).parameters)
    ['kappa', 'scale']
    """
    if isinstance(family, Covariance):
        raise InputError(f"{family!r} is a covariance. Give it to fit_lgcp.")
    if not isinstance(family, Family | type):
        check_choice("family", family, _CLUSTERS)
    settings = Settings.checked(family, None, method, max_distance, resolution)
    return fit_one(events, formula, covariates, settings, select, alpha, device)


def fit_one(
    events: PointPattern,
    formula: str | None,
    covariates: Covariates,
    settings: Settings,
    select: str | None = None,
    alpha: float = 0.05,
    device: Device = None,
) -> Fit:
    if select is not None:
        check_choice("select", select, ("backward",))
    check_fraction("alpha", alpha)
    check_enough_events(events, 1, settings)
    with on_device(device):
        counts = PairCounts()
        counts.begin(events, settings)
        trend = Trend(events.window, formula, covariates)
        fit = fit_built_trend(events, trend, settings, (), counts)
        while select and (term := _weakest_term(fit, alpha)):
            kept = replace(trend.parsed, terms=tuple(other for other in trend.parsed.terms if other != term))
            trend = Trend(events.window, kept.text, trend.lookups)
            fit = fit_built_trend(events, trend, settings, (*fit.dropped, term), counts)
    for note in fit.notes:
        warn(note, ConvergenceWarning if note == fit.message else DataWarning)
    return fit


def fit_built_trend(
    events: PointPattern,
    trend: Trend,
    settings: Settings,
    dropped: tuple[str, ...],
    counts: PairCounts | None = None,
) -> Fit:
    (estimate,) = estimate_all([(events, trend)], settings, counts=counts)
    if estimate.status == FAILED:
        raise InputError(estimate.message)
    return Fit(events, trend, settings, estimate, dropped)


def _weakest_term(fit: Fit, alpha: float) -> str | None:
    """The least significant term that fails its test. A term stays while an interaction contains it."""
    if not fit._process.estimate.trend_converged:
        return None
    p_values = fit._process.term_p_values()
    factors = {term: set(factors_of(term)) for term in p_values}
    failing = [
        t for t in p_values if p_values[t] > alpha and not any(factors[t] < f for f in factors.values())
    ]
    return max(failing, key=p_values.__getitem__, default=None)
