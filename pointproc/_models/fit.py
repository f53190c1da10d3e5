"""A model fitted to a pattern."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from pointproc._base.aliases import Device, FilePath
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_positive
from pointproc._models.fitting import suspicions
from pointproc._models.fitting.effects import EffectCurve, effect_curve
from pointproc._models.fitting.estimate import CONVERGED, FAILED, Estimate
from pointproc._models.fitting.likelihood import TrendLikelihood
from pointproc._models.fitting.settings import METHODS, Settings
from pointproc._models.fitting.summary import as_text, summary_parts, wald_table
from pointproc._models.model import Model, check_model
from pointproc._models.process import FittedProcess
from pointproc._models.terms import term_table
from pointproc._models.trend import Trend, level_grid
from pointproc._spatial.pattern import PointPattern, count_coincident

if TYPE_CHECKING:
    import pandas as pd

    from pointproc._models.posterior import PosteriorIntensity


class Fit(Model):
    """What the fitting functions return: a `Model` with its events, its uncertainty and its `status`.

    Attributes
    ----------
    events : PointPattern
        The pattern that was fitted.
    dropped : list of str
        The terms that selection removed.
    """

    def __init__(
        self,
        events: PointPattern,
        trend: Trend,
        settings: Settings,
        estimate: Estimate,
        dropped: tuple[str, ...] = (),
    ) -> None:
        self.events, self.dropped = events, list(dropped)
        self._process: FittedProcess = FittedProcess(trend, settings, estimate)

    @property
    def status(self) -> str:
        """One of "converged", "no clustering", "at limit", "not converged" and, in a batch, "failed"."""
        return self._process.estimate.status

    @property
    def message(self) -> str:
        """Why the `status` is not "converged"; otherwise empty."""
        return self._process.estimate.message

    @property
    def converged(self) -> bool:
        """Whether every parameter is an estimate: an optimum off the boundary, on a grid fine enough."""
        return self.status == CONVERGED

    @property
    def settled(self) -> bool:
        """Whether the numbers describe the events, even if some lie on a boundary, as with no clustering."""
        return self._process.settled

    @property
    def method(self) -> str:
        """The method that gave the cluster parameters, or "likelihood" for a Poisson fit."""
        return "likelihood" if self._process.family is None else self._process.settings_used.method

    @property
    def method_title(self) -> str:
        """The `method` in words, such as "minimum contrast"."""
        return METHODS.get(self.method, self.method)

    @property
    def terms(self) -> pd.DataFrame:
        """For each coefficient but the intercept, its `term` of the formula, and whether that is `smooth`."""
        return term_table(self._process.trend)

    @property
    def max_distance(self) -> float:
        """R: the cluster parameters come from pairs up to this far apart, in the window's unit."""
        return self._process.estimate.max_distance

    @property
    def grid_shape(self) -> tuple[int, int]:
        """The rows and columns of the integration grid that the fit settled on."""
        return level_grid(self.window, self._process.level).shape

    @property
    def stderr(self) -> pd.Series:
        """The standard errors of `coef`, which allow for the fitted clustering."""
        return self._by_term(self._process.estimate.stderr, "stderr")

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance matrix of `coef`."""
        import pandas as pd

        columns = self._process.trend.columns
        return pd.DataFrame(self._process.estimate.covariance, index=columns, columns=columns, copy=True)

    @cached_property
    def _likelihood(self) -> TrendLikelihood:
        with on_device(None):
            return TrendLikelihood(self._process, self.events)

    @property
    def log_likelihood(self) -> float:
        """Σ log ρ - ∫ ρ for the trend ρ. With clustering this is a composite likelihood, of first order."""
        return self._likelihood.value

    @property
    def aic(self) -> float:
        """Twice the degrees of freedom less twice `log_likelihood`; the lower the better.

        For a Poisson fit, those count the coefficients. Smoothing lowers them, and clustering raises them.
        """
        return 2 * (self._likelihood.freedom - self._likelihood.value)

    @property
    def notes(self) -> list[str]:
        """Everything that a reader of this fit should know, in sentences."""
        process, estimate = self._process, self._process.estimate
        notes = [*[self.message] * bool(self.message), *process.trend.notes, *estimate.notes]
        if self.status == FAILED:
            return notes
        if estimate.distance_error:
            notes.append(
                f"Pairs were counted on a grid: distances are off by up to {estimate.distance_error:.3g}."
            )
        if process.family is not None and count_coincident(self.events):
            notes.append(
                f"{count_coincident(self.events):,} events repeat a location, which counts as very tight "
                "clustering. If they are the same event twice, use duplicates='drop'."
            )
        if estimate.settled:
            notes += suspicions.small_window(process.components, self.window, len(self.events))
            slopes = dict(zip(process.trend.columns[1:], process.coef[1:], strict=True))
            notes += suspicions.offsetting_slopes(slopes, process.trend.covariance, process.trend.lookups)
        return notes

    def posterior_intensity(
        self,
        resolution: int = 512,
        *,
        covariance: str = "multiscale",
        bursts: str | ArrayLike = "discount",
        device: Device = None,
    ) -> PosteriorIntensity:
        """The intensity given the observed events, as a Raster with its uncertainty.

        Parameters
        ----------
        resolution : int, default 512
            Pixels along the window's longer side.
        covariance : {"multiscale", "fitted"}, default "multiscale"
            "multiscale" adds finer and broader scales to the fitted ones, as far as the events support them.
        bursts : {"discount", "keep"} or array-like, default "discount"
            Where the marks have a `time`, "discount" gives less weight to events that come in bursts, such
            as aftershocks. An array gives each event's weight.
        device : str or jax.Device, optional
            Where to compute; by default, JAX's first device.

        Returns
        -------
        PosteriorIntensity
            Events per unit area.
        """
        from pointproc._models.posterior import posterior_intensity

        self._process.check_usable()
        return posterior_intensity(
            self._process, self.events, resolution, covariance=covariance, bursts=bursts, device=device
        )

    def save(self, path: FilePath) -> None:
        """Write the fit, with its events, window and covariates, for `load_fit`.

        Parameters
        ----------
        path : path
            The file, by custom ending in .ppfit. It replaces an older one only once it is complete.
        """
        from pointproc._models.saved.fits import save_fit

        save_fit(self._process, self.events, self.dropped, path)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients with standard errors, Wald tests and intervals.

        Parameters
        ----------
        level : float, default 0.95
            The intervals' coverage.

        Returns
        -------
        DataFrame
            A row a coefficient, with `coef`, `stderr`, `z`, `p_value`, `lower` and `upper`.
        """
        return wald_table(self.coef.rename_axis("term"), self._process.estimate.stderr, level)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Wald intervals for the coefficients.

        Parameters
        ----------
        level : float, default 0.95
            Their coverage.

        Returns
        -------
        DataFrame
            A row a coefficient, with `lower` and `upper`.
        """
        return self.to_frame(level)[["lower", "upper"]]

    def term_tests(self) -> pd.DataFrame:
        """A Wald test of each term, on all the columns of a factor or a spline together.

        Returns
        -------
        DataFrame
            A row a term, with `df` (effective, for a smooth term), `statistic` and `p_value`.
        """
        import pandas as pd

        tests = self._process.term_tests()
        columns = ["df", "statistic", "p_value"]
        return pd.DataFrame(list(tests.values()), pd.Index(list(tests), name="term"), columns, dtype=float)

    def effect(self, covariate: str, level: float = 0.95) -> EffectCurve:
        """How the rate changes along one covariate, through all the terms that use it.

        Parameters
        ----------
        covariate : str
            Its name in the formula. In an interaction, the others are held at their median over the events.
        level : float, default 0.95
            The coverage of the pointwise band.

        Returns
        -------
        EffectCurve
            The curve and its band, with `to_frame` and `plot`.
        """
        with on_device(None):
            return effect_curve(self._process, self.events, covariate, level)

    def effects(self, level: float = 0.95) -> dict[str, EffectCurve]:
        """The `effect` of each covariate of the formula.

        Parameters
        ----------
        level : float, default 0.95
            The coverage of the pointwise bands.

        Returns
        -------
        dict of EffectCurve
            By the covariates' names.
        """
        return {name: self.effect(name, level) for name in self._process.trend.parsed.variables}

    def rate_ratios(self, per_km: float = 100.0, level: float = 0.95) -> pd.DataFrame:
        """The factor on the rate for a step in each term. A smooth term has none: see `effect`.

        Parameters
        ----------
        per_km : float, default 100
            The step in a distance, in km. Any other term steps by one of its units.
        level : float, default 0.95
            The intervals' coverage.

        Returns
        -------
        DataFrame
            A row a coefficient, with `ratio`, `lower`, `upper` and the step `per`.
        """
        per_km, unit_km, trend = check_positive("per_km", per_km), self.window.unit_km, self._process.trend
        table = self.to_frame(level).iloc[1:].drop(index=trend.smooth_columns)
        lengths = {*trend.distances, *({"x", "y"} - set(trend.lookups))} if unit_km else set()
        in_km = table.index.isin(lengths)
        step = np.where(in_km, per_km / (unit_km or 1), 1.0)
        with np.errstate(over="ignore"):
            ratios = table[["coef", "lower", "upper"]].mul(step, axis=0).apply(np.exp)
        return ratios.rename(columns={"coef": "ratio"}).assign(per=np.where(in_km, f"{per_km:g} km", "unit"))

    def variance_inflation(self) -> pd.Series:
        """For each column, 1 / (1 - R²) on the others over the window.

        Returns
        -------
        Series
            The factors. Above about 10, the terms are hard to tell apart.
        """
        inflation = suspicions.variance_inflation(self._process.trend.covariance)
        return self._by_term(np.r_[1.0, inflation], "vif").iloc[1:]

    def summary(self) -> str:
        """The whole fit as text.

        Returns
        -------
        str
            The tables, the cluster parameters, the status and the notes.
        """
        return "\n".join(map(as_text, summary_parts(self)))

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        return (part for part in summary_parts(self) if len(part))

    def __repr__(self) -> str:
        return f"Fit({self._numbers()}; {len(self.events):,} events; {self.status})"


def check_fit(fit: object) -> Fit:
    if not isinstance(model := check_model(fit), Fit):
        raise InputError("This needs a fit to events, such as fit_lgcp returns, not a Model.")
    return model


def fitted_process(fit: Fit) -> FittedProcess:
    return fit._process
