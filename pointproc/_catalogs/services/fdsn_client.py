"""One request to an FDSN event service, with time-outs and bounded retries."""

from __future__ import annotations

import http.client
import re
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pointproc import __version__
from pointproc._base.errors import InputError, suggest
from pointproc._files.text import check_size

if TYPE_CHECKING:
    from http.client import HTTPResponse

SERVICES = {
    "USGS": "https://earthquake.usgs.gov",
    "EMSC": "https://www.seismicportal.eu",
    "GEOFON": "https://geofon.gfz.de",
    "GEONET": "https://service.geonet.org.nz",
    "INGV": "https://webservices.ingv.it",
    "ISC": "https://www.isc.ac.uk",
}
MAX_ANSWER_BYTES = 200_000_000
FIRST_PAUSE_SECONDS = 1.0
_LONGEST_PAUSE_SECONDS = 60.0
# An answer that keeps trickling in is given up after this many time-outs.
_TIMEOUTS_AN_ANSWER = 10
_TEMPORARY = (408, 429, 500, 502, 503, 504)


@dataclass(frozen=True)
class Answer:
    status: int
    body: bytes

    @property
    def message(self) -> str:
        text = re.sub(r"<[^>]*>|[\x00-\x1f\x7f-\x9f]", " ", self.body[:4000].decode(errors="replace"))
        return " ".join(text.partition("Usage details")[0].split())[:300].rstrip(".")


def query_address(service: str) -> str:
    """The query method's address, from a service's name, its host's address or any longer form of that."""
    address = SERVICES.get(str(service).upper(), str(service)).strip().rstrip("/?")
    try:
        parts = urllib.parse.urlsplit(address)
        is_valid = parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    except ValueError:
        is_valid = False
    if not is_valid or not re.fullmatch(r"[!-~]+", address):
        raise InputError(
            f"Unknown service {service!r}. {suggest(service, SERVICES)} Or give an http(s) address."
        )
    if parts.query or parts.fragment or parts.username:
        raise InputError("Give the service's address without a query or a login, and the limits as options.")
    if parts.path.endswith("/query"):
        return address
    if re.search(r"/event/\d+$", parts.path):
        return f"{address}/query"
    return re.sub(r"/fdsnws(/event)?$", "", address) + "/fdsnws/event/1/query"


def _read(response: HTTPResponse, timeout: float) -> bytes:
    deadline, body = time.monotonic() + _TIMEOUTS_AN_ANSWER * timeout, bytearray()
    check_size("The service's answer", response.length or 0, MAX_ANSWER_BYTES)
    while block := response.read1(1 << 20):
        body += block
        check_size("The service's answer", len(body), MAX_ANSWER_BYTES)
        if time.monotonic() > deadline:
            raise TimeoutError("timed out")
    if response.length:
        raise ConnectionError("the answer was cut short")
    return bytes(body)


def get(address: str, parameters: Mapping[str, object], timeout: float, retries: int) -> Answer:
    """A whole answer, or a refusal that asking again would not change."""
    request = urllib.request.Request(
        f"{address}?{urllib.parse.urlencode(parameters, safe=':')}",
        headers={"User-Agent": f"pointproc/{__version__}"},
    )
    unconfirmed, failures = None, 0
    while True:
        pause = FIRST_PAUSE_SECONDS * 2**failures
        try:
            with urllib.request.urlopen(request, timeout=timeout) as response:
                is_framed = response.length is not None or response.chunked
                body = _read(response, timeout)
            # NOA's service has sent 200 before it finds that the answer is too large.
            if re.search(rb"Error 413\b", body[-4000:]):
                return Answer(413, body[-4000:].partition(b"Error 413")[2])
            if is_framed or not body or body.endswith((b"\n", b">")) or body == unconfirmed:
                return Answer(response.status, body)
            # With no stated length, only a second copy shows that an unfinished last line is whole.
            is_first_copy, unconfirmed, problem = unconfirmed is None, body, "the answer was cut short"
            if is_first_copy:
                continue
        except urllib.error.HTTPError as error:
            answer = Answer(error.code, _error_body(error))
            if error.code not in _TEMPORARY:
                return answer
            problem = f"HTTP {error.code} {answer.message}".strip()
            asked = error.headers.get("Retry-After", "")
            pause = float(asked) if asked.isdecimal() else pause
        except (OSError, http.client.HTTPException) as error:
            problem = str(getattr(error, "reason", error))
        failures += 1
        if failures > retries:
            raise InputError(
                f"No whole answer from {address} after {failures} attempt{'s' * (failures > 1)}: {problem}. "
                "Check the network and the address, raise timeout, or try again later."
            )
        time.sleep(min(pause, _LONGEST_PAUSE_SECONDS))


def _error_body(error: urllib.error.HTTPError) -> bytes:
    try:
        with error:
            return error.read(4000)
    except (OSError, http.client.HTTPException):
        return b""
