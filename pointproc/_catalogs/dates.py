"""Calendar dates: the order of day and month, short years, and dates written as one number."""

import datetime as dt
import re

import numpy as np

from pointproc._base.errors import InputError
from pointproc._catalogs.stamps import Stamps, parse_stamps
from pointproc._files.tables.table import SourceTable

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_SPREADSHEET_EPOCH_DAYS = 25569


def day_numbers(year: np.ndarray, month: np.ndarray, day: np.ndarray) -> np.ndarray:
    """Days since 1970 in the proleptic Gregorian calendar, or NaN where there is no such date."""
    valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
    valid &= (month == np.floor(month)) & (day == np.floor(day))
    months = np.where(valid, 12 * (year - 1970) + month - 1, 0).astype(np.int32)
    low = months.min(initial=0)
    starts = np.arange(low, months.max(initial=0) + 2).astype("M8[M]").astype("M8[D]").astype(np.int32)
    months -= low
    valid &= day <= np.diff(starts)[months]
    days = np.add((starts - 1)[months], day, dtype=float)
    days[~valid] = np.nan
    return days


def _short_years(year: np.ndarray) -> np.ndarray:
    """Which years lack their century. Among historical dates, 79 is the year 79."""
    return (year >= 0) & (year < 100) & ~((year >= 100) & (year < 1900)).any()


def _full_years(year: np.ndarray) -> np.ndarray:
    """A year of two digits is the latest such year that has begun."""
    now, is_short = dt.date.today().year, _short_years(year)
    return np.where(is_short, now - (now - year) % 100, year) if is_short.any() else year


def _in_order(stamps: Stamps, order: str) -> np.ndarray:
    written = dict(zip(order, (stamps.day, stamps.month, stamps.year), strict=True))
    year, month, day = (
        np.where(stamps.unordered, written[letter], part)
        for letter, part in zip("ymd", (stamps.year, stamps.month, stamps.day), strict=True)
    )
    return day_numbers(_full_years(year), month, day)


def _decide_order(table: SourceTable, header: str, stamps: Stamps) -> str:
    if stated := re.search(r"\b(d+|m+|y+)[-/. ](d+|m+)[-/. ](d+|y+)\b", table.caption(header).lower()):
        order = "".join(part[0] for part in stated.groups())
        if order in DATE_ORDERS:
            return order
    days = {order: _in_order(stamps, order) for order in DATE_ORDERS}
    readable = np.isfinite(list(days.values())).any(axis=0)
    fitting = [order for order in days if np.isfinite(days[order][readable]).all()]

    def example(row: int) -> str:
        return f"{table.cell(header, row)} on {table.where(row)}"

    if not fitting:
        day_first, month_first = (
            int(np.argmax(readable & np.isnan(days[order]))) for order in ("mdy", "dmy")
        )
        raise InputError(
            f"{table.name}: {header} mixes the order of day and month, as in {example(day_first)} and "
            f"{example(month_first)}. Correct the file, or set date_order to 'dmy' or 'mdy'."
        )
    for other in fitting[1:]:
        differs = readable & (days[other] != days[fitting[0]])
        if differs.any():
            raise InputError(
                f"{table.name}: the dates in {header}, such as {example(int(differs.argmax()))}, could be "
                f"{' or '.join(DATE_ORDERS[order] for order in fitting)}. "
                f"Set date_order to {' or '.join(map(repr, fitting))}."
            )
    return fitting[0]


def read_days(table: SourceTable, header: str, stamps: Stamps, order: str | None) -> np.ndarray:
    """The day of each stamp, with the order of day and month decided from the whole column."""
    if stamps.unordered.any():
        order = order or _decide_order(table, header, stamps)
        table.notes.append(f"Dates are written {DATE_ORDERS[order]}.")
        days = _in_order(stamps, order)
        converted = np.isfinite(days) & ~stamps.unordered
        left = (stamps.day if order == "dmy" else stamps.month)[stamps.unordered]
        if converted.any() and (stamps.day[converted] <= 12).all() and (left > 12).all():
            table.assume(
                f"{header} is text only where the day is above 12. A spreadsheet may have swapped day and "
                f"month in the other rows; check {table.where(int(converted.argmax()))}."
            )
    else:
        days = day_numbers(_full_years(stamps.year), stamps.month, stamps.day)
    if _short_years(stamps.year).any():
        now = dt.date.today().year
        table.assume(f"Took the two-digit years in {header} as {now - 99} to {now}.")
    return days


def stamps_from_microseconds(microseconds: np.ndarray, known: np.ndarray, offset: float) -> Stamps:
    stamps = Stamps.blank(len(known))
    instants = microseconds[known].astype(np.int64).astype("M8[us]")
    days, months = instants.astype("M8[D]"), instants.astype("M8[M]")
    years, month = np.divmod(months.astype(np.int64), 12)
    stamps.year[known], stamps.month[known] = years + 1970, month + 1
    stamps.day[known] = (days - months).astype(np.int64) + 1
    stamps.clock[known] = (instants - days).astype(np.int64) / 1e6
    stamps.offset[known] = offset
    return stamps


def stamps_from_years(table: SourceTable, header: str, years: np.ndarray) -> Stamps:
    """Decimal years, such as 2018.74."""
    whole, one = np.floor(years), np.ones(len(years))
    start, end = day_numbers(whole, one, one), day_numbers(whole + 1, one, one)
    if (years == whole)[np.isfinite(years)].all():
        table.assume(f"{header} gives only the year, so every event is dated 1 January.")
    microseconds = 1000 * np.round((start + (years - whole) * (end - start)) * 86400e3)
    return stamps_from_microseconds(microseconds, np.isfinite(microseconds), np.nan)


def stamps_from_numbers(table: SourceTable, header: str, values: np.ndarray) -> Stamps:
    """Dates written as one number: yyyymmdd, a decimal year, a spreadsheet's day or Unix time."""
    known = np.isfinite(values)
    low, typical = np.quantile(np.abs(values[known]), [0.05, 0.5])
    if low >= 1000 and np.quantile(values[known], 0.95) <= 2200:
        return stamps_from_years(table, header, values)
    if 1e7 <= typical < 3e7 or 1e11 <= typical < 3e11 or 1e13 <= typical < 3e13:
        digits = np.array([np.format_float_positional(v, 3, trim="-") for v in values], object)
        stamps = parse_stamps(digits, clock_first=False)
        is_valid = np.isfinite(day_numbers(stamps.year, stamps.month, stamps.day)) & ~stamps.unreadable
        if is_valid[known].mean() > 0.5:
            return stamps
    if low > 2200 and typical < 73000:
        table.assume(f"Took the numbers in {header} as a spreadsheet's days since 30 December 1899.")
        microseconds, offset = 1000 * np.round((values - _SPREADSHEET_EPOCH_DAYS) * 86400e3), np.nan
    elif typical > 4e7:
        unit = int(np.searchsorted([2e10, 2e13, 2e16], typical))
        table.notes.append(f"{header} is Unix time in {('', 'milli', 'micro', 'nano')[unit]}seconds.")
        microseconds, offset = np.round(values * 1e6 / 1000**unit), 0
    else:
        row = int(known.argmax())
        raise InputError(
            f"{table.name}, {table.where(row)}: {header} is {table.cell(header, row)}, which is not a date. "
            "Name the date's column with columns={'date': ...}, or do without with columns={'time': None}."
        )
    return stamps_from_microseconds(microseconds, np.abs(microseconds) < 2e17, offset)
