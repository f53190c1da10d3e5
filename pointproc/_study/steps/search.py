"""Looking for a better model when the study's own is rejected."""

from __future__ import annotations

import json
import math
import warnings
from collections.abc import Iterator

from pointproc import Fit, ModelSearch, search_models
from pointproc._base.errors import DataWarning, InputError
from pointproc._base.phrases import counted
from pointproc._study.chapter import Chapter, ReportTable, Trust
from pointproc._study.check import verdict_picture, verdict_record
from pointproc._study.state import State
from pointproc._study.steps.model import model_in_words
from pointproc._study.wording import figure, listed

BETTER_FIT_FILE = "better_fit.ppfit"
_HEADERS = {"formula": "Trend", "family": "Family", "p_value": "p", "outcome": "Outcome", "reason": "Reason"}


def search_chapters(state: State) -> Iterator[Chapter]:
    verdict, section = state.results.get("verdict"), state.study.search
    if state.fit is None or not verdict or not verdict["rejected"] or not section.enabled:
        return
    with state.journal.stage("Looking for a better model", "search"):
        alpha = verdict["alpha"]
        nsim = section.nsim or max(verdict["nsim"], math.ceil(1 / alpha) - 1)
        try:
            with warnings.catch_warnings():
                # The chapter gives the best model's notes, and says whether it passes. `filtered` would hold
                # its lock against the search's own threads.
                warnings.simplefilter("ignore", DataWarning)
                warnings.filterwarnings("ignore", "No model passes")
                found = search_models(
                    state.pattern,
                    state.geography.covariates,
                    alpha=alpha,
                    rejected=state.fit,
                    nsim=nsim,
                    **section.options("nsim"),
                    **state.simulating,
                )
        except InputError as error:
            if section.formulas or section.families:
                raise
            # The search runs unasked, so it must not stop the study.
            return state.journal.leave_out("The search for a better model", str(error))
        yield _chapter(found, state.fit, verdict["p_value"])


def _chapter(found: ModelSearch, own: Fit, own_p_value: float) -> Chapter:
    import pandas as pd

    best, tried, (optimism, *notes) = found.best, found.to_frame(), found.notes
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
        findings={"Whether another model passes": _finding(found, len(tried), optimism)},
        notes=[*notes, *best.notes, *found.skipped],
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


def _finding(found: ModelSearch, count: int, optimism: str) -> str:
    best, verdict = found.best, found.verdict
    model = f"{model_in_words(best)} (p = {figure(verdict.p_value, 2)}, {verdict.nsim:,} simulations)"
    if not found.passed:
        return (
            f"No model passed, of {counted(count, 'other')} tried. The nearest fails on "
            f"{listed(verdict.failed)}: {model}. {verdict.cures}"
        )
    return (
        f"Yes. The simplest that passed, of {count} tried: {model}. {optimism} To use it, set formula = "
        f'{json.dumps(best.formula, ensure_ascii=False)} and family = "{best.family}" in [model], and no '
        f"other key there. It is saved as {BETTER_FIT_FILE}."
    )
