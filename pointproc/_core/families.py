"""The families of clustered models. To add one, write its class and list it in `FAMILIES`.

A family owns a vector of positive `values`, which the optimiser searches on the log scale. Users see them
by name, perhaps transformed. `xp` is numpy or jax.numpy.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar

import numpy as np

MIN_STRENGTH, MIN_SCALE, MAX_SCALE = 1e-4, 1e-3, 20.0
Values = tuple[float, ...]


@dataclass(frozen=True)
class Family:
    name: ClassVar[str]
    title: ClassVar[str]
    parameter_names: ClassVar[tuple[str, ...]]
    # Which values are lengths. The search takes them in units of the pair distance R.
    is_length: ClassVar[tuple[bool, ...]]
    # The values that stand for a Poisson model, where no length is identified.
    unclustered: ClassVar[Values]
    scales: ClassVar[int] = 1

    def log_pcf(self, r: Any, values: Any, xp: Any) -> Any:
        raise NotImplementedError

    def search_box(self) -> tuple[np.ndarray, np.ndarray]:
        """The lowest and the highest values."""
        raise NotImplementedError

    def starts(self) -> np.ndarray:
        """(start, value): the search begins at the best of these."""
        raise NotImplementedError

    def components(self, values: Values) -> list["FieldComponent"]:
        """The independent single-scale fields whose product is this model's, finest first."""
        raise NotImplementedError

    def restraint(self, values: Any) -> Any:
        """What the search takes off its objective, a pair, where the data alone would not hold a value."""
        return 0.0

    def order(self, values: np.ndarray) -> np.ndarray:
        """The positions that put the values in their usual order, where another gives the same model."""
        return np.arange(len(values))

    def to_named(self, values: Values) -> dict[str, float]:
        return dict(zip(self.parameter_names, values, strict=True))

    def from_named(self, named: Mapping[str, float]) -> Values:
        return tuple(named[name] for name in self.parameter_names)

    def log_jacobian(self) -> np.ndarray:
        """The derivatives of the named parameters' logarithms by the values' logarithms."""
        return np.eye(len(self.parameter_names))

    def rescaled(self, values: Values, factor: float) -> Values:
        """The same model with every length multiplied by `factor`."""
        return tuple(
            float(v * factor if length else v) for v, length in zip(values, self.is_length, strict=True)
        )


