"""One cell's posterior: a Gaussian belief about its log mean, from all other cells, times its own likelihood.

This one-dimensional law is skewed when the count is small, so it is integrated and not approximated.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp

_NODES = 64
_DROP = 20.0  # the nodes end where the log density has fallen this far


class CellMoments(NamedTuple):
    log_mass: jax.Array  # log P(count | other cells) + log count!
    mean: jax.Array
    variance: jax.Array
    precision: jax.Array  # with `value`, the Gaussian observation that gives this mean and variance
    value: jax.Array
    support: jax.Array  # (cell, 2): the range that holds all but a trace of the mass


def _nodes(
    counts: jax.Array, centre: jax.Array, variance: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Even nodes (cell, node), the density there relative to its peak, and the log of that peak."""
    # The mode solves w + log w = target for w = variance * exp(mode); Newton descends onto log w.
    target = jnp.log(variance) + centre + variance * counts
    log_w = jax.lax.fori_loop(
        0,
        6,
        lambda _, t: t - (jnp.exp(t) + t - target) / (jnp.exp(t) + 1),
        jnp.where(target > 1, jnp.log(jnp.maximum(target, 1)), target),
    )
    mode = log_w - jnp.log(variance)
    rate, spread = jnp.exp(mode)[:, None], variance[:, None]

    def fall(step: jax.Array) -> jax.Array:
        return rate * (jnp.expm1(step) - step) + step**2 / (2 * spread)

    def tighten(_: int, step: jax.Array) -> jax.Array:
        return step - (fall(step) - _DROP) / (rate * jnp.expm1(step) + step / spread)

    right = jnp.minimum(jnp.sqrt(2 * _DROP / (rate + 1 / spread)), jnp.log1p(_DROP / rate) + 1)
    left = -jnp.minimum(jnp.sqrt(2 * _DROP * spread), _DROP / rate + jnp.sqrt(2 * _DROP / rate))
    ends = jax.lax.fori_loop(0, 3, tighten, jnp.hstack([left, right]))
    steps = ends[:, :1] + (ends[:, 1:] - ends[:, :1]) * jnp.linspace(0, 1, _NODES)
    log_peak = counts * mode - rate[:, 0] - (mode - centre) ** 2 / (2 * variance)
    return mode[:, None] + steps, jnp.exp(-fall(steps)), log_peak - jnp.log(2 * jnp.pi * variance) / 2


def cell_moments(counts: jax.Array, centre: jax.Array, variance: jax.Array) -> CellMoments:
    """Moments of Normal(eta; centre, variance) * Poisson(count; exp eta), for each cell."""
    eta, density, log_peak = _nodes(counts, centre, variance)
    mass = density.sum(axis=1)
    weights = density / mass[:, None]
    mean = (weights * eta).sum(axis=1)
    deviation = eta - mean[:, None]
    new_variance = (weights * deviation**2).sum(axis=1)
    rates = weights * jnp.exp(eta)
    # Stein's identity: equal to 1 / new_variance - 1 / variance, without the cancellation.
    precision = jnp.maximum((rates * deviation).sum(axis=1) / new_variance, 1e-8)
    value = mean + (counts - rates.sum(axis=1)) / precision
    return CellMoments(
        log_peak + jnp.log(mass * (eta[:, 1] - eta[:, 0])),
        mean,
        new_variance,
        precision,
        value,
        eta[:, :: _NODES - 1],
    )
