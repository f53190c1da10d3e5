"""Pair sums by FFT, for patterns with too many pairs to visit."""

import math

import numpy as np

from pointproc._base.errors import InputError
from pointproc._core.pairs import MAX_EDGE_WEIGHT
from pointproc._explore.edges import lag_table, overlap_table
from pointproc._spatial.grid import Grid
from pointproc._spatial.window import Window, plane_of

_CELLS = 2048
_BORDER_BANDS = 16
_STEPS_PER_CELL = 16


def pair_sums(
    window: Window,
    xy: np.ndarray,
    both: tuple[np.ndarray, np.ndarray],
    stops: np.ndarray,
    radii: np.ndarray,
    correction: str,
) -> tuple[np.ndarray, float]:
    """The sums of `PairCounter` with events at their cells' centres, and the most a distance moves."""
    if correction == "isotropic":
        raise InputError(
            "The isotropic correction needs exact pair counting, and this pattern has too many pairs. "
            "Use correction='border' or 'translation', smaller radii, or counting='exact' and patience."
        )
    grid = Grid.with_spacing(window.bounds, math.sqrt(math.prod(plane_of(window).sides)) / _CELLS)
    cell, reach = grid.cell_of(xy), radii[-1] + grid.dx

    weights, partners = both

    def binned(values: np.ndarray, chosen: np.ndarray | slice) -> np.ndarray:
        return np.bincount(cell[chosen], values[chosen], grid.nx * grid.ny).reshape(grid.shape)

    everyone = binned(partners, slice(None))
    edge_weight: np.ndarray | float = 1.0
    if correction == "translation":
        edge_weight = 1 / np.maximum(overlap_table(window, grid, reach), 1 / MAX_EDGE_WEIGHT)
    sums = np.zeros(len(radii))
    bands = np.ceil(stops * (_BORDER_BANDS / (len(radii) - 0.5)))
    for band in np.unique(bands[(stops > 0) & (weights != 0)]):
        chosen = bands == band
        table = lag_table(binned(weights, chosen), everyone, grid, reach) * edge_weight
        table[table.shape[0] // 2, table.shape[1] // 2] -= weights[chosen] @ partners[chosen]
        # Within a band of distances from the boundary, the centres that still count stand for all of it.
        counting = np.bincount(stops[chosen], weights[chosen], len(radii) + 1)[:0:-1].cumsum()[::-1]
        sums += _within(table, grid, radii) * counting / weights[chosen].sum()
    return np.maximum(sums, 0.0), math.hypot(grid.dx, grid.dy) + grid.dx / 2


def _within(table: np.ndarray, grid: Grid, radii: np.ndarray) -> np.ndarray:
    """The table's sum within each radius. Each lag is spread over a cell's width, to hide the lattice."""
    rows, columns = (np.arange(size) - size // 2 for size in table.shape)
    step = grid.dx / _STEPS_PER_CELL
    place = np.rint(np.hypot(rows[:, None] * grid.dy, columns * grid.dx) / step).astype(int)
    spread = np.convolve(
        np.bincount(place.ravel(), table.ravel()), np.full(_STEPS_PER_CELL, 1 / _STEPS_PER_CELL)
    )
    return np.interp(radii, (np.arange(len(spread)) + 1 - _STEPS_PER_CELL / 2) * step, spread.cumsum())
