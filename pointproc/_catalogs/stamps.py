"""Taking date and clock text apart.

Cells are grouped by shape, which is their text with every digit set to 0. Each shape is matched once, and
the digits of its cells are read with array arithmetic, so that any format is as fast as ISO.
"""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pointproc._catalogs.time_zones import offset_minutes
from pointproc._files.tables.headers import folded
from pointproc._files.tables.names import MONTHS
from pointproc._files.tables.numbers import MISSING, plain_text

_MONTHS = {name: number for number, names in enumerate(MONTHS, 1) for name in folded(names).split()}
_MAX_LENGTH = 64
# Rows that fit in the processor's cache.
_BLOCK_ROWS = 16_384
_WEEKDAY = (
    r"(?:(?:mon|tue|wed|thu|fri|sat|sun|senin|selasa|rabu|kamis|jum'?at|sabtu|minggu|ahad)[a-z]*[,./ ]+)?"
)
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_CLOCKS = (
    rf"(?P<hour>00?)(?P<mark>[:.])(?P<minute>00)(?:(?P=mark)(?P<second>00?){_FRACTION})?",
    rf"(?P<hour>00?)[:h] ?(?P<minute>00?)[:m] ?(?P<second>00?){_FRACTION}s?",
    rf"(?P<hour>00)(?P<minute>00)(?:(?P<second>00){_FRACTION})?",
    rf"(?P<hour>00?)[: ](?P<minute>00) (?P<second>00?){_FRACTION}",
    r"(?P<hour>00?)h(?P<minute>00)m?",
)
_TAIL = (
    r" ?(?P<half>[ap]\.?m\.?)? ?\(?(?:(?:utc|gmt)? ?(?P<sign>[-+])(?P<zone_hour>00?)"
    r"(?::?(?P<zone_minute>00))?(?: [a-z]{3,4})?|(?P<zone>[a-z]{1,4}))?\)?"
)
# `first`, `middle` and `last` are the numbers of a date whose order its shape does not show.
_DATES = (
    r"(?P<year>0000)[-/. ] ?(?P<month>00?)[-/. ] ?(?P<day>00?)",
    r"(?P<year>0000)(?P<month>00)(?P<day>00)",
    r"(?P<first>00?)(?P<gap>[-/. ])(?P<middle>00?)(?P=gap)(?P<last>0000|00)",
    r"(?P<day>00?)(?:st|nd|rd|th|er)?(?: de |\. |[-/. ])?(?P<name>[a-z]{3,10})"
    r"(?: del? |[-/., ]*)(?P<year>0000|00)",
    r"(?P<name>[a-z]{3,9})[-/. ]+(?P<day>00?)(?:st|nd|rd|th)?[-/, ]+(?P<year>0000)",
    r"(?P<year>0000)[-/. ](?P<name>[a-z]{3,9})[-/. ](?P<day>00?)",
)
_JOINT = r"(?:[t_]|[-,|/ ]+(?:(?:pukul|jam|at|a las|as|alle|ore|a|um) )?)"
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        *(f"{_WEEKDAY}{date}{_JOINT}{clock}{_TAIL}" for date in _DATES for clock in _CLOCKS),
        f"{_DATES[1]}{_CLOCKS[2]}{_TAIL}",
        *(f"{_WEEKDAY}{date}(?: ?(?P<zone>[a-z]{{1,4}}))?" for date in _DATES),
    )
]
_CLOCK_PATTERNS = [re.compile(f"(?:pukul )?{clock}{_TAIL}") for clock in _CLOCKS]


@dataclass
class Stamps:
    """The parts of each cell, with NaN for those that it lacks."""

    year: np.ndarray
    month: np.ndarray
    day: np.ndarray
    # Seconds since midnight, and minutes ahead of UTC.
    clock: np.ndarray
    offset: np.ndarray
    # Where true, day, month and year hold a date's numbers in their written order.
    unordered: np.ndarray
    unreadable: np.ndarray
    # Where the seconds run past a minute.
    overflows: np.ndarray

    @classmethod
    def blank(cls, size: int) -> "Stamps":
        # Single precision holds these small whole numbers exactly.
        year, month, day, offset = np.full((4, size), np.nan, np.float32)
        return cls(year, month, day, np.full(size, np.nan), offset, *np.zeros((3, size), bool))

    @property
    def has_dates(self) -> bool:
        return bool(np.isfinite(self.year).sum() > 0.5 * np.isfinite(np.fmax(self.year, self.clock)).sum())


def month_number(name: str) -> int | None:
    return _MONTHS.get(folded(name).strip(". "))


def _in_ascii(text: str) -> bytes:
    if not text.isascii():
        text = folded(plain_text(text))
        text = re.sub(
            r"[α-ω]+", lambda word: MONTHS[_MONTHS[word[0]] - 1][:3] if word[0] in _MONTHS else "?", text
        )
        text = re.sub(r"(?<=\d)[年月] ?", "-", re.sub(r"[時时分] ?(?=\d)", ":", text))
        text = re.sub(r"[日分秒](頃|ころ)?", " ", text)
    return " ".join(text.split()).encode("ascii", "replace")


