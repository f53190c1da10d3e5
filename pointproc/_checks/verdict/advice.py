"""What a verdict means, and what to try."""

from collections.abc import Sequence

from pointproc._checks.envelopes.monte_carlo import Plan, rejectable
from pointproc._checks.verdict.finding import Finding
from pointproc._models.protocol import RefittableModel, Subject


def advise(subject: Subject, findings: Sequence[Finding], plan: Plan, own_events: bool) -> str:
    """`own_events` are those that the model was fitted to."""
    model = subject.model
    unsettled = [model.message] if isinstance(model, RefittableModel) and not model.settled else []
    if any(finding.departure for finding in findings):
        return " ".join([*complaints(findings), *cures(subject, findings), *unsettled])
    if not rejectable(plan.alpha, plan.refits or plan.nsim):
        return "There were too few simulations to reject any model. Use more."
    sentences = ["No statistic departs from the simulations by more than chance explains."]
    if unsettled:
        sentences += ["But the fit did not converge, so its simulations may be too varied to show a fault.", *unsettled]
    elif own_events and isinstance(model, RefittableModel) and not plan.refits:
        sentences.append(
            "The test is lenient, because the model was fitted to the same events; its two-stage form is not."
        )
    return " ".join(sentences)


def complaints(findings: Sequence[Finding]) -> list[str]:
    return [
        f"{found.meaning[0].upper()}{found.meaning[1:]} ({finding.name})."
        for finding in findings
        if (found := finding.departure)
    ]


def cures(subject: Subject, findings: Sequence[Finding]) -> list[str]:
    """A wrong trend distorts every other statistic, so its cure comes first."""
    symptoms = [symptom for each in findings if each.departure for symptom in each.departure.symptoms]
    symptoms.sort(key=lambda symptom: not symptom.startswith(("trend", "covariate ", "count")))
    return list(dict.fromkeys(filter(None, (_cure(subject, symptom) for symptom in symptoms))))


def _cure(subject: Subject, symptom: str) -> str | None:
    if symptom not in subject.cures and symptom.startswith("covariate "):
        return f"Add {symptom.removeprefix('covariate ')} to the trend."
    return subject.cures.get(symptom)
