"""What a posterior map starts from: a trend, and the field that a fit of any family implies."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pointproc._base.errors import ConvergenceWarning, InputError, warn
from pointproc._core.families import Exponential
from pointproc._models.components import FieldComponent
from pointproc._models.fitting.estimate import NO_CLUSTERING
from pointproc._models.process import FittedProcess
from pointproc._models.trend import Trend

# A spline's wiggle that its penalty holds to less variance than this is left to the field.
_LEAST_VARIANCE = 0.01


@dataclass(frozen=True)
class Start:
    """`parts` are log-Gaussian, finest first, and are `trusted` if their fit settled.

    `penalty` is that of the trend's smooth terms, on its whitened coefficients.
    """

    trend: Trend
    coef: np.ndarray
    parts: Sequence[FieldComponent]
    trusted: bool = True
    penalty: np.ndarray | None = None
    notes: Sequence[str] = ()

    def adjustable(self, matrix: np.ndarray) -> np.ndarray:
        """(column, row): the ways in which the trend may move, each with a prior of unit variance."""
        columns = self.trend.whitened(matrix)
        if self.penalty is None:
            return columns
        stiffness, ways = np.linalg.eigh(self.penalty)
        variance = 1 / (1 + np.maximum(stiffness, 0))
        kept = variance > (_LEAST_VARIANCE if self.parts else 0)
        return np.asarray((ways * np.sqrt(variance))[:, kept].T @ columns)

    def with_a_field(self) -> Start:
        """For a fit that has none: a middling one, whose variances the events then settle."""
        part = FieldComponent(Exponential(), 1.0, self.trend.window.area**0.5 / 40)
        return replace(self, parts=[part], trusted=True, notes=())


def has_gaussian_field(fit: FittedProcess) -> bool:
    return fit.family is not None and not fit.family.is_cluster


def start_of(fit: FittedProcess) -> Start:
    if not fit.estimate.trend_converged:
        raise InputError(f"A posterior intensity needs a trend to start from. {fit.message}")
    penalty = fit.trend.penalty(fit.estimate.penalties) if fit.trend.smooth_terms else None
    if fit.family is None or fit.estimate.status == NO_CLUSTERING:
        note = "The fit has no clustering, so the map is its trend, and only the coefficients are uncertain."
        return Start(fit.trend, fit.coef, [], True, penalty, [note])
    notes = [] if fit.settled else [f"The map starts from a fit that did not converge. {fit.message}"]
    if notes:
        warn(notes[0], ConvergenceWarning)
    parts = fit.components
    if not has_gaussian_field(fit):
        parts = [_gaussian_match(part) for part in parts]
        notes.append(
            f"The map uses a log-Gaussian field that clusters as the {fit.family.name!r} model does."
        )
    return Start(fit.trend, fit.coef, parts, fit.settled, penalty, notes)


def _gaussian_match(part: FieldComponent) -> FieldComponent:
    """The exponential covariance that meets log g at no distance, and where that has fallen by e."""
    r = part.scale * np.r_[0, np.geomspace(0.05, 500, 400)]
    log_pcf = part.log_pcf(r)
    return FieldComponent(Exponential(), float(log_pcf[0]), float(r[np.argmax(log_pcf < log_pcf[0] / np.e)]))
