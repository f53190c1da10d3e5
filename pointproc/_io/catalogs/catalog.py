"""Earthquake catalogues from files and frames."""

import os
import re
from collections.abc import Mapping
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError, check_choice
from pointproc._io.catalogs.dates import DATE_ORDERS
from pointproc._io.catalogs.formats import catalog_table
from pointproc._io.catalogs.time_zones import check_zone, holds_zones
from pointproc._io.catalogs.times import TIME_ROLES, read_times
from pointproc._io.tables.headers import CLOCK_ROLES, ROLES, assign_roles, check_columns, names_coordinates
from pointproc._io.tables.layout import Wanted
from pointproc._io.tables.numbers import plain_text, tidy_column
from pointproc._io.tables.quantities import holds_scales, read_coordinates, read_depths, read_magnitudes
from pointproc._io.tables.table import Table

CORE_COLUMNS = ("time", "longitude", "latitude", "depth", "magnitude")
_LOOKS_LIKE = {"time": r"time|date|waktu|tanggal", "depth": r"dep|dalam", "magnitude": r"mag|richter"}


def wanted_header(columns: Mapping[str, str | None]) -> Wanted:
    as_text = tuple(name.casefold() for role, name in columns.items() if name and role in CLOCK_ROLES)
    return Wanted(lambda cells: names_coordinates(cells, columns), as_text)


def _find_roles(table: Table, columns: Mapping[str, str | None]) -> dict[str, str]:
    headers = list(table.frame.columns)
    is_timeless = "time" in columns and columns["time"] is None and not set(columns) & set(TIME_ROLES[1:])
    roles = assign_roles(headers, columns, [r for r in ROLES if not (is_timeless and r in TIME_ROLES)])
    lacking = [axis for axis in ("longitude", "latitude") if axis not in roles]
    if lacking:
        raise InputError(
            f"{table.name} has no column that is recognised as {' or '.join(lacking)}. Its columns are "
            f"{', '.join(repr(header[:40]) for header in headers[:30])}. "
            f"Name the right one with columns={{{lacking[0]!r}: ...}}."
        )
    if "event_type" in roles.keys() - columns.keys() and holds_scales(table.column(roles["event_type"])):
        roles.setdefault("magnitude_type", roles.pop("event_type"))
    if "timezone" not in roles.keys() | columns.keys():
        for header in (header for header in headers if header not in roles.values()):
            if holds_zones(table.column(header, slice(50))):
                roles["timezone"] = header
    return roles


def _other_columns(table: Table, roles: Mapping[str, str], used: list[str]) -> dict[str, pd.Series]:
    renamed = {roles[role]: role for role in ("magnitude_type", "event_type") if role in roles}
    taken = {*CORE_COLUMNS, *renamed.values()}
    is_from_file = table.format not in ("DataFrame", "Parquet", "point layer", "GeoJSON", "JSON")
    others = {}
    for header, column in table.columns(without=used):
        if re.fullmatch(r"column_\d+", header) and column.isna().all():
            continue
        name = renamed.get(header, header)
        while header not in renamed and (name in taken or (name != header and name in table.frame)):
            name += "_original"
        if name == "event_type":
            column = column.astype(str).where(column.notna())
            column = column.map(
                {kind: plain_text(kind).lower().rstrip(".") for kind in column.dropna().unique()}
            )
        others[name] = tidy_column(column) if is_from_file else column
    return others


def build_catalog(
    table: Table,
    columns: Mapping[str, str | None],
    *,
    date_order: str | None = None,
    zone: int | ZoneInfo | None = None,
    depth_unit: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Interpret a table's columns. What was decided on the way goes into its notes."""
    roles = _find_roles(table, columns)
    x, y = roles["longitude"], roles["latitude"]
    lon, lat = read_coordinates(
        table, x, y, f"If so, pass columns={{'longitude': {y!r}, 'latitude': {x!r}}}."
    )
    depth, magnitude, scales = np.full(len(lon), np.nan), np.full(len(lon), np.nan), None
    if "depth" in roles:
        depth = read_depths(table, roles["depth"], depth_unit)
    if "magnitude" in roles:
        magnitude, scales = read_magnitudes(table, roles["magnitude"])
    time, time_headers = read_times(table, roles, date_order, zone)
    sources = {"time": time_headers} | {
        role: [roles[role]] if role in roles else [] for role in CORE_COLUMNS[1:]
    }
    used = [header for headers in sources.values() for header in headers]
    others = _other_columns(table, roles, used)
    if scales is not None:
        others.setdefault("magnitude_type", scales)
    for role, pattern in _LOOKS_LIKE.items():
        similar = [h for h in others if re.search(pattern, h, re.I) and not h.endswith("_type")]
        if similar and not sources[role] and role not in columns:
            table.assume(
                f"Found no {role}. If it is {similar[0]!r}, pass columns={{{role!r}: {similar[0]!r}}}."
            )
    described = (
        f"{role} from {' + '.join(h for h in table.frame if h in headers)}" if headers else f"no {role}"
        for role, headers in sources.items()
    )
    table.notes.insert(0, f"Read as {table.format}: {', '.join(described)}.")
    keep = table.settle(skip_bad_rows, "Correct the file, or leave such rows out with skip_bad_rows.")
    core = dict(zip(CORE_COLUMNS, (time, lon, lat, depth, magnitude), strict=True))
    catalog = pd.DataFrame(core | others, copy=table.format == "DataFrame")
    return catalog if keep.all() else catalog[keep].reset_index(drop=True)


def load_catalog(
    source: Any,
    *,
    columns: Mapping[str, str | None] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    depth_unit: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """As `read_catalog`, with notes on how the file was read."""
    columns = check_columns(columns)
    if date_order is not None:
        check_choice("date_order", date_order, DATE_ORDERS)
    if depth_unit is not None:
        check_choice("depth_unit", depth_unit, ("km", "m"))
    zone = None if timezone is None else check_zone(timezone)
    named = any(str(name).startswith("column_") for name in columns.values())
    table = catalog_table(source, wanted_header(columns), sheet=sheet, encoding=encoding, named=named)
    catalog = build_catalog(
        table, columns, date_order=date_order, zone=zone, depth_unit=depth_unit, skip_bad_rows=skip_bad_rows
    )
    if catalog.empty and table.format != "DataFrame":
        table.assume("There are no events in it.")
    return catalog, table.notes


def read_catalog(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, str | None] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    depth_unit: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Read an earthquake catalogue, recognising its format and columns from the content.

    Returns `time` (UTC), `longitude`, `latitude`, `depth` (km) and `magnitude`, then the file's other
    columns, in the file's row order. A time, depth or magnitude that the file lacks is missing.

    Args:
        source: Delimited or spaced text, xlsx, GeoJSON, QuakeML, ZMAP, Parquet, a point layer, or a
            DataFrame or GeoDataFrame. Files may be compressed.
        columns: Overrides the guess, as in `{"magnitude": "Mw"}`. None for a name means "there is none".
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2018.
        timezone: The zone of times that do not name their own: "WIB", "+07:00", "Asia/Jakarta".
        depth_unit: "km" or "m", for depths that do not name their own.
        sheet: The sheet of a workbook, or the layer of a GeoPackage.
        encoding: The text encoding, if it is neither marked, UTF-8 nor Windows-1252.
        skip_bad_rows: Leave out rows that cannot be read, with a warning, instead of stopping.
    """
    return load_catalog(
        source,
        columns=columns,
        date_order=date_order,
        timezone=timezone,
        depth_unit=depth_unit,
        sheet=sheet,
        encoding=encoding,
        skip_bad_rows=skip_bad_rows,
    )[0]
