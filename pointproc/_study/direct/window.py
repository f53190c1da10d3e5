"""A window around a catalogue's events.

It must not reach into ground that the catalogue does not cover, where a map would show a false calm. So it
stays inside the events' bounding box, and near their convex hull.
"""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from shapely.geometry.base import BaseGeometry

from pointproc._base.earth import unit_vectors
from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._base.phrases import counted
from pointproc._study.wording import place

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
_ANGLES = np.linspace(0, 2 * np.pi, 16, endpoint=False)
# Events beyond a gap as wide as the rest are strays, if they are no more than this share.
_DETACHED_SHARE = 0.05
# So is a thin fringe: the outermost share in any direction, where it trails far beyond the rest.
_FRINGE_SHARE, _FRINGE_REACH = 0.005, 0.2
_MARGIN = 0.04
# Events whose hull fills this much of their box were cut out with a box.
_BOX_FILL = 0.85
# One plane holds events this far from their centre, with distances off by 6% at most.
_PLANE_DEGREES = 38.0
_BUSIEST_DEGREES = 22.0
_LEAST_SIDE_DEGREES = 1e-3


@dataclass(frozen=True)
class ChosenWindow:
    """A box, or a polygon if `corners` are given. Their longitudes run on past 180°."""

    bounds: tuple[float, float, float, float]
    corners: list[list[float]] | None
    reason: str

    @property
    def region(self) -> shapely.Polygon | tuple[float, float, float, float]:
        return self.bounds if self.corners is None else shapely.Polygon(self.corners)


def choose_window(longitude: Floats, latitude: Floats) -> ChosenWindow:
    vectors, reasons = unit_vectors(longitude, latitude), []
    centre = _busiest(vectors)
    near = _without_strays(longitude, latitude, centre)
    if _reach_degrees(vectors[near]) > _PLANE_DEGREES:
        near = vectors @ centre >= math.cos(math.radians(_BUSIEST_DEGREES))
        reasons.append(
            "The catalogue spans more of the globe than one flat map can hold, so the study takes its "
            f"busiest part, around {place(*_lonlat(centre))}. Give --region for another."
        )
        warn(reasons[0], DataWarning)
    longitude = _continuous(longitude, longitude[near])
    lonlat = np.column_stack([longitude, latitude])
    bounds, corners = _outline(lonlat[near], lonlat)
    west, south, east, north = bounds
    outline = shapely.box(*bounds) if corners is None else shapely.Polygon(corners)
    strays = int((~shapely.intersects_xy(outline, longitude, latitude)).sum())
    if strays and not reasons:
        reasons.append(f"It leaves out {counted(strays, 'stray event')}, far from the rest.")
    shape = "The box" if corners is None else "A polygon"
    opening = f"{shape} around the events, from {place(west, south)} to {place(east, north)}."
    wrapped = (west, south, round(east - 360, 6) if east > 180 else east, north)
    return ChosenWindow(wrapped, corners, " ".join([opening, *reasons]))


def _lonlat(vector: Floats) -> tuple[float, float]:
    x, y, z = vector
    return math.degrees(math.atan2(y, x)), math.degrees(math.atan2(z, math.hypot(x, y)))


def _busiest(vectors: Floats) -> Floats:
    """The centre of the cap that holds the most events."""
    cells, counts = np.unique(np.round(20 * vectors), axis=0, return_counts=True)
    cells /= np.linalg.norm(cells, axis=1, keepdims=True)
    together = cells @ cells.T >= math.cos(math.radians(_BUSIEST_DEGREES))
    members = together[(together @ counts).argmax()]
    total = counts[members] @ cells[members]
    return np.asarray(total / np.linalg.norm(total))


def _reach_degrees(vectors: Floats) -> float:
    """Half the angle between two events that lie about as far apart as any."""
    far = vectors[(vectors @ vectors[0]).argmin()]
    return math.degrees(math.acos(np.clip((vectors @ far).min(), -1, 1))) / 2


def _continuous(longitude: Floats, of_window: Floats) -> Floats:
    """Longitudes that start, between -180° and 180°, after the widest stretch without the window's events."""
    longitude, of_window = (each - 360 * np.floor((each + 180) / 360) for each in (longitude, of_window))
    order = np.sort(of_window)
    west = order[np.diff(order, prepend=order[-1] - 360).argmax()]
    return np.where(longitude < west, longitude + 360, longitude)


def _without_strays(longitude: Floats, latitude: Floats, centre: Floats) -> Mask:
    middle, level = _lonlat(centre)
    east = ((longitude - middle + 180) % 360 - 180) * math.cos(math.radians(level))
    xy = np.column_stack([east, latitude])
    directions = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
    few = max(int(_DETACHED_SHARE * len(xy)), 1)
    bulk = float(np.hypot(*np.ptp(np.sort(xy, axis=0)[[few, -1 - few]], axis=0)))
    kept = np.ones(len(xy), bool)
    for rule in (_short_of_gap, _short_of_fringe) if bulk else ():
        limits = [rule(np.sort(xy[kept] @ direction), bulk) for direction in directions]
        for direction, limit in zip(directions, limits, strict=True):
            kept &= xy @ direction <= limit + 1e-9
    return kept


def _short_of_gap(along: Floats, bulk: float) -> float:
    """The furthest of these sorted positions that comes before a gap which is wider than the bulk."""
    outer = along[-1 - max(int(_DETACHED_SHARE * len(along)), 1) :]
    gaps = np.flatnonzero(np.diff(outer) > bulk)
    return float(outer[gaps[0] if len(gaps) else -1])


def _short_of_fringe(along: Floats, bulk: float) -> float:
    return float(along[-1 - int(_FRINGE_SHARE * len(along))] + _FRINGE_REACH * bulk)


def _hull(points: Floats) -> BaseGeometry:
    """A line through the points has their hull, and is far quicker to build than the points themselves."""
    return shapely.LineString(points).convex_hull


def _outline(
    lonlat: Floats, with_strays: Floats
) -> tuple[tuple[float, float, float, float], list[list[float]] | None]:
    low, high = lonlat.min(axis=0), lonlat.max(axis=0)
    if (high - low).min() < _LEAST_SIDE_DEGREES:
        raise InputError(
            "The events lie at one place or on one line, so they outline no window. Give --region."
        )
    if high[0] - low[0] > 270:
        raise InputError("The events surround a pole, which no box of degrees can hold. Give --region.")
    digits = -math.floor(math.log10((high - low).min() / 50))
    west, south = (round(math.floor(edge * 10**digits + 1e-6) / 10**digits, digits) for edge in low)
    east, north = (round(math.ceil(edge * 10**digits - 1e-6) / 10**digits, digits) for edge in high)
    bounds = float(west), max(float(south), -90), float(east), min(float(north), 90)
    box, hull = shapely.box(*bounds), _hull(lonlat)
    boxed = with_strays[shapely.intersects_xy(box, *with_strays.T)]
    if _hull(boxed).area >= _BOX_FILL * box.area:
        return bounds, None
    margin = max(_MARGIN * math.sqrt(hull.area), 0.01 * hull.length / 2, 3 * 10.0**-digits)
    outline = hull.buffer(margin, quad_segs=2).simplify(margin / 3).intersection(box)
    return bounds, shapely.get_coordinates(outline)[:-1].round(digits).tolist()
