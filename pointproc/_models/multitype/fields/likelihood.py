"""The fields' composite likelihood on pairs counted by ring and by couple of types, and its optimiser.

Lengths are in units of the pair distance R. A couple is (i, j) with i ≤ j, in the order of `np.triu_indices`.
The data are a few hundred numbers, so this is NumPy.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pointproc._core.kinds import MAX_VARIANCE
from pointproc._models.multitype.fields.structure import Fields

# Rings are unions of so many even steps, and narrow where g changes fastest.
STEPS = 96
RING_STEPS = np.unique(np.rint(np.linspace(0, 1, 21) ** 1.5 * STEPS).astype(int))
RING_EDGES = RING_STEPS / STEPS
RING_RADII = 2 / 3 * np.diff(RING_EDGES**3) / np.diff(RING_EDGES**2)
LEAST_SCALE, MOST_SCALE = 0.015, 4.0
# Past so many pairs, a ring's error comes from the fields and not from counting, so more add little weight.
_AMPLE_PAIRS = 200.0
# Weak restraints hold what the pairs leave open, such as the scale of a field without variance.
_USUAL_SCALE, _SCALE_PRECISION, _VARIANCE_PRICE = 0.25, 1.0, 0.25
_MAX_ITERATIONS = 400
_SETTLED = 1e-4


class Optima(NamedTuple):
    points: np.ndarray  # (member, parameter)
    losses: np.ndarray
    converged: np.ndarray


def ring_weights(observed: np.ndarray, expected: np.ndarray, events: np.ndarray) -> np.ndarray:
    """The pairs of a rare type repeat its few `events` (couple,), so fewer of them are ample."""
    return 1 / (1 + np.maximum(observed, expected) / np.minimum(_AMPLE_PAIRS, events / 2)[:, None])


def misfit(log_g: np.ndarray, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
    """Minus the log-likelihood of each ring's pairs, above that of independent Poisson processes."""
    return expected * np.expm1(log_g) - observed * log_g


