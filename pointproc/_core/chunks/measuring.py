"""What the summary functions need from each pattern of a chunk."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from pointproc._core import smoothing
from pointproc._core.arrays import AnyArray
from pointproc._core.chunks.looping import count_below, each, item, taken
from pointproc._core.chunks.tiling import Chunk, running_count
from pointproc._core.pairs import FAR_APART, TILE, Bins, EdgeTables, add_at, pair_histogram, squared_gaps
from pointproc._core.tuning import many_loops, many_scatters, unfused

# Tile pairs in one step. A CPU's arrays then fit its cache.
_STEP, _WIDE_STEP = 16, 512


class Kernel(NamedTuple):
    """A smoother's constants. `mass` and the nodes are in the precision to be used."""

    corner: Float[AnyArray, "2"]
    bandwidth: Float[AnyArray, ""] | float
    mass: AnyArray
    x_nodes: AnyArray
    y_nodes: AnyArray


@many_loops
def kernel_weights(chunk: Chunk, kernel: Kernel, *, wide: bool) -> tuple[Array, Array]:
    """One over the leave-one-out intensity at each point, and each pattern's least sum over other points."""

    def pattern(points: Array, count: Array) -> tuple[Array, Array]:
        real = jnp.arange(points.shape[1]) < count
        rows = jnp.vstack([(points[:2] - kernel.corner[:, None]) / kernel.bandwidth, real])
        blocks = rows.astype(kernel.mass.dtype).reshape(3, -1, smoothing.BLOCK).transpose(1, 0, 2)
        found = smoothing.sums_at_points(blocks, -(-count // smoothing.BLOCK), *kernel[2:])
        others, mass = found[:, 0].ravel(), found[:, 1].ravel()
        weights = mass.astype(float) / others * kernel.bandwidth**2
        return jnp.where(real, weights, 0.0), jnp.where(real, others, jnp.inf).min()

    return each(pattern, chunk.used, chunk.points, chunk.count, wide=wide)


@many_scatters
def pair_sums(
    chunk: Chunk,
    weights: Array | None,
    bins: Bins,
    geometry: EdgeTables,
    centre: Array,
    *,
    correction: str,
    even: bool,
    single: bool,
    wide: bool,
) -> tuple[Array, Array]:
    """Each pattern's `pair_histogram`, and its weights by the first bin that leaves a point out.

    Without `weights`, each is one. In the histogram they are scaled to a mean of one.
    """
    upper = jnp.asarray(bins.upper)

    def pattern(points: Array, count: Array, given: Array | None) -> tuple[Array, Array]:
        real = jnp.arange(points.shape[1]) < count
        weight = real * 1.0 if given is None else given
        scaled = weight * (count / weight.sum())
        stops = count_below(upper, points[2]) if correction == "border" else jnp.full(len(real), len(upper))
        boxes = _boxes(points)
        reach = taken(jnp.append(0.0, upper), stops.reshape(-1, TILE).max(axis=1))

        def close(boxes: Array, reach: Array, filled: Array) -> Array:
            near = squared_gaps(boxes, boxes) <= jnp.maximum(reach[:, None], reach) ** 2
            return jnp.triu(near & filled)

        pairs, steps = _listed(unfused(count >= 0, close, boxes, reach, real[::TILE]), wide)
        rows = jnp.stack([points[0] - centre[0], points[1] - centre[1], scaled, scaled, stops])
        # The spare tile has no weight, so it fills the list harmlessly.
        spare = np.vstack([FAR_APART, np.zeros((4, TILE))])
        tiles = jnp.where(real.reshape(-1, 1, TILE), rows.reshape(5, -1, TILE).transpose(1, 0, 2), spare)
        tiles = jnp.concatenate([tiles, spare[None]]).astype(jnp.float32 if single else float)
        sums = pair_histogram(tiles, pairs, steps, bins, geometry, correction=correction, even=even)
        return sums, add_at(jnp.zeros(len(upper) + 1), stops, weight)

    return each(pattern, chunk.used, chunk.points, chunk.count, weights, wide=wide)


def _boxes(points: Array) -> Array:
    tiles = points[:2].reshape(2, -1, TILE)
    return jnp.concatenate([tiles.min(axis=2), tiles.max(axis=2)])


def _listed(close: Array, wide: bool) -> tuple[Array, Array]:
    """The true cells as (step, 2, pair), and the steps in use. The rest lie just past the table."""
    (rows, columns), width = close.shape, _WIDE_STEP if wide else _STEP
    rank, length = running_count(close.ravel()), -(-close.size // width) * width
    cells = (jnp.arange(rows, dtype=jnp.int32)[:, None] << 16 | jnp.arange(columns, dtype=jnp.int32)).ravel()
    listed = jnp.full(length, rows << 16 | columns, jnp.int32)
    listed = listed.at[jnp.where(close.ravel(), rank - 1, length)].set(cells, mode="drop").reshape(-1, width)
    return jnp.stack([listed >> 16, listed & 0xFFFF], axis=1), -(-rank[-1] // width)


@many_scatters
def neighbour_counts(chunk: Chunk, probes: Array | None, radii: Array, *, wide: bool) -> tuple[Array, Array]:
    """Of the places more than r inside the window: how many have an event within r, and how many there are.

    The places are the `probes` (3, place), in tiles and with a depth of zero where they only fill up. Without
    probes they are the events themselves, each looking for another.
    """
    lane = np.arange(TILE)

    def pattern(points: Array, count: Array) -> tuple[Array, Array]:
        real = jnp.arange(points.shape[1]) < count
        places, depth = (points, points[2] * real) if probes is None else (probes, probes[2])
        boxes = [_boxes(rows) for rows in (places, points)]
        reach = jnp.minimum(depth.reshape(-1, TILE).max(axis=1), radii[-1] * 1.001)

        def close(own: Array, other: Array, reach: Array, filled: Array) -> Array:
            return (squared_gaps(own, other) < reach[:, None] ** 2) & filled

        pairs, steps = _listed(unfused(count >= 0, close, *boxes, reach, real[::TILE]), wide)
        own, other = (
            jnp.pad(xy.reshape(2, -1, TILE), ((0, 0), (0, 1), (0, 0)))
            for xy in (places[:2], jnp.where(real, points[:2], jnp.inf))
        )

        def approach(step: Array, nearest: Array) -> Array:
            a, b = item(pairs, step)
            dx, dy = (taken(own[axis], a)[:, None] - taken(other[axis], b)[:, :, None] for axis in (0, 1))
            squared = dx * dx + dy * dy
            if probes is None:
                squared = jnp.where((a == b)[:, None, None] & (lane[:, None] == lane), jnp.inf, squared)
            return nearest.at[a].min(squared.min(axis=1), mode="promise_in_bounds")

        nearest = jnp.sqrt(lax.fori_loop(0, steps, approach, jnp.full(own.shape[1:], jnp.inf))[:-1].ravel())
        seen, empty = (nearest < depth) * 1.0, jnp.zeros(len(radii) + 1)
        begins, ends = count_below(radii, jnp.stack([nearest, depth]))
        found = add_at(add_at(empty, begins, seen), ends, -seen).cumsum()
        return found[:-1], len(depth) - add_at(empty, ends, jnp.ones(len(depth))).cumsum()[:-1]

    return each(pattern, chunk.used, chunk.points, chunk.count, wide=wide)


@many_scatters
def class_counts(chunk: Chunk, corner: Array, cell: Array, classes: Array, *, count: int) -> Array:
    """(pattern, class): the points in each of `count` classes, which `classes` gives for a grid's cells."""
    patterns, _, room = chunk.points.shape
    last = np.array(classes.shape[::-1])[:, None] - 1
    place = jnp.clip((chunk.points[:, :2] - corner[:, None]) / cell[:, None], 0, last)
    column, row = jnp.nan_to_num(place).astype(int).transpose(1, 0, 2)
    label = taken(classes.ravel(), row * classes.shape[1] + column) + count * jnp.arange(patterns)[:, None]
    real = jnp.arange(room) < chunk.count[:, None]
    return add_at(jnp.zeros(patterns * count), label, real * 1.0).reshape(patterns, count)
