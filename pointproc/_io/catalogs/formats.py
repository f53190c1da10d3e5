"""Recognising a file's format from its content."""

import json
import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._io.catalogs.features import table_from_features, table_from_json
from pointproc._io.catalogs.quakeml import read_quakeml
from pointproc._io.files.documents import parse_json
from pointproc._io.files.kinds import binary_kind, document_kind, has_geometry, read_parquet
from pointproc._io.files.text import as_utf8, local_path, read_bytes
from pointproc._io.tables.delimited import read_delimited
from pointproc._io.tables.layout import Wanted
from pointproc._io.tables.table import Table, table_from_frame
from pointproc._io.tables.workbook import read_workbook

_ZMAP = (
    "longitude",
    "latitude",
    "year",
    "month",
    "day",
    "magnitude",
    "depth (km)",
    "hour",
    "minute",
    "second",
)
_ZMAP_ERRORS = ("horizontal_error", "depth_error", "magnitude_error")


def _name_zmap_columns(table: Table) -> None:
    """ZMAP has no header: nine or more columns of numbers, with the month, day and hour in their places."""
    frame = table.frame
    if frame.shape[1] < 9 or frame.empty or not all(header.startswith("column_") for header in frame):
        return
    for position, low, high in ((2, 100, 2200), (3, 0, 12), (4, 0, 31), (7, 0, 24)):
        values = pd.to_numeric(frame.iloc[:, position], errors="coerce")
        if np.mean(values.between(low, high) | (values.isna() & (position == 7))) <= 0.5:
            return
    names = [*_ZMAP, *_ZMAP_ERRORS, *frame.columns[13:]]
    table.frame, table.format = frame.set_axis(names[: frame.shape[1]], axis=1), "ZMAP"


def _frame_table(frame: pd.DataFrame, name: str, format: str) -> Table:
    return (table_from_features if has_geometry(frame) else table_from_frame)(frame, name, format)


def _vector_table(path: Path, layer: str | None, encoding: str | None) -> Table:
    from pointproc._io.geometry.vector import read_vector

    return table_from_features(read_vector(path, layer, encoding, "sheet"), path.name, "point layer")


def text_table(text: bytes, name: str, wanted: Wanted) -> Table:
    kind = document_kind(text, name)
    if kind == "xml":
        return read_quakeml(text.decode(), name)
    if kind == "json":
        return table_from_json(parse_json(text.decode(), name), name)
    return read_delimited(text, name, wanted)


def catalog_table(
    source: Any, wanted: Wanted, *, sheet: str | None, encoding: str | None, named: bool
) -> Table:
    """The table in a catalogue of any format. `named` says that the caller has named the coordinates."""
    if isinstance(source, pd.DataFrame):
        return _frame_table(source, "The table", "DataFrame")
    path = local_path(source)
    data, name = read_bytes(path), path.name
    kind = binary_kind(data, name)
    if kind == "xlsx":
        return read_workbook(data, name, wanted, sheet, "sheet")
    if kind == "vector":
        return _vector_table(path, sheet, encoding)
    if sheet is not None:
        raise InputError(f"{name} has no sheets. Leave sheet out.")
    if kind == "parquet":
        return _frame_table(read_parquet(data, name), name, "Parquet")
    text = as_utf8(data, name, encoding)
    del data
    kind = document_kind(text, name)
    if kind == "xml" and b"<kml" in text[:10_000]:
        return _vector_table(path, None, encoding)
    if kind == "json" and b'"crs"' in text:
        document = parse_json(text.decode(), name)
        crs = document.get("crs") if isinstance(document, dict) else None
        if crs and not re.search("CRS84|4326|4979", json.dumps(crs)):
            return _vector_table(path, None, encoding)
    table = text_table(text, name, wanted)
    if not named:
        _name_zmap_columns(table)
    return table
