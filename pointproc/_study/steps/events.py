"""From a catalogue to the events that are fitted: read, select, convert, decluster."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import pandas as pd

from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._base.warning_filters import filtered
from pointproc._io.catalogs.catalog import load_catalog
from pointproc._io.services.fdsn import fetch_catalog
from pointproc._seismic.catalog.conversion import MagnitudeRelation, convert_to_mw
from pointproc._seismic.catalog.declustering import decluster
from pointproc._seismic.catalog.selection import select_events, utc_instant
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import Window
from pointproc._study import schema
from pointproc._study.journal import Journal
from pointproc._study.study_file import StudyFile

# Conversion moves a magnitude by less than this, so a download that reaches this far misses no event.
_CONVERSION_MARGIN = 1.5
_LIMITS = {
    "time": ("start", "end"),
    "depth": ("min_depth", "max_depth"),
    "magnitude": ("min_magnitude", "max_magnitude"),
}


@dataclass
class Source:
    """A catalogue as it was read."""

    catalog: pd.DataFrame
    name: str
    notes: list[str]
    simulated: bool
    fetched: bool = False

    def lacks(self, *columns: str) -> str:
        """A sentence if any of these columns is wholly empty."""
        empty = [f"{name}s" for name in columns if self.catalog[name].isna().all()]
        return f"The catalogue has no {' or '.join(empty)}." if empty else ""


@dataclass
class Events:
    """`nearby` are in the window and the period, at any magnitude; `used` have passed every step.

    `counts` holds the number left after each step, and `flagged` the selection with its clusters.
    """

    nearby: pd.DataFrame
    used: pd.DataFrame
    counts: dict[str, int] = field(default_factory=dict)
    flagged: pd.DataFrame | None = None
    conversion: dict[str, int] | None = None

    def keep(self, step: str, rows: pd.DataFrame) -> None:
        self.used, self.counts[step] = rows, len(rows)
        if rows.empty:
            path = ", ".join(f"{name[0].lower()}{name[1:]} {count:,}" for name, count in self.counts.items())
            raise InputError(f"No events are left ({path}). Widen the window or the selection.")


def read_source(file: StudyFile, window: Window) -> Source:
    section = file.study.catalog
    if section is None:
        return _download(file.study, window)
    path = file.locate(section.file, "file")
    catalog, notes = load_catalog(path, **section.options("file", "simulated"))
    return Source(catalog, path.name, notes, section.simulated or is_marked_simulated(catalog))


def is_marked_simulated(table: pd.DataFrame) -> bool:
    """Tables written from simulated events carry this column."""
    return "simulated" in table and bool(table["simulated"].astype(str).str.lower().eq("true").any())


def _download(study: schema.Study, window: Window) -> Source:
    query = study.selection.options("duplicates", "event_types")
    if "start" not in query:
        raise InputError("A download needs a start in [selection], such as start = 2009-01-01.")
    if study.runs("conversion"):
        query.pop("max_magnitude", None)
        if "min_magnitude" in query:
            query["min_magnitude"] -= _CONVERSION_MARGIN
    if study.backtest and study.runs("backtest") and study.backtest.end and "end" in query:
        query["end"] = max(query["end"], study.backtest.end, key=partial(utc_instant, "end"))
    options = (study.fetch or schema.Fetch()).options()
    catalog = fetch_catalog(region=window, **query, **options)
    note = f"Downloaded from {options['service']} on {pd.Timestamp.now('UTC'):%Y-%m-%d}."
    return Source(catalog, options["service"], [note], simulated=False, fetched=True)


def prepare_events(
    source: Source, study: schema.Study, window: Window, journal: Journal, **other_limits: Any
) -> Events:
    limits = study.selection.options() | other_limits
    select = partial(_select, source=source, limits=limits, journal=journal)
    events = Events(source.catalog, source.catalog)
    events.keep("Read", source.catalog)
    # The table of counts says so, and a catalogue is expected to be larger than the window.
    with filtered("ignore", DataWarning, message=".* lie outside the window"):
        events.keep("In the window", PointPattern.from_catalog(source.catalog, window).marks)
    select(events, "time", "In the period")
    events.nearby = events.used
    if study.selection.event_types is not None:
        events.keep("Of the event types", _of_types(events.used, study.selection.event_types))
    select(events, "depth", "Within the depths")
    if study.conversion and study.runs("conversion"):
        if reason := source.lacks("magnitude"):
            journal.leave_out("The conversion to Mw", reason)
        else:
            _convert(events, study.conversion)
    select(events, "magnitude", "Within the magnitudes")
    if study.declustering and study.runs("declustering"):
        if reason := source.lacks("time", "magnitude"):
            journal.leave_out("Declustering", reason)
        else:
            _decluster(events, study.declustering)
    return events


def _select(
    events: Events, column: str, step: str, *, source: Source, limits: Mapping[str, Any], journal: Journal
) -> None:
    given = {key: limits[key] for key in _LIMITS[column] if key in limits}
    if given and (reason := source.lacks(column)):
        journal.leave_out(f"The selection by {column}", reason)
    elif given:
        events.keep(step, select_events(events.used, **given))


def _of_types(catalog: pd.DataFrame, types: list[str]) -> pd.DataFrame:
    if "event_type" not in catalog:
        raise InputError(
            "[selection] has event_types, but the catalogue gives no event types. Remove the key."
        )
    return catalog[catalog["event_type"].isin([name.strip().lower() for name in types])]


def _convert(events: Events, section: schema.Conversion) -> None:
    own = [MagnitudeRelation(**relation.options()) for relation in section.relations]
    relations: list[Any] = [*own, *(section.published or ([] if own else ["scordilis"]))]
    converted = convert_to_mw(events.used, relations, **section.options("relations", "published"))
    events.conversion = converted["conversion"].value_counts().to_dict()
    events.keep("After conversion to Mw", converted)


def _decluster(events: Events, section: schema.Declustering) -> None:
    events.flagged = decluster(with_values(events.used, "time", "magnitude"), **section.options())
    events.keep(f"Mainshocks ({section.method})", events.flagged[events.flagged["mainshock"]])


def with_values(catalog: pd.DataFrame, *columns: str) -> pd.DataFrame:
    kept = catalog.dropna(subset=list(columns))
    if len(kept) < len(catalog):
        warn(
            f"Left out {len(catalog) - len(kept):,} events that have no {' or '.join(columns)}.", DataWarning
        )
    return kept


def as_pattern(
    catalog: pd.DataFrame, window: Window, simulated: bool, duplicates: str = "keep"
) -> PointPattern:
    pattern = PointPattern.from_catalog(catalog, window, duplicates=duplicates)
    pattern.simulated = simulated
    return pattern
