"""The double integrals of a fit, by FFT: the trend's correlation, and what clustering adds to the errors.

Each is written for one member, with `xp` numpy or jax.numpy, and compiled for many.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pointproc._core.compiling import CompiledProgram
from pointproc._core.families import Family
from pointproc._core.fitting.trend import inner_products, roughness

Torus = tuple[int, int]


class FlatGrid(NamedTuple):
    design: Any  # (column, cell)
    weight: Any  # (cell,): the part of each cell inside the window, times the exponential of the offset
    offset: Any  # (row, column)
    overlap: Any  # (cell,): see `self_overlap`


def self_overlap(share: Any, xp: Any) -> Any:
    """A cell cut by the boundary holds its mass in less than a whole cell, so it overlaps itself more."""
    return 1 / xp.where(share > 0, share, 1.0) - 1


def trend_lags(grid: FlatGrid, coef: Any, events: Any, *, torus: Torus | None, xp: Any) -> tuple[Any, Any]:
    """The trend's `roughness`, and one quadrant of its correlation with the `events`, or else with itself."""
    linear, shape = coef @ grid.design, grid.offset.shape
    mass = grid.weight * xp.exp(linear)
    steps = roughness(linear.reshape(shape) + grid.offset, mass.reshape(shape), xp)
    if torus is None:
        return steps, None
    spectrum, half = _transform(mass.reshape(shape), torus, xp), torus[0] // 2
    if events is None:
        power = spectrum.real**2 + spectrum.imag**2 + (mass * mass * grid.overlap).sum()
    else:
        power = (xp.conj(_transform(events, torus, xp)) * spectrum).real
    # Angular means are the same for a table and its mirror image, so their mean will do.
    even = (power[: half + 1] + xp.concatenate([power[:1], power[: half - 1 : -1]])) / 2
    return steps, _even_transform(even, xp)[: half + 1]


def clustering_term(
    grid: FlatGrid,
    coef: Any,
    values: Any,
    origin: Any,
    spacing: Any,
    *,
    family: Family,
    torus: Torus,
    xp: Any,
) -> Any:
    """What clustering adds to the variance of the score."""
    weighted = grid.design * (grid.weight * xp.exp(coef @ grid.design))
    spectra = _transform(weighted.reshape(-1, *grid.offset.shape), torus, xp)
    kernel = excess_spectrum(family, values, origin, torus, spacing, xp)
    return pair_term(spectra, kernel) + origin * inner_products(weighted * grid.overlap, weighted)


@CompiledProgram
def members_trend_lags(
    grid: FlatGrid, coef: Any, events: Any, *, torus: Torus | None, in_turn: bool
) -> tuple[Array, Array]:
    return _each_member(partial(trend_lags, torus=torus, xp=jnp), grid, (coef, events), in_turn)


@CompiledProgram
def members_clustering_term(
    grid: FlatGrid,
    coef: Any,
    values: Any,
    origin: Any,
    spacing: Any,
    *,
    family: Family,
    torus: Torus,
    in_turn: bool,
) -> Array:
    one = partial(clustering_term, family=family, torus=torus, xp=jnp)
    return _each_member(one, grid, (coef, values, origin, spacing), in_turn)


def _each_member(function: Callable[..., Any], grid: FlatGrid, own: tuple[Any, ...], in_turn: bool) -> Any:
    """Members that share a grid may go `in_turn`, which keeps a CPU's work within its cache."""
    if in_turn:
        return lax.map(lambda arguments: function(grid, *arguments), own)
    return jax.vmap(function, (None if grid.weight.ndim == 1 else 0, *[0] * len(own)))(grid, *own)


def excess_spectrum(family: Family, values: Any, origin: Any, torus: Torus, spacing: Any, xp: Any) -> Any:
    rows, columns = (np.arange(size // 2 + 1.0) for size in torus)
    lags = xp.sqrt((rows[:, None] * spacing[1]) ** 2 + (columns * spacing[0]) ** 2)
    return _even_transform(xp.where(lags == 0, origin, xp.exp(family.log_pcf(lags, values, xp)) - 1), xp)


def _transform(tables: Any, torus: Torus, xp: Any) -> Any:
    if xp is not np:
        return xp.fft.rfft2(tables, torus)
    # NumPy transforms several lines at a time only if it need not pad them.
    *others, ny, nx = tables.shape
    padded, spectra = (
        np.zeros((*others, ny, torus[1])),
        np.zeros((*others, torus[0], torus[1] // 2 + 1), complex),
    )
    padded[..., :nx] = tables
    np.fft.rfft(padded, out=spectra[..., :ny, :])
    return np.fft.fft(spectra, axis=-2, out=spectra)


def _even_transform(quadrant: Any, xp: Any) -> Any:
    """The inverse transform of a table that is even along both axes: every row, and half the columns."""
    rows, columns = quadrant.shape
    return xp.fft.irfft(xp.fft.irfft(quadrant, axis=1)[:, :columns], 2 * (rows - 1), axis=0)


def pair_term(spectra: Any, kernel: Any) -> Any:
    """∫∫ z(u) z(v)ᵀ ρ(u) ρ(v) (g - 1), by Parseval's theorem on half the frequencies."""
    counted = np.full(kernel.shape[1], 2.0)
    counted[[0, -1]] = 1.0
    parts = spectra.reshape(len(spectra), -1)
    # A complex number is a pair of reals, and NumPy multiplies those several times faster.
    if isinstance(parts, np.ndarray):
        reals = parts.view(float)
        return inner_products(reals * np.repeat(kernel * counted, 2), reals)
    weight = (kernel * counted).ravel()
    return (parts.real * weight) @ parts.real.T + (parts.imag * weight) @ parts.imag.T
