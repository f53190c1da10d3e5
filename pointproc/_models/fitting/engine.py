"""Fitting members together, on grids that are refined until each member's fit settles."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from pointproc._base.devices import on_accelerator, resolve_devices
from pointproc._base.errors import InputError
from pointproc._base.tasks import run_chunks
from pointproc._core.fitting.program import fit_members
from pointproc._core.fitting.trend import MAX_ROUGHNESS
from pointproc._models.fitting.estimate import FAILED, NOT_CONVERGED, Estimate
from pointproc._models.fitting.limits import second_methods, turned, unrescued
from pointproc._models.fitting.problem import FitProblem
from pointproc._models.fitting.settings import Settings, first_method
from pointproc._models.trend import Trend, level_grid
from pointproc._spatial.formula import FormulaValues
from pointproc._spatial.pattern import PointPattern, is_replicate

Job = tuple[PointPattern, Trend]
DEFAULT_MEMORY = 1024**3
_CPU_LANES = 4
# Four columns on the second grid. On a CPU, larger designs go one member at a time.
_CPU_LARGEST_DESIGN = 4 * 192 * 96
_ACCELERATOR_LANES = 256
_SMOOTHNESS_ROUNDS = 3


def estimate_all(jobs: Sequence[Job], settings: Settings, memory: float = DEFAULT_MEMORY) -> list[Estimate]:
    """One estimate a job. A job that cannot be fitted gets a failed one, with the reason."""
    values = _values_at_events(jobs)
    first = replace(settings, method=first_method(settings))
    may_turn = settings.method == "auto" and first.method == "composite"
    estimates = _estimate(jobs, values, first, memory, may_turn)
    untried = {i: second_methods(e, values[i]) for i, e in estimates.items() if may_turn and e.is_flat}
    while untried:
        method = next(iter(untried.values()))[0]
        chosen = {index: values[index] for index, methods in untried.items() if methods[0] == method}
        for index, found in _estimate(jobs, chosen, replace(settings, method=method), memory, False).items():
            rest = untried.pop(index)[1:]
            if found.settled and found.values:
                estimates[index] = turned(found)
            elif rest:
                untried[index] = rest
            elif estimates[index].values:
                estimates[index] = unrescued(estimates[index])
    return [estimates[index] for index in range(len(jobs))]


def _estimate(
    jobs: Sequence[Job], values: dict[int, FormulaValues], settings: Settings, memory: float, may_turn: bool
) -> dict[int, Estimate]:
    """The jobs that have `values`, by one method."""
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
        failed |= _estimate_k(members, settings, memory)
    elif settings.family is not None:
        counted: dict[Any, Any] = {}
        for member in members.values():
            member.count_pairs(counted)
    smooth = {
        index: member
        for index, member in members.items()
        if member.trend.smooth_terms and index not in failed
    }
    _choose_smoothness(smooth, settings, memory)
    if by_contrast and smooth:
        failed |= _estimate_k(smooth, settings, memory)
    return failed | _refine({i: m for i, m in members.items() if i not in failed}, settings, memory, may_turn)


def _estimate_k(members: dict[int, FitProblem], settings: Settings, memory: float) -> dict[int, Estimate]:
    """Give each member its K at the fitted trend. Returns the failures."""
    failed = {}
    for index, trend_only in _refine(members, replace(settings, family=None), memory, False).items():
        try:
            if not trend_only.trend_converged:
                raise InputError(trend_only.message)
            members[index].estimate_k(trend_only.coef)
        except InputError as error:
            failed[index] = Estimate.failed(str(error), len(trend_only.coef))
    return failed


def _choose_smoothness(members: dict[int, FitProblem], settings: Settings, memory: float) -> None:
    """Smoothness depends on the clustering, and that on the trend, so the two are fitted by turns."""
    for _ in range(_SMOOTHNESS_ROUNDS):
        _solve(members, 1 if settings.level is None else min(settings.level, 1), settings, memory)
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


def _alone(evaluate: Any, job: Job) -> FormulaValues:
    """One pattern's values, or NaN if its points are what the covariate cannot take."""
    events, trend = job
    try:
        return evaluate(events.xy)
    except InputError:
        return FormulaValues(np.full((len(events), len(trend.columns)), np.nan), np.full(len(events), np.nan))


