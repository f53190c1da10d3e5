"""Regions, which may be given by their vertices alone."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc._base.errors import InputError
from pointproc._files.geometry.geometry import chosen_features, read_geometry

if TYPE_CHECKING:
    import geopandas

    from pointproc._base.aliases import GeometrySource


def _as_polygons(shapes: np.ndarray, *, in_degrees: bool, closes_a_line: bool) -> np.ndarray:
    """Points become the polygon through them, and closed lines polygons. Other shapes stay."""
    import shapely

    from pointproc._files.geometry.antimeridian import continuous
    from pointproc._files.geometry.parts import repaired

    kinds, counts = shapely.get_type_id(shapes), shapely.get_num_coordinates(shapes)
    if (kinds == 0).all() and len(shapes) > 2:
        rings = [shapely.get_coordinates(shapes)]
    elif (
        (kinds == 1) & (counts > 2) & (shapely.is_closed(shapes) | (closes_a_line and len(shapes) == 1))
    ).all():
        rings = [shapely.get_coordinates(line) for line in shapes]
    else:
        return shapes
    polygons = np.array([shapely.Polygon(ring) for ring in rings], object)
    try:
        return np.array([repaired(p) for p in (continuous(polygons) if in_degrees else polygons)], object)
    except InputError as error:
        raise InputError(
            "The region holds points or lines that do not outline a polygon. Give polygons, their "
            "vertices in order, or (west, south, east, north)."
        ) from error


def _outlined(frame: geopandas.GeoDataFrame, source: GeometrySource) -> geopandas.GeoDataFrame:
    import geopandas

    # GMT's lists of vertices are read as lines.
    is_list = isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in (".xy", ".gmt")
    polygons = _as_polygons(
        frame.geometry.to_numpy(), in_degrees=frame.crs is not None, closes_a_line=is_list
    )
    if len(polygons) == len(frame):
        return frame.set_geometry(polygons, crs=frame.crs)
    return geopandas.GeoDataFrame(geometry=polygons, crs=frame.crs)


def read_region(source: GeometrySource, **options: Any) -> geopandas.GeoDataFrame:
    """As `read_geometry`, but vertices give their polygon."""
    return _outlined(read_geometry(source, **options), source)


def read_planar_geometry(
    source: GeometrySource,
    *,
    layer: str | None = None,
    where: Mapping[str, object] | None = None,
    encoding: str | None = None,
    region: bool = False,
) -> geopandas.GeoDataFrame:
    """Two-dimensional shapes in the source's own coordinates. For a `region`, vertices give their polygon."""
    frame, _ = chosen_features(source, layer, where, encoding, is_projected=True)
    frame = frame.set_geometry(frame.geometry.force_2d()).set_crs(None, allow_override=True)
    return _outlined(frame, source) if region else frame
