"""Fitting the fields, and choosing how many are shared by leaving out one block of the window at a time."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pointproc._models.multitype.fields.likelihood import RING_RADII, Likelihood, misfit, ring_weights
from pointproc._models.multitype.fields.structure import Fields

MOST_CHOSEN = 5
# A whole standard error drops fields that are there, and none admits many that are not.
_LEAST_GAIN_IN_ERRORS = 0.5
# Akaike's price for a variance and a scale.
LEAST_GAIN = 2.0
_START_SCALES = (0.08, 0.25, 0.8)
_LEAST_FREE_VARIANCE = -0.5
# Observed and expected pairs, weighted.
Counts = tuple[np.ndarray, np.ndarray]


class Tallies(NamedTuple):
    """Pairs (block, couple, ring): `observed`, and `expected` of independent types with the fitted trends.

    Without a block the trends would differ, and `refitted` (block, couple) is that factor on the expected.
    """

    observed: np.ndarray
    expected: np.ndarray
    refitted: np.ndarray
    events: np.ndarray  # (couple,): of the rarer type


@dataclass(frozen=True)
class Candidate:
    """`gains` (type,) are what the fields add to the likelihood of each type's own pairs.

    `held_out` (block,) is the misfit in each block of a fit that left it out.
    """

    fields: Fields
    converged: bool
    gains: np.ndarray
    held_out: np.ndarray

    def gain_over(self, simpler: "Candidate") -> tuple[float, float]:
        """In the held-out blocks, with its standard error."""
        gains = simpler.held_out - self.held_out
        return float(gains.sum()), float(gains.std(ddof=1) * np.sqrt(len(gains)))


def climb(tallies: Tallies, types: int, shared: int | None) -> tuple[list[Candidate], int]:
    """The fits with 0, 1, … shared fields, and the number chosen.

    A field is added while its gain is clear enough. The first that fails ends the list.
    """
    ladder = [_fit(tallies, types, None)]
    while len(ladder) <= (min(types - 1, MOST_CHOSEN) if shared is None else shared):
        ladder.append(_fit(tallies, types, ladder[-1].fields))
        gain, error = ladder[-1].gain_over(ladder[-2])
        if shared is None and not gain > max(_LEAST_GAIN_IN_ERRORS * error, LEAST_GAIN):
            return ladder, len(ladder) - 2
    return ladder, len(ladder) - 1


def jackknife_correlations(tallies: Tallies, fields: Fields) -> np.ndarray:
    """(fit, type, type): on all the pairs, then without each block.

    Own variances may go below zero here. Held at zero, they would hide how far a correlation near ±1 varies.
    """
    likelihood = Likelihood(len(fields.loadings), len(fields.shared_scales), _LEAST_FREE_VARIANCE)
    whole, _, rest = _weighted(tallies)
    best = likelihood.minimise(likelihood.point_of(fields)[None], *whole).points
    without = likelihood.minimise(best.repeat(len(rest[0]), axis=0), *rest).points
    return np.array([likelihood.fields_at(point).correlation for point in (*best, *without)])


def _weighted(tallies: Tallies) -> tuple[Counts, Counts, Counts]:
    """In the whole window, in each block, and without each block."""
    weights = ring_weights(tallies.observed.sum(axis=0), tallies.expected.sum(axis=0), tallies.events)
    observed, expected = tallies.observed * weights, tallies.expected * weights
    whole = observed.sum(axis=0), expected.sum(axis=0)
    rest = whole[0] - observed, (whole[1] - expected) * tallies.refitted[..., None]
    # A block is expected to hold what leaving it out takes away, lest its chance count of events swamp g.
    return whole, (observed, whole[1] - rest[1]), rest


def _fit(tallies: Tallies, types: int, simpler: Fields | None) -> Candidate:
    likelihood = Likelihood(types, 0 if simpler is None else len(simpler.shared_scales) + 1)
    whole, in_blocks, rest = _weighted(tallies)

    def best_of(starts: list[Fields]) -> tuple[np.ndarray, bool]:
        found = likelihood.minimise(np.array([likelihood.point_of(start) for start in starts]), *whole)
        return found.points[[found.losses.argmin()]], bool(found.converged[found.losses.argmin()])

    first = likelihood.fields_at(best_of(_starts(*whole, types, simpler))[0][0])
    best, converged = best_of([first, *_revived(first)])
    without = likelihood.minimise(best.repeat(len(rest[0]), axis=0), *rest).points
    gains = -misfit(likelihood.log_pcf(best)[0], *whole).sum(axis=1)
    held_out = misfit(likelihood.log_pcf(without), *in_blocks).sum(axis=(1, 2))
    return Candidate(
        likelihood.fields_at(best[0]).ordered(), converged, _square(gains, types).diagonal(), held_out
    )


def _starts(observed: np.ndarray, expected: np.ndarray, types: int, simpler: Fields | None) -> list[Fields]:
    """At each of a few scales: the `simpler` fit with a field for what it leaves, and a fresh start."""
    starts = []
    for scale in _START_SCALES:
        covariance, scales = _rough_covariance(observed, expected, types, scale), np.full(types, scale)
        variances = covariance.diagonal().clip(0.05)
        if simpler is None:
            starts.append(Fields(np.zeros((types, 0)), np.zeros(0), variances, scales))
            continue
        likelihood = Likelihood(types, count := len(simpler.shared_scales))
        explained = expected * np.exp(likelihood.log_pcf(likelihood.point_of(simpler)[None])[0])
        added = _factors(_rough_covariance(observed, explained, types, scale), 1)
        own = np.maximum(simpler.own_variances - added[:, 0] ** 2, 0.05)
        loadings = np.hstack([simpler.loadings, added])
        starts.append(Fields(loadings, np.r_[simpler.shared_scales, scale], own, simpler.own_scales))
        loadings = _factors(covariance - np.diag(variances / 2), count + 1)
        own = np.maximum(variances - (loadings**2).sum(axis=1), 0.05)
        starts.append(Fields(loadings, np.full(count + 1, scale), own, scales))
    return starts


def _revived(fields: Fields) -> list[Fields]:
    """An own field that has lost its variance cannot change its scale, so it gets another chance."""
    if not (lost := fields.own_variances == 0).any():
        return []
    loadings, variances = fields.loadings * np.where(lost, 0.8, 1)[:, None], fields.own_variances + 0.3 * lost
    scales = (np.where(lost, scale, fields.own_scales) for scale in _START_SCALES)
    return [Fields(loadings, fields.shared_scales, variances, each) for each in scales]


def _rough_covariance(observed: np.ndarray, expected: np.ndarray, types: int, scale: float) -> np.ndarray:
    """(type, type): the log ratios regressed on one shape."""
    shape, ratios = np.exp(-RING_RADII / scale), np.log((observed + 0.5) / (expected + 0.5))
    weights = observed + 0.5
    return _square((weights * ratios) @ shape / (weights @ shape**2), types).clip(-4, 4)


def _factors(covariance: np.ndarray, count: int) -> np.ndarray:
    """Loadings of zero are a stationary point, so none starts there."""
    values, vectors = np.linalg.eigh(covariance)
    return vectors[:, -count:] * np.sqrt(values[-count:].clip(0.05)) + 0.01


def _square(by_couple: np.ndarray, types: int) -> np.ndarray:
    square, (first, second) = np.zeros((types, types)), np.triu_indices(types)
    square[first, second] = square[second, first] = by_couple
    return square
