"""Rounding simulated patterns as the data were rounded.

A catalogue in steps of 0.01° has no pairs closer than a kilometre. Unless the simulations have none either,
the test rejects every model for that reason alone.
"""

from dataclasses import dataclass

import numpy as np

from pointproc._spatial.drawing.maps import displayed
from pointproc._spatial.pattern import PointPattern, count_coincident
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

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        sites = np.rint((displayed(self.window, xy) - self.origin) / self.step)
        if self.one_a_location:
            places = np.sort(sites[:, 0] * 2**24 + sites[:, 1] + 2**23)
            sites = np.column_stack(
                np.divmod(places[np.diff(places, prepend=np.inf) != 0].astype(int), 2**24)
            ) - (0, 2**23)
        rounded = self.origin + sites * self.step
        if plane_of(self.window).projection is None:
            return rounded[self.window.contains(rounded)]
        return self.window.to_xy(*rounded[plane_of(self.window).covers_lonlat(*rounded.T)].T)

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
