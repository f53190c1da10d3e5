"""From a statistic's name or function and its options to what is computed for each pattern."""

from __future__ import annotations

from dataclasses import replace

from pointproc._base.aliases import Distances
from pointproc._base.errors import InputError, check_choice, check_flag
from pointproc._checks.envelopes.arrays import OwnStatistic, own_summary
from pointproc._checks.envelopes.replicates import Statistics
from pointproc._checks.envelopes.rounding import find_rounding
from pointproc._checks.envelopes.subjects import Randomness
from pointproc._explore.neighbours import NEIGHBOURS, Neighbours
from pointproc._explore.second_order import SECOND_ORDER, SecondOrder
from pointproc._explore.smoother import KernelSmoother
from pointproc._models.process import Process
from pointproc._models.protocol import CheckableModel
from pointproc._spatial.pattern import PointPattern


def named_statistic(
    model: CheckableModel,
    events: PointPattern,
    name: str,
    intensity: object = None,
    r: Distances | None = None,
    correction: str | None = None,
    renormalise: bool = True,
    bandwidth: float | None = None,
    match_rounding: bool = True,
) -> Statistics:
    check_choice("statistic", name, SECOND_ORDER + NEIGHBOURS)
    renormalise = check_flag("renormalise", renormalise)
    if name in NEIGHBOURS:
        if intensity not in (None, "constant") or correction not in (None, "border"):
            raise InputError(
                f"{name} uses no intensity and only the border correction. Leave those options out."
            )
        statistics = Statistics((Neighbours(events, name, r),))
    else:
        correction = correction or ("translation" if name == "pcf" else "border")
        summary = SecondOrder(events, name, r, correction, renormalise)
        statistics = _weighted(Statistics((summary,)), model, intensity, bandwidth)
    return rounded_like(statistics, events) if check_flag("match_rounding", match_rounding) else statistics


def own_statistic(
    function: OwnStatistic, events: PointPattern, r: Distances | None, match_rounding: bool
) -> Statistics:
    # The function may look at any distance, so no lattice is too fine to matter.
    rounding = find_rounding(events, 0.0) if check_flag("match_rounding", match_rounding) else None
    return Statistics((own_summary(function, events, r),), rounding=rounding)


def rounded_like(statistics: Statistics, events: PointPattern) -> Statistics:
    """Simulations are rounded as the `events` are, if the first summary could tell."""
    radii = statistics.summaries[0].r
    return replace(statistics, rounding=find_rounding(events, radii[radii > 0][0]))


def _weighted(
    statistics: Statistics, model: CheckableModel, intensity: object, bandwidth: float | None
) -> Statistics:
    if intensity is None:
        intensity = "constant" if isinstance(model, Randomness) else "kernel"
    check_choice("intensity", intensity, ("kernel", "fit", "constant"))
    if intensity == "kernel":
        return replace(statistics, intensity="kernel", smoother=KernelSmoother(model.window, bandwidth))
    if intensity == "constant":
        return statistics
    if not isinstance(model, Process):
        raise InputError("intensity='fit' needs a model with one spatial trend. Use 'kernel' or 'constant'.")
    return replace(statistics, intensity="fit", trend=model.trend, level=model.level)
