"""Distances from tiles of points to blocks of segments."""

import jax
import jax.numpy as jnp


def squared_distance(x: jax.Array, y: jax.Array, *segment: jax.Array) -> jax.Array:
    """To a segment: its start, its direction and the inverse of its squared length."""
    x0, y0, dx, dy, inverse = segment
    x, y = x - x0, y - y0
    along = jnp.clip((x * dx + y * dy) * inverse, 0.0, 1.0)
    return (x - along * dx) ** 2 + (y - along * dy) ** 2


def nearest_in_block(points: jax.Array, segments: jax.Array) -> jax.Array:
    """Squared distance from points (tile, 2, point) to the nearest of segments (tile, segment, 5)."""
    nearest = jnp.full(points[:, 0].shape, jnp.inf)
    for index in range(segments.shape[1]):
        segment = (segments[:, index, column, None] for column in range(5))
        nearest = jnp.minimum(nearest, squared_distance(points[:, 0], points[:, 1], *segment))
    return nearest
