"""Predictive criteria from pointwise log-likelihoods, on the deviance scale: lower is better."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from pointproc._base.warning_filters import filtered
from pointproc._models.sampling.mcmc import load_arviz

WAIC_VARIANCE_LIMIT = 0.4  # Vehtari, Gelman and Gabry 2017
PARETO_K_LIMIT = 0.7


@dataclass(frozen=True)
class Criterion:
    """`pointwise` adds up to `value`; `unreliable` counts the observations that fail the diagnostic."""

    value: float
    stderr: float
    effective_parameters: float
    pointwise: np.ndarray
    unreliable: int


def stderr_of_sum(pointwise: np.ndarray, counts: np.ndarray | None = None) -> float:
    """Standard error of a sum of terms, each taken `counts` times."""
    counts = np.ones(len(pointwise)) if counts is None else counts
    n = counts.sum()
    squares = counts @ (pointwise - counts @ pointwise / n) ** 2
    return float(np.sqrt(squares * n / max(n - 1, 1)))


def waic(log_likelihood: np.ndarray, counts: np.ndarray | None = None) -> Criterion:
    """-2 (lppd - p_waic) from an array (..., observation) whose leading axes are draws.

    With `counts`, each column stands for that many identical observations.
    """
    draws = log_likelihood.reshape(-1, log_likelihood.shape[-1])
    counts = np.ones(draws.shape[1]) if counts is None else np.asarray(counts, float)
    penalty = draws.var(axis=0, ddof=1)
    each = -2 * (_log_mean_density(draws) - penalty)
    return Criterion(
        value=float(counts @ each),
        stderr=stderr_of_sum(each, counts),
        effective_parameters=float(counts @ penalty),
        pointwise=counts * each,
        unreliable=int(counts[penalty > WAIC_VARIANCE_LIMIT].sum()),
    )


def psis_loo(log_likelihood: np.ndarray) -> Criterion:
    """Leave-one-out deviance by Pareto-smoothed importance sampling, from (chain, draw, observation)."""
    arviz = load_arviz()
    draws = log_likelihood.reshape(-1, log_likelihood.shape[-1])
    with filtered("ignore"), np.errstate(all="ignore"):  # the Pareto shapes carry the same news
        log_weights, shapes = arviz.psislw(-draws.T)
    left_out = logsumexp(np.asarray(log_weights) + draws.T, axis=1)
    return Criterion(
        value=float(-2 * left_out.sum()),
        stderr=stderr_of_sum(-2 * left_out),
        effective_parameters=float((_log_mean_density(draws) - left_out).sum()),
        pointwise=-2 * left_out,
        unreliable=int((~(np.asarray(shapes) <= PARETO_K_LIMIT)).sum()),
    )


def _log_mean_density(draws: np.ndarray) -> np.ndarray:
    top = draws.max(axis=0)
    return top + np.log(np.exp(draws - top).mean(axis=0))
