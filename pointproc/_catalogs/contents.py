"""What a column could be, from a sample of its cells."""

import re
from collections.abc import Collection, Mapping, Sequence

import numpy as np
import pandas as pd

from pointproc._catalogs.dates import day_numbers
from pointproc._catalogs.stamps import month_number, parse_stamps
from pointproc._files.tables.headers import Guess, folded, is_local, is_utc
from pointproc._files.tables.names import INITIALS
from pointproc._files.tables.numbers import sample_numbers
from pointproc._files.tables.quantities import DEPTH_RANGE_KM
from pointproc._files.tables.table import SourceTable

PARTS = ("year", "month", "day", "hour", "minute", "second")
_RANGES = {
    "year": (1000, 2200),
    "month": (0, 12),
    "day": (0, 31),
    "hour": (0, 24),
    "minute": (0, 60),
    "second": (-1, 100),
    "depth": DEPTH_RANGE_KM,
    "magnitude": (-3, 10),
}
_ORDERS = (PARTS, ("day", "month", "year", *PARTS[3:]), ("month", "day", "year", *PARTS[3:]))
# A bare number could be anything, unless it is a valid yyyymmdd.
_PLAINLY_A_STAMP = re.compile(
    r"(1[89]|20)\d{6}(\d{4}|\d{6}(\.\d*)?)?$|.*\d[Tth]\d|.*\d ?[:/時时年]|.*\d[-. ]+\w+[-., ]+\d|\w+\.? \d+,"
)
# With this many rows, minutes and seconds show by their even spread.
_ROWS_TO_TELL = 20


def in_range(table: SourceTable, header: str, role: str) -> bool:
    """Whether a column's numbers could be this quantity, a few placeholders aside."""
    values, (low, high) = sample_numbers(table, header), _RANGES[role]
    if role == "month" and not len(values):
        cells = table.sample(header).tolist()
        return bool(cells) and all(month_number(str(cell)) for cell in cells)
    values = values[~np.isin(values, (-9, -9.9, -99, -99.9, -999, -9999))]
    is_fit = (values >= low) & (values <= high)
    if role in PARTS[:-1]:
        is_fit &= values % 1 == 0
    return len(values) > 0 and bool(is_fit.mean() > 0.9)


def stamp_kind(table: SourceTable, header: str) -> str:
    """`datetime`, `date` or `clock` for a column that plainly holds such; otherwise the empty text."""
    cells = table.sample(header)
    if pd.api.types.is_datetime64_any_dtype(cells):
        return "date" if (cells == cells.dt.normalize()).all() else "datetime"
    if pd.api.types.is_timedelta64_dtype(cells):
        return "clock"
    texts = [re.sub(r"^(\d+)\.0+$", r"\1", str(cell).strip()) for cell in cells.tolist()]
    if 2 * sum(bool(_PLAINLY_A_STAMP.match(text)) for text in texts) <= len(texts):
        return ""
    stamps = parse_stamps(np.array(texts, object), clock_first=False)
    is_date = np.isfinite(day_numbers(stamps.year, stamps.month, stamps.day))
    is_date |= stamps.unordered & (np.minimum(stamps.day, stamps.month) <= 12)
    has_clock = np.isfinite(stamps.clock) & ~stamps.unreadable
    if (is_date & ~stamps.unreadable).mean() > 0.8:
        return "datetime" if (stamps.clock > 0).any() else "date"
    return "clock" if (has_clock & np.isnan(stamps.year)).mean() > 0.8 else ""


