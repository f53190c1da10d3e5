"""The cells of a workbook's sheets: xlsx, binary xls, and the XML and HTML that are often saved as xls."""

import datetime as dt
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from html.parser import HTMLParser
from typing import Any
from xml.etree.ElementTree import Element
from xml.sax.saxutils import quoteattr

from defusedxml import ElementTree

from pointproc._files.tables.layout import MAX_COLUMNS

_STYLES = "xl/styles.xml"
_OFFICE = "{urn:schemas-microsoft-com:office:spreadsheet}"


@dataclass(frozen=True)
class Sheet:
    title: str
    rows: Callable[[], Iterable[Sequence[object]]]
    is_visible: bool = True


def _with_plain_styles(data: bytes) -> bytes:
    """The workbook with nothing left of its styles but the number formats, which mark the dates."""
    source, output = zipfile.ZipFile(io.BytesIO(data)), io.BytesIO()
    old = source.read(_STYLES).decode(errors="replace")

    def attribute(name: str, tag: str) -> str:
        found = re.search(rf"""\b{name}=("[^"]*"|'[^']*')""", tag)
        return f"{name}={found[1] if found else quoteattr('0')}"

    codes = re.findall(r"""<(?:\w+:)?numFmt\b(?:[^>"]|"[^"]*")*>""", old.partition("cellXfs")[0])
    cells = re.findall(r"<(?:\w+:)?xf\b[^>]*>", old.partition("cellXfs")[2].partition("cellXfs")[0])
    styles = (
        '<styleSheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><numFmts>'
        + "".join(f"<numFmt {attribute('numFmtId', c)} {attribute('formatCode', c)}/>" for c in codes)
        + "</numFmts><cellXfs>"
        + "".join(f"<xf {attribute('numFmtId', cell)}/>" for cell in cells or [""])
        + "</cellXfs></styleSheet>"
    )
    with zipfile.ZipFile(output, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, styles if name == _STYLES else source.read(name))
    return output.getvalue()


def xlsx_sheets(data: bytes) -> list[Sheet]:
    import openpyxl

    load = partial(openpyxl.load_workbook, read_only=True, data_only=True, keep_links=False)
    try:
        book = load(io.BytesIO(data))
    except (ValueError, TypeError, IndexError, KeyError, SyntaxError):
        book = load(io.BytesIO(_with_plain_styles(data)))
    for sheet in book.worksheets:
        # The size that a sheet declares is often wrong.
        sheet.reset_dimensions()
    return [
        Sheet(sheet.title, partial(sheet.iter_rows, values_only=True), sheet.sheet_state == "visible")
        for sheet in book.worksheets
    ]


def xls_sheets(data: bytes) -> list[Sheet]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> object:
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 2_958_466:
            instant: dt.datetime = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return instant.time() if cell.value < 1 else instant
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code.get(cell.value, "#ERROR")
        return (
            int(cell.value) if cell.ctype == xlrd.XL_CELL_NUMBER and cell.value.is_integer() else cell.value
        )

    def rows(sheet: Any) -> Iterator[list[object]]:
        return ([value(cell) for cell in row] for row in sheet.get_rows())

    return [Sheet(sheet.name, partial(rows, sheet), not sheet.visibility) for sheet in book.sheets()]


def _xml_rows(sheet: Element) -> Iterator[list[str]]:
    for row in sheet.iterfind(".//{*}Row"):
        cells: list[str] = []
        for cell in row.iterfind("{*}Cell"):
            # Empty cells are left out, and the next one says where it stands.
            cells += [""] * (min(int(cell.get(f"{_OFFICE}Index", 0)), MAX_COLUMNS + 1) - 1 - len(cells))
            content = cell.find("{*}Data")
            cells.append("" if content is None else "".join(content.itertext()))
            cells += [""] * min(int(cell.get(f"{_OFFICE}MergeAcross", 0)), MAX_COLUMNS)
        yield cells


def xml_sheets(text: bytes) -> list[Sheet]:
    """The XML spreadsheet of Excel 2003."""
    root = ElementTree.fromstring(text.decode().lstrip())
    return [
        Sheet(sheet.get(f"{_OFFICE}Name", f"Sheet{number}"), partial(_xml_rows, sheet))
        for number, sheet in enumerate(root.iterfind("{*}Worksheet"), 1)
    ]


class _Tables(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.tables: list[list[list[str]]] = []
        self.open: list[list[list[str]]] = []
        # The position in its row of the cell that is being read.
        self.cell: int | None = None

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table":
            self.tables.append([[]])
            self.open.append(self.tables[-1])
            self.cell = None
        elif self.open and tag == "tr":
            self.open[-1] += [[]] if self.open[-1][-1] else []
            self.cell = None
        elif self.open and tag in ("td", "th"):
            span, self.cell = dict(attrs).get("colspan") or "", len(self.open[-1][-1])
            self.open[-1][-1] += [""] * (min(max(int(span), 1), MAX_COLUMNS) if span.isdecimal() else 1)
        elif tag in ("br", "p"):
            self.handle_data(" ")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th"):
            self.cell = None
        if tag == "table" and self.open:
            self.open.pop()

    def handle_data(self, data: str) -> None:
        if self.cell is not None:
            self.open[-1][-1][self.cell] += re.sub(r"\s+", " ", data)


def html_sheets(text: bytes) -> list[Sheet]:
    parser = _Tables()
    parser.feed(text.decode())
    if parser.open:
        raise ValueError("a table is never closed")
    return [Sheet(f"Table{number}", table.copy) for number, table in enumerate(parser.tables, 1)]
