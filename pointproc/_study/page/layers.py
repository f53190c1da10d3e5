"""The data of the zoomable map. It is drawn in Web Mercator, which base-map tiles use."""

import base64
import re
import zlib
from typing import Any
from urllib.parse import urlsplit

import numpy as np
import shapely

from pointproc._files.base_map.outlines import CREDIT, outlines_in
from pointproc._files.base_map.towns import largest_towns
from pointproc._files.geometry.parts import simple_parts
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Overlay, Surface
from pointproc._study.plain_json import jsonable

_MAX_LATITUDE = 85.0
_LEVELS = 2**16 - 2
_SMALLEST_SHARE = 1e-12
# On a log scale the colours start at this quantile, and span this ratio at most.
_PALEST_QUANTILE, _COLOURED_RATIO = 0.01, 1e4
_MOST_TOWNS, _OUTLINE_PIXELS = 400, 3500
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
    is_osm = re.search(r"(^|\.)(openstreetmap|osm)\.[a-z]+\.?$", urlsplit(section.tiles).hostname or "")
    return {
        "extent": extent,
        "surfaces": [surface for surface in surfaces if surface],
        "overlays": [_overlay(overlay, extent) for chapter in chapters for overlay in chapter.overlays],
        "tiles": section.tiles,
        "credit": section.tiles_credit or ("© OpenStreetMap contributors" if is_osm else ""),
        "link": "https://www.openstreetmap.org/copyright" if is_osm else None,
        "needs_referer": bool(is_osm),
        "earth": _earth(extent),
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
        "share": surface.chance_share,
        "whole": not log and bool((values == values.round()).all()) and high - low < _LEVELS,
        "log": log,
        "low": low,
        "palest": max(np.quantile(values, _PALEST_QUANTILE), high - np.log(_COLOURED_RATIO)) if log else low,
        "levels": surface.levels,
        "high": high,
        "width": width,
        "height": height,
        "data": base64.b64encode(zlib.compress(planes.tobytes(), 3)).decode(),
    }


def _paths(shape: Any, centre: float, tolerance: float) -> list[list[float]]:
    """Lines and the rings of polygons, as flat lists of coordinates on the map's side of 180°."""
    parts = simple_parts(shapely.simplify(shape, tolerance))
    dimension, paths = shapely.get_dimensions(parts), []
    for line in (*parts[dimension == 1], *shapely.get_rings(parts[dimension == 2])):
        vertices = shapely.get_coordinates(line)
        vertices[:, 0] -= 360 * np.round((vertices[:, 0].mean() - centre) / 360)
        paths.append(vertices.round(3 if tolerance > 0.002 else 5).ravel().tolist())
    return paths


def _overlay(overlay: Overlay, extent: Extent) -> dict[str, Any]:
    """Points are [longitude, latitude, label, name, magnitude]."""
    west, south, east, north = extent
    centre, tolerance = (west + east) / 2, max(east - west, north - south) / 5000
    shapes = np.array(overlay.shapes, dtype=object)
    blank = [""] * len(shapes)
    labels, names = overlay.labels or blank, overlay.names or blank
    magnitudes = jsonable(overlay.magnitudes) or [None] * len(shapes)
    parts, rows = shapely.get_parts(shapes, return_index=True)
    is_point = (shapely.get_type_id(parts) == 0) & ~shapely.is_empty(parts)
    xy = shapely.get_coordinates(parts[is_point])
    xy[:, 0] -= 360 * np.round((xy[:, 0] - centre) / 360)
    points = [
        [*place, labels[row], names[row], magnitudes[row]]
        for place, row in zip(xy.round(4).tolist(), rows[is_point], strict=True)
    ]
    dimensions = shapely.get_dimensions(shapes)
    features = [
        {
            "paths": _paths(shapes[row], centre, tolerance),
            "label": labels[row] if dimensions[row] == 2 else "",
        }
        for row in np.flatnonzero(dimensions > 0)
    ]
    return {"name": overlay.name, "colour": overlay.colour, "points": points, "features": features}


def _earth(extent: Extent) -> dict[str, Any]:
    """Land, coasts, borders and towns, as far around the extent as a wide screen shows."""
    west, south, east, north = extent
    size = max(east - west, (north - south) / np.cos(np.radians(max(abs(south), abs(north)))))
    across, up = min(1.4 * size, 180), 0.6 * size
    middle = (west + east) / 2
    bounds = middle - across, max(south - up, -_MAX_LATITUDE), middle + across, min(north + up, _MAX_LATITUDE)
    outlines, digits = outlines_in(bounds, _OUTLINE_PIXELS), 2 if size > 20 else 3
    # The window's own towns must not be crowded out by larger ones around it.
    towns = dict.fromkeys([*largest_towns(extent, _MOST_TOWNS), *largest_towns(bounds, _MOST_TOWNS // 4)])
    ranked = sorted(towns, key=lambda town: -town.population)
    return {
        name: [line.round(digits).ravel().tolist() for line in getattr(outlines, name)]
        for name in ("land", "coasts", "borders")
    } | {
        "bounds": bounds,
        "towns": [[town.longitude, town.latitude, "", town.name] for town in ranked],
        "credit": f"Coasts and borders: {CREDIT}.",
    }
