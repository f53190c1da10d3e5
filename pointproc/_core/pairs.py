"""Weighted histograms of pair distances, over a list of tile pairs."""

from functools import partial
from typing import NamedTuple, TypeAlias

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pointproc._core.arrays import AnyArray, Arrays
from pointproc._core.chunks.looping import item, taken
from pointproc._core.tuning import many_scatters, unfused

MAX_EDGE_WEIGHT = 100.0
TILE = 32
_FEW_BINS = 33
# For each lane of a tile, an x that is far from every event and from the other lanes'.
FAR_APART = 1e17 * np.arange(1, TILE + 1)


class Bins(NamedTuple):
    """Bin k holds distances up to `upper[k]`. Even bins are also `first + k / per_unit`."""

    upper: AnyArray
    first: AnyArray
    per_unit: AnyArray

    @classmethod
    def of(cls, radii: AnyArray) -> tuple["Bins", AnyArray]:
        """For increasing radii, with whether they are even."""
        # A distance that equals a radius must not fall past it through the rounding of the bin's number.
        slack = 4 * np.finfo(radii.dtype).eps * radii[-1]
        step = (radii[-1] - radii[0]) / max(len(radii) - 1, 1)
        is_even = (step > 0) & (abs(radii - radii[0] - step * np.arange(len(radii))).max() <= slack / 2)
        return cls(radii + slack, radii[0] + slack, 1 / (step + (step == 0))), is_even


class SetCovariance(NamedTuple):
    """The share of the window that overlaps its own shift, on lags (row, column) about `origin`."""

    overlap: Array
    origin: Array
    per_unit: Array


class NearEdges(NamedTuple):
    """Tile t can reach the `edges` (edge, 5) listed in `listed[start[t] : start[t] + many[t]]`.

    An edge is its first vertex, its unit direction and its length.
    """

    edges: Array
    listed: Array
    start: Array
    many: Array


def squared_gaps(first: Arrays, second: Arrays) -> Arrays:
    """The least squared distance between every two boxes (4, box), given as west, south, east and north."""
    across, up = (
        (first[low, :, None] - second[high]).clip(min=second[low] - first[high, :, None]).clip(min=0.0)
        for low, high in ((0, 2), (1, 3))
    )
    return across**2 + up**2


# What an edge correction knows of the window. The others need nothing.
EdgeTables: TypeAlias = SetCovariance | NearEdges | None


@many_scatters
def pair_histogram(
    tiles: Array, pairs: Array, steps: Array, bins: Bins, geometry: EdgeTables, *, correction: str, even: bool
) -> Array:
    """Sum of cᵢ pⱼ eᵢⱼ over ordered pairs, by distance bin, where e is the edge correction.

    `tiles` (tile, 5, point) holds x, y, the weights c as a centre and p as a partner, and the first bin that
    the border correction leaves out. A pair is worked out in their precision, and added up in the widest.
    `pairs` (step, 2, pair) lists tile pairs a ≤ b; only the first `steps` rows are visited.
    The correction "count" is "none" with weights of one. It needs the spare points at `FAR_APART`.
    """
    size, count = tiles.shape[2], len(bins.upper)
    lane = jnp.arange(size, dtype=jnp.int32)
    bins = Bins(*(part.astype(tiles.dtype) for part in bins))
    if isinstance(geometry, SetCovariance):
        geometry = SetCovariance(*(part.astype(tiles.dtype) for part in geometry))
    length = count + size
    # With few bins and no weights, one addition to a square table counts two pairs.
    coupled = correction == "count" and count <= _FEW_BINS

    def add_step(step: Array, histogram: Array) -> Array:
        a, b = item(pairs, step)
        first, second = taken(tiles, a), taken(tiles, b)
        apart = partial(unfused, step < steps)
        place = apart(
            lambda p, q, lead: _bin_numbers(p, q, lead, bins, even), first, second, (a != b) * np.int32(size)
        )
        if coupled:
            place = apart(lambda halves: halves[0] * length + halves[1], place.reshape(2, -1))

        def added(weight: Array) -> Array:
            # Behind the barrier, and flat, the arrays are not first copied into another layout.
            return apart(add_at, histogram, place.ravel(), weight.ravel())

        if correction == "count":
            return added(jnp.full(place.shape, 2.0))
        if correction != "border":
            return added(
                apart(
                    lambda p, q: _pair_weights(p, q, a, b, geometry, correction).astype(float), first, second
                )
            )
        # A pair counts from its own bin up to each end's distance from the boundary, and is taken off there.
        stops = jnp.stack([first[:, 4], second[:, 4]]).astype(jnp.int32)
        stops += (stops == count) * lane
        weight, *ending = apart(_border_weights, place, stops, first, second)
        return add_at(added(weight), stops, -jnp.stack(ending))

    def add_apart(step: Array, histogram: Array) -> Array:
        """A sum in single precision stops growing at 2²⁴ times what is added to it."""
        return histogram + add_step(step, jnp.zeros(length))

    if not coupled:
        empty = jnp.zeros(length)
        return lax.fori_loop(0, steps, add_step if empty.itemsize == 8 else add_apart, empty)[:count]
    table = lax.fori_loop(0, steps, add_step, jnp.zeros(length**2)).reshape(length, length)
    return (table + table.T).sum(axis=0)[:count]


