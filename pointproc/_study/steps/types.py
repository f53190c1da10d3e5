"""The multitype model: how types of event differ, how they go together, and a map of each."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from pointproc import MultitypeFit, PointPattern, fit_multitype, goodness_of_fit, list_families
from pointproc._base.errors import DataWarning, warn
from pointproc._base.phrases import counted
from pointproc._study.chapter import Chapter, Picture, ReportTable, file_stems
from pointproc._study.check import simulations, verdict_picture, verdict_record
from pointproc._study.rasters import raster_surface, rescaled
from pointproc._study.schema.types import Types
from pointproc._study.state import State
from pointproc._study.wording import figure, interval, listed

FIT_FILE = "types.ppfit"
_DEPTH_EDGES, _DEPTH_NAMES = [70.0, 300.0], ["shallow", "intermediate", "deep"]
_LEVEL = 0.05
_MOST_NAMED = 6
_LIMITS = {"lower": "2.5%", "upper": "97.5%"}
_COUPLE = {"first": "Type", "second": "Other type"}
_COEFFICIENTS = {"type": "Type", "term": "Term", "coef": "Coefficient", "stderr": "Std. error", **_LIMITS}
_COMPARISONS = {"term": "Term", **_COUPLE, "difference": "Difference", "p_adjusted": "Adjusted p"}


def types_chapters(state: State) -> Iterator[Chapter]:
    section, journal, geography = state.study.types, state.journal, state.geography
    if section is None or not state.study.runs("types"):
        return
    is_seismic = section.mark in ("depth", "magnitude") and not geography.is_planar
    if is_seismic and (reason := state.source.lacks(section.mark)):
        return journal.leave_out("The model of types", reason)
    with journal.stage("Fitting the types", "types"):
        fit = fit_multitype(
            *_typed(state.pattern, section),
            section.formula or geography.formula,
            geography.covariates,
            shared=section.shared,
            max_distance=section.max_distance,
        )
        if fit.correlation.isna().to_numpy().all():
            return journal.leave_out("The model of types", fit.message)
        chapter = _fit_chapter(fit, geography.km)
        _add_maps(chapter, fit, state)
    with journal.stage("Checking the model of types", "types"):
        if section.check:
            _add_verdict(chapter, fit, section, state)
        yield chapter


def _typed(events: PointPattern, section: Types) -> tuple[PointPattern, str]:
    """The events that have a type, and the mark that holds it."""
    column = None if events.marks is None else events.marks.get(section.mark)
    if column is not None and (missing := int(column.isna().sum())):
        warn(f"Left out {counted(missing, 'event')} with no {section.mark}.", DataWarning)
        events = events[column.notna().to_numpy()]
    edges, names, banded = section.edges, section.names, f"{section.mark} band"
    if edges is None and section.mark != "depth":
        return events, section.mark
    if edges is None:
        edges, names = _DEPTH_EDGES, names or _DEPTH_NAMES
        bands = events.with_bands("depth", edges, names, column=banded).to_frame()[banded]
        deep = int((bands == names[-1]).sum())
        if deep < list_families()["min_events"]["lgcp"] and section.names is None:
            warn(f"Too few events ({deep}) lie below {edges[-1]:g} km for a type of their own.", DataWarning)
            edges, names = edges[:1], [names[0], "deeper"]
    return events.with_bands(section.mark, edges, names, column=banded), banded


def _fit_chapter(fit: MultitypeFit, km: float) -> Chapter:
    counts = {name: len(part) for name, part in fit.events.split(fit.mark).items()}
    terms, correlations = fit.to_frame().reset_index(), fit.correlation_intervals().reset_index()
    comparisons = fit.compare().reset_index() if len(fit.terms) else pd.DataFrame()
    chapter = Chapter("Types of event", notes=fit.notes, text=[fit.summary()], files={FIT_FILE: fit.save})
    if not fit.settled:
        chapter.findings["The fit of the types is in doubt"] = f"Its status is '{fit.status}'. {fit.message}"
    sizes = listed(f"{name} ({counted(count, 'event')})" for name, count in counts.items())
    chapter.findings["How the types differ"] = (
        f"By {fit.mark}, the types are {sizes}. {_differences(comparisons)}"
    )
    chapter.findings["Whether the types go together"] = _togetherness(correlations)
    variances = fit.variances.assign(n_events=list(counts.values())).rename_axis("type").reset_index()
    chapter.results["types"] = {
        **{key: getattr(fit, key) for key in ("mark", "formula", "status", "message", "shared", "notes")},
        "unit_km": km,
        "max_distance": fit.max_distance,
        "shared_scales": fit.shared_scales.tolist(),
        "loadings": fit.loadings.to_numpy().tolist(),
        "types": variances.to_dict("records"),
        "terms": terms.to_dict("records"),
        "comparisons": comparisons.to_dict("records"),
        "correlations": correlations.to_dict("records"),
        "verdict": None,
    }
    plain, headers = (
        terms[~terms["term"].isin(fit.terms.index[fit.terms["smooth"]])],
        {**_COUPLE, "correlation": "Correlation"},
    )
    chapter.tables += [
        ReportTable("types_coefficients", "Each type's trend", plain, _COEFFICIENTS),
        ReportTable("types_correlations", "Correlations beyond the trends", correlations, headers | _LIMITS),
    ]
    if len(comparisons):
        caption = "Whether a term acts alike on two types"
        chapter.tables.append(ReportTable("types_comparisons", caption, comparisons, _COMPARISONS))
    caption = "Fitted pair correlations. Above 1, pairs are more frequent than the trends predict."
    chapter.pictures.append(Picture("types_pairs", caption, fit.plot))
    return chapter


def _differences(comparisons: pd.DataFrame) -> str:
    if not len(comparisons):
        return "Their trends are constant."
    sentences = []
    for term, rows in comparisons.groupby("term", sort=False):
        clear = rows[rows["p_adjusted"] < _LEVEL].sort_values("p_adjusted")
        couples = [
            f"between {row.first} and {row.second} (p = {figure(row.p_adjusted, 2)})"  # type: ignore[arg-type]
            for row in clear.itertuples()
        ]
        sentences.append(
            f"The effect of {term} differs {_some_of(couples)}."
            if couples
            else f"The effect of {term} does not differ clearly between any two."
        )
    return " ".join(sentences)


def _togetherness(correlations: pd.DataFrame) -> str:
    sentences = []
    for verb, clear in (("gather in", correlations["lower"] > 0), ("keep to", correlations["upper"] < 0)):
        couples = [
            f"{first} and {second} (correlation {figure(value, 2)}, {interval(lower, upper)})"
            for first, second, value, lower, upper in correlations[clear].to_numpy()
        ]
        if couples:
            places = "the same" if verb == "gather in" else "different"
            sentences.append(f"Beyond their trends, these {verb} {places} places: {_some_of(couples)}.")
    if open_ended := int(((correlations["lower"] <= 0) & (correlations["upper"] >= 0)).sum()):
        which = "the other types" if sentences else "the types"
        unclear = f"{open_ended} of {len(correlations)} intervals for a correlation include zero"
        sentences.append(f"No clear link shows between {which}: {unclear}.")
    return " ".join(sentences)


def _some_of(items: list[str]) -> str:
    more = [f"{len(items) - _MOST_NAMED} more"] if len(items) > _MOST_NAMED else []
    return listed([*items[:_MOST_NAMED], *more])


def _add_maps(chapter: Chapter, fit: MultitypeFit, state: State) -> None:
    geography, maps = state.geography, fit.posterior_intensity()
    unit = f"events per 100 {geography.unit}²"
    for stem, (name, posterior) in zip(
        file_stems("types_map", list(map(str, maps))), maps.items(), strict=True
    ):
        rates = rescaled(posterior, 100 / geography.km**2, f"Intensity ({unit})")
        caption = f"Intensity of the type {name}. Events over the whole period, given those of all types."
        chapter.pictures.append(Picture(stem, caption, rates.plot, geography.map_size))
        chapter.surfaces.append(raster_surface(rates, f"Intensity of the type {name}", unit))
        chapter.notes += [f"The map of {name}: {note}" for note in posterior.notes]


def _add_verdict(chapter: Chapter, fit: MultitypeFit, section: Types, state: State) -> None:
    verdict = goodness_of_fit(fit, simulations(section.nsim), alpha=_LEVEL, **state.simulating)
    test = f"its joint test (p = {figure(verdict.p_value, 2)}, {verdict.nsim:,} simulations)"
    chapter.findings["Whether the model of types passed"] = (
        f"It was rejected by {test}. {verdict.advice} Read its intervals with caution."
        if verdict.rejected
        else f"It was not rejected by {test}. {verdict.advice}"
    )
    chapter.results["types"]["verdict"] = verdict_record(verdict)
    chapter.text.append(verdict.summary())
    chapter.notes += verdict.notes
    chapter.pictures.append(verdict_picture(verdict, "types_check"))
