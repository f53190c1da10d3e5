"""From any source of geometry to a GeoDataFrame in the source's own CRS."""

from __future__ import annotations

from typing import TYPE_CHECKING

import geopandas
import pandas as pd
import shapely

from pointproc._base.errors import InputError
from pointproc._files.geometry.gmt import is_gmt, read_gmt
from pointproc._files.geometry.shape_tables import SHAPE_HEADER, read_shape_table
from pointproc._files.geometry.vector import needs_its_path, read_vector
from pointproc._files.kinds import binary_kind, document_kind, has_geometry, read_parquet
from pointproc._files.tables.delimited import read_delimited
from pointproc._files.tables.table import table_from_frame
from pointproc._files.tables.workbook import markup_kind, read_workbook
from pointproc._files.text import as_utf8, local_path, read_bytes

if TYPE_CHECKING:
    from pointproc._base.aliases import GeometrySource


def _from_memory(source: object, name: str, is_projected: bool) -> geopandas.GeoDataFrame:
    if isinstance(source, pd.DataFrame):
        if has_geometry(source):
            return source
        return read_shape_table(table_from_frame(source, name, "DataFrame"), is_projected)
    try:
        return geopandas.GeoDataFrame(geometry=geopandas.GeoSeries(source))
    except TypeError:
        raise InputError("Expected a file name, a table, a GeoDataFrame or shapely geometry.") from None


def load_layer(
    source: GeometrySource, layer: str | None, encoding: str | None, *, is_projected: bool
) -> tuple[geopandas.GeoDataFrame, str]:
    """The layer, and what messages call it."""
    if isinstance(source, pd.DataFrame | pd.Series | shapely.Geometry | list):
        if layer is not None:
            raise InputError("layer chooses among the layers of a file. Leave it out for a table.")
        return _from_memory(source, "The table", is_projected), "The geometry"
    path = local_path(source)
    name = path.name
    if path.is_dir() or needs_its_path(path):
        return read_vector(path, layer, encoding, "layer"), name
    data = read_bytes(path)
    kind = binary_kind(data, name)
    text = b"" if kind else as_utf8(data, name, encoding)
    if book := kind if kind in ("xlsx", "xls") else markup_kind(text):
        table = read_workbook(text or data, name, SHAPE_HEADER, layer, "layer", book)
        return read_shape_table(table, is_projected), name
    if kind == "vector" or document_kind(text, name):
        return read_vector(path, layer, encoding, "layer"), name
    if layer is not None:
        raise InputError(f"{name} has no layers. Leave layer out.")
    if kind == "parquet":
        return _from_memory(read_parquet(data, name), name, is_projected), name
    if is_gmt(text.decode(), path):
        return read_gmt(text.decode(), name), name
    return read_shape_table(read_delimited(text, name, SHAPE_HEADER), is_projected), name
