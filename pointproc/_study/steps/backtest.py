"""Scoring the study's kind of map on events that it has not seen."""

import math
from collections.abc import Iterator
from functools import partial

import pandas as pd

from pointproc import Backtest, backtest, backtest_split, select_events
from pointproc._base.errors import InputError
from pointproc._base.times import utc_instant
from pointproc._study import schema
from pointproc._study.chapter import Chapter, Picture, ReportTable, Trust
from pointproc._study.state import State
from pointproc._study.steps import events
from pointproc._study.steps.model import fit_model
from pointproc._study.steps.preparation import with_values
from pointproc._study.steps.risk import read_historical, shared_options
from pointproc._study.wording import figure, listed

_SCORES = {
    "map": "Map",
    "gain": "Gain",
    "lower": "2.5%",
    "upper": "97.5%",
    "risk_lead": "The risk map's lead",
    "risk_lower": "2.5%",
    "risk_upper": "97.5%",
}
_TESTS = {
    "test": "Test",
    "min_magnitude": "M ≥",
    "observed": "Observed",
    "expected": "Expected",
    "lower": "2.5%",
    "upper": "97.5%",
    "p_value": "p",
}


def backtest_chapters(state: State) -> Iterator[Chapter]:
    study, section = state.study, state.study.backtest
    is_asked = "backtest" in study.model_fields_set
    if section is None or not study.runs("backtest") or not (is_asked or state.results.get("risk")):
        return
    with state.journal.stage("Back-testing", "backtest"):
        if reason := state.source.lacks("time"):
            return state.journal.leave_out("The back-test", reason)
        try:
            test = _run(state, section)
        except InputError as error:
            if is_asked and section.split is not None:
                raise
            return state.journal.leave_out("The back-test", str(error))
        yield _chapter(test)


def _run(state: State, section: schema.Backtest) -> Backtest:
    """Terms are selected anew from the whole formula, so that the later events have no say in it."""
    study, window = state.study, state.geography.window
    prepare = partial(events.prepare_events, state.source, study, window, state.journal)
    used = with_values(state.events.used if section.end is None else prepare(end=section.end).used, "time")
    split = backtest_split(used["time"]) if section.split is None else utc_instant("split", section.split)
    later = select_events(used, start=split)
    if study.runs("declustering") and len(later) < len(used):
        # Later events must not decide which of the earlier ones are foreshocks.
        used = pd.concat([prepare(end=split).used, later])
    pattern = events.as_pattern(used, window, state.source.simulated)
    options = shared_options(study) | section.options("split", "end")
    has_gaps = study.risk.skip_gaps or bool(study.recurrence and study.recurrence.skip_gaps)
    options.setdefault("skip_gaps", has_gaps and section.duration is None)
    if "covariance" in options:
        options["map_covariance"] = options.pop("covariance")
    options |= {"max_depth": study.risk.max_depth, "historical": read_historical(state)}
    fitter = partial(fit_model, geography=state.geography, section=study.model)
    return backtest(pattern, split, fitter=fitter, require_law=False, **options)


def _chapter(test: Backtest) -> Chapter:
    scores, tests = test.to_frame(), test.tests()
    notes = [*test.notes, test.untested] if test.untested else [*test.notes]
    results = {"split": test.split, "n_train": test.n_train, "n_test": test.n_test, "notes": notes}
    results |= {"scores": scores.to_dict("index"), "tests": tests.to_dict("index"), "weights": test.weights}
    caption = "Information gain over a uniform map, in nats an event"
    tables = [ReportTable("backtest", caption, scores.reset_index(), _SCORES)]
    if len(tests):
        caption = "Later events, beside those that the earlier ones' law expects"
        tables.append(ReportTable("backtest_rates", caption, tests.reset_index(), _TESTS))
    return Chapter(
        "The back-test",
        findings={"How well the map forecasts": " ".join([_on_places(test, scores), *_on_rates(tests)])},
        trust=[_trust(test, scores, tests)],
        notes=notes,
        text=[repr(test)],
        results={"backtest": results},
        tables=[
            *tables,
            ReportTable("concentration", "Concentration curves", test.concentration().reset_index()),
        ],
        pictures=[
            Picture("backtest", "Concentration of later events. A better map rises sooner.", test.plot)
        ],
    )


def _on_places(test: Backtest, scores: pd.DataFrame) -> str:
    own, others = scores.loc["risk map"], scores.drop(["risk map", "posterior"])
    groups = {
        "clearly better than": others["risk_lower"] > 0,
        "clearly worse than": others["risk_upper"] < 0,
        "not clearly different from": (others["risk_lower"] <= 0) & (others["risk_upper"] >= 0),
    }
    verdicts = [
        f"{verdict} the {listed(others.index[chosen])} map{'s' * int(chosen.sum() > 1)}"
        for verdict, chosen in groups.items()
        if chosen.any()
    ]
    return (
        f"Made from the {test.n_train:,} events before {test.split.date()} and scored on {test.n_test:,} "
        f"later ones, the map scores {own['gain']:.2f} nats an event (95% interval {own['lower']:.2f} to "
        f"{own['upper']:.2f}), where a uniform map scores 0. It is {', and '.join(verdicts)}."
    )


def _counts(tests: pd.DataFrame, name: str) -> str:
    row = tests.to_dict("index")[name]
    return (
        f"{row['observed']:,.0f} of the later events reached M {row['min_magnitude']:.3g}, where "
        f"{figure(row['expected'], 2)} were expected"
    )


def _on_rates(tests: pd.DataFrame) -> Iterator[str]:
    for name, rejected in tests["rejected"].items():
        if name == "number" or rejected:
            given = "Given their number, " * (name == "magnitude")
            verdict = "the forecast fails" if rejected else "the forecast passes"
            yield f"In the {name} test {verdict}: {given.lower()}{_counts(tests, str(name))}."


def _trust(test: Backtest, scores: pd.DataFrame, tests: pd.DataFrame) -> Trust:
    own = scores.to_dict("index")["risk map"]
    made = f"Made from the events before {test.split.date()}, the map"
    if own["gain"] <= 0:
        text = f"{made} placed the {test.n_test:,} later ones no better than an even spread."
        return Trust("forecast", "bad", text, "the map did no better than an even spread on later events")
    text = (
        f"{made} rated the places of later ones {math.exp(own['gain']):.1f} times as high as an even spread."
    )
    if (scores.drop("posterior")["risk_upper"] < 0).any():
        return Trust("forecast", "caution", f"{text} A simpler map did better.", "a simpler map foresaw more")
    if own["lower"] <= 0:
        caveat = "the map did not clearly beat an even spread on later events"
        return Trust("forecast", "caution", f"{text} That much could be luck.", caveat)
    for name in tests.index[tests["rejected"].astype(bool)]:
        caveat = f"the {name}{'s' * (name == 'magnitude')} of later events differed from the forecast"
        return Trust("forecast", "caution", f"{text} But {_counts(tests, name)}.", caveat)
    return Trust("forecast", "good", text)
