"""The families of clustered models, as pytrees whose leaves are their parameters."""

import dataclasses
import math
from functools import lru_cache
from typing import ClassVar, dataclass_transform

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from pointproc._core.arrays import Number, fresh

_Fixed = tuple[tuple[str, object], ...]


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
class Family:
    """A kind of clustering with its parameters. To write your own, subclass `Covariance`.

    Every subclass is a frozen dataclass and a JAX pytree, so it passes through `jit`, `vmap` and `grad`.

    Examples
    --------
    >>> from pointproc import engine
    >>> isinstance(engine.Thomas(kappa=20.0, scale=0.05), engine.Family)
    True
    """

    # How many pixels a simulation needs within one scale.
    _pixels_per_scale: ClassVar[float] = 4.0

    def __init_subclass__(cls) -> None:
        dataclasses.dataclass(frozen=True)(cls)

        def rebuilt(names: tuple[tuple[str, ...], _Fixed], leaves: list[Number]) -> Family:
            # JAX also puts things that are not numbers in the leaves, which a subclass's checks would refuse.
            family = object.__new__(cls)
            vars(family).update([*zip(names[0], leaves, strict=True), *names[1]])
            return family

        jax.tree_util.register_pytree_with_keys(cls, _flattened, rebuilt)  # type: ignore[arg-type]

    def log_pair_correlation(self, r: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """The logarithm of the pair correlation g.

        Parameters
        ----------
        r : array
            Distances, in the window's unit.

        Returns
        -------
        array
            log g at each distance.
        """
        raise NotImplementedError


def _flattened(family: Family) -> tuple[list[tuple[object, Number]], tuple[tuple[str, ...], _Fixed]]:
    fields = dataclasses.fields(family)  # type: ignore[arg-type]
    free = tuple(field.name for field in fields if not field.metadata.get("static"))
    fixed = tuple((field.name, getattr(family, field.name)) for field in fields if field.name not in free)
    return [(jax.tree_util.GetAttrKey(name), getattr(family, name)) for name in free], (free, fixed)


class Covariance(Family):
    """The covariance C of a log-Gaussian Cox process, whose pair correlation is g(r) = exp(C(r)).

    To write your own, name its parameters as fields and give it a `__call__` in `jax.numpy`. The fields
    must be positive, and all are fitted, except those declared with `field(metadata={"static": True})`.
    Call the height `variance` and the length `scale`, and a fit will find them from any start. The sum
    `a + b` of two covariances is a covariance too.

    Examples
    --------
    >>> import jax.numpy as jnp
    >>> from pointproc import engine
    >>> class Stable(engine.Covariance):
    ...     variance: float
    ...     scale: float
    ...
    ...     def __call__(self, r):
    ...         return self.variance * jnp.exp(-((r / self.scale) ** 1.5))
    >>> float((Stable(variance=1.0, scale=0.2) + engine.Exponential(variance=0.5, scale=2.0))(0.0))
    1.5
    """

    def __call__(self, r: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        """The covariance of the log intensity between two places.

        Parameters
        ----------
        r : array
            Their distances, in the window's unit.

        Returns
        -------
        array
            C at each distance.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method __call__(self, r).")

    def log_pair_correlation(self, r: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return self(r)

    def __add__(self, other: "Covariance") -> "Sum":
        if not isinstance(other, Covariance):
            return NotImplemented
        return Sum((*parts_of(self), *parts_of(other)))  # type: ignore[arg-type]


class Sum(Covariance):
    """The covariance of a sum of independent fields, which is what `a + b` gives.

    Parameters
    ----------
    parts : tuple of Covariance
        The terms of the sum.

    Examples
    --------
    >>> from pointproc import engine
    >>> (engine.Exponential(1.0, 0.05) + engine.Gaussian(0.5, 0.4)).parts[1]
    Gaussian(variance=0.5, scale=0.4)
    """

    parts: tuple[Covariance, ...]

    def __call__(self, r: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return sum((part(r) for part in self.parts[1:]), self.parts[0](r))


def parts_of(family: Family) -> tuple[Family, ...]:
    return family.parts if isinstance(family, Sum) else (family,)


class Exponential(Covariance):
    """C(r) = variance × exp(-r / scale).

    Parameters
    ----------
    variance : float, default 1
        The variance of the log intensity.
    scale : float, default 1
        The distance at which the covariance has fallen by a factor e, in the window's unit.

    References
    ----------
    Møller, Syversveen and Waagepetersen (1998). Log Gaussian Cox processes. Scand. J. Statist. 25, 451-482.

    Examples
    --------
    >>> from pointproc import engine
    >>> round(float(engine.Exponential(variance=2.0, scale=0.1)(0.1)), 3)
    0.736
    """

    variance: Number = 1.0
    scale: Number = 1.0

    def __call__(self, r: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return self.variance * jnp.exp(-r / self.scale)


class Gaussian(Covariance):
    """C(r) = variance × exp(-(r / scale)²), which gives a very smooth field.

    Parameters
    ----------
    variance : float, default 1
        The variance of the log intensity.
    scale : float, default 1
        The distance at which the covariance has fallen by a factor e, in the window's unit.

    Examples
    --------
    >>> from pointproc import engine
    >>> round(float(engine.Gaussian(variance=1.0, scale=0.1)(0.2)), 3)
    0.018
    """

    variance: Number = 1.0
    scale: Number = 1.0
    _pixels_per_scale = 5.0

    def __call__(self, r: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return self.variance * jnp.exp(-((r / self.scale) ** 2))


class Matern(Covariance):
    """C(r) = variance × 2¹⁻ᵛ zᵛ Kᵥ(z) / Γ(ν), with z = √(2ν) r / scale and the Bessel function Kᵥ.

    Parameters
    ----------
    variance : float, default 1
        The variance of the log intensity.
    scale : float, default 1
        The length over which the covariance falls, in the window's unit.
    smoothness : float, default 1.5
        ν, from 0.2 to 10. It is not fitted. At 0.5 the covariance is the exponential.

    Examples
    --------
    >>> from pointproc import engine
    >>> round(float(engine.Matern(variance=1.0, scale=0.1, smoothness=1.0)(0.1)), 3)
    0.444
    """

    variance: Number = 1.0
    scale: Number = 1.0
    smoothness: float = dataclasses.field(default=1.5, metadata={"static": True})

    def __call__(self, r: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        z = jnp.asarray(math.sqrt(2 * self.smoothness) * r / self.scale)
        if self.smoothness in (0.5, 1.5, 2.5):
            polynomial = 1 + z * float(self.smoothness > 1) + z * z / 3 * float(self.smoothness > 2)
            return self.variance * polynomial * jnp.exp(-z)
        first, step, table = _matern_table(self.smoothness)
        place = jnp.clip((jnp.log(jnp.maximum(z, math.exp(first))) - first) / step, 1, len(table) - 2)
        middle = jnp.round(place)
        before, at, after = (
            jnp.asarray(fresh(table), z.dtype)[middle.astype(int) + side] for side in (-1, 0, 1)
        )
        # A quadratic B-spline, whose slope has no steps.
        part, bend = place - middle, after - 2 * at + before
        return self.variance * (at + part * (after - before) / 2 + (part**2 / 2 + 1 / 8) * bend)


@lru_cache(maxsize=16)
def _matern_table(smoothness: float) -> tuple[float, float, np.ndarray]:
    """JAX has no Bessel K. The correlation is E exp(-z²/4S) for S ~ Gamma(ν), here as a spline in log z."""
    log_s = np.arange(-25 / smoothness - 3, 5, 0.1)
    weights = np.exp(smoothness * log_s - np.exp(log_s))
    log_z, step = np.linspace(-20, 4.5, 4096, retstep=True)
    table = np.exp(-np.exp(2 * log_z[:, None] - log_s) / 4) @ (weights / weights.sum())
    table[1:-1] -= np.diff(table, 2) / 8
    return float(log_z[0]), float(step), table


class NeymanScott(Family):
    """g(r) = 1 + c(r / scale) / (kappa A scale²), where c(0) = 1 and A is the integral of c."""

    kappa: Number = 1.0
    scale: Number = 1.0
    _pixels_per_scale = 3.0
    _area: ClassVar[float]

    def _correlation(self, x: Array) -> Array:
        raise NotImplementedError

    def _offspring_density(self, x: Array) -> Array:
        """The density of an offspring at distance x from its parent, at scale 1."""
        raise NotImplementedError

    def log_pair_correlation(self, r: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return jnp.log1p(self._correlation(r / self.scale) / (self.kappa * self.scale**2 * self._area))


class Thomas(NeymanScott):
    """Clusters of Gaussian shape: g(r) = 1 + exp(-r² / 4 scale²) / (4π kappa scale²).

    Parameters
    ----------
    kappa : float, default 1
        Parents per unit area.
    scale : float, default 1
        The standard deviation of an offspring about its parent, in the window's unit.

    References
    ----------
    Waagepetersen (2007). An estimating function approach to inference for inhomogeneous Neyman-Scott
    processes. Biometrics 63, 252-258.

    Examples
    --------
    >>> from pointproc import engine
    >>> round(float(engine.Thomas(kappa=20.0, scale=0.05).log_pair_correlation(0.0)), 3)
    0.952
    """

    _area = 4 * math.pi

    def _correlation(self, x: Array) -> Array:
        return jnp.exp(-x * x / 4)

    def _offspring_density(self, x: Array) -> Array:
        return jnp.exp(-x * x / 2) / (2 * math.pi)


class Cauchy(NeymanScott):
    """Clusters with a long tail: g(r) = 1 + (1 + r² / 4 scale²)^(-3/2) / (8π kappa scale²).

    Parameters
    ----------
    kappa : float, default 1
        Parents per unit area.
    scale : float, default 1
        The scale of an offspring's Cauchy law about its parent, in the window's unit.

    Examples
    --------
    >>> from pointproc import engine
    >>> round(float(engine.Cauchy(kappa=20.0, scale=0.05).log_pair_correlation(0.0)), 3)
    0.585
    """

    _area = 8 * math.pi

    def _correlation(self, x: Array) -> Array:
        return jnp.sqrt(1 + x * x / 4) ** -3

    def _offspring_density(self, x: Array) -> Array:
        return jnp.sqrt(1 + x * x) ** -3 / (2 * math.pi)


class MaternCluster(NeymanScott):
    """Clusters that fill a disc evenly: g(r) = 1 + 2 (acos z - z √(1 - z²)) / (π² kappa scale²).

    Here z = r / (2 scale), and g is 1 beyond z = 1.

    Parameters
    ----------
    kappa : float, default 1
        Parents per unit area.
    scale : float, default 1
        The disc's radius, in the window's unit.

    Examples
    --------
    >>> from pointproc import engine
    >>> float(engine.MaternCluster(kappa=20.0, scale=0.05).log_pair_correlation(0.11))
    0.0
    """

    _area = math.pi
    _pixels_per_scale = 8.0

    def _correlation(self, x: Array) -> Array:
        # The derivatives of the branch that is not taken must be finite too.
        z = jnp.where(x < 2, x / 2, 0.0)
        return jnp.where(x < 2, 2 / math.pi * (jnp.arccos(z) - z * jnp.sqrt(1 - z * z)), 0.0)

    def _offspring_density(self, x: Array) -> Array:
        return (x <= 1) / math.pi


@dataclasses.dataclass(frozen=True)
class BuiltIn:
    """`covariance` is the name that `fit_lgcp` takes for the family."""

    family: Family
    title: str
    covariance: str | None = None


_LGCP = "Log-Gaussian Cox process"
FAMILIES = {
    "lgcp": BuiltIn(Exponential(), f"{_LGCP}, exponential covariance", "exponential"),
    "lgcp-gaussian": BuiltIn(Gaussian(), f"{_LGCP}, Gaussian covariance", "gaussian"),
    "lgcp-matern": BuiltIn(Matern(), f"{_LGCP}, Matérn covariance", "matern"),
    "thomas": BuiltIn(Thomas(), "Thomas cluster process"),
    "cauchy": BuiltIn(Cauchy(), "Cauchy cluster process"),
    "matern-cluster": BuiltIn(MaternCluster(), "Matérn cluster process"),
    "lgcp-two-scale": BuiltIn(
        Exponential() + Exponential(), f"{_LGCP}, two exponential covariances", "two-scale"
    ),
}
