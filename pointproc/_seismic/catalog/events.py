"""Times and places of a catalogue's events, as plain arrays."""

import numpy as np
import pandas as pd

from pointproc._base.aliases import Instant
from pointproc._base.earth import EARTH_RADIUS_KM
from pointproc._base.errors import DataWarning, InputError, check_flag, warn
from pointproc._base.times import DAYS_A_YEAR, check_duration
from pointproc._seismic.catalog.flaws import unusual_waits
from pointproc._seismic.catalog.selection import check_period, require_columns, utc_times

MICROSECONDS_A_DAY = 86_400_000_000
MICROSECONDS_A_YEAR = MICROSECONDS_A_DAY * DAYS_A_YEAR
_IDLE_SHARE = 0.2


def require_values(catalog: pd.DataFrame, *names: str) -> None:
    """Insist that every event has each of these columns filled in."""
    require_columns(catalog, *names)
    for name in names:
        column = catalog[name]
        lacking = column.isna() if name == "time" else ~np.isfinite(column.to_numpy(float, na_value=np.nan))
        if count := int(lacking.sum()):
            raise InputError(
                f"{count:,} of {len(catalog):,} events have no {name}. "
                f"Fill it in, or leave them out with catalog.dropna(subset=[{name!r}])."
            )
    if "latitude" in names and (catalog["latitude"].abs() > 90).any():
        raise InputError("Some latitudes are beyond 90°. Check that longitude and latitude are not swapped.")


def microseconds(catalog: pd.DataFrame) -> np.ndarray:
    """Times since 1970 as integers, which are exact for historical dates too."""
    return utc_times(catalog).dt.tz_localize(None).to_numpy().astype(np.int64)


def span_in_years(catalog: pd.DataFrame) -> float | None:
    """The time from the first event to the last, if the catalogue has one."""
    if "time" not in catalog or not pd.api.types.is_datetime64_any_dtype(catalog["time"]):
        return None
    times = microseconds(catalog[["time"]].dropna())
    if len(times) < 2 or np.ptp(times) == 0:
        return None
    return float(np.ptp(times)) / MICROSECONDS_A_DAY / DAYS_A_YEAR


def gap_years_before(time: np.ndarray, instants: np.ndarray) -> np.ndarray:
    """How many years of long gaps between the events precede each instant. Both are in microseconds."""
    time = np.sort(time)
    gaps = unusual_waits(time / 1e6)
    return np.clip(instants[:, None] - time[gaps], 0, np.diff(time)[gaps]).sum(axis=1) / MICROSECONDS_A_YEAR


def allow_for_gaps(catalog: pd.DataFrame, years: float, skip_gaps: bool) -> float:
    """`years` without the catalogue's long gaps; or as it is, with a warning if they matter.

    Call this where the catalogue's own period, and not the user, gives the duration.
    """
    time = microseconds(catalog[["time"]].dropna())
    empty = float(gap_years_before(time, time.max(keepdims=True))[0]) if len(time) else 0.0
    if skip_gaps:
        return years - empty
    if empty > 0.02 * years:
        warn(
            f"Long gaps with no events take up {empty / years:.0%} of the catalogue's {years:.3g} years. If "
            f"nothing was recorded in them, rates are that much too low: give {years - empty:.3g} years as "
            "the duration, or set skip_gaps (--skip-gaps in the command), which leaves them out.",
            DataWarning,
        )
    return years


def catalog_duration(
    catalog: pd.DataFrame,
    start: Instant | None = None,
    end: Instant | None = None,
    *,
    skip_gaps: bool = False,
) -> float:
    """How many years a catalogue watched its region: the `duration` for a law of any selection from it.

    Quiet years count, so give the whole catalogue, before it is cut by magnitude or place.

    Parameters
    ----------
    catalog : DataFrame
        With times.
    start, end : year, date or datetime, optional
        The period; by default, from the first event to the last. It warns if the events cover much less.
    skip_gaps : bool, default False
        Leave out long gaps with no events. Otherwise they count, with a warning if they matter.

    Returns
    -------
    float
        Years of 365.25 days.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> round(pp.catalog_duration(catalog, start=2009, end=2018))
    9
    """
    require_columns(catalog, "time")
    skip_gaps = check_flag("skip_gaps", skip_gaps)
    times = utc_times(catalog)
    limits = check_period(start, end)
    first, last = limits[0] or times.min(), limits[1] or times.max()
    if times.isna().all() or last <= first:
        raise InputError("The events span no time. Give the duration in years.")
    covered = (min(last, times.max()) - max(first, times.min())) / (last - first)
    if covered < 1 - _IDLE_SHARE:
        warn(
            f"The catalogue spans only {covered:.0%} of the period from start to end, over which rates are "
            "taken. If nobody was recording in the rest, the rates are too low: narrow the period.",
            DataWarning,
        )
    years = float((last - first).total_seconds()) / 86_400 / DAYS_A_YEAR
    return allow_for_gaps(times[(times >= first) & (times <= last)].to_frame("time"), years, skip_gaps)


def duration_of(source: object, duration: object, years: object, skip_gaps: bool) -> float | None:
    """The given duration, or else a catalogue's span."""
    if (given := check_duration(duration, years, skip_gaps)) is not None:
        return given
    if isinstance(source, pd.DataFrame) and (span := span_in_years(source)) is not None:
        return allow_for_gaps(source, span, skip_gaps)
    if skip_gaps:
        raise InputError("skip_gaps needs the events' times. Pass the whole catalogue, or give the duration.")
    return None


def cosine_within(distance_km: np.ndarray) -> np.ndarray:
    """The least dot product of two unit vectors that are at most this far apart, rounding allowed for."""
    return np.cos(np.minimum(distance_km / EARTH_RADIUS_KM, np.pi)) - 1e-15
