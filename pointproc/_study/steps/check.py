"""The verdict on the fitted model."""

from __future__ import annotations

from collections.abc import Iterator

from pointproc import Fit, Verdict, goodness_of_fit
from pointproc._study.chapter import Chapter, ReportTable, Trust
from pointproc._study.check import envelope_record, simulations, verdict_picture, verdict_record
from pointproc._study.state import State
from pointproc._study.wording import figure, listed

_HEADERS = {"statistic": "Statistic", "p_value": "p alone", "result": "In the joint test"}
_IN_PLAIN_WORDS = {
    "trend": "where the events are frequent",
    "F": "how much of the area is empty",
}


def check_chapters(state: State) -> Iterator[Chapter]:
    if state.fit is None or not state.study.runs("envelope"):
        return
    section = state.study.envelope
    with state.journal.stage("Checking the model", "envelope"):
        nsim = simulations(section.nsim, section.two_stage)
        verdict = goodness_of_fit(state.fit, nsim, **section.options("nsim"), **state.simulating)
        gap = (state.results.get("model") or {}).get("pair_ratio")
        yield _chapter(verdict, state.fit, section.statistic, gap)


def _chapter(verdict: Verdict, fit: Fit, statistic: str | None, gap: dict[str, object] | None) -> Chapter:
    alone = verdict.envelope(statistic or "K")
    parts = verdict.to_frame().reset_index()
    parts["result"] = ("Fails: " + parts["meaning"]).where(parts["fails"], "Within the band")
    return Chapter(
        "The check of the model",
        findings={"Whether the model passed": _finding(verdict, statistic, bool(gap and gap["differs"]))},
        trust=[_trust(verdict, fit, statistic)],
        notes=list(verdict.notes),
        text=[verdict.summary()],
        results={"verdict": verdict_record(verdict), "envelope": envelope_record(alone)},
        tables=[
            ReportTable("verdict", "The parts of the check", parts, None if statistic else _HEADERS),
            ReportTable("envelope", f"The envelope of {alone.statistic} alone", alone.to_frame()),
        ],
        pictures=[verdict_picture(verdict, "envelope")],
    )


def _finding(verdict: Verdict, statistic: str | None, pairs_differ: bool) -> str:
    """`pairs_differ` says that the figure of the pair correlation shows a gap from the fitted curve."""
    kind = f"global envelope test of {statistic}" if statistic else "joint test of K, pcf, G, F and the trend"
    test = (
        f"the {'two-stage ' if verdict.refits else ''}{kind} "
        f"(p = {figure(verdict.p_value, 2)}, {verdict.nsim:,} simulations)"
    )
    if verdict.rejected:
        return f"The model was rejected by {test}. {verdict.advice} Read its intervals with caution."
    if not verdict.can_reject:
        return f"There were too few simulations for {test} to reject any model."
    outcome = "was not rejected by" if verdict.inconclusive else "passed"
    sentences = [f"The model {outcome} {test}.", verdict.advice]
    if statistic:
        sentences[1] = "One statistic sees one side of a model: leave it unnamed for the joint test."
        if pairs_differ:
            sentences.append("The observed pair correlation does depart from the fitted curve.")
    elif pairs_differ:
        sentences.append(
            "The observed pair correlation departs from the fitted curve, but so does that of the model's "
            "own simulations."
        )
    return " ".join(sentences)


def _trust(verdict: Verdict, fit: Fit, statistic: str | None) -> Trust:
    p_value = f"(p = {figure(verdict.p_value, 2)})"
    if verdict.rejected:
        ways = dict.fromkeys(_IN_PLAIN_WORDS.get(name, "how tightly they cluster") for name in verdict.failed)
        text = f"The model does not fit: the events differ from its simulations in {listed(ways)} {p_value}."
        return Trust("model", "bad", text, "the model does not fit the events")
    if verdict.inconclusive:
        text = "There were too few simulations to judge the model."
        return Trust("model", "caution", text, "the model was not fully checked")
    if not fit.settled:
        text = f"The model was not rejected {p_value}, but its fit did not converge."
        return Trust("model", "caution", text, "the model's fit did not converge")
    if statistic:
        text = f"The model passed the one check that was asked for {p_value}. The fuller check was not run."
        return Trust("model", "caution", text, "the model was only partly checked")
    return Trust(
        "model", "good", f"The events look like the model's own simulations in five checks {p_value}."
    )
