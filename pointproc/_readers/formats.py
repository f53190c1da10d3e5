"""Recognising a file's format from its content."""

import io
import json
import re
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError, import_extra
from pointproc._readers import text as text_files
from pointproc._readers.delimited import read_delimited
from pointproc._readers.features import parse_json, table_from_features, table_from_json
from pointproc._readers.layout import Wanted
from pointproc._readers.quakeml import read_quakeml
from pointproc._readers.table import Table, table_from_frame
from pointproc._readers.text import as_utf8, check_size, local_path, read_bytes
from pointproc._readers.workbook import read_workbook

MAX_PARQUET_CELLS = 200_000_000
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


def binary_kind(data: bytes, name: str) -> str | None:
    """`xlsx`, `parquet` or `vector` (a binary format for GDAL), or None for text."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{name} is an old or password-protected Excel file. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        if "xl/workbook.xml" not in archive.namelist():
            return "vector"
        check_size(
            name, sum(member.file_size for member in archive.infolist()), text_files.MAX_DOCUMENT_BYTES
        )
        return "xlsx"
    if data.startswith(b"PAR1"):
        return "parquet"
    return "vector" if data.startswith((b"SQLite format", b"\0\0\x27\x0a", b"fgb\x03")) else None


def document_kind(text: bytes, name: str) -> str | None:
    """`xml` or `json`, or None for a table."""
    start = re.match(rb'\s*+(?://.*+\s*+)?(?:(<[?!\w])|\{\s*["}]|\[\s*[{\]])', text)
    if start:
        check_size(name, len(text), text_files.MAX_DOCUMENT_BYTES)
        return "xml" if start[1] else "json"
    return None


def read_parquet(data: bytes, name: str) -> pd.DataFrame:
    """A DataFrame, or a GeoDataFrame from GeoParquet."""
    arrow, parquet = import_extra("pyarrow", "parquet"), import_extra("pyarrow.parquet", "parquet")
    try:
        file = parquet.ParquetFile(io.BytesIO(data))
        about = file.metadata
        if about.num_rows * about.num_columns > MAX_PARQUET_CELLS:
            raise InputError(f"{name} has more than the limit of {MAX_PARQUET_CELLS:,} cells. Split it.")
        if b"geo" in (about.metadata or {}):
            import geopandas

            return geopandas.read_parquet(io.BytesIO(data))
        return file.read().to_pandas()
    except (arrow.ArrowException, OSError) as error:
        raise InputError(f"{name} is not a readable Parquet file ({error}). Export it again.") from error


def has_geometry(frame: Any) -> bool:
    return getattr(frame, "_geometry_column_name", None) in frame.columns and hasattr(frame, "to_crs")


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
    from pointproc._readers.vector import read_vector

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
