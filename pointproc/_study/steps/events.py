"""From a catalogue to the events that are fitted: read, select, convert, decluster."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from pointproc import MagnitudeRelation, PointPattern, Window, fetch_catalog, read_catalog, select_events
from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._base.phrases import counted
from pointproc._base.times import utc_instant
from pointproc._base.warning_filters import filtered
from pointproc._study import schema
from pointproc._study.journal import Journal
from pointproc._study.schema.data import Excluded
from pointproc._study.steps.preparation import Events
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


def read_source(file: StudyFile, window: Window) -> Source:
    section = file.study.catalog
    if section is None:
        return _download(file.study, window)
    path, notes = file.locate(section.file, "file"), list[str]()
    catalog = read_catalog(path, on_note=notes.append, **section.options("file", "simulated"))
    return Source(catalog, path.name, notes, section.simulated or is_marked_simulated(catalog))


def is_marked_simulated(table: pd.DataFrame) -> bool:
    """Tables written from simulated events carry this column."""
    return "simulated" in table and bool(table["simulated"].astype(str).str.lower().eq("true").any())


def _download(study: schema.Study, window: Window) -> Source:
    query = study.selection.options("duplicates", "event_types", "exclude")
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
    events = Events.read(source.catalog)
    # The table of counts says so, and a catalogue is expected to be larger than the window.
    with filtered("ignore", DataWarning, message=".* lie outside the window"):
        inside = PointPattern.from_catalog(source.catalog, window).marks
    assert inside is not None
    events.keep("In the window", inside)
    select(events, "time", "In the period")
    events.nearby = events.used
    if study.selection.event_types is not None:
        events.keep("Of the event types", select_events(events.used, event_types=study.selection.event_types))
    if study.selection.exclude:
        events.keep("Without the excluded", without_excluded(events.used, study.selection.exclude))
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
            events.decluster(**study.declustering.options())
    return events


def without_excluded(catalog: pd.DataFrame, exclusions: list[Excluded]) -> pd.DataFrame:
    for excluded in exclusions:
        false = catalog.index.isin(select_events(catalog, **excluded.options()).index)
        warn(
            f"Left out {counted(int(false.sum()), 'event')} from {excluded.start} to {excluded.end}.",
            DataWarning,
        )
        catalog = catalog[~false]
    return catalog


def _select(
    events: Events, column: str, step: str, *, source: Source, limits: Mapping[str, Any], journal: Journal
) -> None:
    given = {key: limits[key] for key in _LIMITS[column] if key in limits}
    if given and (reason := source.lacks(column)):
        journal.leave_out(f"The selection by {column}", reason)
    elif given:
        events.keep(step, select_events(events.used, **given))


def _convert(events: Events, section: schema.Conversion) -> None:
    own = [MagnitudeRelation(**relation.options()) for relation in section.relations]
    published = section.published or ([] if own else ["scordilis"])
    events.convert([*own, *published], **section.options("relations", "published"))


def as_pattern(
    catalog: pd.DataFrame, window: Window, simulated: bool, duplicates: str = "keep"
) -> PointPattern:
    pattern = PointPattern.from_catalog(
        catalog, window, duplicates="drop" if duplicates == "drop" else "keep"
    )
    pattern.simulated = simulated
    return pattern
