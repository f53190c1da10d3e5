"""Nested Laplace approximation: integrate the field out at each hyperparameter value, then sum over a grid.

The Gaussian at the field's mode is biased where counts are small, so it is corrected by matching each
cell's exact mean and variance. The grid follows the posterior's principal axes, as far as there is mass.

Integrating over the hyperparameters takes determinants and each cell's exact variance, so this factorises.
A map has too many pixels for that, and `posterior/field.py` does without both.
"""

from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.special import ndtr, ndtri, softmax

from pointproc._base.errors import InputError
from pointproc._base.programs import compiled
from pointproc._core.latent import nested_field
from pointproc._core.latent.nested_field import Conditional, Covariance, Latent, Sites

_TOLERANCE = 0.01  # on each cell's moments, in posterior deviations
_MAX_SWEEPS = 60
_MAX_POINTS = 600
_WIDEST_AXIS = 0.7  # in log units: a flat posterior can still end in a cliff
_DRAW_CHUNK = 64
_MANY_CELLS = 1000


@dataclass(frozen=True)
class Point:
    """The field's approximation at one value of the hyperparameters."""

    theta: np.ndarray
    log_density: float
    sites: Sites
    conditional: Conditional


class NestedLaplace:
    """Finds the hyperparameters' mode on construction; `sample` integrates over them."""

    def __init__(
        self,
        covariance: Covariance,
        latent: Latent,
        log_prior: Callable[[np.ndarray], float],
        start: np.ndarray,
    ) -> None:
        self.covariance, self.latent, self.log_prior = covariance, jax.device_put(latent), log_prior
        self.problems: list[str] = []
        first = self._evaluate(start, self._sites_at_mode(start))
        if not np.isfinite(first.log_density):
            raise InputError(
                "The field cannot be fitted to these counts. Check the priors and the areas: together they "
                "must allow means of the size of the counts."
            )
        self.mode, self.axes = self._climb(first)

    def _smooth(self, theta: np.ndarray, sites: Sites) -> tuple[jax.Array, jax.Array]:
        if len(sites.value) <= _MANY_CELLS:  # the whole sweep costs less than compiling its first half
            return compiled(nested_field.condition)(
                theta, self.latent, sites, covariance=self.covariance
            ).smoothed
        return compiled(nested_field.smooth)(theta, self.latent, sites, covariance=self.covariance)

    def _sites_at_mode(self, theta: np.ndarray) -> Sites:
        """Newton's method for the field's mode; the sites are the likelihood's quadratic expansion there."""
        counts = np.asarray(self.latent.counts)
        eta = np.log(counts + min(0.5, counts.mean()))
        for _ in range(50):
            rate = np.maximum(np.exp(eta), 1e-8)
            sites = Sites(rate, eta + counts / rate - 1)
            step = np.asarray(self._smooth(theta, sites)[0]) - eta
            if not np.abs(step).max() > 0.3:
                break
            eta = eta + np.minimum(step, 2)
        return sites

    def _evaluate(self, theta: np.ndarray, sites: Sites) -> Point:
        """Match moments until they settle. All cells move at once, so an overshoot shortens the step."""
        step, previous = 1.0, np.inf
        for sweep in range(_MAX_SWEEPS):
            state = jax.device_get(
                compiled(nested_field.condition)(theta, self.latent, sites, covariance=self.covariance)
            )
            if not state.mismatch > _TOLERANCE or sweep == _MAX_SWEEPS - 1:
                break
            step = max(step / 2, 0.2) if state.mismatch > 0.9 * previous else min(step * 1.2, 1.0)
            previous = state.mismatch
            old, new = (1 - step) * sites.precision, step * state.improved.precision
            sites = Sites(old + new, (old * sites.value + new * state.improved.value) / (old + new))
        log_density = float(state.log_evidence + self.log_prior(theta))
        return Point(theta, log_density if np.isfinite(log_density) else -np.inf, sites, state)

    def _gradient(self, point: Point) -> np.ndarray:
        def height(theta: np.ndarray) -> float:
            _, log_density = self._smooth(theta, point.conditional.improved)
            return float(log_density) + float(self.log_prior(theta))

        here, step = height(point.theta), 1e-4
        return np.array([height(point.theta + step * axis) - here for axis in np.eye(2)]) / step

    def _principal_axes(self, point: Point, gradient: np.ndarray, probes: np.ndarray) -> np.ndarray:
        """Columns one deviation long, from the change of gradient along the columns of `probes`."""
        nearby = [self._evaluate(point.theta + probe, point.conditional.improved) for probe in probes.T]
        changes = np.column_stack([gradient - self._gradient(other) for other in nearby])
        curvature = np.nan_to_num(changes @ np.linalg.inv(probes))
        values, vectors = np.linalg.eigh((curvature + curvature.T) / 2)
        return vectors / np.sqrt(np.maximum(values, _WIDEST_AXIS**-2))

    def _climb(self, point: Point) -> tuple[Point, np.ndarray]:
        """BFGS ascent. The mode only anchors the grid, so a fraction of a deviation is near enough.

        The core's Newton needs an exact Hessian. Here each height ends an iteration that starts from the last
        point's sites, and even the gradient is a finite difference.
        """
        gradient = self._gradient(point)
        axes = self._principal_axes(point, gradient, 0.1 * np.eye(2))
        inverse = axes @ axes.T
        for _ in range(60):
            step = inverse @ gradient
            if not gradient @ step > 0.05:
                break
            step = step / max(1.0, np.abs(step).max())
            for _ in range(5):
                trial = self._evaluate(point.theta + step, point.conditional.improved)
                if trial.log_density > point.log_density:
                    break
                step = step / 3
            else:
                break
            new_gradient = self._gradient(trial)
            change = gradient - new_gradient
            if change @ step > 0:
                mix = np.eye(2) - np.outer(step, change) / (change @ step)
                inverse = mix @ inverse @ mix.T + np.outer(step, step) / (change @ step)
            point, gradient = trial, new_gradient
        values, vectors = np.linalg.eigh(inverse)
        return point, self._principal_axes(point, gradient, vectors * np.minimum(np.sqrt(values), 0.2))

    def _explore(self, spacing: float, depth: float) -> dict[tuple[int, int], Point]:
        """Grow a grid from the mode, best point first, until its rim is `depth` below the top."""
        grid, waiting = {(0, 0): self.mode}, {(0, 0)}
        while waiting:
            i, j = max(sorted(waiting), key=lambda index: grid[index].log_density)
            if grid[i, j].log_density < max(point.log_density for point in grid.values()) - depth:
                break
            if len(grid) > _MAX_POINTS:
                self.problems.append(f"The hyperparameters' posterior goes beyond {_MAX_POINTS} grid points.")
                break
            waiting.remove((i, j))
            for di, dj in (1, 0), (-1, 0), (0, 1), (0, -1):
                if (index := (i + di, j + dj)) not in grid:
                    theta = self.mode.theta + spacing * self.axes @ index
                    grid[index] = self._evaluate(theta, _continued(grid[i, j], grid.get((i - di, j - dj))))
                    waiting.add(index)
        # Far down the rim a rough value does no harm; a failed one could hide mass.
        floor = max(point.log_density for point in grid.values()) - depth
        relevant = [point for point in grid.values() if not -np.inf < point.log_density < floor]
        if not all(point.conditional.mismatch <= _TOLERANCE for point in relevant):
            self.problems.append("The field's approximation did not settle at some hyperparameter values.")
        return {index: point for index, point in grid.items() if np.isfinite(point.log_density)}

    def sample(self, size: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Independent joint draws of theta, the standardised coefficients and the log means."""
        n, p = self.latent.design.shape
        # Many cells make each point dear, and the posterior so near a Gaussian that few points integrate it.
        spacing, depth = (1.0, 8.0) if n <= _MANY_CELLS else (1.5, 4.0)
        grid = self._explore(spacing, depth)
        self.points = list(grid.values())
        heights = np.array([point.log_density for point in self.points])
        self.weights = softmax(heights)
        ladder = (np.arange(size) + rng.uniform()) / size
        owner = rng.permutation(np.searchsorted(np.cumsum(self.weights)[:-1], ladder))
        coef, eta = np.empty((size, p)), np.empty((size, n))
        for k in np.unique(owner):
            self._draw_at(self.points[k], np.flatnonzero(owner == k), rng, coef, eta)
        indices = np.array(list(grid), float)
        theta = _smooth_hyperparameters(indices, heights, owner, spacing * self.axes, rng)
        return self.mode.theta + theta, coef, eta

    def _draw_at(
        self, point: Point, rows: np.ndarray, rng: np.random.Generator, coef: np.ndarray, eta: np.ndarray
    ) -> None:
        given = (self.latent, point.sites, point.conditional)
        sampler = compiled(nested_field.prepare_draws)(point.theta, *given, covariance=self.covariance)
        for first in range(0, len(rows), _DRAW_CHUNK):
            chunk = rows[first : first + _DRAW_CHUNK]
            noise = np.zeros((2 * eta.shape[1] + coef.shape[1] + sampler.prior.extra_noise, _DRAW_CHUNK))
            noise[:, : len(chunk)] = rng.standard_normal((len(noise), len(chunk)))
            drawn = compiled(nested_field.draw)(sampler, *given, noise)
            coef[chunk], eta[chunk] = (np.asarray(part).T[: len(chunk)] for part in drawn)
        eta[rows] = _from_scores(eta[rows], np.asarray(self.latent.counts), point.conditional)

    def without_noise(self, values: np.ndarray, combination: np.ndarray) -> np.ndarray:
        """Draws of `combination @ coefficients`, moved rank for rank onto the quantiles of its marginal."""
        means = np.array([combination @ point.conditional.coef_mean for point in self.points])
        sds = np.sqrt(
            [combination @ point.conditional.coef_covariance @ combination for point in self.points]
        )
        x = values.mean() + values.std() * np.sinh(np.linspace(-3.5, 3.5, 600))
        return _by_rank(values, ndtr((x[:, None] - means) / sds) @ self.weights, x)


def _from_scores(scores: np.ndarray, counts: np.ndarray, at: Conditional) -> np.ndarray:
    """Move each cell's normal scores (draw, cell) to the same quantiles of its own, skewed law."""
    nodes = np.linspace(at.support[:, 0], at.support[:, 1], 128)
    log_density = counts * nodes - np.exp(nodes) - (nodes - at.centre) ** 2 / (2 * at.variance)
    mass = softmax(log_density, axis=0)
    node_scores = ndtri((mass.cumsum(axis=0) - mass / 2).clip(1e-15, 1 - 1e-15))
    return np.transpose(list(map(np.interp, scores.T, node_scores.T, nodes.T)))


def _continued(point: Point, behind: Point | None) -> Sites:
    """A first guess at the next grid point's sites, by extending the line from `behind` through `point`."""
    here = point.conditional.improved
    if behind is None or not np.isfinite(behind.log_density):
        return here
    there = behind.conditional.improved
    growth = np.clip(here.precision / there.precision, 0.5, 2)
    return Sites(here.precision * growth, here.value + np.clip(here.value - there.value, -0.5, 0.5))


def _smooth_hyperparameters(
    indices: np.ndarray, heights: np.ndarray, owner: np.ndarray, steps: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Draws from the interpolated density, as offsets from the mode, each near its owner's grid point."""
    count = np.arange(97)
    within = np.column_stack([count + 0.5, (count * 37 + 0.5) % 97]) / 97 - 0.5  # an even lattice in a square
    fine = (indices[:, None] + within).reshape(-1, 2)
    floored = np.maximum(heights - heights.max(), -25)  # a cliff would make the spline ring
    spline = RBFInterpolator(indices, floored, kernel="cubic", degree=2 if len(indices) > 8 else 1)
    mass = softmax(spline(fine))
    rough = (indices[owner] + rng.uniform(-0.5, 0.5, (len(owner), 2))) @ steps.T
    columns = []
    for drawn, values in zip(rough.T, steps @ fine.T, strict=True):
        order = np.argsort(values)
        columns.append(_by_rank(drawn, np.cumsum(mass[order]) - mass[order] / 2, values[order]))
    return np.column_stack(columns)


def _by_rank(values: np.ndarray, cdf: np.ndarray, x: np.ndarray) -> np.ndarray:
    return np.interp((values.argsort().argsort() + 0.5) / len(values), cdf, x)
