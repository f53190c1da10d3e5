"""All Gaussian smoothing in the plane: of events, of their marks and of counts in cells."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_accelerator, on_device
from pointproc._base.errors import InputError, check_flag, check_positive, suggest
from pointproc._core import smoothing
from pointproc._core.chunks.measuring import Kernel, kernel_weights
from pointproc._core.chunks.tiling import Chunk
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.tiles import bucket_size
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from jax import Array
    from numpy.typing import ArrayLike


_MAX_NODES = 4096
# Below this, what is left after taking away a point's own kernel is rounding error.
_FAINT, _FAINT_IN_SINGLE = 1e-9, 1e-3
_CROWDED = 50


class KernelSmoother:
    """Kernel sums in one window. The default bandwidth is an eighth of its bounding box's shorter side."""

    def __init__(self, window: Window, bandwidth: float | None = None) -> None:
        self.window = window
        self.bandwidth = (
            min(plane_of(window).sides) / 8 if bandwidth is None else check_positive("bandwidth", bandwidth)
        )
        spans = np.array(plane_of(window).sides) / self.bandwidth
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
        from scipy.special import erf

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
            across = math.sqrt(math.pi) / 2 * erf(x[:, None] - self._nodes[0])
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
        found = np.asarray(smoothing.sums_at_points(*self._blocks(xy, 1.0), self._mass, *self._nodes))
        others, mass = found.transpose(1, 0, 2).reshape(2, -1)[:, : len(xy)]
        for lonely in np.flatnonzero(others < _FAINT):
            kernels = np.exp(_log_kernel(xy[[lonely]], np.delete(xy, lonely, axis=0), self.bandwidth))
            others[lonely] = max(kernels.sum(), 1e-100)
        return others / mass

    def suits_single_precision(self, count: float) -> bool:
        """Whether a kernel holds so many of `count` events that hardly one will be isolated."""
        return count * 2 * math.pi * self.bandwidth**2 >= _CROWDED * self.window.area

    def weights_of_chunk(self, chunk: Chunk, single: bool) -> tuple[Array, Array, float]:
        """One over `leave_one_out`; each pattern's least kernel sum; and the least that can be trusted."""
        parts = (
            part.astype("f4" if single else "f8") for part in (self._mass / self.bandwidth**2, *self._nodes)
        )
        kernel = Kernel(np.array(self.window.bounds[:2], dtype=float), np.float64(self.bandwidth), *parts)
        weights, least = kernel_weights(chunk, kernel, wide=on_accelerator())
        return weights, least, _FAINT_IN_SINGLE if single else _FAINT

    def sum_on(self, grid: Grid, xy: np.ndarray, weights: np.ndarray | float = 1.0) -> np.ndarray:
        """Σ wᵢ exp(-d²/2σ²) at the cell centres."""
        return self._on(grid, smoothing.deposit(*self._blocks(xy, weights), *self._nodes))

    def mass_on(self, grid: Grid) -> np.ndarray:
        """The integral of exp(-d²/2σ²) over the window, about each cell centre."""
        return np.maximum(self._on(grid, self._mass), 1e-300)

    def _on(self, grid: Grid, coefficients: np.ndarray) -> np.ndarray:
        x, y = (
            (axis - low) / self.bandwidth
            for axis, low in zip((grid.x, grid.y), self.window.bounds, strict=False)
        )
        return np.array(smoothing.evaluate_on_grid(x, y, coefficients, *self._nodes))


def _log_kernel(places: np.ndarray, sources: np.ndarray, bandwidth: float) -> np.ndarray:
    """(place, source), for coordinates (point, axis)."""
    squares = [(a[:, None] - b) ** 2 for a, b in zip(places.T, sources.T, strict=True)]
    return np.sum(squares, axis=0) / (-2 * bandwidth**2)


def smooth_cells(grid: Grid, mass: np.ndarray, bandwidth: float) -> np.ndarray:
    """`KernelSmoother.sum_on` for masses (row, column) at the grid's own centres. Nothing is compiled."""
    up, across = (
        np.exp(np.maximum(_log_kernel(c[:, None], c[:, None], bandwidth), -300)) for c in (grid.y, grid.x)
    )
    return up @ mass @ across


