"""Step 1: the Berman-Turner likelihood, maximised by Newton's method."""

from typing import Any, NamedTuple

import jax.numpy as jnp
from jax import Array, lax

MAX_ITERATIONS = 60
MAX_ROUGHNESS = 0.35


class TrendSolution(NamedTuple):
    coef: Array  # (column,)
    information: Array  # (column, column)
    mass: Array  # (cell,): the expected events in each cell
    converged: Array


def fit_trend(design: Array, weight: Array, totals: Array) -> TrendSolution:
    """Maximise totals·β - Σ weight exp(β·design), for `design` (column, cell) with the intercept first.

    Columns of zeros are padding, and get a coefficient of zero.
    """
    padding = jnp.diag(jnp.all(design == 0, axis=1).astype(float))

    def advance(state: tuple) -> tuple:
        iteration, best, best_value, step, information, mass = state
        trial = best + step
        trial_mass = weight * jnp.exp(trial @ design)
        moments = (design * trial_mass) @ design.T
        value = totals @ trial - moments[0, 0]
        better = value >= best_value - 1e-11 * jnp.abs(best_value)
        newton = jnp.linalg.solve(moments + padding, totals - moments[0])
        kept = (
            jnp.where(better, new, old)
            for new, old in (
                (trial, best),
                (value, best_value),
                (newton, step / 2),
                (moments + padding, information),
                (trial_mass, mass),
            )
        )
        return iteration + 1, *kept

    def unsettled(state: tuple) -> Array:
        return (state[0] == 0) | ((state[0] < MAX_ITERATIONS) & (jnp.abs(state[3]).max() > 1e-9))

    zeros = jnp.zeros_like(totals)
    start = zeros.at[0].set(jnp.log(totals[0] / weight.sum()))
    _, coef, _, _, information, mass = lax.while_loop(
        unsettled, advance, (0, start, -jnp.inf, zeros, padding, weight)
    )
    remaining = jnp.linalg.solve(information, totals - design @ mass)
    # When the likelihood has no maximum, the information along the escape route fades to nothing.
    certain = jnp.linalg.inv(information).diagonal().max() < 1e7
    return TrendSolution(coef, information, mass, (jnp.abs(remaining).max() < 1e-6) & certain)


def roughness(log_intensity: Any, mass: Any, xp: Any) -> Any:
    """The root mean square step in log intensity between neighbouring cells, where events are expected."""
    total = 0.0
    for value, weight in ((log_intensity, mass), (log_intensity.T, mass.T)):
        both_inside = (weight[1:] > 0) & (weight[:-1] > 0)
        total += xp.where(
            both_inside, (value[1:] - value[:-1]) ** 2 * (weight[1:] + weight[:-1]) / 2, 0.0
        ).sum()
    return xp.sqrt(total / mass.sum())
