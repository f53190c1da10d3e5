"""The Berman-Turner likelihood with an L1 penalty, by proximal Newton steps.

The active set changes from step to step and the matrices are tiny, so this is NumPy.
"""

from typing import NamedTuple

import numpy as np

_MAX_STEPS = 100
_MAX_SWEEPS = 1000


class Penalised(NamedTuple):
    coef: np.ndarray  # (column,)
    log_likelihood: float
    score: np.ndarray  # (column,)
    information: np.ndarray  # (column, column)
    converged: bool


def fit_penalised(
    design: np.ndarray, weight: np.ndarray, totals: np.ndarray, penalty: np.ndarray, start: np.ndarray
) -> Penalised:
    """Maximise totals·β - Σ weight exp(β·design) - Σ penalty |β|. An infinite penalty drops a column."""
    finite = np.where(np.isfinite(penalty), penalty, 0.0)

    def evaluate(coef: np.ndarray) -> tuple[float, np.ndarray]:
        with np.errstate(over="ignore"):
            mass = weight * np.exp(coef @ design)
            return totals @ coef - mass.sum() - finite @ np.abs(coef), mass

    coef = np.where(np.isfinite(penalty), start, 0.0)
    value, mass = evaluate(coef)
    for _ in range(_MAX_STEPS):
        information = (design * mass) @ design.T
        score = totals - design @ mass
        target, solved = _quadratic_lasso(information, score + information @ coef, penalty, coef)
        step = target - coef
        if converged := bool(solved and step @ information @ step < 1e-16 * totals[0]):
            coef = target
            break
        for halvings in range(60):
            trial = target if halvings == 0 else coef + step / 2**halvings
            trial_value, trial_mass = evaluate(trial)
            if trial_value >= value - 1e-12 * (abs(value) + totals[0]):
                coef, value, mass = trial, trial_value, trial_mass
                break
    return Penalised(coef, float(totals @ coef - mass.sum()), score, information, converged)


def _quadratic_lasso(
    curvature: np.ndarray, linear: np.ndarray, penalty: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, bool]:
    """Minimise βᵀ curvature β / 2 - linear·β + Σ penalty |β|.

    Coordinate descent finds the signs. It crawls on collinear columns, so each sweep ends in an exact solve.
    """
    coef = start.copy()
    slack = 1e-11 * (np.abs(linear).max() + curvature[0, 0])
    for _ in range(_MAX_SWEEPS):
        for j in range(len(coef)):
            pull = linear[j] - curvature[j] @ coef + curvature[j, j] * coef[j]
            coef[j] = (
                np.sign(pull) * (abs(pull) - penalty[j]) / curvature[j, j]
                if abs(pull) > penalty[j] + slack
                else 0.0
            )
        _solve_with_signs(curvature, linear, penalty, coef)
        if (np.abs(linear - curvature @ coef) <= penalty + 2 * slack)[coef == 0].all():
            return coef, True
    return coef, False


def _solve_with_signs(
    curvature: np.ndarray, linear: np.ndarray, penalty: np.ndarray, coef: np.ndarray
) -> None:
    """Move `coef` to the minimum with its signs, dropping each column that reaches zero on the way."""
    while True:
        active = np.flatnonzero((coef != 0) | (penalty == 0))
        now = coef[active]
        exact = np.linalg.solve(
            curvature[np.ix_(active, active)], linear[active] - penalty[active] * np.sign(now)
        )
        crossing = np.flatnonzero((exact * now < 0) & (penalty[active] > 0))
        if len(crossing) == 0:
            coef[active] = exact
            return
        reach = now[crossing] / (now - exact)[crossing]
        coef[active] = now + reach.min() * (exact - now)
        coef[active[crossing[reach.argmin()]]] = 0.0
