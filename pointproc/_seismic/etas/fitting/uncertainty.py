"""Standard errors from the observed information, and the status of a fit."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pointproc._models.fitting.estimate import AT_LIMIT, CONVERGED, NO_CLUSTERING, NOT_CONVERGED
from pointproc._seismic.etas.likelihood.objective import DECAY, KERNEL_SIZE, Likelihood, Point
from pointproc._seismic.etas.parameters import LN10, NAMES, named_slopes, named_values

# Half the 1% point of chi-square on the kernel's eight parameters.
_LEAST_GAIN = 10.0
# A standard error this large in the log of the trend, over the window, means that it has no maximum.
_VAGUE = 3.0
_NO_BACKGROUND = (
    "Part of the window holds no background event, so the trend's rate there is put near zero, and its "
    "coefficients are not all estimates. Remove or merge the term that singles that part out."
)
# A limit is firm if the likelihood would go on rising for so many standard errors beyond it.
_FIRM = 2.0
_ADVICE = {
    "log10_c": "Times may be rounded, or events listed twice.",
    "log10_d": "Locations may be rounded, or events listed twice.",
}


@dataclass(frozen=True)
class Uncertainty:
    """`covariance` is that of the named parameters, with NaN for those held at a limit.

    If pairs were sampled, `intensity_error` is the root mean square relative error of an event's intensity,
    and `shift` the most that a second sample moves a parameter, in standard errors.
    """

    status: str
    message: str
    at_limit: tuple[str, ...]
    covariance: np.ndarray
    coef_covariance: np.ndarray
    intensity_error: float
    shift: float


def assess(
    likelihood: Likelihood,
    point: Point,
    samples: tuple[Point, Point] | None,
    unwhiten: np.ndarray,
    extra: np.ndarray | None,
    converged: bool,
) -> Uncertainty:
    """`samples` are one point near the last, on two samples of pairs. `extra` adds to the trend's errors."""
    lowest, highest, _ = likelihood.limits()
    held = np.minimum(point.x - lowest, highest - point.x) < 1e-7
    count = len(point.intensity)
    alone = np.log(point.background * count / point.background_count).sum() - count
    if triggers_nothing := point.value - alone < _LEAST_GAIN:
        held[:KERNEL_SIZE] = True
    at_limit = () if triggers_nothing else tuple(np.array(NAMES[1:])[held[:KERNEL_SIZE]].tolist())
    inverse = _inverse(-point.hessian, ~held)
    if NAMES[1 + DECAY] in at_limit:
        # Where the data allow a taper as well as none, the other errors must allow for it.
        loosened = held & (np.arange(len(held)) != DECAY)
        wider = _inverse(-point.hessian, ~loosened)
        if point.gradient[DECAY] ** 2 * wider[DECAY, DECAY] < _FIRM**2:
            held, inverse = loosened, wider

    own, rest = slice(KERNEL_SIZE), slice(KERNEL_SIZE, None)
    terms = likelihood.background.terms(point.x[rest])
    slopes = np.zeros((len(NAMES), len(held)))
    slopes[0, rest] = terms.count_gradient / point.background_count / LN10
    slopes[1:] = named_slopes(point.kernel)[:, None] * point.jacobian[own]
    covariance = slopes @ inverse @ slopes.T
    unknown = np.r_[False, held[own]]
    covariance[unknown], covariance[:, unknown] = np.nan, np.nan
    coef_covariance = unwhiten @ (inverse[rest, rest] + (0 if extra is None else extra)) @ unwhiten.T

    error = shift = 0.0
    if samples is not None:
        first, second = samples
        error = math.sqrt(np.mean(np.log(second.intensity / first.intensity) ** 2) / 2)
        by_trend = (second.shares - first.shares) @ (terms.slope / np.maximum(terms.rate, 1e-300)[:, None])
        move = inverse @ np.r_[(second.gradient - first.gradient)[own], by_trend]
        shift = float(np.max(np.abs(move[~held]) / np.sqrt(np.diag(inverse)[~held])))
    status, message = _status(point, at_limit, triggers_nothing, converged and np.isfinite(inverse).all())
    if status in (CONVERGED, AT_LIMIT) and np.diag(inverse)[rest].max() > _VAGUE**2:
        status, message = AT_LIMIT, f"{_NO_BACKGROUND} {message}".strip()
    return Uncertainty(status, message, at_limit, covariance, coef_covariance, error, shift)


def _inverse(information: np.ndarray, free: np.ndarray) -> np.ndarray:
    """Zero for what is not free, and NaN if the rest is no maximum."""
    inverse, block = np.zeros(information.shape), np.ix_(free, free)
    scale = np.sqrt(np.abs(np.diag(information)[free])) + 1e-300
    scaled = information[block] / np.outer(scale, scale)
    is_peak = np.isfinite(scaled).all() and np.linalg.eigvalsh(scaled)[0] > 1e-10
    inverse[block] = np.linalg.inv(scaled) / np.outer(scale, scale) if is_peak else np.nan
    return inverse


def _status(
    point: Point, at_limit: tuple[str, ...], triggers_nothing: bool, converged: bool
) -> tuple[str, str]:
    if triggers_nothing:
        return NO_CLUSTERING, (
            "The events show no triggering: the background alone explains them as well. The aftershock "
            "parameters are not estimates. Was the catalogue declustered?"
        )
    if not converged:
        return NOT_CONVERGED, (
            "The search did not reach a clear maximum, so the parameters and their errors are not to be "
            "trusted. Use more events, by a longer period or a lower mc, or a simpler background."
        )
    values = dict(zip(NAMES[1:], named_values(point.kernel), strict=True))
    if at_limit == (NAMES[1 + DECAY],) and values[at_limit[0]] > 0:
        return AT_LIMIT, (
            "tau is at its upper limit: the decay of aftershocks shows no taper within the period. The other "
            "parameters are estimates, but the branching ratio grows with the period that it is taken over."
        )
    if at_limit:
        listed = ", ".join(f"{name} = {values[name]:.3g}" for name in at_limit)
        advice = " ".join(_ADVICE[name] for name in at_limit if name in _ADVICE and values[name] < 0)
        return AT_LIMIT, (
            f"At the limit of the search, and so not estimated: {listed}. The other errors take that as "
            "known. " + (advice or "More events may settle it.")
        )
    return CONVERGED, ""
