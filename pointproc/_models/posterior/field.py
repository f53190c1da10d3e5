"""A Gaussian approximation to the log intensity on one grid, given the counts in its cells.

Sums go through einsum, not BLAS, whose threads cost more than they save here and stall on a busy machine.
"""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace

import jax
import numpy as np
from scipy import fft, sparse

from pointproc._base.programs import compiled
from pointproc._core.latent import posterior_solver
from pointproc._models.components import FieldComponent
from pointproc._models.posterior.prior import spectrum_of, torus_for
from pointproc._spatial.grid import Grid

MAX_NEWTON_STEPS = 60
_NEWTON_TOLERANCE = 0.1
_LONGEST_STEP = 4.0
# In nats. What is left after a step that gains this little is a hundredth of it.
_SETTLED = 0.1
_RUNG = 4.0


@dataclass(frozen=True)
class Counts:
    """`observed` and, under the trend, `expected` events in each cell; `basis` maps the trend's columns."""

    grid: Grid
    observed: np.ndarray
    expected: np.ndarray
    basis: np.ndarray

    def coarsened(self, grid: Grid, observed: np.ndarray) -> "Counts":
        expected = regrid(self.expected, grid)
        basis = [regrid(column * self.expected, grid) / np.maximum(expected, 1e-300) for column in self.basis]
        return Counts(grid, observed, expected, np.array(basis, np.float32))


