"""Sorting points into compact tiles, so that far tiles can be skipped."""

import math

import numpy as np


def tile_order(xy: np.ndarray, size: int) -> np.ndarray:
    """Indices (tile, `size`): vertical strips of equal count, each cut from south to north.

    The last tile is filled up with repeats of the last point, so the first `len(xy)` entries are all
    distinct.
    """
    count = len(xy)
    tiles = -(-count // size)
    x, y = xy[:, 0], xy[:, 1]
    aspect = (np.ptp(x) + 1e-300) / (np.ptp(y) + 1e-300) if count > size else 1.0
    strips = min(max(round(math.sqrt(tiles * min(aspect, 1e12))), 1), tiles)
    per_strip = -(-tiles // strips) * size
    order = np.argsort(x)
    whole = count // per_strip * per_strip
    for part in (order[:whole].reshape(-1, per_strip), order[whole:][None]):
        part[:] = np.take_along_axis(part, np.argsort(y[part], axis=1), axis=1)
    return np.concatenate([order, np.full(tiles * size - count, order[-1])]).reshape(tiles, size)


def bucket_size(needed: int, smallest: int) -> int:
    """The least of smallest × 4ᵏ that holds `needed`. Arrays come in few sizes so that nothing recompiles."""
    while smallest < needed:
        smallest *= 4
    return smallest


def tile_boxes(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """(4, tile): west, south, east and north of each row of coordinates."""
    return np.stack([x.min(axis=1), y.min(axis=1), x.max(axis=1), y.max(axis=1)])
