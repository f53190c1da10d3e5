"""Step 1: the Berman-Turner likelihood, maximised by Newton's method.

The device takes the sums over the grid, unless it is a CPU and the grid is small.
The tiny solves between them are NumPy, which leaves little to compile.
"""

import math
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pointproc._core.compiling import CompiledProgram

MAX_ITERATIONS = 60
MAX_ROUGHNESS = 0.35
_LAST_STEP = 1e-7
# On a CPU, NumPy is quicker on a design this small than a compiled program is, and compiles nothing.
LARGEST_ON_HOST = 24 * 128 * 128


class TrendSolutions(NamedTuple):
    coef: np.ndarray  # (member, column)
    information: np.ndarray  # (member, column, column): with the penalty, and 1 for each column of padding
    converged: np.ndarray  # (member,)


class TrendSolution(NamedTuple):
    coef: np.ndarray  # (column,)
    mass: np.ndarray  # (cell,): the expected events in each cell
    converged: bool


def stays_on_host(design: Any) -> bool:
    """`design` is (column, cell), for one member or for each. Several devices are there to share the work."""
    is_small = isinstance(design, np.ndarray) and math.prod(design.shape[-2:]) <= LARGEST_ON_HOST
    return is_small and jax.local_device_count() == 1


def inner_products(first: Any, second: Any) -> Any:
    """Of each row with each. BLAS multiplies matrices of so few rows slowly."""
    if isinstance(first, np.ndarray) and len(first) <= 4:
        return np.einsum("ik,jk->ij", first, second)
    return first @ second.T


def _moments(design: Any, weight: Any, coef: Any, xp: Any) -> Any:
    """Σ weight exp(β·z) z zᵀ"""
    return inner_products(design * (weight * xp.exp(coef @ design)), design)


@CompiledProgram
def trend_moments(design: Any, weight: Any, coef: Any) -> Array:
    """For each member's `coef`. The rest have an axis of members too, or are shared."""
    axis = None if weight.ndim == 1 else 0
    return jax.vmap(partial(_moments, xp=jnp), (axis, axis, 0))(design, weight, coef)


def _moments_of(design: Any, weight: Any, coef: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    if not stays_on_host(design):
        return np.asarray(trend_moments(design, weight, coef))
    found = np.zeros((*coef.shape, coef.shape[1]))
    for member in np.flatnonzero(wanted):
        own = (design, weight) if weight.ndim == 1 else (design[member], weight[member])
        found[member] = _moments(*own, coef[member], np)
    return found


def fit_trends(
    design: Any, weight: Any, totals: np.ndarray, penalty: np.ndarray, start: np.ndarray
) -> TrendSolutions:
    """Maximise totals·β - Σ weight exp(β·design) - βᵀ penalty β / 2 for each member, from `start`.

    `design` is (column, cell), with the intercept first. Columns of zeros are padding, and stay at zero.
    """
    members, count = totals.shape
    coef, step, information = start.copy(), np.zeros_like(start), np.zeros((members, count, count))
    best, converged, going = np.full(members, -np.inf), np.zeros(members, bool), np.ones(members, bool)
    for iteration in range(MAX_ITERATIONS):
        trial = coef + step
        moments = _moments_of(design, weight, trial, going)
        if iteration == 0:
            penalty = penalty + np.eye(count) * (moments == 0)
        pull = (penalty * trial[:, None]).sum(axis=2)
        value = ((totals - pull / 2) * trial).sum(axis=1) - moments[:, 0, 0]
        step /= 2
        if (better := going & (value >= best - 1e-11 * np.abs(best))).any():
            coef[better], best[better] = trial[better], value[better]
            information[better] = (moments + penalty)[better]
            inverse = _inverses(information[better])
            step[better] = (inverse * (totals - moments[:, 0] - pull)[better, None]).sum(axis=2)
            # When the likelihood has no maximum, the information along the escape route fades to nothing.
            certain = np.abs(inverse).max(axis=(1, 2)) < 1e7
            converged[better] = certain & (np.abs(step[better]).max(axis=1) < 1e-6)
        last = going & ~(np.abs(step).max(axis=1) > _LAST_STEP)
        coef[last & converged] += step[last & converged]
        step[last], going = 0.0, going & ~last
        if not going.any():
            break
    return TrendSolutions(coef, information, converged)


def _inverses(matrices: np.ndarray) -> np.ndarray:
    """NaN for any that is singular."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_inverses(matrix[None]) for matrix in matrices])


def constant_trend(totals: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The coefficients that have only an intercept."""
    coef = np.zeros(len(totals))
    coef[0] = np.log(totals[0] / weight.sum())
    return coef


def fit_trend(
    design: Any, weight: np.ndarray, totals: np.ndarray, penalty: np.ndarray | None = None
) -> TrendSolution:
    """`fit_trends` for one member, from a constant trend."""
    penalty = np.zeros((len(totals), len(totals))) if penalty is None else penalty
    with np.errstate(all="ignore"):
        found = fit_trends(design, weight, totals[None], penalty[None], constant_trend(totals, weight)[None])
        return TrendSolution(
            found.coef[0], weight * np.exp(found.coef[0] @ np.asarray(design)), bool(found.converged[0])
        )


def roughness(log_intensity: Any, mass: Any, xp: Any) -> Any:
    """The root mean square step in log intensity between neighbouring cells, where events are expected."""
    total = 0.0
    for first, second in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        step, one, other = log_intensity[second] - log_intensity[first], mass[first], mass[second]
        total += (step * step * (one + other) * (xp.minimum(one, other) > 0)).sum()
    return xp.sqrt(total / 2 / mass.sum())