class SingleScale(Family):
    """A strength and a scale, with a pair correlation that depends on x = r / scale."""

    is_length = (False, True)
    unclustered = (0.0, math.nan)
    max_strength: ClassVar[float]
    pixels_per_scale: ClassVar[float] = 3.0

    def correlation(self, x: Any, xp: Any) -> Any:
        """The shape of the clustering: 1 at x = 0, falling to 0."""
        raise NotImplementedError

    def search_box(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array([MIN_STRENGTH, MIN_SCALE]), np.array([self.max_strength, MAX_SCALE])

    def starts(self) -> np.ndarray:
        strengths = np.geomspace(0.05, min(self.max_strength / 4, 300), 6)
        return np.stack(np.meshgrid(strengths, np.geomspace(0.008, 2, 9)), axis=-1).reshape(-1, 2)

    def components(self, values: Values) -> list["FieldComponent"]:
        return [FieldComponent(self, *values)]


@dataclass(frozen=True)
class FieldComponent:
    """One scale of a model's clustering. For a log-Gaussian field, the strength is the variance."""

    family: SingleScale
    strength: float
    scale: float

    def log_pcf(self, r: np.ndarray) -> np.ndarray:
        """For a log-Gaussian field, this is its covariance."""
        return self.family.log_pcf(r, (self.strength, self.scale), np)


class LogGaussian(SingleScale):
    """g(r) = exp(σ² c(r / scale)); the strength is the variance σ²."""

    parameter_names = ("variance", "scale")
    max_strength = 20.0

    def log_pcf(self, r: Any, values: Any, xp: Any) -> Any:
        return values[0] * self.correlation(r / values[1], xp)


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
        log_z, table = _matern_table(self.smoothness)
        place = xp.clip((xp.log(z + 1e-300) - log_z[0]) / (log_z[1] - log_z[0]), 1, len(table) - 2)
        middle = xp.round(place).astype(int)
        before, at, after = (xp.asarray(table)[middle + step] for step in (-1, 0, 1))
        part = place - middle
        return at + part * (after - before) / 2 + part * part * (after - 2 * at + before) / 2


@lru_cache(maxsize=16)
def _matern_table(smoothness: float) -> tuple[np.ndarray, np.ndarray]:
    """JAX has no Bessel K. The correlation is E exp(-z²/4S) for S ~ Gamma(ν), here at even steps of log z."""
    log_s = np.arange(-25 / smoothness - 3, 5, 0.1)
    weights = np.exp(smoothness * log_s - np.exp(log_s))
    log_z = np.linspace(-20, 4.5, 4096)
    return log_z, np.exp(-np.exp(2 * log_z[:, None] - log_s) / 4) @ (weights / weights.sum())


class TwoScale(Family):
    """g(r) = exp(σ₁² exp(-r / γ₁) + σ₂² exp(-r / γ₂)): sequences within broader zones."""

    name, title = "lgcp-two-scale", "Log-Gaussian Cox process, two exponential covariances"
    parameter_names = ("variance", "scale", "broad_variance", "broad_scale")
    is_length = (False, True, False, True)
    unclustered = (0.0, math.nan, 0.0, math.nan)
    scales = 2

    def log_pcf(self, r: Any, values: Any, xp: Any) -> Any:
        return values[0] * xp.exp(-r / values[1]) + values[2] * xp.exp(-r / values[3])

    def search_box(self) -> tuple[np.ndarray, np.ndarray]:
        return np.tile([1e-3, MIN_SCALE], 2), np.tile([LogGaussian.max_strength, MAX_SCALE], 2)

    def restraint(self, values: Any) -> Any:
        """Scales beyond the pairs' reach all look alike. A scale of R costs what a 4.5% misfit of g does."""
        return 1e-3 * (values[1] ** 2 + values[3] ** 2)

    def starts(self) -> np.ndarray:
        axes = [0.3, 1.0, 2.5], [0.005, 0.015, 0.04, 0.1], [0.1, 0.4, 1.2], [0.12, 0.35, 1.0]
        return np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, 4)

    def order(self, values: np.ndarray) -> np.ndarray:
        return np.array([0, 1, 2, 3] if values[1] <= values[3] else [2, 3, 0, 1])

    def components(self, values: Values) -> list[FieldComponent]:
        return [FieldComponent(Exponential(), *values[:2]), FieldComponent(Exponential(), *values[2:])]


class NeymanScott(SingleScale):
    """g(r) = 1 + c(r / scale) / (κ A scale²) for parents of intensity κ; the strength is g(0) - 1."""

    parameter_names = ("kappa", "scale")
    max_strength = 1e8
    area: ClassVar[float]

    def offspring_density(self, x: Any, xp: Any) -> Any:
        """The density of an offspring at distance x from its parent, at scale 1."""
        raise NotImplementedError

    def log_pcf(self, r: Any, values: Any, xp: Any) -> Any:
        return xp.log1p(values[0] * self.correlation(r / values[1], xp))

    def to_named(self, values: Values) -> dict[str, float]:
        return {"kappa": self._reciprocal(*values), "scale": values[1]}

    def from_named(self, named: Mapping[str, float]) -> Values:
        return self._reciprocal(named["kappa"], named["scale"]), named["scale"]

    def log_jacobian(self) -> np.ndarray:
        return np.array([[-1.0, -2.0], [0.0, 1.0]])

    def _reciprocal(self, value: float, scale: float) -> float:
        """κ from the strength, and the strength from κ."""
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
    family.name: family for family in (Exponential, Gaussian, Matern, Thomas, Cauchy, MaternCluster, TwoScale)
}
