"""The region in which events were observed."""

import os
import threading
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from pointproc._base.errors import InputError, check_positive
from pointproc._spatial import maps
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.projection import (
    Projection,
    choose_projection,
    continuous_region,
    lonlat_box,
    project_region,
    simple_parts,
)
from pointproc._spatial.segments import SegmentIndex, segments_of

# A prepared GEOS geometry builds its index on first use and is not safe across threads.
GEOS_LOCK = threading.Lock()


class Window:
    """A planar polygon, with any holes and parts, or a box (xmin, ymin, xmax, ymax).

    `unit_km`, the length of one coordinate unit in km, is needed only for results per km.

    >>> Window((0, 0, 4, 2)).area
    8.0
    """

    def __init__(self, geometry: Any, *, unit_km: float | None = None) -> None:
        self._geometry = _merged(_polygons(geometry if _is_geometry(geometry) else _planar_box(geometry)))
        self._unit_km = None if unit_km is None else check_positive("unit_km", unit_km)
        self._projection: Projection | None = None
        self._region: Any = None
        self._bounds = tuple(map(float, self._geometry.bounds))
        self._area = float(self._geometry.area)
        # Points this near the boundary are on it, as far as rounding lets us tell.
        self._edge_tolerance = 1e-10 * max(self._sides) + 4 * float(np.spacing(np.abs(self._bounds).max()))

    @classmethod
    def from_lonlat(cls, region: Any, *, projection: Any = "equal-area", unit_km: float = 1.0) -> "Window":
        """A window from (west, south, east, north), a polygon, a GeoDataFrame or a path.

        `projection` is "equal-area" (local), "degrees" (111 km a degree both ways) or a projected CRS.
        One unit of the plane is `unit_km` km. Bounds with west > east cross 180°.
        """
        if isinstance(region, str | os.PathLike) or hasattr(region, "crs"):
            from pointproc._readers import read_geometry

            region = read_geometry(region).geometry.to_numpy()
        if isinstance(region, shapely.Geometry) or getattr(region, "dtype", None) == np.dtype(object):
            region = _merged(continuous_region(_polygons(region)))
        else:
            region = lonlat_box(region)
        return cls._from_region(region, choose_projection(region, projection, unit_km))

    @classmethod
    def _from_region(cls, region: Any, projection: Projection) -> "Window":
        polygon, stray = project_region(region, projection)
        window = cls(polygon, unit_km=projection.unit_km)
        window._projection, window._region = projection, region
        window._edge_tolerance += stray
        return window

    @property
    def geometry(self) -> Any:
        """The shapely polygon in the plane."""
        return self._geometry

    @property
    def area(self) -> float:
        return self._area

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self._bounds  # type: ignore[return-value]

    @property
    def unit_km(self) -> float | None:
        return self._unit_km

    def contains(self, xy: Any) -> np.ndarray:
        """Whether each point is inside. The edge counts as inside."""
        xy = as_xy(xy)
        inside = self._covers(xy)
        if inside.all():
            return inside
        low, high = np.reshape(self.bounds, (2, 2))
        near = ((xy >= low - self._edge_tolerance) & (xy <= high + self._edge_tolerance)).all(axis=1)
        doubtful = near & ~inside
        inside[doubtful] = self._boundary.distance(xy[doubtful]) <= self._edge_tolerance
        return inside

    def to_xy(self, longitude: Any, latitude: Any) -> np.ndarray:
        """Planar coordinates, one row a point."""
        return self._geographic().forward(longitude, latitude)

    def to_lonlat(self, xy: Any) -> np.ndarray:
        """Longitude (-180 to 180) and latitude, one row a point."""
        lonlat = self._geographic().inverse(as_xy(xy))
        lonlat[:, 0] -= 360 * np.round(lonlat[:, 0] / 360)
        return lonlat

    def plot(self, ax: Any = None) -> Any:
        return maps.map_axes(self, ax)

    def _geographic(self) -> Projection:
        if self._projection is None:
            raise InputError(
                "This window is planar and knows no longitude or latitude. Build it with Window.from_lonlat."
            )
        return self._projection

    def _covers(self, xy: np.ndarray) -> np.ndarray:
        if self._is_box:
            (west, south, east, north), (x, y) = self.bounds, xy.T
            return (x >= west) & (x <= east) & (y >= south) & (y <= north)
        with GEOS_LOCK:
            shapely.prepare(self._geometry)
            return shapely.intersects_xy(self._geometry, xy[:, 0], xy[:, 1])

    def _covers_lonlat(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        """Decided in degrees, where an event on the edge of a box is exactly on it."""
        unwrapped = self._geographic().unwrap(longitude)
        with GEOS_LOCK:
            return shapely.intersects_xy(self._padded_region, unwrapped, latitude)

    @cached_property
    def _padded_region(self) -> Any:
        padded = self._region.buffer(1e-10, join_style="mitre")
        shapely.prepare(padded)
        return padded

    @property
    def _sides(self) -> tuple[float, float]:
        return self._bounds[2] - self._bounds[0], self._bounds[3] - self._bounds[1]

    @property
    def _unit(self) -> str:
        if self._unit_km is None:
            return "units"
        return "km" if self._unit_km == 1 else f"{self._unit_km:g} km"

    @cached_property
    def _is_box(self) -> bool:
        return bool(self._geometry.equals(self._geometry.envelope))

    @cached_property
    def _edges(self) -> np.ndarray:
        """(edge, 4), each with the inside on its left."""
        edges = segments_of(shapely.orient_polygons(self._geometry))
        return edges[(edges[:, :2] != edges[:, 2:]).any(axis=1)]

    @cached_property
    def _boundary(self) -> SegmentIndex:
        return SegmentIndex(self._edges)

    @cached_property
    def _identity(self) -> tuple[Any, ...]:
        return self._geometry.wkb, self._projection, self._unit_km

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Window) and self._identity == other._identity

    def __hash__(self) -> int:
        return hash(self._identity)

    def __repr__(self) -> str:
        width, height = self._sides
        place = ""
        if self._region is not None:
            place = ", longitude {0:g} to {2:g}, latitude {1:g} to {3:g}".format(*self._region.bounds)
        return f"Window({width:.5g} × {height:.5g} [{self._unit}], area {self.area:.5g}{place})"


