"""The field's covariance as a sum of parts, and its spectrum on a torus."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from pointproc._core.families import Family
from pointproc._spatial.grid import Grid

Torus = tuple[int, int]
_REACH_IN_SCALES = 4.0


@dataclass(frozen=True)
class Part:
    """`family`'s correlation, `stretch` times longer along `angle` (radians from the x axis) than across.

    `scale` is the geometric mean of the two.
    """

    family: Family
    variance: float
    scale: float
    stretch: float = 1.0
    angle: float = 0.0

    def correlation(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        cos, sin = math.cos(self.angle) / self.scale, math.sin(self.angle) / self.scale
        squared = (x * cos + y * sin) ** 2 / self.stretch + (y * cos - x * sin) ** 2 * self.stretch
        return self.family.correlation(np.sqrt(squared), np)


def quick_size(cells: float) -> int:
    """An even FFT length, from a list short enough that similar maps share compiled programs."""
    return min(size for base in (8, 10, 12, 14) for shift in range(12) if (size := base << shift) >= cells)


def torus_for(grid: Grid, parts: Sequence[Part]) -> Torus:
    """Room enough that opposite edges of the grid barely correlate the short way round."""
    reach = _REACH_IN_SCALES * max((part.scale * part.stretch**0.5 for part in parts), default=0.0)
    reach = min(reach, max(grid.nx * grid.dx, grid.ny * grid.dy))
    return quick_size(grid.ny + reach / grid.dy), quick_size(grid.nx + reach / grid.dx)


def spectrum_of(parts: Sequence[Part], grid: Grid, torus: Torus) -> np.ndarray:
    """The eigenvalues of the covariance between cell centres, laid out as rfft2 does."""
    rows, columns = (fft.fftfreq(size, 1 / size).astype(np.float32) for size in torus)
    covariance = np.zeros(torus)
    for part in parts:
        covariance += part.variance * part.correlation(columns * grid.dx, rows[:, None] * grid.dy)
    return np.maximum(fft.rfft2(covariance).real, 0).astype(np.float32)
