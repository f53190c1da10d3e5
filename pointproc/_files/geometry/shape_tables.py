"""Tables whose rows are segments, points or well-known text."""

from collections.abc import Sequence
from typing import Any

import geopandas
import numpy as np
import shapely

from pointproc._base.errors import InputError
from pointproc._files.tables.headers import (
    AXES,
    best_headers,
    guess_headers,
    names_coordinates,
    segment_columns,
)
from pointproc._files.tables.layout import WELL_KNOWN_TEXT, Wanted
from pointproc._files.tables.numbers import read_numbers, sample_numbers, tidy_column
from pointproc._files.tables.quantities import read_coordinates
from pointproc._files.tables.table import SourceTable


def _is_header(cells: Sequence[str]) -> bool:
    names_shape = any(cell.lower() in ("wkt", "geometry", "geom", "the_geom") for cell in cells)
    return names_shape or segment_columns(cells) is not None or names_coordinates(cells, {})


SHAPE_HEADER = Wanted(_is_header)


def _text_column(table: SourceTable) -> str | None:
    for header, column in table.columns():
        for cell in column.iloc[:20].dropna()[:1]:
            if isinstance(cell, shapely.Geometry) or WELL_KNOWN_TEXT.match(str(cell)):
                return header
    return None


def read_points(table: SourceTable, x: str, y: str, is_projected: bool) -> np.ndarray:
    if not is_projected:
        return np.column_stack(read_coordinates(table, x, y, "Exchange the names of the columns."))
    values = [read_numbers(table, header, words="m", large=True).values for header in (x, y)]
    for header, column in zip((x, y), values, strict=True):
        table.reject(np.isnan(column), header, "but every row needs one")
    return np.column_stack(values)


def _is_bare(table: SourceTable) -> bool:
    """A list of vertices: two or three columns of numbers, with no header."""
    headers = list(table.frame.columns)
    are_numbers = (h.startswith("column_") and len(sample_numbers(table, h)) for h in headers[:2])
    return len(headers) in (2, 3) and all(are_numbers)


def point_columns(table: SourceTable) -> list[str]:
    """The headers of x and y, as far as they are found."""
    if _is_bare(table):
        return list(table.frame.columns[:2])
    guesses, found = guess_headers(list(table.frame.columns)), []
    for axis in AXES:
        best = best_headers(axis, guesses)
        if len(best) > 1:
            raise InputError(
                f"{table.name} has several columns that could be the {axis}: {', '.join(map(repr, best))}. "
                "A segment table needs lon0, lat0, lon1 and lat1; a point table, one of each."
            )
        found += best
    return found


def read_shape_table(table: SourceTable, is_projected: bool) -> geopandas.GeoDataFrame:
    """A GeoDataFrame without a CRS. The columns that gave the shapes are replaced by them."""
    headers, cure = list(table.frame.columns), "Correct the file, or delete such rows."
    shapes: Any
    if text := _text_column(table):
        used = [text]
        cells = table.column(text).astype(object).map(str).to_numpy(object)
        with np.errstate(invalid="ignore"):
            shapes = shapely.from_wkt(cells, on_invalid="ignore")
        table.reject(shapely.is_missing(shapes), text, "not well-known text")
        table.settle(False, cure)
    else:
        used = segment_columns(headers) or point_columns(table)
        if len(used) < 2:
            raise InputError(
                f"{table.name} has the columns {', '.join(repr(header[:40]) for header in headers[:30])}. "
                "A segment table needs lon0, lat0, lon1 and lat1; a point table, longitude and latitude."
            )
        ends = [read_points(table, x, y, is_projected) for x, y in zip(used[::2], used[1::2], strict=True)]
        table.settle(False, cure)
        if _is_bare(table) and len(ends[0]) > 3 and (ends[0][0] == ends[0][-1]).all():
            return geopandas.GeoDataFrame(geometry=[shapely.Polygon(ends[0])])
        shapes = shapely.points(ends[0]) if len(ends) == 1 else shapely.linestrings(np.stack(ends, axis=1))
    attributes = {
        header: column if table.format == "DataFrame" else tidy_column(column)
        for header, column in table.columns()
        if header not in (*used, "geometry") and not (header.startswith("column_") and column.isna().all())
    }
    return geopandas.GeoDataFrame(attributes, geometry=shapes)
