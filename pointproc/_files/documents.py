"""JSON and XML documents, checked before a reader takes them apart."""

import json
import math
from typing import Any

from pointproc._base.errors import InputError

# How many lists deep the numbers of each GeoJSON geometry lie.
_NESTING = {
    "Point": 1,
    "MultiPoint": 2,
    "LineString": 2,
    "MultiLineString": 3,
    "Polygon": 3,
    "MultiPolygon": 4,
}


def parse_json(text: str, name: str) -> Any:
    """One JSON value, or a list of them if there is one on each line."""
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        problem = f"line {error.lineno}: {error.msg}"
        if error.msg == "Extra data":
            try:
                return [json.loads(line) for line in text.split("\n") if line.strip()]
            except (ValueError, RecursionError):
                pass
    except (ValueError, RecursionError) as error:
        problem = str(error)
    raise InputError(f"{name} is not valid JSON ({problem}). Correct it or download it again.")


def _is_sound(geometry: object) -> bool:
    if not isinstance(geometry, dict):
        return False
    if geometry.get("type") == "GeometryCollection":
        return isinstance(geometry.get("geometries"), list) and all(map(_is_sound, geometry["geometries"]))
    if str(geometry.get("type")) not in _NESTING:
        return False
    items = [geometry.get("coordinates")]
    for _ in range(_NESTING[geometry["type"]]):
        if not all(isinstance(item, list) for item in items):
            return False
        items = [inner for item in items for inner in item]  # type: ignore[union-attr]
    return all(type(item) is int or (type(item) is float and math.isfinite(item)) for item in items)


def check_features(document: Any, name: str) -> None:
    """Refuse the malformed GeoJSON features that GDAL would pass over."""
    is_collection = isinstance(document, dict) and document.get("type") == "FeatureCollection"
    features = document.get("features") if is_collection else None
    for number, feature in enumerate(features if isinstance(features, list) else [], 1):
        is_feature = isinstance(feature, dict) and feature.get("type") == "Feature"
        if not is_feature or not (feature.get("geometry") is None or _is_sound(feature["geometry"])):
            raise InputError(
                f"{name}, feature {number}, is not valid GeoJSON. Check the spelling of its types, and that "
                "its coordinates are numbers."
            )


def refuse_entities(text: str, name: str) -> None:
    if "<!ENTITY" in text:
        raise InputError(f"{name} declares XML entities, which are never expanded. Remove its <!DOCTYPE>.")
