"""Times and places of a catalogue's events, as plain arrays."""

from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.earth import EARTH_RADIUS_KM
from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._seismic.catalog.flaws import unusual_waits
from pointproc._seismic.catalog.selection import require_columns, utc_times

DAYS_A_YEAR = 365.25
MICROSECONDS_A_DAY = 86_400_000_000


def require_values(catalog: Any, *names: str) -> None:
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


def warn_of_gaps(catalog: pd.DataFrame, years: float) -> None:
    """Call this where the catalogue's own period, and not the user, gives the duration."""
    seconds = np.sort(microseconds(catalog[["time"]].dropna())) / 1e6
    empty = np.diff(seconds)[unusual_waits(seconds)].sum() * 1e6 / MICROSECONDS_A_DAY / DAYS_A_YEAR
    if empty > 0.02 * years:
        warn(
            f"Long gaps with no events take up {empty / years:.0%} of the catalogue's {years:.3g} years. If "
            f"nothing was recorded in them, rates are that much too low: give {years - empty:.3g} years as "
            "the duration.",
            DataWarning,
        )


def duration_from_events(catalog: pd.DataFrame) -> float | None:
    span = span_in_years(catalog)
    if span is not None:
        warn_of_gaps(catalog, span)
    return span


def unit_vectors(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Epicentres on the unit sphere, where 180° is nothing special and distance is a dot product."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def cosine_within(distance_km: np.ndarray) -> np.ndarray:
    """The least dot product of two unit vectors that are at most this far apart, rounding allowed for."""
    return np.cos(np.minimum(distance_km / EARTH_RADIUS_KM, np.pi)) - 1e-15
