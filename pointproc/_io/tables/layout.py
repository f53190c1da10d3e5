"""Telling a table's header and records from the titles, units, notes and totals around them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._base.phrases import counted
from pointproc._base.warning_filters import filtered
from pointproc._io.tables.headers import CLOCK_ROLES, role_of
from pointproc._io.tables.table import Table, unique_headers

HEADER_SEARCH_ROWS = 200
MAX_COLUMNS = 2000
Row = tuple[int, list[str]]

_DATUM = re.compile(r"[-+−–(]?[.,]?\d(?!\d* [A-Za-z]{4,}(?: \D|\.?$))|[NSEW] ?\d|M\w{0,3} ?\d")
WELL_KNOWN_TEXT = re.compile(r"(MULTI)?(POINT|LINESTRING|POLYGON) ?Z? ?\(", re.I)
_RULER = re.compile(r"[-=._*+:|~\s]*|```\w*")
_SUMMARY = re.compile(
    r"(grand |sub)?totals?\b|(jumlah|sum|count|mean|average|rata.rata|min|max|minimum|ma[xk]s?imum)\W*$"
    r"|(source|sumber|notes?|catatan|keterangan) ?(:|$)",
    re.I,
)
_UNIT = re.compile(
    r"\W*(|km|m|s|sr|mw|ml|deg\w*|derajat|(kilo)?met\w+|sec\w*|(utc|gmt)[-+\d: ]*|wib|wita?|[nsew]"
    r"|l[us]|b[tb]|units?|satuan|[ymdhs]+([-/:. T][ymdhs]+)+)\W*",
    re.I,
)


@dataclass(frozen=True)
class Wanted:
    """What the caller looks for: a test for the header row, and more headers whose cells must stay text."""

    is_header: Callable[[Sequence[str]], bool]
    as_text: tuple[str, ...] = ()


@dataclass
class Layout:
    headers: list[str]
    # Position among the rows of the first one after the header and its units.
    start: int
    margins: str
    captions: dict[str, str]
    header_cells: list[str]
    numeric: list[bool]
    decimal: str


def is_datum(cell: str) -> bool:
    return bool(_DATUM.match(cell))


def _is_unit(cell: str) -> bool:
    return len(cell) < 40 and bool(_UNIT.fullmatch(cell))


def _is_blank(cells: Sequence[str]) -> bool:
    return all(_RULER.fullmatch(cell) for cell in cells)


def _is_record(cells: Sequence[str]) -> bool:
    return sum(map(is_datum, cells)) >= 2 or any(map(WELL_KNOWN_TEXT.match, cells))


def header_position(rows: Sequence[Row], wanted: Wanted) -> int | None:
    """The last row that names the wanted columns before the first record."""
    found = None
    for position, (_, cells) in enumerate(rows[:HEADER_SEARCH_ROWS]):
        if len(cells) <= MAX_COLUMNS and wanted.is_header(cells):
            found = position
        elif found is not None and _is_record(cells) and 2 * len(cells) > len(rows[found][1]):
            break
    return found


def _decimal_mark(records: Sequence[Sequence[str]]) -> str:
    marks = Counter(
        found[1]
        for cells in records
        for cell in cells
        if (found := re.fullmatch(r"[-+−]?(?:\d+[.,](?=\d{3}[.,]))?\d+([.,])\d+\D*", cell))
    )
    return "," if marks[","] > marks["."] else "."


def find_layout(rows: Sequence[Row], wanted: Wanted, name: str) -> Layout:
    """The layout of a table, from its first rows."""
    position = header_position(rows, wanted)
    if position is None:
        # No names that we know: the header is the row above the first record, if it fits.
        widths = Counter(len(cells) for _, cells in rows if _is_record(cells))
        width = widths.most_common(1)[0][0] if widths else max(len(cells) for _, cells in rows)
        first = next((i for i, (_, c) in enumerate(rows) if len(c) == width and _is_record(c)), 1)
        above = [i for i in range(first) if not _is_blank(rows[i][1])]
        if above and len(rows[above[-1]][1]) == width and not rows[above[-1]][1][0].startswith("#"):
            position = above[-1]
        cells, start = ([""] * width, first) if position is None else (rows[position][1], position + 1)
    else:
        cells, start = rows[position][1], position + 1
    if len(cells) > MAX_COLUMNS:
        raise InputError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns. Keep those you need.")

    def padded(row: Sequence[str]) -> list[str]:
        return [*row, *[""] * len(cells)][: len(cells)]

    above_header = rows[position - 1][1] if position else []
    over = padded(above_header if sum(map(bool, above_header)) > 1 else [])
    under = padded([])
    if position is not None and start < len(rows):
        filled = [cell for cell in rows[start][1] if cell]
        has_units = 2 * sum(_is_unit(cell) for cell in filled) >= len(filled)
        if not _is_blank(filled) and has_units and not any(map(is_datum, filled)):
            under, start = padded(rows[start][1]), start + 1
    # A header merged over two rows has its text in either.
    names = [
        cell.lstrip("#% \ufeff") or (top if role_of(top) else "") or (low if role_of(low) else "")
        for cell, top, low in zip(cells, over, under, strict=True)
    ]
    headers = unique_headers(names)
    records = [padded(c) for _, c in rows[start:] if _is_record(c)]
    return Layout(
        headers=headers,
        start=start,
        margins="\n".join(" ".join(c) for _, c in rows[: start if position is None else position]),
        captions={
            header: f"{top if role_of(top) or _is_unit(top) else ''} {low}"
            for header, top, low in zip(headers, over, under, strict=True)
        },
        header_cells=list(cells),
        numeric=[2 * sum(map(is_datum, c)) >= sum(map(bool, c)) > 0 for c in zip(*records, strict=True)],
        decimal=_decimal_mark(records),
    )


def _fit(cells: list[str], layout: Layout, joint: str) -> list[str] | None:
    """A row of the wrong length, mended only where its last number shows that no number has moved."""
    width = len(layout.headers)
    last = max((i for i, numeric in enumerate(layout.numeric) if numeric), default=width)
    if len(cells) > width and not any(cells[width:]):
        # One empty cell too many may also be a shifted row, which would then end in a number.
        is_shifted = last < width - 1 and is_datum(cells[last + 1]) and not layout.numeric[last + 1]
        return None if is_shifted else cells[:width]
    if last >= min(width - 1, len(cells)) or not is_datum(cells[last]):
        return None
    if len(cells) < width:
        lost_roles = [role_of(header) or ("_type",) for header in layout.headers[len(cells) :]]
        return (
            cells + [""] * (width - len(cells)) if all(r[0].endswith("_type") for r in lost_roles) else None
        )
    if not cells[last + 1] or is_datum(cells[last + 1]):
        return None
    return [*cells[: width - 1], joint.join(cells[width - 1 :])]


def is_filler(cells: Sequence[str], layout: Layout) -> bool:
    """An empty row, a comment, or the header again where files were joined."""
    if _is_blank(cells) or [cells[0].lstrip("\ufeff"), *cells[1:]] == layout.header_cells:
        return True
    return cells[0][:1] in ("#", "%") and not (len(cells) == len(layout.headers) and _is_record(cells))


def note_footer(table: Table, rows: Sequence[Row]) -> None:
    if rows:
        footer = "\n".join(" ".join(cells).strip() for _, cells in rows)
        table.margins += f"\n{footer}"
        place = table.place
        table.assume(
            f"Took {counted(len(rows), place)} from {place} {rows[0][0]} on as a footer: {footer[:60]!r}."
        )


def is_footer(cells: Sequence[str], width: int) -> bool:
    if is_datum(cells[0]):
        return False
    filled = [cell for cell in cells if cell]
    if _SUMMARY.match(filled[0]):
        return True
    if _is_record(filled):
        return False
    numbers = sum(map(is_datum, filled))
    return not is_datum(filled[0]) and (numbers == 0 or (numbers == 1 and 2 * len(filled) <= width))


def text_headers(layout: Layout, wanted: Wanted) -> list[str]:
    """Dates and clocks, which must stay text to keep their zeros."""
    return [
        h for h in layout.headers if h.casefold() in wanted.as_text or (role_of(h) or ("",))[0] in CLOCK_ROLES
    ]


def parse_records(
    stream: io.BytesIO, layout: Layout, separator: str, types: dict[str, Any], **options: Any
) -> pd.DataFrame:
    """Records with one type a column, which pandas infers unless it is among `types`."""
    # A column that turns out mixed is parsed cell by cell later; a first row too long must not be cut.
    with filtered("ignore", pd.errors.DtypeWarning), filtered("error", pd.errors.ParserWarning):
        frame = pd.read_csv(
            stream,
            sep=separator,
            names=range(len(layout.headers)),
            header=None,
            index_col=False,
            dtype={layout.headers.index(header): kind for header, kind in types.items()},
            decimal=layout.decimal if separator != "," else ".",
            keep_default_na=False,
            na_values=["", "NaN", "nan"],
            skip_blank_lines=False,
            **options,
        )
    return frame.set_axis(layout.headers, axis=1)


def table_from_rows(
    rows: Iterable[Row],
    layout: Layout,
    wanted: Wanted,
    *,
    name: str,
    format: str,
    place: str,
    joint: str = "",
) -> Table:
    """The records among the rows that follow the header."""
    width = len(layout.headers)
    output = io.StringIO()
    writer = csv.writer(output, delimiter="\t", lineterminator="\n")
    labels: list[int] = []
    malformed: dict[int, str] = {}
    maybe_footer: list[Row] = []

    # With spaces between the cells, words at the end of a row can hide that one of its numbers is absent.
    is_loose = joint == " " and any(layout.numeric) and not any(layout.numeric[-2:])

    def add(label: int, cells: list[str]) -> None:
        fitted = cells if len(cells) == width and not is_loose else _fit(cells, layout, joint)
        if fitted is None:
            malformed[label] = f"its {counted(len(cells), 'cell')} cannot be matched to the {width} columns"
        else:
            labels.append(label)
            writer.writerow(fitted)

    for label, cells in rows:
        if is_filler(cells, layout):
            continue
        if is_footer(cells, width):
            maybe_footer.append((label, cells))
            continue
        for row in maybe_footer:
            add(*row)
        maybe_footer.clear()
        add(label, cells)

    types = dict.fromkeys(text_headers(layout, wanted), object)
    frame = parse_records(io.BytesIO(output.getvalue().encode()), layout, "\t", types)
    table = Table(
        name,
        format,
        frame,
        place,
        np.array(labels, int),
        layout.decimal,
        layout.margins,
        layout.captions,
        malformed,
    )
    note_footer(table, maybe_footer)
    return table
