"""Faults, trenches, volcanoes and regions, in longitude and latitude."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, suggest, warn
from pointproc._base.phrases import counted
from pointproc._files.tables.numbers import plain_text

if TYPE_CHECKING:
    import geopandas
    from geopandas import GeoDataFrame

    from pointproc._base.aliases import Crs, GeometrySource


def _key(value: object) -> object:
    """What a filter compares: numbers by value, and text whatever its case and spacing."""
    text = plain_text(value).casefold()
    try:
        return float(text) if np.isfinite(float(text)) else text
    except ValueError:
        return text


def _filtered(frame: GeoDataFrame, name: str, where: Mapping[str, Any]) -> GeoDataFrame:
    attributes = {str(header): header for header in frame.columns if header != frame.geometry.name}
    keep = np.ones(len(frame), bool)
    for header, wanted in where.items():
        matches = [header] if header in attributes else [h for h in attributes if _key(h) == _key(header)]
        if not matches:
            known = suggest(header, attributes) if attributes else "It has no attributes; leave where out."
            raise InputError(f"{name} has no attribute {header!r}. {known}")
        column = frame[attributes[matches[0]]]
        keys, found = column.astype(object).map(_key), np.zeros(len(frame), bool)
        for value in wanted if pd.api.types.is_list_like(wanted) else [wanted]:
            rows = (column.isna() if value is None else column.notna() & (keys == _key(value))).to_numpy(bool)
            if not rows.any():
                common = [repr(known) for known in column.dropna().astype(str).value_counts().index[:12]]
                message = f"{name} has no feature whose {header} is {value!r}. It has {', '.join(common)}."
                if not pd.api.types.is_list_like(wanted):
                    raise InputError(message)
                warn(message, DataWarning)
            found |= rows
        keep &= found
    if not keep.any():
        raise InputError(f"No feature of {name} meets all of {dict(where)!r}. Loosen the filter.")
    return frame[keep]


def chosen_features(
    source: GeometrySource,
    layer: str | None,
    where: Mapping[str, object] | None,
    encoding: str | None,
    *,
    is_projected: bool,
) -> tuple[geopandas.GeoDataFrame, str]:
    """The features that pass the filter and have a shape, in their own CRS, and what messages call them."""
    # These load geopandas, which a catalogue does not need.
    import shapely

    from pointproc._files.geometry.layers import load_layer

    if where is not None and not isinstance(where, Mapping):
        raise InputError(f"where maps attributes to values, such as {{'Type': 'subduction'}}, not {where!r}.")
    frame, name = load_layer(source, layer, encoding, is_projected=is_projected)
    if where and len(frame):
        frame = _filtered(frame, name, where)
    shapes = frame.geometry.to_numpy()
    is_blank = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if is_blank.all():
        raise InputError(
            f"{name} is empty: it has no point, line or polygon. Check that it is the right one."
        )
    if is_blank.any():
        warn(f"{name}: left out {counted(int(is_blank.sum()), 'feature')} without a shape.", DataWarning)
    return frame[~is_blank].reset_index(drop=True), name


def read_geometry(
    source: GeometrySource,
    *,
    layer: str | None = None,
    where: Mapping[str, object] | None = None,
    crs: Crs | None = None,
    encoding: str | None = None,
) -> geopandas.GeoDataFrame:
    """Read points, lines or polygons in longitude and latitude.

    Parameters
    ----------
    source
        A shapefile (zipped too), GeoPackage, GeoJSON, KML, GMT or PB2002 text, or another file that geopandas
        reads; a table of segments (lon0, lat0, lon1, lat1), points or well-known text; a list of vertices; a
        GeoDataFrame or shapely geometry.
    layer
        The layer, or the sheet of a workbook. By default the only one.
    where
        Keeps the features whose attributes have these values, as in `{"Type": "subduction"}`. A list allows
        several values, and case does not matter. By default all are kept.
    crs
        The CRS of the source. By default its own, or else degrees.
    encoding
        The text encoding. By default the marked one, UTF-8, or a guess with a warning.

    Returns
    -------
    GeoDataFrame
        Two-dimensional and in EPSG:4326. A shape that crosses 180° runs on past it (179, 181), so that it has
        no false edge round the globe.

    Examples
    --------
    >>> faults = pp.read_geometry(pp.example_file("sumatra_faults.csv"))
    >>> set(faults.geom_type)
    {'LineString'}
    """
    import shapely

    from pointproc._files.geometry.antimeridian import continuous
    from pointproc._files.geometry.vector import parse_crs, to_lonlat

    is_projected = crs is not None and not parse_crs(crs).is_geographic
    frame = to_lonlat(*chosen_features(source, layer, where, encoding, is_projected=is_projected), crs)
    return frame.set_geometry(continuous(shapely.force_2d(frame.geometry.to_numpy())), crs=4326)
