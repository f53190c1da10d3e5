"""Sites and polygons as shapes in a window's plane, and the part of each pixel that they cover."""

from __future__ import annotations

import math
import os
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from pointproc._base.aliases import Coordinates, GeometrySource
from pointproc._base.errors import InputError
from pointproc._files.geometry.geometry import read_geometry
from pointproc._files.geometry.parts import simple_parts
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.plane import GEOS_LOCK
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    import geopandas as gpd

Sites: TypeAlias = "Mapping[Hashable, Sequence[float] | shapely.Point] | Coordinates | GeometrySource"
Polygons: TypeAlias = "Mapping[Hashable, shapely.Geometry] | GeometrySource"

_CORNERS = 128
# A polygon with its corners this much beyond a circle has the circle's area.
_EQUAL_AREA = math.sqrt(2 * math.pi / _CORNERS / math.sin(2 * math.pi / _CORNERS))
_MAX_RADIUS_KM = 3000.0


@dataclass(frozen=True)
class Places:
    """The user's `table`, and each row's shape in the plane. A site may be `outside` and still reach in."""

    kind: str
    table: pd.DataFrame
    shapes: list[BaseGeometry]
    outside: np.ndarray

    @property
    def names(self) -> list[str]:
        columns = [name for name in self.table if "nam" in str(name).lower() or name in ("site", "town")]
        if columns or not pd.api.types.is_integer_dtype(self.table.index):
            return [str(name) for name in (self.table[columns[0]] if columns else self.table.index)]
        texts = [name for name in self.table if pd.api.types.is_string_dtype(self.table[name])]
        return (
            [str(name) for name in self.table[texts[0]]] if texts else [f"row {i}" for i in self.table.index]
        )


def in_units(radius_km: float, window: Window) -> float:
    if window.unit_km is None:
        raise InputError("A radius in km needs the window's unit. Build it with Window(..., unit_km=).")
    if radius_km > _MAX_RADIUS_KM:
        raise InputError(
            f"radius_km can be at most {_MAX_RADIUS_KM:,.0f}, not {radius_km:g}. Is it in metres?"
        )
    return radius_km / window.unit_km