@dataclass(frozen=True)
class Likelihood:
    """A point is the loadings, the shared fields' log scales, the own variances and the own log scales."""

    types: int
    shared: int
    least_variance: float = 0.0

    def point_of(self, fields: Fields) -> np.ndarray:
        parts = np.log(fields.shared_scales), fields.own_variances, np.log(fields.own_scales)
        return np.concatenate([fields.loadings.ravel(), *parts]).clip(*self._box)

    def fields_at(self, point: np.ndarray) -> Fields:
        loadings, shared, variances, own = (part[0] for part in self._parts(point[None]))
        return Fields(loadings, np.exp(shared), variances, np.exp(own))

    def _parts(self, points: np.ndarray) -> list[np.ndarray]:
        loadings, *rest = np.split(points, np.cumsum(self._sizes)[:-1], axis=1)
        return [loadings.reshape(len(points), self.types, self.shared), *rest]

    @property
    def _sizes(self) -> list[int]:
        return [self.types * self.shared, self.shared, self.types, self.types]

    def _each(self, loading: float, scale: float, variance: float) -> np.ndarray:
        return np.repeat([loading, scale, variance, scale], self._sizes)

    @cached_property
    def _box(self) -> tuple[np.ndarray, np.ndarray]:
        most = MAX_VARIANCE
        return (
            self._each(-math.sqrt(most), math.log(LEAST_SCALE), self.least_variance),
            self._each(math.sqrt(most), math.log(MOST_SCALE), most),
        )

    @cached_property
    def _restraint(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Its centre, curvature and slope. Variance has one price, whether shared or own."""
        return (
            self._each(0.0, math.log(_USUAL_SCALE), 0.0),
            self._each(2 * _VARIANCE_PRICE, _SCALE_PRECISION, 0.0),
            self._each(0.0, 0.0, _VARIANCE_PRICE),
        )

    @cached_property
    def _couples(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        first, second = np.triu_indices(self.types)
        return first, second, np.flatnonzero(first == second)

    def log_pcf(self, points: np.ndarray) -> np.ndarray:
        """(member, couple, ring)"""
        (loadings, shared, variances, own), (first, second, alike) = self._parts(points), self._couples
        log_g = (loadings[:, first] * loadings[:, second]) @ _decay(shared)[0]
        log_g[:, alike] += variances[..., None] * _decay(own)[0]
        return log_g

    def _jacobian(self, points: np.ndarray) -> np.ndarray:
        """(member, parameter, couple and ring)"""
        (loadings, shared, variances, own), (first, second, alike) = self._parts(points), self._couples
        (shape, stretch), (own_shape, own_stretch), unit = _decay(shared), _decay(own), np.eye(self.types)
        left, right = (loadings[:, side].transpose(0, 2, 1) for side in (first, second))
        partner = unit[:, None, first] * right[:, None] + unit[:, None, second] * left[:, None]
        is_own = np.eye(len(first))[alike][..., None]
        blocks = (
            partner[..., None] * shape[:, None, :, None],
            (left * right)[..., None] * stretch[:, :, None],
            is_own * own_shape[:, :, None],
            is_own * (variances[..., None] * own_stretch)[:, :, None],
        )
        size = len(first) * len(RING_RADII)
        shaped = [b.reshape(len(points), count, size) for b, count in zip(blocks, self._sizes, strict=True)]
        return np.concatenate(shaped, axis=1)

    def _loss(self, points: np.ndarray, observed: np.ndarray, expected: np.ndarray) -> np.ndarray:
        centre, curvature, slope = self._restraint
        restraint = (points - centre) ** 2 @ curvature / 2 + points @ slope
        return misfit(self.log_pcf(points), observed, expected).sum(axis=(1, 2)) + restraint

    def minimise(self, starts: np.ndarray, observed: np.ndarray, expected: np.ndarray) -> Optima:
        """Levenberg-Marquardt inside the bounds. The weighted counts are each member's, or shared by all.

        The core's Newton finds the same optima, but compiles for 2 to 3 s for each number of types and
        fields, where this takes 10 to 30 ms. Even compiled, it is 45 times slower with eight types. The
        Newton of ETAS, which takes one member at a time, is 5 times slower.
        """
        points, (low, high), (centre, curvature, slope) = starts.copy(), self._box, self._restraint
        members, count = points.shape
        observed, expected = (np.broadcast_to(a, (members, *a.shape[-2:])) for a in (observed, expected))
        losses, damping = self._loss(points, observed, expected), np.ones(members)
        going = np.arange(members)
        for _ in range(_MAX_ITERATIONS):
            here, found, base = points[going], observed[going], expected[going]
            mean, jacobian = base * np.exp(self.log_pcf(here)), self._jacobian(here)
            gradient = (jacobian @ (mean - found).reshape(len(here), -1, 1))[..., 0]
            gradient += curvature * (here - centre) + slope
            free = ~(((here <= low) & (gradient > 0)) | ((here >= high) & (gradient < 0)))
            hessian = (jacobian * mean.reshape(len(here), 1, -1)) @ jacobian.transpose(0, 2, 1)
            hessian *= free[:, :, None] & free[:, None]
            hessian += np.eye(count) * (curvature + damping[going, None])[:, None]
            step = -np.linalg.solve(hessian, (gradient * free)[..., None])[..., 0]
            trials = (here + step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1)).clip(low, high)
            gain = losses[going] - self._loss(trials, found, base)
            promised, better = -(step * gradient).sum(axis=1) / 2, gain > 0
            points[going[better]] = trials[better]
            losses[going[better]] -= gain[better]
            change = np.where(gain > promised / 2, 1 / 3, np.where(gain > promised / 8, 1.0, 5.0))
            damping[going] = np.maximum(damping[going] * change, 1e-3)
            if not len(going := going[~(promised < _SETTLED)]):
                break
        return Optima(points, losses, ~np.isin(np.arange(members), going))


def _decay(log_scales: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(member, field, ring): the correlation, and its derivative by the log scale."""
    x = RING_RADII * np.exp(-log_scales)[..., None]
    return np.exp(-x), x * np.exp(-x)
