"""The chapter on the data: what was read and selected, what looks wrong, and the covariates."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import shapely

from pointproc import (
    CatalogReport,
    Distance,
    PointPattern,
    Raster,
    covariate_map,
    inspect_catalog,
    plot_declustering,
)
from pointproc._base.plotting import GEOMETRY_COLOURS
from pointproc._files.tables.writing import write_csv
from pointproc._study.chapter import Chapter, Overlay, Picture, ReportTable, Trust, file_stems
from pointproc._study.inputs import Geography
from pointproc._study.rasters import raster_surface, rescaled
from pointproc._study.state import State
from pointproc._study.wording import listed

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAX_EVENTS_ON_MAP = 20_000
_INSPECTED = ("time", "longitude", "latitude", "depth", "magnitude", "magnitude_type", "event_type")
# What each flaw means for the results. The harmless ones do little to a map or a rate.
_CAVEATS = {
    "no aftershocks": "some of the largest events may be false",
    "gaps in time": "the catalogue has gaps",
    "mixed magnitude types": "the magnitudes are on several scales",
    "repeated events": "some events are listed twice",
    "not earthquakes": "some events are not earthquakes",
    "placeholder locations": "some events have no true location",
}
_HARMLESS = ("rounded coordinates", "12-hour clock", "missing values", "no time of day")
# These flaws matter once they touch this share of the events.
_BY_SHARE, _TELLING_SHARE = ("repeated events", "not earthquakes", "mixed magnitude types"), 0.01
_FLAW_NAMES = {
    "12-hour clock": "a 12-hour clock",
    "not earthquakes": "events that are not earthquakes",
    "no aftershocks": "large events without aftershocks",
}


def data_chapters(state: State) -> Iterator[Chapter]:
    with state.journal.stage("Checking the data"):
        yield _data_chapter(state)


def _data_chapter(state: State) -> Chapter:
    source, events, pattern, geography = state.source, state.events, state.pattern, state.geography
    counts = dict(events.counts)
    if len(pattern) < len(events.used):
        counts["One event a location"] = len(pattern)
    columns = [name for name in _INSPECTED if name in events.nearby]
    # The checks look for what goes wrong in recording real earthquakes.
    is_checked = not (source.simulated or geography.is_planar)
    report = inspect_catalog(events.nearby[columns]) if is_checked else CatalogReport(events.nearby, [], [])
    flaws = report.to_frame()
    chapter = Chapter("Data and its quality", notes=[f"{source.name}: {note}" for note in source.notes])
    chapter.findings["The data"] = _describe(pattern, flaws, geography.is_planar)
    if source.simulated:
        text = "The events are simulated, so the results describe no real place."
        chapter.trust.append(Trust("data", "caution", text, "the events are simulated"))
    elif is_checked:
        chapter.trust.append(_trust(report, state))
    chapter.text = [f"Looks wrong ({row.check}): {row.message}" for row in flaws.itertuples()]
    chapter.results = {
        "n_events": len(pattern),
        "data": {
            "counts": counts,
            "n_outside": counts["Read"] - counts["In the window"],
            "n_duplicated": pattern.n_duplicated,
            "n_mainshocks": None if events.flagged is None else len(events.used),
            "conversion": events.conversion,
            "flaws": flaws.to_dict("records"),
        },
    }
    if events.conversion:
        fates = listed(f"{count:,} {fate}" for fate, count in events.conversion.items())
        chapter.notes.append(f"Conversion to Mw: {fates}.")
    steps = pd.DataFrame({"step": list(counts), "events": list(counts.values())})
    chapter.tables.append(
        ReportTable("selection", "Events left after each step", steps, {"step": "Step", "events": "Events"})
    )
    if len(flaws):
        headers = {"check": "Check", "n_events": "Events", "message": "What was found"}
        caption = "What looks wrong among the events in the window and the period"
        chapter.tables.append(ReportTable("data_quality", caption, flaws, headers))
    chapter.tables.append(ReportTable("events", "The events that were fitted", _marks(pattern)))
    if source.fetched:
        chapter.files["fetched_catalog.csv"] = partial(write_csv, source.catalog)

    draw = partial(pattern.plot, covariates=geography.covariates)
    chapter.pictures.append(Picture("events", "The events that were fitted", draw, geography.map_size))
    if events.flagged is not None:
        draw = partial(plot_declustering, events.flagged)
        chapter.pictures.append(Picture("declustering", "Events before and after declustering", draw))
    _add_covariates(chapter, geography, pattern)
    return chapter


def _marks(pattern: PointPattern) -> pd.DataFrame:
    assert pattern.marks is not None
    return pattern.marks


def _describe(pattern: PointPattern, flaws: pd.DataFrame, planar: bool) -> str:
    sentence = f"The study uses {len(pattern):,} {'simulated ' if pattern.simulated else ''}events"
    if planar:
        return f"{sentence}."
    times, magnitudes = (_marks(pattern)[name].dropna() for name in ("time", "magnitude"))
    if magnitudes.nunique() > 1:
        sentence += f" of magnitude {magnitudes.min():.1f} to {magnitudes.max():.1f}"
    if len(times):
        sentence += f", from {times.min().date()} to {times.max().date()}"
    if pattern.simulated:
        return f"{sentence}."
    if flaws.empty:
        return f"{sentence}. The checks of the catalogue found nothing wrong."
    found = listed(_FLAW_NAMES.get(check, check) for check in flaws["check"])
    return f"{sentence}. The checks of the catalogue found {found}."


def _trust(report: CatalogReport, state: State) -> Trust:
    events, recurrence = state.events, state.study.recurrence
    mended = {
        "mixed magnitude types": bool(events.conversion),
        # Deep events seldom have aftershocks, and without depths they cannot be told from false ones.
        "no aftershocks": bool(state.source.lacks("depth")),
        "gaps in time": recurrence is not None and recurrence.skip_gaps,
    }
    serious, minor = list[str](), list[str]()
    for check in report.to_frame()["check"]:
        share = events.used.index.isin(report.events(check).index).mean()
        if check == "no aftershocks" and not share and state.study.selection.exclude:
            continue
        is_minor = check in _HARMLESS or (check in _BY_SHARE and share < _TELLING_SHARE)
        (minor if is_minor or mended.get(check) else serious).append(check)
    if serious:
        caveats = [_CAVEATS.get(check, f"the catalogue shows {check}") for check in serious]
        text = f"{listed(caveats).capitalize()}. The chapter on the data has the details."
        if "no aftershocks" in serious:
            text += " Name false events under exclude in [selection], and run the study again."
        return Trust("data", "caution", text, caveats[0] if len(caveats) < 2 else "the catalogue has flaws")
    if "no aftershocks" in minor:
        text = "Some large events have no aftershocks. They may be deep, but the catalogue gives no depths."
        return Trust("data", "caution", text, "deep events cannot be told from shallow ones")
    if minor:
        names = listed(_FLAW_NAMES.get(check, check) for check in minor)
        return Trust(
            "data", "good", f"The checks found only flaws that matter little or are allowed for: {names}."
        )
    return Trust("data", "good", "The checks of the catalogue found nothing wrong.")


def _add_covariates(chapter: Chapter, geography: Geography, pattern: PointPattern) -> None:
    window, covariates = geography.window, geography.covariates
    view = shapely.box(*window.bounds).buffer(0.5 * max(geography.sides), join_style="mitre")
    for position, (name, stem) in enumerate(
        zip(covariates, file_stems("covariate", list(covariates)), strict=True)
    ):
        covariate = covariates[name]
        raster, title, unit = covariate_map(covariate, window, name=name, resolution=192), name, ""
        if isinstance(covariate, Distance):
            title, unit = f"Distance to {name}", geography.unit
            raster = rescaled(raster, geography.km, f"{title} ({unit})")
            near = [part for part in covariate.geometry(window).geoms if part.intersects(view)]
            shapes = shapely.transform(np.array(near, dtype=object), geography.on_map)
            chapter.overlays.append(Overlay(name, shapes, GEOMETRY_COLOURS[position % len(GEOMETRY_COLOURS)]))
        draw = partial(_draw_covariate, raster, covariate, name)
        chapter.pictures.append(Picture(stem, title, draw, geography.map_size))
        chapter.surfaces.append(raster_surface(raster, title, unit))
    if geography.is_planar:
        return
    outline = Overlay("Window", [geography.region.boundary], "#444444")
    chapter.overlays[:0] = [outline, _events_overlay(pattern, geography)]
    chapter.extent = geography.region.bounds


def _draw_covariate(raster: Raster, covariate: object, name: str, ax: "Axes") -> None:
    raster.plot(ax, cmap="YlGnBu")
    if isinstance(covariate, Distance) and raster.window is not None:
        covariate.plot(raster.window, ax, label=name)
        ax.legend(loc="upper right", fontsize="small")


def _events_overlay(pattern: PointPattern, geography: Geography) -> Overlay:
    name = "Simulated events" if pattern.simulated else "Events"
    # The largest are drawn last.
    rows = np.argsort(-_marks(pattern)["magnitude"].to_numpy(), kind="stable")[:_MAX_EVENTS_ON_MAP][::-1]
    if len(rows) < len(pattern):
        name += f" (the {len(rows):,} largest)"
    shown = _marks(pattern).iloc[rows]
    parts = zip(shown["magnitude"], shown["time"].dt.strftime("%Y-%m-%d"), shown["depth"], strict=True)
    labels = [
        ", ".join(
            text
            for value, text in (
                (magnitude, f"M {magnitude:.1f}"),
                (day, day),
                (depth, f"{depth:.0f} km deep"),
            )
            if not pd.isna(value)
        )
        for magnitude, day, depth in parts
    ]
    points = shapely.points(geography.on_map(pattern.xy[rows]))
    return Overlay(name, points, "#222222", labels, magnitudes=shown["magnitude"].round(2).tolist())
