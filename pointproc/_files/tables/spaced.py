"""Text that is lined up with spaces: split into words, or by the positions of its columns."""

import re
from collections.abc import Sequence

import numpy as np

from pointproc._files.tables.headers import AXES, CLOCK_ROLES, role_of
from pointproc._files.tables.layout import Row, is_record

_HEMISPHERE = re.compile(r"°?([NSEW]|L[US]|B[TB])")
_SUFFIX = re.compile(r"km|SR|WIB|WITA?|UTC|[AP]M|\(.*\)|\[.*\]", re.I)
_SPACED_DATE = re.compile(r"\d{4} (\d\d?|[A-Za-z]{3,9}) \d\d?|\d\d? [A-Za-z]{3,9} \d{4}")
_SPACED_CLOCK = re.compile(r"[012]?\d [0-6]?\d \d\d?(\.\d*)?")
_PARTS = ("year", "month", "day", "minute", "second")
_WIDEST_LINE = 1000


def split_words(line: str, roles: Sequence[str]) -> list[str]:
    """Words, with `0.33 S`, `10 km`, `2021 JAN 1`, `00 38 24.3` and `Depth (km)` kept whole."""
    cells: list[str] = []
    found = re.findall(r'"[^"]*"|\S+', line)[::-1]
    has_parts = any(role in roles for role in _PARTS)
    while found:
        word = found.pop()
        role, following = [*roles[max(len(cells) - 1, 0) :], "", ""][:2]
        own = following if cells else role
        if own in CLOCK_ROLES and word.isdigit() and not has_parts:
            three = " ".join([word, *found[:-3:-1]])
            is_clock = own != "date" and _SPACED_CLOCK.fullmatch(three)
            if is_clock or _SPACED_DATE.fullmatch(three):
                cells.append(three.replace(" ", ":") if is_clock else three)
                del found[-2:]
                continue
        if own == "hour" and "minute" in roles and re.fullmatch(r"\d\d?:\d\d", word):
            cells += word.split(":")
            continue
        is_continued = bool(cells) and (
            _SUFFIX.fullmatch(word)
            or (role in AXES and (_HEMISPHERE.fullmatch(word) or cells[-1].endswith("°") and "'" in word))
            or (role in CLOCK_ROLES and following not in CLOCK_ROLES and re.match(r"\d+:\d\d", word))
        )
        if is_continued:
            cells[-1] += f" {word}"
        else:
            cells.append(word.strip('"'))
    return cells


def words_under(header: str, cells: Sequence[str], line: str) -> list[str]:
    """The words of a second header line, each under the nearest of the header's cells."""
    found = list(re.finditer(r"\([^)]*\)|[^\s#%]+", line))
    if len(found) == len(cells):
        return [word[0] for word in found]
    centres, position = [], 0
    for cell in cells:
        position = max(header.find(cell.partition(" ")[0], position), position)
        centres.append(position + len(cell) / 2)
        position += len(cell)
    under = [""] * len(cells)
    for word in found:
        column = int(np.abs(np.subtract(centres, sum(word.span()) / 2)).argmin())
        under[column] = f"{under[column]} {word[0]}".strip()
    return under


def split_aligned(lines: Sequence[str], header: int, first: int) -> list[Row] | None:
    """The header and the lines from `first` on, cut where no record has a character.

    This reads empty cells and names of several words. It gives None unless the names stand over the columns.
    """
    records = [line for line in lines[first:] if is_record(line.split()) and line[:1] not in "#%"]
    width = max(map(len, [*records, lines[header]]))
    if not records or width > _WIDEST_LINE or "  " not in lines[header].strip():
        return None
    filled = np.zeros(width + 2, bool)
    for start in range(0, len(records), 10_000):
        codes = np.array(records[start : start + 10_000], f"U{width}").view(np.uint32).reshape(-1, width)
        filled[1:-1] |= (codes > 32).any(axis=0)
    starts, ends = np.flatnonzero(np.diff(filled)).reshape(-1, 2).T
    names: dict[int, list[str]] = {}
    for phrase in re.finditer(r"[^\s#%]+(?: [^\s#%]+)*", lines[header]):
        found = list(re.finditer(r"\S+", phrase[0]))
        spans = np.array([word.span() for word in found]) + phrase.start()
        overlaps = np.minimum(ends, spans[:, 1:]) - np.maximum(starts, spans[:, :1])
        placed = np.flatnonzero(overlaps.max(axis=1) > 0)
        if not len(placed) and role_of(phrase[0]):
            return None
        for number, word in enumerate(found):
            # A word over a gap goes with its neighbour in the phrase.
            nearest = placed[np.abs(placed - number).argmin()] if len(placed) else number
            names.setdefault(int(overlaps[nearest].argmax()), []).append(word[0])
    # A field without a name goes on from the one before it.
    cuts = [0, *(int(starts[field]) for field in sorted(names)[1:]), None]
    rows = [(header + 1, [" ".join(names[field]) for field in sorted(names)])]
    for number, line in enumerate(lines[first:], first + 1):
        cells = [line[start:end].strip() for start, end in zip(cuts, cuts[1:], strict=False)]
        rows.append((number, cells if is_record(line.split()) else [line.strip()]))
    return rows
