"""The region in which events were observed."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from pointproc._base.aliases import Bounds, Coordinates, Crs, FloatArray, Region
from pointproc._base.display import Shown
from pointproc._base.errors import DataWarning, InputError, check_positive, warn
from pointproc._files.geometry.parts import repaired, simple_parts
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.degrees import (
    degrees_message,
    has_lonlat_columns,
    has_shapes,
    looks_like_degrees,
    point_coordinates,
)
from pointproc._spatial.drawing import maps
from pointproc._spatial.plane import Plane
from pointproc._spatial.projection import (
    Projection,
    choose_projection,
    continuous_region,
    lonlat_box,
    project_region,
)

if TYPE_CHECKING:
    import geopandas
    import pandas as pd
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike, NDArray
    from shapely.geometry.base import BaseGeometry


class Window(Shown):
    """The region in which events were observed, in a plane. For degrees, use `Window.from_lonlat`.

    Parameters
    ----------
    geometry : shapely polygon, GeoDataFrame or (xmin, ymin, xmax, ymax)
        A polygon may have holes and parts. One that crosses itself slightly is repaired, with a warning.
    unit_km : float, optional
        The length of one coordinate unit in km; needed only for results per km.

    Examples
    --------
    >>> pp.Window((0, 0, 4, 2)).area
    8.0
    """

    def __init__(
        self,
        geometry: BaseGeometry | Sequence[float] | geopandas.GeoDataFrame | geopandas.GeoSeries,
        *,
        unit_km: float | None = None,
    ) -> None:
        polygon = _merged(_polygons(geometry if _is_geometry(geometry) else _planar_box(geometry)))
        self._plane = Plane(polygon, None if unit_km is None else check_positive("unit_km", unit_km))

    @classmethod
    def from_lonlat(
        cls, region: Region | Coordinates, *, projection: Crs = "equal-area", unit_km: float = 1.0
    ) -> Window:
        """A window on the Earth, projected to a plane.

        Parameters
        ----------
        region : (west, south, east, north), polygon, vertices, GeoDataFrame or path
            In degrees. Bounds with west > east cross 180°. Vertices are rows of longitude and latitude.
        projection : str, default "equal-area"
            "equal-area" (local), "degrees" (111 km a degree both ways) or a projected CRS.
        unit_km : float, default 1
            The length of one unit of the plane, in km.

        Returns
        -------
        Window
            Its lengths and areas are in that unit.

        Examples
        --------
        >>> round(pp.Window.from_lonlat((120, 0, 121, 1)).area)
        12308
        """
        if isinstance(region, str | os.PathLike) or hasattr(region, "crs"):
            from pointproc._files.geometry.regions import read_region

            region = read_region(region).geometry.to_numpy()
        if isinstance(region, shapely.Geometry) or getattr(region, "dtype", None) == np.dtype(object):
            region = _merged(continuous_region(_polygons(region)))
        elif (outline := _outline(region)) is not None:
            region = _merged(continuous_region(_polygons(outline)))
        else:
            region = lonlat_box(region)
        return cls._from_region(region, choose_projection(region, projection, unit_km))

    @classmethod
    def _from_region(cls, region: BaseGeometry, projection: Projection) -> Window:
        polygon, stray = project_region(region, projection)
        window = cls(polygon, unit_km=projection.unit_km)
        window._plane = Plane(window.geometry, projection.unit_km, projection, region)
        window._plane.edge_tolerance += stray
        return window

    @property
    def geometry(self) -> BaseGeometry:
        """The shapely polygon in the plane."""
        return self._plane.geometry

    @property
    def area(self) -> float:
        """In square units."""
        return self._plane.area

    @property
    def bounds(self) -> Bounds:
        """(xmin, ymin, xmax, ymax) in the plane."""
        return self._plane.bounds

    @property
    def unit_km(self) -> float | None:
        """The length of one unit in km, if it is known."""
        return self._plane.unit_km

    @property
    def unit(self) -> str:
        """The name of one unit, for labels: "km", "111 km", or "units" if its length is not known."""
        return self._plane.unit

    @property
    def region(self) -> BaseGeometry | None:
        """The polygon in longitude and latitude, which may run on past 180°; None for a planar window."""
        region: BaseGeometry | None = self._plane.region
        return region

    def contains(self, xy: Coordinates) -> NDArray[np.bool_]:
        """Whether each point is inside. The edge counts as inside.

        Parameters
        ----------
        xy : array (n, 2) or GeoDataFrame
            Points in the window's plane, or points with a CRS.

        Returns
        -------
        array (n,)
            True or False for each point.
        """
        return self._plane.contains(as_plane_points(xy, self, quiet=True))

    def to_xy(self, longitude: ArrayLike, latitude: ArrayLike) -> FloatArray:
        """Places in the window's plane.

        Parameters
        ----------
        longitude : float or array
            Degrees east.
        latitude : float or array
            Degrees north.

        Returns
        -------
        array (n, 2)
            One row a point, in the window's unit.
        """
        projection = self._plane.geographic()
        try:
            lon, lat = np.broadcast_arrays(
                np.asarray(longitude, dtype=float), np.asarray(latitude, dtype=float)
            )
        except (TypeError, ValueError):
            raise InputError(
                "longitude and latitude must be numbers in degrees, as many of one as of the other. "
                "read_catalog reads text such as '0.33 S'."
            ) from None
        if (np.abs(lat) > 90).any():
            raise InputError(
                f"A latitude of {lat[np.abs(lat) > 90][0]:g} is past the pole. Give longitude first."
            )
        return projection.forward(lon, lat)

    def to_lonlat(self, xy: Coordinates) -> FloatArray:
        """Planar points on the Earth.

        Parameters
        ----------
        xy : array (n, 2)
            Points in the window's plane.

        Returns
        -------
        array (n, 2)
            Longitude, from -180 to 180, and latitude.
        """
        lonlat = self._plane.geographic().inverse(as_xy(xy))
        lonlat[:, 0] -= 360 * np.round(lonlat[:, 0] / 360)
        return lonlat

    def plot(self, ax: Axes | None = None) -> Axes:
        """The outline, over coastlines, borders and towns if the window is on the Earth.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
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


