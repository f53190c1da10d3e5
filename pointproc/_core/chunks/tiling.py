"""A chunk of patterns rounded as the data were, and sorted into compact tiles."""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Bool, Float

from pointproc._core.arrays import AnyArray
from pointproc._core.chunks.looping import Count, each, taken
from pointproc._core.chunks.outline import Outline, depth_in, encloses
from pointproc._core.pairs import TILE
from pointproc._core.tuning import many_loops

# One integer holds a point's column, its row and its position, since a lone array sorts many times faster.
_PLACE_BITS, _POSITION_BITS = 22, 17
MAX_PLACES, MAX_ROOM = 2**_PLACE_BITS - 1, 2**16
_LAST = np.iinfo(np.int64).max


class PlaneMap(NamedTuple):
    """A smooth map of the plane: Σ coefficients[axis, i, j] uⁱ vʲ, where (u, v) = (xy - centre) / half."""

    centre: Float[AnyArray, "2"]
    half: Float[AnyArray, "2"]
    coefficients: Float[AnyArray, "2 power power"]

    def __call__(self, xy: Array) -> Array:
        scaled = (xy - self.centre[:, None]) / self.half[:, None]
        _, powers = lax.scan(
            lambda power, _: (power * scaled, power), jnp.ones_like(xy), length=self.coefficients.shape[1]
        )
        return ((self.coefficients @ powers[:, 1]) * powers[:, 0]).sum(axis=1)


class Lattice(NamedTuple):
    """Sites `origin + step × (column, row)`, in coordinates of their own if there are maps."""

    origin: Float[AnyArray, "2"]
    step: Float[AnyArray, "2"]
    lowest: Float[AnyArray, "2"]  # the least column and row
    outline: Outline
    one_a_site: Bool[Array, ""] | np.bool_
    from_plane: PlaneMap | None
    to_plane: PlaneMap | None


class Chunk(NamedTuple):
    # x, y and the distance to the boundary. The last point fills the rest.
    points: Float[Array, "pattern 3 point"]
    count: Any  # (pattern,); mypy takes any other type to clash with `tuple.count`
    used: Count  # how many patterns there are


@many_loops
def arrange(
    points: Array, used: Array, box: Array, lattice: Lattice | None, outline: Outline | None, *, wide: bool
) -> tuple[Array, Array]:
    """The `points` and `count` of a `Chunk`, in strips from the west, each cut from the south.

    `points` (pattern, row, point) holds x and y, which are NaN for no point, and then the distance to the
    boundary unless there is an `outline` to give it. `box` is the window's corner and its sides.
    """

    def pattern(own: Array) -> tuple[Array, Array]:
        kept = ~jnp.isnan(own[0])
        merged = False if lattice is None else lattice.one_a_site
        if lattice is None:
            places = jnp.floor((own[:2] - box[0, :, None]) * (MAX_PLACES / box[1, :, None]))
        else:
            own, places, inside = _rounded(own, lattice)
            kept &= inside
        order, count = _tile_order(jnp.clip(places, 0, MAX_PLACES).astype(int), kept, merged, box[1])
        rows = [taken(row, order) for row in own]
        return jnp.stack(rows if outline is None else [*rows, depth_in(outline, *rows)]), count

    return each(pattern, used, points, wide=wide)


def _rounded(xy: Array, lattice: Lattice) -> tuple[Array, Array, Array]:
    """The points on their sites, the sites' columns and rows, and which are in the window."""
    origin, step = lattice.origin[:, None], lattice.step[:, None]
    sites = jnp.rint(((lattice.from_plane(xy) if lattice.from_plane else xy) - origin) / step)
    moved = sites * step + origin
    inside = encloses(lattice.outline, *moved)
    return lattice.to_plane(moved) if lattice.to_plane else moved, sites - lattice.lowest[:, None], inside


def _tile_order(
    places: Array, kept: Array, merged: Array | np.bool_ | bool, sides: Array
) -> tuple[Array, Array]:
    position, low_bits = jnp.arange(len(kept)), _PLACE_BITS + _POSITION_BITS
    keys = places[0] << low_bits | places[1] << _POSITION_BITS | position
    eastward = lax.sort(jnp.where(kept, keys, _LAST), is_stable=False)
    site = eastward >> _POSITION_BITS
    kept = (eastward != _LAST) & ~(merged & (site == jnp.pad(site[:-1], (1, 0), constant_values=-1)))
    rank = running_count(kept)
    count = rank[-1]
    strip = _strip_of(rank, count, sides)
    keys = lax.sort(jnp.where(kept, strip << low_bits | eastward & (2**low_bits - 1), _LAST), is_stable=False)
    order = taken(keys, jnp.clip(count - 1, 0, position)) & (2**_POSITION_BITS - 1)
    return jnp.minimum(order, len(kept) - 1), count


def plain_tile_order(xy: Array, kept: Array, sides: Array) -> tuple[Array, Array]:
    """The same strips by sorts of several arrays, which are slower but need no 64-bit integers."""
    position, count = jnp.arange(len(kept)), kept.sum()
    eastward = jnp.argsort(jnp.where(kept, xy[0], jnp.inf), stable=False)
    strip = jnp.where(position < count, _strip_of(position + 1, count, sides), len(kept))
    *_, order = lax.sort((strip, xy[1, eastward], eastward), num_keys=2, is_stable=False)
    return order[jnp.clip(count - 1, 0, position)], count


def _strip_of(rank: Array, count: Array, sides: Array) -> Array:
    """For points ranked from the west, from 1."""
    tiles = jnp.maximum(jnp.ceil(count / TILE), 1)
    per_strip = TILE * jnp.ceil(tiles / jnp.ceil(jnp.sqrt(tiles * sides[0] / sides[1])))
    return ((rank - 0.5) / per_strip).astype(int)


def running_count(flags: Array) -> Array:
    """`cumsum` of a multiple of 32 flags. Within a word of 32 it is a count of bits, which is far quicker."""
    lane = np.arange(32, dtype=np.uint32)
    words = (flags.reshape(-1, 32).astype(jnp.uint32) << lane).sum(axis=1, dtype=jnp.uint32)
    totals = lax.population_count(words).astype(jnp.int32)
    within = lax.population_count(words[:, None] << (31 - lane)).astype(jnp.int32)
    return ((lax.cumsum(totals) - totals)[:, None] + within).ravel()
