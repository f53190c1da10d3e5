"""The envelope test of the fitted model."""

from pointproc._checks.envelopes.result import Envelope
from pointproc._study.chapter import Chapter, Picture, Table
from pointproc._study.wording import figure, listed

_RANGES_NAMED = 3


def envelope_chapter(check: Envelope, km: float) -> Chapter:
    keys = ("p_value", "unadjusted_p_value", "rejected", "alpha", "statistic", "nsim", "refits", "seed")
    results = {key: getattr(check, key) for key in (*keys, "outside_ranges", "notes")}
    caption = (
        f"{check.statistic} of the events among that of {check.nsim:,} simulations of the model. "
        "The model is rejected if the observed curve leaves the global band anywhere."
    )
    return Chapter(
        "The check of the model",
        findings={"Whether the model passed": _verdict(check, km)},
        notes=list(check.notes),
        text=[check.summary()],
        results={"envelope": results | {"two_stage": bool(check.refits)}},
        tables=[Table("envelope", "The envelope", check.to_frame())],
        pictures=[Picture("envelope", caption, check.plot)],
    )


def _verdict(check: Envelope, km: float) -> str:
    test = (
        f"the {'two-stage ' if check.refits else ''}global envelope test of {check.statistic} "
        f"(p = {figure(check.p_value, 2)}, {check.nsim:,} simulations)"
    )
    if not check.rejected:
        if check.alpha * ((check.refits or check.nsim) + 1) < 1 - 1e-9:
            return f"There were too few simulations for {test} to reject any model."
        caveat = (
            "" if check.refits else " This test is lenient, because the model was fitted to the same events."
        )
        return f"The model passed {test}.{caveat}"
    ends = [(figure(first * km, 2), figure(last * km, 2)) for first, last in check.outside_ranges]
    spans = list(dict.fromkeys(first if first == last else f"{first} to {last}" for first, last in ends))
    if len(spans) > _RANGES_NAMED:
        spans = [f"several distances from {ends[0][0]} to {ends[-1][1]}"]
    where = f" The events depart from it at {listed(spans)} km." if spans else ""
    return f"The model was rejected by {test}.{where} Read its intervals with caution."
