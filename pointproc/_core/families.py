"""The families of clustered models. To add one, write its class and list it in `FAMILIES`.

Every family has a `strength` and a `scale`, and a pair correlation that depends on x = r / scale.
`xp` is numpy or jax.numpy.
"""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np


@dataclass(frozen=True)
class Family:
    name: ClassVar[str]
    title: ClassVar[str]
    parameter: ClassVar[str]
    max_strength: ClassVar[float]
    pixels_per_scale: ClassVar[float] = 3.0

    def correlation(self, x: Any, xp: Any) -> Any:
        """The shape of the clustering: 1 at x = 0, falling to 0."""
        raise NotImplementedError

    def log_pcf(self, r: Any, strength: Any, scale: Any, xp: Any) -> Any:
        raise NotImplementedError

    def convert(self, value: float, scale: float) -> float:
        """The family's own parameter from the strength, and the strength from it."""
        raise NotImplementedError


class LogGaussian(Family):
    """g(r) = exp(σ² c(r / scale)); the strength is the variance σ²."""

    parameter = "variance"
    max_strength = 20.0

    def log_pcf(self, r: Any, strength: Any, scale: Any, xp: Any) -> Any:
        return strength * self.correlation(r / scale, xp)

    def convert(self, value: float, scale: float) -> float:
        return value


class Exponential(LogGaussian):
    """c(x) = exp(-x)"""

    name, title = "lgcp", "Log-Gaussian Cox process, exponential covariance"
    pixels_per_scale = 4.0

    def correlation(self, x: Any, xp: Any) -> Any:
        return xp.exp(-x)


class Gaussian(LogGaussian):
    """c(x) = exp(-x²)"""

    name, title = "lgcp-gaussian", "Log-Gaussian Cox process, Gaussian covariance"
    pixels_per_scale = 5.0

    def correlation(self, x: Any, xp: Any) -> Any:
        return xp.exp(-x * x)


@dataclass(frozen=True)
class Matern(LogGaussian):
    """c(x) = 2¹⁻ᵛ zᵛ Kᵥ(z) / Γ(ν) with z = √(2ν) x, where ν is the smoothness."""

    smoothness: float = 1.5
    name, title = "lgcp-matern", "Log-Gaussian Cox process, Matérn covariance"
    pixels_per_scale = 4.0

    def correlation(self, x: Any, xp: Any) -> Any:
        z = math.sqrt(2 * self.smoothness) * x
        if self.smoothness in (0.5, 1.5, 2.5):
            return (1 + z * (self.smoothness > 1) + z * z / 3 * (self.smoothness > 2)) * xp.exp(-z)
        # JAX has no Bessel K. The function is E exp(-z²/4S) for S ~ Gamma(ν), tabulated here.
        log_s = np.arange(-25 / self.smoothness - 3, 5, 0.1)
        weights = np.exp(self.smoothness * log_s - np.exp(log_s))
        log_z = np.linspace(-20, 4.5, 4096)
        table = np.exp(-np.exp(2 * log_z[:, None] - log_s) / 4) @ (weights / weights.sum())
        place = xp.clip((xp.log(z + 1e-300) - log_z[0]) / (log_z[1] - log_z[0]), 1, len(table) - 2)
        middle = xp.round(place).astype(int)
        before, at, after = (xp.asarray(table)[middle + step] for step in (-1, 0, 1))
        part = place - middle
        return at + part * (after - before) / 2 + part * part * (after - 2 * at + before) / 2


class NeymanScott(Family):
    """g(r) = 1 + c(r / scale) / (κ A scale²) for parents of intensity κ; the strength is g(0) - 1."""

    parameter = "kappa"
    max_strength = 1e8
    area: ClassVar[float]

    def offspring_density(self, x: Any, xp: Any) -> Any:
        """The density of an offspring at distance x from its parent, at scale 1."""
        raise NotImplementedError

    def log_pcf(self, r: Any, strength: Any, scale: Any, xp: Any) -> Any:
        return xp.log1p(strength * self.correlation(r / scale, xp))

    def convert(self, value: float, scale: float) -> float:
        return 1 / (value * self.area * scale**2) if value else math.inf


class Thomas(NeymanScott):
    """Gaussian offspring with deviation `scale`: c(x) = exp(-x²/4), A = 4π."""

    name, title, area = "thomas", "Thomas cluster process", 4 * math.pi

    def correlation(self, x: Any, xp: Any) -> Any:
        return xp.exp(-x * x / 4)

    def offspring_density(self, x: Any, xp: Any) -> Any:
        return xp.exp(-x * x / 2) / (2 * math.pi)


class Cauchy(NeymanScott):
    """Cauchy offspring: c(x) = (1 + x²/4)^(-3/2), A = 8π."""

    name, title, area = "cauchy", "Cauchy cluster process", 8 * math.pi

    def correlation(self, x: Any, xp: Any) -> Any:
        return xp.sqrt(1 + x * x / 4) ** -3

    def offspring_density(self, x: Any, xp: Any) -> Any:
        return xp.sqrt(1 + x * x) ** -3 / (2 * math.pi)


class MaternCluster(NeymanScott):
    """Offspring uniform in a disc of radius `scale`: c(x) = (2/π)(acos z - z√(1 - z²)), z = x/2, A = π."""

    name, title, area = "matern-cluster", "Matérn cluster process", math.pi
    pixels_per_scale = 8.0

    def correlation(self, x: Any, xp: Any) -> Any:
        z = xp.minimum(x / 2, 1.0)
        return 2 / math.pi * (xp.arccos(z) - z * xp.sqrt(1 - z * z))

    def offspring_density(self, x: Any, xp: Any) -> Any:
        return (x <= 1) / math.pi


FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (Exponential, Gaussian, Matern, Thomas, Cauchy, MaternCluster)
}
