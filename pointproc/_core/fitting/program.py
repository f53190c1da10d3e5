"""A whole fit as one program: the trend, the clustering, and what that adds to the errors."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, Int

from pointproc._core.arrays import AnyArray
from pointproc._core.chunks.looping import each
from pointproc._core.families import Family
from pointproc._core.fitting.clustering import ClusterSolution, Pairs, fit_clustering
from pointproc._core.fitting.spectra import clustering_term, doubled, pairs_on_rings
from pointproc._core.fitting.trend import fit_trend, roughness
from pointproc._core.kinds import FamilyKind
from pointproc._core.tuning import many_loops


class Quadrature(NamedTuple):
    design: Float[AnyArray, "column row cell"]  # whitened, the intercept first
    offset: Float[AnyArray, "row cell"]
    share: Float[AnyArray, "row cell"]  # the part of each cell inside the window
    spacing: Float[AnyArray, "2"]  # a cell's sides


class Observed(NamedTuple):
    totals: Float[AnyArray, " column"]  # the design summed over the events
    penalty: Float[AnyArray, "column column"]
    start: Float[AnyArray, " column"]  # see `fit_trend`
    pairs: Pairs | None
    events: Float[AnyArray, "row cell"] | None = None  # for "palm", the events on the grid


class Solution(NamedTuple):
    coef: Float[Array, " column"]
    information: Float[Array, "column column"]
    inverse: Float[Array, "column column"]
    converged: Bool[Array, ""]
    roughness: Float[Array, ""]
    excess: Float[Array, "column column"]  # what clustering adds to the variance of the score
    clustering: ClusterSolution | None


def solve(grid: Quadrature, observed: Observed, start: Family | None, *, method: str, wide: bool) -> Solution:
    """`start` is None for a Poisson model. A `wide` fit avoids branches, as `vmap` would take both."""
    design, offset, share, spacing = map(jnp.asarray, grid)
    flat, weight = design.reshape(len(design), -1), (share * jnp.exp(offset)).ravel()
    trend = fit_trend(flat, weight, *map(jnp.asarray, (observed.totals, observed.penalty, observed.start)))
    mass, pairs = trend.mass.reshape(share.shape), observed.pairs
    steps = jnp.asarray(roughness((trend.coef @ flat).reshape(share.shape) + offset, mass))
    found = partial(Solution, trend.coef, trend.information, trend.inverse, trend.converged, steps)
    if start is None or pairs is None:
        return found(jnp.zeros_like(trend.information), None)

    # A torus with a thin margin is far quicker, and will do if little reaches across that margin.
    rows, columns = (-(-side // 16) * 4 for side in share.shape)
    margin = jnp.minimum((rows - 1) * spacing[1], (columns - 1) * spacing[0])

    def on_torus(integral: Callable[..., Array], margin_will_do: Array) -> Array:
        thin, whole = (share.shape[0] + rows, share.shape[1] + columns), doubled(share.shape)
        if wide:
            return integral(torus=whole)
        return lax.cond(margin_will_do, partial(integral, torus=thin), partial(integral, torus=whole))

    rings = jnp.zeros(())
    if method != "contrast":
        expected = partial(pairs_on_rings, mass, share, observed.events, spacing / pairs.reach)
        rings = on_torus(expected, margin > pairs.reach) / jnp.maximum(2 * pairs.number, 1.0)
    clustering = fit_clustering(start, pairs, rings, observed.totals[0], method)

    family = FamilyKind.of(start).build(clustering.values)
    near, far = family.log_pair_correlation(jnp.stack([1e-12 * margin, margin]))
    # Only the few pairs that span the whole window wrap round, so the error is far below this share.
    has_faded = (jnp.abs(far) < 1e-4 * near) | ~clustering.clustered
    excess = on_torus(partial(clustering_term, design * mass, share, family, spacing), has_faded)
    return found(jnp.where(clustering.clustered, excess, 0.0), clustering)


@many_loops
def solve_members(
    grid: Quadrature,
    observed: Observed,
    start: Family | None,
    used: Int[Array, ""],
    *,
    method: str,
    wide: bool,
) -> Solution:
    """`solve` mapped over the first `used` of a leading axis. The grid has that axis, or is shared."""
    one = partial(solve, method=method, wide=wide)
    if grid.share.ndim == 2:
        return each(partial(one, grid), used, observed, start, wide=wide)
    return each(one, used, grid, observed, start, wide=wide)
