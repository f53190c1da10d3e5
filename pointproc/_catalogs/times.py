"""Origin times in UTC, from one column, two or many."""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._base.phrases import counted
from pointproc._catalogs.dates import (
    read_days,
    stamps_from_microseconds,
    stamps_from_numbers,
    stamps_from_years,
)
from pointproc._catalogs.stamps import Stamps, month_number, parse_stamps
from pointproc._catalogs.time_zones import (
    offset_minutes,
    to_utc,
)
from pointproc._files.tables.headers import TIME_ROLES
from pointproc._files.tables.numbers import MISSING, read_numbers
from pointproc._files.tables.table import SourceTable

_BCE_CELL = r"^\s*-\d+[-/.]\d|\d ?(?:b\.? ?c\.?e?|a\.? ?c\.?)(?:\W|$)"
_BCE = "a year BCE, which a catalogue's times cannot hold"


def _is_numeric(table: SourceTable, header: str) -> bool:
    sample = table.column(header, slice(None, None, max(len(table.frame) // 200, 1)))
    if pd.api.types.is_numeric_dtype(sample):
        return True
    sample = sample.dropna().astype(str).str.strip()
    sample = sample[~sample.str.lower().isin(MISSING)]
    return len(sample) > 0 and sample.str.fullmatch(r"-?\d+([.,]\d+)?([eE][-+]?\d+)?").mean() > 0.5


def _numeric_clock(table: SourceTable, header: str) -> Stamps:
    """A clock written as one number: a fraction of a day, 8.15, hhmm or hhmmss."""
    values = read_numbers(table, header).values
    stamps, whole = Stamps.blank(len(values)), np.floor(values)
    largest = np.nanmax(values, initial=0)
    digits = table.column(header).dropna().astype(str).str.extract(r"(\d+)")[0].str.len().max()
    if largest < 1 and (np.abs(100 * values - np.round(100 * values)) > 1e-6).any():
        stamps.clock = np.round(86400 * values, 3)
        return stamps
    if digits > 4:
        hour, minute, second = whole // 10000, whole // 100 % 100, values % 100
    elif digits > 2:
        hour, minute, second = whole // 100, values % 100, 0 * values
    else:
        hour, minute, second = whole, np.round(100 * (values - whole), 6), 0 * values
        if (minute > 0).any():
            table.assume(f"Took the numbers in {header} as hours.minutes, so that 8.15 is 08:15.")
    stamps.clock = 3600 * hour + 60 * minute + second
    stamps.unreadable = (values < 0) | (stamps.clock > 86400) | (minute > 59) | (minute % 1 > 0)
    stamps.overflows = second >= 61
    return stamps


def _column_stamps(table: SourceTable, header: str, *, is_clock: bool) -> Stamps:
    """`is_clock` says that another column has the date, so this one may hold only the time of day."""
    column = table.frame[header]
    if pd.api.types.is_datetime64_any_dtype(column):
        instants = pd.DatetimeIndex(column).as_unit("us")
        wall = instants.tz_localize(None)
        stamps = stamps_from_microseconds(wall.asi8, np.asarray(wall.notna()), np.nan)
        if instants.tz is not None:
            stamps.offset = np.where(wall.notna(), (wall.asi8 - instants.asi8) / 60e6, np.nan)
    elif pd.api.types.is_timedelta64_dtype(column):
        stamps = Stamps.blank(len(column))
        stamps.clock = column.dt.total_seconds().to_numpy(float)
    elif _is_numeric(table, header):
        values = read_numbers(table, header).values
        if not np.isfinite(values).any():
            return Stamps.blank(len(column))
        if is_clock and np.nanmedian(np.abs(values)) < 240_001:
            stamps = _numeric_clock(table, header)
        else:
            stamps = stamps_from_numbers(table, header, values)
    else:
        stamps = parse_stamps(column.to_numpy(), clock_first=is_clock)
    if stamps.unreadable.any():
        is_bce = table.column(header).astype(str).str.contains(_BCE_CELL, case=False, na=False)
        table.reject(stamps.unreadable & is_bce.to_numpy(bool), header, _BCE)
        table.reject(stamps.unreadable, header, "not a date or time that can be read")
    return stamps


def _month_numbers(table: SourceTable, header: str) -> np.ndarray:
    column = table.column(header)
    if not pd.api.types.is_numeric_dtype(column):
        table.frame[header] = column.astype(object).map(
            lambda cell: month_number(str(cell).strip()) or cell, na_action="ignore"
        )
    return read_numbers(table, header).values


def _counts_to(values: np.ndarray, last: int) -> np.ndarray:
    return (values >= 1) & (values <= last) & (values == np.floor(values))


def _stamps_from_parts(
    table: SourceTable, year_header: str, month_header: str | None, day_header: str | None
) -> Stamps:
    numbers = read_numbers(table, year_header, words="bce?|ad|ce")
    years = np.where(numbers.has_word("bce?"), -numbers.values, numbers.values)
    table.reject(years < 0, year_header, _BCE)
    if month_header is None:
        return stamps_from_years(table, year_header, years)
    stamps = Stamps.blank(len(years))
    month = _month_numbers(table, month_header)
    day = np.zeros(len(years)) if day_header is None else read_numbers(table, day_header).values
    stamps.year = np.floor(years)
    if (years > stamps.year).any():
        # A rounded decimal year can spill into the next: 31 December 2018 as 2019.00.
        stamps.year -= (month == 12) & (years % 1 < 0.01) & (day > 25)
    no_month, no_day = (month == 0) | np.isnan(month), (day == 0) | np.isnan(day)
    if count := int(((no_month | no_day) & np.isfinite(years) & ~table.bad).sum()):
        table.assume(f"Took the first month or day for {counted(count, 'date')} without one.")
    stamps.month, stamps.day = np.where(no_month, 1, month), np.where(no_day, 1, day)
    table.reject(~no_month & ~_counts_to(month, 12), month_header, "not a month")
    if day_header is not None:
        table.reject(~no_day & ~_counts_to(day, 31), day_header, "not a day of the month")
    return stamps


def _clock_from_parts(table: SourceTable, roles: dict[str, str]) -> Stamps:
    stamps = Stamps.blank(len(table.frame))
    stamps.clock[:] = 0
    # Location programs shift the origin time in its seconds, and some do not carry them.
    for role, seconds, low, high in (("hour", 3600, 0, 24), ("minute", 60, 0, 60), ("second", 1, -60, 120)):
        if role in roles:
            values = read_numbers(table, roles[role]).values
            table.reject((values < low) | (values > high), roles[role], f"outside {low} to {high}")
            stamps.overflows = (values < 0) | (values >= 61)
            stamps.clock = (
                seconds * values
                if role == "hour"
                else stamps.clock + seconds * np.where(np.isnan(values), 0, values)
            )
    return stamps


def _with_half_days(table: SourceTable, seconds: np.ndarray) -> np.ndarray:
    """Clock times corrected by a column of AM and PM, if there is one."""
    for header in table.frame.columns:
        sample = [str(cell).strip().upper() for cell in table.column(header, slice(50)).dropna().tolist()]
        if sample and set(sample) <= {"AM", "PM"}:
            halves = table.column(header).astype(str).str.strip().str.upper()
            table.reject(~halves.isin(["AM", "PM"]).to_numpy(), header, "not AM or PM")
            if not (seconds >= 13 * 3600).any():
                return seconds % 43200 + 43200 * (halves == "PM").to_numpy(bool)
    return seconds


def _find_date(table: SourceTable, roles: dict[str, str]) -> tuple[Stamps, list[str], Stamps | None] | None:
    """The stamps with the date, the headers that they came from, and the `time` column if it is a clock."""
    day = next((roles[r] for r in ("day", "date") if r in roles and _is_numeric(table, roles[r])), None)
    has_parts = "year" in roles and "month" in roles
    has_date = "date" in roles and not (has_parts and day == roles["date"])
    clock = None
    if "time" in roles:
        clock = _column_stamps(table, roles["time"], is_clock=has_date or has_parts)
        # Spreadsheets and databases put a clock time on a dummy day.
        is_dummy = (
            has_date and len({*clock.day[:1000]}) == 1 and np.isin(clock.year, (1899, 1900, 1904, 1970)).all()
        )
        if clock.has_dates and not is_dummy:
            return clock, [roles["time"]], None
    if has_date:
        return _column_stamps(table, roles["date"], is_clock=False), [roles["date"]], clock
    if "year" in roles:
        month = roles.get("month")
        headers = [header for header in (roles["year"], month, month and day) if header]
        return _stamps_from_parts(table, roles["year"], month, day), headers[::-1], clock
    if clock is not None and np.isfinite(clock.clock).any():
        raise InputError(
            f"{table.name}: {roles['time']} holds times of day, but no column was recognised as the date. "
            "Name it with columns={'date': ...}, or do without with columns={'time': None}."
        )
    return None if clock is None else (clock, [roles["time"]], None)


def _days_ahead(local: np.ndarray, utc: np.ndarray) -> np.ndarray:
    """By how many days the UTC date is ahead of the local one, in zones from -10 to +13 hours."""
    return np.nan_to_num(np.floor((local - utc + 10.5 * 3600) / 86400))


def read_times(
    table: SourceTable,
    roles: dict[str, str],
    date_order: str | None,
    zone: int | ZoneInfo | None,
    local_clock: str | None,
) -> tuple[pd.DatetimeIndex, list[str], bool]:
    """The times, all missing if the table has none; their headers; and False if all are at midnight.

    `local_clock` names a column of local times, if the date is theirs though the time is in UTC.
    """
    empty = [header for header in roles.values() if table.column(header, slice(1)).isna().all()]
    empty = [
        h for role, h in roles.items() if role in TIME_ROLES and h in empty and table.column(h).isna().all()
    ]
    roles = {role: header for role, header in roles.items() if header not in empty}
    found = _find_date(table, roles)
    if found is None:
        return pd.DatetimeIndex(np.full(len(table.frame), "NaT", "M8[us]")).tz_localize("UTC"), empty, True
    dates, headers, clock = found
    days = read_days(table, headers[0], dates, date_order)
    table.reject(np.isnan(days), headers[0], "which gives no date in the calendar")
    if clock is not None:
        headers.append(roles["time"])
    elif "hour" in roles and not (dates.clock > 0).any():
        is_split = "minute" in roles and _is_numeric(table, roles["hour"])
        clock = (
            _clock_from_parts(table, roles)
            if is_split
            else _column_stamps(table, roles["hour"], is_clock=True)
        )
        headers += [
            roles[role] for role in ("hour", "minute", "second")[: 3 if is_split else 1] if role in roles
        ]
    timed = clock or dates
    order = list(table.frame.columns)
    after = order[order.index(headers[-1]) + 1 :][:1]
    if after == [roles.get("second")] and (timed.clock > 0).any() and not (timed.clock % 60 > 0).any():
        timed.clock = timed.clock + _clock_from_parts(table, {"second": roles["second"]}).clock
        headers.append(roles["second"])
    if count := int((timed.overflows & ~table.bad).sum()):
        table.assume(f"Carried the seconds outside 0 to 60 into the minutes of {counted(count, 'time')}.")
    if clock is not None and local_clock:
        days += _days_ahead(_column_stamps(table, local_clock, is_clock=True).clock, clock.clock)
        table.assume(
            f"Took {headers[0]} as the date of {local_clock}, and moved it to that of {roles['time']}."
        )
    seconds, offsets = dates.clock, dates.offset
    if clock is not None:
        seconds, offsets = clock.clock, np.where(np.isnan(clock.offset), offsets, clock.offset)
    if np.isnan(offsets).all() or clock is not None:
        seconds = _with_half_days(table, seconds)
    if "timezone" in roles and np.isnan(offsets).any():
        names = table.column(roles["timezone"]).astype(str)
        stated = names.map({name: offset_minutes(str(name)) for name in names.unique()}).to_numpy(float)
        offsets = np.where(np.isnan(offsets), stated, offsets)
        if zone is None:
            table.reject(np.isnan(offsets), roles["timezone"], "not a known time zone (see timezone)")
    if count := int((np.isnan(seconds) & ~table.bad).sum()):
        message = f"Took midnight for {counted(count, 'date')} without a time of day."
        if np.isfinite(seconds).any():
            table.assume(message)
    days[table.bad] = 0
    microseconds = np.where(table.bad | np.isnan(seconds), 0, np.round(1e6 * seconds)).astype(np.int64)
    microseconds += days.astype(np.int64) * 86_400_000_000
    wall = microseconds.view("M8[us]")
    wall[table.bad] = np.datetime64("NaT", "us")
    has_clock = bool((seconds > 0).any() or table.bad.all() or (len(seconds) == 1 and seconds[0] == 0))
    return to_utc(table, headers, wall, offsets, zone), headers + empty, has_clock
