"""Points against a polygon of few edges."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from pointproc._core.arrays import AnyArray
from pointproc._core.chunks.looping import Count, item
from pointproc._core.distance import squared_distance

EDGES_A_STEP, MAX_EDGES = 4, 512


class Outline(NamedTuple):
    """The first `steps` rows of `edges` are in use.

    An edge is a segment as `squared_distance` takes it, then the y of its end and its slope dx/dy.
    """

    edges: Float[AnyArray, "step edge 7"]
    steps: Count


NO_OUTLINE = Outline(np.zeros((MAX_EDGES // EDGES_A_STEP, EDGES_A_STEP, 7)), np.int32(0))


def encloses(outline: Outline, x: Array, y: Array) -> Array:
    """By the parity of the edges to a point's east. `NO_OUTLINE` encloses everything."""

    def cross(step: Array, inside: Array) -> Array:
        for x0, y0, _, _, _, y1, slope in item(outline.edges, step):
            inside ^= ((y0 > y) != (y1 > y)) & (x < x0 + (y - y0) * slope)
        return inside

    return lax.fori_loop(0, outline.steps, cross, jnp.full(x.shape, outline.steps == 0))


def depth_in(outline: Outline, x: Array, y: Array) -> Array:
    """The distance to the nearest edge."""

    def approach(step: Array, nearest: Array) -> Array:
        for edge in item(outline.edges, step):
            nearest = jnp.minimum(nearest, squared_distance(x, y, *edge[:5]))
        return nearest

    return jnp.sqrt(lax.fori_loop(0, outline.steps, approach, jnp.full(x.shape, jnp.inf)))
