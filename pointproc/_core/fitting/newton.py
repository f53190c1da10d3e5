"""Newton's method within bounds, as one compiled loop."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from pointproc._core.arrays import Number
from pointproc._core.chunks.looping import item

_MAX_TRIALS = 120
# At a point: the value, the gradient and minus the Hessian.
Expansion = Callable[[Array], tuple[Array, Array, Array]]


class Optimum(NamedTuple):
    point: Float[Array, " value"]
    value: Float[Array, ""]
    curvature: Float[Array, "value value"]  # minus the Hessian
    inverse: Float[Array, "value value"]  # of the curvature, among the values that no bound holds
    remaining: Float[Array, ""]  # the length of the last full step; infinite if no value was finite


def differentiated(objective: Callable[[Array], Array]) -> Expansion:
    """In forward mode, which is the cheaper one for a few values."""

    def slope(point: Array) -> tuple[Array, tuple[Array, Array]]:
        gradient, value = jax.jacfwd(lambda point: (objective(point),) * 2, has_aux=True)(point)
        return -gradient, (value, gradient)

    def expansion(point: Array) -> tuple[Array, Array, Array]:
        curvature, (value, gradient) = jax.jacfwd(slope, has_aux=True)(point)
        return value, gradient, curvature

    return expansion


def maximise(
    expansion: Expansion,
    start: Float[Array, " value"],
    tolerance: float,
    low: Number = -jnp.inf,
    high: Number = jnp.inf,
    longest: float = jnp.inf,
) -> Optimum:
    """Climb until a step is shorter than `tolerance`, or than the precision allows. A step down is halved.

    The objective should be of about unit size, since that decides what counts as rounding error.
    """
    tolerance, rounding = least_step(tolerance, start), float(jnp.finfo(start.dtype).eps) ** 0.7

    def advance(state: tuple[Optimum, Array, Array]) -> tuple[Optimum, Array, Array]:
        best, step, trials = state
        point = jnp.clip(best.point + step, low, high)
        value, gradient, curvature = expansion(point)
        free = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
        inverse = positive_inverse(jnp.where(free[:, None] & free, curvature, jnp.eye(len(point))))
        full = (inverse * (gradient * free)).sum(axis=1)
        found = Optimum(point, value, curvature, inverse, jnp.abs(full).max())
        better = (value >= best.value - rounding * (jnp.abs(best.value) + 1)) & jnp.isfinite(
            value + full.sum()
        )
        next_step = jnp.where(better, full / jnp.maximum(found.remaining / longest, 1.0), step / 2)
        return jax.tree.map(lambda new, old: lax.select(better, new, old), found, best), next_step, trials + 1

    def is_going(state: tuple[Optimum, Array, Array]) -> Array:
        _, step, trials = state
        return (trials == 0) | ((jnp.abs(step).max() > tolerance) & (trials < _MAX_TRIALS))

    unknown, endless = jnp.zeros((len(start), len(start)), start.dtype), jnp.full((), jnp.inf, start.dtype)
    first = Optimum(start, -endless, unknown, unknown, endless), jnp.zeros_like(start), jnp.int32(0)
    best, step, _ = lax.while_loop(is_going, advance, first)
    # After a full step this short, the error is about its square.
    return best._replace(point=jnp.clip(best.point + step * (best.remaining <= tolerance), low, high))


def least_step(tolerance: float, point: Array) -> float:
    return max(tolerance, float(jnp.finfo(point.dtype).eps) ** 0.5)


def positive_inverse(matrix: Float[Array, "value value"]) -> Float[Array, "value value"]:
    """The inverse of a symmetric L D Lᵀ, with D taken positive, so that a Newton step always leads uphill.

    It is written out because loading LAPACK takes longer than a whole fit.
    """
    count = len(matrix)

    def eliminate(pivot: Array, rows: Array) -> Array:
        row = item(rows, pivot)
        below = row[:count] * (jnp.arange(count) > pivot) / _away_from_zero(item(row, pivot))
        return rows - below[:, None] * row

    rows = lax.fori_loop(0, count - 1, eliminate, jnp.hstack([matrix, jnp.eye(count, dtype=matrix.dtype)]))
    pivots, undone = (rows[:, :count] * jnp.eye(count, dtype=matrix.dtype)).sum(axis=1), rows[:, count:]
    return (undone.T / jnp.abs(_away_from_zero(pivots))) @ undone


def _away_from_zero(pivot: Array) -> Array:
    return jnp.where(jnp.abs(pivot) < 1e-20, 1e-20, pivot)