def add_at(histogram: Array, place: Array, weight: Array) -> Array:
    axes = lax.ScatterDimensionNumbers((), (0,), (0,))
    return lax.scatter_add(histogram, place[..., None], weight.astype(float), axes, mode="promise_in_bounds")


def _offsets(first: Array, second: Array) -> tuple[Array, Array]:
    return first[:, 0, :, None] - second[:, 0, None], first[:, 1, :, None] - second[:, 1, None]


def _bin_numbers(first: Array, second: Array, lead: Array, bins: Bins, even: bool) -> Array:
    """`lead` is zero for a tile with itself, where each pair would otherwise come twice."""
    dx, dy = _offsets(first, second)
    distance = jnp.sqrt(dx * dx + dy * dy)
    # Pairs that do not count spill into a bin for each lane: adding to one bin over and over stalls a CPU.
    spill = len(bins.upper) + jnp.arange(first.shape[2], dtype=first.dtype)
    if even:
        place = lesser(-lesser(jnp.floor((bins.first - distance) * bins.per_unit), 0.0), spill)
    else:
        place = jnp.searchsorted(bins.upper, distance)
    lane = jnp.arange(first.shape[2], dtype=jnp.int32)
    once = lane[:, None] < lane + lead[:, None, None]
    return jnp.where(once, place, spill).astype(jnp.int32)


def _border_weights(place: Array, stops: Array, rows: Array, columns: Array) -> tuple[Array, ...]:
    of_row = jnp.where(place < stops[0, :, :, None], columns[:, 3, None], 0.0)
    of_column = jnp.where(place < stops[1, :, None], rows[:, 3, :, None], 0.0)
    weight = rows[:, 2, :, None] * of_row + columns[:, 2, None] * of_column
    return weight.astype(float), rows[:, 2] * of_row.sum(axis=2), columns[:, 2] * of_column.sum(axis=1)


def _pair_weights(
    first: Array, second: Array, a: Array, b: Array, geometry: EdgeTables, correction: str
) -> Array:
    """cᵢ pⱼ eᵢⱼ + cⱼ pᵢ eⱼᵢ."""
    forward, backward = first[:, 2, :, None] * second[:, 3, None], first[:, 3, :, None] * second[:, 2, None]
    if correction == "none":
        return forward + backward
    dx, dy = _offsets(first, second)
    if isinstance(geometry, SetCovariance):
        return (forward + backward) * translation_weight(geometry, dx, dy)
    assert geometry is not None
    radius = jnp.sqrt(dx * dx + dy * dy)
    forward *= _isotropic_weight(geometry, a, first[..., None], radius)
    return forward + backward * _isotropic_weight(geometry, b, second[:, :, None], radius)


