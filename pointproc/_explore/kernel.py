"""Maps by a Gaussian kernel of one width: of events, of their marks and of counts in cells."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_flag, suggest
from pointproc._explore.bandwidth import Bandwidth, smoother_for
from pointproc._explore.smoother import OUT_OF_REACH, log_kernel
from pointproc._explore.smoother import KernelSmoother as KernelSmoother
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def smooth_cells(grid: Grid, mass: np.ndarray, bandwidth: float) -> np.ndarray:
    """`KernelSmoother.sum_on` for masses (row, column) at the grid's own centres. Nothing is compiled."""
    up, across = (
        np.exp(np.maximum(log_kernel(c[:, None], c[:, None], bandwidth), -300)) for c in (grid.y, grid.x)
    )
    return up @ mass @ across


def kernel_means(places: np.ndarray, xy: np.ndarray, values: np.ndarray, bandwidth: float) -> np.ndarray:
    """The kernel-weighted means of `values` (point, column) at a few places, however far from the points."""
    means = []
    for chunk in np.array_split(places, min(len(places), 1 + len(places) * len(xy) // 2_000_000)):
        logs = log_kernel(chunk, xy, bandwidth)
        weights = np.exp(logs - logs.max(axis=1, keepdims=True))
        means.append(weights @ values / weights.sum(axis=1, keepdims=True))
    return np.concatenate(means)


def intensity_label(window: Window, simulated: bool = False) -> str:
    unit = {"units": "unit area", "km": "km²"}.get(plane_of(window).unit, f"({plane_of(window).unit})²")
    return f"{'Simulated events' if simulated else 'Events'} per {unit}"


def kernel_intensity(
    events: PointPattern,
    bandwidth: Bandwidth = None,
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
    bandwidth : float or str, optional
        The kernel's standard deviation, in the window's unit, or a method of `select_bandwidth`. An eighth
        of the bounding box's shorter side by default.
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
        smoother = smoother_for(events, bandwidth)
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
    bandwidth: Bandwidth = None,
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
    bandwidth : float or str, optional
        The kernel's standard deviation, in the window's unit, or a method of `select_bandwidth`. An eighth
        of the bounding box's shorter side by default.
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
        smoother = smoother_for(events, bandwidth)
        total, count = (smoother.sum_on(cells.grid, events.xy, weights) for weights in (values, 1.0))
    mean = np.divide(
        total, count, out=np.full(count.shape, np.nan), where=cells.inside & (count > OUT_OF_REACH)
    )
    return on_grid(Raster, mean, cells.grid, window, f"Mean {mark if isinstance(mark, str) else 'mark'}")


def _mark_values(events: PointPattern, mark: str | ArrayLike) -> np.ndarray:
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
