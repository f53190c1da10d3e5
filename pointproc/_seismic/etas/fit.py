"""An ETAS model fitted to a catalogue."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from pointproc._base.aliases import FilePath
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_fraction
from pointproc._models.fitting.estimate import CONVERGED, NOT_CONVERGED
from pointproc._models.protocol import Subject, subject_of
from pointproc._seismic.etas.families import trace_families
from pointproc._seismic.etas.fitting.outcome import FittedEtas
from pointproc._seismic.etas.history import Known
from pointproc._seismic.etas.model import EtasModel
from pointproc._seismic.etas.parameters import LN10, NAMES, as_kernel
from pointproc._seismic.etas.periods import total_days
from pointproc._seismic.etas.record import EventHistory, as_time, period_in_days, period_text, read_pattern
from pointproc._seismic.etas.subject import OWN_CHECKS, etas_subject
from pointproc._spatial.pattern import PointPattern, check_pattern

# Magnitudes that end below this may leave out earthquakes that the region can have.
_GREAT = 8.0


class EtasFit(EtasModel):
    """What `fit_etas` returns: an `EtasModel` with its events, its uncertainty and its `status`."""

    events: PointPattern

    def __init__(self, fitted: FittedEtas) -> None:
        self.events, self._fitted, self._covariance = fitted.events, fitted, fitted.uncertainty.covariance
        self._process, self._period, given = (
            fitted.process,
            (fitted.start, fitted.end),
            read_pattern(self.events),
        )
        days, is_inside = given.days.copy(), fitted.record.row >= 0
        days[fitted.record.row[is_inside]] = fitted.record.events.time[is_inside]
        self._held = Known(fitted.record, given, days)

    @property
    def status(self) -> str:
        """One of "converged", "at limit", "no clustering" and "not converged"."""
        return self._fitted.uncertainty.status

    @property
    def message(self) -> str:
        """Why the status is not "converged"."""
        return self._fitted.uncertainty.message

    @property
    def converged(self) -> bool:
        """Whether every parameter is an estimate: a maximum off the limits."""
        return self.status == CONVERGED

    @property
    def at_limit(self) -> list[str]:
        """The parameters that ran to a limit of the search, and so are not estimates."""
        return list(self._fitted.uncertainty.at_limit)

    @property
    def notes(self) -> list[str]:
        """Everything that a reader of this fit should know, in sentences."""
        return [note for note in (self.message, *self._fitted.notes, *self._fitted.forecast_notes) if note]

    @property
    def start(self) -> pd.Timestamp:
        """The start of the fitted period."""
        return as_time(self._fitted.start)

    @property
    def end(self) -> pd.Timestamp:
        """The end of the fitted period."""
        return as_time(self._fitted.end)

    @property
    def n(self) -> int:
        """The number of events that were fitted."""
        return len(self._fitted.at_targets)

    @property
    def log_likelihood(self) -> float:
        """With rates per km² and day. A smooth background counts as predicted from other periods."""
        return self._fitted.log_likelihood

    @property
    def approximation_error(self) -> float:
        """The most that a second sample of pairs moves a parameter, in standard errors; 0 if exact."""
        return self._fitted.uncertainty.shift

    @property
    def covariance(self) -> pd.DataFrame:
        """That of `parameters`, from the observed information."""
        return pd.DataFrame(
            self._fitted.uncertainty.covariance, index=list(NAMES), columns=list(NAMES), copy=True
        )

    @property
    def stderr(self) -> pd.Series:
        """The standard errors of `parameters`."""
        return pd.Series(np.sqrt(np.diag(self.covariance)), index=list(NAMES), name="stderr")

    @property
    def coef_stderr(self) -> pd.Series:
        """The standard errors of `coef`. With a smooth background they allow for its patchiness."""
        variance = np.diag(self._fitted.uncertainty.coef_covariance)
        return pd.Series(np.sqrt(variance), index=self.coef.index, name="stderr")

    @property
    def branching_ratio(self) -> float:
        """`branching_within` the length of the fitted period."""
        return self._process.branching(self._fitted.end - self._fitted.start)

    @property
    def branching_stderr(self) -> float:
        """The standard error of `branching_ratio`, from those of the parameters and of b."""
        known, step = self.stderr.dropna().index.drop("log10_mu", errors="ignore"), 1e-5
        days, magnitudes, values = (
            self._fitted.end - self._fitted.start,
            self._process.magnitudes,
            self.parameters,
        )
        moved = [
            self._process.branching(days, as_kernel({**values, name: values[name] + step})) for name in known
        ]
        moved.append(self._process.branching(days, magnitudes=replace(magnitudes, b=self.b + step)))
        *slopes, by_b = (np.array(moved) - self.branching_ratio) / step
        variance = (
            slopes @ self.covariance.loc[known, known].to_numpy() @ slopes + (by_b * self.b) ** 2 / self.n
        )
        return math.sqrt(variance) if len(known) else math.nan

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The parameters, then the trend's terms, with standard errors and Wald intervals.

        Parameters
        ----------
        level
            That of the intervals; 0.95 by default. That of tau is formed on 1 / tau, and may have no end.

        Returns
        -------
        The columns `estimate`, `stderr`, `lower` and `upper`.
        """
        estimate = pd.concat([self.parameters, self.coef.iloc[1:]]).to_numpy()
        stderr = pd.concat([self.stderr, self.coef_stderr.iloc[1:]])
        half = NormalDist().inv_cdf(0.5 + check_fraction("level", level) / 2) * stderr.to_numpy()
        lower, upper, tau = estimate - half, estimate + half, NAMES.index("log10_tau")
        with np.errstate(divide="ignore"):
            lower[tau], upper[tau] = estimate[tau] - np.log10(
                np.maximum(1 + LN10 * half[tau] * np.array([1, -1]), 0)
            )
        columns = {"estimate": estimate, "stderr": stderr.to_numpy(), "lower": lower, "upper": upper}
        return pd.DataFrame(columns, index=stderr.index.rename("parameter"))

    @cached_property
    def _families(self) -> pd.DataFrame:
        fitted = self._fitted
        with on_device(None):
            frame = trace_families(
                self._process, fitted.record, read_pattern(self.events), fitted.is_target, fitted.at_targets
            )
        return frame.set_axis(self.events.to_frame().index)

    def families(self) -> pd.DataFrame:
        """Where each event came from: one row for each of `events`, fitted or not, with its index.

        Returns
        -------
        `background_probability`; `parent`, the position in `events` of the likeliest parent, which is missing
        if there is none or it lies outside the window; `parent_probability`; and whether it was `fitted`.
        """
        return self._families.copy()

    @property
    def background_probability(self) -> np.ndarray:
        """For each of `events`, the probability that no earlier event triggered it."""
        return self._families["background_probability"].to_numpy(copy=True)

    def _caveats(self, history: EventHistory, maximum: float) -> list[str]:
        doubtful = self.status == NOT_CONVERGED or set(self.at_limit) - {"log10_tau"}
        marks = history.events.mark[history.row >= 0]
        # A forecast from before the record has no events of its own, but the law is still the fit's.
        marks = marks if len(marks) else self._fitted.record.events.mark
        beyond = (
            f"Chances above M {self._process.magnitudes.values(marks.max()):.3g}, the largest on record, are "
            f"extrapolated with b = {self.b:.2f}."
        )
        if maximum < _GREAT:
            beyond += (
                f" They end at M {maximum:.3g}. If the region's faults allow more, raise max_magnitude, or "
                "the chances of large events are understated."
            )
        return [*([self.message] if doubtful else []), *self._fitted.forecast_notes, *self._misfit, beyond]

    @cached_property
    def _misfit(self) -> list[str]:
        residuals = self.residuals()
        return [residuals.message] if residuals.rejected else []

    def save(self, path: FilePath) -> None:
        """Write the fit, with its events, window and covariates, for `load_fit`.

        Parameters
        ----------
        path
            The file, such as "etas.ppfit".
        """
        from pointproc._seismic.etas.saved import save_etas

        save_etas(self._fitted, path)

    def _shown(self) -> Iterable[str | pd.DataFrame]:
        fitted, smooth = self._fitted, self._process.background.field is not None
        yield (
            f"ETAS on {self.n:,} {'simulated ' * self.events.simulated}events of M ≥ {self.mc:g}, "
            f"{period_text(fitted.start, fitted.end)}, in {self.window!r}"
        )
        trend = "constant" if self.formula == "1" else self.formula
        yield f"Background: {trend}{', times a smooth field' * smooth}"
        yield self.to_frame()
        share = self._process.background.daily_count * total_days(fitted.periods) / self.n
        yield f"Background events: {share:.0%}; b = {self.b:.3g}; log-likelihood {self.log_likelihood:.2f}"
        yield (
            f"Branching ratio: {self.branching_ratio:.3g} ± {self.branching_stderr:.2g} over the period and "
            f"the {self._process.edges}, with magnitudes up to {self.max_magnitude:g}"
        )
        yield f"Status: {self.status}"
        yield from (f"Note: {note}" for note in (*self.notes, *self._misfit))

    def summary(self) -> str:
        """The whole fit as text, with the verdict of `residuals` if they reject it."""
        return "\n".join(
            part
            if isinstance(part, str)
            else part.to_string(float_format="{:.4g}".format, index_names=False, na_rep="")
            for part in self._shown()
        )

    def __repr__(self) -> str:
        inner = super().__repr__().removeprefix("EtasModel(")[:-1]
        return f"EtasFit({self.n:,} events of {inner}; branching {self.branching_ratio:.3g}; {self.status})"


@subject_of.register
def _subject(model: EtasModel) -> Subject:
    if not isinstance(model, EtasFit):
        raise InputError(
            f"An ETAS model that was not fitted has no period to simulate. Use its {OWN_CHECKS}."
        )
    fitted = model._fitted
    own = etas_subject(fitted.process, fitted.record, (fitted.start, fitted.end), fitted.events.simulated)

    def for_events(events: PointPattern) -> Subject:
        """Other events are cut at mc, and set beside simulations of their own period."""
        known, days = model._known(check_pattern(events, 2, "a test"), None), read_pattern(events).days
        if all(map(np.array_equal, known.given, model._held.given)):
            return own
        period = period_in_days(None, None, float(days.min()), known.end)
        return etas_subject(fitted.process, known.history, period, events.simulated)

    return replace(own, for_events=for_events)


def fitted_etas(fit: EtasFit) -> FittedEtas:
    return fit._fitted
