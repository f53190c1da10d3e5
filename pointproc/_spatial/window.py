"""The region in which events were observed."""

import os
from typing import Any

import numpy as np
import shapely

from pointproc._base import io_gateway
from pointproc._base.errors import InputError, check_positive
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.drawing import maps
from pointproc._spatial.plane import Plane
from pointproc._spatial.projection import (
    Projection,
    choose_projection,
    continuous_region,
    lonlat_box,
    project_region,
    simple_parts,
)


class Window:
    """A planar polygon, with any holes and parts, or a box (xmin, ymin, xmax, ymax).

    `unit_km`, the length of one coordinate unit in km, is needed only for results per km.

    >>> Window((0, 0, 4, 2)).area
    8.0
    """

    def __init__(self, geometry: Any, *, unit_km: float | None = None) -> None:
        polygon = _merged(_polygons(geometry if _is_geometry(geometry) else _planar_box(geometry)))
        self._plane = Plane(polygon, None if unit_km is None else check_positive("unit_km", unit_km))

    @classmethod
    def from_lonlat(cls, region: Any, *, projection: Any = "equal-area", unit_km: float = 1.0) -> "Window":
        """A window from (west, south, east, north), a polygon, a GeoDataFrame or a path.

        `projection` is "equal-area" (local), "degrees" (111 km a degree both ways) or a projected CRS.
        One unit of the plane is `unit_km` km. Bounds with west > east cross 180°.
        """
        if isinstance(region, str | os.PathLike) or hasattr(region, "crs"):
            region = io_gateway.read_geometry(region).geometry.to_numpy()
        if isinstance(region, shapely.Geometry) or getattr(region, "dtype", None) == np.dtype(object):
            region = _merged(continuous_region(_polygons(region)))
        else:
            region = lonlat_box(region)
        return cls._from_region(region, choose_projection(region, projection, unit_km))

    @classmethod
    def _from_region(cls, region: Any, projection: Projection) -> "Window":
        polygon, stray = project_region(region, projection)
        window = cls(polygon, unit_km=projection.unit_km)
        window._plane = Plane(window.geometry, projection.unit_km, projection, region)
        window._plane.edge_tolerance += stray
        return window

    @property
    def geometry(self) -> Any:
        """The shapely polygon in the plane."""
        return self._plane.geometry

    @property
    def area(self) -> float:
        return self._plane.area

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self._plane.bounds

    @property
    def unit_km(self) -> float | None:
        return self._plane.unit_km

    def contains(self, xy: Any) -> np.ndarray:
        """Whether each point is inside. The edge counts as inside."""
        xy = as_xy(xy)
        inside = self._plane.covers(xy)
        if inside.all():
            return inside
        low, high = np.reshape(self.bounds, (2, 2))
        near = ((xy >= low - self._plane.edge_tolerance) & (xy <= high + self._plane.edge_tolerance)).all(
            axis=1
        )
        doubtful = near & ~inside
        inside[doubtful] = self._plane.boundary.distance(xy[doubtful]) <= self._plane.edge_tolerance
        return inside

    def to_xy(self, longitude: Any, latitude: Any) -> np.ndarray:
        """Planar coordinates, one row a point."""
        return self._plane.geographic().forward(longitude, latitude)

    def to_lonlat(self, xy: Any) -> np.ndarray:
        """Longitude (-180 to 180) and latitude, one row a point."""
        lonlat = self._plane.geographic().inverse(as_xy(xy))
        lonlat[:, 0] -= 360 * np.round(lonlat[:, 0] / 360)
        return lonlat

    def plot(self, ax: Any = None) -> Any:
        return maps.map_axes(self, ax)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Window) and self._plane.identity == other._plane.identity

    def __hash__(self) -> int:
        return hash(self._plane.identity)

    def __repr__(self) -> str:
        width, height = self._plane.sides
        place = ""
        if self._plane.region is not None:
            place = ", longitude {0:g} to {2:g}, latitude {1:g} to {3:g}".format(*self._plane.region.bounds)
        return f"Window({width:.5g} × {height:.5g} [{self._plane.unit}], area {self.area:.5g}{place})"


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


def plane_of(window: Window) -> Plane:
    return window._plane


def window_on(plane: Plane) -> Window:
    """The window of a plane that is already checked."""
    window = Window.__new__(Window)
    window._plane = plane
    return window
