"""The risk map, its tables and its exports."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from pointproc import Fit, GutenbergRichter, RiskMap, export, read_catalog, risk_map
from pointproc._base.earth import DEEP_KM
from pointproc._base.errors import InputError
from pointproc._base.times import far_beyond
from pointproc._files.base_map.towns import describe_place
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Overlay, Picture, ReportTable, Trust
from pointproc._study.inputs import Geography
from pointproc._study.rasters import raster_surface, rescaled
from pointproc._study.state import State
from pointproc._study.steps.recurrence import add_law, name_column, observed_years
from pointproc._study.wording import figure, how_often, percent, place

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SUFFIXES = {"csv": "csv", "geopackage": "gpkg", "geotiff": "tif", "csep": "dat"}
_PER_AREA = "events per 100 km²"
_SHORT_RECORD = 10.0
_HEADLINE = "Where the risk is highest"
_NOT_SHAKING = "This is how often earthquakes occur, not how hard the ground shakes."
_MAP_KEYS = {"law", "blend", "resolution", "covariance", "bursts"}
_RESULTS = (
    "magnitude",
    "years",
    "radius_km",
    "max_depth",
    "total_rate",
    "sequence_share",
    "deep_share",
    "weights",
    "cautions",
    "notes",
)


def risk_chapters(state: State) -> Iterator[Chapter]:
    study, section = state.study, state.study.risk
    if state.fit is None or not study.runs("risk"):
        return
    needs_its_own = section.max_depth or section.law or section.skip_gaps
    law, duration = None if needs_its_own else state.law, section.duration
    if law is None and state.law is not None and state.law.method != "weichert" and not section.skip_gaps:
        duration = state.law.years
    with state.journal.stage("Mapping the risk", "risk"):
        if reason := state.source.lacks(*(["magnitude"] if law or duration else ["time", "magnitude"])):
            return state.journal.leave_out("The risk map", reason)
        historical = read_historical(state)
        try:
            if law is None and duration is None:
                duration = observed_years(state.source, study.selection, section.skip_gaps)
            risk = _map_risk(state.fit, study, law, duration, historical)
        except InputError as error:
            # Every study gets a risk map unasked, so a model or magnitudes that allow none do not stop it.
            return state.journal.leave_out("The risk map", str(error))
        yield _chapter(risk, state.fit, state.geography, section, own_law=law is None)


def read_historical(state: State) -> pd.DataFrame | None:
    name = state.study.risk.historical
    return None if name is None else read_catalog(state.file.locate(name, "historical"))


def shared_options(study: schema.Study) -> dict[str, Any]:
    """What the map and its back-test have in common. [recurrence] fills in what [risk] leaves open."""
    keys = {"max_magnitude", "clustering", "mc"}
    inherited = study.recurrence.options() if study.recurrence and study.runs("recurrence") else {}
    own = study.risk.model_dump(include=keys | _MAP_KEYS, exclude_none=True)
    return {key: inherited[key] for key in keys & set(inherited)} | own


def _map_risk(
    fit: Fit,
    study: schema.Study,
    law: GutenbergRichter | None,
    duration: float | None,
    historical: pd.DataFrame | None,
) -> RiskMap:
    section, options = study.risk, shared_options(study)
    if law is not None:
        options.update(law=law, mc=None)
    return risk_map(
        fit,
        section.magnitude,
        within=section.within or section.years,
        duration=duration,
        radius_km=None if section.per_cell else section.radius_km,
        max_depth=section.max_depth,
        historical=historical,
        **options,
    )


def _chapter(risk: RiskMap, fit: Fit, geography: Geography, section: schema.Risk, own_law: bool) -> Chapter:
    """`own_law` says that the map fitted its law of magnitudes itself, which no other chapter shows."""
    peak, size = _peak(risk), risk.size
    chapter = Chapter(
        "The risk map", headline=_HEADLINE, notes=[_NOT_SHAKING, *risk.notes], text=[repr(risk)]
    )
    results = {key: getattr(risk, key) for key in _RESULTS}
    (law,) = risk.law.to_frame().to_dict("records")
    results |= {"law": law, "highest": peak, "sites": None, "polygons": None}
    chapter.results["risk"], chapter.trust = results, [_record(risk)]
    sentences = [_peak_sentence(risk, peak)]
    if risk.radius_km is not None:
        chapter.notes.append(
            f"Only events in the window count, so the map is low within {risk.radius_km:g} km of its edge."
        )
    if section.sites:
        table = risk.at_sites(section.sites, section.radius_km).reset_index()
        results["sites"] = table.to_dict("records")
        points = np.asarray(shapely.points(table[["longitude", "latitude"]].to_numpy()))
        caption = f"{size} within {section.radius_km:g} km of each site"
        sentences += _add_places(chapter, "sites", caption, table, "site", points, risk.years)
    if geography.polygons is not None:
        layer = risk.by_polygon(geography.polygons)
        table, shapes = pd.DataFrame(layer.drop(columns=layer.geometry.name)), layer.geometry.to_numpy()
        if (name := name_column(table)) is None:
            name, table = "polygon", table.assign(polygon=[f"Polygon {i + 1}" for i in range(len(table))])
        results["polygons"] = table.to_dict("records")
        sentences += _add_places(
            chapter, "polygons", f"{size} in each polygon", table, name, shapes, risk.years
        )
    if (risk.deep_share or 0) >= 0.05:
        sentences.append(f"About {risk.deep_share:.0%} of the window's rate is deeper than {DEEP_KM:g} km.")
    chapter.findings[_HEADLINE] = " ".join([*sentences, _NOT_SHAKING])
    _add_maps(chapter, risk, geography, section.sites)
    if own_law:
        add_law(chapter, risk.law, risk.magnitude, risk.max_magnitude)
    stem = "simulated_risk_map" if fit.events.simulated else "risk_map"
    formats: list[Any] = section.exports
    chapter.files = {f"{stem}.{_SUFFIXES[kind]}": partial(export, risk, format=kind) for kind in formats}
    return chapter


def _record(risk: RiskMap) -> Trust:
    length = f"The record covers {figure(risk.law.years or 0, 2)} years"
    if "horizon" in risk.cautions:
        text = f"{length}, far too few to speak for the {risk.years:g} years of these probabilities."
        return Trust("record", "bad", text, f"the record is far too short for {risk.years:g} years")
    if "largest" in risk.cautions:
        text = f"{length} and holds no earthquake of M {risk.magnitude:g}, so its rate is an extrapolation."
        return Trust("record", "caution", text, "no earthquake so large is on record")
    if "return period" in risk.cautions:
        text = f"{length}, and M {risk.magnitude:g} comes only {how_often(risk.total_rate)}."
        return Trust("record", "caution", text, "the record is short for so rare an earthquake")
    if (risk.law.years or 0) < max(_SHORT_RECORD, 0.9 * risk.years):
        text = (
            f"{length}, which is short for a {risk.years:g}-year outlook. Rarer earthquakes may be missing."
        )
        return Trust("record", "caution", text, "the record is short")
    text = f"{length}, enough for M {risk.magnitude:g} over the window. Far rarer earthquakes may be missing."
    return Trust("record", "good", text)


def _peak(risk: RiskMap) -> dict[str, Any]:
    row, column = np.unravel_index(np.nanargmax(risk.rate.values), risk.rate.values.shape)
    ((longitude, latitude),) = risk.posterior.window.to_lonlat([[risk.rate.x[column], risk.rate.y[row]]])
    where = {"longitude": longitude, "latitude": latitude, "place": describe_place(longitude, latitude)}
    layers = {"rate": risk.rate, "return_period": risk.return_period, "probability": risk.probability}
    return where | {name: layer.values[row, column] for name, layer in layers.items()}


def _peak_sentence(risk: RiskMap, peak: dict[str, Any]) -> str:
    degrees = place(peak["longitude"], peak["latitude"])
    where = f"{peak['place']} ({degrees})" if peak["place"] else f"around {degrees}"
    rare = (
        ", far longer than the record" if far_beyond(peak["return_period"], risk.law.years or np.inf) else ""
    )
    return (
        f"The risk is highest {where}. There, an earthquake of {risk.subject} is expected "
        f"{how_often(peak['rate'])}{rare}; the chance in {risk.years:g} years is "
        f"{percent(peak['probability'])}."
    )


def _add_places(
    chapter: Chapter,
    kind: str,
    caption: str,
    table: pd.DataFrame,
    name: Hashable,
    shapes: np.ndarray,
    years: float,
) -> list[str]:
    """Adds their tables and their layer, and returns a sentence on the most exposed."""
    marks = {
        "outside the window": table["rate"].isna(),
        "partly outside": table["share_in_window"] < 0.9,
        "rough": table["beyond_largest"] | table["beyond_record"],
    }
    ranked = table.assign(caution=np.select(list(marks.values()), list(marks), ""))
    ranked = ranked.sort_values("rate", ascending=False, kind="stable")
    plain = {name: "Name", "probability": f"Chance in {years:g} years", "return_period": "Years between"}
    plain |= {"observed": "On record"} | ({"caution": "Caution"} if any(ranked["caution"]) else {})
    full = {name: "Name", "rate": "Events a year", "rate_lower": "5%", "rate_upper": "95%"}
    full |= {"observed": "Observed", "expected": "Expected", "share_in_window": "Share in the window"}
    full |= {"deep_share": f"Share deeper than {DEEP_KM:g} km"}
    plain, full = (
        {key: title for key, title in headers.items() if key in ranked} for headers in (plain, full)
    )
    key = '. "On record" counts them in the catalogue' * ("observed" in plain)
    key += '. "Rough" figures reach far beyond the record' * any(ranked["caution"] == "rough")
    leads = not any(other.leads for other in chapter.tables)
    chapter.tables += [
        ReportTable(
            f"risk_{kind}_in_brief",
            caption + key,
            ranked[list(plain)],
            {str(k): plain[k] for k in plain},
            leads,
        ),
        ReportTable(f"risk_{kind}", f"Rates of {caption}", ranked, {str(k): full[k] for k in full}),
    ]
    names = [str(value) for value in table[name]]
    labels = [
        f"{own}: outside the window" if np.isnan(chance) else f"{own}: {percent(chance)} in {years:g} years"
        for own, chance in zip(names, table["probability"], strict=True)
    ]
    chapter.overlays.append(
        Overlay(kind.capitalize(), shapes, "#1d6fd6", labels, names if kind == "sites" else None)
    )
    top = ranked.head(1).to_dict("records")[0]
    if np.isnan(top["rate"]):
        return [f"None of the {kind} is in the window."]
    return [f"Among the {kind}, {top[name]} is highest, at {percent(top['probability'])}."]


def _add_maps(chapter: Chapter, risk: RiskMap, geography: Geography, sites: dict[str, list[float]]) -> None:
    posterior = rescaled(risk.posterior, 100 / geography.km**2, f"Intensity ({_PER_AREA})")
    caption = "Intensity given the events. The trend, adjusted to where events did and did not occur."
    if len(risk.weights) > 1:
        shares = ", ".join(f"{name} {share:.0%}" for name, share in risk.weights.items() if share >= 0.005)
        chapter.notes.append(f"The risk map is a blend, weighted on events that were held out: {shares}.")
    draw = partial(_draw, risk, geography, sites)
    chapter.pictures += [
        Picture("risk_map", f"Risk map. {risk.probability.name}.", draw, geography.map_size, leads=True),
        Picture("posterior_intensity", caption, posterior.plot, geography.map_size),
    ]
    chapter.surfaces = [
        raster_surface(risk.rate, risk.subject, "events a year", risk.years, risk.pixel_share),
        raster_surface(posterior, "Intensity given the events", _PER_AREA),
    ]


def _draw(risk: RiskMap, geography: Geography, sites: dict[str, list[float]], ax: Axes) -> None:
    risk.plot(ax, sites=sites, covariates=geography.covariates)
    ax.set_title(risk.probability.name)
    for drawn in ax.collections:
        if drawn.colorbar is not None:
            drawn.colorbar.set_label("Probability")
