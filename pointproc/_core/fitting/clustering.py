"""Step 2: the objectives for the cluster parameters, and their optimiser.

Distances are in units of the pair distance R, and parameters are the logarithms of the family's values.
A member's data are a few hundred numbers, so this is NumPy: it would take longer to compile than ever to run.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np

from pointproc._core.families import Family
from pointproc._core.fitting.radial import RADII

DATA_NODES = np.linspace(0, 1, 512) ** 2
CONTRAST_POWER = 0.25
_NODES = np.concatenate([DATA_NODES, RADII])
_WIDTHS, _ANNULI = np.diff(DATA_NODES), math.pi * np.diff(DATA_NODES**2)
_MAX_ITERATIONS = 80
_DIFFERENCE = 1e-3
_STEP_LENGTHS = 0.4 ** np.arange(7)
# After a Newton step this short, the error is about its square.
_LAST_STEP = 1e-4


class Optimum(NamedTuple):
    parameters: np.ndarray  # (member, value)
    value: np.ndarray
    curvature: np.ndarray  # (member, value, value): minus the Hessian
    on_bound: np.ndarray  # (member, value): -1 on the lower bound, 1 on the upper
    converged: np.ndarray


@dataclass(frozen=True)
class Objective:
    """What each member maximises; it is zero for a Poisson model.

    For the likelihoods, `data` (member, node) is each node's share of the pairs and the value is per pair.
    `rings` is the trend's autocorrelation, or for "palm" its correlation with the events, per pair.
    For "contrast", `data` is the estimated K at the nodes, to the `CONTRAST_POWER`.
    """

    family: Family
    method: str
    data: np.ndarray
    rings: np.ndarray

    def of(self, members: np.ndarray) -> "Objective":
        return Objective(self.family, self.method, self.data[members], self.rings[members])

    def __call__(self, parameters: np.ndarray) -> np.ndarray:
        """(member, point), from (member, point, value)."""
        return self.given(*_model_terms(self.family, self.method, parameters))

    def given(self, at_data: np.ndarray, g: np.ndarray, restraint: np.ndarray) -> np.ndarray:
        if self.method == "contrast":
            observed = self.data[:, None, 1:]
            poisson = (observed - np.cumsum(_ANNULI) ** CONTRAST_POWER) ** 2 @ _WIDTHS
            value = 1 - (observed - at_data) ** 2 @ _WIDTHS / poisson
        else:
            expected, poisson = (g @ self.rings[..., None])[..., 0], self.rings.sum(axis=1, keepdims=True)
            level = np.log(expected / poisson) if self.method == "composite" else expected - poisson
            value = (at_data @ self.data[..., None])[..., 0] - level
        return np.fmax(value - restraint, -np.inf)


def _model_terms(
    family: Family, method: str, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """What an objective needs of the model: log g (or a power of K) at the data's nodes, g on the rings, and
    the restraint."""
    values = np.exp(parameters).transpose(2, 0, 1)
    log_g = family.log_pcf(_NODES, values[..., None], np)
    at_data, g = log_g[..., : len(DATA_NODES)], np.exp(log_g[..., len(DATA_NODES) :])
    if method == "contrast":
        at_data = np.exp(at_data)
        at_data = np.cumsum(_ANNULI * (at_data[..., 1:] + at_data[..., :-1]) / 2, axis=-1) ** CONTRAST_POWER
    return at_data, g, family.restraint(values)


@lru_cache(maxsize=32)
def _starts(family: Family, method: str) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray, np.ndarray]]:
    starts = np.log(family.starts())
    return starts, _model_terms(family, method, starts[None])


@cache
def _stencil(count: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points about a centre, and the weights on their rises that give the gradient and the curvature."""
    first, second = np.triu_indices(count, 1)
    axes = np.eye(count)
    directions = np.vstack([axes, axes[first] + axes[second]])
    # The curvature along each direction is a sum of its entries; this undoes those sums.
    entries = np.zeros((len(directions), count, count))
    entries[np.arange(count), np.arange(count), np.arange(count)] = 1.0
    for row, (a, b) in enumerate(zip(first.tolist(), second.tolist(), strict=True), count):
        entries[[row, a, b], a, b] = entries[[row, a, b], b, a] = 0.5, -0.5, -0.5
    slopes = np.eye(len(directions), count) / (2 * _DIFFERENCE)
    return (
        _DIFFERENCE * np.vstack([np.zeros(count), directions, -directions]),
        np.vstack([slopes, -slopes]),
        -np.tile(entries.reshape(len(entries), -1), (2, 1)) / _DIFFERENCE**2,
    )


