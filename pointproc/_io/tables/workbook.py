"""Excel workbooks."""

import datetime as dt
import io
from collections.abc import Iterator
from itertools import islice
from typing import Any

from pointproc._base.errors import InputError, suggest
from pointproc._base.warning_filters import filtered
from pointproc._io.tables.layout import (
    HEADER_SEARCH_ROWS,
    Row,
    Wanted,
    find_layout,
    header_position,
    table_from_rows,
)
from pointproc._io.tables.table import Table

MAX_CELLS = 20_000_000


def _text(value: Any) -> str:
    if isinstance(value, dt.timedelta):
        return (dt.datetime.min + value).time().isoformat() if value.days == 0 else str(value)
    return "" if value is None else str(value).strip()


def _rows(sheet: Any, name: str) -> Iterator[Row]:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    cells = 0
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        cells += len(values) + 1
        if cells > MAX_CELLS:
            raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells. Save it as CSV.")
        yield number, [_text(value) for value in values]


def _choose_sheet(book: Any, name: str, wanted: Wanted, choice: str | None, option: str) -> Any:
    sheets = {sheet.title: sheet for sheet in book.worksheets}
    if choice is not None:
        if choice not in sheets:
            raise InputError(f"{name} has no sheet {choice!r}. {suggest(choice, sheets)}")
        return sheets[choice]
    visible = [sheet for sheet in sheets.values() if sheet.sheet_state == "visible"] or list(sheets.values())
    tables = [
        sheet
        for sheet in visible
        if header_position(list(islice(_rows(sheet, name), HEADER_SEARCH_ROWS)), wanted) is not None
    ]
    if len(tables) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in tables)
        raise InputError(f"{name} has a table on several sheets: {titles}. Choose one with {option}=.")
    return (tables or visible)[0]


def read_workbook(data: bytes, name: str, wanted: Wanted, choice: str | None, option: str) -> Table:
    import openpyxl

    try:
        with filtered("ignore", module="openpyxl"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
            sheet = _choose_sheet(book, name, wanted, choice, option)
            rows = [row for row in _rows(sheet, name) if any(row[1])]
    except InputError:
        raise
    except Exception as error:  # openpyxl raises whatever its XML and zip parsers do
        raise InputError(
            f"{name} is not a readable xlsx workbook ({error}). Save it again, or as CSV."
        ) from error
    if not rows:
        raise InputError(f"The sheet {sheet.title!r} of {name} is empty. Choose another with {option}=.")
    width = max(len(cells) for _, cells in rows)
    if width * len(rows) > MAX_CELLS:
        raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells. Save it as CSV.")
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    layout = find_layout(rows[: 2 * HEADER_SEARCH_ROWS], wanted, name)
    layout.decimal = "."
    format = f"xlsx, sheet {sheet.title!r}"
    return table_from_rows(rows[layout.start :], layout, wanted, name=name, format=format, place="row")
