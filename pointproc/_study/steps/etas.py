"""Aftershocks and background by ETAS, its checks, and a forecast from the last event on."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import pandas as pd

from pointproc import EtasFit, EtasForecast, export, fit_etas
from pointproc._base.errors import InputError
from pointproc._base.times import DAYS_A_YEAR, utc_instant
from pointproc._study.chapter import Chapter, Picture, ReportTable
from pointproc._study.rasters import raster_surface, rescaled
from pointproc._study.schema.etas import Etas
from pointproc._study.state import State
from pointproc._study.steps.events import as_pattern, without_excluded
from pointproc._study.steps.preparation import with_values
from pointproc._study.wording import figure, interval, listed, percent

FIT_FILE, CATALOGS_FILE = "etas.ppfit", "etas_catalogs.csv"
_FIT_KEYS = ("mc", "bin_width", "start", "end", "background", "edges", "incompleteness", "gaps")
_PARAMETERS = {"parameter": "Parameter", "estimate": "Estimate", "stderr": "Standard error"}
_LIMITS = {"lower": "2.5%", "upper": "97.5%"}
_COUNTS = {"magnitude": "From magnitude", "expected": "Expected", **_LIMITS, "probability": "Chance of any"}
_LEAST_TO_SCORE = 10


def etas_chapters(state: State) -> Iterator[Chapter]:
    section, journal = state.study.etas, state.journal
    if section is None or not state.study.runs("etas"):
        return
    if reason := state.source.lacks("time", "magnitude"):
        return journal.leave_out("ETAS", reason)
    with journal.stage("Fitting ETAS", "etas"):
        fit = _fit(state, section)
        chapter = _fit_chapter(fit, state)
        rejected = _add_checks(chapter, fit, section.as_given)
    with journal.stage("Forecasting with ETAS", "etas"):
        _add_forecast(chapter, fit, section, state, rejected)
        yield chapter


def _fit(state: State, section: Etas) -> EtasFit:
    # ETAS needs the aftershocks that declustering removes, and events that repeat a location.
    chosen = state.events.used if state.events.flagged is None else state.events.flagged
    chosen = without_excluded(chosen, section.exclude)
    events = as_pattern(
        with_values(chosen, "time", "magnitude"), state.geography.window, state.source.simulated
    )
    options = {key: value for key, value in section.options().items() if key in _FIT_KEYS}
    formula, covariates = section.formula or state.geography.formula, state.geography.covariates
    return fit_etas(
        events, formula, covariates, **options, device=state.device, progress=state.journal.monitor.progress
    )


def _fit_chapter(fit: EtasFit, state: State) -> Chapter:
    table, families, km = fit.to_frame(), fit.families(), state.geography.km
    share = families.loc[families["fitted"], "background_probability"].mean()
    chapter = Chapter(
        "Aftershocks and the coming days", notes=fit.notes, text=[fit.summary()], files={FIT_FILE: fit.save}
    )
    whole = f"the {fit.n:,} events of M ≥ {fit.mc:g} from {fit.start.date()} to {fit.end.date()}"
    if fit.status == "not converged":
        chapter.findings["The ETAS fit is in doubt"] = fit.message
    chapter.findings["How many events are aftershocks"] = (
        f"No triggering shows among {whole}."
        if fit.status == "no clustering"
        else f"By the ETAS model, earlier events triggered {percent(1 - share)} of {whole}. An event has "
        f"{figure(fit.branching_ratio, 2)} direct aftershocks on average (standard error "
        f"{figure(fit.branching_stderr, 1)}); from 1 up, sequences would not die out."
    )
    if len(terms := table.iloc[len(fit.parameters) :]):
        chapter.findings["What drives the other events"] = _drivers(terms, fit.window.unit)
    chapter.results["etas"] = {
        name: getattr(fit, name)
        for name in (
            *("status", "message", "n", "mc", "bin_width", "b", "start", "end", "formula", "log_likelihood"),
            *("branching_ratio", "branching_stderr", "approximation_error", "notes"),
        )
    } | {"background_share": share, "parameters": table.to_dict("index"), "later": None, "forecast": None}
    events = fit.events.to_frame()[["time", "longitude", "latitude", "magnitude"]]
    chapter.tables += [
        ReportTable(
            "etas_parameters",
            "The ETAS parameters, in days and km",
            table.reset_index(),
            _PARAMETERS | _LIMITS,
        ),
        ReportTable(
            "etas_families",
            "Each event's origin",
            pd.concat([events, families], axis=1).reset_index(drop=True),
        ),
    ]
    unit = f"events of M ≥ {fit.mc:g} a year per km²"
    rates = rescaled(fit.background_map(), DAYS_A_YEAR / km**2, f"Background {unit}")
    caption = "The rate of events that no earlier event triggered."
    chapter.pictures.append(Picture("etas_background", caption, rates.plot, state.geography.map_size))
    chapter.surfaces.append(raster_surface(rates, "ETAS background", unit))
    return chapter


def _drivers(terms: pd.DataFrame, unit: str) -> str:
    clear = (terms["lower"] > 0) | (terms["upper"] < 0)
    effects = [
        f"{'rises' if row['estimate'] > 0 else 'falls'} with {name} (coefficient "
        f"{figure(row['estimate'], 2)}, {interval(row['lower'], row['upper'])})"
        for name, row in terms[clear].iterrows()
    ]
    sentences = (
        [f"With triggering taken out, the rate {listed(effects)}. Lengths are in {unit}."] if effects else []
    )
    if not clear.all():
        sentences.append(f"The background shows no clear effect of {listed(map(str, terms.index[~clear]))}.")
    return " ".join(sentences)


def _add_checks(chapter: Chapter, fit: EtasFit, as_given: bool) -> bool:
    """Returns whether the times of the fitted events, or of later ones, reject the model."""
    residuals, results = fit.residuals(), chapter.results["etas"]
    results["residuals"] = {
        "p_value": residuals.p_value,
        "rejected": residuals.rejected,
        **residuals.p_values,
    }
    finding, rejected = residuals.message, residuals.rejected
    caption = (
        "The events so far, less those that ETAS expects. A line that leaves the band rejects the model."
    )
    chapter.pictures.append(Picture("etas_residuals", caption, residuals.plot))
    marks = fit.events.marks
    assert marks is not None
    if ((marks["time"] >= fit.end) & (marks["magnitude"] >= fit.mc)).sum() >= _LEAST_TO_SCORE:
        score = fit.score(fit.events, as_given=as_given)
        later = fit.residuals(fit.events, fit.end, as_given=as_given)
        results["later"] = score.to_frame().to_dict("records")[0] | {"p_value": later.p_value}
        rejected = rejected or later.rejected
        finding += (
            f" After the fitted period came {score.n:,} events where it expected {figure(score.expected)}, "
            f"and it scores {score.gain:.2f} nats an event above a uniform rate. For those: "
            f"{later.message[0].lower()}{later.message[1:]}"
        )
    chapter.findings["Whether ETAS fits"] = finding
    return rejected


def _add_forecast(chapter: Chapter, fit: EtasFit, section: Etas, state: State, rejected: bool) -> None:
    end = state.study.selection.end
    marks = state.source.catalog.dropna(subset="time")
    # The record runs to the catalogue's last event of any size and place, unless the selection ends sooner.
    start = marks["time"].max() + pd.Timedelta(seconds=1)
    start = start if end is None else min(start, utc_instant("end", end))
    try:
        forecast = fit.forecast(
            section.days,
            start,
            nsim=section.nsim,
            seed=state.study.seed,
            max_magnitude=section.max_magnitude,
            adaptive=section.adaptive,
            as_given=section.as_given,
            progress=state.journal.monitor.progress,
        )
    except InputError as error:
        # The fit stands even where it is explosive.
        state.journal.leave_out("The ETAS forecast", str(error))
        return
    table = forecast.to_frame(section.magnitudes)
    heading = f"The {figure(section.days)} days from {forecast.start.date()}"
    chapter.findings[heading] = _outlook(forecast, table, _doubt(fit, rejected))
    chapter.notes = list(dict.fromkeys([*chapter.notes, *forecast.notes]))
    chapter.text.append(repr(forecast))
    chapter.results["etas"]["forecast"] = {
        name: getattr(forecast, name) for name in ("start", "end", "nsim", "max_magnitude", "notes")
    } | {"magnitudes": table.to_dict("records")}
    chapter.tables.append(
        ReportTable("etas_forecast", f"{heading}: events in the whole window", table, _COUNTS)
    )
    unit = f"events of M ≥ {fit.mc:g} per km²"
    expected = rescaled(forecast.map(), 1 / state.geography.km**2, f"Expected {unit}")
    chapter.pictures += [
        Picture(
            "etas_forecast", f"{heading}: where events are expected.", expected.plot, state.geography.map_size
        ),
        Picture("etas_counts", f"{heading}: how many events to expect.", forecast.plot_counts),
    ]
    chapter.surfaces.append(raster_surface(expected, "ETAS forecast", unit))
    if section.export:
        chapter.files[CATALOGS_FILE] = partial(export, forecast, format="csep")


def _doubt(fit: EtasFit, rejected: bool) -> str:
    if fit.status == "not converged":
        return "The fit did not converge"
    return "The model does not fit the times of the events" if rejected else ""


def _outlook(forecast: EtasForecast, table: pd.DataFrame, doubt: str) -> str:
    least = forecast.to_frame([forecast.mc]).iloc[0]
    text = (
        f"ETAS expects {figure(least['expected'], 2)} events of M ≥ {forecast.mc:g} in the window "
        f"({interval(least['lower'], least['upper'], 6)})."
    )
    uncertain = table[(table["magnitude"] > forecast.mc) & (table["probability"] < 0.99)].head(3)
    if chances := [
        f"{percent(p)} for M ≥ {m:g}" for m, p in uncertain[["magnitude", "probability"]].to_numpy()
    ]:
        text += f" The chance of at least one is {listed(chances)}."
    return f"{text} {doubt}, so take these as rough." if doubt else text
