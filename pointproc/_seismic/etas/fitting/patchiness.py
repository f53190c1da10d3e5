"""How much a patchy background adds to the variance of the trend's score."""

import numpy as np
from scipy import fft

from pointproc._spatial.grid import Cells

_DISTANCE_CLASSES = 24
_ROUNDS = 3


def excess_variance(
    cells: Cells, design: np.ndarray, masses: np.ndarray, xy: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """E = ∫∫ z zᵀ μ μ (g - 1), for the trend's `design` and expected counts in the cells inside the window.

    g - 1 comes from the residuals of the weighted events, as far as the distance at which it first falls to
    zero. Fitting the trend takes about the variance of its log off that curve, which is put back.
    """
    grid, mass = cells.grid, cells.spread(masses, 0.0)
    torus = 2 * grid.ny, 2 * grid.nx
    residual = np.bincount(grid.cell_of(xy), weights, mass.size).reshape(grid.shape) - mass
    found, expected = (fft.irfft2(np.abs(fft.rfft2(one, torus)) ** 2, torus) for one in (residual, mass))
    found[0, 0] -= weights @ weights
    rows, columns = (fft.fftfreq(size, 1 / size) for size in torus)
    distance = np.hypot(rows[:, None] * grid.dy, columns * grid.dx)
    ring = (_DISTANCE_CLASSES * np.sqrt(distance / distance.max())).astype(int)
    pairs = np.bincount(ring.ravel(), expected.ravel())
    curve = np.bincount(ring.ravel(), found.ravel()) / np.maximum(pairs, 1e-6)
    reach = np.cumprod(curve > 0)

    weighted = design.T * masses
    inverse, excess = np.linalg.pinv(weighted @ design), np.zeros((design.shape[1],) * 2)
    for _ in range(_ROUNDS):
        absorbed = np.trace(inverse @ excess) / masses.sum()
        spectrum = np.maximum(fft.rfft2((reach * (curve + absorbed))[ring]).real, 0)
        for row, column in zip(excess, weighted, strict=True):
            smoothed = fft.irfft2(fft.rfft2(cells.spread(column, 0.0), torus) * spectrum, torus)
            row[:] = weighted @ smoothed[: grid.ny, : grid.nx][cells.inside]
    return excess
