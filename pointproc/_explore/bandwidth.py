"""Choosing a kernel's bandwidth from the events."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cache
from typing import Literal, TypeAlias, get_args

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import DataWarning, InputError, check_choice, warn
from pointproc._explore.smoother import KernelSmoother
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.pattern import PointPattern, check_pattern, count_coincident
from pointproc._spatial.window import Window, plane_of

BandwidthMethod: TypeAlias = Literal["likelihood", "cronie-van-lieshout", "scott"]
Bandwidth: TypeAlias = float | BandwidthMethod | None

# The search goes down from half the window's longer side to 1/1024 of it, in steps of √2.
_LADDER = 2 ** -np.arange(1, 10.25, 0.5)
_PATIENCE = 3
_TOLERANCE = 2e-3


def smoother_for(events: PointPattern, bandwidth: Bandwidth) -> KernelSmoother:
    if isinstance(bandwidth, str):
        check_choice("bandwidth", bandwidth, get_args(BandwidthMethod))
        return KernelSmoother(events.window, _selected(events, bandwidth))
    return KernelSmoother(events.window, bandwidth)


def select_bandwidth(
    events: PointPattern, method: BandwidthMethod = "likelihood", *, device: Device = None
) -> float:
    """A bandwidth for a Gaussian kernel estimate of the intensity.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    method : {"likelihood", "cronie-van-lieshout", "scott"}, default "likelihood"
        "likelihood" best predicts each event from the others, and so follows clusters.
        "cronie-van-lieshout" makes the reciprocals of the intensity at the events add up to the window's
        area, and follows the trend. "scott" is a rule of thumb from the spread of the coordinates.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    float
        The kernel's standard deviation, in the window's unit. One at an end of the search brings a warning.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> round(pp.select_bandwidth(events, "scott"), 2)
    0.89
    """
    check_choice("method", method, get_args(BandwidthMethod))
    with on_device(device):
        return _selected(events, method)


def _selected(events: PointPattern, method: str) -> float:
    xy, window = check_pattern(events, 2, "choosing a bandwidth").xy, events.window
    if method == "scott":
        if not np.ptp(xy, axis=0).all():
            raise InputError("Scott's rule needs events that vary in both x and y. Give a number instead.")
        return math.sqrt(xy.std(axis=0, ddof=1).prod()) * len(xy) ** (-1 / 6)
    if method == "likelihood":
        if (repeats := count_coincident(events)) > len(events) / 10:
            warn(
                f"{repeats:,} of {len(events):,} events repeat a location, which draws the likelihood toward "
                "a small bandwidth. Build the pattern with duplicates='drop', or use another method.",
                DataWarning,
            )
        return best_bandwidth(window, _likelihood(events))

    def balance(smoother: KernelSmoother) -> float:
        reciprocals = 2 * math.pi * smoother.bandwidth**2 / (smoother.sums_at(xy)[0] + 1)
        return -(math.log(reciprocals.sum() / window.area) ** 2)

    return best_bandwidth(window, balance)


def _likelihood(events: PointPattern) -> Callable[[KernelSmoother], float]:
    cells_of = cache(lambda resolution: map_cells(events.window, resolution))

    def score(smoother: KernelSmoother) -> float:
        cells = cells_of(max(256, 2 * _span(events.window, smoother.bandwidth)))
        intensity = smoother.sum_on(cells.grid, events.xy) / smoother.mass_on(cells.grid)
        expected = intensity[cells.inside] @ cells.area[cells.inside]
        return float(np.log(smoother.leave_one_out(events.xy)).sum() - expected)

    return score


def _span(window: Window, bandwidth: float) -> int:
    """The window's length in bandwidths, rounded up to one of a few, so that a search compiles little."""
    return max(32, 2 ** math.ceil(math.log2(max(plane_of(window).sides) / bandwidth) - 1e-9))


def best_bandwidth(window: Window, score: Callable[[KernelSmoother], float]) -> float:
    """The bandwidth of the highest `score`. Small ones cost most, so the search ends once they do worse."""
    from scipy.optimize import minimize_scalar

    length = max(plane_of(window).sides)

    def loss(log: float) -> float:
        return -score(KernelSmoother(window, math.exp(log), length / _span(window, math.exp(log))))

    logs, losses = np.log(length * _LADDER), []
    for log in logs:
        losses.append(loss(log))
        if len(losses) > (best := int(np.argmin(losses))) + _PATIENCE:
            break
    bounds = logs[min(best + 1, len(logs) - 1)], logs[max(best - 1, 0)]
    found = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": _TOLERANCE})
    if found.fun < losses[best]:
        return math.exp(found.x)
    chosen = math.exp(logs[best])
    if best in (0, len(logs) - 1):
        end, cause = ("smallest", "events nearly coincide") if best else ("largest", "no trend shows")
        warn(
            f"The best bandwidth is the {end} that is tried, {chosen:.3g} [{plane_of(window).unit}], as "
            f"happens when {cause}. Give a number to use another."
        )
    return chosen
