"""Step 1: the Berman-Turner likelihood, and its maximum."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from pointproc._core.arrays import AnyArray
from pointproc._core.fitting.newton import least_step, maximise
from pointproc._core.tuning import many_loops

MAX_ROUGHNESS = 0.35
_LAST_STEP = 1e-7
# By the bytes in a number: single precision loses sight of an escape much sooner.
_MOST_VARIANCE = {8: 1e7, 4: 1e3}


class TrendSolution(NamedTuple):
    coef: Float[Array, " column"]
    mass: Float[Array, " cell"]  # the expected events
    information: Float[Array, "column column"]  # with the penalty, and 1 for each column of padding
    inverse: Float[Array, "column column"]
    converged: Bool[Array, ""]


def weighted_products(
    rows: Float[Array, "row cell"], weight: Float[Array, " cell"]
) -> Float[Array, "row row"]:
    """Σ weight × one row × another. A CPU multiplies so few rows far faster by a vector than by a matrix."""
    if len(rows) > 4:
        return (rows * weight) @ rows.T
    return jnp.stack([rows @ (row * weight) for row in rows])


@many_loops
def fit_trend(
    design: Float[Array, "column cell"],
    weight: Float[Array, " cell"],
    totals: Float[Array, " column"],
    penalty: Float[Array, "column column"],
    start: Float[Array, " column"],
) -> TrendSolution:
    """Maximise totals·β - Σ weight exp(β·design) - βᵀ penalty β / 2.

    The first column is the intercept, of ones. Columns of zeros are padding, and stay at zero. A `start` of
    NaN stands for the constant trend.
    """
    count, events = len(totals), totals[0]
    penalty += jnp.diag(jnp.abs(design) @ weight == 0)

    def mass(coef: Array) -> Array:
        return weight * jnp.exp(coef @ design)

    def per_event(coef: Array) -> tuple[Array, Array, Array]:
        # One product holds the integral and both its derivatives. Automatic ones take three times as long.
        moments, pull = weighted_products(design, mass(coef)), (penalty * coef).sum(axis=1)
        value = ((totals - pull / 2) * coef).sum() - moments[0, 0]
        return value / events, (totals - pull - moments[0]) / events, (moments + penalty) / events

    constant = jnp.log(events / weight.sum()) * (np.arange(count) == 0)
    found = maximise(per_event, jnp.where(jnp.isnan(start), constant, start), _LAST_STEP)
    inverse = found.inverse / events
    # When the likelihood has no maximum, the information along the escape route fades to nothing.
    is_certain = jnp.abs(inverse).max() < _MOST_VARIANCE[start.dtype.itemsize]
    converged = is_certain & (found.remaining < 10 * least_step(_LAST_STEP, start))
    return TrendSolution(found.point, mass(found.point), found.curvature * events, inverse, converged)


def roughness(log_intensity: Float[AnyArray, "row cell"], mass: Float[AnyArray, "row cell"]) -> AnyArray:
    """The root mean square step in log intensity between neighbouring cells, where events are expected."""
    total = 0 * mass[0, 0]
    for first, second in ((np.s_[:-1], np.s_[1:]), (np.s_[:, :-1], np.s_[:, 1:])):
        step, one, other = log_intensity[second] - log_intensity[first], mass[first], mass[second]
        total += (step * step * (one + other) * ((one > 0) & (other > 0))).sum()
    return (total / 2 / mass.sum()) ** 0.5
