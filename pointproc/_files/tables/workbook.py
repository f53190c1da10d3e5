"""The table in a workbook."""

import datetime as dt
import re
from collections.abc import Iterator, Sequence
from itertools import islice

from pointproc._base.errors import InputError, suggest
from pointproc._base.warning_filters import filtered
from pointproc._files.tables.layout import HEADER_SEARCH_ROWS, Row, Wanted, find_layout, header_position
from pointproc._files.tables.rows import table_from_rows
from pointproc._files.tables.sheets import Sheet, html_sheets, xls_sheets, xlsx_sheets, xml_sheets
from pointproc._files.tables.table import SourceTable

MAX_CELLS = 20_000_000
_READERS = {"xlsx": xlsx_sheets, "xls": xls_sheets, "Excel XML": xml_sheets, "HTML": html_sheets}


def markup_kind(text: bytes) -> str | None:
    """The kind of workbook that an XML or HTML document is, if any."""
    if re.search(rb"<(\w+:)?Workbook\b[^>]*office:spreadsheet", text[:10_000]):
        return "Excel XML"
    is_page = re.search(rb"(?i)<(html|body|meta)\b|\A\s*<(table|div|style)\b", text[:10_000])
    is_drawing = b"<kml" in text[:10_000]
    return "HTML" if is_page and not is_drawing and re.search(rb"(?i)<table\b", text) else None


def _text(value: object) -> str:
    if isinstance(value, dt.timedelta):
        return (dt.datetime.min + value).time().isoformat() if value.days == 0 else str(value)
    return "" if value is None else str(value).strip()


def _rows(sheet: Sheet, name: str) -> Iterator[Row]:
    cells = 0
    for number, values in enumerate(sheet.rows(), 1):
        cells += len(values) + 1
        if cells > MAX_CELLS:
            raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells. Save it as CSV.")
        yield number, [_text(value) for value in values]


def _choose_sheet(book: Sequence[Sheet], name: str, wanted: Wanted, choice: str | None, option: str) -> Sheet:
    sheets = {sheet.title: sheet for sheet in book}
    if choice is not None:
        if choice not in sheets:
            raise InputError(f"{name} has no sheet {choice!r}. {suggest(choice, sheets)}")
        return sheets[choice]
    visible = [sheet for sheet in book if sheet.is_visible] or list(book)
    tables = [
        sheet
        for sheet in visible
        if header_position(list(islice(_rows(sheet, name), HEADER_SEARCH_ROWS)), wanted) is not None
    ]
    if len(tables) > 1:
        titles = ", ".join(repr(sheet.title) for sheet in tables)
        raise InputError(f"{name} has a table on several sheets: {titles}. Choose one with {option}=.")
    return (tables or visible)[0]


def read_workbook(
    data: bytes, name: str, wanted: Wanted, choice: str | None, option: str, kind: str = "xlsx"
) -> SourceTable:
    """`option` is what the caller names the choice of sheet."""
    try:
        with filtered("ignore", module="openpyxl"):
            sheet = _choose_sheet(_READERS[kind](data), name, wanted, choice, option)
            rows = [row for row in _rows(sheet, name) if any(row[1])]
    except InputError:
        raise
    except Exception as error:  # The libraries raise whatever their parsers do.
        raise InputError(
            f"{name} is not a readable {kind} workbook ({error}). Save it again in Excel without a password, "
            "or as CSV."
        ) from error
    if not rows:
        raise InputError(f"The sheet {sheet.title!r} of {name} is empty. Choose another with {option}=.")
    width = max(len(cells) for _, cells in rows)
    if width * len(rows) > MAX_CELLS:
        raise InputError(f"{name} has more than the limit of {MAX_CELLS:,} cells. Save it as CSV.")
    rows = [(number, cells + [""] * (width - len(cells))) for number, cells in rows]
    layout = find_layout(rows[: 2 * HEADER_SEARCH_ROWS], wanted, name)
    if kind != "HTML":
        layout.decimal = "."
    format = f"{kind}, sheet {sheet.title!r}"
    return table_from_rows(rows[layout.start :], layout, wanted, name=name, format=format, place="row")