def _characters(cells: np.ndarray) -> np.ndarray:
    """One row of ASCII codes for each cell, padded with zeros."""
    if cells.dtype.kind != "S":
        cells = np.where(pd.isna(cells), "", cells.astype(object))
    try:
        fixed = np.ascontiguousarray(cells) if cells.dtype.kind == "S" else cells.astype(f"S{_MAX_LENGTH}")
        if fixed.view(np.uint8).max() < 128:
            return fixed.view(np.uint8).reshape(len(cells), -1)
    except (UnicodeError, ValueError):
        pass
    texts = (cell.decode() if isinstance(cell, bytes) else cell for cell in cells.tolist())
    fixed = np.array([_in_ascii(str(text)) for text in texts], f"S{_MAX_LENGTH}")
    return fixed.view(np.uint8).reshape(len(cells), -1)


def _shape_groups(characters: np.ndarray) -> list[np.ndarray | slice]:
    """The rows of each shape."""
    is_digit = characters[0] - np.uint8(48) < 10
    low, spread = np.where(is_digit, np.uint8(48), characters[0]), np.where(is_digit, 9, 0).astype(np.uint8)
    blocks = np.array_split(characters, len(characters) // _BLOCK_ROWS + 1)
    if all((block - low <= spread).all() for block in blocks):
        return [slice(None)]
    codes = np.zeros(len(characters), np.int64)
    for start in range(0, characters.shape[1], 8):
        word = np.zeros((len(characters), 8), np.uint8)
        word[:, : characters.shape[1] - start] = characters[:, start : start + 8]
        if word.any():
            part, kinds = pd.factorize(_shapes(word).view(np.uint64).ravel())
            codes = pd.factorize(codes * len(kinds) + part)[0] if len(kinds) > 1 else codes
    return list(np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1]))


def _shapes(characters: np.ndarray) -> np.ndarray:
    values = characters - np.uint8(48)
    return characters - values * (values < 10)


def _blocks(rows: np.ndarray | slice, size: int) -> list[np.ndarray] | list[slice]:
    if isinstance(rows, slice):
        return [slice(start, start + _BLOCK_ROWS) for start in range(0, size, _BLOCK_ROWS)]
    return np.array_split(rows, len(rows) // _BLOCK_ROWS + 1)


def _fill(stamps: Stamps, rows: np.ndarray | slice, characters: np.ndarray, found: re.Match[str]) -> None:
    parts = {name: text for name, text in found.groupdict().items() if text}

    def number(name: str) -> np.ndarray:
        total = np.zeros(len(characters), np.int32)
        for position in range(*found.span(name))[:9] if name in parts else ():
            total = 10 * total + (characters[:, position] - 48)
        return total

    if "first" in parts:
        stamps.day[rows], stamps.month[rows], stamps.year[rows] = map(number, ("first", "middle", "last"))
        stamps.unordered[rows] = True
    elif "year" in parts:
        stamps.year[rows], stamps.day[rows] = number("year"), number("day")
        stamps.month[rows] = (month_number(parts["name"]) or -1) if "name" in parts else number("month")
    if "hour" in parts:
        hour, minute, second = map(number, ("hour", "minute", "second"))
        wrong = minute > 60
        stamps.overflows[rows] = second > 60
        if "half" in parts:
            wrong |= (hour > 12) & (parts["half"][0] == "a")
            hour = hour % 12 + (12 if parts["half"][0] == "p" else 0)
        clock = (
            3600 * hour + 60 * minute + second + number("fraction") / 10 ** len(parts.get("fraction", "")[:9])
        )
        stamps.clock[rows] = clock
        stamps.unreadable[rows] = wrong | ((hour > 23) & (clock > 86400))
    if "sign" in parts:
        minutes = 60 * number("zone_hour") + number("zone_minute")
        stamps.offset[rows] = minutes if parts["sign"] == "+" else -minutes
        stamps.unreadable[rows] |= minutes > 14 * 60
    elif "zone" in parts:
        offset = offset_minutes(parts["zone"])
        stamps.offset[rows] = np.nan if offset is None else offset
        stamps.unreadable[rows] |= offset is None


def parse_stamps(cells: np.ndarray, *, clock_first: bool) -> Stamps:
    """Parse dates, clock times or both. `clock_first` reads 10.02.44 as a clock, not as a date."""
    stamps = Stamps.blank(len(cells))
    if not len(cells):
        return stamps
    characters = _characters(cells)
    patterns = [*_CLOCK_PATTERNS, *_PATTERNS] if clock_first else [*_PATTERNS, *_CLOCK_PATTERNS]
    for rows in _shape_groups(characters):
        first = 0 if isinstance(rows, slice) else rows[0]
        shape = _shapes(characters[first]).tobytes().decode("ascii", "replace").rstrip("\0 \t").lower()
        start = len(shape) - len(shape.lstrip(" \t'"))
        if shape[start:] in MISSING:
            continue
        found = next(filter(None, (pattern.fullmatch(shape, start) for pattern in patterns)), None)
        if found is None or len(shape) == _MAX_LENGTH:
            stamps.unreadable[rows] = True
        else:
            for block in _blocks(rows, len(cells)):
                _fill(stamps, block, characters[block], found)
    return stamps
