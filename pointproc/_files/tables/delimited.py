"""Text tables: separated by commas, semicolons, tabs or bars, or lined up with spaces."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._files.tables.headers import role_of
from pointproc._files.tables.layout import (
    HEADER_SEARCH_ROWS,
    Layout,
    Row,
    Wanted,
    find_layout,
    header_position,
    is_datum,
    is_record,
    is_second_header,
)
from pointproc._files.tables.rows import (
    LONGEST_FOOTER,
    is_filler,
    is_footer,
    note_footer,
    parse_records,
    table_from_rows,
    text_headers,
)
from pointproc._files.tables.spaced import split_aligned, split_words, words_under
from pointproc._files.tables.table import SourceTable

_SEPARATORS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}
MAX_LINES = 10_000_000
_SAMPLE_BYTES = 500_000
_MAX_CELL_LINES = 50
_BLOCK_BYTES = 1 << 18


def _split(lines: Sequence[str], separator: str, first: int = 0, roles: Sequence[str] = ()) -> Iterator[Row]:
    """Rows with their line numbers. A quote that is never closed spoils only its own line."""
    position = first
    while position < len(lines):
        line, number = lines[position], position + 1
        position += 1
        if separator == " ":
            cells = split_words(line if roles else line.lstrip("#% "), roles)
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
    def merit(separator: str) -> tuple[bool, bool, float, float]:
        rows = list(_split(lines, separator))
        position = header_position(rows, wanted)
        widths = Counter(len(c) for _, c in rows if len(c) > 1 and any(map(is_datum, c)))
        regular = max(widths.values(), default=0) / len(rows)
        return (
            position is not None and (separator != " " or regular > 0),
            regular > 0.5,
            separator != " " and regular,
            regular,
        )

    # Columns of bare numbers, as in ZMAP, may mix tabs and spaces.
    if all(re.fullmatch(r"[-+.\deE \tNna]*", line) and "\t\t" not in line for line in lines):
        return " " if any(" " in line for line in lines) else "\t"
    return max(_SEPARATORS, key=merit)


def _count(text: bytes, character: str, start: int, end: int) -> int:
    """As bytes.count, but several times faster."""
    codes = np.frombuffer(text, np.uint8)[start:end]
    blocks = np.array_split(codes, len(codes) // _BLOCK_BYTES + 1)
    return sum(int(np.count_nonzero(block == ord(character))) for block in blocks)


def _records_end(text: bytes, start: int, layout: Layout, separator: str) -> int:
    """Where the last record ends, before any empty lines and a short footer."""
    end, footer = len(text), 0
    for _ in range(HEADER_SEARCH_ROWS):
        begin = max(text.rfind(b"\n", start, end) + 1, start)
        cells = next(_split([text[begin:end].decode()], separator))[1]
        if end <= start:
            break
        if not is_filler(cells, layout):
            footer += 1
            if not is_footer(cells, layout) or footer > LONGEST_FOOTER:
                break
        end = begin - 1
    return end


def _regular_frame(
    text: bytes, span: tuple[int, int], layout: Layout, separator: str, widths: dict[str, int]
) -> pd.DataFrame | None:
    """The records, if every line is one whole record: the usual case and the fast one.

    The columns in `widths` are read as bytes of that width.
    """
    start, end = span
    # Only a footer is worth a copy of the text; pandas is told to stop before empty lines.
    stream = io.BytesIO(text[:end] if text[end:].strip() else text)
    lines = _count(text, "\n", start, end) + 1
    stream.seek(start)
    is_padded = f'{separator} "'.encode() in text[start : start + _SAMPLE_BYTES]
    types = {header: f"S{width}" for header, width in widths.items()}
    try:
        frame = parse_records(stream, layout, separator, types, nrows=lines, skipinitialspace=is_padded)
    except (pd.errors.ParserError, pd.errors.ParserWarning):
        return None
    # Only a full column of numbers shows cheaply that no line is empty, a note or a repeated header.
    numbers = [header for header, kind in frame.dtypes.items() if kind.kind in "if"]
    if len(frame) != lines or not any(frame[header].notna().all() for header in numbers):
        return None
    for header, width in widths.items():
        if np.ascontiguousarray(frame[header], f"S{width}").view(np.uint8)[width - 1 :: width].any():
            return None
    if layout.headers[-1] in widths or frame.iloc[:, -1].isna().any():
        # pandas pads a short row without a word, so the separators are counted.
        texts = [h for h in frame.columns if h not in numbers] if text.find(b'"', start, end) >= 0 else []
        quoted = sum(_separators_within(frame[header], separator, widths.get(header)) for header in texts)
        if _count(text, separator, start, end) - quoted != lines * (frame.shape[1] - 1):
            return None
    return frame


def _separators_within(column: pd.Series, separator: str, width: int | None) -> int:
    if width:
        return int(
            np.count_nonzero(np.ascontiguousarray(column, f"S{width}").view(np.uint8) == ord(separator))
        )
    return sum(str(cell).count(separator) * count for cell, count in column.value_counts(sort=False).items())


def _read_spaced(
    text: bytes, sample: Sequence[str], rows: list[Row], name: str, wanted: Wanted
) -> SourceTable:
    lines, format = text.decode().split("\n"), "text separated by spaces"
    position = header_position(rows, wanted)
    if position is not None and position + 1 < len(rows) and is_second_header(sample[position + 1].split()):
        under = words_under(sample[position], rows[position][1], sample[position + 1])
        rows[position + 1] = (position + 2, under)
    layout = find_layout(rows, wanted, name)
    roles, first = [role_of(header) for header in layout.headers], layout.start
    records = list(_split(sample, " ", first, roles))
    layout = find_layout([*rows[:first], *records], wanted, name)
    table = table_from_rows(
        _split(lines, " ", first, roles), layout, wanted, name=name, format=format, place="line", joint=" "
    )
    # Where words and names differ in number, a name of several words or an empty cell may shift the rest.
    is_short = any(len(cells) < len(roles) for _, cells in records if is_record(cells))
    if position is None or not (table.malformed or is_short):
        return table
    aligned = split_aligned(lines, position, first)
    if aligned is None or not wanted.is_header(aligned[0][1]):
        return table
    other = find_layout(aligned[: 2 * HEADER_SEARCH_ROWS], wanted, name)
    if not table.malformed and [r for r in map(role_of, other.headers) if r] != [r for r in roles if r]:
        return table
    other.margins, other.captions = layout.margins, layout.captions
    format = "text in columns of fixed width"
    return table_from_rows(aligned[other.start :], other, wanted, name=name, format=format, place="line")


def read_delimited(text: bytes, name: str, wanted: Wanted) -> SourceTable:
    """The table in UTF-8 text with plain line feeds."""
    if len(text) > MAX_LINES and _count(text, "\n", 0, len(text)) > MAX_LINES:
        raise InputError(f"{name} has more than the limit of {MAX_LINES:,} lines. Split it.")
    sample = text[:_SAMPLE_BYTES].decode(errors="ignore").split("\n")
    if len(text) > _SAMPLE_BYTES and len(sample) > 1:
        sample.pop()
    sample = sample[: 2 * HEADER_SEARCH_ROWS]
    if not any(line.strip() for line in sample):
        raise InputError(f"{name} is empty. Export or download it again.")
    separator = _choose_separator(sample, wanted)
    rows = list(_split(sample, separator))
    if separator == " ":
        return _read_spaced(text, sample, rows, name, wanted)
    layout = find_layout(rows, wanted, name)
    records = rows[layout.start :]
    first = records[0][0] - 1 if records else len(sample)
    format = f"text separated by {_SEPARATORS[separator]}"
    is_plain = not (layout.early_records or layout.assumptions)
    if is_plain and records and len(records[0][1]) == len(layout.headers):
        start = sum(len(line.encode()) + 1 for line in sample[:first])
        end = _records_end(text, start, layout, separator)
        longest = [max(map(len, cells)) for cells in zip_longest(*(c for _, c in records), fillvalue="")]
        widths = {h: longest[layout.headers.index(h)] // 8 * 8 + 16 for h in text_headers(layout, wanted)}
        has_comments = text.find(b"#", start, end) >= 0 and text.find(b"\n#", max(start - 1, 0), end) >= 0
        is_candidate = end > start and not has_comments and max(widths.values(), default=0) <= 64
        frame = _regular_frame(text, (start, end), layout, separator, widths) if is_candidate else None
        if frame is not None:
            lines = np.arange(first + 1, first + 1 + len(frame))
            table = SourceTable(
                name, format, frame, "line", lines, layout.decimal, layout.margins, layout.captions
            )
            table.packed = set(widths)
            tail = _split(text[end:].decode().split("\n"), separator)
            note_footer(
                table, [(lines[-1] + n - 1, cells) for n, cells in tail if not is_filler(cells, layout)]
            )
            return table
    body = _split(text.decode().split("\n"), separator, first)
    joint = ", " if separator == "," else separator
    return table_from_rows(body, layout, wanted, name=name, format=format, place="line", joint=joint)
