"""QuakeML 1.x: each event's preferred origin and magnitude."""

import io
import re
from xml.etree.ElementTree import Element, ParseError

import pandas as pd
from defusedxml import DefusedXmlException, ElementTree

from pointproc._base.errors import InputError
from pointproc._files.documents import refuse_entities
from pointproc._files.tables.table import SourceTable, table_from_frame

_ORIGIN = {
    "time": "time/value",
    "longitude": "longitude/value",
    "latitude": "latitude/value",
    "depth (m)": "depth/value",
}
_MAGNITUDE = {"magnitude": "mag/value", "magnitude_type": "type"}
_EVENT = {"event_type": "type", "description": "description/text", "agency": "creationInfo/agencyID"}


def _values(element: Element | None, paths: dict[str, str]) -> dict[str, str | None]:
    if element is None:
        return {}
    return {
        header: (element.findtext("{*}" + path.replace("/", "/{*}")) or "").strip() or None
        for header, path in paths.items()
    }


def _preferred(event: Element, kind: str) -> Element | None:
    wanted = (event.findtext(f"{{*}}preferred{kind.title()}ID") or "").strip()
    choices = event.findall(f"{{*}}{kind}")
    preferred = [choice for choice in choices if choice.get("publicID", "").strip() == wanted]
    return next(iter(preferred or choices), None)


def read_quakeml(text: str, name: str) -> SourceTable:
    refuse_entities(text, name)
    if not re.search(r"<(\w+:)?quakeml\b", text[:10_000], re.I):
        kind = "a web page" if re.search("<html", text[:10_000], re.I) else "XML"
        raise InputError(
            f"{name} is {kind}, not QuakeML. Download the catalogue as QuakeML, CSV or FDSN text."
        )
    events = []
    try:
        for _, element in ElementTree.iterparse(io.StringIO(text.lstrip())):
            if element.tag.rpartition("}")[2] == "event":
                events.append(
                    _values(_preferred(element, "origin"), _ORIGIN)
                    | _values(_preferred(element, "magnitude"), _MAGNITUDE)
                    | _values(element, _EVENT)
                    | {"event_id": element.get("publicID")}
                )
                element.clear()
    except (ParseError, DefusedXmlException) as error:
        raise InputError(f"{name} is not well-formed XML ({error}). Download it again.") from error
    frame = pd.DataFrame(events, columns=[*_ORIGIN, *_MAGNITUDE, "event_id", *_EVENT])
    return table_from_frame(frame, name, "QuakeML", "event")
