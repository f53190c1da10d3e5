"""Zones from a regular grid or from polygons, and the events in each."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from pointproc._base.errors import InputError, check_positive
from pointproc._files.geometry.geometry import read_geometry
from pointproc._files.geometry.parts import simple_parts
from pointproc._seismic.catalog.selection import check_bounds
from pointproc._spatial.projection import continuous_region

_MOST_CELLS = 100_000
_EDGE_NOISE = 1e-9


def split_events(
    zones: Any, bounds: Any, lon: np.ndarray, lat: np.ndarray
) -> tuple[gpd.GeoDataFrame, list[np.ndarray]]:
    """The zones, and for each the ascending positions of its events."""
    if isinstance(zones, Real):
        zones = (zones, zones)
    if isinstance(zones, list | tuple | np.ndarray) and all(isinstance(size, Real) for size in zones):
        if len(zones) != 2:
            raise InputError(f"A grid is (degrees of longitude, degrees of latitude), not {zones!r}.")
        width, height = (check_positive("A cell's size", size) for size in zones)
        box = _covering(lon, lat, width, height) if bounds is None else check_bounds(bounds)
        return _grid(box, width, height, lon, lat)
    if bounds is not None:
        raise InputError("bounds places a grid, and polygons carry their own. Leave it out.")
    frame = _polygons(zones)
    return frame, _members(frame.geometry.to_numpy(), lon, lat)


def _covering(lon: np.ndarray, lat: np.ndarray, width: float, height: float) -> tuple[float, ...]:
    """Whole cells around the events, on the side of the globe that needs the fewest."""
    around = np.unique((lon + 180) % 360 - 180)
    gaps = np.diff(around, prepend=around[-1] - 360)
    first = around[gaps.argmax()]
    west = width * (math.ceil(first / width - _EDGE_NOISE) - 1)
    east = width * math.ceil((first + 360 - gaps.max()) / width - _EDGE_NOISE)
    south = height * math.floor(min(lat.min(), 90 - height / 2) / height + _EDGE_NOISE)
    north = height * (math.floor(lat.max() / height + _EDGE_NOISE) + 1)
    return west, south, min(east, west + 360), min(north, 90)


def _grid(
    box: tuple[float, ...], width: float, height: float, lon: np.ndarray, lat: np.ndarray
) -> tuple[gpd.GeoDataFrame, list[np.ndarray]]:
    west, south, east, north = box
    columns = math.ceil((east - west) / width - _EDGE_NOISE)
    rows = math.ceil((north - south) / height - _EDGE_NOISE)
    if columns * rows > _MOST_CELLS:
        raise InputError(
            f"That grid has {columns * rows:,} cells; the limit is {_MOST_CELLS:,}. Enlarge them."
        )
    x = np.minimum(west + width * np.arange(columns + 1), east).round(9)
    y = np.clip(south + height * np.arange(rows + 1), -90, north).round(9)
    column = np.searchsorted(x - west, (lon - west - _EDGE_NOISE) % 360, "right") - 1
    row = np.searchsorted(y, np.minimum(lat + _EDGE_NOISE, 90 - _EDGE_NOISE), "right") - 1
    inside = np.flatnonzero((column < columns) & (row >= 0) & (row < rows))
    cell = ((rows - 1 - row) * columns + column)[inside]
    members = np.split(
        inside[np.argsort(cell, kind="stable")], np.bincount(cell, minlength=rows * columns).cumsum()[:-1]
    )

    left, bottom = (grid.ravel() for grid in np.meshgrid(x[:-1], y[-2::-1]))
    right, top = (grid.ravel() for grid in np.meshgrid(x[1:], y[:0:-1]))
    turn = 360 * ((left + 180) // 360)
    left, right = left - turn, right - turn
    shapes = np.asarray(shapely.box(left, bottom, np.minimum(right, 180), top))
    across = right > 180
    beyond = np.asarray(shapely.box(-180, bottom, right - 360, top))
    shapes[across] = shapely.union(shapes[across], beyond[across])
    edges = {"west": left, "south": bottom, "east": right - 360 * across, "north": top}
    index = pd.RangeIndex(1, rows * columns + 1, name="zone")
    return gpd.GeoDataFrame(edges, geometry=shapes, index=index, crs=4326), members


def _polygons(zones: Any) -> gpd.GeoDataFrame:
    if isinstance(zones, shapely.Geometry):
        zones = [zones]
    if isinstance(zones, Mapping | list | tuple | np.ndarray):
        named = dict(zones) if isinstance(zones, Mapping) else dict(enumerate(zones, 1))
        if not all(isinstance(shape, shapely.Geometry) for shape in named.values()):
            raise InputError("zones must be a cell size such as (5, 3), polygons, a GeoDataFrame or a file.")
        zones = gpd.GeoSeries(named, crs=4326).rename_axis("zone")
    if isinstance(zones, gpd.GeoSeries):
        zones = gpd.GeoDataFrame(geometry=zones)
    if zones is None:
        raise InputError("zones must be a cell size such as (5, 3), polygons, a GeoDataFrame or a file.")
    if isinstance(zones, gpd.GeoDataFrame):
        frame = zones.to_crs(4326) if zones.crs else zones.set_crs(4326)
    else:
        frame = read_geometry(zones)
    if frame.empty or not (shapely.area(frame.geometry.to_numpy()) != 0).all() or frame.geometry.isna().any():
        raise InputError("Every zone must be a polygon. Remove points, lines and empty shapes.")
    return frame


def _members(shapes: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> list[np.ndarray]:
    """Overlapping zones share events, but one on a common border goes to the first zone only."""
    inner, border = [], []
    for shape in shapes:
        region = shapely.union_all(shapely.make_valid(continuous_region(simple_parts(shape))))
        west, south, east, north = region.bounds
        unwrapped = lon - 360 * np.round((lon - (west + east) / 2) / 360)
        near = np.flatnonzero((lat >= south) & (lat <= north) & (unwrapped >= west) & (unwrapped <= east))
        shapely.prepare(region)
        near = near[shapely.intersects_xy(region, unwrapped[near], lat[near])]
        strictly = shapely.contains_xy(region, unwrapped[near], lat[near])
        inner.append(near[strictly])
        border.append(near[~strictly])
    taken = np.zeros(len(lon), bool)
    members = []
    for inside, edge in zip(inner, border, strict=True):
        members.append(np.union1d(inside, edge[~taken[edge]]))
        taken[edge] = True
    return members
