"""Finding a table's header among the titles, units and notes around it."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from statistics import median

from pointproc._base.errors import InputError
from pointproc._files.tables.headers import LOOSE_RANK, guess_of, role_of
from pointproc._files.tables.numbers import MISSING
from pointproc._files.tables.table import unique_headers

HEADER_SEARCH_ROWS = 200
MAX_COLUMNS = 2000
Row = tuple[int, list[str]]

_DATUM = re.compile(r"[-+−–(]?[.,]?\d(?!\d* [A-Za-z]{4,}(?: \D|\.?$))|[NSEW*] ?\d|M\w{0,3} ?\d")
WELL_KNOWN_TEXT = re.compile(r"(MULTI)?(POINT|LINESTRING|POLYGON) ?Z? ?\(", re.I)
_RULER = re.compile(r"[-=._*+:|~\s]*|```\w*")
_UNIT = re.compile(
    r"\W*(|km|m|s|sr|mw|ml|deg\w*|derajat|(kilo)?met\w+|sec\w*|(utc|gmt)[-+\d: ]*|wib|wita?|[nsew]"
    r"|local|ut|km/s|grados|°[nsew]|l[us]|b[tb]|units?|satuan|[ymdhs]+([-/:. T][ymdhs]+)+)\W*",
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
    whole: list[bool]
    decimal: str
    numbers_a_record: float
    # Records above the header, as in a file that was sorted with its header.
    early_records: list[Row]
    assumptions: list[str]


def is_datum(cell: str) -> bool:
    return bool(_DATUM.match(cell))


def _is_unit(cell: str) -> bool:
    return len(cell) < 40 and bool(_UNIT.fullmatch(cell))


def is_blank(cells: Sequence[str]) -> bool:
    return all(_RULER.fullmatch(cell) for cell in cells)


def is_record(cells: Sequence[str]) -> bool:
    return sum(map(is_datum, cells)) >= 2 or any(map(WELL_KNOWN_TEXT.match, cells))


def count_numbers(cells: Sequence[str]) -> int:
    return len(re.findall(r"\d+(?:\.\d+)?", " ".join(cells)))


def _is_among_records(rows: Sequence[Row], position: int) -> bool:
    """Whether a row is data, though some of its cells read like names, as psmeca's `X Y` do."""
    cells = rows[position][1]
    below = next((c for _, c in rows[position + 1 :] if is_record(c)), [])
    return is_record(cells) and sum(map(is_datum, below)) <= sum(map(is_datum, cells))


def header_position(rows: Sequence[Row], wanted: Wanted) -> int | None:
    """The last row that names the wanted columns before the first record."""
    found = None
    for position, (_, cells) in enumerate(rows[:HEADER_SEARCH_ROWS]):
        if len(cells) <= MAX_COLUMNS and wanted.is_header(cells) and not _is_among_records(rows, position):
            found = position
        elif found is not None and is_record(cells) and 2 * len(cells) > len(rows[found][1]):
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


def _unnamed_start(rows: Sequence[Row]) -> tuple[int | None, int, int]:
    """With no names that we know: the header's position if any, the first record's, and the width."""
    records = [cells for _, cells in rows if is_record(cells)]
    widths = Counter(map(len, records))
    width = widths.most_common(1)[0][0] if widths else max(len(cells) for _, cells in rows)
    first = next((i for i, (_, c) in enumerate(rows) if len(c) == width and is_record(c)), 1)
    usual = sum(map(is_datum, rows[first][1])) if records else MAX_COLUMNS
    # A first record may be longer or shorter than the others.
    while first and sum(map(is_datum, rows[first - 1][1])) >= max(2, 0.75 * usual):
        first -= 1
    above = [i for i in range(first) if not is_blank(rows[i][1])]
    if above and len(rows[above[-1]][1]) == width and not rows[above[-1]][1][0].startswith("#"):
        return above[-1], above[-1] + 1, width
    return None, first, width


