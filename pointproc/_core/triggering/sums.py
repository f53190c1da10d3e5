"""The kernel summed over sources: at targets, over a region and its periods, and through time.

Each takes the kernel's fields as one array, and sources that are already laid out in arrays of a fixed shape.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float

from pointproc._core.arrays import AnyArray
from pointproc._core.triggering.kernel import TriggeringKernel


def chunk_sums(
    parameters: Array, background: Array, owner: Array, values: Array, *, derivatives: bool
) -> tuple[Array, ...]:
    """The intensities; then each target's mean of eight features, and the features' summed products.

    Means are weighted by a pair's share of the intensity. The log of the kernel has the features, up to
    constant factors, as its first derivatives, and some of their products as its second.

    `values` is (4, depth, column): each pair's lag, squared distance, source's mark and weight. A column's
    pairs all have one target, its `owner`.
    """
    kernel = TriggeringKernel._make(parameters)
    lag, squared, mark, weight = (row.astype(parameters.dtype) for row in values)
    by_target = partial(jax.ops.segment_sum, segment_ids=owner, num_segments=len(owner))
    term = weight * jnp.exp(kernel.log_value(lag, squared, mark))
    intensity = background + by_target(term.sum(axis=0))
    if not derivatives:
        return (intensity,)
    c, spread = jnp.exp(kernel.log_c), jnp.exp(kernel.log_spread(mark))
    near = spread / (squared + spread)
    in_time = [c / (lag + c), jnp.log(lag + c), lag]
    features = jnp.stack([jnp.ones_like(lag), mark, *in_time, near, near * mark, jnp.log(squared + spread)])
    weighted = features * (term * (1 / intensity)[owner])
    return intensity, by_target(weighted.sum(axis=1).T), weighted.reshape(8, -1) @ features.reshape(8, -1).T


class ExposureTable(NamedTuple):
    """Weights on a grid of marks, radii and lags, that stand for all the sources in the kernel's integral."""

    marks: Float[AnyArray, " mark"]
    radii: Float[AnyArray, " radius"]
    lags: Float[AnyArray, " lag"]
    weights: Float[AnyArray, "mark radius lag"]

    def expected(self, kernel: TriggeringKernel) -> Float[Array, ""]:
        """The expected number of triggered events."""
        marks, radii, lags, weights = map(jnp.asarray, self)
        # The weights have both signs, and a GPU's usual product would lose what is left of their sum.
        in_time = jnp.matmul(weights, kernel.time_integral(lags), precision="highest")
        return (kernel.strength_beyond(radii[None, :], marks[:, None]) * in_time).sum()


def log_expected(parameters: Array, exposure: ExposureTable) -> tuple[Array, Array, Array]:
    """The log of the expected number of triggered events, with its gradient and Hessian."""

    def value(parameters: Array) -> Array:
        return jnp.log(exposure.expected(TriggeringKernel._make(parameters)))

    def slope(parameters: Array) -> tuple[Array, tuple[Array, Array]]:
        found, gradient = jax.value_and_grad(value)(parameters)
        return gradient, (found, gradient)

    hessian, (found, gradient) = jax.jacfwd(slope, has_aux=True)(parameters)
    return found, gradient, hessian


def advance(state: Array, parameters: Array, waits: Array, added: Array) -> tuple[Array, Array]:
    """After each wait: the rate and its integral over the wait. Then that step's source is added.

    `state` holds the rate of each of the kernel's exponentials, each of which decays by itself.
    """
    rates, weights = TriggeringKernel._make(parameters).exponentials()

    def step(state: Array, item: tuple[Array, Array]) -> tuple[Array, Array]:
        exponent = -rates * item[0]
        left = state * jnp.exp(exponent)
        return left + item[1] * weights, jnp.stack([left.sum(), -(state * jnp.expm1(exponent) / rates).sum()])

    return lax.scan(step, state, (waits, added))
