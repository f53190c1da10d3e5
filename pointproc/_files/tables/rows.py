"""The rows below a table's header: records, broken records and the footer."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from itertools import chain, zip_longest
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.phrases import counted
from pointproc._base.warning_filters import filtered
from pointproc._files.tables.headers import AXES, CLOCK_ROLES, role_of
from pointproc._files.tables.layout import Layout, Row, Wanted, count_numbers, is_blank, is_datum, is_record
from pointproc._files.tables.table import SourceTable

_SUMMARY = re.compile(
    r"(grand |sub)?totals?\b|(jumlah|sum|count|mean|average|rata.rata|min|max|minimum|ma[xk]s?imum)\W*$"
    r"|(source|sumber|notes?|catatan|keterangan) ?(:|$)",
    re.I,
)
# More lines than this are a footer only if they are prose.
LONGEST_FOOTER = 30


def fit_row(cells: list[str], layout: Layout, joint: str) -> list[str] | None:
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
        lost_roles = [role_of(header) or "_type" for header in layout.headers[len(cells) :]]
        return cells + [""] * (width - len(cells)) if all(r.endswith("_type") for r in lost_roles) else None
    if not cells[last + 1] or is_datum(cells[last + 1]):
        return None
    return [*cells[: width - 1], joint.join(cells[width - 1 :])]


def is_filler(cells: Sequence[str], layout: Layout) -> bool:
    """An empty row, a comment, or the header again where files were joined."""
    if is_blank(cells) or [cells[0].lstrip("\ufeff"), *cells[1:]] == layout.header_cells:
        return True
    return cells[0][:1] in ("#", "%") and not (len(cells) == len(layout.headers) and is_record(cells))


def note_footer(table: SourceTable, rows: Sequence[Row]) -> None:
    if rows:
        footer = "\n".join(" ".join(cells).strip() for _, cells in rows)
        table.margins += f"\n{footer}"
        place = table.place
        table.assume(
            f"Took {counted(len(rows), place)} from {place} {rows[0][0]} on as a footer: {footer[:60]!r}."
        )


def is_footer(cells: Sequence[str], layout: Layout) -> bool:
    """Whether a row would be a total or a remark if it came last."""
    if is_datum(cells[0]):
        return False
    filled = [cell for cell in cells if cell]
    if _SUMMARY.match(filled[0]):
        return True
    # A record with another separator is one long cell, but has as many numbers as the others.
    if is_record(filled) or count_numbers(filled) >= max(3, 0.75 * layout.numbers_a_record):
        return False
    numbers = sum(map(is_datum, filled))
    return not is_datum(filled[0]) and (
        numbers == 0 or (numbers == 1 and 2 * len(filled) <= len(layout.headers))
    )


def _is_too_long(footer: Sequence[Row], layout: Layout) -> bool:
    if len(footer) <= LONGEST_FOOTER:
        return False
    like_data = sum(count_numbers(cells) > 0 or len(cells) == len(layout.headers) for _, cells in footer)
    return like_data > max(LONGEST_FOOTER / 2, len(footer) / 10)


def text_headers(layout: Layout, wanted: Wanted) -> list[str]:
    """What must stay text: dates and clocks for their zeros, and whole degrees for the sign of -0."""
    has_minutes = "minute" in map(role_of, layout.headers)
    return [
        header
        for header, is_whole in zip_longest(layout.headers, layout.whole)
        if header.casefold() in wanted.as_text
        or (role_of(header) in CLOCK_ROLES and not (role_of(header) == "hour" and has_minutes))
        or (role_of(header) in AXES and is_whole)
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
) -> SourceTable:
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
        fitted = cells if len(cells) == width and not is_loose else fit_row(cells, layout, joint)
        if fitted is None:
            malformed[label] = f"its {counted(len(cells), 'cell')} cannot be matched to the {width} columns"
        else:
            labels.append(label)
            writer.writerow(fitted)

    for label, cells in chain(layout.early_records, rows):
        if is_filler(cells, layout):
            continue
        if is_footer(cells, layout):
            maybe_footer.append((label, cells))
            continue
        for row in maybe_footer:
            add(*row)
        maybe_footer.clear()
        add(label, cells)
    if _is_too_long(maybe_footer, layout):
        for row in maybe_footer:
            add(*row)
        maybe_footer.clear()

    types = dict.fromkeys(text_headers(layout, wanted), object)
    frame = parse_records(io.BytesIO(output.getvalue().encode()), layout, "\t", types)
    table = SourceTable(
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
    for note in layout.assumptions:
        table.assume(note)
    note_footer(table, maybe_footer)
    return table
