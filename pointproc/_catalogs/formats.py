"""Recognising a file's format from its content."""

import json
import re
from pathlib import Path
from typing import Any

import pandas as pd

from pointproc._base.errors import InputError
from pointproc._catalogs.bulletins import bulletin_kind, is_obspy, read_bulletin, table_from_obspy
from pointproc._catalogs.features import table_from_features, table_from_json
from pointproc._catalogs.listings import name_columns, name_scales, plain_listing
from pointproc._catalogs.quakeml import read_quakeml
from pointproc._files.documents import parse_json
from pointproc._files.kinds import binary_kind, document_kind, has_geometry, read_parquet
from pointproc._files.tables.delimited import read_delimited
from pointproc._files.tables.layout import Wanted
from pointproc._files.tables.table import SourceTable, table_from_frame
from pointproc._files.tables.workbook import markup_kind, read_workbook
from pointproc._files.text import as_utf8, local_path, read_bytes


def _frame_table(frame: pd.DataFrame, name: str, format: str) -> SourceTable:
    return (table_from_features if has_geometry(frame) else table_from_frame)(frame, name, format)


def _vector_table(path: Path, layer: str | None, encoding: str | None) -> SourceTable:
    from pointproc._files.geometry.vector import read_vector

    return table_from_features(read_vector(path, layer, encoding, "sheet"), path.name, "point layer")


def text_table(text: bytes, name: str, wanted: Wanted) -> SourceTable:
    kind = document_kind(text, name)
    if kind != "json" and (bulletin := bulletin_kind(text)):
        return read_bulletin(text.decode(), name, bulletin)
    if kind == "xml":
        return read_quakeml(text.decode(), name)
    if kind == "json":
        return table_from_json(parse_json(text.decode(), name), name)
    return read_delimited(text, name, wanted)


def _is_vector_document(text: bytes, name: str) -> bool:
    """KML, or GeoJSON in a CRS of its own."""
    kind = document_kind(text, name)
    if kind == "json" and b'"crs"' in text:
        document = parse_json(text.decode(), name)
        crs = document.get("crs") if isinstance(document, dict) else None
        return bool(crs) and not re.search("CRS84|4326|4979", json.dumps(crs))
    return kind == "xml" and b"<kml" in text[:10_000]


def catalog_table(
    source: Any, wanted: Wanted, *, sheet: str | None, encoding: str | None, named: bool
) -> SourceTable:
    """The table in a catalogue of any format. `named` says that the caller has named the coordinates."""
    if isinstance(source, pd.DataFrame):
        return _frame_table(source, "The table", "DataFrame")
    if is_obspy(source):
        return table_from_obspy(source, "The catalogue", "an ObsPy Catalog")
    path = local_path(source)
    data, name = read_bytes(path), path.name
    kind = binary_kind(data, name)
    assumptions: list[str] = []
    if kind == "vector":
        return _vector_table(path, sheet, encoding)
    if kind is None:
        data, assumptions = plain_listing(as_utf8(data, name, encoding))
        kind = markup_kind(data) if document_kind(data, name) == "xml" else None
    if kind not in (None, "parquet"):
        return read_workbook(data, name, wanted, sheet, "sheet", str(kind))
    if sheet is not None:
        raise InputError(f"{name} has no sheets. Leave sheet out.")
    if kind == "parquet":
        return _frame_table(read_parquet(data, name), name, "Parquet")
    if _is_vector_document(data, name):
        return _vector_table(path, None, encoding)
    table = text_table(data, name, wanted)
    for assumption in assumptions:
        table.assume(assumption)
    if not named:
        name_columns(table)
    name_scales(table)
    return table