def translation_weight(table: SetCovariance, dx: Array, dy: Array) -> Array:
    ny, nx = table.overlap.shape
    u = jnp.clip(dx * table.per_unit[0] + table.origin[0], 0.0, nx - 1)
    v = jnp.clip(dy * table.per_unit[1] + table.origin[1], 0.0, ny - 1)
    column, row = jnp.minimum(jnp.floor(u), nx - 2), jnp.minimum(jnp.floor(v), ny - 2)
    corner = row.astype(jnp.int32) * nx + column.astype(jnp.int32)
    sw, se, nw, ne = (
        table.overlap.ravel().at[corner + step].get(mode="promise_in_bounds", wrap_negative_indices=False)
        for step in (0, 1, nx, nx + 1)
    )
    south, north = sw + (u - column) * (se - sw), nw + (u - column) * (ne - nw)
    return 1 / jnp.maximum(south + (v - row) * (north - south), 1 / MAX_EDGE_WEIGHT)


def edge_turn(radius: Array, along: Array, across: Array, length: Array) -> tuple[Array, Array]:
    """A complex number whose angle is that under which an edge's part inside a circle is seen.

    From the circle's centre, the edge's first vertex lies so far `along` its direction and `across` it.
    """
    chord = jnp.sqrt(-lesser(across * across - radius * radius, 0.0))
    enter, leave = -lesser(-along, chord), lesser(along + length, chord)
    inside = enter < leave
    return jnp.where(inside, across * across + enter * leave, 1.0), jnp.where(
        inside, across * (leave - enter), 0.0
    )


def lesser(first: Array, second: Array | float) -> Array:
    """`minimum` without its care for NaN, which takes most of its time."""
    return jnp.where(first < second, first, second)


def _isotropic_weight(near: NearEdges, tile: Array, centres: Array, radius: Array) -> Array:
    """One over the share of each circle that lies in the window.

    Each edge hides the angle under which its part inside the circle is seen. The angles are summed as a
    product of complex numbers, so that a pair needs one arctangent however many edges there are.
    """

    def hide(position: Array, turn: tuple[Array, Array]) -> tuple[Array, Array]:
        edge = near.edges[near.listed[near.start[tile] + position]][:, :, None, None]
        x, y = edge[:, 0] - centres[:, 0], edge[:, 1] - centres[:, 1]
        along, across = x * edge[:, 2] + y * edge[:, 3], x * edge[:, 3] - y * edge[:, 2]
        length = jnp.where((position < near.many[tile])[:, None, None], edge[:, 4], 0.0)
        real, imaginary = edge_turn(radius, along, across, length)
        shrink = 1 / (jnp.abs(real) + jnp.abs(imaginary))
        shrink /= jnp.abs(turn[0]) + jnp.abs(turn[1])
        return shrink * (turn[0] * real - turn[1] * imaginary), shrink * (
            turn[0] * imaginary + turn[1] * real
        )

    most = near.many[tile].max()
    real, imaginary = lax.fori_loop(0, most, hide, (jnp.ones_like(radius), jnp.zeros_like(radius)))
    hidden = jnp.arctan2(imaginary, real) / (2 * jnp.pi)
    return 1 / jnp.maximum(jnp.where(hidden < -1e-7, -hidden, 1 - hidden), 1 / MAX_EDGE_WEIGHT)


def cross_correlation(first: Array, second: Array) -> Array:
    """Σᵤ first(u) second(u + s) for every lag s on the torus of the two grids."""
    return jnp.fft.irfft2(jnp.conj(jnp.fft.rfft2(first)) * jnp.fft.rfft2(second), first.shape)
