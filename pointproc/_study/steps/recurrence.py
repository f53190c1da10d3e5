"""How often earthquakes of a given size strike, in the whole window and by zone."""

from functools import partial
from typing import Any

import pandas as pd

from pointproc._seismic.recurrence.by_zone.maps import MAPPED, map_size, plot_zones
from pointproc._spatial.window import plane_of
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Overlay, Picture, Table
from pointproc._study.inputs import Geography
from pointproc._study.recurrence.analysis import RecurrenceSettings, analyse_recurrence, years_watched
from pointproc._study.recurrence.report import RecurrenceReport
from pointproc._study.steps.events import Source
from pointproc._study.wording import how_often, interval, percent


def observed_years(source: Source, selection: schema.Selection) -> float:
    """From start to end, or the whole catalogue's span: years without a selected event count too."""
    return years_watched(source.catalog, RecurrenceSettings(start=selection.start, end=selection.end))


def find_recurrence(
    used: pd.DataFrame, source: Source, geography: Geography, study: schema.Study, section: schema.Recurrence
) -> RecurrenceReport:
    options = section.options("grid", "zones")
    if section.periods:
        options["end"] = study.selection.end or source.catalog["time"].max() + pd.Timedelta(1, "us")
    elif section.years is None:
        options["years"] = observed_years(source, study.selection)
    options["zones"] = geography.zones
    if section.grid:
        options |= {"zones": (section.grid * 2)[:2], "region": plane_of(geography.window).region.bounds}
    return analyse_recurrence(used, RecurrenceSettings(**options, seed=study.seed))


def rate_headers(years: float) -> dict[str, str]:
    return {
        "rate": "Events a year",
        "return_period": "Return period (years)",
        "return_period_lower": "at least",
        "return_period_upper": "at most",
        "probability": f"Probability in {years:g} years",
    }


def recurrence_chapter(report: RecurrenceReport, section: schema.Recurrence, declustered: bool) -> Chapter:
    results = report.results()
    kept = ("n_events", "n_mainshocks", "completeness", "law", "sampler", "recurrence", "zones")
    chapter = Chapter(
        "Magnitudes and recurrence", results={"recurrence": {key: results[key] for key in kept}}
    )
    chapter.findings["How often earthquakes strike"] = _finding(report, section)
    chapter.text = [report.summary().partition("\n")[2]]
    chapter.notes.append(
        "The rates are those of mainshocks."
        if declustered or section.declustering
        else "Aftershocks count in these rates, so the probabilities, which assume independence, run high."
    )
    if report.recurrence.index.min() < report.law.mc:
        chapter.notes.append("Figures for magnitudes below Mc are extrapolated.")

    tables, rates = report.tables(), rate_headers(section.within)
    law = {
        "method": "Method",
        "n": "Events",
        "mc": "Mc",
        "years": "Years",
        "b": "b",
        "b_stderr": "Std. error",
    }
    caption = f"Recurrence in the whole window, with {100 * section.level:g}% limits"
    chapter.tables = [
        Table("law", "The Gutenberg-Richter law", tables["law"], law | {"a_annual": "Annual a"}),
        Table("recurrence", caption, tables["recurrence"], {"magnitude": "M ≥"} | rates),
    ]
    chapter.pictures.append(Picture("frequency_magnitude", "Frequency of magnitudes", report.law.plot))
    if report.completeness is not None:
        chapter.tables.append(Table("completeness", "Completeness", tables["completeness"]))
        caption = "b against the magnitude of completeness"
        chapter.pictures.append(Picture("b_against_mc", caption, report.completeness.plot))
    if report.posterior is not None:
        for name, plot in ("trace", report.posterior.plot_trace), ("density", report.posterior.plot_density):
            draw = partial(_draw_panels, plot)
            chapter.pictures.append(
                Picture(f"law_{name}", f"Posterior {name} of the law", draw, (7.2, 3), (1, 2))
            )
    if report.zones is not None:
        _add_zones(chapter, report.zones, tables["zones"], section)
    return chapter


def _draw_panels(plot: Any, axes: Any) -> None:
    plot(axes=axes)


def _finding(report: RecurrenceReport, section: schema.Recurrence) -> str:
    law, table = report.law, report.recurrence
    nearest = abs(table.index.to_numpy() - section.map_magnitude).argmin()
    magnitude, row = table.index[nearest], table.iloc[nearest]
    slope = f"The b-value is {law.b:.2f} ± {law.b_stderr:.2f}, above magnitude {law.mc:.3g}."
    if row["rate"] == 0:
        return slope
    shown = "rate" if row["rate"] > 1 else "return_period"
    often, limits = (
        how_often(row["rate"]),
        interval(row[f"{shown}_lower"], row[f"{shown}_upper"], level=section.level),
    )
    return (
        f"Magnitude {magnitude:g} or more strikes somewhere in the window {often} ({limits}); the chance in "
        f"{section.within:g} years is {percent(row['probability'])}. {slope}"
    )


def name_column(frame: pd.DataFrame) -> Any:
    """The column that names users' polygons: one called so, or else the first that holds text."""
    texts = [name for name in frame if name != "status" and pd.api.types.is_string_dtype(frame[name])]
    return next((name for name in texts if "nam" in str(name).lower()), texts[0] if texts else None)


def _add_zones(chapter: Chapter, zones: Any, table: pd.DataFrame, section: schema.Recurrence) -> None:
    name = name_column(table.drop(columns=["mc_source", "method"], errors="ignore")) or "zone"
    headers = {name: "Zone", "west": "West", "south": "South", "status": "Status", "n": "Events", "mc": "Mc"}
    headers |= {"b": "b"} | rate_headers(section.within)
    chapter.tables.append(
        Table("zones", f"Recurrence of M ≥ {section.map_magnitude:g} by zone", table, headers)
    )
    for column in MAPPED:
        caption = f"{column.replace('_', ' ').capitalize() if column != 'b' else 'b-value'} by zone"
        chapter.pictures.append(
            Picture(f"zones_{column}", caption, partial(plot_zones, zones, column), map_size(zones))
        )
    subject = f"M ≥ {section.map_magnitude:g}"
    prefix = "Zone " if name == "zone" else ""
    labels = [
        f"{prefix}{row[name]}: b {row['b']:.2f}, {subject} {how_often(row['rate'])}"
        if row["status"] == "ok"
        else f"{prefix}{row[name]}: {row['status']}"
        for row in table.to_dict("records")
    ]
    chapter.overlays.append(Overlay("Recurrence zones", zones.geometry.to_numpy(), "#5b6470", labels))
