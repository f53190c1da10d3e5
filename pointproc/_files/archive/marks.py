"""A table of marks in a saved fit, with its dtypes, labels and attributes."""

import datetime as dt
import math
from decimal import Decimal
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import shapely

from pointproc._base.errors import DataWarning, warn
from pointproc._files.archive.container import ArchiveReader, ArchiveWriter
from pointproc._files.archive.schema import ColumnRecord, IndexRecord, TableRecord

# A cell that JSON lacks is [tag, content].
_FROM_TAG: dict[str, Any] = {
    "NA": lambda _: pd.NA,
    "NaT": lambda _: pd.NaT,
    "float": float,
    "decimal": Decimal,
    "bytes": bytes.fromhex,
    "timestamp": pd.Timestamp,
    "duration": pd.Timedelta,
    "datetime": dt.datetime.fromisoformat,
    "date": dt.date.fromisoformat,
    "time": dt.time.fromisoformat,
    "geometry": shapely.from_wkb,
    "period": lambda parts: pd.Period(parts[0], parts[1]),
    "interval": lambda parts: pd.Interval(*map(_read_cell, parts)),
    "list": lambda parts: [_read_cell(part) for part in parts],
    "tuple": lambda parts: tuple(map(_read_cell, parts)),
    "dict": lambda pairs: dict(map(_read_cell, pairs)),
}
_TO_TAG: tuple[tuple[type, str, Any], ...] = (
    (type(pd.NA), "NA", str),
    (type(pd.NaT), "NaT", str),
    (float, "float", repr),
    (Decimal, "decimal", str),
    (bytes, "bytes", bytes.hex),
    (pd.Timestamp, "timestamp", pd.Timestamp.isoformat),
    (dt.timedelta, "duration", lambda value: str(pd.Timedelta(value))),
    (dt.datetime, "datetime", dt.datetime.isoformat),
    (dt.date, "date", dt.date.isoformat),
    (dt.time, "time", dt.time.isoformat),
    (shapely.Geometry, "geometry", lambda value: value.wkb_hex),
    (pd.Period, "period", lambda value: [str(value), value.freqstr]),
)


def write_marks(marks: pd.DataFrame, archive: ArchiveWriter) -> TableRecord:
    writer = _TableWriter(archive)
    record = TableRecord(
        rows=writer.index(marks.index),
        labels=writer.index(marks.columns),
        columns=[writer.column(column) for _, column in marks.items()],
        attributes=archive.json(writer.cell(marks.attrs)),
    )
    if writer.as_text:
        warn(
            f"Marks of type {', '.join(sorted(writer.as_text))} cannot be stored, and were saved as text.",
            DataWarning,
        )
    return record


class _TableWriter:
    def __init__(self, archive: ArchiveWriter) -> None:
        self._archive = archive
        self.as_text: set[str] = set()

    def index(self, index: pd.Index) -> IndexRecord:
        levels = [self.column(index.get_level_values(level)) for level in range(index.nlevels)]
        return IndexRecord(levels=levels, names=self._archive.json(self.cell(list(index.names))))

    def column(self, values: Any) -> ColumnRecord:
        dtype, archive = values.dtype, self._archive
        if isinstance(dtype, pd.CategoricalDtype):
            codes, categories = archive.array(values.array.codes), self.column(dtype.categories)
            return ColumnRecord(
                dtype="category", numbers=codes, categories=categories, ordered=bool(dtype.ordered)
            )
        if isinstance(dtype, pd.DatetimeTZDtype):
            utc = archive.array(values.array.tz_convert(None).to_numpy())
            return ColumnRecord(dtype="datetime", numbers=utc, time_zone=_zone_name(dtype.tz))
        if isinstance(dtype, np.dtype) and dtype.kind in "biufcMm" and dtype.char not in "gG":
            return ColumnRecord(dtype=dtype.name, numbers=archive.array(values.to_numpy()))
        cells = [self.cell(value) for value in values.tolist()]
        return ColumnRecord(dtype=_dtype_name(dtype), cells=archive.json(cells))

    def cell(self, value: Any) -> object:
        if isinstance(value, np.number | np.bool_) and not isinstance(value, np.timedelta64):
            value = float(value) if isinstance(value, np.floating) else value.item()
        if value is None or isinstance(value, str | int) or (type(value) is float and math.isfinite(value)):
            return value
        for kind, tag, content in _TO_TAG:
            if isinstance(value, kind):
                return [tag, content(value)]
        if isinstance(value, pd.Interval):
            return ["interval", [self.cell(value.left), self.cell(value.right), value.closed]]
        if type(value) in (list, tuple, dict):
            parts = value.items() if isinstance(value, dict) else value
            return [type(value).__name__, [self.cell(part) for part in parts]]
        self.as_text.add(type(value).__name__)
        return str(value)


def _dtype_name(dtype: object) -> str:
    """A name that pandas reads back, or "object"."""
    try:
        pd.api.types.pandas_dtype(str(dtype))
    except (TypeError, ValueError, NotImplementedError):
        return "object"
    return "object" if str(dtype) == "geometry" else str(dtype)


def _zone_name(zone: Any) -> str | float:
    """An IANA name, or seconds east of UTC."""
    if name := getattr(zone, "key", None) or getattr(zone, "zone", None):
        return str(name)
    if (offset := zone.utcoffset(None)) is None:
        warn(f"The time zone {zone} has no standard name, so its times were saved in UTC.", DataWarning)
    return offset.total_seconds() if offset else 0.0


def read_marks(record: TableRecord, archive: ArchiveReader) -> pd.DataFrame:
    rows, labels = (_read_index(index, archive) for index in (record.rows, record.labels))
    columns = [_read_column(column, archive) for column in record.columns]
    if any(len(column) != len(rows) for column in columns):
        raise ValueError("the columns of marks differ in length")
    table = pd.DataFrame(dict(enumerate(columns)), index=range(len(rows)))
    table.index, table.columns = rows, labels
    table.attrs = _read_cell(archive.json(record.attributes))
    return table


def _read_index(record: IndexRecord, archive: ArchiveReader) -> pd.Index:
    levels = [_read_column(level, archive) for level in record.levels]
    names = _read_cell(archive.json(record.names))
    if len(levels) > 1:
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], dtype=levels[0].dtype).set_names(names)


def _read_column(record: ColumnRecord, archive: ArchiveReader) -> Any:
    if record.numbers is None:
        cells = pd.Series([_read_cell(cell) for cell in archive.json(str(record.cells))], dtype=object)
        return cells.astype(pd.api.types.pandas_dtype(record.dtype))
    numbers = archive.array(record.numbers)
    if record.categories is not None:
        categories = _read_column(record.categories, archive)
        dtype = pd.CategoricalDtype(pd.Index(categories, dtype=categories.dtype), record.ordered)
        return pd.Series(pd.Categorical.from_codes(numbers, dtype=dtype))
    if (name := record.time_zone) is None:
        return pd.Series(numbers)
    # Given its checked name, pandas picks the class of zone that it uses by default.
    zone = ZoneInfo(name).key if isinstance(name, str) else dt.timezone(dt.timedelta(seconds=name))
    return pd.Series(numbers).dt.tz_localize("UTC").dt.tz_convert(zone)


def _read_cell(cell: object) -> Any:
    return _FROM_TAG[cell[0]](cell[1]) if isinstance(cell, list) else cell
