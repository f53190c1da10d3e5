"""A model fitted to a pattern."""

from statistics import NormalDist
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc._base import io_gateway
from pointproc._base.errors import InputError, check_fraction, check_positive
from pointproc._models.fitting.estimate import CONVERGED, FAILED, NO_CLUSTERING, Estimate
from pointproc._models.fitting.settings import METHODS, Settings
from pointproc._models.model import Model, check_model
from pointproc._models.process import FittedProcess
from pointproc._models.trend import Trend, level_grid
from pointproc._spatial.covariates import PlanarDistance
from pointproc._spatial.pattern import PointPattern, count_coincident
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    from pointproc._models.posterior import PosteriorIntensity


class Fit(Model):
    """What the fitting functions return: a `Model` with its `events`, its uncertainty and its `status`.

    `status` is "converged", "no clustering", "at limit", "not converged" or, in a batch, "failed", and
    `message` explains all but the first. `dropped` lists the terms that backward selection removed.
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
        return self._process.estimate.status

    @property
    def message(self) -> str:
        return self._process.estimate.message

    @property
    def converged(self) -> bool:
        """Whether every parameter is an estimate: an optimum off the boundary, on a grid fine enough."""
        return self.status == CONVERGED

    @property
    def method(self) -> str:
        return "likelihood" if self._process.family is None else self._process.settings.method

    @property
    def max_distance(self) -> float:
        """R: the cluster parameters come from pairs up to this far apart."""
        return self._process.estimate.max_distance

    @property
    def grid_shape(self) -> tuple[int, int]:
        """The rows and columns of the integration grid that the fit settled on."""
        return level_grid(self.window, self._process.level).shape

    @property
    def stderr(self) -> Any:
        """A Series of standard errors, which allow for the fitted clustering."""
        return self._by_term(self._process.estimate.stderr, "stderr")

    @property
    def covariance(self) -> Any:
        import pandas as pd

        columns = self._process.trend.columns
        return pd.DataFrame(self._process.estimate.covariance, index=columns, columns=columns, copy=True)

    @property
    def notes(self) -> list[str]:
        """Everything that a reader of this fit should know, in sentences."""
        notes = (
            [self.message, *self._process.trend.notes] if self.message else list(self._process.trend.notes)
        )
        if self._process.estimate.distance_error:
            notes.append(
                "Pairs were counted on a grid: distances are off by up to "
                f"{self._process.estimate.distance_error:.3g}."
            )
        if self._process.family is not None and self.status != FAILED and count_coincident(self.events):
            notes.append(
                f"{count_coincident(self.events):,} events repeat a location, which counts as very tight "
                "clustering. If they are the same event twice, use duplicates='drop'."
            )
        return notes

    def posterior_intensity(
        self,
        resolution: int = 512,
        *,
        covariance: str = "multiscale",
        bursts: str = "discount",
        device: Any = None,
    ) -> "PosteriorIntensity":
        """The intensity given the observed events, as a Raster with its uncertainty.

        `covariance="multiscale"` adds finer and broader scales to the fitted one, as far as the events
        support them; "fitted" keeps the fit's own. Where the marks have a `time`, `bursts="discount"` gives
        less weight to events that come in bursts, such as aftershocks; "keep" counts all alike.
        """
        from pointproc._models.posterior import posterior_intensity

        self._process.check_usable()
        return posterior_intensity(
            self._process, self.events, resolution, covariance=covariance, bursts=bursts, device=device
        )

    def save(self, path: Any) -> None:
        """Write the fit, with its events, window and covariates, for `load_fit`."""
        io_gateway.save_fit(self, path)

    def to_frame(self, level: float = 0.95) -> Any:
        """The coefficients with standard errors, Wald tests and intervals."""
        from scipy.special import ndtr

        frame = self.coef.to_frame().assign(stderr=self.stderr)
        frame["z"] = frame["coef"] / frame["stderr"]
        frame["p_value"] = 2 * ndtr(-frame["z"].abs())
        half = NormalDist().inv_cdf(0.5 + check_fraction("level", level) / 2) * frame["stderr"]
        return frame.assign(lower=frame["coef"] - half, upper=frame["coef"] + half).rename_axis("term")

    def intervals(self, level: float = 0.95) -> Any:
        """Wald intervals for the coefficients, as the columns `lower` and `upper`."""
        return self.to_frame(level)[["lower", "upper"]]

    def rate_ratios(self, per_km: float = 100.0, level: float = 0.95) -> Any:
        """The factor on the rate for `per_km` km more of a distance, or for one unit more of any other
        term.
        """
        per_km, unit_km = check_positive("per_km", per_km), self.window.unit_km
        table = self.to_frame(level).iloc[1:]
        in_km = np.array([unit_km is not None and self._is_length(term) for term in table.index], dtype=bool)
        step = np.where(in_km, per_km / (unit_km or 1), 1.0)
        with np.errstate(over="ignore"):
            ratios = np.exp(table[["coef", "lower", "upper"]].mul(step, axis=0))
        return ratios.rename(columns={"coef": "ratio"}).assign(per=np.where(in_km, f"{per_km:g} km", "unit"))

    def _is_length(self, term: str) -> bool:
        lookup = self._process.trend.lookups.get(term)
        return isinstance(lookup, PlanarDistance) or (lookup is None and term in ("x", "y"))

    def variance_inflation(self) -> Any:
        """For each term, 1 / (1 - R²) on the others over the window.

        Above about 10 they are hard to tell apart.
        """
        covariance = self._process.trend.covariance
        spread = np.sqrt(np.diag(covariance))
        inflation = np.diag(np.linalg.inv(covariance / np.outer(spread, spread)))
        return self._by_term(np.r_[1.0, inflation], "vif").iloc[1:]

    def summary(self) -> str:
        """The whole fit as text."""
        title = "Poisson process" if self._process.family is None else self._process.family.title
        simulated = "simulated " if self.events.simulated else ""
        lines = [
            title,
            f"{len(self.events):,} {simulated}events in {self.window!r}",
            f"Trend: {self.formula}",
        ]
        if self.dropped:
            lines.append(f"Dropped by backward selection: {', '.join(self.dropped)}")
        if self.status != FAILED:
            lines += ["", *self._tables()]
        return "\n".join([*lines, f"Status: {self.status}", *(f"Note: {note}" for note in self.notes)])

    def _tables(self) -> list[str]:
        style = {"float_format": "{:.4g}".format, "index_names": False, "na_rep": ""}
        lines = [self.to_frame().assign(vif=self.variance_inflation()).to_string(**style), ""]
        if len(self._process.coef) > 1:
            lines += ["Rate ratios with 95% intervals", self.rate_ratios().to_string(**style), ""]
        if self._process.family is not None and self.status != NO_CLUSTERING:
            unit = plane_of(self.window).unit
            lines += [
                f"{', '.join(f'{name} {value:.5g}' for name, value in self.parameters.items())} [{unit}]",
                f"By {METHODS[self.method]} on pairs up to {self.max_distance:.4g} [{unit}]; "
                "standard errors allow for the clustering",
            ]
        return [*lines, "Integration grid: {1} × {0}".format(*self.grid_shape)]

    def __repr__(self) -> str:
        return (
            f"Fit{super().__repr__().removeprefix('Model')[:-1]}; {len(self.events):,} events; {self.status})"
        )


def check_fit(fit: Any) -> Fit:
    if not isinstance(check_model(fit), Fit):
        raise InputError("This needs a fit to events, such as fit_lgcp returns, not a Model.")
    return fit


def fitted_process(fit: Fit) -> FittedProcess:
    return fit._process