def maximise(objective: Objective, hints: np.ndarray) -> Optimum:
    """Newton's method inside the bounds, from the best of a grid of starts and of each member's hint.

    `hints` (member, value) may be NaN.
    """
    (low, high), (starts, terms) = (
        np.log(objective.family.search_box()),
        _starts(objective.family, objective.method),
    )
    found = objective.given(*terms)
    point, value = starts[found.argmax(axis=1)], found.max(axis=1)
    if np.isfinite(hints).any():
        better = objective(np.where(np.isfinite(hints), hints, point)[:, None])[:, 0] > value
        point[better & np.isfinite(hints[:, 0])] = hints[better & np.isfinite(hints[:, 0])]
    members, count = point.shape
    curvature, size, active = np.zeros((members, count, count)), np.ones(members), np.arange(members)
    for _ in range(_MAX_ITERATIONS):
        part = objective if len(active) == members else objective.of(active)
        point[active], value[active], curvature[active], size[active], going = _advance(
            part, point[active], low, high
        )
        if not len(active := active[going]):
            break
    return Optimum(point, value, curvature, (point >= high) * 1 - (point <= low), size < 2e-3)


def _advance(
    objective: Objective, point: np.ndarray, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, ...]:
    """The next point, its value, the curvature here, the Newton step's size, and whether to go on."""
    members, count = point.shape
    offsets, to_gradient, to_curvature = _stencil(count)
    around = objective(point[:, None] + offsets)
    here, rises = around[:, 0], (around[:, 1:] - around[:, :1])[:, None]
    rises[~np.isfinite(rises)] = 0.0
    gradient, curvature = (rises @ to_gradient)[:, 0], (rises @ to_curvature).reshape(members, count, count)
    free = ~(((point <= low) & (gradient < 0)) | ((point >= high) & (gradient > 0)))
    coupled = (free[:, :, None] & free[:, None]) | np.eye(count, dtype=bool)
    step = _ascent(gradient * free, curvature * coupled)
    size = np.where(np.isfinite(around).all(axis=1), np.abs(step).max(axis=1), np.inf)
    trials = (point[:, None] + _STEP_LENGTHS[:, None] * step[:, None]).clip(low, high)
    found = np.full(trials.shape[:2], -np.inf)
    found[:, :1] = objective(trials[:, :1])
    # Near the optimum the whole step is the best, if it is a step up at all.
    if (unsure := (size > _LAST_STEP) & ((size > 0.1) | (found[:, 0] <= here))).any():
        found[unsure, 1:] = objective.of(unsure)(trials[unsure, 1:])
    best = found.max(axis=1)
    moved = np.where((best > here)[:, None], trials[np.arange(members), found.argmax(axis=1)], point)
    return moved, np.maximum(best, here), curvature, size, (best > here) & (size > _LAST_STEP)


def _ascent(gradient: np.ndarray, curvature: np.ndarray) -> np.ndarray:
    """Newton steps of length at most 1, with each curvature shifted until it is positive."""
    eigenvalues, vectors = np.linalg.eigh(curvature)
    shifted = eigenvalues + 2 * np.maximum(-eigenvalues[:, :1], 0.0) + 1e-14
    step = (vectors * ((gradient[:, None] @ vectors) / shifted[:, None])).sum(axis=2)
    return step / np.maximum(np.abs(step).max(axis=1, keepdims=True), 1.0)
