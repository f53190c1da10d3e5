"""Sums over pairs of events by distance: the one pair counter behind K, g and the fits."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np

from pointproc._base.devices import on_accelerator
from pointproc._base.programs import compiled
from pointproc._core.arrays import AnyArray
from pointproc._core.chunks.measuring import pair_sums
from pointproc._core.chunks.tiling import Chunk
from pointproc._core.pairs import (
    FAR_APART,
    TILE,
    Bins,
    NearEdges,
    SetCovariance,
    pair_histogram,
    squared_gaps,
)
from pointproc._explore import edges, gridded
from pointproc._explore.isotropic import IsotropicCounter
from pointproc._spatial.tiles import bucket_size, tile_boxes, tile_order
from pointproc._spatial.window import Window, plane_of

CORRECTIONS = ("border", "translation", "isotropic", "none")
COUNTING = ("auto", "exact", "grid")
MAX_EXACT_PAIRS = 4_000_000_000
# The steps in one call, and the tile pairs in one step.
_CPU_CALL = (256, 16)
_ACCELERATOR_CALL = (32, 2048)
_TABLE_SIZE = 1_000_000
# Past so many steps of a lattice, no one distance holds more than a few percent of the pairs within it.
_CROWDED_SHELLS = 16


@dataclass(frozen=True)
class PairSums:
    """`sums[k]` is Σ cᵢ pⱼ eᵢⱼ over ordered pairs within the k-th radius, and `centres[k]` is Σ cᵢ over the
    events that count as centres there. On a grid, distances are off by up to `distance_error`."""

    sums: np.ndarray
    centres: np.ndarray
    distance_error: float = 0.0


class Weights(NamedTuple):
    """A chunk's weights (pattern, point), or None for ones, and whether `single` precision will do for them.

    `lattice_steps` are the sides of the cells of a planar lattice that the points lie on.
    """

    values: jax.Array | None
    single: bool
    lattice_steps: np.ndarray | None


def _from_bins(histogram: np.ndarray, by_stop: np.ndarray) -> PairSums:
    return PairSums(
        np.maximum(histogram.cumsum(axis=-1), 0.0), by_stop[..., :0:-1].cumsum(axis=-1)[..., ::-1]
    )


class PairCounter:
    """Counts pairs in any pattern of one window, at fixed radii and with one edge correction."""

    def __init__(self, window: Window, radii: np.ndarray, correction: str, counting: str = "auto") -> None:
        self.window, self.radii, self.correction, self.counting = window, radii, correction, counting
        self._bins, is_even = Bins.of(np.asarray(radii, dtype=float))
        self._even = bool(is_even)

    def __call__(
        self, xy: np.ndarray, weights: np.ndarray, partner_weights: np.ndarray | None = None
    ) -> PairSums:
        """The events' `weights` are c, as centres. They are p as well, unless there are `partner_weights`."""
        count = len(self.radii)
        stops = np.full(len(xy), count)
        if self.correction == "border":
            stops = np.searchsorted(self._bins.upper, plane_of(self.window).boundary.distance(xy))
        by_stop = np.bincount(stops, weights, count + 1)
        if len(xy) < 2:
            return _from_bins(np.zeros(count), by_stop)
        if self.correction == "isotropic":
            xy = edges.off_the_boundary(self.window, xy)
        both = weights, weights if partner_weights is None else partner_weights
        tiles = _Tiles(xy, both, stops, self._bins.upper)
        if self.counting == "exact" or (self.counting == "auto" and tiles.affordable()):
            by_chains = self.correction == "isotropic" and edges.has_many_edges(self.window)
            return _from_bins(self._isotropic(xy, *both) if by_chains else self._exact(tiles), by_stop)
        sums, error = gridded.pair_sums(self.window, xy, both, stops, self.radii, self.correction)
        # A grid is poor within a few cells, and there exact counting is usually cheap.
        near = int(np.searchsorted(self.radii, 12 * error))
        tiles = _Tiles(xy, both, stops, np.minimum(self._bins.upper, self._bins.upper[max(near - 1, 0)]))
        affordable = tiles.affordable()
        exact = _from_bins(self._exact(tiles) if affordable else np.zeros(count), by_stop)
        if affordable:
            sums[:near] = exact.sums[:near]
        return PairSums(sums, exact.centres, error)

    @property
    def takes_chunks(self) -> bool:
        return self.correction != "isotropic" and self.counting != "grid"

    def start_chunk(self, chunk: Chunk, weights: Weights) -> tuple[jax.Array, ...]:
        geometry = self._set_covariance if self.correction == "translation" else None
        centre = np.reshape(self.window.bounds, (2, 2)).mean(axis=0)
        single = weights.single and not self._is_tied(weights.lattice_steps)
        options = self._options(weights.values is not None) | {"single": single, "wide": on_accelerator()}
        return *compiled(pair_sums)(
            chunk, weights.values, self._bins, geometry, centre, **options
        ), chunk.count

    def finish_chunk(self, found: tuple[np.ndarray, ...], total: float | None = None) -> PairSums:
        """With a row for each pattern. With a `total`, each pattern's weights are scaled to add up to it."""
        histogram, by_stop, count = found
        if total is not None:
            by_stop = by_stop * (total / by_stop.sum(axis=1, keepdims=True))
        return _from_bins(histogram * (by_stop.sum(axis=1) / count)[:, None] ** 2, by_stop)

    def _options(self, weighted: bool) -> dict[str, str | bool]:
        plain = self.correction == "none" and not weighted
        return {"correction": "count" if plain else self.correction, "even": self._even}

    def _is_tied(self, steps: np.ndarray | None) -> bool:
        """Whether single precision could move many pairs at once past a radius, or any pair far past one."""
        error = 1.5 * float(np.spacing(np.float32(max(plane_of(self.window).sides) / 2)))
        if error > 1e-2 * np.diff(np.union1d(0.0, self.radii)).min():
            return True
        if steps is None:
            return False
        across, up = steps[:, None] * np.arange(_CROWDED_SHELLS)
        shells = np.hypot(across[:, None], up).ravel()[1:]
        low, high = (self.radii.searchsorted(shells + side * (error + 4e-7 * shells)) for side in (-1, 1))
        return bool((low != high).any())

    @cached_property
    def _set_covariance(self) -> SetCovariance:
        return edges.set_covariance(self.window, self.radii[-1])

    @cached_property
    def _isotropic(self) -> IsotropicCounter:
        return IsotropicCounter(self.window, np.asarray(self._bins.upper))

    def _exact(self, tiles: "_Tiles") -> np.ndarray:
        geometry: SetCovariance | NearEdges | None = None
        if self.correction == "translation":
            geometry = self._set_covariance
        elif self.correction == "isotropic":
            geometry = edges.near_edges(self.window, tiles.boxes, self.radii[-1], len(tiles.packed))
        most_steps, width = _ACCELERATOR_CALL if on_accelerator() else _CPU_CALL
        length = most_steps * width
        packed, histograms = tiles.packed, []
        if len(tiles.boxes[0]) ** 2 > 8 * length:
            packed, geometry = jax.device_put((packed, geometry))
        total = np.zeros(len(self.radii))
        for near in tiles.near_pairs(length):
            # The spare tile has no weight, so it fills the list harmlessly.
            listed = np.full((2, length), len(packed) - 1, dtype=np.int32)
            listed[:, : near.shape[1]] = near
            pairs, steps = (
                listed.reshape(2, -1, width).transpose(1, 0, 2),
                np.int32(-(-near.shape[1] // width)),
            )
            options = self._options(tiles.weighted)
            histograms.append(compiled(pair_histogram)(packed, pairs, steps, self._bins, geometry, **options))
            if len(histograms) > 4:
                total += np.asarray(histograms.pop(0))
        return sum(map(np.asarray, histograms), total)


class _Tiles:
    """Points in compact tiles. `packed` has one of a few sizes, so that nothing recompiles per pattern."""

    def __init__(
        self, xy: np.ndarray, weights: tuple[np.ndarray, np.ndarray], stops: np.ndarray, upper: AnyArray
    ) -> None:
        order = tile_order(xy, TILE)
        count = len(order)
        capacity = bucket_size(count + 1, 128)
        self.packed = np.zeros((capacity, 5, TILE))
        for row, values in enumerate((xy[:, 0], xy[:, 1], *weights, stops)):
            self.packed[:count, row] = values[order]
        last = len(xy) - (count - 1) * TILE
        self.packed[count - 1, 2:4, last:] = 0.0
        self.boxes = tile_boxes(self.packed[:count, 0], self.packed[:count, 1])
        self.packed[count - 1, 0, last:], self.packed[-1, 0] = FAR_APART[last:], FAR_APART
        self.weighted = any((each != 1).any() for each in weights)
        self._reach = np.r_[0.0, upper][stops[order].max(axis=1)]

    def affordable(self) -> bool:
        if len(self._reach) ** 2 * TILE**2 / 2 <= MAX_EXACT_PAIRS:
            return True
        visited = 0
        for near in self.near_pairs(_TABLE_SIZE):
            visited += near.shape[1] * TILE**2
            if visited > MAX_EXACT_PAIRS:
                return False
        return True

    def near_pairs(self, length: int) -> Iterator[np.ndarray]:
        """Lists (2, pair) of the tile pairs a ≤ b that can hold a pair that counts."""
        count = len(self._reach)
        westmost_after = np.minimum.accumulate(self.boxes[0, ::-1])[::-1]
        rows, farthest = min(max(_TABLE_SIZE // count, 8), 256), self._reach.max()
        waiting = np.empty((2, 0), dtype=int)
        for start in range(0, count, rows):
            these = slice(start, start + rows)
            those = slice(
                start, np.searchsorted(westmost_after, self.boxes[2, these].max() + farthest, "right")
            )
            reach = np.maximum(self._reach[these, None], self._reach[those])
            close = np.triu(squared_gaps(self.boxes[:, these], self.boxes[:, those]) <= reach**2)
            waiting = np.hstack([waiting, np.array(np.nonzero(close)) + start])
            while waiting.shape[1] >= length:
                yield waiting[:, :length]
                waiting = waiting[:, length:]
        yield waiting
