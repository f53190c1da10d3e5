"""A window as the other packages need it: its edges, its unit and its tie to the Earth."""

import threading
from collections.abc import Hashable
from functools import cached_property
from typing import Any, cast

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pointproc._base.aliases import Bounds
from pointproc._base.errors import InputError
from pointproc._spatial.projection import Projection
from pointproc._spatial.segments import SegmentIndex, segments_of

# A prepared GEOS geometry builds its index on first use and is not safe across threads.
GEOS_LOCK = threading.Lock()


class Plane:
    """`region` is the polygon in longitude and latitude; it and `projection` are None for a planar window."""

    def __init__(
        self,
        geometry: BaseGeometry,
        unit_km: float | None,
        projection: Projection | None = None,
        region: Any = None,
    ) -> None:
        self.geometry, self.unit_km, self.projection, self.region = geometry, unit_km, projection, region
        self.bounds: Bounds = geometry.bounds
        self.area = float(geometry.area)
        # Points this near the boundary are on it, as far as rounding lets us tell.
        self.edge_tolerance = 1e-10 * max(self.sides) + 4 * float(np.spacing(np.abs(self.bounds).max()))

    def geographic(self) -> Projection:
        if self.projection is None:
            raise InputError(
                "This window is planar and knows no longitude or latitude. Build it with Window.from_lonlat."
            )
        return self.projection

    def contains(self, xy: np.ndarray) -> np.ndarray:
        """As `covers`, but a point that rounding puts just outside counts too."""
        inside = self.covers(xy)
        if inside.all():
            return inside
        low, high = np.reshape(self.bounds, (2, 2))
        near = ((xy >= low - self.edge_tolerance) & (xy <= high + self.edge_tolerance)).all(axis=1)
        doubtful = near & ~inside
        inside[doubtful] = self.boundary.distance(xy[doubtful]) <= self.edge_tolerance
        return inside

    @cached_property
    def depth(self) -> float:
        """The radius of the largest disc that fits inside."""
        if self.is_box:
            return min(self.sides) / 2
        tolerance = self.area / self.geometry.length / 20
        polygon = cast("shapely.Polygon | shapely.MultiPolygon", self.geometry)
        return float(shapely.maximum_inscribed_circle(polygon, tolerance).length)

    def covers(self, xy: np.ndarray) -> np.ndarray:
        if self.is_box:
            (west, south, east, north), (x, y) = self.bounds, xy.T
            return (x >= west) & (x <= east) & (y >= south) & (y <= north)
        with GEOS_LOCK:
            shapely.prepare(self.geometry)
            return shapely.intersects_xy(self.geometry, xy[:, 0], xy[:, 1])

    def covers_lonlat(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """Decided in degrees, where an event on the edge of a box is exactly on it."""
        unwrapped = self.geographic().unwrap(longitude)
        with GEOS_LOCK:
            return shapely.intersects_xy(self._padded_region, unwrapped, latitude)

    @cached_property
    def _padded_region(self) -> Any:
        padded = self.region.buffer(1e-10, join_style="mitre")
        shapely.prepare(padded)
        return padded

    @property
    def sides(self) -> tuple[float, float]:
        return self.bounds[2] - self.bounds[0], self.bounds[3] - self.bounds[1]

    @property
    def unit(self) -> str:
        if self.unit_km is None:
            return "units"
        return "km" if self.unit_km == 1 else f"{self.unit_km:g} km"

    @cached_property
    def is_box(self) -> bool:
        return bool(self.geometry.equals(self.geometry.envelope))

    @cached_property
    def edges(self) -> np.ndarray:
        """(edge, 4), each with the inside on its left."""
        edges = segments_of(shapely.orient_polygons(self.geometry))
        return edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]

    @cached_property
    def boundary(self) -> SegmentIndex:
        return SegmentIndex(self.edges)

    @cached_property
    def identity(self) -> tuple[Hashable, ...]:
        return self.geometry.wkb, self.projection, self.unit_km