def regrid(mass: np.ndarray, grid: Grid) -> np.ndarray:
    """Masses (row, column) shared out by area among the cells of another grid on the same bounds."""
    for new in grid.shape:
        old = len(mass)
        cuts = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
        shares = sparse.csr_array((np.diff(cuts) / new, (cuts[:-1] // old, cuts[:-1] // new)))
        mass = (shares @ mass).T
    return np.ascontiguousarray(mass)


def binned(grid: Grid, xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.bincount(grid.cell_of(xy), weights, grid.nx * grid.ny).reshape(grid.shape)


def inner(first: np.ndarray, second: np.ndarray) -> float:
    return float(np.einsum("ij,ij", first, second))


class Field:
    """The log of intensity over trend: a stationary field, plus corrections to the trend's coefficients.

    Its centre is K `dual`. Newton's method finds it, as for a Laplace approximation, but each cell's expected
    count, its `weight`, carries the factor exp(variance / 2). That moves the centre from the mode to the
    mean, which matters because a rough field's mode lies far from its typical values.
    """

    def __init__(self, counts: Counts, parts: Sequence[FieldComponent]) -> None:
        self.counts, self.torus = counts, torus_for(counts.grid, parts)
        self.spectrum = spectrum_of(parts, counts.grid, self.torus)
        self.dual, self.centre, self.variance = np.zeros((3, *counts.grid.shape))
        self.converged = False
        self._reweigh()

    def _reweigh(self) -> None:
        """The intercept has no prior: it is whatever makes the expected total the observed one."""
        log_factor = np.where(self.counts.expected > 0, self.centre + self.variance / 2, -np.inf)
        weight = self.counts.expected * np.exp(log_factor - log_factor.max())
        self.weight = weight * (self.counts.observed.sum() / weight.sum())

    def solve(
        self, target: np.ndarray, tolerance: float, *, with_trend: bool = True
    ) -> tuple[np.ndarray, np.ndarray]:
        """K⁻¹x and x, for x the posterior covariance times `target`."""
        # Zeros of the same shape, so that one program serves both cases.
        basis = self.counts.basis if with_trend else np.zeros_like(self.counts.basis)
        arrays = (self.spectrum, basis, self.weight, target, tolerance)
        system = posterior_solver.System._make(np.asarray(array, np.float32) for array in arrays)
        found = jax.device_get(compiled(posterior_solver.solve)(system))
        self.converged &= bool(found.size <= found.goal)
        return np.asarray(found.dual, float), np.asarray(found.solution, float)

    def _loadings(self, values: np.ndarray) -> np.ndarray:
        return np.einsum("kij,ij->k", self.counts.basis, values)

    def _combined(self, coefficients: np.ndarray) -> np.ndarray:
        return np.einsum("k,kij->ij", coefficients, self.counts.basis)

    def _centre_of(self, dual: np.ndarray) -> np.ndarray:
        smooth = np.asarray(compiled(posterior_solver.stationary_times)(self.spectrum, dual))
        return smooth + self._combined(self._loadings(dual))

    def start_from(self, other: "Field") -> None:
        """Start at the solution on another grid, keeping its corrections to the trend."""
        dual, expected = regrid(other.dual, self.counts.grid), self.counts.expected
        products = np.array([self._loadings(column * expected) for column in self.counts.basis])
        mend = np.linalg.lstsq(products, other._loadings(other.dual) - self._loadings(dual))[0]
        self.dual = dual + self._combined(mend) * expected
        self.centre = self._centre_of(self.dual)
        self._reweigh()

    def given(self, observed: np.ndarray) -> "Field":
        """The same prior with other counts, settled from this solution."""
        other = copy(self)
        other.counts = replace(self.counts, observed=observed)
        other._reweigh()
        other.climb(3)
        other.settle()
        return other

    def change_spectrum(self, spectrum: np.ndarray) -> None:
        """Move to another covariance, keeping the centre as nearly as the new one allows."""
        self.spectrum = spectrum.astype(np.float32)
        centre = self._centre_of(self.dual)
        dual, move = self.solve(self.weight * (self.centre - centre), 0.03)
        self.dual, self.centre = self.dual + dual, centre + move
        self._reweigh()

    def settle(self) -> None:
        """Bring the variance up to date, then the centre."""
        if not self.dual.any():
            self.climb(4)
        self.variance = local_variance(self.spectrum, self.weight)
        self._reweigh()
        self.climb(MAX_NEWTON_STEPS)

    def climb(self, steps: int) -> None:
        """Newton steps on the centre at a fixed variance.

        There is an unknown for each pixel, so the Hessian, which the core's Newton inverts, is never formed.
        """
        for _ in range(steps):
            gradient, self.converged = self.counts.observed - self.weight - self.dual, True
            dual, move = self.solve(gradient, _NEWTON_TOLERANCE)
            slope, bend = inner(gradient, move), inner(dual, move)
            length = _LONGEST_STEP / max(move[self.weight > 0].max(), _LONGEST_STEP)
            while length > 1e-6:
                step = np.minimum(length * move, _LONGEST_STEP)
                if inner(self.weight, np.expm1(step) - step) + length**2 * bend / 2 <= 0.8 * length * slope:
                    break
                length /= 2
            self.dual, self.centre = self.dual + length * dual, self.centre + length * move
            self._reweigh()
            if slope / 2 < _SETTLED:
                return
        self.converged = False

    def trend_variance(self) -> np.ndarray:
        """What not knowing the trend's coefficients adds to the variance of each cell."""
        basis = self.counts.basis[self.counts.basis.any(axis=(1, 2))].astype(float)
        # Only the part of a column that the field cannot take over tells of its coefficient.
        solved = [self.solve(self.weight * column, 1e-5, with_trend=False) for column in basis]
        left = basis - [solution for _, solution in solved]
        precision = np.einsum("kij,lij->kl", basis, np.array([dual for dual, _ in solved]))
        if not self.spectrum.any():
            precision = np.einsum("kij,lij->kl", basis, basis * self.weight)
        covariance = np.linalg.inv(np.eye(len(basis)) + precision)
        return (np.einsum("kl,lij->kij", covariance, left) * left).sum(axis=0)


def local_variance(spectrum: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The posterior variance at every cell, about the diagonal of (K⁻¹ + W)⁻¹, without solving for any.

    Under even weights w the posterior is stationary, with spectrum S / (1 + wS) and covariance C. A change of
    the weight at lag r moves the variance by -C(r)², so each cell takes the variance of the even w that
    equals the C²-weighted mean of the weights around it. That is exact to first order in their unevenness.
    """
    if not spectrum.any():
        return np.zeros(weight.shape)
    torus = spectrum.shape[0], 2 * (spectrum.shape[1] - 1)
    transformed = fft.rfft2(weight.astype(np.float32), torus)
    level = 0.5 / float(spectrum.max())
    levels, variances = [0.0], [float(fft.irfft2(spectrum, torus)[0, 0])]
    found, open_cells, excess_before = np.zeros(weight.shape), np.ones(weight.shape, bool), None
    while open_cells.any():
        covariance = fft.irfft2(spectrum / (1 + level * spectrum), torus)
        kernel = fft.rfft2((covariance / covariance[0, 0]) ** 2).real
        mean = fft.irfft2(transformed * (kernel / kernel[0, 0]), torus)[: len(weight), : weight.shape[1]]
        excess = np.log(np.maximum(mean / level, 1e-6))
        met = open_cells & ~(excess > 0)
        if excess_before is None:
            found[met] = level * np.exp(excess[met])
        else:
            found[met] = level * _RUNG ** (excess[met] / (excess_before[met] - excess[met]))
        levels.append(level)
        variances.append(float(covariance[0, 0]))
        open_cells, excess_before, level = open_cells & ~met, excess, level * _RUNG
    steps = np.log1p(np.array(levels) / levels[1])
    return np.exp(np.interp(np.log1p(found / levels[1]), steps, np.log(variances)))
