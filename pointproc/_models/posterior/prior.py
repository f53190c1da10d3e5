"""The field's covariance as a sum of parts, and its spectrum on a torus."""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from pointproc._models.components import FieldComponent
from pointproc._spatial.grid import Grid

Torus = tuple[int, int]
_REACH_IN_SCALES = 3.0


def quick_size(cells: float) -> int:
    """An even FFT length, from a list short enough that similar maps share compiled programs."""
    return min(size for base in (8, 10, 12, 14) for shift in range(12) if (size := base << shift) >= cells)


def torus_for(grid: Grid, parts: Sequence[FieldComponent]) -> Torus:
    """Room enough that opposite edges of the grid barely correlate the short way round."""
    reach = _REACH_IN_SCALES * max((part.scale for part in parts), default=0.0)
    reach = min(reach, max(grid.nx * grid.dx, grid.ny * grid.dy))
    rows, columns = (
        quick_size(max(cells + reach / step, 2 * reach / step))
        for cells, step in ((grid.ny, grid.dy), (grid.nx, grid.dx))
    )
    return rows, columns


def spectrum_of(parts: Sequence[FieldComponent], grid: Grid, torus: Torus, *, split: int = 1) -> np.ndarray:
    """The eigenvalues, laid out as rfft2 does, of the covariance between means of split² points a cell."""
    # The covariance is even in both lags, so a quarter of the torus holds it all.
    rows, columns = (np.arange(1 - split, split * (size // 2 + 1)) / split for size in torus)
    r = np.sqrt((rows[:, None] * grid.dy) ** 2 + (columns * grid.dx) ** 2)
    quarter = sum((part.log_pcf(r) for part in parts), np.zeros(r.shape))
    shares = (split - np.abs(np.arange(1 - split, split))) / split**2
    for _ in range(2):
        lags = np.lib.stride_tricks.sliding_window_view(quarter, len(shares), axis=0)[::split]
        quarter = (lags @ shares).T
    half = np.maximum(fft.dctn(quarter, 1), 0).astype(np.float32)
    return np.concatenate([half, half[-2:0:-1]])
