"""How often earthquakes of a given size strike, in the whole window and by zone."""

from collections.abc import Hashable, Iterator

import pandas as pd

from pointproc import GutenbergRichter, catalog_duration
from pointproc._base.earth import DEEP_KM
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Overlay, ReportTable
from pointproc._study.inputs import Geography
from pointproc._study.recurrence.analysis import RecurrenceSettings, analyse_recurrence
from pointproc._study.recurrence.evidence import Evidence
from pointproc._study.recurrence.report import RecurrenceReport
from pointproc._study.recurrence.summary import with_cautions
from pointproc._study.state import State
from pointproc._study.steps.events import Source
from pointproc._study.wording import figure, how_often, interval, percent

_COUNTS = {"observed": "Observed", "expected": "Expected"}
_LAW = {
    "method": "Method",
    "n": "Events",
    "mc": "Mc",
    "years": "Years",
    "b": "b",
    "b_stderr": "Std. error",
    "a_annual": "Annual a",
}
_RESULTS = (
    "n_events",
    "n_mainshocks",
    "completeness",
    "periods",
    "law",
    "counts",
    "sampler",
    "recurrence",
    "zones",
)


def recurrence_chapters(state: State) -> Iterator[Chapter]:
    study, section = state.study, state.study.recurrence
    if section is None or not study.runs("recurrence"):
        return
    needs = ["magnitude"] if section.years or section.duration else ["time", "magnitude"]
    if reason := state.source.lacks(*needs):
        state.journal.leave_out("Recurrence", reason)
        return
    with state.journal.stage("Recurrence", "recurrence"):
        report = find_recurrence(state.events.used, state.source, state.geography, study, section)
        state.law = report.law
        headline = study.risk.magnitude if study.runs("risk") else section.map_magnitude
        yield recurrence_chapter(report, section, state.events.flagged is not None, headline)


def observed_years(source: Source, selection: schema.Selection, skip_gaps: bool = False) -> float:
    """From start to end, or the whole catalogue's span: years without a selected event count too."""
    return catalog_duration(source.catalog, selection.start, selection.end, skip_gaps=skip_gaps)


def find_recurrence(
    used: pd.DataFrame, source: Source, geography: Geography, study: schema.Study, section: schema.Recurrence
) -> RecurrenceReport:
    options = section.options("grid", "zones", "duration")
    options |= {"years": section.duration or section.years, "zones": geography.zones, "seed": study.seed}
    if not source.lacks("time"):
        options |= {"start": study.selection.start, "end": study.selection.end}
    if section.grid:
        options |= {"zones": (section.grid * 2)[:2], "region": geography.region.bounds}
    return analyse_recurrence(used, RecurrenceSettings(**options), whole=source.catalog)


def rate_headers(years: float) -> dict[str, str]:
    return {
        "rate": "Events a year",
        "return_period": "Return period (years)",
        "return_period_lower": "at least",
        "return_period_upper": "at most",
        "probability": f"Probability in {years:g} years",
    }


def recurrence_chapter(
    report: RecurrenceReport, section: schema.Recurrence, declustered: bool, headline: float = 6.0
) -> Chapter:
    results, tables = report.results(), report.tables()
    chapter = Chapter("Magnitudes and recurrence", results={"recurrence": {k: results[k] for k in _RESULTS}})
    chapter.findings["How often earthquakes strike"] = _finding(report, section)
    chapter.text, chapter.notes = [report.figures_text()], report.notes(declustered)
    caption = f"Recurrence in the whole window, with {100 * section.level:g}% limits"
    headers = {"magnitude": "M ≥"} | rate_headers(section.within) | _COUNTS
    headers |= {"deep_share": f"Share deeper than {DEEP_KM:g} km", "caution": "Caution"}
    chapter.tables = [
        ReportTable("recurrence", caption, with_cautions(tables["recurrence"]), headers),
        ReportTable("law", "The law of magnitudes", tables["law"], _LAW),
    ]
    _add_evidence(chapter, report.evidence, headline)
    chapter.pictures = list(report.figures().values())
    if report.zones is not None:
        _add_zones(chapter, report.zones.geometry, tables["zones"], section)
    return chapter


