"""Gaussian kernel sums of one bandwidth in the plane: at the events, on a grid or at any places."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.devices import on_accelerator
from pointproc._base.errors import InputError, check_positive
from pointproc._base.programs import compiled
from pointproc._core import smoothing
from pointproc._core.arrays import AnyArray
from pointproc._core.chunks.measuring import Kernel, kernel_weights
from pointproc._core.chunks.tiling import Chunk
from pointproc._spatial.grid import Grid
from pointproc._spatial.tiles import bucket_size
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from jax import Array

# A kernel sum below this comes from events over 20 bandwidths away, and says nothing of the place.
OUT_OF_REACH = 1e-90
_MAX_NODES = 4096
# Below this, what is left after taking away a point's own kernel is rounding error.
_FAINT, _FAINT_IN_SINGLE = 1e-9, 1e-3
_CROWDED = 50


class KernelSmoother:
    """Kernel sums in one window. The default bandwidth is an eighth of its bounding box's shorter side.

    Smoothers with the same `finest`, which is at most their bandwidth, share their compiled programs.
    """

    def __init__(self, window: Window, bandwidth: float | None = None, finest: float | None = None) -> None:
        self.window = window
        self.bandwidth = (
            min(plane_of(window).sides) / 8 if bandwidth is None else check_positive("bandwidth", bandwidth)
        )
        spans = np.array(plane_of(window).sides) / (finest or self.bandwidth)
        counts = 8 * np.ceil(((spans + 2 * smoothing.NODE_MARGIN) / smoothing.NODE_STEP + 1) / 8)
        if counts.prod() > _MAX_NODES**2 or counts.max() > 16 * _MAX_NODES:
            raise InputError(
                f"A bandwidth of {self.bandwidth:g} is too small for this window: the limit is about "
                f"{max(plane_of(window).sides) / 2000:.3g} [{plane_of(window).unit}]."
            )
        self._nodes = [np.arange(count) * smoothing.NODE_STEP - smoothing.NODE_MARGIN for count in counts]
        self._mass = self._window_coefficients()

    def _scaled(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self.window.bounds[:2]) / self.bandwidth

    def _window_coefficients(self) -> np.ndarray:
        """The window itself as a kernel sum, by Green's theorem along its boundary."""
        start, end = (
            self._scaled(plane_of(self.window).edges[:, :2]),
            self._scaled(plane_of(self.window).edges[:, 2:]),
        )
        pieces = np.ceil(np.hypot(*(end - start).T) * 2).astype(int)
        edge = np.repeat(np.arange(len(start)), pieces)
        number = np.arange(len(edge)) - np.repeat(pieces.cumsum() - pieces, pieces)
        step = ((end - start) / pieces[:, None])[edge]
        total = np.zeros([len(nodes) for nodes in self._nodes[::-1]])
        for node, weight in zip(*np.polynomial.legendre.leggauss(4), strict=True):
            x, y = (start[edge] + (number + (node + 1) / 2)[:, None] * step).T
            across = math.sqrt(math.pi) / 2 * _erf(x[:, None] - self._nodes[0])
            total += (np.exp(-((y[:, None] - self._nodes[1]) ** 2)) * (weight / 2 * step[:, 1:])).T @ across
        return total * (smoothing.FEATURE_HEIGHT * self.bandwidth) ** 2

    def _blocks(self, xy: np.ndarray, weights: np.ndarray | float) -> tuple[np.ndarray, np.int32]:
        """The points in blocks, padded to one of a few sizes, and how many blocks are in use."""
        count = -(-len(xy) // smoothing.BLOCK)
        padded = np.zeros((3, bucket_size(count, 32) * smoothing.BLOCK))
        padded[:2, : len(xy)], padded[2, : len(xy)] = self._scaled(xy).T, weights
        return padded.reshape(3, -1, smoothing.BLOCK).transpose(1, 0, 2), np.int32(count)

    def leave_one_out(self, xy: np.ndarray) -> np.ndarray:
        """The edge-corrected intensity at each point from all the others."""
        others, mass = self.sums_at(xy)
        return others / mass

    def sums_at(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """At each point: Σ exp(-d²/2σ²) over the others, and its integral over the window."""
        found = np.asarray(
            compiled(smoothing.sums_at_points)(*self._blocks(xy, 1.0), self._mass, *self._nodes)
        )
        others, mass = found.transpose(1, 0, 2).reshape(2, -1)[:, : len(xy)]
        return self._with_faint_sums(xy, others), mass

    def _with_faint_sums(self, xy: np.ndarray, others: np.ndarray) -> np.ndarray:
        for lonely in np.flatnonzero(others < _FAINT):
            kernels = np.exp(_log_kernel(xy[[lonely]], np.delete(xy, lonely, axis=0), self.bandwidth))
            others[lonely] = max(kernels.sum(), 1e-100)
        return others

    def for_subsets(self, xy: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`leave_one_out` of any rows of `xy`, with the work that they share done once.

        That is 8 times quicker for a subset of 100 points, and no quicker for one of 1,000.
        """
        across, up = (
            smoothing.FEATURE_HEIGHT * np.exp(-((axis[:, None] - nodes) ** 2))
            for axis, nodes in zip(self._scaled(xy).T, self._nodes, strict=True)
        )
        own = (across**2).sum(axis=1) * (up**2).sum(axis=1)
        mass = (up @ self._mass * across).sum(axis=1)

        def of_rows(rows: np.ndarray) -> np.ndarray:
            x, y = across[rows], up[rows]
            others = np.einsum("ij,ij->i", y @ (y.T @ x), x) - own[rows]
            return self._with_faint_sums(xy[rows], others) / mass[rows]

        return of_rows

    def suits_single_precision(self, count: float) -> bool:
        """Whether a kernel holds so many of `count` events that hardly one will be isolated."""
        return count * 2 * math.pi * self.bandwidth**2 >= _CROWDED * self.window.area

    def weights_of_chunk(self, chunk: Chunk, single: bool) -> tuple[Array, Array, float]:
        """One over `leave_one_out`; each pattern's least kernel sum; and the least that can be trusted."""
        parts = (
            part.astype("f4" if single else "f8") for part in (self._mass / self.bandwidth**2, *self._nodes)
        )
        kernel = Kernel(np.array(self.window.bounds[:2], dtype=float), np.float64(self.bandwidth), *parts)
        weights, least = compiled(kernel_weights)(chunk, kernel, wide=on_accelerator())
        return weights, least, _FAINT_IN_SINGLE if single else _FAINT

    def sum_on(self, grid: Grid, xy: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """Σ wᵢ exp(-d²/2σ²) at the cell centres."""
        return self._on(grid, compiled(smoothing.deposit)(*self._blocks(xy, weights), *self._nodes))

    def mass_on(self, grid: Grid) -> np.ndarray:
        """The integral of exp(-d²/2σ²) over the window, about each cell centre."""
        return np.maximum(self._on(grid, self._mass), 1e-300)

    def _on(self, grid: Grid, coefficients: AnyArray) -> np.ndarray:
        x, y = (
            (axis - low) / self.bandwidth
            for axis, low in zip((grid.x, grid.y), self.window.bounds, strict=False)
        )
        return np.array(compiled(smoothing.evaluate_on_grid)(x, y, coefficients, *self._nodes))


def smooth_cells(grid: Grid, mass: np.ndarray, bandwidth: float) -> np.ndarray:
    """`KernelSmoother.sum_on` for masses (row, column) at the grid's own centres. Nothing is compiled.

    Its cost does not grow as the kernel narrows. On a grid 256 cells wide it is 50 times quicker at a
    bandwidth of one cell, though 3 times slower at one of 25.
    """
    up, across = (
        np.exp(np.maximum(_log_kernel(c[:, None], c[:, None], bandwidth), -300)) for c in (grid.y, grid.x)
    )
    return up @ mass @ across


def kernel_means(places: np.ndarray, xy: np.ndarray, values: np.ndarray, bandwidth: float) -> np.ndarray:
    """The kernel-weighted means of `values` (point, column) at a few places, however far from the points.

    It works in logarithms, since out of reach the sums of a `KernelSmoother` would give 0 / 0.
    """
    means = []
    for chunk in np.array_split(places, min(len(places), 1 + len(places) * len(xy) // 2_000_000)):
        logs = _log_kernel(chunk, xy, bandwidth)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        means.append(weights @ values / weights.sum(axis=1, keepdims=True))
    return np.concatenate(means)


def _log_kernel(places: np.ndarray, sources: np.ndarray, bandwidth: float) -> np.ndarray:
    """(place, source), for coordinates (point, axis)."""
    squares = [(a[:, None] - b) ** 2 for a, b in zip(places.T, sources.T, strict=True)]
    return np.sum(squares, axis=0) / (-2 * bandwidth**2)


def _erf(values: np.ndarray) -> np.ndarray:
    """SciPy's is quicker for a long boundary, but takes longer to import than a short one needs."""
    if values.size <= 20_000:
        return np.vectorize(math.erf, otypes=[float])(values)
    from scipy.special import erf

    return erf(values)
