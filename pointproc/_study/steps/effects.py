"""What each covariate does to the rate: in words, and as a curve."""

import numpy as np
import pandas as pd

from pointproc import Distance, EffectCurve, Fit
from pointproc._study.chapter import Chapter, Picture, ReportTable, file_stems
from pointproc._study.inputs import Geography
from pointproc._study.wording import factor, figure, listed

_COLLINEAR_VIF = 10
# A curve is described between these quantiles of the events, where the data hold it.
_BULK = (0.05, 0.95)


def add_effect_curves(chapter: Chapter, curves: dict[str, EffectCurve]) -> None:
    for (name, curve), stem in zip(curves.items(), file_stems("effect", list(curves)), strict=True):
        caption = f"The effect of {name}. The factor on the rate of events, all else being equal."
        chapter.pictures.append(Picture(stem, caption, curve.plot))
        chapter.tables.append(ReportTable(stem, f"The effect of {name}", curve.to_frame()))


def describe_effects(
    fit: Fit, terms: pd.DataFrame, curves: dict[str, EffectCurve], alpha: float, geography: Geography
) -> str:
    """`terms` has each column of the trend, with its rate ratio. An unsettled fit has no `curves`."""
    owners, sentences = fit.terms, []
    p_values: dict[str, float] = dict(fit.term_tests()["p_value"])
    for name in p_values:
        columns = owners[owners["term"] == name]
        test = f"(p = {figure(p_values[name], 2)})" if p_values[name] >= 0.001 else "(p < 0.001)"
        is_alone = sum(name in other.split(":") for other in p_values) == 1
        covariate = name.removeprefix("smooth(").partition(",")[0].removesuffix(")").strip("`")
        has_curve = covariate in curves and (columns["smooth"].any() or curves[covariate].names)
        if p_values[name] > alpha:
            sentences.append(f"{name} has no clear effect {test}.")
        elif is_alone and has_curve:
            sentences.append(f"{covariate} matters {test}: {_curve(curves[covariate], geography)}.")
        elif is_alone and len(columns) == 1:
            sentences.append(_slope(terms[terms["term"] == columns.index[0]].iloc[0], geography))
        else:
            sentences.append(f"{name} matters {test}; the figure of its effect shows how.")
    if fit.dropped:
        sentences.append(f"Backward selection dropped {listed(fit.dropped)}, for want of a clear effect.")
    smooth = owners.index[owners["smooth"]]
    collinear = terms.loc[(terms["vif"] > _COLLINEAR_VIF) & ~terms["term"].isin(smooth), "term"]
    if len(collinear) > 1:
        sentences.append(
            f"The terms {listed(collinear)} vary together, so their effects are hard to separate."
        )
    return " ".join(sentences) or "The model has no covariates: its trend is the same everywhere."


def _slope(term: pd.Series, geography: Geography) -> str:
    name = term["term"]
    step = f"One unit more of {name}"
    if term["per"] != "unit":
        way = f"from {name}" if name in geography.covariates else {"x": "east", "y": "north"}[name]
        step = f"Each {term['per']} further {way}"
    ratios = term["ratio"], term["ratio_lower"], term["ratio_upper"]
    return f"{step} multiplies the rate of events by {factor(*ratios)}."


def _curve(curve: EffectCurve, geography: Geography) -> str:
    if curve.names:
        most, least = (curve.names[at] for at in (curve.ratio.argmax(), curve.ratio.argmin()))
        return f"events are most frequent in {most}, and least in {least}"
    low, high = np.quantile(curve.at_events, _BULK, method="nearest")
    values = np.linspace(low, high, 100)
    ratio = np.interp(values, curve.values, curve.ratio)
    is_distance = isinstance(geography.covariates.get(curve.covariate), Distance)
    size, unit = (geography.km, f" {geography.unit} from it") if is_distance else (1.0, "")
    top, bottom = (f"{figure(values[at] * size, 2)}{unit}" for at in (ratio.argmax(), ratio.argmin()))
    times = figure(ratio.max() / ratio.min(), 2)
    return f"over the range that holds most events, the rate at {top} is {times} times that at {bottom}"