def add_law(
    chapter: Chapter, law: GutenbergRichter, magnitude: float, max_magnitude: float | None = None
) -> None:
    """For a chapter that fits a law of its own: its counts, plots and line of the trust box."""
    evidence = Evidence.of(law, magnitude, max_magnitude)
    chapter.notes.append(
        f"The rates follow a law of magnitudes with b = {law.b:.2f} ± {law.b_stderr:.2f}, from {law.n:,} "
        f"events of M ≥ {law.mc:.3g} in {figure(law.years or 0)} years."
    )
    _add_evidence(chapter, evidence, magnitude)
    chapter.pictures += evidence.pictures()


def _add_evidence(chapter: Chapter, evidence: Evidence, magnitude: float) -> None:
    layouts: dict[str, tuple[str, dict[str, str] | None]] = {
        "observed_and_expected": (
            "Events in the catalogue, beside those that the law expects",
            {"magnitude": "M ≥", **_COUNTS, "disagrees": "Disagree"},
        ),
        "completeness": ("Completeness", None),
        "periods": ("Completeness through time", {"since": "Since", "mc": "Complete from M"}),
    }
    for stem, frame in evidence.tables().items():
        shown = frame.assign(since=frame["start"].str[:10]) if stem == "periods" else frame
        chapter.tables.append(ReportTable(stem, layouts[stem][0], shown, layouts[stem][1]))
    chapter.trust += evidence.trust(magnitude)


def _finding(report: RecurrenceReport, section: schema.Recurrence) -> str:
    law, table = report.law, report.recurrence
    nearest = abs(table.index.to_numpy() - section.map_magnitude).argmin()
    magnitude, row = table.index[nearest], table.iloc[nearest]
    slope = f"The b-value is {law.b:.2f} ± {law.b_stderr:.2f}, above magnitude {law.mc:.3g}."
    if row["rate"] == 0:
        return slope
    shown = "rate" if row["rate"] > 1 else "return_period"
    limits = interval(row[f"{shown}_lower"], row[f"{shown}_upper"], level=section.level)
    by_period = report.evidence.periods or section.periods
    sentences = [
        f"Magnitude {magnitude:g} or more strikes somewhere in the window {how_often(row['rate'])} "
        f"({limits}); the chance in {section.within:g} years is {percent(row['probability'])}.",
        f"The catalogue holds {row['observed']:,}{' in its complete periods' if by_period else ''}, where "
        f"the law expects {figure(row['expected'])}.",
    ]
    if row["beyond_largest"]:
        sentences.append("None so large is on record, so this is an extrapolation.")
    if row.get("deep_share", 0) >= 0.05:
        sentences.append(f"About {row['deep_share']:.0%} of them are deeper than {DEEP_KM:g} km.")
    return " ".join([*sentences, slope])


def name_column(frame: pd.DataFrame) -> Hashable | None:
    """The column that names users' polygons: one called so, or else the first that holds text."""
    texts = [name for name in frame if name != "status" and pd.api.types.is_string_dtype(frame[name])]
    return next((name for name in texts if "nam" in str(name).lower()), texts[0] if texts else None)


def _add_zones(chapter: Chapter, shapes: pd.Series, table: pd.DataFrame, section: schema.Recurrence) -> None:
    name = str(name_column(table.drop(columns=["mc_source", "method"], errors="ignore")) or "zone")
    subject = f"M ≥ {section.map_magnitude:g}"
    headers = {name: "Zone", "west": "West", "south": "South", "status": "Status", "n": "Events", "mc": "Mc"}
    headers |= {"b": "b"} | rate_headers(section.within) | _COUNTS | {"caution": "Caution"}
    chapter.tables.append(
        ReportTable("zones", f"Recurrence of {subject} by zone", with_cautions(table), headers)
    )
    prefix = "Zone " if name == "zone" else ""
    labels = [
        f"{prefix}{row[name]}: b {row['b']:.2f}, {subject} {how_often(row['rate'])} ({row['observed']} seen)"
        if row["status"] == "ok"
        else f"{prefix}{row[name]}: {row['status']}"
        for row in table.to_dict("records")
    ]
    chapter.overlays.append(Overlay("Recurrence zones", shapes.to_numpy(), "#5b6470", labels))
