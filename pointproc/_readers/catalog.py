"""Earthquake catalogues from files and frames."""

import io
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pointproc._base.errors import InputError
from pointproc._readers.text import read_text

_NAMES = {
    "lon": "longitude", "long": "longitude", "lat": "latitude", "mag": "magnitude", "tgl": "date",
    "ot": "time", "JM": "hour", "MNT": "minute", "magType": "magnitude_type", "type": "event_type",
}  # fmt: skip


def read_catalog(source: Any, *, columns: Mapping[str, str] | None = None) -> pd.DataFrame:
    """Read a catalogue. `columns` maps our names to the file's."""
    if isinstance(source, pd.DataFrame):
        frame = source.reset_index(drop=True)
    else:
        text = read_text(source)
        frame = pd.read_csv(io.StringIO(text), sep="\t" if "\t" in text.partition("\n")[0] else ",")
    frame = frame.rename(columns={**_NAMES, **{theirs: ours for ours, theirs in (columns or {}).items()}})
    if not {"longitude", "latitude"} <= set(frame):
        raise InputError("Found no longitude and latitude columns. Name them with columns=.")
    if "date" in frame:
        frame["time"] = frame.pop("date") + " " + frame["time"]
    elif "year" in frame:
        parts = [part for part in ("year", "month", "day", "hour", "minute", "second") if part in frame]
        frame["time"] = pd.to_datetime(frame[parts])
        frame = frame.drop(columns=parts)
    first = ["time", "longitude", "latitude", "depth", "magnitude"]
    frame = frame.reindex(columns=first + [name for name in frame if name not in first])
    frame["time"] = pd.to_datetime(frame["time"], utc=True, format="ISO8601").dt.as_unit("us")
    return frame.astype(dict.fromkeys(first[1:], float))
