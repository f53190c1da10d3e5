"""Recognising a file's kind from its first bytes."""

import io
import re
import zipfile
from typing import Any

import pandas as pd

from pointproc._base.errors import InputError, import_extra
from pointproc._files import text as text_files
from pointproc._files.text import check_size

MAX_PARQUET_CELLS = 200_000_000


def binary_kind(data: bytes, name: str) -> str | None:
    """`xlsx`, `xls`, `parquet` or `vector` (a binary format for GDAL), or None for text."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        check_size(name, len(data), text_files.MAX_DOCUMENT_BYTES)
        return "xls"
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
