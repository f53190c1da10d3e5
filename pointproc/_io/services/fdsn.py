"""Catalogues from FDSN event services."""

import re
from typing import Any

import pandas as pd

from pointproc._base.errors import DataWarning, InputError, check_integer, check_positive, warn
from pointproc._io.catalogs.catalog import CORE_COLUMNS, build_catalog, wanted_header
from pointproc._io.catalogs.formats import text_table
from pointproc._io.files.text import as_utf8
from pointproc._io.geometry.geometry import read_geometry
from pointproc._io.services.fdsn_client import SERVICES, Answer, get, query_address
from pointproc._seismic.catalog.selection import (
    check_bounds,
    check_period,
    check_range,
    is_bounds,
    select_events,
)
from pointproc._spatial.window import plane_of

EVENTS_A_REQUEST = 10_000
MAX_REQUESTS = 2000
_TOO_MANY = re.compile(
    r"exceeds? (the )?(search|event|result)|matching events|too (many|much|large)|more than \d", re.I
)
_SECOND = pd.Timedelta(seconds=1).as_unit("us")


class _Download:
    """The requests of one call, which learn the optional parameters that the service lacks."""

    def __init__(self, address: str, timeout: float, retries: int) -> None:
        self.address, self.timeout, self.retries, self.requests = address, timeout, retries, 0
        # USGS gives the event type in its CSV but not in its text. Every service must offer QuakeML.
        table = {"format": "csv" if address.startswith(SERVICES["USGS"] + "/") else "text"}
        limit = {"limit": EVENTS_A_REQUEST}
        self.dialects: list[dict[str, Any]] = [table | limit, table, limit, {}]

    def _ask(self, parameters: dict[str, Any]) -> Answer | None:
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
        self, parameters: dict[str, Any], start: pd.Timestamp, end: pd.Timestamp
    ) -> list[pd.DataFrame]:
        """The events from `start` up to `end` (whole seconds), halving the period until each part fits."""
        period = {"starttime": start.isoformat()[:19], "endtime": end.isoformat()[:19]}
        answer = self._ask(parameters | period)
        if answer is not None:
            found = self._parse(answer)
            # Some services stop at a round number without saying so.
            may_be_cut = len(found) >= EVENTS_A_REQUEST or (len(found) > 0 and len(found) % 50 == 0)
            if not may_be_cut or (end - start <= _SECOND and len(found) < EVENTS_A_REQUEST):
                # The service includes both ends.
                return [found[(found["time"] >= start) & (found["time"] < end)]]
        if end - start <= _SECOND:
            raise InputError(f"{self.address} finds even one second at {start} too large. Narrow the query.")
        middle = (start + (end - start) / 2).floor("s")
        return self.events(parameters, start, middle) + self.events(parameters, middle, end)


def _no_events() -> pd.DataFrame:
    empty = pd.DataFrame({name: pd.Series(dtype=float) for name in CORE_COLUMNS})
    return empty.assign(time=pd.Series(dtype="datetime64[us, UTC]"))


def _boxes(region: Any) -> list[dict[str, float]]:
    """Boxes that cover the region. Not every service takes one across 180°."""
    if region is None:
        return [{}]
    if hasattr(region, "to_xy"):
        plane_of(region).geographic()
        region = plane_of(region).region.bounds
    elif not is_bounds(region):
        region = tuple(read_geometry(region).total_bounds)
    west, south, east, north = check_bounds(region)
    spans = [(west, east)] if east <= 180 else [(west, 180.0), (-180.0, min(east - 360, west))]
    return [
        {
            "minlongitude": round(low, 8),
            "maxlongitude": round(high, 8),
            "minlatitude": south,
            "maxlatitude": north,
        }
        for low, high in spans
    ]


def fetch_catalog(
    *,
    start: Any,
    end: Any = None,
    min_magnitude: float | None = None,
    max_magnitude: float | None = None,
    min_depth: float | None = None,
    max_depth: float | None = None,
    region: Any = None,
    service: str = "USGS",
    timeout: float = 60.0,
    retries: int = 3,
) -> pd.DataFrame:
    """Download a catalogue from an FDSN event service, in time order and as `read_catalog` would return it.

    The limits are those of `select_events`; `end` is now unless given. `service` is USGS, EMSC, GEOFON,
    GEONET, INGV, ISC or an address. A request that passes the service's event limit is split in time.
    One that fails, or is silent for `timeout` seconds, is repeated up to `retries` times. The result is
    whole, or there is an InputError.
    """
    first, last = check_period(start, pd.Timestamp.now("UTC") if end is None else end)
    if first is None or last is None:
        raise InputError("A download needs a start, such as start='2009-01-01'.")
    check_range("magnitude", min_magnitude, max_magnitude)
    check_range("depth", min_depth, max_depth)
    download = _Download(
        query_address(service), check_positive("timeout", timeout), check_integer("retries", retries, 0, 10)
    )
    limits = {
        "minmagnitude": min_magnitude,
        "maxmagnitude": max_magnitude,
        "mindepth": min_depth,
        "maxdepth": max_depth,
    }
    limits = {name: float(value) for name, value in limits.items() if value is not None}
    boxes = _boxes(region)
    select_events(_no_events(), region=region)
    parts = [
        part
        for box in boxes
        for part in download.events(limits | box, first.floor("s"), last.ceil("s"))
        if len(part)
    ]
    catalog = pd.concat(parts, ignore_index=True) if parts else _no_events()
    catalog = select_events(catalog, start=first, end=last, region=region)
    # An event on 180° comes in both boxes.
    identity = [name for name in (*CORE_COLUMNS, "event_id") if name in catalog]
    catalog = catalog.drop_duplicates(identity).sort_values("time", kind="stable", ignore_index=True)
    if catalog.empty:
        warn("The service has no events for this query.", DataWarning)
    return catalog
