"""Text tables: separated by commas, semicolons, tabs or bars, or lined up with spaces."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._readers.headers import CLOCK_ROLES, role_of
from pointproc._readers.layout import (
    HEADER_SEARCH_ROWS,
    Layout,
    Row,
    Wanted,
    find_layout,
    header_position,
    is_datum,
    is_footer,
    parse_records,
    table_from_rows,
)
from pointproc._readers.table import Table

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
_SAMPLE_CHARACTERS = 500_000
_MAX_CELL_LINES = 50
_HEMISPHERE = re.compile(r"°?([NSEW]|L[US]|B[TB])")
_SUFFIX = re.compile(r"km|SR|WIB|WITA?|UTC|[AP]M|\(.*\)|\[.*\]", re.I)


def _split_spaced(line: str, roles: Sequence[str]) -> list[str]:
    """Words, with `0.33 S`, `10 km` and `Depth (km)` kept whole."""
    cells: list[str] = []
    for word in re.findall(r'"[^"]*"|\S+', line):
        role, following = [*roles[max(len(cells) - 1, 0) :], "", ""][:2]
        is_continued = bool(cells) and (
            _SUFFIX.fullmatch(word)
            or (role in ("longitude", "latitude") and _HEMISPHERE.fullmatch(word))
            or (role in CLOCK_ROLES and following not in CLOCK_ROLES and re.match(r"\d+:\d\d", word))
        )
        if is_continued:
            cells[-1] += f" {word}"
        else:
            cells.append(word.strip('"'))
    return cells


def _split(lines: Sequence[str], separator: str, first: int = 0, roles: Sequence[str] = ()) -> Iterator[Row]:
    """Rows with their line numbers. A quote that is never closed spoils only its own line."""
    position = first
    while position < len(lines):
        line, number = lines[position], position + 1
        position += 1
        if separator == " ":
            cells = _split_spaced(line if roles else line.lstrip("#% "), roles)
        elif '"' not in line:
            cells = line.split(separator)
        else:
            if line.count('"') % 2:
                whole = _multiline_record(lines[position - 1 : position + _MAX_CELL_LINES], separator)
                line, position = whole or line, position + whole.count("\n")
            try:
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            except csv.Error:
                cells = _split_long(line, separator)
        yield number, [cell.strip() for cell in cells]


def _split_long(line: str, separator: str) -> list[str]:
    """A line with a cell beyond the csv module's size limit, such as a coastline in well-known text."""
    mark = re.escape(separator)
    cells = re.findall(rf'(?:^|{mark}) *(?:"((?:[^"]+|"")*+)"|([^{mark}]*))', line)
    return [quoted.replace('""', '"') or plain for quoted, plain in cells]


def _multiline_record(lines: Sequence[str], separator: str) -> str:
    """The record that starts at the first line, if a quoted cell truly goes on over the next ones."""
    reader = csv.reader(
        (f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True, strict=True
    )
    try:
        cells = next(reader)
    except csv.Error:
        return ""
    has_swallowed_a_row = any("\n" in cell and cell.count(separator) >= len(cells) - 1 for cell in cells)
    return "" if has_swallowed_a_row else "\n".join(lines[: reader.line_num])


def _choose_separator(lines: Sequence[str], wanted: Wanted) -> str:
    def merit(separator: str) -> tuple[bool, bool, float]:
        rows = list(_split(lines, separator))
        position = header_position(rows, wanted)
        widths = Counter(len(c) for _, c in rows if len(c) > 1 and any(map(is_datum, c)))
        regular = max(widths.values(), default=0) / len(rows)
        return (
            position is not None and (separator != " " or regular > 0),
            regular > 0.5,
            separator != " " and regular,
        )

    # Columns of bare numbers, as in ZMAP, may mix tabs and spaces.
    if all(re.fullmatch(r"[-+.\deE \tNna]*", line) and "\t\t" not in line for line in lines):
        return " " if any(" " in line for line in lines) else "\t"
    return max(_SEPARATORS, key=merit)


def _regular_frame(body: str, layout: Layout, wanted: Wanted, separator: str) -> pd.DataFrame | None:
    """The records, if every line is one whole record: the usual case and the fast one."""
    last_cells = next(_split([body[body.rfind("\n") + 1 :]], separator))[1]
    if separator == " " or not any(last_cells) or is_footer(last_cells, len(layout.headers)):
        return None
    try:
        frame = parse_records(body.encode(), layout, wanted, separator)
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        return None
    if len(frame) != body.count("\n") + 1:
        return None
    # Only a column of numbers shows cheaply that no line is empty, a note or a repeated header.
    numbers = frame.select_dtypes("number")
    if not any(numbers[header].notna().all() for header in numbers) or body[:1] == "#" or "\n#" in body:
        return None
    if frame.iloc[:, -1].isna().any():
        texts = frame.drop(columns=numbers.columns) if '"' in body else {}
        quoted = sum("".join(map(str, texts[header].tolist())).count(separator) for header in texts)
        if body.count(separator) - quoted != len(frame) * (frame.shape[1] - 1):
            return None
    return frame


def read_delimited(text: str, name: str, wanted: Wanted) -> Table:
    sample = text[:_SAMPLE_CHARACTERS].split("\n")
    if len(text) > _SAMPLE_CHARACTERS and len(sample) > 1:
        sample.pop()
    sample = sample[: 2 * HEADER_SEARCH_ROWS]
    if not any(line.strip() for line in sample):
        raise InputError(f"{name} is empty. Export or download it again.")
    separator = _choose_separator(sample, wanted)
    rows = list(_split(sample, separator))
    layout = find_layout(rows, wanted, name)
    roles = [(role_of(header) or ("",))[0] for header in layout.headers]
    first = rows[layout.start][0] - 1 if layout.start < len(rows) else len(sample)
    if separator == " ":
        layout = find_layout([*rows[: layout.start], *_split(sample, " ", first, roles)], wanted, name)
    format = f"text separated by {_SEPARATORS[separator]}"
    body = text[sum(len(line) + 1 for line in sample[:first]) :].rstrip("\n")
    frame = _regular_frame(body, layout, wanted, separator)
    if frame is not None:
        lines = np.arange(len(frame)) + first + 1
        return Table(name, format, frame, "line", lines, layout.decimal, layout.margins, layout.captions)
    records = _split(text.split("\n"), separator, first, roles)
    joint = ", " if separator == "," else separator
    return table_from_rows(records, layout, wanted, name=name, format=format, place="line", joint=joint)
