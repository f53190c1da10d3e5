"""Step 2: the objectives for the cluster parameters, and their optimiser.

Distances are in units of the pair distance R, and parameters are the logarithms of the family's values.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pointproc._core.families import Family
from pointproc._core.fitting.algebra import lowest_eigenvalue, positive_inverse

DATA_NODES = np.linspace(0, 1, 512) ** 2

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
    parameters: Array  # (value,)
    value: Array
    curvature: Array  # (value, value): minus the Hessian
    on_bound: Array  # (value,): -1 on the lower bound, 1 on the upper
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


def objective(family: Family, method: str, data: Array, rings: Array, conditional: Array) -> Objective:
    """What to maximise; it is zero for a Poisson model.

    For the likelihoods, `data` is each node's share of the pairs and the value is per pair. `rings` is the
    trend's autocorrelation, or for "palm" its correlation with the events, per pair. A `conditional`
    likelihood takes the number of pairs as given. For "contrast", `data` is the estimated K at the nodes.
    """
    nodes = np.concatenate([DATA_NODES, RADII])

    def value(parameters: Array) -> Array:
        values = jnp.exp(parameters)
        return fitness(family.log_pcf(nodes, values, jnp)) - family.restraint(values)

    def fitness(log_g: Array) -> Array:
        at_data, g = log_g[: len(DATA_NODES)], jnp.exp(log_g[len(DATA_NODES) :])
        if method == "contrast":
            return 1 - _contrast(data, jnp.exp(at_data)) / _contrast(data, jnp.ones_like(at_data))
        expected, poisson = rings @ g, rings.sum()
        return data @ at_data - jnp.where(conditional, jnp.log(expected / poisson), expected - poisson)

    return value


def _contrast(estimate: Array, g: Array) -> Any:
    model = jnp.cumsum(math.pi * np.diff(DATA_NODES**2) * (g[1:] + g[:-1]) / 2)
    return np.diff(DATA_NODES) @ (estimate[1:] ** CONTRAST_POWER - model**CONTRAST_POWER) ** 2


def maximise(function: Objective, family: Family) -> Optimum:
    """Newton's method inside the bounds, from the best of a grid of starts."""
    (low, high), starts = np.log(family.search_box()), np.log(family.starts())
    count = len(low)
    first, second = np.triu_indices(count, 1)
    axes = np.eye(count)
    diagonals = axes[first] + axes[second]
    stencil = _DIFFERENCE * np.vstack([np.zeros(count), axes, -axes, diagonals, -diagonals])
    ends = np.cumsum([1, count, count, len(diagonals)])
    # Where each entry of the curvature lies among the diagonal ones followed by the others.
    entry = np.diag(np.arange(count))
    entry[first, second] = entry[second, first] = count + np.arange(len(diagonals))
    lengths = 0.4 ** np.arange(len(stencil))

    def values_at(points: Array) -> Array:
        return jnp.nan_to_num(jax.vmap(function)(points), nan=-jnp.inf)

    def advance(state: tuple) -> tuple:
        iteration, point = state[:2]
        (here,), up, down, both_up, both_down = jnp.split(values_at(point + stencil), ends)
        gradient = (up - down) / (2 * _DIFFERENCE)
        diagonal = (2 * here - up - down) / _DIFFERENCE**2
        cross = ((2 * here - both_up - both_down) / _DIFFERENCE**2 - diagonals @ diagonal) / 2
        curvature = jnp.concatenate([diagonal, cross])[entry]
        free = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
        coupled = (free[:, None] & free) | (axes > 0)
        step = _ascent(jnp.where(free, gradient, 0.0), jnp.where(coupled, curvature, 0.0))
        trials = jnp.clip(point + lengths[:, None] * step, low, high)
        found = values_at(trials)
        improved = found.max() > here
        moved = jnp.where(improved, trials[found.argmax()], point)
        size = jnp.abs(step).max()
        return iteration + 1, moved, jnp.maximum(found.max(), here), curvature, size, improved & (size > 1e-6)

    start = jnp.asarray(starts)[values_at(jnp.asarray(starts)).argmax()]
    initial: Any = 0, start, 0.0, jnp.eye(count), 1.0, True
    _, point, value, curvature, size, _ = lax.while_loop(
        lambda state: state[5] & (state[0] < _MAX_ITERATIONS), advance, initial
    )
    return Optimum(point, value, curvature, (point >= high) * 1 - (point <= low), size < 2e-3)


def _ascent(gradient: Array, curvature: Array) -> Array:
    """A Newton step of length at most 1, with the curvature shifted until it is positive."""
    shift = 2 * jnp.maximum(-lowest_eigenvalue(curvature), 0.0) + 1e-14
    step = (positive_inverse(curvature + shift * np.eye(len(gradient))) * gradient).sum(axis=1)
    return step / jnp.maximum(jnp.abs(step).max(), 1.0)
