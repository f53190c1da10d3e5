"""Fitting the point-process model, and what it says in words."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pointproc._models.fit import Fit, fitted_process
from pointproc._models.fitting.estimate import NO_CLUSTERING
from pointproc._models.fitting.settings import METHODS, Settings
from pointproc._models.fitting.single import fit_one
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import plane_of
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Picture, Table
from pointproc._study.inputs import Geography
from pointproc._study.rasters import raster_surface, rescaled
from pointproc._study.steps.pair_ratio import pair_ratio
from pointproc._study.wording import factor, figure, listed, ratio_digits

FIT_FILE = "fit.ppfit"
PER_AREA = "events per 100 km²"
# Clustering is said to reach as far as pairs are this much more frequent than the trend predicts.
_REACH_EXCESS = 0.1
_COLLINEAR_VIF = 10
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


def fit_model(pattern: PointPattern, geography: Geography, section: schema.Model) -> Fit:
    settings = Settings.checked(
        section.family,
        section.smoothness,
        section.method or "composite",
        section.max_distance,
        section.resolution,
    )
    select = None if section.select == "none" else section.select
    return fit_one(pattern, geography.formula, geography.covariates, settings, select, section.alpha)


def model_chapter(fit: Fit, geography: Geography, section: schema.Model) -> Chapter:
    ratios = fit.rate_ratios().rename(columns={"lower": "ratio_lower", "upper": "ratio_upper"})
    terms = fit.to_frame().join(ratios).assign(vif=fit.variance_inflation()).reset_index()
    reach = _reach(fit) * geography.km if fit.parameters and fit.converged else None
    chapter = Chapter("The model", text=[fit.summary()], files={FIT_FILE: fit.save})
    if not fit.converged and fit.status != NO_CLUSTERING:
        chapter.findings["The fit is in doubt"] = f"Its status is '{fit.status}'. {fit.message}"
    chapter.findings["Which covariates matter"] = _covariates(fit, terms.iloc[1:], section.alpha)
    chapter.findings["How far clustering reaches"] = _clustering(fit, reach, geography.km)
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
            "notes": fit.notes,
        },
    }
    chapter.tables.append(Table("coefficients", "The trend's coefficients", terms, _HEADERS))

    intensity = fit.intensity(256)
    curves = pair_ratio(fit, intensity)
    chapter.tables.append(Table("pair_correlation", "The pair correlation", curves))
    trend = rescaled(intensity, 100 / geography.km**2, f"Intensity ({PER_AREA})")
    level = " The method fits this curve's shape, not its level." if fit.method == "composite" else ""
    chapter.pictures += [
        Picture(
            "intensity",
            "Intensity of the fitted trend. Events over the whole period, from the covariates alone.",
            trend.plot,
            geography.map_size,
        ),
        Picture(
            "pair_correlation",
            f"Pair correlation. Pairs of events at each distance, over those that the trend predicts.{level}",
            partial(_draw_pair_correlation, fit, curves, geography.km),
        ),
    ]
    chapter.surfaces.append(raster_surface(trend, "Intensity of the trend", PER_AREA))
    return chapter


def _description(fit: Fit) -> str:
    family = fitted_process(fit).family
    title = "Poisson process" if family is None else family.title
    text = f"{title}, with the trend {fit.formula}. Lengths are in units of {plane_of(fit.window).unit}."
    if fit.parameters and fit.status != NO_CLUSTERING:
        parameters = listed(f"{name} {figure(value, 4)}" for name, value in fit.parameters.items())
        text += (
            f" The clustering has {parameters}, by {METHODS[fit.method]} on pairs up to "
            f"{figure(fit.max_distance)} apart. Standard errors allow for it."
        )
    return text


def _covariates(fit: Fit, terms: pd.DataFrame, alpha: float) -> str:
    p_values, sentences = fitted_process(fit).term_p_values(), []
    for name, columns in fitted_process(fit).trend.term_columns.items():
        term = terms.loc[columns[0]]
        is_alone = len(columns) == 1 and sum(name in other.split(":") for other in p_values) == 1
        if p_values[name] > alpha:
            sentences.append(f"{name} has no clear effect (p = {figure(p_values[name], 2)}).")
        elif is_alone:
            sentences.append(_effect(fit, term))
        else:
            sentences.append(
                f"{name} matters (p = {figure(p_values[name], 2)}); the table has its coefficients."
            )
    if fit.dropped:
        sentences.append(f"Backward selection dropped {listed(fit.dropped)}, for want of a clear effect.")
    collinear = terms.loc[terms["vif"] > _COLLINEAR_VIF, "term"]
    if len(collinear) > 1:
        sentences.append(
            f"The terms {listed(collinear)} vary together, so their effects are hard to separate."
        )
    return " ".join(sentences) or "The model has no covariates: its trend is the same everywhere."


def _effect(fit: Fit, term: Any) -> str:
    name = term["term"]
    step = f"One unit more of {name}"
    if term["per"] != "unit":
        way = (
            f"from {name}" if name in fitted_process(fit).trend.lookups else {"x": "east", "y": "north"}[name]
        )
        step = f"Each {term['per']} further {way}"
    ratios = term["ratio"], term["ratio_lower"], term["ratio_upper"]
    return f"{step} multiplies the rate of events by {factor(*ratios)}."


def _reach(fit: Fit) -> float:
    r = np.geomspace(1e-3, 1e3, 3000) * fit.scale
    return float(r[fit.pair_correlation(r) > 1 + _REACH_EXCESS].max(initial=0))


def _clustering(fit: Fit, reach_km: float | None, km: float) -> str:
    if not fit.parameters:
        return "A Poisson model assumes no clustering. If events do cluster, its intervals are too narrow."
    if fit.status == NO_CLUSTERING:
        return "The events show no clustering beyond the trend."
    if reach_km is None:
        return "That cannot be said, because the fit did not converge."
    peak = float(fit.pair_correlation([0.0])[0])
    sentence = (
        f"Right beside an event, others are {figure(peak, ratio_digits(peak))} times as frequent as the "
        f"trend predicts. The scale of this clustering is {figure(fit.scale * km, 2)} km"
    )
    if reach_km == 0:
        return f"{sentence}."
    return f"{sentence}, and the excess falls below {_REACH_EXCESS:.0%} at {figure(reach_km, 2)} km."


def _draw_pair_correlation(fit: Fit, curves: pd.DataFrame, km: float, ax: Any) -> None:
    r = np.linspace(0, curves["r"].iloc[-1], 300)
    ax.plot(curves["r"] * km, curves["observed"], "o", color="black", markersize=3, label="Observed")
    ax.plot(r * km, fit.pair_correlation(r), color="#d1495b", label="Fitted model")
    ax.axhline(1, linestyle="--", color="0.5", label="No clustering")
    ax.set(xlim=(0, None), ylim=(0, None), xlabel="Distance r (km)", ylabel="g(r)")
    ax.legend()