def kernel_means(places: np.ndarray, xy: np.ndarray, values: np.ndarray, bandwidth: float) -> np.ndarray:
    """The kernel-weighted means of `values` (point, column) at a few places, however far from the points."""
    means = []
    for chunk in np.array_split(places, min(len(places), 1 + len(places) * len(xy) // 2_000_000)):
        logs = _log_kernel(chunk, xy, bandwidth)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        means.append(weights @ values / weights.sum(axis=1, keepdims=True))
    return np.concatenate(means)


def intensity_label(window: Window, simulated: bool = False) -> str:
    unit = {"units": "unit area", "km": "km²"}.get(plane_of(window).unit, f"({plane_of(window).unit})²")
    return f"{'Simulated events' if simulated else 'Events'} per {unit}"


def kernel_intensity(
    events: PointPattern,
    bandwidth: float | None = None,
    *,
    edge_correction: bool = True,
    resolution: int = 256,
    device: Device = None,
) -> Raster:
    """Events per unit area, by a Gaussian kernel.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    bandwidth : float, optional
        The kernel's standard deviation, in the window's unit; an eighth of the bounding box's shorter
        side by default.
    edge_correction : bool, default True
        Divide by the kernel's mass inside the window.
    resolution : int, default 256
        Pixels along the window's longer side.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Raster
        NaN outside the window.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> round(pp.kernel_intensity(events).integral())
    3
    """
    window = check_pattern(events, 1, "a kernel estimate").window
    cells = map_cells(window, resolution)
    with on_device(device):
        smoother = KernelSmoother(window, bandwidth)
        mass = (
            smoother.mass_on(cells.grid)
            if check_flag("edge_correction", edge_correction)
            else 2 * math.pi * smoother.bandwidth**2
        )
        values = np.where(cells.inside, smoother.sum_on(cells.grid, events.xy) / mass, np.nan)
    return on_grid(Raster, values, cells.grid, window, intensity_label(window, events.simulated))


def smooth_marks(
    events: PointPattern,
    mark: str | ArrayLike = "mark",
    bandwidth: float | None = None,
    *,
    resolution: int = 256,
    device: Device = None,
) -> Raster:
    """The kernel-weighted mean of a mark.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    mark : str or array, default "mark"
        A column of the marks, or one number an event.
    bandwidth : float, optional
        The kernel's standard deviation, in the window's unit; an eighth of the bounding box's shorter
        side by default.
    resolution : int, default 256
        Pixels along the window's longer side.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Raster
        Pixels more than about 20 bandwidths from every event have no data.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> pp.smooth_marks(events, [4.0, 4.0, 6.0])([[3, 3]]).round(1)
    array([6.])
    """
    window = check_pattern(events, 1, "smoothing").window
    values = _mark_values(events, mark)
    cells = map_cells(window, resolution)
    with on_device(device):
        smoother = KernelSmoother(window, bandwidth)
        total, count = (smoother.sum_on(cells.grid, events.xy, weights) for weights in (values, 1.0))
    mean = np.divide(total, count, out=np.full(count.shape, np.nan), where=cells.inside & (count > 1e-90))
    return on_grid(Raster, mean, cells.grid, window, f"Mean {mark if isinstance(mark, str) else 'mark'}")


def _mark_values(events: PointPattern, mark: Any) -> np.ndarray:
    if isinstance(mark, str):
        names = [] if events.marks is None else [str(name) for name in events.marks.columns]
        if events.marks is None or mark not in names:
            hint = suggest(mark, names) if names else "They have none: pass marks=, or one value an event."
            raise InputError(f"The events have no mark {mark!r}. {hint}")
        mark = events.marks[mark]
    try:
        values = np.asarray(mark, dtype=float)
    except (TypeError, ValueError):
        raise InputError("Only a numeric mark can be smoothed.") from None
    if values.shape != (len(events),):
        raise InputError(f"There are {values.size:,} marks for {len(events):,} events. Give one an event.")
    if not np.isfinite(values).all():
        raise InputError(
            f"{(~np.isfinite(values)).sum():,} events have no value for this mark. Leave them out."
        )
    return values