def is_second_header(cells: Sequence[str]) -> bool:
    """Whether the row under a header goes on with it, in units or in more words."""
    filled = [cell for cell in cells if cell]
    if is_blank(filled) or any(map(is_datum, filled)) or is_record(filled):
        return False
    is_other = filled[0][0] in "#%" or count_numbers(filled) > 2 or MISSING & {c.lower() for c in filled}
    return _holds_units(filled) or not is_other


def _holds_units(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(map(_is_unit, filled)) >= len(filled)


def _rank(name: str) -> int:
    guess = guess_of(name)
    return guess.rank if guess else LOOSE_RANK + 1


def _names(cells: Sequence[str], over: Sequence[str], under: Sequence[str]) -> list[str]:
    """One name for each column of a header that may be spread over the rows above and below it."""
    names = []
    for column, (cell, top, low) in enumerate(zip(cells, over, under, strict=True)):
        cell = cell.lstrip("#% \ufeff")
        # `Date` over `Year, Month, Day` names a group, and the row below names its members.
        is_group = column + 1 < len(cells) and not cells[column + 1] and bool(under[column + 1])
        if not cell:
            names.append(top if role_of(top) else low if role_of(low) or not _is_unit(low) else "")
        elif is_group and low and role_of(cell) not in ("longitude", "latitude") and role_of(low):
            names.append(low)
        elif role_of(cell):
            names.append(cell)
        else:
            joined = [f"{cell} {low}" if low and not _is_unit(low) else "", f"{top} {cell}" if top else ""]
            names.append(next((name for name in joined if _rank(name) < LOOSE_RANK), cell))
    return names


def _is_like_records(cells: Sequence[str], numeric: Sequence[bool]) -> bool:
    if len(cells) != len(numeric) or not is_record(cells) or cells[0].startswith(("#", "%")):
        return False
    matches = [is_datum(cell) == is_number for cell, is_number in zip(cells, numeric, strict=True) if cell]
    return all(matches) and 2 * len(matches) > len(cells)


def find_layout(rows: Sequence[Row], wanted: Wanted, name: str) -> Layout:
    """The layout of a table, from its first rows."""
    position = header_position(rows, wanted)
    if position is None:
        position, start, width = _unnamed_start(rows)
    else:
        start, width = position + 1, len(rows[position][1])
    if width > MAX_COLUMNS:
        raise InputError(f"{name} has more than the limit of {MAX_COLUMNS:,} columns. Keep those you need.")

    def padded(row: Sequence[str]) -> list[str]:
        return [*row, *[""] * width][:width]

    cells = padded([] if position is None else rows[position][1])
    above_header = rows[position - 1][1] if position else []
    over = padded(above_header if sum(map(bool, above_header)) > 1 and not is_record(above_header) else [])
    under, assumptions = padded([]), []
    if position is not None and start < len(rows) and is_second_header(below := rows[start][1]):
        if _holds_units(below):
            under, start = padded(below), start + 1
        elif any(is_record(c) for _, c in rows[start + 1 : start + 3]):
            assumptions.append(f"Took {' '.join(below).strip()[:60]!r} as a second line of the header.")
            under, start = padded(below if sum(map(bool, below)) > 1 else []), start + 1
    headers = unique_headers(_names(cells, over, under))
    records = [padded(c) for _, c in rows[start:] if is_record(c)]
    columns = list(zip(*records, strict=True))
    numeric = [2 * sum(map(is_datum, c)) >= sum(map(bool, c)) > 0 for c in columns]
    before = rows[: start if position is None else position]
    early = [row for row in before if _is_like_records(row[1], numeric)]
    return Layout(
        headers=headers,
        start=start,
        margins="\n".join(" ".join(row[1]) for row in before if row not in early),
        captions={
            header: f"{top if role_of(top) or _is_unit(top) else ''} {low}"
            for header, top, low in zip(headers, over, under, strict=True)
        },
        header_cells=cells,
        numeric=numeric,
        whole=[all(re.fullmatch(r"[-+]?\d{0,3}", cell) for cell in c) for c in columns],
        decimal=_decimal_mark(records),
        numbers_a_record=median(map(count_numbers, records)) if records else 0,
        early_records=early,
        assumptions=assumptions,
    )
