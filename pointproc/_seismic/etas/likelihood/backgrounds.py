"""Backgrounds that the likelihood can fit beside the kernel."""

from typing import NamedTuple

import numpy as np


class BackgroundTerms(NamedTuple):
    """The rate at each target and its gradient (target, value); the expected count and its derivatives."""

    rate: np.ndarray
    slope: np.ndarray
    expected: float
    count_gradient: np.ndarray
    count_hessian: np.ndarray


class LogLinear(NamedTuple):
    """exp(design · values) times `factor` at the targets, and times `exposure` at the quadrature nodes.

    Half of values · `penalty` · values is taken off the log-likelihood.
    """

    design: np.ndarray
    factor: np.ndarray
    node_design: np.ndarray
    exposure: np.ndarray
    penalty: np.ndarray

    def terms(self, values: np.ndarray) -> BackgroundTerms:
        rate = self.factor * np.exp(self.design @ values)
        mass = self.exposure * np.exp(self.node_design @ values)
        hessian = (self.node_design.T * mass) @ self.node_design
        return BackgroundTerms(
            rate, self.design * rate[:, None], mass.sum(), mass @ self.node_design, hessian
        )

    def curvature(self, shares: np.ndarray) -> np.ndarray:
        """Σ (the rate's Hessian / the intensity), from the background's share of each intensity."""
        return (self.design.T * shares) @ self.design

    def limits(self) -> np.ndarray:
        """(3, value): the least and greatest values, and the longest first step."""
        return np.tile([[-np.inf], [np.inf], [1.0]], self.design.shape[1])


class Mixture(NamedTuple):
    """A sum of `rates` (target, part) with weights of zero or more. A part expects `each` events."""

    rates: np.ndarray
    each: float

    @property
    def penalty(self) -> np.ndarray:
        return np.zeros((self.rates.shape[1],) * 2)

    def terms(self, values: np.ndarray) -> BackgroundTerms:
        gradient = np.full(len(values), self.each)
        return BackgroundTerms(self.rates @ values, self.rates, gradient @ values, gradient, self.penalty)

    def curvature(self, shares: np.ndarray) -> np.ndarray:
        return self.penalty

    def limits(self) -> np.ndarray:
        limits = np.tile([[0.0], [np.inf], [0.2]], self.rates.shape[1])
        # The first part is positive everywhere, and some of it stays so that no place is impossible.
        limits[0, 0] = 1e-4
        return limits