def _refine(
    members: dict[int, FitProblem], settings: Settings, memory: float, may_turn: bool
) -> dict[int, Estimate]:
    """A member that `may_turn` to another method is not refined along a flat likelihood."""
    if settings.level is not None:
        return _solve(members, settings.level, settings, memory)
    # Every member needs the first two grids, so they compile and run side by side.
    previous, current = run_chunks(
        lambda level: _solve(members, level, settings, memory), [0, 1], device=resolve_devices(None)[0]
    )
    settled = {}
    while True:
        for index, estimate in current.items():
            member = members[index]
            hopeless = estimate.status == FAILED or (not estimate.trend_converged and member.is_separated())
            hopeless |= may_turn and estimate.roughness <= MAX_ROUGHNESS and estimate.is_flat
            finest = estimate.level >= member.trend.max_level
            if hopeless or estimate.agrees_with(previous[index], finest):
                settled[index] = estimate
            elif finest:
                settled[index] = _unsettled(estimate, previous[index], member)
        waiting = {index: members[index] for index in current if index not in settled}
        if not waiting:
            return settled
        previous, current = current, _solve(waiting, current[next(iter(waiting))].level + 1, settings, memory)


def _unsettled(estimate: Estimate, coarser: Estimate, member: FitProblem) -> Estimate:
    if not estimate.trend_converged:
        return estimate
    grid = level_grid(member.trend.window, estimate.level)
    moved = np.max(np.abs(estimate.coef - coarser.coef) / estimate.stderr)
    message = (
        f"The fit had not converged on the finest integration grid ({grid.nx} × "
        f"{grid.ny}): the last refinement "
        f"moved a coefficient by {moved:.2g} standard errors. Use a smaller window or smoother covariates."
    )
    return replace(estimate, status=NOT_CONVERGED, message=f"{message} {estimate.message}".strip())


def _solve(
    members: dict[int, FitProblem], number: int, settings: Settings, memory: float
) -> dict[int, Estimate]:
    groups = defaultdict(list)
    for index, member in members.items():
        groups[member.trend.width, level_grid(member.trend.window, number).shape].append(index)
    estimates: dict[int, Estimate] = {}
    for (width, shape), indices in groups.items():
        lanes = _lanes(len(indices), width * shape[0] * shape[1], memory)
        for start in range(0, len(indices), lanes):
            chunk = indices[start : start + lanes]
            found = _solve_chunk([members[index] for index in chunk], lanes, number, settings)
            estimates |= dict(zip(chunk, found, strict=True))
    return estimates


def _lanes(members: int, design_size: int, memory: float) -> int:
    """Members a call: one, or else as many as the budget holds, so that few shapes are ever compiled."""
    most = _ACCELERATOR_LANES if on_accelerator() else _CPU_LANES
    fitting = max(int(memory // (160 * design_size)), 1)
    lanes = min(most, 1 << (fitting.bit_length() - 1))
    if not on_accelerator() and design_size > _CPU_LARGEST_DESIGN:
        return 1
    return lanes if 4 * members > lanes and members > 1 else 1


def _solve_chunk(members: list[FitProblem], lanes: int, number: int, settings: Settings) -> list[Estimate]:
    try:
        levels = {trend: trend.level(number) for trend in {member.trend for member in members}}
    except InputError as error:
        if len(members) > 1:
            return [_solve_chunk([member], 1, number, settings)[0] for member in members]
        return [replace(Estimate.failed(str(error), len(members[0].trend.columns)), level=number)]
    padded = members + members[-1:] * (lanes - len(members))
    quadrature = levels[members[0].trend].quadrature
    if len(levels) > 1:
        quadrature = _stacked([levels[member.trend].quadrature for member in padded])
    observed = _stacked([member.observed(levels[member.trend]) for member in padded])
    # The two composite likelihoods differ only in `observed`, so they share a program.
    same = settings.family is None or settings.method == "pairwise"
    solutions = fit_members(
        quadrature, observed, family=settings.family, method="composite" if same else settings.method
    )
    solutions = jax.tree.map(np.asarray, solutions)
    with np.errstate(all="ignore"):
        return [
            member.interpret(jax.tree.map(itemgetter(lane), solutions), levels[member.trend], number)
            for lane, member in enumerate(members)
        ]


def _stacked(parts: list[Any]) -> Any:
    return type(parts[0])(*map(np.array, zip(*parts, strict=True)))
