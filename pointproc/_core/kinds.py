"""A family without its numbers: what its parameters are called, and where a fit looks for them.

A fit works on a vector of positive `values`. They are the family's fields, except that a cluster process's
kappa gives way to its strength g(0) - 1, which is nearly independent of the scale.
"""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from pointproc._core.arrays import AnyArray, Arrays, Number
from pointproc._core.families import FAMILIES, Family, NeymanScott, parts_of

MAX_VARIANCE, _MAX_CLUSTER_STRENGTH = 20.0, 1e8
# In units of the pair distance R.
_SCALES = 1e-3, 20.0
# A field that is neither a variance nor a scale is sought within so many decades of its start.
_DECADES = 6
Values = tuple[float, ...]


@dataclass(frozen=True)
class FamilyKind:
    """`template` is the family with 1 for each parameter."""

    template: Family

    @classmethod
    def of(cls, family: Family) -> "FamilyKind":
        return cls(jax.tree.map(lambda _: 1.0, family))

    @cached_property
    def name(self) -> str:
        """Its key in `FAMILIES`, or else the names of its classes."""
        classes = _classes(self.template)
        known = (name for name, built_in in FAMILIES.items() if _classes(built_in.family) == classes)
        return next(known, " + ".join(each.__name__ for each in classes))

    @property
    def is_built_in(self) -> bool:
        return self.name in FAMILIES and _classes(FAMILIES[self.name].family) == _classes(self.template)

    @property
    def title(self) -> str:
        own = f"Log-Gaussian Cox process, covariance {self.name}"
        return FAMILIES[self.name].title if self.is_built_in else own

    @property
    def is_cluster(self) -> bool:
        return isinstance(self.template, NeymanScott)

    @cached_property
    def _fields(self) -> list[tuple[str, str]]:
        """For each value, the path of the object that owns it, and the field's name."""
        paths = (jax.tree_util.keystr(path) for path, _ in jax.tree.leaves_with_path(self.template))
        return [path.rpartition(".")[::2] for path in paths]

    @cached_property
    def parameter_names(self) -> tuple[str, ...]:
        """A name that comes again is numbered. The built-in sum calls its second field the broad one."""
        names, seen = [], Counter[str]()
        for _, name in self._fields:
            seen[name] += 1
            again = f"broad_{name}" if self.is_built_in else f"{name}_{seen[name]}"
            names.append(name if seen[name] == 1 else again)
        return tuple(names)

    @cached_property
    def is_length(self) -> np.ndarray:
        """The search takes these values in units of the pair distance R."""
        return np.array([name == "scale" for _, name in self._fields])

    @cached_property
    def is_strength(self) -> np.ndarray:
        return np.array([name == ("kappa" if self.is_cluster else "variance") for _, name in self._fields])

    def vanished(self, on_bound: Arrays) -> Arrays:
        """Which values belong to a field whose strength is on its lower bound, where `on_bound` is -1."""
        owners = np.array([owner for owner, _ in self._fields])
        return ((on_bound < 0) & ((owners[:, None] == owners) & self.is_strength)).any(axis=1)

    @property
    def scales(self) -> int:
        return len(parts_of(self.template))

    @property
    def usual_method(self) -> str:
        """Several scales cannot be told from the shape of g without its level."""
        return "composite" if self.scales == 1 else "pairwise"

    @cached_property
    def is_interchangeable(self) -> bool:
        """Whether it is a sum of like parts, which a fit then puts in the order of their scales."""
        return self.is_length.sum() == self.scales > 1 and len(set(parts_of(self.template))) == 1

    @property
    def unclustered(self) -> Values:
        """The values that stand for a Poisson model, where nothing but the strength is identified."""
        return tuple(np.where(self.is_strength, 0.0, math.nan).tolist())

    @property
    def max_strength(self) -> float:
        return _MAX_CLUSTER_STRENGTH if self.is_cluster else MAX_VARIANCE

    @property
    def pixels_per_scale(self) -> float:
        return self.template._pixels_per_scale

    def _swapped(self, values: Sequence[Number]) -> list[Number]:
        """A family's fields from its values, or the other way round."""
        if not isinstance(self.template, NeymanScott):
            return list(values)
        return [1 / values[0] / self.template._area / values[1] / values[1], *values[1:]]

    def build(self, values: Sequence[Number] | AnyArray) -> Family:
        return jax.tree.unflatten(jax.tree.structure(self.template), self._swapped(list(values)))

    def values_of(self, family: Family) -> list[Number]:
        return self._swapped(jax.tree.leaves(family))

    def to_named(self, values: Values) -> dict[str, float]:
        fields = [math.inf, *values[1:]] if self.is_cluster and not values[0] else self._swapped(values)
        return dict(zip(self.parameter_names, map(float, fields), strict=True))

    def from_named(self, named: Mapping[str, float]) -> Values:
        return tuple(map(float, self._swapped([named[name] for name in self.parameter_names])))

    def log_jacobian(self) -> np.ndarray:
        """The derivatives of the named parameters' logarithms by the values' logarithms."""
        jacobian = np.eye(len(self.is_length))
        if self.is_cluster:
            jacobian[0, :2] = -1.0, -2.0
        return jacobian

    def units(self, reach: Number) -> Float[AnyArray, " value"]:
        """What the search's values are multiplied by, for a pair distance of `reach`."""
        return reach * self.is_length + ~self.is_length

    def search_box(self, start: Float[Array, " value"]) -> tuple[Array, Array]:
        """The lowest and the highest logarithms of the values."""
        strengths = 1e-4 if self.scales == 1 else 1e-3, self.max_strength
        known = np.log(np.where(self.is_length[:, None], _SCALES, strengths)).T
        around = start + _DECADES * math.log(10) * np.array([[-1.0], [1.0]])
        low, high = jnp.where(self.is_length | self.is_strength, known, around)
        return low, high

    def starts(self, start: Float[Array, " value"]) -> Float[Array, "start value"]:
        """The logarithms at the best of which the search begins: those given, and others far and wide."""
        strengths, lengths = np.flatnonzero(self.is_strength), np.flatnonzero(self.is_length)
        found, varied = [start[None]], np.zeros(len(start), bool)

        def laid(axes: Sequence[Sequence[float] | np.ndarray], positions: np.ndarray) -> Array:
            table = np.zeros((math.prod(map(len, axes)), len(start)))
            table[:, positions] = np.log(np.stack(np.meshgrid(*axes), axis=-1)).reshape(len(table), -1)
            varied[positions] = True
            return jnp.where(varied, table, start)

        if len(strengths) == len(lengths) == 1:
            heights = np.geomspace(0.05, min(self.max_strength / 4, 300), 6)
            found.append(laid([heights, np.geomspace(0.008, 2, 9)], np.r_[strengths, lengths]))
        elif len(strengths) == len(lengths) == 2:
            axes = [0.3, 1.0, 2.5], [0.005, 0.015, 0.04, 0.1], [0.1, 0.4, 1.2], [0.12, 0.35, 1.0]
            first, second = np.column_stack([strengths, lengths])
            found.append(laid(axes, np.r_[first, second]))
            if not self.is_interchangeable:
                found.append(laid(axes, np.r_[second, first]))
        rungs = math.log(10) * np.arange(0.5 - _DECADES, _DECADES, 0.5)[:, None]
        return jnp.concatenate([*found, *(start + rungs * axis for axis in np.eye(len(start))[~varied])])

    def restraint(self, values: Float[Array, " value"]) -> Number:
        """What the search takes off its objective, a pair, where the data alone would not hold a value.

        Of several scales, those beyond the pairs' reach all look alike. A scale of R costs what a 4.5%
        misfit of g does.
        """
        return 1e-3 * (values**2 * self.is_length).sum() if self.scales > 1 else 0.0

    def order(self, values: Float[AnyArray, " value"]) -> AnyArray:
        """The positions that put the values in their usual order, where another gives the same model."""
        if not self.is_interchangeable:
            return np.arange(len(values))
        size = len(values) // self.scales
        return (values[np.flatnonzero(self.is_length)].argsort()[:, None] * size + np.arange(size)).ravel()


def _classes(family: Family) -> list[type[Family]]:
    return [type(part) for part in parts_of(family)]
