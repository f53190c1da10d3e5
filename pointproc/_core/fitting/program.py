"""The whole fit as one program, vectorised over the members of a batch."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from pointproc._core.compiling import CompiledProgram
from pointproc._core.families import Family
from pointproc._core.fitting.clustering import Optimum, maximise, objective, ring_sums
from pointproc._core.fitting.trend import fit_trend, roughness
from pointproc._core.lattice import excess_at_origin, lag_distances


class Quadrature(NamedTuple):
    design: Any  # (column, row, cell): whitened, the intercept first
    offset: Any  # (row, cell)
    share: Any  # (row, cell): the part of each cell inside the window


class Observed(NamedTuple):
    totals: Any  # (column,): the design summed over the events
    penalty: Any  # (column, column)
    spacing: Any  # (2,): a cell's sides, in units of the pair distance
    pairs: Any  # (node,): see `objective`
    ordered_pairs: Any
    conditional: Any  # see `objective`
    events: Any  # (row, cell): for "palm", the events on the grid


class Solution(NamedTuple):
    coef: Any
    information: Any
    roughness: Any
    converged: Any
    excess: Any = None  # what clustering adds to the variance of the score
    optimum: Optimum | None = None
    rings: Any = None  # see `objective`


@CompiledProgram
def fit_members(
    quadrature: Quadrature, observed: Observed, *, family: Family | None, method: str
) -> Solution:
    """`observed` has a leading axis of members. `quadrature` has one too, unless they all share it."""
    axis = None if quadrature.share.ndim == 2 else 0
    return jax.vmap(partial(_fit_member, family=family, method=method), (axis, 0))(quadrature, observed)


def _fit_member(quadrature: Quadrature, observed: Observed, family: Family | None, method: str) -> Solution:
    design, offset, share = quadrature
    flat = design.reshape(len(design), -1)
    trend = fit_trend(flat, (share * jnp.exp(offset)).ravel(), observed.totals, observed.penalty)
    mass = trend.mass.reshape(share.shape)
    steps = roughness((trend.coef @ flat).reshape(share.shape) + offset, mass, jnp)
    if family is None:
        return Solution(trend.coef, trend.information, steps, trend.converged)

    torus = (2 * share.shape[0], 2 * share.shape[1])
    spectra = jnp.fft.rfft2(design * mass, torus)
    # A cell cut by the boundary holds its mass in less than a whole cell, so it overlaps itself more.
    crowding = mass**2 * (1 / jnp.where(share > 0, share, 1.0) - 1)
    if method == "palm":
        lags = jnp.fft.irfft2(jnp.conj(jnp.fft.rfft2(observed.events, torus)) * spectra[0], torus)
    else:
        lags = jnp.fft.irfft2(spectra[0] * jnp.conj(spectra[0]) + crowding.sum(), torus)
    rings = ring_sums(lags, observed.spacing) / (observed.spacing.prod() * observed.ordered_pairs)
    optimum = maximise(objective(family, method, observed.pairs, rings, observed.conditional), family)

    values = jnp.exp(optimum.parameters)
    origin = excess_at_origin(family, values, observed.spacing, jnp)
    excess = pair_term(spectra, excess_spectrum(family, values, origin, torus, observed.spacing))
    excess += origin * (flat * crowding.ravel()) @ flat.T
    return Solution(trend.coef, trend.information, steps, trend.converged, excess, optimum, rings)


def excess_spectrum(
    family: Family, values: Array, origin: Array, torus: tuple[int, int], spacing: Array
) -> Array:
    ny, nx = torus
    quarter = lag_distances(torus, spacing, jnp)[: ny // 2 + 1, : nx // 2 + 1]
    excess = jnp.where(quarter == 0, origin, jnp.exp(family.log_pcf(quarter, values, jnp)) - 1)
    # The kernel is even, so its transform is that of its quarter, mirrored.
    half = jnp.fft.irfft(excess, nx, axis=1)[:, : nx // 2 + 1]
    return jnp.fft.irfft(half, ny, axis=0)


def pair_term(spectra: Array, kernel: Array) -> Array:
    """∫∫ z(u) z(v)ᵀ ρ(u) ρ(v) (g - 1), by Parseval's theorem on half the frequencies."""
    counted = np.r_[1.0, np.full(kernel.shape[1] - 2, 2.0), 1.0]
    weight = (kernel * counted).ravel()
    parts = spectra.reshape(len(spectra), -1)
    return (parts.real * weight) @ parts.real.T + (parts.imag * weight) @ parts.imag.T
