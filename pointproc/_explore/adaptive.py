"""Kernel intensity with a bandwidth for each event (Abramson's square-root rule)."""

from __future__ import annotations

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_flag, check_positive
from pointproc._base.tasks import ranges
from pointproc._explore.bandwidth import Bandwidth, smoother_for
from pointproc._explore.kernel import intensity_label
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.raster import Raster, on_grid

_BLOCK = 2048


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
    """(event, pixel): each kernel's mass in the pixels along one axis."""
    from scipy.special import ndtr

    edges = (np.r_[centres - step / 2, centres[-1] + step / 2] - means[:, None]) / widths[:, None]
    # Differences of the nearer tail keep their digits far from the event.
    tails = np.copysign(ndtr(-np.abs(edges)), edges)
    return np.diff(~np.signbit(edges) * 1.0) - np.diff(tails)
