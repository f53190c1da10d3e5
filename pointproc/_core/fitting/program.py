"""Both steps of a fit and its errors, for the members of a batch together."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pointproc._base.devices import on_accelerator
from pointproc._core.compiling import CompiledProgram
from pointproc._core.families import Family
from pointproc._core.fitting.clustering import Objective, Optimum, maximise
from pointproc._core.fitting.radial import ring_sums
from pointproc._core.fitting.trend import fit_trends, roughness
from pointproc._core.lattice import excess_at_origin, lag_distances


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


def fit_members(
    quadrature: Quadrature, weight: Any, observed: Observed, family: Family | None, method: str
) -> Solution:
    """`observed` has a leading axis of members. `quadrature` has one too, unless they all share it.

    So has `weight` (cell,), which is the quadrature's share times the exponential of its offset.
    """
    grid = quadrature._replace(design=quadrature.design.reshape(*quadrature.design.shape[:-2], -1))
    if on_accelerator():
        grid, weight = jax.device_put((grid, weight))
    trend = fit_trends(grid.design, weight, observed.totals, observed.penalty, observed.start)
    if family is None:
        found = (trend_lags(part, trend.coef[who], None, torus=None) for who, part in _calls(grid, observed))
        return Solution(*trend, np.concatenate([steps for steps, _ in found]))
    steps, rings = _rings(grid, trend.coef, observed, method)
    optimum = maximise(Objective(family, method, observed.pairs, rings), observed.hint)
    excess = _excess(grid, trend.coef, observed, family, np.exp(optimum.parameters))
    return Solution(*trend, steps, excess, rings, optimum)


def _calls(grid: Quadrature, observed: Observed) -> list[tuple[slice, Quadrature]]:
    """An accelerator takes all the members at once. On a CPU, one at a time stays within the cache."""
    if on_accelerator():
        return [(slice(None), grid)]
    each = [slice(member, member + 1) for member in range(len(observed.totals))]
    return [(who, grid if grid.share.ndim == 2 else Quadrature(*(a[who] for a in grid))) for who in each]


def _torus(grid: Quadrature, spacing: np.ndarray, is_enough: Callable[[float], bool]) -> tuple[int, int]:
    """Twice the grid, where no lag wraps round, unless the distance across a thin margin `is_enough`."""
    ny, nx = grid.share.shape[-2:]
    rows, columns = (-(-side // 16) * 4 for side in (ny, nx))
    if not on_accelerator() and is_enough(min((rows - 1) * spacing[0, 1], (columns - 1) * spacing[0, 0])):
        return ny + rows, nx + columns
    return 2 * ny, 2 * nx


def _rings(
    grid: Quadrature, coef: np.ndarray, observed: Observed, method: str
) -> tuple[np.ndarray, np.ndarray]:
    found = []
    for who, part in _calls(grid, observed):
        # Minimum contrast has no use for the rings.
        torus = _torus(part, observed.spacing[who], lambda margin: margin > 1 or method == "contrast")
        events = observed.events[who] if method == "palm" else None
        found.append((who, *trend_lags(part, coef[who], events, torus=torus)))
    rings = np.concatenate([ring_sums(np.asarray(lags), observed.spacing[who]) for who, _, lags in found])
    per_pair = 1 / (observed.spacing.prod(axis=1) * observed.ordered_pairs)
    return np.concatenate([steps for _, steps, _ in found]), rings * per_pair[:, None]


def _excess(
    grid: Quadrature, coef: np.ndarray, observed: Observed, family: Family, values: np.ndarray
) -> np.ndarray:
    origin = np.array(
        [excess_at_origin(family, *each, np) for each in zip(values, observed.spacing, strict=True)]
    )
    found = []
    for who, part in _calls(grid, observed):
        spacing = observed.spacing[who]
        torus = _torus(part, spacing, partial(_has_faded, family, values[who][0]))
        found.append(
            clustering_term(part, coef[who], values[who], origin[who], spacing, family=family, torus=torus)
        )
    return np.concatenate(found)


def _has_faded(family: Family, values: np.ndarray, distance: float) -> bool:
    """Only the few pairs that span the whole window wrap round, so the error is far below this share."""
    log_g = family.log_pcf(np.array([0.0, distance]), values, np)
    return bool(log_g[1] < 1e-4 * log_g[0])


def _each_member(function: Callable[..., Any], grid: Quadrature, *own: Any) -> Any:
    return jax.vmap(function, (None if grid.share.ndim == 2 else 0, *[0] * len(own)))(grid, *own)


def _log_intensity(grid: Quadrature, coef: Array) -> Array:
    return (coef[:, None] * grid.design).sum(axis=0).reshape(grid.share.shape) + grid.offset


@CompiledProgram
def trend_lags(
    grid: Quadrature, coef: Any, events: Any, *, torus: tuple[int, int] | None
) -> tuple[Array, Array | None]:
    """Each member's `roughness`, and one quadrant of its trend's correlation with the `events` or itself."""

    def member(grid: Quadrature, coef: Array, events: Array | None) -> tuple[Array, Array | None]:
        log_intensity = _log_intensity(grid, coef)
        mass = grid.share * jnp.exp(log_intensity)
        steps = roughness(log_intensity, mass, jnp)
        if torus is None:
            return steps, None
        spectrum, half = jnp.fft.rfft2(mass, torus), torus[0] // 2
        if events is None:
            power = spectrum.real**2 + spectrum.imag**2 + (mass**2 * self_overlap(grid.share)).sum()
        else:
            power = (jnp.conj(jnp.fft.rfft2(events, torus)) * spectrum).real
        # Angular means are the same for a table and its mirror image, so their mean will do.
        even = (power[: half + 1] + jnp.concatenate([power[:1], power[: half - 1 : -1]])) / 2
        return steps, _even_transform(even)[: half + 1]

    return _each_member(member, grid, coef, events)


def self_overlap(share: Array) -> Array:
    """A cell cut by the boundary holds its mass in less than a whole cell, so it overlaps itself more."""
    return 1 / jnp.where(share > 0, share, 1.0) - 1


@CompiledProgram
def clustering_term(
    grid: Quadrature,
    coef: Any,
    values: Any,
    origin: Any,
    spacing: Any,
    *,
    family: Family,
    torus: tuple[int, int],
) -> Array:
    """What clustering adds to the variance of each member's score."""

    def member(grid: Quadrature, coef: Array, values: Array, origin: Array, spacing: Array) -> Array:
        weighted = grid.design * (grid.share * jnp.exp(_log_intensity(grid, coef))).ravel()
        spectra = jnp.fft.rfft2(weighted.reshape(-1, *grid.share.shape), torus)
        crowding = (weighted * self_overlap(grid.share).ravel()) @ weighted.T
        return pair_term(spectra, excess_spectrum(family, values, origin, torus, spacing)) + origin * crowding

    return _each_member(member, grid, coef, values, origin, spacing)


def excess_spectrum(
    family: Family, values: Array, origin: Array, torus: tuple[int, int], spacing: Array
) -> Array:
    ny, nx = torus
    quarter = lag_distances(torus, spacing, jnp)[: ny // 2 + 1, : nx // 2 + 1]
    return _even_transform(jnp.where(quarter == 0, origin, jnp.exp(family.log_pcf(quarter, values, jnp)) - 1))


def _even_transform(quadrant: Array) -> Array:
    """The inverse transform of a table that is even along both axes: every row, and half the columns."""
    rows, columns = quadrant.shape
    return jnp.fft.irfft(jnp.fft.irfft(quadrant, axis=1)[:, :columns], 2 * (rows - 1), axis=0)


def pair_term(spectra: Array, kernel: Array) -> Array:
    """∫∫ z(u) z(v)ᵀ ρ(u) ρ(v) (g - 1), by Parseval's theorem on half the frequencies."""
    counted = np.r_[1.0, np.full(kernel.shape[1] - 2, 2.0), 1.0]
    weight = (kernel * counted).ravel()
    parts = spectra.reshape(len(spectra), -1)
    return (parts.real * weight) @ parts.real.T + (parts.imag * weight) @ parts.imag.T
