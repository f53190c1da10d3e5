"""Solving members together, on grids that are refined until each member's fit settles."""

from collections import defaultdict
from dataclasses import replace
from operator import itemgetter

import jax
import numpy as np

from pointproc._base.devices import on_accelerator
from pointproc._base.errors import InputError
from pointproc._core.arrays import stacked
from pointproc._core.fitting import program
from pointproc._core.fitting.trend import MAX_ROUGHNESS
from pointproc._models.fitting.estimate import FAILED, NOT_CONVERGED, Estimate
from pointproc._models.fitting.problem import FitProblem
from pointproc._models.fitting.settings import Settings
from pointproc._models.trend import level_grid

_ACCELERATOR_LANES = 256


def refine(
    members: dict[int, FitProblem], settings: Settings, memory: float, may_turn: bool
) -> dict[int, Estimate]:
    """A member that `may_turn` to another method is not refined along a flat likelihood."""
    if settings.level is not None:
        return solve(members, settings.level, settings, memory)
    previous, current = (solve(members, level, settings, memory) for level in (0, 1))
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
        previous, current = current, solve(waiting, current[next(iter(waiting))].level + 1, settings, memory)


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


def solve(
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
    if not on_accelerator():
        # A CPU's cores each take a member of their own, which then fits their cache.
        return 1
    fitting = max(int(memory // (160 * design_size)), 1)
    lanes = min(_ACCELERATOR_LANES, 1 << (fitting.bit_length() - 1))
    return lanes if 4 * members > lanes and members > 1 else 1


def _solve_chunk(members: list[FitProblem], lanes: int, number: int, settings: Settings) -> list[Estimate]:
    try:
        levels = {trend: trend.level(number) for trend in {member.trend for member in members}}
    except InputError as error:
        if len(members) > 1:
            return [_solve_chunk([member], 1, number, settings)[0] for member in members]
        return [replace(Estimate.failed(str(error), len(members[0].trend.columns)), level=number)]
    padded = members + members[-1:] * (lanes - len(members))
    grids = [levels[member.trend].quadrature for member in padded]
    inputs = [member.observed(levels[member.trend], settings) for member in padded]
    # A Poisson fit is the same program whatever the method.
    method = "" if settings.family is None else settings.method
    if lanes == 1:
        solutions = [
            jax.tree.map(np.asarray, program.solve(grids[0], *inputs[0], method=method, mapped=False))
        ]
    else:
        grid = grids[0] if len(levels) == 1 else stacked(grids)
        together = jax.device_get(program.solve_members(grid, *stacked(inputs), method=method))
        solutions = [jax.tree.map(itemgetter(lane), together) for lane in range(len(members))]
    with np.errstate(all="ignore"):
        return [
            member.interpret(solution, levels[member.trend], number)
            for member, solution in zip(members, solutions, strict=True)
        ]
