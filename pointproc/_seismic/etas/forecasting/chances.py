"""The chance of a large event, and the number of small ones, from simulated catalogues."""

from __future__ import annotations

import numpy as np

from pointproc._seismic.etas.magnitudes import Magnitudes
from pointproc._seismic.recurrence.binning import NOISE

# Below this share of catalogues, counting those with an event is too noisy.
_RARE = 0.2
_FINEST_STEP = 0.01


class Chances:
    """`marks` are in time order within each of `nsim` catalogues, whose `numbers` increase."""

    def __init__(self, magnitudes: Magnitudes, marks: np.ndarray, numbers: np.ndarray, nsim: int) -> None:
        step = magnitudes.bins.width or _FINEST_STEP
        self._sizes = np.arange(magnitudes.mc, magnitudes.maximum + step, step)
        self._shares = np.array([magnitudes.share_from(size) for size in self._sizes])
        least, apart = self._sizes - magnitudes.base - NOISE, numbers * (marks.max(initial=0.0) + 1)
        so_far, is_first = np.maximum.accumulate(marks + apart) - apart, np.diff(numbers, prepend=-1) > 0
        largest, before = so_far[np.roll(is_first, -1)], np.where(is_first, -1.0, np.roll(so_far, 1))
        counted = (len(largest) - np.searchsorted(np.sort(largest), least)) / nsim
        # Each event up to a catalogue's first large one had the same chance of being large.
        by_trials = self._shares * np.searchsorted(np.sort(before), least) / nsim
        found = np.where(counted >= _RARE, counted, by_trials.clip(max=1.0))
        # The two estimates differ by chance, and a larger event must never come out the likelier.
        self._chances, self._magnitudes = np.maximum.accumulate(found[::-1])[::-1], magnitudes

    def __call__(self, magnitude: float) -> float:
        return float(
            np.interp(self._magnitudes.share_from(magnitude), self._shares[::-1], self._chances[::-1])
        )


def with_smaller_events(rng: np.random.Generator, counts: np.ndarray, ratio: float) -> np.ndarray:
    """The counts from a lower magnitude, at which there are `ratio` times as many events.

    A catalogue with no event still has small ones, so each count is taken as Poisson about a gamma rate.
    """
    # The few catalogues with a great sequence say nothing of the rate in the rest.
    is_ordinary = counts <= 3 * np.quantile(counts, 0.75) + 5
    mean = max(counts[is_ordinary].mean(), 0.5 / len(counts))
    # Small counts hardly show how much the rate varies, so two standard errors are added to what they show.
    excess = max(counts[is_ordinary].var() - mean, 0.0) + 2 * mean * np.sqrt(2 / len(counts))
    shape = max(mean**2 / excess, 1.0)
    rates = np.where(is_ordinary, rng.gamma(counts + shape, 1 / (1 + shape / mean)), rng.gamma(counts))
    return counts + rng.poisson(rates * (ratio - 1))
