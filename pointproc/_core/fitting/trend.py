"""Step 1: the Berman-Turner likelihood, maximised by Newton's method."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pointproc._core.fitting.algebra import positive_inverse

MAX_ITERATIONS = 60
MAX_ROUGHNESS = 0.35


class TrendSolution(NamedTuple):
    coef: Array  # (column,)
    information: Array  # (column, column): with the penalty, and 1 for each column of padding
    mass: Array  # (cell,): the expected events in each cell
    converged: Array


def fit_trend(design: Array, weight: Array, totals: Array, penalty: Array | None = None) -> TrendSolution:
    """Maximise totals·β - Σ weight exp(β·design) - βᵀ penalty β / 2.

    `design` is (column, cell), with the intercept first. Columns of zeros are padding, and get a coefficient
    of zero.
    """
    held = jnp.diag(jnp.all(design == 0, axis=1).astype(float))
    held = held if penalty is None else held + penalty

    def advance(state: tuple) -> tuple:
        iteration, step, best = state
        trial = best[0] + step
        mass = weight * jnp.exp(trial @ design)
        moments = (design * mass) @ design.T
        pull = (held * trial).sum(axis=1)
        value = ((totals - pull / 2) * trial).sum() - moments[0, 0]
        better = value >= best[1] - 1e-11 * jnp.abs(best[1])
        inverse = positive_inverse(moments + held)
        newton = (inverse * (totals - moments[0] - pull)).sum(axis=1)
        # When the likelihood has no maximum, the information along the escape route fades to nothing.
        settled = (jnp.abs(newton).max() < 1e-6) & (jnp.abs(inverse).max() < 1e7)
        found = trial, value, moments + held, mass, settled
        kept = tuple(jnp.where(better, new, old) for new, old in zip(found, best, strict=True))
        return iteration + 1, jnp.where(better, newton, step / 2), kept

    def unsettled(state: tuple) -> Array:
        return (state[0] == 0) | ((state[0] < MAX_ITERATIONS) & (jnp.abs(state[1]).max() > 1e-9))

    zeros = jnp.zeros_like(totals)
    start = jnp.where(np.arange(len(totals)) == 0, jnp.log(totals[0] / weight.sum()), 0.0)
    initial = 0, zeros, (start, -jnp.inf, held, weight, False)
    coef, _, information, mass, converged = lax.while_loop(unsettled, advance, initial)[2]
    return TrendSolution(coef, information, mass, converged)


def roughness(log_intensity: Any, mass: Any, xp: Any) -> Any:
    """The root mean square step in log intensity between neighbouring cells, where events are expected."""
    total = 0.0
    for value, weight in ((log_intensity, mass), (log_intensity.T, mass.T)):
        both_inside = (weight[1:] > 0) & (weight[:-1] > 0)
        total += xp.where(
            both_inside, (value[1:] - value[:-1]) ** 2 * (weight[1:] + weight[:-1]) / 2, 0.0
        ).sum()
    return xp.sqrt(total / mass.sum())
