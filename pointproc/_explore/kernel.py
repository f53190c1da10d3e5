"""Maps by Gaussian kernels: of events, with one bandwidth or one for each, and of their marks."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_flag, check_positive, suggest
from pointproc._base.tasks import ranges
from pointproc._explore.bandwidth import Bandwidth, smoother_for
from pointproc._explore.smoother import OUT_OF_REACH
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_BLOCK = 2048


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


def adaptive_intensity(
    events: PointPattern,
    bandwidth: Bandwidth = None,
    *,
    pilot_bandwidth: Bandwidth = None,
    trim: float = 5.0,
    edge_correction: bool = True,
    resolution: int = 256,
    device: Device = None,
) -> Raster:
    """Events per unit area, by Gaussian kernels that are narrow where events are dense.

    An event's bandwidth goes as one over the square root of a pilot estimate of the intensity there.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    bandwidth : float or str, optional
        The geometric mean of the events' bandwidths before trimming, in the window's unit, or a method of
        `select_bandwidth`. An eighth of the bounding box's shorter side by default.
    pilot_bandwidth : float or str, optional
        That of the pilot estimate; `bandwidth` by default.
    trim : float, default 5.0
        No event's bandwidth is more than this many times `bandwidth`.
    edge_correction : bool, default True
        Divide each event's kernel by its mass inside the window, so that the map integrates to the count.
    resolution : int, default 256
        Pixels along the window's longer side.
    device : str or JAX device, optional
        Where to compute the pilot: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Raster
        The mean over each pixel, so a kernel narrower than a pixel is not lost. NaN outside the window.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> round(pp.adaptive_intensity(events).integral(), 6)
    3.0
    """
    window = check_pattern(events, 1, "a kernel estimate").window
    edge_correction = check_flag("edge_correction", edge_correction)
    if check_positive("trim", trim) < 1:
        raise InputError(f"trim is a multiple of the bandwidth and must be at least 1, not {trim!r}.")
    cells = map_cells(window, resolution)
    with on_device(device):
        smoother = smoother_for(events, bandwidth)
        pilot = smoother if pilot_bandwidth is None else smoother_for(events, pilot_bandwidth)
        others, mass = pilot.sums_at(events.xy)
    # Abramson's square-root rule.
    logs = np.log((others + 1) / mass)
    widths = smoother.bandwidth * np.minimum(np.exp((logs.mean() - logs) / 2), trim)
    grid, total = cells.grid, np.zeros(cells.grid.shape)
    pixel = grid.dx * grid.dy
    for block in ranges(len(events), _BLOCK):
        across = _pixel_shares(grid.x, grid.dx, events.xy[block, 0], widths[block])
        up = _pixel_shares(grid.y, grid.dy, events.xy[block, 1], widths[block])
        if edge_correction:
            up /= ((up @ cells.area) * across).sum(axis=1, keepdims=True) / pixel
        total += up.T @ across
    values = np.where(cells.inside, total / pixel, np.nan)
    return on_grid(Raster, values, grid, window, intensity_label(window, events.simulated), log_colours=True)


def _pixel_shares(centres: np.ndarray, step: float, means: np.ndarray, widths: np.ndarray) -> np.ndarray:
    """(event, pixel): each kernel's mass in the pixels along one axis.

    A `KernelSmoother` cannot serve: its nodes suit one bandwidth, and it gives values at the pixels' centres.
    """
    from scipy.special import ndtr

    edges = (np.r_[centres - step / 2, centres[-1] + step / 2] - means[:, None]) / widths[:, None]
    # Differences of the nearer tail keep their digits far from the event.
    tails = np.copysign(ndtr(-np.abs(edges)), edges)
    return np.diff(~np.signbit(edges) * 1.0) - np.diff(tails)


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
