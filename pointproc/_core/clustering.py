"""Step 2: the objectives for the cluster parameters, and their optimiser.

Distances are in units of the pair distance R, and parameters are (log strength, log scale).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pointproc._core.families import Family

DATA_NODES = np.linspace(0, 1, 512) ** 2
MIN_STRENGTH, MIN_SCALE, MAX_SCALE = 1e-4, 1e-3, 20.0
CONTRAST_POWER = 0.25
_MAX_ITERATIONS = 80
_DIFFERENCE = 1e-3
_ANGLES = 48

Objective = Callable[[Array], Array]


def _radial_rule(panels: int = 32, order: int = 4) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre for ∫₀¹ f(r) 2πr dr, in √r so that the nodes crowd where g changes fastest."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    root = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
    return root**2, 4 * math.pi * root**3 * np.tile(weights, panels) / (2 * panels)


RADII, RING_AREAS = _radial_rule()


class Optimum(NamedTuple):
    parameters: Array  # (2,)
    value: Array
    curvature: Array  # (2, 2): minus the Hessian
    on_bound: Array  # (2,): -1 on the lower bound, 1 on the upper
    converged: Array


def ring_sums(correlation: Array, spacing: Array) -> Array:
    """The angular mean of a table of lags at `RADII`, by bilinear interpolation, times the rings' areas."""
    ny, nx = correlation.shape
    angle = (np.arange(_ANGLES) + 0.5) * 2 * math.pi / _ANGLES
    u, v = (np.outer(RADII, part(angle)) / spacing[axis] for axis, part in enumerate((np.cos, np.sin)))
    column, row = jnp.floor(u), jnp.floor(v)
    steps = jnp.array([0, 1])
    columns, rows = column.astype(int)[..., None] + steps, row.astype(int)[..., None] + steps
    corners = correlation[rows[..., :, None] % ny, columns[..., None, :] % nx]
    sides = corners[..., 0] + (u - column)[..., None] * (corners[..., 1] - corners[..., 0])
    values = sides[..., 0] + (v - row) * (sides[..., 1] - sides[..., 0])
    return jnp.where((jnp.abs(u) < nx / 2) & (jnp.abs(v) < ny / 2), values, 0.0).mean(axis=1) * RING_AREAS


def objective(family: Family, method: str, data: Array, rings: Array) -> Objective:
    """What to maximise; it is zero for a Poisson model.

    For the likelihoods, `data` is each node's share of the pairs and the value is per pair. `rings` is the
    trend's autocorrelation ("composite") or its correlation with the events, per pair ("palm").
    For "contrast", `data` is the estimated K at the nodes.
    """
    nodes = np.concatenate([DATA_NODES, RADII])

    def value(parameters: Array) -> Array:
        log_g = family.log_pcf(nodes, jnp.exp(parameters[0]), jnp.exp(parameters[1]), jnp)
        at_data, g = log_g[: len(DATA_NODES)], jnp.exp(log_g[len(DATA_NODES) :])
        if method == "composite":
            return data @ at_data - jnp.log(rings @ g / rings.sum())
        if method == "palm":
            return data @ at_data - rings @ (g - 1)
        return 1 - _contrast(data, jnp.exp(at_data)) / _contrast(data, jnp.ones_like(at_data))

    return value


def _contrast(estimate: Array, g: Array) -> Any:
    model = jnp.cumsum(math.pi * np.diff(DATA_NODES**2) * (g[1:] + g[:-1]) / 2)
    return np.diff(DATA_NODES) @ (estimate[1:] ** CONTRAST_POWER - model**CONTRAST_POWER) ** 2


def maximise(function: Objective, family: Family) -> Optimum:
    """Newton's method inside the bounds, from the best of a grid of starts."""
    low, high = np.log([MIN_STRENGTH, MIN_SCALE]), np.log([family.max_strength, MAX_SCALE])
    strengths = np.geomspace(0.05, min(family.max_strength / 4, 300), 6)
    starts = np.log(np.stack(np.meshgrid(strengths, np.geomspace(0.008, 2, 9)), axis=-1).reshape(-1, 2))
    stencil = _DIFFERENCE * np.array([[0, 0], [1, 0], [0, 1], [-1, 0], [0, -1], [1, 1], [-1, -1]])
    lengths = 0.4 ** np.arange(len(stencil))

    def values_at(points: Array) -> Array:
        return jnp.nan_to_num(jax.vmap(function)(points), nan=-jnp.inf)

    def advance(state: tuple) -> tuple:
        iteration, point = state[:2]
        f = values_at(point + stencil)
        gradient = (f[1:3] - f[3:5]) / (2 * _DIFFERENCE)
        diagonal = (2 * f[0] - f[1:3] - f[3:5]) / _DIFFERENCE**2
        cross = ((2 * f[0] - f[5] - f[6]) / _DIFFERENCE**2 - diagonal.sum()) / 2
        free = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
        step = _ascent(jnp.where(free, gradient, 0.0), diagonal, jnp.where(free.all(), cross, 0.0))
        trials = jnp.clip(point + lengths[:, None] * step, low, high)
        found = values_at(trials)
        improved = found.max() > f[0]
        moved = jnp.where(improved, trials[found.argmax()], point)
        curvature = jnp.where(np.eye(2, dtype=bool), diagonal, cross)
        size = jnp.abs(step).max()
        return iteration + 1, moved, jnp.maximum(found.max(), f[0]), curvature, size, improved & (size > 1e-6)

    start = jnp.asarray(starts)[values_at(jnp.asarray(starts)).argmax()]
    first: Any = 0, start, 0.0, jnp.eye(2), 1.0, True
    _, point, value, curvature, size, _ = lax.while_loop(
        lambda state: state[5] & (state[0] < _MAX_ITERATIONS), advance, first
    )
    return Optimum(point, value, curvature, (point >= high) * 1 - (point <= low), size < 2e-3)


def _ascent(gradient: Array, diagonal: Array, cross: Array) -> Array:
    """A Newton step of length at most 1, with the curvature shifted until it is positive."""
    radius = jnp.sqrt((diagonal[0] - diagonal[1]) ** 2 / 4 + cross**2)
    shifted = diagonal + 2 * jnp.maximum(radius - diagonal.mean(), 0.0) + 1e-14
    step = (shifted[::-1] * gradient - cross * gradient[::-1]) / (shifted.prod() - cross**2)
    return step / jnp.maximum(jnp.abs(step).max(), 1.0)
