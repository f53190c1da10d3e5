"""The nearest-neighbour function G, the empty-space function F, and J = (1 - G) / (1 - F)."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from pointproc._base.aliases import Distances
from pointproc._base.devices import on_accelerator
from pointproc._core.chunks.measuring import neighbour_counts
from pointproc._core.chunks.tiling import Chunk
from pointproc._core.pairs import TILE
from pointproc._explore.curves import Curve, check_radii, within_the_window
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.tiles import tile_order
from pointproc._spatial.window import plane_of

NEIGHBOURS = ("G", "F", "J")
_PROBES = 128**2


class Neighbours:
    """Border-corrected G, F or J at fixed radii, ready for any pattern of the window."""

    correction, takes_chunks = "border", True

    def __init__(self, events: PointPattern, statistic: str, r: Any = None, probes: int = _PROBES) -> None:
        self.statistic, self._window = statistic, events.window
        density = len(events) / events.window.area
        # By this distance a Poisson pattern's G is 0.99.
        self.r = check_radii(
            r,
            min(
                math.sqrt(math.log(100) / (math.pi * density)),
                within_the_window(events.window, min(plane_of(events.window).sides) / 4),
            ),
        )
        self.poisson = np.ones(len(self.r)) if statistic == "J" else -np.expm1(-density * np.pi * self.r**2)
        if statistic != "G":
            box = math.prod(plane_of(events.window).sides)
            spacing = math.sqrt(max(events.window.area, box / 100) / probes)
            places = Grid.with_spacing(events.window.bounds, spacing).centres()
            self._probes = places[plane_of(events.window).covers(places)]
            self._probe_depths = plane_of(events.window).boundary.distance(self._probes)

    def __call__(self, xy: np.ndarray, intensity: Any = None) -> tuple[np.ndarray, float]:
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

    def start_chunk(self, chunk: Chunk, weights: object = None) -> list[tuple[Any, Any]]:
        places = [] if self.statistic == "F" else [None]
        if self.statistic != "G":
            places.append(self._tiled_probes)
        return [neighbour_counts(chunk, each, self.r, wide=on_accelerator()) for each in places]

    def finish_chunk(self, counts: list[tuple[np.ndarray, np.ndarray]]) -> np.ndarray:
        """From the counts for G, for F or for both, of one pattern or of rows of them."""
        shares = [_ratio(found, deep) for found, deep in counts]
        return _ratio(1 - shares[0], 1 - shares[1]) if self.statistic == "J" else shares[0]

    @cached_property
    def _tiled_probes(self) -> Any:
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


def _curve(events: PointPattern, statistic: str, r: Any) -> Curve:
    summary = Neighbours(check_pattern(events, 2, f"the {statistic}-function"), statistic, r)
    return Curve(statistic, summary.r, summary(events.xy)[0], summary.poisson, "border", 0.0, events.window)


def g_function(events: PointPattern, r: Distances | None = None) -> Curve:
    """The share of events whose nearest neighbour is within r.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    r : array, optional
        Increasing distances in the window's unit. By default 513, up to where a Poisson G is 0.99.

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
    return _curve(events, "G", r)


def f_function(events: PointPattern, r: Distances | None = None) -> Curve:
    """The share of the window that is within r of an event, from about 16,000 places on a grid.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    r : array, optional
        Increasing distances in the window's unit. By default 513, up to where a Poisson G is 0.99.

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
    return _curve(events, "F", r)


def j_function(events: PointPattern, r: Distances | None = None) -> Curve:
    """(1 - G) / (1 - F): 1 for a uniform Poisson process, and less under clustering.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    r : array, optional
        Increasing distances in the window's unit. By default 513, up to where a Poisson G is 0.99.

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
    return _curve(events, "J", r)
