"""The nearest-neighbour function G, the empty-space function F, and J = (1 - G) / (1 - F)."""

from __future__ import annotations

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Distances
from pointproc._base.devices import on_accelerator
from pointproc._base.errors import DataWarning, InputError, check_positive, warn
from pointproc._base.programs import compiled
from pointproc._core.chunks.measuring import neighbour_counts
from pointproc._core.chunks.tiling import Chunk
from pointproc._core.pairs import TILE
from pointproc._explore.bandwidth import Bandwidth
from pointproc._explore.curves import Curve, check_radii, default_max_radius, within_the_window
from pointproc._explore.second_order import Intensity, intensity_at_events
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.tiles import tile_order
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    from jax import Array
    from scipy.spatial import KDTree

NEIGHBOURS = ("G", "F", "J")
_PROBES = 128**2
_BLOCK = 256
_FEW_KEPT = 5
# The logarithm of a chance of zero.
_NEVER = -700.0


class Neighbours:
    """Border-corrected G, F or J at fixed radii, ready for any pattern of the window.

    The Poisson curve and the default radii are those of the events' mean intensity, or else of `density`.
    """

    correction, takes_chunks = "border", True

    def __init__(
        self,
        events: PointPattern,
        statistic: str,
        r: Distances | None = None,
        probes: int = _PROBES,
        density: float | None = None,
    ) -> None:
        self.statistic, self._window = statistic, events.window
        density = density or len(events) / events.window.area
        # By this distance a Poisson pattern's G is 0.99.
        full = math.sqrt(math.log(100) / (math.pi * density))
        widest = within_the_window(events.window, min(plane_of(events.window).sides) / 4)
        self.r = check_radii(r, min(full, widest, default_max_radius(events.window, len(events))))
        self.poisson = np.ones(len(self.r)) if statistic == "J" else -np.expm1(-density * np.pi * self.r**2)
        if statistic != "G":
            box = math.prod(plane_of(events.window).sides)
            spacing = math.sqrt(max(events.window.area, box / 100) / probes)
            places = Grid.with_spacing(events.window.bounds, spacing).centres()
            self._probes = places[plane_of(events.window).covers(places)]
            self._probe_depths = plane_of(events.window).boundary.distance(self._probes)

    def __call__(self, xy: np.ndarray, intensity: np.ndarray | None = None) -> tuple[np.ndarray, float]:
        from scipy.spatial import KDTree

        tree, reach = KDTree(xy), self.r[-1] * 1.001
        counts = []
        if self.statistic != "F":
            nearest = np.asarray(tree.query(xy, [2], distance_upper_bound=reach)[0])[:, 0]
            counts.append(self._reduced_sample(nearest, plane_of(self._window).boundary.distance(xy)))
        if self.statistic != "G":
            nearest = np.asarray(tree.query(self._probes, distance_upper_bound=reach)[0])
            counts.append(self._reduced_sample(nearest, self._probe_depths))
        return self.finish_chunk(counts), 0.0

    def thinned(self, xy: np.ndarray, chances: np.ndarray) -> np.ndarray:
        """The statistic's mean when each neighbour is kept with its chance (van Lieshout's estimator)."""
        from scipy.spatial import KDTree

        tree, counts = KDTree(xy), []
        missed = np.log1p(-chances, out=np.full(len(xy), _NEVER), where=chances < 1)
        if self.statistic != "F":
            depth = plane_of(self._window).boundary.distance(xy)
            counts.append(self._thinned_sample(tree, missed, xy, depth, are_events=True))
        if self.statistic != "G":
            counts.append(self._thinned_sample(tree, missed, self._probes, self._probe_depths, False))
        return self.finish_chunk(counts)

    def _thinned_sample(
        self, tree: KDTree, missed: np.ndarray, places: np.ndarray, depth: np.ndarray, are_events: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `_reduced_sample`. `missed` is the log of each event's chance of being dropped."""
        from scipy.spatial import KDTree

        width, found = len(self.r) + 1, np.zeros(len(self.r))
        for block in map(np.unique, tile_order(places, _BLOCK)):
            reach = min(self.r[-1], depth[block].max()) * 1.001
            pairs = KDTree(places[block]).sparse_distance_matrix(tree, reach, output_type="ndarray")
            if are_events:
                pairs = pairs[block[pairs["i"]] != pairs["j"]]
            slot = pairs["i"] * width + np.searchsorted(self.r, pairs["v"])
            logs = np.bincount(slot, missed[pairs["j"]], len(block) * width).reshape(-1, width)[:, :-1]
            found -= (np.expm1(logs.cumsum(axis=1)) * (depth[block, None] > self.r)).sum(axis=0)
        return found, len(depth) - np.searchsorted(np.sort(depth), self.r, side="right")

    def start_chunk(self, chunk: Chunk, weights: object = None) -> list[tuple[Array, Array]]:
        places: list[np.ndarray | None] = [] if self.statistic == "F" else [None]
        if self.statistic != "G":
            places.append(self._tiled_probes)
        return [compiled(neighbour_counts)(chunk, each, self.r, wide=on_accelerator()) for each in places]

    def finish_chunk(self, counts: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """From the counts for G, for F or for both, of one pattern or of rows of them."""
        shares = [_ratio(found, deep) for found, deep in counts]
        return _ratio(1 - shares[0], 1 - shares[1]) if self.statistic == "J" else shares[0]

    @cached_property
    def _tiled_probes(self) -> np.ndarray:
        count = len(self._probes)
        order = np.pad(tile_order(self._probes, TILE).ravel()[:count], (0, -count % 1024), "edge")
        return np.vstack([self._probes[order].T, self._probe_depths[order] * (np.arange(len(order)) < count)])

    def _reduced_sample(self, nearest: np.ndarray, depth: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the points more than r inside the window: those with a neighbour within r, and all."""

        def at_most(values: np.ndarray) -> np.ndarray:
            return np.searchsorted(np.sort(values), self.r, side="right")

        seen = nearest < depth
        return at_most(nearest[seen]) - at_most(depth[seen]), len(depth) - at_most(depth)


def _ratio(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.full(whole.shape, np.nan), where=whole > 0)


def _curve(
    events: PointPattern,
    statistic: str,
    r: Distances | None,
    intensity: Intensity,
    bandwidth: Bandwidth,
    least: float | None,
) -> Curve:
    check_pattern(events, 2, f"the {statistic}-function")
    if intensity is None:
        if bandwidth is not None or least is not None:
            raise InputError("bandwidth and least_intensity go with an intensity. Add intensity='kernel'.")
        summary = Neighbours(events, statistic, r)
        values = summary(events.xy)[0]
    else:
        at_events = intensity_at_events(events, intensity, bandwidth)
        least = _least_intensity(at_events, least)
        summary = Neighbours(events, statistic, r, density=least)
        values = summary.thinned(events.xy, least / at_events)
    return Curve(statistic, summary.r, values, summary.poisson, "border", 0.0, events.window)


def _least_intensity(at_events: np.ndarray, given: float | None) -> float:
    lowest = float(at_events.min())
    if given is not None:
        if check_positive("least_intensity", given) > lowest * (1 + 1e-9):
            raise InputError(
                f"least_intensity is {given:g}, but the intensity at event {at_events.argmin()} is only "
                f"{lowest:g}. Lower it, or leave it out."
            )
        return float(given)
    if (kept := (lowest / at_events).sum()) < min(_FEW_KEPT, len(at_events) / 10):
        warn(
            f"The intensity at event {at_events.argmin()} is so low that thinning to it keeps {kept:.2g} of "
            f"the {len(at_events):,} events, so this curve says little of the rest. Use a larger bandwidth "
            "or a smaller window.",
            DataWarning,
        )
    return lowest


def g_function(
    events: PointPattern,
    r: Distances | None = None,
    *,
    intensity: Intensity = None,
    bandwidth: Bandwidth = None,
    least_intensity: float | None = None,
) -> Curve:
    """The share of events whose nearest neighbour is within r.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    r : array, optional
        Increasing distances in the window's unit. By default 513, up to where a Poisson G is 0.99.
    intensity : str, fit, Raster, function or array, optional
        Allow for this intensity: "kernel", a fit, a Raster, a function of (x, y) or one value an event. By
        default the pattern is taken to be homogeneous.
    bandwidth : float or str, optional
        Of the kernel estimate, as in `k_function`.
    least_intensity : float, optional
        The level to which the pattern is thinned, per unit area; the least at any event by default.

    Returns
    -------
    Curve
        With the border-corrected estimate in `values`.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> pp.g_function(events, [0.5]).values
    array([0.])
    """
    return _curve(events, "G", r, intensity, bandwidth, least_intensity)


def f_function(
    events: PointPattern,
    r: Distances | None = None,
    *,
    intensity: Intensity = None,
    bandwidth: Bandwidth = None,
    least_intensity: float | None = None,
) -> Curve:
    """The share of the window that is within r of an event, from about 16,000 places on a grid.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    r : array, optional
        Increasing distances in the window's unit. By default 513, up to where a Poisson G is 0.99.
    intensity : str, fit, Raster, function or array, optional
        Allow for this intensity: "kernel", a fit, a Raster, a function of (x, y) or one value an event. By
        default the pattern is taken to be homogeneous.
    bandwidth : float or str, optional
        Of the kernel estimate, as in `k_function`.
    least_intensity : float, optional
        The level to which the pattern is thinned, per unit area; the least at any event by default.

    Returns
    -------
    Curve
        With the border-corrected estimate in `values`.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> pp.f_function(events, [0.5]).values.round(2)
    array([0.26])
    """
    return _curve(events, "F", r, intensity, bandwidth, least_intensity)


def j_function(
    events: PointPattern,
    r: Distances | None = None,
    *,
    intensity: Intensity = None,
    bandwidth: Bandwidth = None,
    least_intensity: float | None = None,
) -> Curve:
    """(1 - G) / (1 - F): 1 for a uniform Poisson process, and less under clustering.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    r : array, optional
        Increasing distances in the window's unit. By default 513, up to where a Poisson G is 0.99.
    intensity : str, fit, Raster, function or array, optional
        Allow for this intensity: "kernel", a fit, a Raster, a function of (x, y) or one value an event. By
        default the pattern is taken to be homogeneous.
    bandwidth : float or str, optional
        Of the kernel estimate, as in `k_function`.
    least_intensity : float, optional
        The level to which the pattern is thinned, per unit area; the least at any event by default.

    Returns
    -------
    Curve
        With the border-corrected estimate in `values`.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> pp.j_function(events, [0.5]).values.round(1)
    array([1.4])
    """
    return _curve(events, "J", r, intensity, bandwidth, least_intensity)