def _is_geometry(value: Any) -> bool:
    if getattr(getattr(value, "crs", None), "is_geographic", False):
        raise InputError("This geometry is in longitude and latitude. Use Window.from_lonlat.")
    return isinstance(value, shapely.Geometry) or hasattr(value, "crs")


def _planar_box(bounds: Any) -> Any:
    try:
        xmin, ymin, xmax, ymax = (float(value) for value in bounds)
    except (TypeError, ValueError):
        raise InputError(
            f"A window is a shapely polygon or (xmin, ymin, xmax, ymax), not {bounds!r}. "
            "For a file, use Window.from_lonlat."
        ) from None
    if not (xmin < xmax and ymin < ymax and np.isfinite([xmin, ymin, xmax, ymax]).all()):
        raise InputError(f"The bounds {bounds!r} enclose nothing. The order is (xmin, ymin, xmax, ymax).")
    return shapely.box(xmin, ymin, xmax, ymax)


def _polygons(geometry: Any) -> np.ndarray:
    parts = simple_parts(getattr(geometry, "geometry", geometry))
    if len(parts) == 0 or (shapely.get_dimensions(parts) != 2).any():
        found = ", ".join(sorted({part.geom_type for part in parts})) or "nothing"
        raise InputError(f"A window must be made of polygons, but this geometry holds {found}.")
    return shapely.force_2d(parts)


def _merged(polygons: np.ndarray) -> Any:
    for polygon in polygons:
        if not polygon.is_valid:
            raise InputError(
                f"The window's polygon is invalid: {shapely.is_valid_reason(polygon)}. "
                "Correct it, for example with shapely.make_valid."
            )
    return polygons[0] if len(polygons) == 1 else shapely.union_all(polygons)


def check_window(window: Any) -> Window:
    if not isinstance(window, Window):
        raise InputError(f"Expected a Window, not {type(window).__name__}. Wrap a polygon in pp.Window(...).")
    return window
