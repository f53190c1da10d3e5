"""Geometry across 180°: longitudes that run on (179, 181) instead of jumping (179, -179)."""

from functools import partial
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry


def _unwrapped(coordinates: np.ndarray) -> np.ndarray:
    turns = np.r_[0, np.cumsum(np.round(np.diff(coordinates[:, 0]) / 360))]
    return coordinates - np.outer(360 * turns, [1, 0])


def _continuous_polygon(polygon: shapely.Polygon) -> shapely.Polygon:
    shell, *holes = (_unwrapped(shapely.get_coordinates(ring)) for ring in shapely.get_rings(polygon))
    # A ring that does not close again goes round a pole or the globe, and is meant as it is written.
    if np.ptp(shell[:, 0]) == 0 or any(abs(ring[0, 0] - ring[-1, 0]) > 1 for ring in (shell, *holes)):
        return polygon
    middle = (shell[:, 0].min() + shell[:, 0].max()) / 2
    holes = [hole - [360 * np.round((hole[0, 0] - middle) / 360), 0] for hole in holes]
    return shapely.Polygon(shell, holes)


def _continuous(shape: Any) -> BaseGeometry:
    if hasattr(shape, "geoms"):
        return type(shape)([_continuous(part) for part in shape.geoms if not part.is_empty])
    if isinstance(shape, shapely.Point):
        return shape
    is_polygon = isinstance(shape, shapely.Polygon)
    shape = _continuous_polygon(shape) if is_polygon else shapely.transform(shape, _unwrapped)
    return _turned(shape)


def _turned(shape: BaseGeometry) -> BaseGeometry:
    """Moved by whole turns so that its west edge lies from -180 to 180."""
    turns = (shape.bounds[0] + 180 + 1e-6) // 360
    return shapely.transform(shape, lambda xy: xy - [360 * turns, 0]) if turns else shape


def continuous(shapes: np.ndarray) -> np.ndarray:
    """Two-dimensional shapes in which an edge of more than 180° of longitude goes the short way round."""
    shapes = np.array(shapes, dtype=object)
    coordinates, owners = shapely.get_coordinates(shapes, return_index=True)
    jumps = (np.abs(np.diff(coordinates[:, 0])) > 180) & (np.diff(owners) == 0)
    for position in np.unique(owners[1:][jumps]):
        shapes[position] = _continuous(shapes[position])
    turns = np.nan_to_num((shapely.bounds(shapes)[:, 0] + 180 + 1e-6) // 360)
    for turn in np.unique(turns[turns != 0]):
        shapes[turns == turn] = shapely.transform(shapes[turns == turn], partial(np.add, (-360 * turn, 0)))
    return shapes
