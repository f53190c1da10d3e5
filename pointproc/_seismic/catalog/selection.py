"""Choosing events by time, magnitude, depth, region and type."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._base.phrases import counted
from pointproc._base.times import utc_instant

if TYPE_CHECKING:
    from pointproc._base.aliases import Instant, Region
    from pointproc._spatial.window import Window

# Wider than the error of a magnitude that was stored in single precision.
_MAGNITUDE_NOISE = 1e-6
_DEGREE_NOISE = 1e-9
# Event types in lower case. The two-letter ones are the codes of the ISC and of California's networks.
EARTHQUAKE_TYPES = (
    r"((tectonic|natural|known|suspected|felt|damaging) )?earthquake|eq|qp|le|re|ts|[kfsd]e"
    r"|gempa ?(bumi)?( tektonik)?|te[ck]toni[ck]|sismo|terremoto|s[eé]isme"
    r"|erdbeben|deprem|σεισμός|(天然)?地震"
)
UNSTATED_TYPES = r"|-+|\?|unknown|not reported|not set|unspecified|undefined|null|none|nan|uk"
_WITHDRAWN_TYPES = r"not[ _]existing|duplicate"
_CONFIRMED = "confirmed earthquake"


def require_columns(catalog: Any, *names: str) -> None:
    if not isinstance(catalog, pd.DataFrame):
        raise InputError(f"Expected a catalogue from read_catalog, not {type(catalog).__name__}.")
    for name in names:
        if name not in catalog:
            raise InputError(f"The catalogue has no {name!r} column. Pass it through read_catalog first.")
        kinds = pd.api.types
        if not (kinds.is_datetime64_any_dtype if name == "time" else kinds.is_numeric_dtype)(catalog[name]):
            raise InputError(f"The {name!r} column has the wrong type. Pass it through read_catalog first.")


def utc_times(catalog: pd.DataFrame) -> pd.Series:
    times = catalog["time"]
    return (times.dt.tz_localize("UTC") if times.dt.tz is None else times.dt.tz_convert("UTC")).dt.as_unit(
        "us"
    )


def check_period(start: Any, end: Any) -> tuple[pd.Timestamp | None, pd.Timestamp | None]:
    first = None if start is None else utc_instant("start", start)
    last = None if end is None else utc_instant("end", end)
    if first is not None and last is not None and first >= last:
        raise InputError(f"start ({start}) must come before end ({end}); the end itself is excluded.")
    return first, last


def check_range(name: str, low: Any, high: Any) -> None:
    for argument, value in ((f"min_{name}", low), (f"max_{name}", high)):
        if value is not None and (isinstance(value, bool) or not isinstance(value, Real) or value != value):
            raise InputError(f"{argument} must be a number, not {value!r}.")
    if low is not None and high is not None and low > high:
        raise InputError(f"min_{name} ({low}) is above max_{name} ({high}). Swap them.")


def check_bounds(bounds: Any) -> tuple[float, float, float, float]:
    """(west, south, east, north) with west in [-180, 180) and east beyond it, so possibly past 180."""
    try:
        west, south, east, north = (float(value) for value in bounds)
    except (TypeError, ValueError):
        raise InputError(f"A region's bounds are (west, south, east, north), not {bounds!r}.") from None
    if not (-90 <= south < north <= 90 and abs(west) <= 360 and abs(east) <= 360 and west != east):
        raise InputError(
            f"{(west, south, east, north)} is not (west, south, east, north) in degrees, "
            "with south below north. Longitude comes first."
        )
    shift = 360 * ((west + 180) // 360)
    turns = 0 if east > west else 360
    return west - shift, south, east + turns - shift, north


def is_bounds(region: Any) -> bool:
    return isinstance(region, list | tuple | np.ndarray) and not any(hasattr(item, "wkb") for item in region)


def _inside(region: Any, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    if hasattr(region, "to_xy"):
        # A window has loaded JAX already; selecting by anything else does not.
        from pointproc._spatial.window import plane_of

        return plane_of(region).covers_lonlat(lon, lat)
    if is_bounds(region):
        west, south, east, north = check_bounds(region)
        within = (lon - west + _DEGREE_NOISE) % 360 <= east - west + 2 * _DEGREE_NOISE
        return within & (lat >= south - _DEGREE_NOISE) & (lat <= north + _DEGREE_NOISE)

    import shapely

    if not isinstance(region, str | os.PathLike | pd.DataFrame | pd.Series | shapely.Geometry | list):
        raise InputError(
            f"region must be bounds, a polygon, a file or a Window, not {type(region).__name__}."
        )
    from pointproc._files.geometry.regions import read_region

    shapes = read_region(region).geometry.to_numpy()
    if (shapely.area(shapes) == 0).any():
        raise InputError("The region holds points or lines. Give polygons, or (west, south, east, north).")
    inside = np.zeros(len(lon), bool)
    for shape in shapes:
        shapely.prepare(shape)
        for turn in (-360, 0, 360):
            inside |= shapely.intersects_xy(shape, lon + turn, lat)
    return inside


def has_type(catalog: pd.DataFrame, pattern: str) -> np.ndarray:
    """Which events have a type that matches. A missing type is the empty text."""
    codes, kinds = pd.factorize(
        catalog["event_type"] if "event_type" in catalog else np.full(len(catalog), "")
    )
    texts = [*(str(kind).strip().lower().rstrip(".") for kind in kinds), ""]
    return np.array([bool(re.fullmatch(pattern, text)) for text in texts])[codes]


def check_event_types(types: str | Sequence[str]) -> list[str]:
    names = [types] if isinstance(types, str) else list(types) if pd.api.types.is_list_like(types) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise InputError(f"event_types must be a list of names, such as ['earthquake'], not {types!r}.")
    return [name.strip().lower() for name in names]


def _announce(message: str) -> None:
    warn(message, DataWarning)


def of_event_types(
    catalog: pd.DataFrame,
    types: str | Sequence[str] | None,
    note: Callable[[str], object] = _announce,
) -> pd.DataFrame:
    """The events of these types. With None, all but those that their agency has withdrawn.

    "earthquake" includes the events whose type is blank or unknown, and "confirmed earthquake" does not.
    """
    if types is None:
        if "event_type" not in catalog or not (withdrawn := has_type(catalog, _WITHDRAWN_TYPES)).any():
            return catalog
        note(
            f"Left out {counted(int(withdrawn.sum()), 'row')} marked 'not existing' or 'duplicate'. "
            "Set keep_withdrawn to keep such rows."
        )
        return catalog[~withdrawn]
    names = check_event_types(types)
    if "event_type" not in catalog and "earthquake" not in names:
        raise InputError("event_types is given, but the catalogue gives no event types. Leave it out.")
    keep = has_type(catalog, "|".join(map(re.escape, names)))
    if "earthquake" in names or _CONFIRMED in names:
        keep |= has_type(catalog, EARTHQUAKE_TYPES)
    if "earthquake" in names and (unstated := has_type(catalog, UNSTATED_TYPES) & ~keep).any():
        note(
            f"Counted {counted(int(unstated.sum()), 'event')} of blank or unknown type as earthquakes. "
            f"To leave them out, select the type {_CONFIRMED!r}."
        )
        keep |= unstated
    return catalog[keep]


def select_events(
    catalog: pd.DataFrame,
    *,
    start: Instant | None = None,
    end: Instant | None = None,
    min_magnitude: float | None = None,
    max_magnitude: float | None = None,
    min_depth: float | None = None,
    max_depth: float | None = None,
    region: Region | Window | None = None,
    event_types: str | Sequence[str] | None = None,
) -> pd.DataFrame:
    """The events that meet every condition. One that lacks a tested value is left out, with a warning.

    Parameters
    ----------
    catalog
        A table from `read_catalog`.
    start, end
        A year, an ISO date or a datetime, in UTC unless it names its zone. `start` is included and `end` is
        not. Like every limit, they are open by default.
    min_magnitude, max_magnitude
        Both are included.
    min_depth, max_depth
        In km. Both are included.
    region
        (west, south, east, north) in degrees, a polygon, a GeoDataFrame, a file or a Window. Its edge is
        included, and west > east crosses 180°.
    event_types
        Values of `event_type`. "earthquake" also takes the agencies' codes for one, and blank or unknown
        types with a warning; "confirmed earthquake" leaves those out.

    Returns
    -------
    DataFrame
        A copy of the chosen rows, in their order and with their index.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> len(pp.select_events(catalog, start=2009))
    229
    """
    require_columns(catalog)
    first, last = check_period(start, end)
    check_range("magnitude", min_magnitude, max_magnitude)
    check_range("depth", min_depth, max_depth)
    ruled_out = np.zeros(len(catalog), bool)
    unknown = {}
    limits: list[tuple[str, Any, Any, float]] = [
        ("time", first, last, 0.0),
        ("magnitude", min_magnitude, max_magnitude, _MAGNITUDE_NOISE),
        ("depth", min_depth, max_depth, 1e-9),
    ]
    for name, low, high, noise in limits:
        if low is None and high is None:
            continue
        require_columns(catalog, name)
        values = utc_times(catalog) if name == "time" else catalog[name].astype(float)
        unknown[name] = values.isna().to_numpy()
        if len(catalog) and unknown[name].all():
            raise InputError(f"No event has a {name}, so events cannot be selected by it. Drop that limit.")
        if low is not None:
            ruled_out |= (values < (low if name == "time" else low - noise)).to_numpy()
        if high is not None:
            ruled_out |= (values >= high if name == "time" else values > high + noise).to_numpy()
    if region is not None:
        require_columns(catalog, "longitude", "latitude")
        lon, lat = (catalog[name].to_numpy(float) for name in ("longitude", "latitude"))
        ruled_out |= ~_inside(region, lon, lat)
    for name, lacking in unknown.items():
        if count := int((lacking & ~ruled_out).sum()):
            warn(f"Left out {count:,} of the events because they have no {name}.", DataWarning)
        ruled_out |= lacking
    chosen = catalog[~ruled_out]
    return (chosen if event_types is None else of_event_types(chosen, event_types)).copy()
