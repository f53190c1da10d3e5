"""Exact distance to the nearest of many segments."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pointproc._base.devices import own_settings
from pointproc._base.programs import compiled
from pointproc._core.chunks.outline import EDGES_A_STEP, MAX_EDGES, Outline
from pointproc._core.distance import nearest_in_block
from pointproc._core.pairs import squared_gaps
from pointproc._files.geometry.parts import simple_parts
from pointproc._spatial.tiles import tile_boxes, tile_order

_TILE = 64
_BLOCK = 8
_TILES_PER_CALL = 512
_TILES_PER_SMALL_CALL = 64
_PRUNE_ABOVE_BLOCKS = 3
_PRUNING_TABLE_SIZE = 200_000


def segments_of(geometry: BaseGeometry) -> np.ndarray:
    """(segment, 4) as x0, y0, x1, y1. A point is a segment of no length; a polygon gives its rings."""
    parts = simple_parts(geometry)
    dimension = shapely.get_dimensions(parts)
    lines = np.concatenate([parts[dimension == 1], shapely.get_rings(parts[dimension == 2])])
    vertices, owner = shapely.get_coordinates(lines, return_index=True)
    joined = np.hstack([vertices[:-1], vertices[1:]])[owner[:-1] == owner[1:]]
    return np.vstack([joined, np.tile(shapely.get_coordinates(parts[dimension == 0]), 2)])


def _measured(segments: np.ndarray) -> np.ndarray:
    """Segments (..., 4) as `squared_distance` takes them."""
    start, direction = segments[..., :2], segments[..., 2:] - segments[..., :2]
    squared = (direction**2).sum(axis=-1, keepdims=True)
    inverse = np.divide(1.0, squared, out=np.zeros_like(squared), where=squared > 0)
    return np.concatenate([start, direction, inverse], axis=-1)


def outline_of(edges: np.ndarray) -> Outline | None:
    """A polygon's edges for the device. None if they are so many that the host's indices are quicker."""
    return None if len(edges) > MAX_EDGES else whole_outline(edges)


def whole_outline(edges: np.ndarray) -> Outline:
    # A vertex, as an edge of no length, is crossed by nothing and is no nearer than its own edges.
    padded = np.tile(edges[0, :2], (-(-len(edges) // MAX_EDGES) * MAX_EDGES, 2))
    padded[: len(edges)] = edges
    run, rise = (padded[:, 2:] - padded[:, :2]).T
    slope = np.divide(run, rise, out=np.zeros_like(run), where=rise != 0)
    table = np.column_stack([_measured(padded), padded[:, 3], slope])
    return Outline(table.reshape(-1, EDGES_A_STEP, 7), np.int32(-(-len(edges) // EDGES_A_STEP)))


def _in_tiles(values: np.ndarray, order: np.ndarray | None) -> np.ndarray:
    if order is not None:
        return values[order]
    return np.concatenate([values, np.full(-len(values) % _TILE, values[-1])]).reshape(-1, _TILE)


class SegmentIndex:
    """Segments in compact blocks. A tile of points is compared only with blocks that can hold its nearest."""

    def __init__(self, segments: np.ndarray) -> None:
        blocks = segments[tile_order((segments[:, :2] + segments[:, 2:]) / 2, _BLOCK)]
        self._blocks = _measured(blocks)
        self._boxes = tile_boxes(*(blocks[..., axis::2].reshape(len(blocks), -1) for axis in (0, 1)))

    @own_settings()
    def distance(self, xy: np.ndarray) -> np.ndarray:
        if len(xy) == 0:
            return np.empty(0)
        pruned = len(self._blocks) > _PRUNE_ABOVE_BLOCKS
        order = tile_order(xy, _TILE) if pruned else None
        tiles = np.stack([_in_tiles(axis, order) for axis in xy.T], axis=1)
        step = max(_PRUNING_TABLE_SIZE // len(self._blocks), _TILES_PER_CALL)
        search = self._search_near_blocks if pruned else self._search_all_blocks
        squared = np.concatenate([search(tiles[at : at + step]) for at in range(0, len(tiles), step)])
        if order is None:
            return np.sqrt(squared.ravel()[: len(xy)])
        distance = np.empty(len(xy))
        distance[order] = np.sqrt(squared)
        return distance

    def _search_all_blocks(self, tiles: np.ndarray) -> np.ndarray:
        block, tile = np.divmod(np.arange(len(self._blocks) * len(tiles)), len(tiles))
        return self._compare(tiles, tile, block).reshape(len(self._blocks), -1, _TILE).min(axis=0)

    def _search_near_blocks(self, tiles: np.ndarray) -> np.ndarray:
        gaps = squared_gaps(tile_boxes(tiles[:, 0], tiles[:, 1]), self._boxes)
        every = np.arange(len(tiles))
        closest = gaps.argmin(axis=1)
        best = self._compare(tiles, every, closest)
        gaps[every, closest] = np.inf
        tile, block = np.nonzero(gaps < best.max(axis=1, keepdims=True))
        step = 32 * _TILES_PER_CALL
        for at in range(0, len(tile), step):
            these = tile[at : at + step]
            found = self._compare(tiles, these, block[at : at + step])
            cells = (these[:, None] * _TILE + np.arange(_TILE)).ravel()
            np.minimum.at(best.reshape(-1), cells, found.ravel())
        return best

    def _compare(self, tiles: np.ndarray, tile: np.ndarray, block: np.ndarray) -> np.ndarray:
        """Calls of two fixed shapes, so that nothing recompiles."""
        size = _TILES_PER_SMALL_CALL if len(tile) <= _TILES_PER_CALL else _TILES_PER_CALL
        padded = np.arange(len(tile) + -len(tile) % size).clip(max=len(tile) - 1).reshape(-1, size)
        results = [
            compiled(nearest_in_block)(tiles[tile[call]], self._blocks[block[call]]) for call in padded
        ]
        return np.concatenate(results)[: len(tile)]
