"""K, L and the pair correlation."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, Protocol, TypeAlias

import numpy as np

from pointproc._base.aliases import Coordinates, Device, Distances, FloatArray
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_choice, check_flag, check_positive
from pointproc._core.chunks.tiling import Chunk
from pointproc._explore.bandwidth import Bandwidth, smoother_for
from pointproc._explore.curves import (
    Curve,
    check_radii,
    default_max_radius,
    warn_if_dominated,
    warn_if_gridded,
    warn_if_too_far,
    within_the_window,
)
from pointproc._explore.pairs import CORRECTIONS, COUNTING, PairCounter, PairSums, Weights
from pointproc._spatial.covariates import bind_covariates
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.window import Window

if TYPE_CHECKING:
    from jax import Array
    from numpy.typing import ArrayLike
    from scipy.sparse import csr_array


SECOND_ORDER = ("K", "L", "pcf")
_PCF_BINS = 2048


class Predictor(Protocol):
    """A fit or a model."""

    def predict(self, xy: Coordinates) -> FloatArray: ...


Intensity: TypeAlias = (
    "Literal['kernel', 'constant'] | Predictor | Callable[..., ArrayLike] | ArrayLike | None"
)


class SecondOrder:
    """One statistic with its radii and options fixed, ready for any pattern of the window."""

    def __init__(
        self,
        events: PointPattern,
        statistic: str,
        r: Distances | None = None,
        correction: str = "border",
        renormalise: bool = True,
        counting: str = "auto",
        smoothing: float | None = None,
    ) -> None:
        check_choice("correction", correction, CORRECTIONS)
        check_choice("counting", counting, COUNTING)
        window = events.window
        self.statistic, self.correction, self.renormalise = (
            statistic,
            correction,
            check_flag("renormalise", renormalise),
        )
        self.r = counted = check_radii(r, within_the_window(window, default_max_radius(window, len(events))))
        self.poisson = {"K": np.pi * self.r**2, "L": self.r, "pcf": np.ones(len(self.r))}[statistic]
        if statistic == "pcf":
            stoyan = 0.15 * math.sqrt(window.area / len(events))
            half_width = stoyan if smoothing is None else check_positive("smoothing", smoothing)
            counted = np.linspace(0, self.r[-1] + half_width, _PCF_BINS + 1)
            self._rings = _ring_kernel(self.r, counted, max(half_width, counted[1]))
        self.counter = PairCounter(window, counted, correction, counting)

    def __call__(self, xy: np.ndarray, intensity: np.ndarray) -> tuple[np.ndarray, float]:
        """The statistic, and the error in distances if pairs were counted on a grid."""
        weights = 1 / intensity
        found = self.counter(xy, weights)
        return self.from_sums(found, weights.sum()), found.distance_error

    @property
    def takes_chunks(self) -> bool:
        return self.counter.takes_chunks

    def start_chunk(self, chunk: Chunk, weights: Weights) -> tuple[tuple[Array, ...], bool]:
        return self.counter.start_chunk(chunk, weights), weights.values is None

    def finish_chunk(self, started: tuple[tuple[np.ndarray, ...], bool]) -> np.ndarray:
        found, constant = started
        area = self.counter.window.area
        weight = area if constant else found[1].sum(axis=1, keepdims=True)
        return self.from_sums(self.counter.finish_chunk(found, area if constant else None), weight)

    def from_sums(self, found: PairSums, weight: np.ndarray | float) -> np.ndarray:
        """For one pattern or for rows of them. `weight` is that of all the events."""
        area = self.counter.window.area
        total = found.centres if self.correction == "border" else np.full(found.sums.shape, area)
        k = np.divide(found.sums, total, out=np.full(total.shape, np.nan), where=total > 0)
        if self.renormalise:
            k *= area / weight
        if self.statistic == "pcf":
            return (self._rings @ np.diff(k[..., 1:], prepend=0.0).T).T
        return k if self.statistic == "K" else np.sqrt(k / np.pi)

    def as_curve(self, values: np.ndarray, error: float, between: str = "") -> Curve:
        """The result for a user, with its warnings."""
        window = self.counter.window
        warn_if_too_far(window, self.r[-1], self.correction)
        warn_if_gridded(error, window)
        return Curve(self.statistic, self.r, values, self.poisson, self.correction, error, window, between)


def _ring_kernel(r: np.ndarray, edges: np.ndarray, half_width: float) -> csr_array:
    """Epanechnikov weights on the steps of K, over the same weights on the steps of πr²."""
    from scipy.sparse import csr_array

    weights = np.maximum(1 - ((r[:, None] - (edges[1:] + edges[:-1]) / 2) / half_width) ** 2, 0.0)
    return csr_array(weights / (weights @ (np.pi * np.diff(edges**2)))[:, None])


def intensity_at_events(
    events: PointPattern, intensity: Intensity, bandwidth: Bandwidth = None
) -> np.ndarray:
    window = events.window
    if isinstance(intensity, str):
        check_choice("intensity", intensity, ("kernel", "constant"))
    if intensity is None or (isinstance(intensity, str) and intensity == "kernel"):
        return smoother_for(events, bandwidth).leave_one_out(events.xy)
    if isinstance(intensity, str):
        return np.full(len(events), len(events) / window.area)
    return checked_intensity(given_intensity(intensity, events.xy, window))


def checked_intensity(values: np.ndarray) -> np.ndarray:
    bad = np.flatnonzero(~(np.isfinite(values) & (values > 0)))
    if len(bad):
        raise InputError(
            f"The intensity must be positive at every event, but at {len(bad):,} it is not "
            f"(event {bad[0]}: {values[bad[0]]})."
        )
    return values


def given_intensity(intensity: object, xy: np.ndarray, window: Window) -> np.ndarray:
    if hasattr(intensity, "predict"):
        values = np.asarray(intensity.predict(xy))
        # A model of several types has a column for each, and all the events together have their sum.
        return values if values.ndim == 1 else values.sum(axis=1)
    if callable(intensity):
        return bind_covariates({"intensity": intensity}, window)["intensity"](xy)
    try:
        return np.broadcast_to(np.asarray(intensity, dtype=float), len(xy))
    except (TypeError, ValueError):
        raise InputError(
            "intensity must be None, 'constant', a fit, a Raster or one value for each "
            f"of the {len(xy):,} events."
        ) from None


def _curve(
    events: PointPattern,
    statistic: str,
    intensity: Intensity,
    bandwidth: Bandwidth,
    device: Device,
    r: Distances | None,
    correction: str,
    renormalise: bool,
    counting: str,
    smoothing: float | None = None,
) -> Curve:
    check_pattern(events, 2, "the pair correlation" if statistic == "pcf" else f"the {statistic}-function")
    with on_device(device):
        summary = SecondOrder(events, statistic, r, correction, renormalise, counting, smoothing)
        at_events = intensity_at_events(events, intensity, bandwidth)
        values, error = summary(events.xy, at_events)
    warn_if_dominated(at_events)
    return summary.as_curve(values, error)


def k_function(
    events: PointPattern,
    intensity: Intensity = None,
    r: Distances | None = None,
    correction: str = "border",
    renormalise: bool = True,
    *,
    bandwidth: Bandwidth = None,
    counting: str = "auto",
    device: Device = None,
) -> Curve:
    """Ripley's K, allowing for the intensity. It is πr² for a Poisson process.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    intensity : str, fit, Raster, function or array, optional
        A leave-one-out kernel estimate by default; or "constant", a fit, a Raster, a function of (x, y)
        or one value an event.
    r : array, optional
        Increasing distances in the window's unit. By default 513, up to at most a quarter of the window's
        width.
    correction : str, default "border"
        For the window's edge: "border", "translation", "isotropic" or "none".
    renormalise : bool, default True
        Scale the intensity so that its reciprocals at the events add up to the area.
    bandwidth : float or str, optional
        Of the kernel estimate, or a method of `select_bandwidth`. An eighth of the bounding box's shorter
        side by default.
    counting : str, default "auto"
        "exact", "grid", or "auto", which turns to the grid when there are billions of pairs.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Curve
        With the estimate in `k`.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> pp.k_function(events, "constant", [0.5, 1.5], "none").k.round(2)
    array([0.  , 3.56])
    """
    return _curve(events, "K", intensity, bandwidth, device, r, correction, renormalise, counting)


def l_function(
    events: PointPattern,
    intensity: Intensity = None,
    r: Distances | None = None,
    correction: str = "border",
    renormalise: bool = True,
    *,
    bandwidth: Bandwidth = None,
    counting: str = "auto",
    device: Device = None,
) -> Curve:
    """L(r) = √(K(r)/π). It is r for a Poisson process.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    intensity : str, fit, Raster, function or array, optional
        A leave-one-out kernel estimate by default; or "constant", a fit, a Raster, a function of (x, y)
        or one value an event.
    r : array, optional
        Increasing distances in the window's unit. By default 513, up to at most a quarter of the window's
        width.
    correction : str, default "border"
        For the window's edge: "border", "translation", "isotropic" or "none".
    renormalise : bool, default True
        Scale the intensity so that its reciprocals at the events add up to the area.
    bandwidth : float or str, optional
        Of the kernel estimate, or a method of `select_bandwidth`. An eighth of the bounding box's shorter
        side by default.
    counting : str, default "auto"
        "exact", "grid", or "auto", which turns to the grid when there are billions of pairs.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Curve
        With the estimate in `l`.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> pp.l_function(events, "constant", [0.5, 1.5], "none").l.round(2)
    array([0.  , 1.06])
    """
    return _curve(events, "L", intensity, bandwidth, device, r, correction, renormalise, counting)


def pair_correlation(
    events: PointPattern,
    intensity: Intensity = None,
    r: Distances | None = None,
    correction: str = "translation",
    renormalise: bool = True,
    *,
    smoothing: float | None = None,
    bandwidth: Bandwidth = None,
    counting: str = "auto",
    device: Device = None,
) -> Curve:
    """The pair correlation g(r). It is 1 for a Poisson process, and more under clustering.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    intensity : str, fit, Raster, function or array, optional
        A leave-one-out kernel estimate by default; or "constant", a fit, a Raster, a function of (x, y)
        or one value an event.
    r : array, optional
        Increasing distances in the window's unit. By default 513, up to at most a quarter of the window's
        width.
    correction : str, default "translation"
        For the window's edge: "border", "translation", "isotropic" or "none".
    renormalise : bool, default True
        Scale the intensity so that its reciprocals at the events add up to the area.
    smoothing : float, optional
        The half-width of the kernel over distance; 0.15 / √(events per unit area) by default.
    bandwidth : float or str, optional
        Of the kernel estimate, or a method of `select_bandwidth`. An eighth of the bounding box's shorter
        side by default.
    counting : str, default "auto"
        "exact", "grid", or "auto", which turns to the grid when there are billions of pairs.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Curve
        With the estimate in `g`.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> pp.pair_correlation(events, "constant", [0.3, 1.0], "none").g > 1
    array([False,  True])
    """
    return _curve(
        events, "pcf", intensity, bandwidth, device, r, correction, renormalise, counting, smoothing
    )
