"""Both steps of a fit and its errors, for the members of a batch together."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from pointproc._base.devices import on_accelerator
from pointproc._core.families import Family
from pointproc._core.fitting import spectra
from pointproc._core.fitting.clustering import Objective, Optimum, maximise
from pointproc._core.fitting.radial import ring_sums
from pointproc._core.fitting.spectra import FlatGrid, Torus
from pointproc._core.fitting.trend import fit_trends, stays_on_host
from pointproc._core.lattice import excess_at_origin

# So many members together on a CPU are part of a batch long enough to repay compiling. Its threads then
# spend less time in Python, where they would wait for one another.
CPU_BATCH = 32
_CPU_CALL = 8
# An integral for one member on the host, and its compiled form for many.
_Forms = tuple[Callable[..., Any], Callable[..., Any]]
_TREND_LAGS: _Forms = spectra.trend_lags, spectra.members_trend_lags
_CLUSTERING_TERM: _Forms = spectra.clustering_term, spectra.members_clustering_term


class Quadrature(NamedTuple):
    design: Any  # (column, row, cell): whitened, the intercept first
    offset: Any  # (row, cell)
    share: Any  # (row, cell): the part of each cell inside the window


class Observed(NamedTuple):
    totals: np.ndarray  # (column,): the design summed over the events
    penalty: np.ndarray  # (column, column)
    start: np.ndarray  # (column,)
    spacing: np.ndarray  # (2,): a cell's sides, in units of the pair distance
    pairs: np.ndarray  # (node,): see `Objective`
    ordered_pairs: Any
    hint: np.ndarray  # (value,): see `maximise`
    events: np.ndarray  # (row, cell): for "palm", the events on the grid


class Solution(NamedTuple):
    coef: np.ndarray
    information: np.ndarray
    converged: np.ndarray
    roughness: np.ndarray
    excess: np.ndarray | None = None  # what clustering adds to the variance of the score
    rings: np.ndarray | None = None  # see `Objective`
    optimum: Optimum | None = None


def fit_members(grid: FlatGrid, observed: Observed, family: Family | None, method: str) -> Solution:
    """`observed` has a leading axis of members. `grid` has one too, unless they all share it."""
    if on_accelerator() or (grid.weight.ndim == 1 and not stays_on_host(grid.design)):
        grid = jax.device_put(grid)
    trend = fit_trends(grid.design, grid.weight, observed.totals, observed.penalty, observed.start)
    if family is None:
        found = _integrate(_TREND_LAGS, grid, [None] * len(trend.coef), (trend.coef, None))
        return Solution(*trend, _in_order([(who, steps) for who, (steps, _) in found]))
    steps, rings = _rings(grid, trend.coef, observed, method)
    optimum = maximise(Objective(family, method, observed.pairs, rings), observed.hint)
    values, spacing = np.exp(optimum.parameters), observed.spacing
    origin = np.array([excess_at_origin(family, *each, np) for each in zip(values, spacing, strict=True)])
    tori = [
        _torus(grid, step, partial(_has_faded, family, own))
        for own, step in zip(values, spacing, strict=True)
    ]
    excess = _integrate(_CLUSTERING_TERM, grid, tori, (trend.coef, values, origin, spacing), family=family)
    return Solution(*trend, steps, _in_order(list(excess)), rings, optimum)


def _rings(
    grid: FlatGrid, coef: np.ndarray, observed: Observed, method: str
) -> tuple[np.ndarray, np.ndarray]:
    # Minimum contrast has no use for the rings.
    tori = [
        _torus(grid, step, lambda margin: margin > 1 or method == "contrast") for step in observed.spacing
    ]
    steps, rings = [], []
    for who, found in _integrate(
        _TREND_LAGS, grid, tori, (coef, observed.events if method == "palm" else None)
    ):
        steps.append((who, found[0]))
        rings.append((who, ring_sums(np.asarray(found[1]), observed.spacing[who])))
    per_pair = 1 / (observed.spacing.prod(axis=1) * observed.ordered_pairs)
    return _in_order(steps), _in_order(rings) * per_pair[:, None]


def _integrate(
    forms: _Forms, grid: FlatGrid, tori: Sequence[Torus | None], own: tuple[Any, ...], **static: Any
) -> Iterator[tuple[list[int], Any]]:
    """Groups of members, with one of the integrals for each. The arguments `own` have a row a member."""
    plain, compiled = forms
    if on_accelerator():
        yield list(range(len(tori))), compiled(grid, *own, torus=tori[0], in_turn=False, **static)
        return
    is_shared = grid.weight.ndim == 1
    for torus in dict.fromkeys(tori):
        waiting = [member for member, wanted in enumerate(tori) if wanted == torus]
        while is_shared and len(tori) >= CPU_BATCH and len(waiting) >= _CPU_CALL:
            who, waiting = waiting[:_CPU_CALL], waiting[_CPU_CALL:]
            yield who, compiled(grid, *_taken(own, who), torus=torus, in_turn=True, **static)
        for member in waiting:
            one = grid if is_shared else FlatGrid(*_taken(grid, member))
            if stays_on_host(one.design):
                found = plain(one, *_taken(own, member), torus=torus, xp=np, **static)
                yield [member], jax.tree.map(lambda part: part[None], found)
            else:
                yield [member], compiled(one, *_taken(own, [member]), torus=torus, in_turn=False, **static)


def _taken(arrays: tuple[Any, ...], who: int | list[int]) -> list[Any]:
    return [None if array is None else array[who] for array in arrays]


def _in_order(groups: list[tuple[list[int], Any]]) -> np.ndarray:
    members, parts = zip(*groups, strict=True)
    return np.concatenate(parts)[np.argsort(np.concatenate(members))]


def _torus(grid: FlatGrid, spacing: np.ndarray, is_enough: Callable[[float], bool]) -> Torus:
    """Twice the grid, where no lag wraps round, unless the distance across a thin margin `is_enough`."""
    ny, nx = grid.offset.shape[-2:]
    rows, columns = (-(-side // 16) * 4 for side in (ny, nx))
    if not on_accelerator() and is_enough(min((rows - 1) * spacing[1], (columns - 1) * spacing[0])):
        return ny + rows, nx + columns
    return 2 * ny, 2 * nx


def _has_faded(family: Family, values: np.ndarray, distance: float) -> bool:
    """Only the few pairs that span the whole window wrap round, so the error is far below this share."""
    log_g = family.log_pcf(np.array([0.0, distance]), values, np)
    return bool(log_g[1] < 1e-4 * log_g[0])
