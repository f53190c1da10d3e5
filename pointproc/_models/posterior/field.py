"""A Gaussian approximation to the log intensity on one grid, given the counts in its cells."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from pointproc._core import posterior_solver
from pointproc._models.posterior.prior import Part, Torus, spectrum_of, torus_for
from pointproc._models.posterior.variance import local_variance
from pointproc._spatial.grid import Grid

_MAX_NEWTON_STEPS = 60
_NEWTON_TOLERANCE = 0.1
_SOLVE_TOLERANCE = 1e-3
# In nats. What is left after a step that gains this little is a hundredth of it.
_SETTLED = 0.05


@dataclass(frozen=True)
class Counts:
    """`observed` and, under the trend, `expected` events in each cell; `basis` maps the trend's columns."""

    grid: Grid
    observed: np.ndarray
    expected: np.ndarray
    basis: np.ndarray

    def coarsened(self, grid: Grid, observed: np.ndarray) -> "Counts":
        expected = regrid(self.expected, grid)
        basis = regrid(self.basis * self.expected, grid) / np.maximum(expected, 1e-300)
        return Counts(grid, observed, expected, basis.astype(np.float32))


def regrid(mass: np.ndarray, grid: Grid) -> np.ndarray:
    """Masses (..., row, column) shared out by area among the cells of another grid on the same bounds."""

    def shares(old: int, new: int) -> np.ndarray:
        return np.diff(np.clip(np.arange(new + 1)[:, None] * old / new - np.arange(old), 0, 1), axis=0)

    return shares(mass.shape[-2], grid.ny) @ mass @ shares(mass.shape[-1], grid.nx).T


class Field:
    """The log of intensity over trend: a stationary field, plus corrections to the trend's coefficients.

    Its centre is K `dual`. Newton's method finds it, as for a Laplace approximation, but each cell's expected
    count carries the factor exp(variance / 2). That moves the centre from the mode to the mean, which
    matters because a rough field's mode lies far from its typical values.
    """

    def __init__(self, counts: Counts, parts: Sequence[Part], torus: Torus | None = None) -> None:
        self.counts, self.torus = counts, torus or torus_for(counts.grid, parts)
        self.spectrum = spectrum_of(parts, counts.grid, self.torus)
        self.dual, self.centre, self.variance = np.zeros((3, *counts.grid.shape))
        self._shift, self.converged = 0.0, False

    @property
    def weight(self) -> np.ndarray:
        """The expected count in each cell, given the events."""
        return self.counts.expected * self.factor

    @property
    def factor(self) -> np.ndarray:
        """The posterior mean of the intensity over the trend."""
        return np.exp(self.centre + self.variance / 2 + self._shift)

    def solve(self, target: np.ndarray, tolerance: float = _SOLVE_TOLERANCE) -> tuple[np.ndarray, np.ndarray]:
        """K⁻¹x and x, for x the posterior covariance times `target`."""
        return self._solve(self.weight, target, tolerance)

    def _solve(
        self, weight: np.ndarray, target: np.ndarray, tolerance: float
    ) -> tuple[np.ndarray, np.ndarray]:
        arrays = (
            np.asarray(a, np.float32) for a in (self.spectrum, self.counts.basis, weight, target, tolerance)
        )
        dual, solution, settled = posterior_solver.solve(*arrays)
        self.converged &= bool(settled)
        return np.asarray(dual, float), np.asarray(solution, float)

    def start_from(self, dual: np.ndarray, coefficients: np.ndarray) -> None:
        """Start at another solution, keeping the `coefficients` that it gave the basis."""
        basis = self.counts.basis.reshape(len(self.counts.basis), -1).astype(float)
        weighted = basis * self.counts.expected.ravel()
        mend = np.linalg.lstsq(weighted @ basis.T, coefficients - basis @ dual.ravel())[0]
        self.dual = dual + (mend @ weighted).reshape(dual.shape)
        smooth = fft.irfft2(fft.rfft2(self.dual, self.torus) * self.spectrum, self.torus)
        self.centre = smooth[: len(dual), : dual.shape[1]] + (coefficients @ basis).reshape(dual.shape)
        self._rescale()

    @property
    def coefficients(self) -> np.ndarray:
        return np.tensordot(self.counts.basis, self.dual, 2)

    def update_variance(self) -> None:
        self.variance = local_variance(self.spectrum, self.weight)
        self._rescale()

    def _rescale(self) -> None:
        """The intercept has no prior: it is whatever makes the expected total the observed one."""
        self._shift = -float((self.centre + self.variance / 2).max())
        self._shift += float(np.log(self.counts.observed.sum() / self.weight.sum()))

    def climb(self, steps: int = _MAX_NEWTON_STEPS) -> None:
        """Newton steps on the centre at a fixed variance."""
        observed, self.converged = self.counts.observed, True
        for _ in range(steps):
            weight = self.weight
            gradient = observed - weight - self.dual
            dual, move = self._solve(weight, gradient, _NEWTON_TOLERANCE)
            slope, bend = np.vdot(gradient, move), np.vdot(dual, move)
            length = min(1.0, 4 / max(move.max(), 1e-300))
            while length > 1e-6:
                loss = np.vdot(weight, np.expm1(length * move) - length * move) + length**2 * bend / 2
                if loss <= 0.8 * length * slope:
                    break
                length /= 2
            self.dual, self.centre = self.dual + length * dual, self.centre + length * move
            self._rescale()
            if slope / 2 < _SETTLED:
                return
        self.converged = False

    def trend_variance(self) -> np.ndarray:
        """What not knowing the trend's coefficients adds to the variance of each cell."""
        basis, weight = self.counts.basis.astype(float), self.weight
        basis = basis[basis.any(axis=(1, 2))]
        # The part of each column that the field cannot take over is what the events say about it.
        left, no_basis = [], np.zeros_like(self.counts.basis)
        for column in basis:
            arrays = (self.spectrum, no_basis, weight, weight * column, _SOLVE_TOLERANCE)
            left.append(
                column - posterior_solver.solve(*(np.asarray(a, np.float32) for a in arrays))[1].__array__()
            )
        flat = np.reshape(left, (len(basis), -1))
        precision = (basis * weight).reshape(len(basis), -1) @ flat.T
        sizes, axes = np.linalg.eigh((precision + precision.T) / 2)
        return (((axes.T @ flat) ** 2).T @ (1 / (1 + np.maximum(sizes, 0)))).reshape(weight.shape)
