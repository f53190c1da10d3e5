"""The risk map, its tables and its exports."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import shapely

from pointproc._base.plotting import literal
from pointproc._io.exports.maps import export
from pointproc._models.fit import Fit
from pointproc._seismic.recurrence.law import GutenbergRichter, law_parameters, sample_of
from pointproc._seismic.recurrence.mc import scan
from pointproc._seismic.risk import RiskMap, risk_map
from pointproc._seismic.risk.maps import subject_of
from pointproc._spatial.covariates import draw_covariate_geometry
from pointproc._spatial.window import plane_of
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Overlay, Picture, Table
from pointproc._study.inputs import Geography
from pointproc._study.rasters import raster_surface, rescaled
from pointproc._study.steps.model import PER_AREA
from pointproc._study.steps.recurrence import name_column
from pointproc._study.wording import figure, how_often, percent, place

_SUFFIXES = {"csv": "csv", "geopackage": "gpkg", "geotiff": "tif", "csep": "dat"}
_MOST_SITES_DRAWN = 25
_NOT_SHAKING = "This is how often earthquakes occur, not how hard the ground shakes."


def posterior_options(section: schema.Risk) -> dict[str, Any]:
    return section.model_dump(include={"covariance", "bursts"}, exclude_none=True)


def map_risk(fit: Fit, study: schema.Study, law: GutenbergRichter | None, duration: float | None) -> RiskMap:
    section = study.risk
    top = section.max_magnitude or (study.recurrence.max_magnitude if law and study.recurrence else None)
    return risk_map(
        fit,
        section.magnitude,
        years=section.years,
        duration=duration,
        law=law,
        mc=section.mc,
        max_magnitude=top,
        radius_km=None if section.per_cell else section.radius_km,
        posterior=fit.posterior_intensity(section.resolution, **posterior_options(section)),
    )


def risk_chapter(
    risk: RiskMap, fit: Fit, geography: Geography, section: schema.Risk, own_law: bool
) -> Chapter:
    """`own_law` says that the map fitted its Gutenberg-Richter law itself, which no other chapter shows."""
    peak = _peak(risk)
    chapter = Chapter("The risk map", notes=[_NOT_SHAKING, *risk.notes], text=[repr(risk)])
    results = {key: getattr(risk, key) for key in ("magnitude", "years", "radius_km", "total_rate", "notes")}
    results |= {"law": law_parameters(risk.law, 0.95), "highest": peak, "sites": None, "polygons": None}
    chapter.results["risk"] = results
    sentences = [
        f"The risk is highest around {place(peak['longitude'], peak['latitude'])}. There, an earthquake of "
        f"{subject_of(risk)} is expected {how_often(peak['rate'])}; the chance in {risk.years:g} years is "
        f"{percent(peak['probability'])}."
    ]
    if risk.radius_km is not None:
        chapter.notes.append(
            f"Only events in the window count, so the map is low within {risk.radius_km:g} km of its edge."
        )
    if section.sites:
        table = risk.at_sites(section.sites, section.radius_km).reset_index()
        results["sites"] = table.to_dict("records")
        points = shapely.points(table[["longitude", "latitude"]].to_numpy())
        caption = f"M ≥ {risk.magnitude:g} within {section.radius_km:g} km of each site"
        sentences.append(_add_places(chapter, "sites", caption, table, "site", points, risk.years))
    if geography.polygons is not None:
        table = risk.by_polygon(geography.polygons)
        if (name := name_column(table)) is None:
            name, table = "polygon", table.assign(polygon=[f"Polygon {i + 1}" for i in range(len(table))])
        results["polygons"] = table.to_dict("records")
        shapes, caption = geography.polygons.geometry.to_numpy(), f"M ≥ {risk.magnitude:g} in each polygon"
        sentences.append(_add_places(chapter, "polygons", caption, table, name, shapes, risk.years))
    chapter.findings["Where the risk is highest"] = " ".join([*sentences, _NOT_SHAKING])

    posterior = rescaled(risk.posterior, 100 / geography.km**2, f"Intensity ({PER_AREA})")
    caption = "Intensity given the events. The trend, adjusted to where events did and did not occur."
    chapter.pictures = [
        Picture(
            "risk_map",
            f"Risk map. {risk.probability.name}.",
            partial(_draw, risk, geography, section.sites),
            geography.map_size,
        ),
        Picture("posterior_intensity", caption, posterior.plot, geography.map_size),
    ]
    if own_law:
        _add_law(chapter, risk.law)
    chapter.surfaces = [
        raster_surface(risk.rate, subject_of(risk), "events a year", risk.years),
        raster_surface(posterior, "Intensity given the events", PER_AREA),
    ]
    stem = "simulated_risk_map" if fit.events.simulated else "risk_map"
    chapter.files = {
        f"{stem}.{_SUFFIXES[kind]}": partial(export, risk, format=kind) for kind in section.exports
    }
    return chapter


def _add_law(chapter: Chapter, law: GutenbergRichter) -> None:
    chapter.notes.append(
        f"The rates follow a Gutenberg-Richter law with b = {law.b:.2f} ± {law.b_stderr:.2f}, from {law.n:,} "
        f"events of M ≥ {law.mc:.3g} in {figure(law.years or 0)} years."
    )
    if (sample := sample_of(law)) is not None and len(sample.values) > 1:
        caption = "b against the magnitude of completeness"
        chapter.pictures.append(Picture("b_against_mc", caption, scan(sample, "stability").plot))


def _peak(risk: RiskMap) -> dict[str, float]:
    row, column = np.unravel_index(np.nanargmax(risk.rate.values), risk.rate.values.shape)
    ((longitude, latitude),) = risk.posterior.window.to_lonlat([[risk.rate.x[column], risk.rate.y[row]]])
    layers = {
        name: getattr(risk, name).values[row, column] for name in ("rate", "return_period", "probability")
    }
    return {"longitude": longitude, "latitude": latitude} | layers


def _add_places(
    chapter: Chapter, kind: str, caption: str, table: pd.DataFrame, name: Any, shapes: Any, years: float
) -> str:
    """Adds their table and their layer, and returns a sentence on the most exposed."""
    headers = {
        name: "Name",
        "rate": "Events a year",
        "rate_lower": "5%",
        "rate_upper": "95%",
        "return_period": "Return period (years)",
        "probability": f"Probability in {years:g} years",
        "share_in_window": "Share in the window",
    }
    ranked = table.sort_values("rate", ascending=False, kind="stable")
    chapter.tables.append(Table(f"risk_{kind}", caption, ranked, headers))
    labels = [
        f"{row[name]}: {percent(row['probability'])} in {years:g} years"
        if row["rate"]
        else f"{row[name]}: outside the window"
        for row in table.to_dict("records")
    ]
    chapter.overlays.append(Overlay(kind.capitalize(), shapes, "#1d6fd6", labels))
    top = ranked.iloc[0]
    return f"Among the {kind}, {top[name]} is highest, at {percent(top['probability'])}."


def _draw(risk: RiskMap, geography: Geography, sites: dict[str, list[float]], ax: Any) -> None:
    from matplotlib.patheffects import withStroke

    below = len(risk.plot(ax).collections)
    (mesh,) = (drawn for drawn in ax.collections if drawn.colorbar is not None)
    ax.set_title(risk.probability.name)
    mesh.colorbar.set_label("Probability")
    if risk.radius_km is None:
        # Slivers of cells on the window's edge would otherwise take most of the colours.
        mesh.set_clim(vmin=max(mesh.norm.vmin, np.nanquantile(risk.probability.values, 0.01)))
    draw_covariate_geometry(ax, geography.window, geography.covariates)
    for name, (longitude, latitude) in sites.items() if len(sites) <= _MOST_SITES_DRAWN else ():
        site = plane_of(geography.window).geographic().unwrap(longitude), latitude
        ax.scatter(*site, s=14, color="black", zorder=6)
        ax.annotate(literal(name), site, (5, 4), textcoords="offset points", fontsize="small", zorder=6)
    for shapes in (*ax.collections[below:], *ax.texts):
        shapes.set_path_effects([withStroke(linewidth=2.6, foreground="white")])
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper right", fontsize="small")
