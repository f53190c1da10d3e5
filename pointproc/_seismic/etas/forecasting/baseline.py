"""The forecast to beat: Reasenberg and Jones's (1989) model with a prior, after Page et al. (2016).

The rate is A 10^M / (t + c) plus the zone's earlier mean rate. The prior of log A comes from earlier
mainshocks.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

_DELAY, _PRIOR_DAYS = 0.03, 30.0
# The sizes of the negative binomial laws of the count so far, and of the forecast.
_PAST_SIZE, _FUTURE_SIZE = 3, 2
# With too few earlier mainshocks: log10 of A at a least magnitude of zero, and the spread of its natural log.
LEAST_EARLIER, _GENERIC = 3, (-2.2, 1.3)


class Aftermath(NamedTuple):
    """A mainshock, and the `lags` of the events in its zone. The record began `watched` days before it."""

    magnitude: float
    lags: np.ndarray
    watched: float

    def between(self, first: float, last: float) -> int:
        return int(np.count_nonzero((self.lags >= first) & (self.lags < last) & (self.lags != 0)))


def _decay(first: float, last: float) -> float:
    return math.log((last + _DELAY) / (first + _DELAY))


def prior_from(earlier: Sequence[Aftermath], mc: float) -> tuple[float, float]:
    """The mean and the spread of log A."""
    if len(earlier) < LEAST_EARLIER:
        return (_GENERIC[0] - mc) * math.log(10), _GENERIC[1]
    logs = np.log([(one.between(0, _PRIOR_DAYS) + 0.5) / 10**one.magnitude for one in earlier])
    return float(logs.mean() - math.log(_decay(0, _PRIOR_DAYS))), float(logs.std(ddof=1))


def baseline_counts(
    rng: np.random.Generator,
    prior: tuple[float, float],
    sequence: Aftermath,
    lags: tuple[float, float],
    nsim: int,
) -> np.ndarray:
    """Draws of the count between two lags, given the count before the first."""
    (first, last), deviations = lags, np.linspace(-6, 6, 481)
    sizes = np.exp(prior[0] + prior[1] * deviations) * 10**sequence.magnitude
    steady = sequence.between(-sequence.watched, 0) / max(sequence.watched, 1.0)
    mean, seen = sizes * _decay(0, first) + steady * first, sequence.between(0, first)
    logs = seen * np.log(mean) - (seen + _PAST_SIZE) * np.log(mean + _PAST_SIZE) - deviations**2 / 2
    weights = np.exp(logs - logs.max())
    mean = rng.choice(sizes, nsim, p=weights / weights.sum()) * _decay(first, last) + steady * (last - first)
    return rng.negative_binomial(_FUTURE_SIZE, _FUTURE_SIZE / (_FUTURE_SIZE + mean))
