"""The window's geometry as the translation and isotropic corrections need it."""

import math
from typing import Any

import numpy as np
import shapely

from pointproc._base.programs import compiled
from pointproc._core.pairs import NearEdges, SetCovariance, cross_correlation, squared_gaps
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.tiles import bucket_size, tile_boxes
from pointproc._spatial.window import Window, plane_of

_OVERLAP_CELLS = 512
_FEW_EDGES = 100


def lag_table(first: np.ndarray, second: np.ndarray, grid: Grid, reach: float) -> np.ndarray:
    """The correlation of two grids on the lags within `reach`, with lag zero in the middle."""
    from scipy.fft import next_fast_len

    lags = [min(math.ceil(reach / step) + 1, size) for step, size in ((grid.dy, grid.ny), (grid.dx, grid.nx))]
    padding = [
        (0, next_fast_len(size + lag, real=True) - size) for size, lag in zip(grid.shape, lags, strict=True)
    ]
    table = np.asarray(compiled(cross_correlation)(np.pad(first, padding), np.pad(second, padding)))
    return table[np.ix_(*(np.arange(-lag, lag + 1) for lag in lags))]


def overlap_table(window: Window, grid: Grid, reach: float) -> np.ndarray:
    """The share of the window that overlaps its own shift. Interpolated bilinearly, it is exact for a box."""
    share = window_cells(window, grid).area / (grid.dx * grid.dy)
    table = lag_table(share, share, grid, reach) / share.sum()
    table[table.shape[0] // 2, table.shape[1] // 2] = 1.0
    return table


def set_covariance(window: Window, reach: float) -> SetCovariance:
    width, height = plane_of(window).sides
    spacing = max(math.sqrt(window.area) / _OVERLAP_CELLS, math.sqrt(width * height) / (3 * _OVERLAP_CELLS))
    grid = Grid.with_spacing(window.bounds, spacing)
    table = overlap_table(window, grid, reach)
    parts: Any = table, np.array(table.shape[::-1]) // 2 * 1.0, 1 / np.array([grid.dx, grid.dy])
    return SetCovariance(*parts)


def has_many_edges(window: Window) -> bool:
    """Whether it pays to find the edges that each circle crosses, and not try all that are near."""
    return len(plane_of(window).edges) > _FEW_EDGES


def off_the_boundary(window: Window, xy: np.ndarray) -> np.ndarray:
    """Move points on the boundary just inside, where the angle that an edge hides is defined."""
    depth = 2 * plane_of(window).edge_tolerance
    if has_many_edges(window):
        boundary = window.geometry.boundary
        shapely.prepare(boundary)
        touching = np.flatnonzero(shapely.dwithin(boundary, shapely.points(xy), depth))
    else:
        touching = np.flatnonzero(plane_of(window).boundary.distance(xy) < depth)
    if len(touching) == 0:
        return xy
    inner = window.geometry.buffer(
        -max(1e-9 * max(plane_of(window).sides), 64 * np.spacing(np.abs(xy).max()))
    )
    moved = xy.copy()
    moved[touching] = shapely.get_coordinates(shapely.shortest_line(inner, shapely.points(xy[touching])))[::2]
    return moved


def near_edges(window: Window, boxes: np.ndarray, reach: float, capacity: int) -> NearEdges:
    """For each tile, the edges that a circle of radius `reach` about one of its points can meet."""
    edges = plane_of(window).edges
    direction = edges[:, 2:] - edges[:, :2]
    length = np.hypot(*direction.T)[:, None]
    edge_boxes = tile_boxes(edges[:, 0::2], edges[:, 1::2])
    count, indices = np.zeros(capacity, dtype=np.int32), []
    step = max(1_000_000 // len(edges), 1)
    for at in range(0, boxes.shape[1], step):
        close = squared_gaps(boxes[:, at : at + step], edge_boxes) <= reach**2
        count[at : at + len(close)] = close.sum(axis=1)
        indices.append(np.nonzero(close)[1])
    index = np.concatenate(indices).astype(np.int32)
    index = np.pad(index, (0, bucket_size(len(index) + 1, 16_384) - len(index)))
    parts: Any = np.hstack([edges[:, :2], direction / length, length]), index, count.cumsum() - count, count
    return NearEdges(*parts)
