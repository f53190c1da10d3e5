"""Catalogues held as point features: GeoJSON, JSON records and GeoDataFrames."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._files.tables.headers import AXES, LOOSE_RANK, guess_of, names_coordinates
from pointproc._files.tables.table import SourceTable, table_from_frame

if TYPE_CHECKING:
    from geopandas import GeoDataFrame


def _with_points(attributes: pd.DataFrame, points: pd.DataFrame) -> pd.DataFrame:
    """The geometry gives the location; its third coordinate is the depth unless an attribute is."""
    guesses = {header: guess for header in attributes if (guess := guess_of(str(header)))}
    has_depth = any(guess.role == "depth" and guess.rank < LOOSE_RANK for guess in guesses.values())
    if has_depth or points["depth"].isna().all():
        points = points.drop(columns="depth")
    repeated = [header for header, guess in guesses.items() if guess.role in AXES and guess.rank < 2]
    return pd.concat([points.set_axis(attributes.index), attributes.drop(columns=repeated)], axis=1)


def table_from_features(frame: GeoDataFrame, name: str, format: str) -> SourceTable:
    """A GeoDataFrame of points, in any CRS."""
    import shapely

    from pointproc._files.geometry.vector import to_lonlat

    shapes = to_lonlat(frame, name, None).geometry.to_numpy()
    is_single = (shapely.get_type_id(shapes) == 4) & (shapely.get_num_geometries(shapes) == 1)
    shapes = np.where(is_single, shapely.get_geometry(shapes, 0), shapes)
    shapes = np.where(shapely.is_empty(shapes), None, shapes)  # type: ignore[call-overload]
    if (shapely.get_type_id(shapes) > 0).any():
        raise InputError(f"{name} holds lines or polygons, not events. Read it with read_geometry.")
    points = pd.DataFrame(
        {
            "longitude": shapely.get_x(shapes),
            "latitude": shapely.get_y(shapes),
            "depth": shapely.get_z(shapes),
        }
    )
    attributes = pd.DataFrame(frame.drop(columns=frame.geometry.name))
    return table_from_frame(_with_points(attributes, points), name, format)


def _member(value: object, key: str) -> dict[str, Any]:
    found = value.get(key) if isinstance(value, dict) else None
    return found if isinstance(found, dict) else {}


def _geojson_table(features: Sequence[object], name: str) -> SourceTable:
    records, points = [], []
    for feature in features:
        geometry = _member(feature, "geometry")
        if geometry.get("type", "Point") != "Point":
            raise InputError(
                f"{name} holds a {geometry['type']}, not only events. Read it with read_geometry."
            )
        position = geometry.get("coordinates")
        points.append([*(position if isinstance(position, list) else []), None, None, None][:3])
        identifier = {"id": feature["id"]} if isinstance(feature, dict) and "id" in feature else {}
        records.append(_member(feature, "properties") | identifier)
    attributes = pd.DataFrame(records, index=range(len(records)))
    frame = _with_points(attributes, pd.DataFrame(points, columns=["longitude", "latitude", "depth"]))
    return table_from_frame(frame, name, "GeoJSON", "feature")


def _records(value: object, levels: int = 4) -> list[dict[str, Any]]:
    """The longest list of objects in a document, such as BMKG's Infogempa.gempa."""
    if isinstance(value, list):
        return value if all(isinstance(item, dict) for item in value) else []
    if not isinstance(value, dict) or not levels:
        return []
    nested = max((_records(item, levels - 1) for item in value.values()), key=len, default=[])
    return nested or ([value] if names_coordinates(value, {}) else [])


def table_from_json(document: object, name: str) -> SourceTable:
    if isinstance(document, dict) and isinstance(document.get("features"), list):
        return _geojson_table(document["features"], name)
    records = [document] if _member(document, "geometry") else _records(document)
    if not records:
        raise InputError(f"{name} is JSON with no list of events. Use GeoJSON, or a list of objects.")
    if _member(records[0], "geometry"):
        return _geojson_table(records, name)
    return table_from_frame(pd.DataFrame(records), name, "JSON", "record")
