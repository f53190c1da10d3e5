"""Looking for a better model when the study's own is rejected."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator

from pointproc import Fit, ModelSearch
from pointproc._base.errors import InputError
from pointproc._base.phrases import counted
from pointproc._checks.search.ladder import FAMILIES, default_formulas
from pointproc._checks.search.result import OPTIMISM
from pointproc._checks.search.searching import search
from pointproc._checks.verdict.result import cures_of
from pointproc._models.fit import fitted_process
from pointproc._spatial.covariates import bind_covariates
from pointproc._study.chapter import Chapter, ReportTable, Trust
from pointproc._study.check import verdict_picture, verdict_record
from pointproc._study.state import State
from pointproc._study.steps.check import study_plan
from pointproc._study.wording import figure, listed

BETTER_FIT_FILE = "better_fit.ppfit"
_MANY_EVENTS = 2000
_HEADERS = {"formula": "Trend", "family": "Family", "p_value": "p", "outcome": "Outcome", "reason": "Reason"}


def search_chapters(state: State) -> Iterator[Chapter]:
    verdict, section = state.results.get("verdict"), state.study.search
    if state.fit is None or not verdict or not verdict["rejected"] or not section.enabled:
        return
    with state.journal.stage("Looking for a better model", "search"):
        alpha = verdict["alpha"]
        plan = study_plan(state, section.nsim or max(verdict["nsim"], math.ceil(1 / alpha) - 1), alpha)
        formulas, families, notes = _ladder(state, state.fit)
        try:
            found = search(
                state.pattern,
                state.geography.covariates,
                plan,
                formulas,
                families,
                section.exhaustive,
                state.fit,
            )
        except InputError as error:
            if section.formulas or section.families:
                raise
            # The search runs unasked, so it must not stop the study.
            return state.journal.leave_out("The search for a better model", str(error))
        chapter = _chapter(found, state.fit, verdict["p_value"])
        chapter.notes += notes
        yield chapter


def _ladder(state: State, own: Fit) -> tuple[list[str], list[str], list[str]]:
    """Formulas and families, less the rungs that are all but sure to fail, and a note for each cut."""
    section, notes = state.study.search, []
    lookups = bind_covariates(state.geography.covariates, own.window)
    formulas, families = default_formulas(lookups), list(FAMILIES)
    if not section.exhaustive:
        if not section.families and fitted_process(own).components:
            families.remove("poisson")
            notes.append("Poisson models were not tried, since the events cluster.")
        if not section.formulas and not lookups and len(own.events) > _MANY_EVENTS:
            notes.append(f"To save time, the trend {formulas.pop(1)} was not tried.")
    return section.formulas or [*formulas, own.formula], section.families or families, notes


def _chapter(found: ModelSearch, own: Fit, own_p_value: float) -> Chapter:
    import pandas as pd

    best, tried = found.best, found.to_frame()
    own_row = {"formula": own.formula, "family": own.family, "p_value": own_p_value, "outcome": "rejected"}
    beside = pd.concat([pd.DataFrame([own_row | {"reason": "This study's model"}]), tried], ignore_index=True)
    record = {
        "passed": found.passed,
        **{key: getattr(best, key) for key in ("formula", "family", "parameters")},
        "coef": best.coef.to_dict(),
        "stderr": best.stderr.to_dict(),
        "verdict": verdict_record(found.verdict),
        "tried": tried.to_dict("records"),
        "notes": found.notes,
    }
    chapter = Chapter(
        "The search for a better model",
        findings={"Whether another model passes": _finding(found, len(tried))},
        notes=[note for note in found.notes if note != OPTIMISM] + best.notes,
        text=[found.summary()],
        results={"search": record},
        tables=[ReportTable("search", "The models that were tried", beside[[*tried]], _HEADERS)],
    )
    if found.passed:
        text = (
            f"Another model does fit (p = {figure(found.verdict.p_value, 2)}). "
            "The maps and numbers here still come from the study's own."
        )
        chapter.trust.append(Trust("model", "caution", text))
        chapter.pictures.append(verdict_picture(found.verdict, "search", "the better model"))
        chapter.files[BETTER_FIT_FILE] = best.save
    return chapter


def _finding(found: ModelSearch, count: int) -> str:
    best, verdict, family = found.best, found.verdict, fitted_process(found.best).family
    title = "Poisson process" if family is None else family.title
    trend = "a constant trend" if best.formula == "1" else f"the trend {best.formula}"
    model = f"{title}, with {trend} (p = {figure(verdict.p_value, 2)}, {verdict.nsim:,} simulations)"
    if not found.passed:
        return (
            f"No model passed, of {counted(count, 'other')} tried. The nearest fails on "
            f"{listed(verdict.failed)}: {model}. {cures_of(verdict)}"
        )
    return (
        f"Yes. The simplest that passed, of {count} tried: {model}. {OPTIMISM} To use it, set formula = "
        f'{json.dumps(best.formula, ensure_ascii=False)} and family = "{best.family}" in [model], and no '
        f"other key there. It is saved as {BETTER_FIT_FILE}."
    )
