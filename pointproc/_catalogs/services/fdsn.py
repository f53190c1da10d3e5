"""Catalogues from FDSN event services."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import pandas as pd

from pointproc._base.errors import DataWarning, InputError, check_flag, check_integer, check_positive, warn
from pointproc._catalogs.catalog import CORE_COLUMNS, build_catalog, wanted_header
from pointproc._catalogs.formats import text_table
from pointproc._catalogs.services.fdsn_client import SERVICES, Answer, get, query_address
from pointproc._files.geometry.regions import read_region
from pointproc._files.text import as_utf8
from pointproc._seismic.catalog.selection import (
    check_bounds,
    check_event_types,
    check_period,
    check_range,
    is_bounds,
    of_event_types,
    select_events,
)
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    from pointproc._base.aliases import Instant, Region
    from pointproc._spatial.window import Window

EVENTS_A_REQUEST = 10_000
MAX_REQUESTS = 2000
_TOO_MANY = re.compile(
    r"exceeds? (the )?(search|event|result)|matching events|too (many|much|large)|more than \d", re.I
)
_SECOND = pd.Timedelta(seconds=1).as_unit("us")
# Services compare unrounded values, some strictly, and then print them rounded. So each query reaches this
# much further, and the limits are applied to what is printed.
_MAGNITUDE_MARGIN, _KM_MARGIN, _DEGREE_MARGIN = 0.1, 1.0, 0.01
# The USGS refuses depths beyond these.
_DEPTHS_KM = (-100, 1000)
_JUST_WEST_OF_ZERO = -1e-6
_FIRST_INSTANT = pd.Timestamp("0001-01-01", tz="UTC")


class _Download:
    """The requests of one call, which learn the optional parameters that the service lacks."""

    def __init__(self, address: str, timeout: float, retries: int) -> None:
        self.address, self.timeout, self.retries, self.requests = address, timeout, retries, 0
        # USGS gives the event type in its CSV but not in its text. Every service must offer QuakeML.
        table = {"format": "csv" if address.startswith(SERVICES["USGS"] + "/") else "text"}
        limit = {"limit": EVENTS_A_REQUEST}
        self.dialects: list[dict[str, Any]] = [table | limit, table, limit, {}]

    def _ask(self, parameters: dict[str, object]) -> Answer | None:
        """The answer, or None if the request is too large."""
        self.requests += 1
        if self.requests > MAX_REQUESTS:
            raise InputError(
                f"This needs more than the limit of {MAX_REQUESTS:,} requests. Ask for fewer events."
            )
        for position, dialect in enumerate(self.dialects):
            answer = get(self.address, parameters | dialect, self.timeout, self.retries)
            is_too_large = answer.status == 413 or (answer.status == 400 and _TOO_MANY.search(answer.message))
            if answer.status in (200, 204) or is_too_large:
                # A refusal may be of `limit` itself, which no splitting would cure.
                if is_too_large and "limit" in dialect:
                    continue
                del self.dialects[:position]
                return None if is_too_large else answer
            if answer.status != 400:
                break
        cure = "Check the address of the service." if answer.status == 404 else "Check the query."
        raise InputError(
            f"{self.address} refused the request (HTTP {answer.status}): {answer.message}. {cure}"
        )

    def _parse(self, answer: Answer) -> pd.DataFrame:
        if answer.status == 204 or not answer.body.strip():
            return _no_events()
        name = f"The answer of {self.address}"
        try:
            table = text_table(as_utf8(answer.body, name), name, wanted_header({}))
            if table.format == "QuakeML" or table.frame.shape[1] > 4:
                catalog = build_catalog(table, {}, depth_unit=None if table.format == "QuakeML" else "km")
                if catalog["time"].notna().all() and not any("footer" in note for note in table.notes):
                    return catalog.rename(columns={"EventID": "event_id", "id": "event_id"})
        except InputError as error:
            cause = str(error).partition("\nCorrect the file")[0]
            raise InputError(f"{cause}\nCheck the address, or try again later.") from error
        raise InputError(
            f"{name} is not a whole list of events: {answer.message[:100]!r}. Check the address."
        )

    def events(
        self, parameters: dict[str, object], start: pd.Timestamp, end: pd.Timestamp
    ) -> list[pd.DataFrame]:
        """The events from `start` up to `end` (whole seconds), halving the period until each part fits."""
        period = {
            "starttime": max(start - _SECOND, _FIRST_INSTANT).isoformat()[:19],
            "endtime": (end + _SECOND).isoformat()[:19],
        }
        answer = self._ask(parameters | period)
        if answer is not None:
            found = self._parse(answer)
            # Some services stop at a round number without saying so.
            may_be_cut = len(found) >= EVENTS_A_REQUEST or (len(found) > 0 and len(found) % 50 == 0)
            if not may_be_cut or (end - start <= _SECOND and len(found) < EVENTS_A_REQUEST):
                return [found[(found["time"] >= start) & (found["time"] < end)]]
        if end - start <= _SECOND:
            raise InputError(f"{self.address} finds even one second at {start} too large. Narrow the query.")
        middle = (start + (end - start) / 2).floor("s")
        return self.events(parameters, start, middle) + self.events(parameters, middle, end)


def _no_events() -> pd.DataFrame:
    empty = pd.DataFrame({name: pd.Series(dtype=float) for name in CORE_COLUMNS})
    return empty.assign(time=pd.Series(dtype="datetime64[us, UTC]"))


def _boxes(region: Any) -> list[dict[str, float]]:
    """Boxes that cover the region. Not every service takes one across 180°, and GeoNet none across 0°."""
    if region is None:
        return [{}]
    if hasattr(region, "to_xy"):
        plane_of(region).geographic()
        region = plane_of(region).region.bounds
    elif not is_bounds(region):
        region = tuple(read_region(region).total_bounds)
    west, south, east, north = check_bounds(region)
    west, east = west - _DEGREE_MARGIN, east + _DEGREE_MARGIN
    band = {"minlatitude": max(south - _DEGREE_MARGIN, -90), "maxlatitude": min(north + _DEGREE_MARGIN, 90)}
    if east - west >= 360:
        return [band]
    spans = [
        (max(west + turn, low), min(east + turn, high))
        for turn in (0, -360, 360)
        for low, high in ((-180, _JUST_WEST_OF_ZERO), (0, 180))
    ]
    return [band | {"minlongitude": low, "maxlongitude": high} for low, high in spans if low < high]


def _decimal(value: float) -> str:
    return f"{value:.6f}".rstrip("0").rstrip(".")


def _widened(name: str, low: float | None, high: float | None, margin: float) -> dict[str, float]:
    check_range(name, low, high)
    limits = {f"min{name}": None if low is None else low - margin}
    limits[f"max{name}"] = None if high is None else high + margin
    least, most = _DEPTHS_KM
    return {key: value for key, value in limits.items() if value is not None and least <= value <= most}


def fetch_catalog(
    *,
    start: Instant,
    end: Instant | None = None,
    min_magnitude: float | None = None,
    max_magnitude: float | None = None,
    min_depth: float | None = None,
    max_depth: float | None = None,
    region: Region | Window | None = None,
    event_types: str | Sequence[str] | None = None,
    keep_withdrawn: bool = False,
    service: str = "USGS",
    timeout: float = 60.0,
    retries: int = 3,
) -> pd.DataFrame:
    """Download a catalogue from an FDSN event service. The result is whole, or there is an InputError.

    The query reaches a little past each limit, and the limits are then applied as by `select_events`. A
    request that is too large for the service is split in time.

    Parameters
    ----------
    start, end
        A year, an ISO date or a datetime. `start` is included and `end`, by default the present, is not.
    min_magnitude, max_magnitude
        Both are included. Like the other limits, they are open by default.
    min_depth, max_depth
        In km. Both are included.
    region
        (west, south, east, north) in degrees, a polygon, a GeoDataFrame, a file or a Window.
    event_types
        As for `select_events`, such as "earthquake". By default every type.
    keep_withdrawn
        Keep the rows whose type is "not existing" or "duplicate". By default they go, with a warning.
    service
        "USGS" (the default), "EMSC", "GEOFON", "GEONET", "INGV", "ISC" or an address.
    timeout
        The seconds of silence after which a request has failed, 60 by default.
    retries
        How often to repeat a request that fails, 3 by default.

    Returns
    -------
    DataFrame
        In time order, and as `read_catalog` would return it.

    Examples
    --------
    >>> pp.fetch_catalog(start=2009, end=2019, min_magnitude=4, region=(94, -6, 108, 7))  # doctest: +SKIP

    The limits are checked before anything is sent:

    >>> try:
    ...     pp.fetch_catalog(start=2019, end=2009)
    ... except pp.InputError as error:
    ...     print(error)
    start (2019) must come before end (2009); the end itself is excluded.
    """
    first, last = check_period(start, pd.Timestamp.now("UTC") if end is None else end)
    if first is None or last is None:
        raise InputError("A download needs a start, such as start='2009-01-01'.")
    limits = _widened("magnitude", min_magnitude, max_magnitude, _MAGNITUDE_MARGIN)
    limits |= _widened("depth", min_depth, max_depth, _KM_MARGIN)
    keep_withdrawn = check_flag("keep_withdrawn", keep_withdrawn)
    event_types = None if event_types is None else check_event_types(event_types)
    download = _Download(
        query_address(service), check_positive("timeout", timeout), check_integer("retries", retries, 0, 10)
    )
    boxes = _boxes(region)
    select_events(_no_events(), region=region)
    parts = [
        part
        for box in boxes
        for part in download.events(
            {key: _decimal(value) for key, value in (limits | box).items()}, first.floor("s"), last.ceil("s")
        )
        if len(part)
    ]
    catalog = pd.concat(parts, ignore_index=True) if parts else _no_events()
    # An event on 180° comes in both boxes.
    identity = [name for name in (*CORE_COLUMNS, "event_id") if name in catalog]
    catalog = catalog.drop_duplicates(identity).sort_values("time", kind="stable", ignore_index=True)
    catalog = select_events(
        catalog,
        start=first,
        end=last,
        min_magnitude=min_magnitude,
        max_magnitude=max_magnitude,
        min_depth=min_depth,
        max_depth=max_depth,
        region=region,
    )
    if not keep_withdrawn:
        catalog = of_event_types(catalog, None)
    if event_types is not None and len(catalog):
        catalog = of_event_types(catalog, event_types)
    if catalog.empty:
        warn("The service has no events for this query.", DataWarning)
    return catalog.reset_index(drop=True)
