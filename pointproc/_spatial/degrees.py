"""Telling longitude and latitude from coordinates in a window's plane."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import shapely

from pointproc._base.errors import InputError
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.plane import Plane

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

# Planar points hardly ever crowd into a patch of the window this small by chance.
_TINY_SHARE = 0.02


def looks_like_degrees(xy: np.ndarray, plane: Plane, margin: float = 0.0) -> bool:
    """Whether points that are meant to be planar fit the window far better as degrees, in either order.

    `margin` widens the window by that many of its sides, for geometry that may lie outside it.
    """
    # One or two points are too little evidence for longitudes that are counted to 360.
    if plane.projection is None or len(xy) == 0 or not 1e-6 < np.abs(xy).max() <= 180 * (1 + (len(xy) > 2)):
        return False
    degrees, planar = (_widened(bounds, margin) for bounds in (plane.region.bounds, plane.bounds))
    shared = degrees.intersection(planar).area / planar.area
    if shared > 0.5:
        return False
    as_planar = _share_in(planar, *xy.T)
    for longitude, latitude in (xy.T, xy.T[::-1]):
        if np.abs(latitude).max() <= 90:
            as_degrees = _share_in(degrees, plane.projection.unwrap(longitude), latitude)
            if as_degrees > 2 * as_planar or (
                shared < _TINY_SHARE and as_degrees >= 0.1 and _is_compact(xy, planar)
            ):
                return True
    return False


def _widened(bounds: tuple[float, ...], margin: float) -> shapely.Polygon:
    west, south, east, north = bounds
    extra = margin * max(east - west, north - south)
    return shapely.box(west - extra, south - extra, east + extra, north + extra)


def _share_in(box: shapely.Polygon, x: np.ndarray, y: np.ndarray) -> float:
    west, south, east, north = box.bounds
    return float(((x >= west) & (x <= east) & (y >= south) & (y <= north)).mean())


def _is_compact(xy: np.ndarray, box: shapely.Polygon) -> bool:
    return bool(np.ptp(xy, axis=0).max() < box.length / 16)


def degrees_message(subject: str, plane: Plane, cure: str) -> str:
    return (
        f"{subject} look like longitude and latitude, but are taken as [{plane.unit}] in the window's "
        f"plane. {cure}"
    )


def has_shapes(points: object) -> bool:
    """Whether this is a GeoSeries or a GeoDataFrame, which is told without loading geopandas."""
    return hasattr(type(points), "to_crs")


def has_lonlat_columns(points: object) -> bool:
    return {"longitude", "latitude"} <= set(getattr(points, "columns", ()))


def point_coordinates(layer: GeoDataFrame, *, geographic: bool) -> np.ndarray:
    """Of a layer of points: longitude and latitude if `geographic`, or else its own planar coordinates."""
    shapes = layer.geometry
    if geographic and shapes.crs is not None:
        shapes = shapes.to_crs(4326)
    elif shapes.crs is not None and shapes.crs.is_geographic:
        raise InputError("These points are in longitude and latitude. Use a window from Window.from_lonlat.")
    points = shapes.to_numpy()
    others = np.flatnonzero((shapely.get_type_id(points) != 0) | shapely.is_empty(points))
    if len(others):
        raise InputError(
            f"{len(others):,} shapes are not single points (the first is row {others[0]}). Remove them, or "
            "take their centroids."
        )
    xy = as_xy(shapely.get_coordinates(points))
    if geographic and (np.abs(xy) > (360, 90)).any():
        raise InputError("These points are not in degrees. Give them their CRS, with set_crs.")
    return xy
