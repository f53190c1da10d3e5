"""Rounding simulated patterns as the data were rounded.

A catalogue in steps of 0.01° has no pairs closer than a kilometre. Unless the simulations have none either,
the test rejects every model for that reason alone.
"""

from dataclasses import dataclass

import numpy as np

from pointproc._spatial.drawing.maps import displayed
from pointproc._spatial.pattern import PointPattern, count_coincident, replicate_pattern
from pointproc._spatial.window import Window, plane_of

_LEAST_DISTINCT_VALUES = 20
# Events that fill much of their lattice are a regular pattern, not a rounded one.
_MOST_SITES_FILLED = 0.1


@dataclass(frozen=True)
class Rounding:
    """A lattice in longitude and latitude where the window has them, and otherwise in the plane."""

    window: Window
    origin: np.ndarray
    step: np.ndarray
    one_a_location: bool

    def applied_to(self, events: PointPattern) -> PointPattern:
        """The events that stay in the window once they are rounded, with their marks."""
        plane = plane_of(self.window)
        sites = np.rint((displayed(self.window, events.xy) - self.origin) / self.step)
        kept = np.arange(len(sites))
        if self.one_a_location:
            kept = np.unique(sites[:, 0] * 2**24 + sites[:, 1], return_index=True)[1]
        rounded = self.origin + sites[kept] * self.step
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
    def note(self) -> str:
        unit = "" if plane_of(self.window).projection is None else "°"
        repeats = ", one event a location" if self.one_a_location else ""
        return f"Simulations were rounded to {self.step.max():.3g}{unit}{repeats}, as the data are."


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
