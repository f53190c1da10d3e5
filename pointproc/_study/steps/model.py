"""Fitting the point-process model, and what it says in words."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from pointproc import Fit, PointPattern, fit_cluster, fit_lgcp, fit_poisson, list_families
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Picture, ReportTable, Trust
from pointproc._study.inputs import Geography
from pointproc._study.rasters import raster_surface, rescaled
from pointproc._study.state import State
from pointproc._study.steps.effects import add_effect_curves, describe_effects
from pointproc._study.steps.pair_ratio import add_pair_ratio
from pointproc._study.wording import figure, listed, ratio_digits

FIT_FILE = "fit.ppfit"
# Clustering is said to reach as far as pairs are this much more frequent than the trend predicts.
_REACH_EXCESS = 0.1
_REACH = "How far clustering reaches"
_HEADERS = {
    "term": "Term",
    "coef": "Coefficient",
    "stderr": "Std. error",
    "p_value": "p",
    "ratio": "Rate ratio",
    "ratio_lower": "2.5%",
    "ratio_upper": "97.5%",
    "per": "Per",
    "vif": "Variance inflation",
}


def model_chapters(state: State) -> Iterator[Chapter]:
    if state.study.runs("model"):
        with state.journal.stage("Fitting the model", "model"):
            state.fit = fit_model(state.pattern, state.geography, state.study.model)
            yield model_chapter(state.fit, state.geography, state.study.model, state.study.runs("envelope"))


def fit_model(pattern: PointPattern, geography: Geography, section: schema.Model) -> Fit:
    given = pattern, geography.formula, geography.covariates
    options: dict[str, Any] = section.model_dump(
        include={"method", "max_distance", "alpha", "resolution"}, exclude_none=True
    )
    options["select"] = None if section.select == "none" else section.select
    if covariance := list_families()["covariance"].get(section.family):
        options["covariance"] = covariance
    # Only `fit_lgcp` takes a smoothness, so it is the one to refuse it for any family but Matérn's.
    if covariance or section.smoothness is not None:
        return fit_lgcp(*given, smoothness=section.smoothness, **options)
    if section.family == "poisson":
        return fit_poisson(*given, **options)
    return fit_cluster(*given, family=section.family, **options)


def model_chapter(fit: Fit, geography: Geography, section: schema.Model, checked: bool) -> Chapter:
    """Where the model is `checked`, that chapter says how far to trust it."""
    ratios = fit.rate_ratios().rename(columns={"lower": "ratio_lower", "upper": "ratio_upper"})
    terms = fit.to_frame().join(ratios).assign(vif=fit.variance_inflation()).reset_index()
    curves = fit.effects() if fit.settled else {}
    clusters = bool(fit.parameters) and fit.settled and fit.status != "no clustering"
    reach = _reach(fit) * geography.km if clusters else None
    chapter = Chapter("The model", text=[fit.summary()], files={FIT_FILE: fit.save})
    if not fit.settled:
        chapter.findings["The fit is in doubt"] = f"Its status is '{fit.status}'. {fit.message}"
        if not checked:
            text, caveat = "The model's fit did not converge.", "the model's fit did not converge"
            chapter.trust.append(Trust("model", "bad", text, caveat))
    chapter.findings["Which covariates matter"] = describe_effects(
        fit, terms, curves, section.alpha, geography
    )
    chapter.findings[_REACH] = _clustering(fit, reach, geography)
    chapter.notes = [_description(fit), *fit.notes]
    chapter.results = {
        "coef": fit.coef.to_dict(),
        "stderr": fit.stderr.to_dict(),
        "variance": getattr(fit, "variance", None),
        "scale": fit.scale,
        "dropped": fit.dropped,
        "model": {
            **{key: getattr(fit, key) for key in ("family", "formula", "method", "status", "converged")},
            "parameters": fit.parameters,
            "max_distance": fit.max_distance if fit.parameters else None,
            "unit_km": geography.km,
            "reach_km": reach,
            "terms": terms.to_dict("records"),
            "term_tests": fit.term_tests().reset_index().to_dict("records"),
            "notes": fit.notes,
        },
    }
    smooth = list(fit.terms.index[fit.terms["smooth"]])
    chapter.tables.append(
        ReportTable("coefficients", "The trend's coefficients", terms, None if smooth else _HEADERS)
    )
    if smooth:
        # A smooth term's columns mean nothing one by one.
        plain = terms[~terms["term"].isin(smooth)]
        chapter.tables.append(
            ReportTable("plain_coefficients", "The trend's plain coefficients", plain, _HEADERS)
        )

    intensity, per_area = fit.intensity(256), f"events per 100 {geography.unit}²"
    trend = rescaled(intensity, 100 / geography.km**2, f"Intensity ({per_area})")
    varies = fit.formula != "1"
    caption = "Intensity of the fitted trend. Events over the whole period, from the covariates alone."
    chapter.pictures.append(Picture("intensity", caption, trend.plot, geography.map_size, shown=varies))
    add_effect_curves(chapter, curves)
    add_pair_ratio(chapter, _REACH, fit, intensity, geography)
    if varies:
        chapter.surfaces.append(raster_surface(trend, "Intensity of the trend", per_area))
    return chapter


def model_in_words(fit: Fit) -> str:
    title = list_families()["title"].get(fit.family, "Poisson process")
    trend = "a constant trend" if fit.formula == "1" else f"the trend {fit.formula}"
    return f"{title}, with {trend}"


def _description(fit: Fit) -> str:
    text = f"{model_in_words(fit)}. Lengths are in units of {fit.window.unit}."
    if fit.parameters and fit.status != "no clustering":
        parameters = listed(f"{name} {figure(value, 4)}" for name, value in fit.parameters.items())
        text += (
            f" The clustering has {parameters}, by {fit.method_title} on pairs up to "
            f"{figure(fit.max_distance)} apart. Standard errors allow for it."
        )
    return text


def _reach(fit: Fit) -> float:
    r = np.geomspace(1e-3, 1e4, 3500) * fit.parameters["scale"]
    return float(r[fit.pair_correlation(r) > 1 + _REACH_EXCESS].max(initial=0))


def _clustering(fit: Fit, reach_km: float | None, geography: Geography) -> str:
    if not fit.parameters:
        return "A Poisson model assumes no clustering. If events do cluster, its intervals are too narrow."
    if fit.status == "no clustering":
        return "The events show no clustering beyond the trend."
    if reach_km is None:
        return "That cannot be said, because the fit did not converge."
    peak, km, unit = float(fit.pair_correlation([0.0])[0]), geography.km, geography.unit
    sentence = (
        f"Right beside an event, others are {figure(peak, ratio_digits(peak))} times as frequent as the "
        f"trend predicts. The scale of this clustering is {figure(fit.parameters['scale'] * km, 2)} {unit}"
    )
    if fit.converged and "broad_scale" in fit.parameters:
        sentence += f", within zones of {figure(fit.parameters['broad_scale'] * km, 2)} {unit}"
    if reach_km == 0:
        return f"{sentence}."
    return f"{sentence}, and the excess falls below {_REACH_EXCESS:.0%} at {figure(reach_km, 2)} {unit}."
