"""Rounding simulated patterns as the data were rounded.

A catalogue in steps of 0.01° has no pairs closer than a kilometre. Unless the simulations have none either,
the test rejects every model for that reason alone.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pointproc._base.aliases import Bounds
from pointproc._core.chunks.tiling import MAX_PLACES, Lattice, PlaneMap
from pointproc._spatial.drawing.maps import displayed
from pointproc._spatial.pattern import PointPattern, count_coincident, replicate_pattern
from pointproc._spatial.projection import KM_PER_DEGREE
from pointproc._spatial.segments import outline_of, segments_of
from pointproc._spatial.window import Window, plane_of

_LEAST_DISTINCT_VALUES = 20
# Events that fill much of their lattice are a regular pattern, not a rounded one.
_MOST_SITES_FILLED = 0.1
# As a share of the window's side. PROJ's own inverse is good to about a millimetre.
_MAP_ERROR = 1e-8


@dataclass(frozen=True)
class Rounding:
    """A lattice in longitude and latitude where the window has them, and otherwise in the plane."""

    window: Window
    origin: np.ndarray
    step: np.ndarray
    one_a_location: bool

    def applied_to(self, events: PointPattern) -> PointPattern:
        """The events that stay in the window once they are rounded, in their order and with their marks."""
        plane = plane_of(self.window)
        sites = np.rint((displayed(self.window, events.xy) - self.origin) / self.step)
        kept = np.arange(len(sites))
        if self.one_a_location:
            kept = np.sort(np.unique(sites[:, 0] * 2**24 + sites[:, 1], return_index=True)[1])
        # The data's 0.3 must not be 0.29999999999999993 here, or a user's bins would sort them differently.
        rounded = np.round(self.origin + sites[kept] * self.step, 10 - round(np.log10(self.step.min())))
        if plane.projection is None:
            inside = self.window.contains(rounded)
            result = replicate_pattern(rounded[inside], self.window)
        else:
            inside = plane.covers_lonlat(*rounded.T)
            result = replicate_pattern(self.window.to_xy(*rounded[inside].T), self.window)
        if events.marks is not None:
            result.marks = events.marks.iloc[kept[inside]].reset_index(drop=True)
        return result

    @property
    def planar_steps(self) -> np.ndarray | None:
        """The sides of the lattice's cells, if they are the same all over the plane."""
        projection = plane_of(self.window).projection
        if projection is None:
            return self.step
        return (
            self.step * (KM_PER_DEGREE / projection.unit_km) if projection.definition == "degrees" else None
        )

    def lattice(self) -> Lattice | None:
        """The same rounding for the device. None where the window or its projection is too intricate."""
        plane, maps = plane_of(self.window), list[PlaneMap | None]([None, None])
        if (projection := plane.projection) is None:
            padded = plane.geometry.buffer(plane.edge_tolerance, join_style="mitre")
        else:
            padded = plane.region.buffer(1e-10, join_style="mitre")
            maps = [
                _as_polynomial(projection.inverse, plane.bounds),
                _as_polynomial(lambda lonlat: projection.forward(*lonlat.T), padded.bounds),
            ]
        outline = outline_of(segments_of(padded))
        lowest, highest = np.floor((np.reshape(padded.bounds, (2, 2)) - self.origin) / self.step)
        if outline is None or (highest - lowest).max() >= MAX_PLACES or (projection and not all(maps)):
            return None
        return Lattice(self.origin, self.step, lowest, outline, np.bool_(self.one_a_location), *maps)

    @property
    def note(self) -> str:
        unit = "" if plane_of(self.window).projection is None else "°"
        repeats = ", one event a location" if self.one_a_location else ""
        return f"Simulations were rounded to {self.step.max():.3g}{unit}{repeats}, as the data are."


def _as_polynomial(function: Callable[[np.ndarray], np.ndarray], bounds: Bounds) -> PlaneMap | None:
    """A map of the box, through Chebyshev nodes. None unless it is as good between them as `function`."""
    low, high = np.reshape(bounds, (2, 2))
    centre, half = (low + high) / 2, (high - low) / 2

    def on_grid(axis: np.ndarray) -> np.ndarray:
        places = np.stack(np.meshgrid(axis, axis, indexing="ij"), axis=-1).reshape(-1, 2)
        return function(centre + half * places).T.reshape(2, len(axis), len(axis))

    trials = np.linspace(-1, 1, 41)
    with np.errstate(invalid="ignore"):
        wanted = on_grid(trials)
        for terms in (2, 8, 16):
            nodes = np.cos(np.pi * (np.arange(terms) + 0.5) / terms)
            values = on_grid(nodes)
            middle = values.mean(axis=(1, 2), keepdims=True)
            solve, powers = np.linalg.inv(np.vander(nodes, increasing=True)), np.vander(trials, terms, True)
            coefficients = solve @ (values - middle) @ solve.T
            coefficients[:, :1, :1] += middle
            if (
                np.abs(powers @ coefficients @ powers.T - wanted).max()
                < _MAP_ERROR * np.ptp(values, axis=(1, 2)).max()
            ):
                return PlaneMap(centre, half, coefficients)
    return None


def find_rounding(events: PointPattern, smallest_radius: float) -> Rounding | None:
    """The data's lattice, if they are on one that is coarse enough to matter at `smallest_radius`."""
    window, points = events.window, displayed(events.window, events.xy)
    step = np.array([_lattice_step(values) for values in points.T])
    if not step.all():
        return None
    planar = step * np.ptp(events.xy, axis=0) / np.ptp(points, axis=0)
    if planar.max() < smallest_radius / 4 or len(events) * planar.prod() > _MOST_SITES_FILLED * window.area:
        return None
    return Rounding(window, points[0], step, count_coincident(events) == 0)


def _lattice_step(values: np.ndarray) -> float:
    span = np.ptp(values)
    gaps = np.diff(np.sort(values))
    gaps = gaps[gaps > 1e-6 * span]
    if len(gaps) < _LEAST_DISTINCT_VALUES:
        return 0.0
    steps = np.rint(gaps / gaps.min())
    step = span / steps.sum()
    return float(step) if np.abs(gaps / step - steps).max() < 1e-2 else 0.0
