"""What a verdict means, and what to try."""

import math
from collections import Counter
from collections.abc import Sequence

from pointproc._checks.envelopes.monte_carlo import Plan, rejectable
from pointproc._checks.verdict.finding import Finding
from pointproc._models.protocol import RefittableModel, Subject


def advise(subject: Subject, findings: Sequence[Finding], plan: Plan, own_events: bool) -> str:
    """`own_events` are those that the model was fitted to."""
    # What is known of a fit says nothing about simulations that the user made.
    model = None if subject.simulations else subject.model
    unsettled = [model.message] if isinstance(model, RefittableModel) and not model.settled else []
    if any(finding.departure for finding in findings):
        return " ".join([*complaints(findings), *cures(subject, findings), *unsettled])
    if not rejectable(plan.alpha, plan.refits or plan.nsim):
        return "There were too few simulations to reject any model. Use more."
    sentences = [_why_it_passed(findings, plan)]
    if unsettled:
        sentences += [
            "But the fit did not converge, so its simulations may be too varied to show a fault.",
            *unsettled,
        ]
    elif own_events and isinstance(model, RefittableModel) and not plan.refits:
        sentences.append(
            "The test is lenient, because the model was fitted to the same events; its two-stage form is not."
        )
    return " ".join(sentences)


def is_inconclusive(findings: Sequence[Finding], nsim: int, alpha: float) -> bool:
    """Whether a part is beyond every simulation, and they are too few for it to reject alone."""
    return rejectable(alpha, nsim) < len(findings) and min(each.p_value for each in findings) < 1.5 / (
        nsim + 1
    )


def _why_it_passed(findings: Sequence[Finding], plan: Plan) -> str:
    worst = min(findings, key=lambda finding: finding.p_value)
    if is_inconclusive(findings, plan.nsim, plan.alpha):
        return (
            f"The events' {worst.name} is more extreme than that of all {plan.nsim} simulations, but so few "
            f"cannot reject on one statistic. Use at least {math.ceil(len(findings) / plan.alpha) - 1}."
        )
    if worst.p_value <= plan.alpha and len(findings) > 1:
        return (
            f"Alone, {worst.name} would reject the model (p = {worst.p_value:.2g}), but among "
            f"{len(findings)} statistics that is within chance."
        )
    return "No statistic departs from the simulations by more than chance explains."


def complaints(findings: Sequence[Finding]) -> list[str]:
    return [
        f"{found.meaning[0].upper()}{found.meaning[1:]} ({finding.name})."
        for finding in findings
        if (found := finding.departure)
    ]


def cures(subject: Subject, findings: Sequence[Finding]) -> list[str]:
    """A wrong trend distorts every curve, so its cure comes first. Curves can disagree, so they vote."""
    of_trend, of_curves = Counter[str](), Counter[str]()
    for departure in (finding.departure for finding in findings if finding.departure):
        votes = of_curves if departure.ranges else of_trend
        votes.update(filter(None, (_cure(subject, symptom) for symptom in departure.symptoms)))
    found = [cure for cure, _ in of_curves.most_common(1)]
    if of_trend:
        found = [f"If the model still fails, {cure[0].lower()}{cure[1:]}" for cure in found]
    return [*of_trend, *found]


def _cure(subject: Subject, symptom: str) -> str | None:
    if symptom not in subject.cures and symptom.startswith("covariate "):
        return f"Add {symptom.removeprefix('covariate ')} to the trend."
    return subject.cures.get(symptom)
