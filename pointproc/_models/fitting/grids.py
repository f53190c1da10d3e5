"""Solving members together, on grids that are refined until each member's fit settles."""

from collections import defaultdict
from dataclasses import replace

import jax
import numpy as np

from pointproc._base.devices import on_accelerator
from pointproc._base.errors import InputError
from pointproc._base.programs import compiled
from pointproc._core.arrays import stacked
from pointproc._core.fitting.program import solve_members
from pointproc._core.fitting.trend import MAX_ROUGHNESS
from pointproc._models.fitting.estimate import FAILED, NOT_CONVERGED, Estimate
from pointproc._models.fitting.problem import FitProblem
from pointproc._models.fitting.settings import Settings
from pointproc._models.trend import level_grid

_CPU_LANES, _ACCELERATOR_LANES = 16, 256
# Past so many cells, a CPU gains nothing from taking several members in one call.
_MOST_CELLS_SHARED = 3 * 128**2


def refine(
    members: dict[int, FitProblem], settings: Settings, memory: float, may_turn: bool
) -> dict[int, Estimate]:
    """A member that `may_turn` to another method is not refined along a flat likelihood."""
    if settings.level is not None:
        return solve(members, settings.level, settings, memory)
    # A lone fit lays its coarse grid in a corner of the finer one's shape, and so compiles one program less.
    previous = solve(members, 0, settings, memory, widening=2 if len(members) == 1 else 1)
    current = solve(members, 1, settings, memory)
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
    members: dict[int, FitProblem], number: int, settings: Settings, memory: float, widening: int = 1
) -> dict[int, Estimate]:
    """On the grids of level `number`, padded to `widening` times their sides."""
    groups = defaultdict(list)
    for index, member in members.items():
        # A CPU takes its members in turn, so it would gain nothing from copying their grids side by side.
        trend, shape = member.trend, level_grid(member.trend.window, number).shape
        groups[trend.width, shape, None if on_accelerator() else trend].append(index)
    estimates: dict[int, Estimate] = {}
    for (width, (rows, columns), _), indices in groups.items():
        lanes = _lanes(len(indices), width, rows * columns * widening**2, memory)
        for start in range(0, len(indices), lanes):
            chunk = indices[start : start + lanes]
            found = _solve_chunk([members[index] for index in chunk], lanes, number, settings, widening)
            estimates |= dict(zip(chunk, found, strict=True))
    return estimates


def _lanes(members: int, width: int, cells: int, memory: float) -> int:
    """Members a call. It takes few values, so that few shapes are ever compiled."""
    if not on_accelerator():
        return _CPU_LANES if cells <= _MOST_CELLS_SHARED else 1
    fitting = max(int(memory // (160 * width * cells)), 1)
    lanes = min(_ACCELERATOR_LANES, 1 << (fitting.bit_length() - 1))
    return lanes if 4 * members > lanes and members > 1 else 1


def _solve_chunk(
    members: list[FitProblem], lanes: int, number: int, settings: Settings, widening: int
) -> list[Estimate]:
    try:
        levels = {trend: trend.level(number).widened(widening) for trend in {m.trend for m in members}}
    except InputError as error:
        if len(members) > 1:
            return [_solve_chunk([member], 1, number, settings, widening)[0] for member in members]
        return [replace(Estimate.failed(str(error), len(members[0].trend.columns)), level=number)]
    # An accelerator works on every lane, and one of zeros would keep the others waiting.
    filled = members + members[-1:] * (lanes - len(members)) * on_accelerator()
    grids = [levels[member.trend].quadrature for member in filled]
    inputs = stacked([member.observed(levels[member.trend], settings) for member in filled], lanes)
    together = compiled(solve_members)(
        grids[0] if len(levels) == 1 else stacked(grids),
        *inputs,
        np.int32(len(members)),
        # A Poisson fit is the same program whatever the method.
        method="" if settings.family is None else settings.method,
        wide=on_accelerator() and lanes > 1,
    )
    leaves, shape = jax.tree.flatten(jax.tree.map(np.asarray, together))
    with np.errstate(all="ignore"):
        return [
            member.interpret(
                jax.tree.unflatten(shape, [leaf[lane] for leaf in leaves]), levels[member.trend], number
            )
            for lane, member in enumerate(members)
        ]
