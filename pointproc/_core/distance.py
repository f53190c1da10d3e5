"""Distances from tiles of points to blocks of segments."""

import jax
import jax.numpy as jnp

from pointproc._core.compiling import CompiledProgram


@CompiledProgram
def nearest_in_block(points: jax.Array, segments: jax.Array) -> jax.Array:
    """Squared distance from points (tile, 2, point) to the nearest of segments (tile, segment, 5).

    A segment is its start, its direction and the inverse of its squared length.
    """
    nearest = jnp.full(points[:, 0].shape, jnp.inf)
    for index in range(segments.shape[1]):
        x0, y0, dx, dy, inverse = (segments[:, index, column, None] for column in range(5))
        x, y = points[:, 0] - x0, points[:, 1] - y0
        along = jnp.clip((x * dx + y * dy) * inverse, 0.0, 1.0)
        nearest = jnp.minimum(nearest, (x - along * dx) ** 2 + (y - along * dy) ** 2)
    return nearest
