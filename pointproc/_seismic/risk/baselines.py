"""The smoothed-seismicity maps that a forecast has to beat, tuned on the training events alone."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import fft
from scipy.spatial import KDTree

from pointproc._explore.smoother import smooth_cells
from pointproc._models.posterior.field import binned
from pointproc._models.posterior.prior import quick_size
from pointproc._spatial.grid import Cells

_EARLIER_SHARE = 0.7
_NEIGHBOURS = (1, 2, 3, 5, 8, 12, 20, 32, 50)
_FLOORS = (1e-4, 1e-3, 1e-2, 0.03, 0.1, 0.3)
_WIDTH_STEP = 1.5


class Smoother:
    """Densities on a grid from events at its cell centres. Each has the integral 1 over the window."""

    def __init__(self, cells: Cells, tail: float = 1.5) -> None:
        self._cells, self._tail, grid = cells, tail, cells.grid
        self._torus = quick_size(2 * grid.ny), quick_size(2 * grid.nx)
        rows, columns = (fft.fftfreq(size, 1 / size).astype(np.float32) for size in self._torus)
        self._squared = (rows[:, None] * grid.dy) ** 2 + (columns * grid.dx) ** 2
        self._pixel = max(grid.dx, grid.dy)
        self._power_laws: dict[int, np.ndarray] = {}

    def _density(self, values: np.ndarray) -> np.ndarray:
        return np.asarray(values / (values * self._cells.area).sum())

    def gaussian(self, xy: np.ndarray, bandwidth: float) -> np.ndarray:
        grid = self._cells.grid
        return self._density(smooth_cells(grid, binned(grid, xy, np.ones(len(xy))), bandwidth))

    def adaptive(
        self, xy: np.ndarray, neighbours: float, weights: np.ndarray | float = 1.0, narrowest: float = 0.0
    ) -> np.ndarray:
        """Each event spread as (1 + r² / d²)^-tail / d², for d the distance to that neighbour.

        A power law does not split into rows and columns as a Gaussian does, so this takes FFTs.
        """
        rank = min(int(neighbours) + 1, len(xy))
        distance = np.ravel(KDTree(xy).query(xy, [rank])[0]).clip(narrowest)
        # Each event is shared between the two nearest of a ladder of widths, from half a pixel up.
        place = np.log(np.maximum(2 * distance / self._pixel, 1)) / np.log(_WIDTH_STEP)
        grid, total = self._cells.grid, np.complex64(0)
        for rung in range(int(place.min()), int(place.max()) + 2):
            if rung not in self._power_laws:
                width = self._pixel / 2 * _WIDTH_STEP**rung
                kernel = (1 + self._squared / width**2) ** -self._tail / width**2
                self._power_laws[rung] = fft.rfft2(kernel).real
            counts = binned(grid, xy, weights * np.maximum(1 - np.abs(place - rung), 0))
            total = total + fft.rfft2(counts.astype(np.float32), self._torus) * self._power_laws[rung]
        values = fft.irfft2(np.asarray(total), self._torus)[: grid.ny, : grid.nx]
        return self._density(np.maximum(values, 0).astype(float))

    def tuned(
        self, smooth: Callable[[np.ndarray, float], np.ndarray], xy: np.ndarray, choices: Sequence[float]
    ) -> tuple[np.ndarray, float]:
        """The map from all of `xy`, which is in time order, with the choice and the uniform share that best
        forecast its later events from its earlier ones."""
        cut, uniform = int(_EARLIER_SHARE * len(xy)), 1 / self._cells.area.sum()
        later = self._cells.grid.cell_of(xy[cut:])
        scores: dict[tuple[float, float], float] = {}
        for choice in choices:
            found = smooth(xy[:cut], choice).ravel()[later]
            scores |= {(choice, f): np.log((1 - f) * found + f * uniform).mean() for f in _FLOORS}
        choice, floor = max(scores, key=scores.__getitem__)
        return (1 - floor) * smooth(xy, choice) + floor * uniform, float(choice)

    def best_fixed(self, xy: np.ndarray) -> tuple[np.ndarray, float]:
        longest = max(self._cells.grid.shape) * self._pixel / 4
        return self.tuned(self.gaussian, xy, list(np.geomspace(min(self._pixel, longest), longest, 14)))

    def best_adaptive(self, xy: np.ndarray) -> tuple[np.ndarray, float]:
        return self.tuned(self.adaptive, xy, _NEIGHBOURS)
