"""Weighted histograms of pair distances, over a list of tile pairs."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from pointproc._core.compiling import Kernel

MAX_EDGE_WEIGHT = 100.0


class Bins(NamedTuple):
    """Bin k holds distances up to `upper[k]`. Even bins are also `first + k / per_unit`."""

    upper: Array
    first: Array
    per_unit: Array


class SetCovariance(NamedTuple):
    """The share of the window that overlaps its own shift, on lags (row, column) about `origin`."""

    overlap: Array
    origin: Array
    per_unit: Array


class NearEdges(NamedTuple):
    """Tile t can reach the `edges` (edge, 5) listed in `index[start[t] : start[t] + count[t]]`.

    An edge is its first vertex, its unit direction and its length.
    """

    edges: Array
    index: Array
    start: Array
    count: Array


@Kernel
def pair_histogram(
    tiles: Array, pairs: Array, steps: Array, bins: Bins, geometry: Any, *, correction: str, even: bool
) -> Array:
    """Sum of wᵢ wⱼ eᵢⱼ over ordered pairs, by distance bin, where e is the edge correction.

    `tiles` (tile, 4, point) holds x, y, w and the first bin that the border correction leaves out.
    `pairs` (step, 2, pair) lists tile pairs a ≤ b; only the first `steps` rows are visited.
    """
    size, count = tiles.shape[2], len(bins.upper)
    lane = jnp.arange(size, dtype=jnp.int32)

    def weigh(a: Array, b: Array, first: Array, second: Array) -> list[tuple[Array, Array]]:
        rows, columns = first[..., None], second[:, :, None]
        dx, dy = rows[:, 0] - columns[:, 0], rows[:, 1] - columns[:, 1]
        distance = jnp.sqrt(dx * dx + dy * dy)
        if even:
            # Far pairs spill into a bin for each lane: adding to one bin over and over stalls a CPU.
            place = jnp.clip(
                jnp.ceil((distance - bins.first) * bins.per_unit), 0.0, count + lane.astype(float)
            )
        else:
            place = jnp.searchsorted(bins.upper, distance).astype(float)
        once = (a != b)[:, None, None] | (lane[:, None] < lane)
        weight = jnp.where(once, rows[:, 2] * columns[:, 2], 0.0)
        index = place.astype(jnp.int32)
        if correction == "border":
            # A pair counts from its own bin up to each end's distance from the boundary.
            from_rows = jnp.where(place < rows[:, 3], weight, 0.0)
            from_columns = jnp.where(place < columns[:, 3], weight, 0.0)
            ends = jnp.stack([first[:, 3], second[:, 3]]).astype(jnp.int32)
            return [
                (index, from_rows + from_columns),
                (ends, -jnp.stack([from_rows.sum(2), from_columns.sum(1)])),
            ]
        if correction == "translation":
            return [(index, 2 * weight * _translation_weight(geometry, dx, dy))]
        if correction == "isotropic":
            both = _isotropic_weight(geometry, a, rows, distance) + _isotropic_weight(
                geometry, b, columns, distance
            )
            return [(index, weight * both)]
        return [(index, 2 * weight)]

    def add_step(step: Array, histogram: Array) -> Array:
        a, b = pairs[step]
        for index, weight in _unfused(step < steps, weigh, a, b, tiles[a], tiles[b]):
            axes = lax.ScatterDimensionNumbers((), (0,), (0,))
            histogram = lax.scatter_add(histogram, index[..., None], weight, axes, mode="promise_in_bounds")
        return histogram

    return lax.fori_loop(0, steps, add_step, jnp.zeros(count + size))[:count]


def _unfused(always: Array, function: Callable[..., Any], *operands: Array) -> Any:
    """Call `function` behind a branch. XLA's CPU code is not vectorised if fused with a scatter's reshape."""

    def fused(*operands: Array) -> Any:
        shapes = jax.eval_shape(function, *operands)
        return jax.tree.map(lambda shape: jnp.zeros(shape.shape, shape.dtype), shapes)

    return lax.platform_dependent(
        *operands, cpu=lambda *operands: lax.cond(always, function, fused, *operands), default=function
    )


def _translation_weight(table: SetCovariance, dx: Array, dy: Array) -> Array:
    ny, nx = table.overlap.shape
    u = jnp.clip(dx * table.per_unit[0] + table.origin[0], 0.0, nx - 1.000001)
    v = jnp.clip(dy * table.per_unit[1] + table.origin[1], 0.0, ny - 1.000001)
    column, row = jnp.floor(u), jnp.floor(v)
    corner = (row * nx + column).astype(jnp.int32)
    sw, se, nw, ne = (
        table.overlap.ravel().at[corner + step].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for step in (0, 1, nx, nx + 1)
    )
    south, north = sw + (u - column) * (se - sw), nw + (u - column) * (ne - nw)
    return 1 / jnp.maximum(south + (v - row) * (north - south), 1 / MAX_EDGE_WEIGHT)


def _isotropic_weight(near: NearEdges, tile: Array, centres: Array, radius: Array) -> Array:
    """One over the share of each circle that lies in the window.

    Each edge hides the angle under which its part inside the circle is seen. The angles are summed as a
    product of complex numbers, so that a pair needs one arctangent however many edges there are.
    """

    def hide(position: Array, turn: tuple[Array, Array]) -> tuple[Array, Array]:
        edge = near.edges[near.index[near.start[tile] + position]][:, :, None, None]
        x, y = edge[:, 0] - centres[:, 0], edge[:, 1] - centres[:, 1]
        along, across = x * edge[:, 2] + y * edge[:, 3], x * edge[:, 3] - y * edge[:, 2]
        length = jnp.where((position < near.count[tile])[:, None, None], edge[:, 4], 0.0)
        chord = jnp.sqrt(jnp.maximum(radius * radius - across * across, 0.0))
        enter, leave = jnp.clip(along, -chord, chord), jnp.clip(along + length, -chord, chord)
        real = jnp.where(enter < leave, across * across + enter * leave, 1.0)
        imaginary = across * (leave - enter)
        shrink = 1 / (jnp.abs(real) + jnp.abs(imaginary))
        shrink /= jnp.abs(turn[0]) + jnp.abs(turn[1])
        return shrink * (turn[0] * real - turn[1] * imaginary), shrink * (
            turn[0] * imaginary + turn[1] * real
        )

    most = near.count[tile].max()
    real, imaginary = lax.fori_loop(0, most, hide, (jnp.ones_like(radius), jnp.zeros_like(radius)))
    hidden = jnp.arctan2(imaginary, real) / (2 * jnp.pi)
    return 1 / jnp.maximum(jnp.where(hidden < -1e-7, -hidden, 1 - hidden), 1 / MAX_EDGE_WEIGHT)


@Kernel
def cross_correlation(first: Array, second: Array) -> Array:
    """Σᵤ first(u) second(u + s) for every lag s on the torus of the two grids."""
    return jnp.fft.irfft2(jnp.conj(jnp.fft.rfft2(first)) * jnp.fft.rfft2(second), first.shape)
