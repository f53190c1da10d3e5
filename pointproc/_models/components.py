"""A model's clustering as fields of one scale each, for the host's choices of pixels and priors."""

from dataclasses import dataclass

import jax
import numpy as np
from jax import Array

from pointproc._base.devices import own_settings
from pointproc._base.programs import compiled
from pointproc._core.arrays import Number
from pointproc._core.families import Covariance, Family, parts_of
from pointproc._core.kinds import FamilyKind, Values
from pointproc._core.tuning import many_loops

_BLOCK = 2048
# Whatever the window's unit, a field's scale lies among these distances.
PROBES = np.geomspace(1e-20, 1e12, _BLOCK)


@many_loops
def _log_pcf_of_block(family: Family, r: Array) -> Array:
    return family.log_pair_correlation(r)


def log_pcf(family: Family, r: np.ndarray) -> np.ndarray:
    """log g for the host. Distances go in blocks of one length, so that a family is compiled once."""
    blocks = np.ones((-(-r.size // _BLOCK), _BLOCK))
    # A formula may be undefined at zero itself, as sin(r) / r is.
    blocks.ravel()[: r.size] = np.maximum(r.ravel(), 1e-100)
    family = jax.tree.map(np.float64, family)
    with own_settings():
        for block in blocks:
            block[:] = compiled(_log_pcf_of_block)(family, block)
    return blocks.ravel()[: r.size].reshape(r.shape)


class _Stretched(Covariance):
    """A user's covariance, whose `height` at zero and `width` are changed to a variance and a scale."""

    variance: Number
    scale: Number
    shape: Covariance
    height: Number
    width: Number

    def __call__(self, r: Array) -> Array:
        return self.variance / self.height * self.shape(r * (self.width / self.scale))


@dataclass(frozen=True)
class FieldComponent:
    """A family of this `shape`, with another strength and scale. A field's strength is its variance."""

    shape: Family
    strength: float
    scale: float

    @property
    def family(self) -> Family:
        values = [self.strength, self.scale, *jax.tree.leaves(self.shape)[2:]]
        return FamilyKind.of(self.shape).build(np.array(values, dtype=float))

    @property
    def is_gaussian(self) -> bool:
        return isinstance(self.shape, Covariance)

    @property
    def kappa(self) -> float:
        """Of a cluster process."""
        return float(jax.tree.leaves(self.family)[0])

    @property
    def usual_pixel(self) -> float:
        """The side of a pixel that suits the scale. A strong field has narrow peaks."""
        steepness = max(self.strength / 1.6, 1) ** 0.5 if self.is_gaussian else 1
        return self.scale / (FamilyKind.of(self.shape).pixels_per_scale * steepness)

    @property
    def pixel(self) -> float:
        """The side that resolves the clustering. It is smaller if a covariance falls faster than ours do."""
        r = self.usual_pixel * 0.5 ** np.arange(20)
        is_close = self.log_pcf(r) > 0.98 * self.strength * np.exp(-self.usual_pixel / self.scale)
        return float(r[np.r_[is_close[:-1], True].argmax() if self.is_gaussian else 0])

    def log_pcf(self, r: np.ndarray) -> np.ndarray:
        """For a log-Gaussian field, this is its covariance."""
        return log_pcf(self.family, r)


def components_of(kind: FamilyKind, values: Values) -> list[FieldComponent]:
    """The independent fields whose product is the model's, finest first."""
    if kind.scales == 1 and kind.is_built_in:
        return [FieldComponent(kind.template, *values)]
    return sorted(map(_component, parts_of(kind.build(values))), key=lambda part: part.scale)


def _component(part: Family) -> FieldComponent:
    if (kind := FamilyKind.of(part)).is_built_in:
        return FieldComponent(kind.template, *kind.values_of(part))  # type: ignore[arg-type]
    # A user's fields may mean anything, so the scale is where the covariance has fallen by a factor e.
    heights = log_pcf(part, PROBES)
    past = int(np.argmax(np.r_[heights[:-1], -np.inf] < heights[0] / np.e))
    height, width = (
        heights[0],
        np.interp(heights[0] / np.e, heights[[past, past - 1]], PROBES[[past, past - 1]]),
    )
    return FieldComponent(_Stretched(height, width, part, height, width), height, width)  # type: ignore[arg-type]