def site_circles(sites: Sites, radius_km: float, window: Window) -> Places:
    """The circle about each site. On the globe the radius is geodesic."""
    radius, plane = in_units(radius_km, window) * _EQUAL_AREA, plane_of(window)
    axes = ["x", "y"] if plane.projection is None else ["longitude", "latitude"]
    table = _site_table(sites, axes).assign(radius_km=radius_km)
    places = as_xy(table[axes])
    if plane.projection is None:
        circles: list[BaseGeometry] = [
            shapely.Point(xy).buffer(radius, quad_segs=_CORNERS // 4) for xy in places
        ]
        return Places("sites", table, circles, ~plane.contains(places))
    if (np.abs(places[:, 1]) > 90).any():
        raise InputError("A site's latitude is beyond 90°. Give longitude first: (longitude, latitude).")
    inside = plane.covers_lonlat(*places.T)
    if not inside.any() and plane.covers_lonlat(*places.T[::-1]).any():
        raise InputError(f"None of the sites is in {window!r}. Are the two coordinates swapped?")
    return Places("sites", table, _geodesic_circles(places, radius_km, window), ~inside)


def _geodesic_circles(places: np.ndarray, radius_km: float, window: Window) -> list[BaseGeometry]:
    import pyproj

    globe, metres = pyproj.Geod(ellps="WGS84"), np.full(_CORNERS, 1000 * radius_km * _EQUAL_AREA)
    every, bearings = np.ones(_CORNERS), np.linspace(0, 360, _CORNERS, endpoint=False)
    rings = [globe.fwd(lon * every, lat * every, bearings, metres)[:2] for lon, lat in places]
    corners = [window.to_xy(*ring) for ring in rings]
    # The far side of the globe is torn or stretched without limit in the plane, and holds none of the window.
    return [
        shapely.Polygon(xy)
        if np.isfinite(xy).all() and np.ptp(xy, axis=0).max() < 20 * in_units(radius_km, window)
        else shapely.Polygon()
        for xy in corners
    ]


def _site_table(sites: Any, axes: list[str]) -> pd.DataFrame:
    if isinstance(sites, pd.DataFrame) and set(axes) <= set(sites.columns):
        table = pd.DataFrame(sites.drop(columns="geometry", errors="ignore"))
    elif isinstance(sites, str | os.PathLike | pd.DataFrame) or hasattr(sites, "crs"):
        layer = _layer(sites, geographic=axes[0] != "x")
        if not (layer.geom_type == "Point").all():
            raise InputError("Sites must be points. For areas, use by_polygon.")
        table = pd.DataFrame(layer.drop(columns=layer.geometry.name))
        table[axes] = shapely.get_coordinates(layer.geometry.to_numpy())
    else:
        named = isinstance(sites, Mapping)
        places = list(sites.values()) if named else [sites] if isinstance(sites, shapely.Point) else sites
        if isinstance(places, list | tuple):
            places = [place.coords[0][:2] if isinstance(place, shapely.Point) else place for place in places]
        table = pd.DataFrame(as_xy(places), columns=axes, index=list(sites) if named else None)
        table = table.rename_axis("site")
    if table.empty:
        raise InputError(f"There are no sites. Give {{name: ({', '.join(axes)})}}, a table or a file.")
    return table


def _layer(source: Any, *, geographic: bool) -> gpd.GeoDataFrame:
    import geopandas as gpd

    if isinstance(source, gpd.GeoSeries):
        source = gpd.GeoDataFrame(geometry=source)
    if isinstance(source, gpd.GeoDataFrame):
        if geographic:
            return source.to_crs(4326) if source.crs else source.set_crs(4326)
        if source.crs is None or not source.crs.is_geographic:
            return source
    if not geographic:
        raise InputError(
            "The window is planar, so give shapely geometry or a table in its own x and y. "
            "For longitude and latitude, build it with Window.from_lonlat."
        )
    return read_geometry(source)


def polygon_shapes(polygons: Any, window: Window) -> Places:
    """The table keeps the polygons as they were given, in their own CRS."""
    import geopandas as gpd

    if isinstance(polygons, shapely.Geometry):
        polygons = [polygons]
    if isinstance(polygons, Mapping | list | tuple | np.ndarray):
        named = dict(polygons) if isinstance(polygons, Mapping) else dict(enumerate(polygons))
        if not all(isinstance(shape, shapely.Geometry) for shape in named.values()):
            raise InputError("polygons must be shapely polygons, a dict of them, a GeoDataFrame or a file.")
        polygons = gpd.GeoSeries(list(named.values()), index=pd.Index(list(named), name="polygon"))
    layer = _layer(polygons, geographic=plane_of(window).projection is not None)
    shapes = layer.geometry.to_numpy()
    if layer.empty or not (shapely.get_dimensions(shapes) == 2).all() or shapely.is_empty(shapes).any():
        raise InputError("Every shape must be a polygon. Remove points, lines and empty shapes.")
    if (projection := plane_of(window).projection) is not None:
        shapes = [projection.project_layer([shape]) for shape in shapes]
    if isinstance(polygons, gpd.GeoDataFrame | gpd.GeoSeries) and polygons.crs:
        layer = layer.set_geometry(polygons.geometry.array.copy(), crs=polygons.crs)
    return Places("polygons", layer, [_areal(shape) for shape in shapes], np.zeros(len(shapes), bool))


def _areal(shape: BaseGeometry) -> BaseGeometry:
    parts = simple_parts(shapely.make_valid(simple_parts(shape)))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def covered_area(shape: BaseGeometry, window: Window, grid: Grid) -> np.ndarray:
    """The exact area of each pixel that is in both the shape and the window."""
    area, shape = np.zeros(grid.shape), _areal(shape)
    with GEOS_LOCK:
        cut = _areal(shape.intersection(window.geometry))
    if cut.is_empty:
        return area
    low, high = grid.in_cells(np.reshape(cut.bounds, (2, 2)))
    first = np.floor(low).clip(0, (grid.nx - 1, grid.ny - 1)).astype(int)
    last = np.ceil(high).clip(first + 1, (grid.nx, grid.ny)).astype(int)
    corners = np.array([first, last]) * (grid.dx, grid.dy) + grid.bounds[:2]
    block = Grid(tuple(corners.ravel()), *(last - first))
    found = cut.area if block.shape == (1, 1) else window_cells(Window(cut), block).area
    area[first[1] : last[1], first[0] : last[0]] = found
    return area


def sums_within(mass: np.ndarray, grid: Grid, radius: float) -> np.ndarray:
    """The mass within `radius` of each pixel's centre."""
    reach = [min(math.ceil(radius / step), size) for step, size in ((grid.dx, grid.nx), (grid.dy, grid.ny))]
    east, north = (reach[0] + 0.5) * grid.dx, (reach[1] + 0.5) * grid.dy
    lags = Grid((-east, -north, east, north), 2 * reach[0] + 1, 2 * reach[1] + 1)
    disc = shapely.Point(0, 0).buffer(radius * _EQUAL_AREA, quad_segs=_CORNERS // 4)
    share = covered_area(disc, Window(lags.bounds), lags) / (grid.dx * grid.dy)
    return np.maximum(convolved(mass, share), mass * share[reach[1], reach[0]])


def convolved(mass: np.ndarray, kernel: np.ndarray) -> np.ndarray:
    """`mass` spread by a centred kernel with odd sides, on its own grid."""
    from scipy import fft

    half = [side // 2 for side in kernel.shape]
    shape = [fft.next_fast_len(side + reach + 1, True) for side, reach in zip(mass.shape, half, strict=True)]
    full = fft.irfft2(fft.rfft2(mass, shape) * fft.rfft2(kernel, shape), shape)
    return full[half[0] : half[0] + mass.shape[0], half[1] : half[1] + mass.shape[1]]
