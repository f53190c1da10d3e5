"""The course of a fit: the pairs, the smoothness, the grids, and another method if the first is flat."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace

import jax
import numpy as np

from pointproc._base.errors import InputError
from pointproc._models.fitting.estimate import Estimate
from pointproc._models.fitting.grids import refine, solve
from pointproc._models.fitting.limits import second_methods, turned, unrescued
from pointproc._models.fitting.pair_counts import PairCounts, k_for_contrast
from pointproc._models.fitting.problem import FitProblem
from pointproc._models.fitting.settings import Settings, first_method
from pointproc._models.trend import Trend
from pointproc._spatial.formula import FormulaValues
from pointproc._spatial.pattern import PointPattern, is_replicate

Job = tuple[PointPattern, Trend]
DEFAULT_MEMORY = 1024**3
_SMOOTHNESS_ROUNDS = 3


def members_a_task(device: jax.Device) -> int:
    """Enough to fill an accelerator's lanes. Smaller tasks share the work evenly between a CPU's cores."""
    return 32 if device.platform == "cpu" else 1024


def estimate_all(
    jobs: Sequence[Job], settings: Settings, memory: float = DEFAULT_MEMORY, counts: PairCounts | None = None
) -> list[Estimate]:
    """One estimate a job. A job that cannot be fitted gets a failed one, with the reason."""
    values, counts = _values_at_events(jobs), counts or PairCounts()
    first = replace(settings, method=first_method(settings))
    may_turn = settings.method == "auto" and first.method == "composite"
    estimates = _estimate(jobs, values, first, counts, memory, may_turn)
    untried = {i: second_methods(e, values[i]) for i, e in estimates.items() if may_turn and e.is_flat}
    while untried:
        method = next(iter(untried.values()))[0]
        chosen = {index: values[index] for index, methods in untried.items() if methods[0] == method}
        second = replace(settings, method=method)
        for index, found in _estimate(jobs, chosen, second, counts, memory, False).items():
            rest = untried.pop(index)[1:]
            if found.settled and found.values:
                estimates[index] = turned(found)
            elif rest:
                untried[index] = rest
            elif estimates[index].values:
                estimates[index] = unrescued(estimates[index])
    return [estimates[index] for index in range(len(jobs))]


def _estimate(
    jobs: Sequence[Job],
    values: dict[int, FormulaValues],
    settings: Settings,
    counts: PairCounts,
    memory: float,
    may_turn: bool,
) -> dict[int, Estimate]:
    """The jobs that have `values`, by one method. Each pattern is reduced here, for the grids to solve."""
    failed: dict[int, Estimate] = {}
    members: dict[int, FitProblem] = {}
    for index, at_events in values.items():
        events, trend = jobs[index]
        try:
            members[index] = FitProblem(events, trend, at_events, settings)
        except InputError as error:
            failed[index] = Estimate.failed(str(error), len(trend.columns))
    by_contrast = settings.family is not None and settings.method == "contrast"
    if by_contrast:
        failed |= _estimate_k(jobs, members, settings, memory)
    elif settings.family is not None:
        for index, member in members.items():
            member.pairs, member.distance_error = counts.within(jobs[index][0], member.max_distance)
    smooth = {
        index: member
        for index, member in members.items()
        if member.trend.smooth_terms and index not in failed
    }
    _choose_smoothness(smooth, settings, memory)
    if by_contrast and smooth:
        failed |= _estimate_k(jobs, smooth, settings, memory)
    return failed | refine({i: m for i, m in members.items() if i not in failed}, settings, memory, may_turn)


def _estimate_k(
    jobs: Sequence[Job], members: dict[int, FitProblem], settings: Settings, memory: float
) -> dict[int, Estimate]:
    """Give each member its K at the fitted trend. Returns the failures."""
    failed = {}
    for index, trend_only in refine(members, replace(settings, family=None), memory, False).items():
        try:
            if not trend_only.trend_converged:
                raise InputError(trend_only.message)
            (events, _), member = jobs[index], members[index]
            intensity = np.exp(member.values.matrix @ trend_only.coef + member.values.offset)
            member.pairs, member.distance_error = k_for_contrast(events, intensity, member.max_distance)
        except InputError as error:
            failed[index] = Estimate.failed(str(error), len(trend_only.coef))
    return failed


def _choose_smoothness(members: dict[int, FitProblem], settings: Settings, memory: float) -> None:
    """Smoothness depends on the clustering, and that on the trend, so the two are fitted by turns."""
    for _ in range(_SMOOTHNESS_ROUNDS):
        solve(members, 1 if settings.level is None else min(settings.level, 1), settings, memory)
        members = {index: member for index, member in members.items() if member.improve_smoothness()}


def _values_at_events(jobs: Sequence[Job]) -> dict[int, FormulaValues]:
    """Patterns that share a trend are evaluated in one go."""
    groups = defaultdict(list)
    for index, (events, trend) in enumerate(jobs):
        groups[trend, is_replicate(events)].append(index)
    values: dict[int, FormulaValues] = {}
    for (trend, replicate), indices in groups.items():
        evaluate = trend.at_simulated if replicate else trend.at
        points = [jobs[index][0].xy for index in indices]
        try:
            found = evaluate(np.concatenate(points))
        except InputError:
            if len(jobs) == 1:
                raise
            values |= {index: _alone(evaluate, jobs[index]) for index in indices}
            continue
        ends = np.cumsum([len(xy) for xy in points])
        for index, xy, end in zip(indices, points, ends, strict=True):
            values[index] = FormulaValues(
                found.matrix[end - len(xy) : end], found.offset[end - len(xy) : end]
            )
    return values


def _alone(evaluate: Callable[[np.ndarray], FormulaValues], job: Job) -> FormulaValues:
    """One pattern's values, or NaN if its points are what the covariate cannot take."""
    events, trend = job
    try:
        return evaluate(events.xy)
    except InputError:
        return FormulaValues(np.full((len(events), len(trend.columns)), np.nan), np.full(len(events), np.nan))
