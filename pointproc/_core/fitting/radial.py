"""Integrals over a disc of radius 1."""

import math

import numpy as np

_ANGLES = 12


def _radial_rule(panels: int = 32, order: int = 4) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre for ∫₀¹ f(r) 2πr dr, in √r so that the nodes crowd where g changes fastest."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    root = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
    return root**2, 4 * math.pi * root**3 * np.tile(weights, panels) / (2 * panels)


RADII, RING_AREAS = _radial_rule()
_ACROSS, _UP = (
    np.outer(RADII, part((np.arange(_ANGLES) + 0.5) * math.pi / 2 / _ANGLES)) for part in (np.cos, np.sin)
)


def ring_sums(lags: np.ndarray, spacing: np.ndarray) -> np.ndarray:
    """Angular means at `RADII`, by bilinear interpolation, times the rings' areas.

    `lags` (member, row, column) is one quadrant of an even table, and `spacing` (member, 2) its steps.
    """
    members, rows, columns = lags.shape
    u, v = _ACROSS / spacing[:, 0, None, None], _UP / spacing[:, 1, None, None]
    within = (u < columns - 1) & (v < rows - 1)
    column, row = (u * within).astype(int), (v * within).astype(int)
    at, table = (np.arange(members)[:, None, None] * rows + row) * columns + column, lags.ravel()
    u, v = u - column, v - row
    low, high = (table[first] * (1 - u) + table[first + 1] * u for first in (at, at + columns))
    return ((low + v * (high - low)) * within).mean(axis=2) * RING_AREAS
