"""The formats that ObsPy reads, and its catalogues: each event's preferred origin and magnitude."""

import re
import tempfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

from pointproc._base.errors import InputError, import_extra
from pointproc._base.warning_filters import filtered
from pointproc._files.documents import refuse_entities
from pointproc._files.tables.table import SourceTable, table_from_frame

# Our name for each format, ObsPy's, and what shows near the start of such a file.
_FORMATS = {
    "GCMT ndk": ("NDK", rb"(?m)^CENTROID: +[-\d]"),
    "ISF": ("IMS10BULLETIN", rb"(?m)^ +Date +Time +Err +RMS +Latitude +Longitude"),
    "Nordic": (
        "NORDIC",
        rb"\A(?: *\n)* \d{4} [ \d]{4}.[ \d]{4} [ \d.]{4}.([LRD][^,;\t\n]{22}| [^,;\t\n]{57}1)",
    ),
    "SeisComP XML": ("SC3ML", rb"<seiscomp\b"),
}
_COLUMNS = (
    "time",
    "longitude",
    "latitude",
    "depth (m)",
    "magnitude",
    "magnitude_type",
    "event_id",
    "event_type",
    "description",
)


def bulletin_kind(text: bytes) -> str | None:
    return next((kind for kind, (_, sign) in _FORMATS.items() if re.search(sign, text[:20_000])), None)


def is_obspy(source: object) -> bool:
    kinds = {(kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__}
    return ("obspy", "Catalog") in kinds


def _chosen(choices: list[Any], identifier: object) -> Any:
    # ObsPy's own look-up goes through a registry that all catalogues share.
    return next((choice for choice in choices if str(choice.resource_id) == str(identifier)), None)


def _row(event: Any, fallback: int) -> list[object]:
    origin = _chosen(event.origins, event.preferred_origin_id) or (event.origins or [None])[fallback]
    own = [m for m in event.magnitudes if origin and str(m.origin_id) == str(origin.resource_id)]
    size = _chosen(event.magnitudes, event.preferred_magnitude_id) or (own or event.magnitudes or [None])[0]
    return [
        *(getattr(origin, name, None) for name in ("time", "longitude", "latitude", "depth")),
        *(getattr(size, name, None) for name in ("mag", "magnitude_type")),
        str(event.resource_id),
        event.event_type,
        next((description.text for description in event.event_descriptions), None),
    ]


def table_from_obspy(events: Iterable[Any], name: str, format: str) -> SourceTable:
    # Without a mark, ISF's prime origin is its last.
    frame = pd.DataFrame([_row(event, -1 if format == "ISF" else 0) for event in events], columns=_COLUMNS)
    frame["time"] = [None if time is None else str(time) for time in frame["time"]]
    return table_from_frame(frame, name, format, "event")


def _prepared(text: str, name: str, kind: str) -> tuple[bytes, int | None]:
    """The file as ObsPy expects it, and how many events it holds if that is easily counted."""
    if kind == "SeisComP XML":
        refuse_entities(text, name)
        # What we read is the same in every version of the schema, and ObsPy knows only some.
        known = "http://geofon.gfz-potsdam.de/ns/seiscomp3-schema/0.12"
        text = re.sub(r"http://geofon\.gfz[-\w]*\.de/ns/seiscomp3?-schema/[\d.]+", known, text)
        return re.sub(r"\A\s*<\?xml[^>]*>", "", text).encode(), None
    if kind == "ISF":
        starts = list(re.finditer(r"(?im)^event +\S", text))
        body = re.sub(r"(?m)^E(?i:vent) ", "Event ", text[starts[0].start() :] if starts else text)
        # The phases take ObsPy far longer than the rest.
        body = re.sub(
            r"(?m)^Sta +Dist .*\n(?:(?!Event ).*\S.*\n)*", "", re.split(r"\nSTOP\b", body)[0] + "\n"
        )
        return f"DATA_TYPE BULLETIN IMS1.0:short\nBulletin\n{body}\n\nSTOP\n".encode(), len(starts)
    if kind == "GCMT ndk":
        lines = [line for line in text.split("\n") if line.strip()]
        return "\n".join(lines).encode(), -(-len(lines) // 5)
    return text.encode("latin-1", "replace"), None


def read_bulletin(text: str, name: str, kind: str) -> SourceTable:
    content, expected = _prepared(text, name, kind)
    with filtered("ignore"), tempfile.TemporaryDirectory() as folder:
        obspy = import_extra("obspy", "obspy")
        if kind == "ISF" and obspy.__version__.startswith(("0.", "1.0.", "1.1.", "1.2.", "1.3.", "1.4.")):
            raise InputError(
                f"ObsPy {obspy.__version__} misreads the depths of an ISF bulletin. Upgrade it to 1.5 "
                f"or later."
            )
        copy = Path(folder) / "events"
        copy.write_bytes(content)
        try:
            events = obspy.read_events(str(copy), format=_FORMATS[kind][0])
        except Exception as error:  # ObsPy's readers raise errors of every kind.
            cause = str(error).replace(str(copy), name)[:200]
            raise InputError(f"{name} is not readable as {kind} ({cause}). Download it again.") from error
    table = table_from_obspy(events, name, kind)
    # ObsPy passes over the events that it cannot parse.
    for number in range(len(events), expected or 0):
        table.malformed[number + 1] = (
            f"one of the file's {expected:,} events, not always this one, is not valid {kind}"
        )
    if kind == "GCMT ndk":
        table.notes.append("Took each event's centroid, and Mw from its moment.")
    return table
