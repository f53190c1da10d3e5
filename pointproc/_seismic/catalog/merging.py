"""Joining two agencies' catalogues."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, check_positive, warn
from pointproc._seismic.catalog.matching import close_pairs, event_arrays
from pointproc._seismic.catalog.selection import require_columns, utc_times

_INDONESIAN_OFFSETS = (-9, -8, -7, 7, 8, 9)


def _match(first: np.ndarray, second: np.ndarray, limits: Sequence[float]) -> tuple[np.ndarray, np.ndarray]:
    """Which events of each catalogue have a partner. Each has at most one; the closest pairs win."""
    in_first, in_second = np.zeros(len(first), bool), np.zeros(len(second), bool)
    for left, right in zip(*close_pairs(first, second, *limits), strict=True):
        if not (in_first[left] or in_second[right]):
            in_first[left] = in_second[right] = True
    return in_first, in_second


def _warn_of_local_time(first: np.ndarray, second: np.ndarray, limits: Sequence[float], shared: int) -> None:
    if 2 * shared >= min(len(first), len(second)):
        return
    for hours in _INDONESIAN_OFFSETS:
        shifted = len(np.unique(close_pairs(first, second + [3600 * hours, 0, 0, 0], *limits)[0]))
        if shifted >= 5 + 3 * shared:
            warn(
                f"The catalogues share {shared:,} events, but about {shifted:,} if one were moved "
                f"by {abs(hours)} hours. If it is in local time, read it again with timezone=.",
                DataWarning,
            )
            return


def merge_catalogs(
    first: pd.DataFrame,
    second: pd.DataFrame,
    *,
    max_seconds: float = 30.0,
    max_km: float = 100.0,
    max_magnitude_difference: float = 1.0,
    names: Sequence[str] = ("first", "second"),
) -> pd.DataFrame:
    """Both catalogues in time order, with each event that they share kept once, as `first` has it.

    Two events are the same if they are within all three limits. Each is matched at most once, closest pairs
    first. Magnitudes are not converted.

    Parameters
    ----------
    first, second
        Tables from `read_catalog`. Every event needs a time and a location.
    max_seconds
        The largest difference in origin time, 30 s by default.
    max_km
        The largest distance between epicentres, 100 km by default.
    max_magnitude_difference
        1 by default. A missing magnitude fits any.
    names
        What to call the two catalogues, "first" and "second" by default.

    Returns
    -------
    DataFrame
        With two more columns: `catalog` names the row's catalogue, and `shared` says whether both had the
        event. A `catalog` column from an earlier merge is kept.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> merged = pp.merge_catalogs(catalog[:20], catalog[15:30], names=("early", "late"))
    >>> len(merged), int(merged["shared"].sum())
    (30, 5)
    """
    limits = (
        check_positive("max_seconds", max_seconds),
        check_positive("max_km", max_km),
        check_positive("max_magnitude_difference", max_magnitude_difference),
    )
    if not isinstance(names, list | tuple) or len(names) != 2:
        raise InputError(f"names must be two names, such as ('BMKG', 'USGS'), not {names!r}.")
    for catalog, name in zip((first, second), names, strict=True):
        require_columns(catalog, "time", "longitude", "latitude")
        if catalog[["time", "longitude", "latitude"]].isna().any(axis=None):
            raise InputError(
                f"The {name} catalogue has events without a time or location. Remove them first."
            )
    events = event_arrays(first), event_arrays(second)
    in_first, in_second = _match(*events, limits)
    _warn_of_local_time(*events, limits, int(in_first.sum()))
    parts = []
    for catalog, name, is_shared in zip((first, second), names, (in_first, in_second), strict=True):
        was_merged = {"catalog", "shared"} <= set(catalog) and catalog["shared"].dtype == bool
        if not was_merged:
            catalog = catalog.rename(columns={"catalog": "catalog_original", "shared": "shared_original"})
            catalog = catalog.assign(catalog=name, shared=False)
        parts.append(catalog.assign(time=utc_times(catalog), shared=catalog["shared"] | is_shared))
    merged = pd.concat([parts[0], parts[1][~in_second]], ignore_index=True)
    merged = merged[[*merged.columns.drop(["catalog", "shared"]), "catalog", "shared"]]
    return merged.sort_values("time", kind="stable", ignore_index=True)
