"""Finding events that are close in time and space."""

import numpy as np
import pandas as pd

from pointproc._base.earth import great_circle_km
from pointproc._base.errors import InputError
from pointproc._seismic.catalog.selection import utc_times

MAX_PAIRS = 20_000_000


def event_arrays(catalog: pd.DataFrame) -> np.ndarray:
    """One row for each event: seconds since 1970, longitude, latitude and magnitude."""
    seconds = (utc_times(catalog) - pd.Timestamp(0, tz="UTC").as_unit("us")) / pd.Timedelta(
        seconds=1
    ).as_unit("us")
    values = catalog.reindex(columns=["longitude", "latitude", "magnitude"]).to_numpy(float, na_value=np.nan)
    return np.column_stack([seconds.to_numpy(float), values])


def distance_km(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Great-circle distances between rows of `event_arrays`."""
    return great_circle_km(first[..., 1], first[..., 2], second[..., 1:3])


def close_pairs(
    first: np.ndarray, second: np.ndarray, seconds: float, km: float, magnitudes: float
) -> tuple[np.ndarray, np.ndarray]:
    """The positions of pairs within all three limits, closest first. A missing magnitude fits any."""
    order = np.argsort(second[:, 0], kind="stable")
    order = order[np.isfinite(second[order, 0])]
    low = np.searchsorted(second[order, 0], first[:, 0] - seconds - 1e-6, "left")
    counts = np.searchsorted(second[order, 0], first[:, 0] + seconds + 1e-6, "right") - low
    if counts.sum() > MAX_PAIRS:
        raise InputError(
            f"More than {MAX_PAIRS:,} pairs of events lie within {seconds:g} s of each other. "
            "Lower max_seconds, and check that the times include the time of day."
        )
    left = np.repeat(np.arange(len(first)), counts)
    right = order[np.arange(len(left)) + np.repeat(low - np.cumsum(counts) + counts, counts)]
    gaps = np.column_stack(
        [
            np.abs(first[left, 0] - second[right, 0]) / (seconds + 1e-6),
            distance_km(first[left], second[right]) / km,
            np.nan_to_num(np.abs(first[left, 3] - second[right, 3])) / (magnitudes + 1e-6),
        ]
    )
    close = np.flatnonzero((gaps <= 1).all(axis=1))
    close = close[np.argsort((gaps[close] ** 2).sum(axis=1), kind="stable")]
    return left[close], right[close]
