"""The data of the zoomable map. It is drawn in Web Mercator, which base-map tiles use."""

import base64
import zlib
from typing import Any

import numpy as np
import shapely

from pointproc._spatial.projection import simple_parts
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Overlay, Surface

_MAX_LATITUDE = 85.0
_LEVELS = 2**16 - 2
_SMALLEST_SHARE = 1e-12
Extent = tuple[float, float, float, float]


def map_layers(chapters: list[Chapter], section: schema.Report) -> dict[str, Any] | None:
    extent = next((chapter.extent for chapter in chapters if chapter.extent), None)
    if extent is None:
        return None
    west, south, east, north = extent
    south, north = np.clip([south, north], -_MAX_LATITUDE, _MAX_LATITUDE).tolist()
    if south == north:
        return None
    extent = west, south, east, north
    # The map opens on its first layer: the risk if there is one, and the covariates come last.
    ordered = chapters[::-1]
    ordered.sort(key=lambda chapter: all(surface.rate_years is None for surface in chapter.surfaces))
    surfaces = (_surface(surface, extent) for chapter in ordered for surface in chapter.surfaces)
    credit = "© OpenStreetMap contributors" if section.tiles == schema.OPENSTREETMAP else ""
    return {
        "extent": extent,
        "surfaces": [surface for surface in surfaces if surface],
        "overlays": [_overlay(overlay, extent) for chapter in chapters for overlay in chapter.overlays],
        "tiles": section.tiles,
        "credit": section.tiles_credit or credit,
    }


def _surface(surface: Surface, extent: Extent) -> dict[str, Any] | None:
    """Rows from the north, as 16-bit steps from `low` to `high`, with 0 for no data."""
    west, south, east, north = extent
    top, bottom = np.degrees(np.arcsinh(np.tan(np.radians([north, south]))))
    step = max(east - west, top - bottom) / surface.pixels
    width, height = (max(round(side / step), 1) for side in (east - west, top - bottom))
    longitude = west + (np.arange(width) + 0.5) / width * (east - west)
    latitude = np.degrees(
        np.arctan(np.sinh(np.radians(top + (np.arange(height) + 0.5) / height * (bottom - top))))
    )
    values = surface.lookup(np.stack(np.meshgrid(longitude, latitude), axis=-1).reshape(-1, 2))
    defined = np.isfinite(values)
    if not defined.any():
        return None
    values = values[defined]
    log = surface.log and bool(values.max() > 0)
    if log:
        values = np.log(np.maximum(values, _SMALLEST_SHARE * values.max()))
    low, high = float(values.min()), float(values.max())
    codes = np.zeros(width * height, np.uint16)
    codes[defined] = 1 + np.round((values - low) / (high - low or 1) * _LEVELS)
    # Differences between neighbours, low bytes apart from high ones, compress several times better.
    planes = np.diff(codes, prepend=np.uint16(0)).astype("<u2").view(np.uint8).reshape(-1, 2).T
    return {
        "name": surface.name,
        "unit": surface.unit,
        "years": surface.rate_years,
        "whole": not log and bool((values == values.round()).all()) and high - low < _LEVELS,
        "log": log,
        "low": low,
        "high": high,
        "width": width,
        "height": height,
        "data": base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode(),
    }


def _overlay(overlay: Overlay, extent: Extent) -> dict[str, Any]:
    """Points as [longitude, latitude, label]; other shapes as flat lists of coordinates."""
    west, south, east, north = extent
    centre, tolerance = (west + east) / 2, max(east - west, north - south) / 5000
    shapes = np.array(overlay.shapes, dtype=object)
    labels = overlay.labels or [""] * len(shapes)
    is_point = shapely.get_type_id(shapes) == 0
    xy = shapely.get_coordinates(shapes[is_point])
    xy[:, 0] -= 360 * np.round((xy[:, 0] - centre) / 360)
    points = [
        [*place, labels[row]]
        for place, row in zip(xy.round(4).tolist(), np.flatnonzero(is_point), strict=True)
    ]
    features = []
    for row in np.flatnonzero(~is_point):
        parts = simple_parts(shapes[row].simplify(tolerance))
        dimension = shapely.get_dimensions(parts)
        points += [[*place, labels[row]] for place in shapely.get_coordinates(parts[dimension == 0]).tolist()]
        paths = []
        for line in (*parts[dimension == 1], *shapely.get_rings(parts[dimension == 2])):
            vertices = shapely.get_coordinates(line)
            vertices[:, 0] -= 360 * np.round((vertices[:, 0].mean() - centre) / 360)
            paths.append(vertices.round(4).ravel().tolist())
        features.append({"paths": paths, "label": labels[row] if (dimension == 2).any() else ""})
    return {"name": overlay.name, "colour": overlay.colour, "points": points, "features": features}
