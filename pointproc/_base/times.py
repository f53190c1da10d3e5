"""Instants and spans of time, as users give them."""

import datetime as dt
import re
from numbers import Integral

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError, check_flag, check_positive

DAYS_A_YEAR = 365.25
FAR_BEYOND = 5


def utc_instant(argument: str, value: object) -> pd.Timestamp:
    """A year, an ISO date or a datetime, in UTC unless it names its zone."""
    given = f"{value:04d}" if isinstance(value, Integral) and 0 < int(value) < 10_000 else value
    is_clear = not isinstance(given, str) or re.match(r"\s*\d{4}([-/]\d|\s*$)", given)
    try:
        instant = (
            pd.Timestamp(given) if isinstance(given, str | dt.date | np.datetime64) and is_clear else pd.NaT
        )
    except ValueError:
        instant = pd.NaT
    if not isinstance(instant, pd.Timestamp):
        raise InputError(f"{argument} must be a year or a date such as '2009-01-31', not {value!r}.")
    return (instant.tz_localize("UTC") if instant.tz is None else instant.tz_convert("UTC")).as_unit("us")


def check_duration(duration: object, years: object = None, skip_gaps: object = False) -> float | None:
    """The duration that the user gave, under either of its names."""
    if duration is not None and years is not None:
        raise InputError("duration and years both give the length of the record. Give only duration.")
    name, value = ("duration", duration) if years is None else ("years", years)
    if check_flag("skip_gaps", skip_gaps) and value is not None:
        raise InputError(f"skip_gaps finds the duration from the events' times. Leave out it or {name}.")
    return None if value is None else check_positive(name, value)


def far_beyond(years: float | np.ndarray, duration: float) -> np.ndarray:
    """Whether a span of time is over five times the record's length."""
    return np.asarray(np.isfinite(years) & (np.round(years / duration, 1) > FAR_BEYOND))
