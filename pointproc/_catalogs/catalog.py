"""Earthquake catalogues from files and frames."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Literal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pointproc._base.errors import check_choice, check_flag
from pointproc._catalogs.dates import DATE_ORDERS
from pointproc._catalogs.formats import catalog_table
from pointproc._catalogs.roles import Roles
from pointproc._catalogs.time_zones import check_zone
from pointproc._catalogs.times import read_times
from pointproc._files.tables.headers import CLOCK_ROLES, check_columns, names_coordinates
from pointproc._files.tables.layout import Wanted
from pointproc._files.tables.numbers import plain_text, tidy_column
from pointproc._files.tables.quantities import read_coordinates, read_depths, read_magnitudes
from pointproc._files.tables.table import SourceTable
from pointproc._seismic.catalog.selection import of_event_types

if TYPE_CHECKING:
    import obspy

    from pointproc._base.aliases import FilePath

CORE_COLUMNS = ("time", "longitude", "latitude", "depth", "magnitude")


def wanted_header(columns: Mapping[str, str | None]) -> Wanted:
    as_text = tuple(name.casefold() for role, name in columns.items() if name and role in CLOCK_ROLES)
    return Wanted(lambda cells: names_coordinates(cells, columns), as_text)


def _other_columns(table: SourceTable, roles: Mapping[str, str], used: list[str]) -> dict[str, pd.Series]:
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
    table: SourceTable,
    columns: Mapping[str, str | None],
    *,
    date_order: str | None = None,
    zone: int | ZoneInfo | None = None,
    depth_unit: str | None = None,
    skip_bad_rows: bool = False,
) -> pd.DataFrame:
    """Interpret a table's columns. What was decided on the way goes into its notes."""
    choice = Roles(table, columns)
    roles = choice.found
    x, y = roles["longitude"], roles["latitude"]
    lon, lat = read_coordinates(
        table, x, y, f"If so, pass columns={{'longitude': {y!r}, 'latitude': {x!r}}}."
    )
    depth, magnitude, scales = np.full(len(lon), np.nan), np.full(len(lon), np.nan), None
    if "depth" in roles:
        depth = read_depths(table, roles["depth"], depth_unit)
    if "magnitude" in roles:
        magnitude, scales = read_magnitudes(table, roles["magnitude"])
    time, time_headers, has_clock = read_times(table, roles, date_order, zone, choice.local_clock())
    sources = {"time": time_headers} | {
        role: [roles[role], *choice.sixtieths.get(role, [])] if role in roles else []
        for role in CORE_COLUMNS[1:]
    }
    used = [header for headers in sources.values() for header in headers]
    others = _other_columns(table, roles, used)
    if scales is not None:
        others.setdefault("magnitude_type", scales)
    choice.announce(sources, is_all_midnight=not has_clock)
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
    source: FilePath | pd.DataFrame | obspy.Catalog,
    *,
    columns: Mapping[str, str | None] | None = None,
    date_order: str | None = None,
    timezone: str | None = None,
    depth_unit: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    keep_withdrawn: bool = False,
) -> tuple[pd.DataFrame, list[str]]:
    """As `read_catalog`, with notes on how the file was read."""
    columns = check_columns(columns)
    skip_bad_rows = check_flag("skip_bad_rows", skip_bad_rows)
    keep_withdrawn = check_flag("keep_withdrawn", keep_withdrawn)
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
    if not keep_withdrawn:
        catalog = of_event_types(catalog, None, table.assume).reset_index(drop=True)
    return catalog, table.notes


def read_catalog(
    source: FilePath | pd.DataFrame | obspy.Catalog,
    *,
    columns: Mapping[str, str | None] | None = None,
    date_order: Literal["dmy", "mdy", "ymd"] | None = None,
    timezone: str | None = None,
    depth_unit: Literal["km", "m"] | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    keep_withdrawn: bool = False,
    on_note: Callable[[str], object] | None = None,
) -> pd.DataFrame:
    """Read an earthquake catalogue, recognising its format and columns from their names and contents.

    Parameters
    ----------
    source
        Delimited or spaced text, a workbook, GeoJSON, QuakeML, Parquet, a point layer, or the output of ZMAP,
        hypoDD, GrowClust or psmeca; with the `obspy` extra also ndk, ISF, Nordic and SeisComP XML. Files may
        be compressed. Or a DataFrame, a GeoDataFrame or an ObsPy Catalog.
    columns
        Overrides the guess, as in `{"magnitude": "Mw"}`. None for a name means "there is none".
    date_order
        For dates such as 01/02/2018. By default the only order that fits every date.
    timezone
        The zone of times that do not name their own: "WIB", "+07:00", "Asia/Jakarta". By default the one in
        the header or the title, or else UTC.
    depth_unit
        For depths that do not name their own. By default from the header, or else from their size.
    sheet
        The sheet of a workbook, or the layer of a GeoPackage. By default the only one with a table.
    encoding
        The text encoding. By default the marked one, UTF-8, or a guess with a warning.
    skip_bad_rows
        Leave out rows that cannot be read, with a warning. By default they stop the reading.
    keep_withdrawn
        Keep the rows whose type is "not existing" or "duplicate". By default they go, with a warning.
    on_note
        A function, such as `print`, that is given each sentence on how the file was read.

    Returns
    -------
    DataFrame
        `time` (UTC), `longitude`, `latitude`, `depth` (km) and `magnitude`, then the file's other columns, in
        the file's row order. A time, depth or magnitude that the file lacks is missing.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> len(catalog), float(catalog["magnitude"].min())
    (619, 5.0)
    """
    catalog, notes = load_catalog(
        source,
        columns=columns,
        date_order=date_order,
        timezone=timezone,
        depth_unit=depth_unit,
        sheet=sheet,
        encoding=encoding,
        skip_bad_rows=skip_bad_rows,
        keep_withdrawn=keep_withdrawn,
    )
    if on_note is not None:
        for note in notes:
            on_note(note)
    return catalog
