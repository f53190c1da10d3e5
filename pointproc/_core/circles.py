"""The angle that a chain of a polygon's edges hides from the centre of a circle."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pointproc._core.chunks.looping import item, taken
from pointproc._core.pairs import add_at, edge_turn, lesser
from pointproc._core.tuning import many_scatters, unfused

CIRCLES = 8


@many_scatters
def hidden_angles(radii: Array, centres: Array, chains: Array, meetings: Array, steps: Array) -> Array:
    """For each of the `radii`: the angles, to whole turns, under which its chains' inner parts are seen.

    `chains` (chain, edge, 5) gives each edge's first vertex, unit direction and length. `meetings`
    (step, 4, meeting) lists a centre, a chain, and the start and stop of up to `CIRCLES` radii.
    """

    def add_step(step: Array, angles: Array) -> Array:
        centre, chain, start, stop = item(meetings, step)
        wanted = start + np.arange(CIRCLES, dtype=np.int32)[:, None]
        circle = jnp.minimum(wanted, len(radii) - 1)
        edges, centre = taken(chains, chain).transpose(2, 1, 0), taken(centres, centre).T
        x, y = edges[0] - centre[0], edges[1] - centre[1]
        along, across = x * edges[2] + y * edges[3], x * edges[3] - y * edges[2]
        ends = (jnp.sqrt(each * each + across * across) for each in (along, along + edges[4]))
        tangent = unfused(step < steps, _half_tangent, taken(radii, circle), along, across, edges[4], *ends)
        return add_at(angles, circle, unfused(step < steps, _angle, tangent, wanted < stop))

    return lax.fori_loop(0, steps, add_step, jnp.zeros(len(radii)))


def _half_tangent(radius: Array, *edges: Array) -> Array:
    """The tangent of half a chain's angle, which tells the angle to whole turns in a single number.

    The edges' halves are summed as a product of complex numbers.
    """
    x, y = jnp.ones_like(radius), jnp.zeros_like(radius)
    for along, across, length, to_first, to_last in zip(*edges, strict=True):
        real, imaginary = edge_turn(radius, along, across, length)
        real += lesser(to_first, radius) * lesser(to_last, radius)
        x, y = x * real - y * imaginary, x * imaginary + y * real
    return y / x


def _angle(tangent: Array, wanted: Array) -> Array:
    """Twice the arctangent, by its series about the nearest eighth of a turn. XLA's is not vectorised."""
    size = jnp.abs(tangent)
    eighths = jnp.where(
        size > math.tan(3 * math.pi / 8), 2.0, jnp.where(size > math.tan(math.pi / 8), 1.0, 0.0)
    )
    t = jnp.where(eighths == 2, -1.0, size - eighths) / jnp.where(eighths == 2, size, 1 + size * eighths)
    series = jnp.zeros_like(t)
    for odd in range(35, 0, -2):
        series = 1 / odd - t * t * series
    return jnp.where(wanted, jnp.copysign(2 * t * series + eighths * (math.pi / 2), tangent), 0.0)
