"""Step 2: the objectives for the cluster parameters, and their maximum.

Distances are in units of the pair distance R, and the search is over the logarithms of the family's values.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from pointproc._core.arrays import AnyArray, Number, fresh
from pointproc._core.families import Family
from pointproc._core.fitting.newton import Optimum, differentiated, maximise
from pointproc._core.fitting.radial import RADII
from pointproc._core.kinds import FamilyKind

DATA_NODES = np.linspace(0, 1, 512) ** 2
CONTRAST_POWER = 0.25
# At zero itself, a power of the distance has no derivatives.
_NODES = np.concatenate([DATA_NODES.clip(1e-12), RADII])
_LAST_STEP, _SETTLED = 1e-4, 2e-3
# Akaike's price for two parameters: a smaller gain in log-likelihood is what noise gives.
_LEAST_GAIN = 2.0


class Pairs(NamedTuple):
    """What this step knows of a pattern. For minimum contrast, `shares` is K to the `CONTRAST_POWER`."""

    shares: Float[AnyArray, " node"]  # of the pairs, at each of the `DATA_NODES`
    number: Number
    reach: Number  # R
    least_scale: Number  # over R: smaller scales describe the rounding of the coordinates


class ClusterSolution(NamedTuple):
    values: Float[Array, " value"]  # in the window's unit
    curvature: Float[Array, "value value"]  # minus the Hessian, in the values' logarithms
    on_bound: Int[Array, " value"]  # -1 on the lower bound, 1 on the upper
    converged: Bool[Array, ""]
    too_tight: Bool[Array, ""]  # whether a field that is present has a scale too small to trust
    gain: Float[Array, ""]  # over the Poisson model
    clustered: Bool[Array, ""]  # whether the gain is more than noise gives
    expected: Float[Array, "2"]  # the pairs that the Poisson model and this one expect, over those found

    @property
    def is_estimate(self) -> Bool[Array, ""]:
        return self.converged & self.clustered & ~self.too_tight & (self.on_bound == 0).all()


def gain_per_pair(
    family: Family, pairs: Pairs, rings: Float[Array, " ring"], method: str
) -> Float[Array, ""]:
    """How much better than a Poisson model the family describes the pairs.

    `rings` is the trend's autocorrelation, or for "palm" its correlation with the events, per pair.
    """
    at_data, on_rings = jnp.split(family.log_pair_correlation(fresh(_NODES) * pairs.reach), [len(DATA_NODES)])
    if method == "contrast":
        g, observed, widths = jnp.exp(at_data), pairs.shares[1:], np.diff(DATA_NODES)
        k = jnp.cumsum(math.pi * np.diff(DATA_NODES**2) * (g[1:] + g[:-1]) / 2)
        poisson = ((observed - (math.pi * DATA_NODES[1:] ** 2) ** CONTRAST_POWER) ** 2 * widths).sum()
        return 1 - ((observed - k**CONTRAST_POWER) ** 2 * widths).sum() / poisson
    expected, poisson = (jnp.exp(on_rings) * rings).sum(), rings.sum()
    level = jnp.log(expected / poisson) if method == "composite" else expected - poisson
    return (at_data * pairs.shares).sum() - level


def level_noise(pairs: Number, events: Number) -> Number:
    """The number of pairs also varies with how many events happen to fall near the window's edge."""
    return 0.2 * pairs / events


def fit_clustering(
    start: Family, pairs: Pairs, rings: Float[Array, " ring"], events: Number, method: str
) -> ClusterSolution:
    """Newton's method from the best of many starts. The parameters of `start` may be NaN, for no hint."""
    kind = FamilyKind.of(start)
    units = kind.units(pairs.reach)

    def objective(logs: Array) -> Array:
        values = jnp.exp(logs)
        return gain_per_pair(kind.build(values * units), pairs, rings, method) - kind.restraint(values)

    hint = jnp.log(jnp.stack(kind.values_of(start)) / units)
    low, high = kind.search_box(hint)
    starts = jnp.clip(kind.starts(hint), low, high)
    heights = jnp.fmax(jax.vmap(objective)(starts), -jnp.inf)

    def climbed(start: Array) -> Optimum:
        return maximise(differentiated(objective), start, _LAST_STEP, low, high, longest=1.0)

    if len(hint) <= 2:
        found = climbed(starts[heights.argmax()])
    else:
        # More values have several peaks, and a good hint may lie on a lower one than the best other start.
        both = lax.map(climbed, starts[jnp.array([0, 1 + heights[1:].argmax()])])
        found = jax.tree.map(lambda part: part[(both.value[1] > both.value[0] + 1e-9) * 1], both)

    order = kind.order(found.point)
    values, on_bound = jnp.exp(found.point), (found.point >= high) * 1 - (found.point <= low)
    # A field of the user's that changes nothing is no more an estimate than one on a bound.
    is_idle = (jnp.abs(found.curvature).sum(axis=1) == 0) & ~kind.is_length & ~kind.is_strength
    on_bound = jnp.where(is_idle, -1, on_bound)
    # The likelihoods are per pair; the contrast has no natural size, so one is chosen.
    size = events if method == "contrast" else pairs.number
    gain = size * (found.value + kind.restraint(values))
    least = jnp.maximum(_LEAST_GAIN, level_noise(pairs.number, events) * (method == "pairwise"))
    g = jnp.exp(kind.build(values * units).log_pair_correlation(fresh(RADII) * pairs.reach))
    return ClusterSolution(
        (values * units)[order],
        size * found.curvature[order][:, order],
        on_bound[order],
        found.remaining < _SETTLED,
        (((values < pairs.least_scale) | (on_bound < 0)) & kind.is_length & ~kind.vanished(on_bound)).any(),
        gain,
        (gain > least) & ~kind.vanished(on_bound).all(),
        jnp.stack([rings.sum(), (rings * g).sum()]),
    )