def _is_geometry(value: object) -> bool:
    if getattr(getattr(value, "crs", None), "is_geographic", False):
        raise InputError("This geometry is in longitude and latitude. Use Window.from_lonlat.")
    return isinstance(value, shapely.Geometry) or hasattr(value, "crs")


def _planar_box(bounds: Any) -> shapely.Polygon:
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


def _polygons(geometry: object) -> np.ndarray:
    parts = simple_parts(getattr(geometry, "geometry", geometry))
    if len(parts) == 0 or (shapely.get_dimensions(parts) != 2).any():
        found = ", ".join(sorted({part.geom_type for part in parts})) or "nothing"
        raise InputError(f"A window must be made of polygons, but this geometry holds {found}.")
    return shapely.force_2d(parts)


def _outline(vertices: Any) -> shapely.Polygon | None:
    """A polygon, if these are three or more rows of two numbers."""
    if has_lonlat_columns(vertices):
        vertices = vertices[["longitude", "latitude"]]
    try:
        rows = np.asarray(vertices, dtype=float)
    except (TypeError, ValueError):
        return None
    return shapely.Polygon(as_xy(rows)) if rows.ndim == 2 and len(rows) >= 3 else None


def _merged(polygons: np.ndarray) -> BaseGeometry:
    valid = [repaired(polygon) for polygon in polygons]
    return valid[0] if len(valid) == 1 else shapely.union_all(valid)


def as_plane_points(
    points: Coordinates | pd.DataFrame, window: Window | None, *, quiet: bool = False
) -> np.ndarray:
    """(n, 2) in the plane, from an array there, a GeoDataFrame, or a table with longitude and latitude.

    Unless `quiet`, an array that looks like degrees gets a warning.
    """
    table: Any = points
    if window is None or window._plane.projection is None:
        return point_coordinates(table, geographic=False) if has_shapes(table) else as_xy(table)
    if has_shapes(table):
        return window.to_xy(*point_coordinates(table, geographic=True).T)
    if has_lonlat_columns(table):
        return window.to_xy(*as_xy(table[["longitude", "latitude"]]).T)
    xy = as_xy(table)
    if not quiet and looks_like_degrees(xy, window._plane):
        cure = "Give a GeoDataFrame, or convert them with window.to_xy(longitude, latitude)."
        warn(degrees_message("These coordinates", window._plane, cure), DataWarning)
    return xy


def check_window(window: object) -> Window:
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