def is_same_time_in_utc(table: SourceTable, header: str, local: str) -> bool:
    """Whether a column gives in UTC the instants that `local` gives in another zone without naming it."""
    rows = slice(None, None, max(len(table.frame) // 200, 1))
    ours, theirs = (
        parse_stamps(table.column(h, rows).astype(str).to_numpy(), clock_first=False) for h in (header, local)
    )
    if np.isfinite(theirs.offset).any() or not (is_utc(table.caption(header)) or (ours.offset == 0).any()):
        return False
    shift = np.round(theirs.clock - ours.clock)
    return bool(np.mean(shift % 900 == 0) > 0.9 and np.mean(shift != 0) > 0.3)


def could_be_date_number(table: SourceTable, header: str) -> bool:
    """Decimal years, a spreadsheet's days, or Unix time."""
    values = sample_numbers(table, header)
    spans = ((1000, 2200), (20_000, 60_000), (1e8, 3e9), (1e11, 3e12))
    return len(values) > 0 and any(((values > low) & (values < high)).all() for low, high in spans)


def could_be_clock_number(table: SourceTable, header: str) -> bool:
    """hhmm or hhmmss."""
    values = sample_numbers(table, header)
    if not len(values) or values.max() < 100 or values.min() < 0:
        return False
    hhmm = values // 100 if np.median(values) > 2400 else values
    return bool(((values % 100 < 61) & (hhmm % 100 < 60) & (hhmm <= 2400) & (hhmm % 1 == 0)).mean() > 0.9)


def fits(table: SourceTable, header: str, role: str) -> bool:
    """Whether a column's cells bear out the role that its name suggests."""
    if table.sample(header).empty:
        return True
    is_numeric = len(sample_numbers(table, header)) > 0
    if role in ("time", "date"):
        if stamp_kind(table, header) or could_be_date_number(table, header):
            return True
        return role == "time" and (could_be_clock_number(table, header) or in_range(table, header, "hour"))
    if role in PARTS[1:]:
        return in_range(table, header, role)
    if role == "event_type":
        return not is_numeric
    return is_numeric or role not in ("year", "depth", "magnitude")


def _has_initial(header: str, part: str) -> bool:
    return folded(header)[:1] in INITIALS[part]


def _could_be_part(
    table: SourceTable, header: str, part: str, guess: Guess | None, is_named_run: bool
) -> bool:
    if guess and guess.role == part:
        return part == "year" or in_range(table, header, part)
    # One letter says little: M may be the month, and Y the year. Hora is a time or an hour.
    is_open = not guess or len(header.partition(" #")[0]) == 1 or (guess.role, part) == ("time", "hour")
    if not is_open or not in_range(table, header, part):
        return False
    if not is_named_run or _has_initial(header, part) or header.startswith("column_"):
        return True
    values, high = sample_numbers(table, header), {"day": 31, "hour": 23, "month": 12}.get(part, 60)
    return len(values) >= _ROWS_TO_TELL and values.max() > 0.8 * high and 0.3 < values.mean() / high < 0.7


def _run_from(
    table: SourceTable,
    headers: Sequence[str],
    parts: Sequence[str],
    guesses: Mapping[str, Guess],
    taken: Collection[str],
) -> dict[str, str]:
    run: dict[str, str] = {}
    for part, header in zip(parts, headers, strict=False):
        # Beside names that we know, a strange name is more likely something else.
        is_named_run = parts[0] != "year" or any(h in guesses for h in run.values())
        if header in taken or not _could_be_part(table, header, part, guesses.get(header), is_named_run):
            break
        run[part] = header
    if "hour" in run and "minute" not in run and run["hour"] not in guesses:
        del run["hour"]
    return run


def time_run(table: SourceTable, guesses: Mapping[str, Guess], taken: Collection[str]) -> dict[str, str]:
    """Adjacent columns from the year to the second, or from the hour on after a date, by any names."""
    headers, runs = list(table.frame.columns), []
    for position, header in enumerate(headers):
        following = headers[position : position + len(PARTS)]
        for parts in _ORDERS:
            if len(run := _run_from(table, following, parts, guesses, taken)) >= 3:
                runs.append(run)
                break
        if header in guesses and guesses[header].role in ("date", "day") and not runs:
            run = _run_from(table, following[1:], PARTS[3:], guesses, taken)
            runs += [run] if len(run) > 1 else []

    def merit(run: Mapping[str, str]) -> tuple[bool, bool, int]:
        captions = " ".join(map(table.caption, run.values()))
        return is_utc(captions), not is_local(captions), len(run)

    return max(runs, key=merit, default={})
