"""What is usual for the aftershocks of a large event, and how much one sequence differs from another.

A fit describes the average event, and so mostly small ones. It gives a large event too few aftershocks, in
too small a zone, and gives all events of one size the same number. Here the direct aftershocks within a large
event's zone follow Omori's law times a random factor, which drifts from one decade of lag to the next.

The constants were chosen on the mainshocks of California and of BMKG's catalogue.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.magnitudes import Magnitudes

# The edges, in days, of the spans of lag in which the factor is constant.
SPANS = np.r_[0.0, 10 ** np.arange(-1.5, 3), 1e7]
_DELAY, _POWER = 0.005, 1.2
# The log of Omori's constant for an event this far above the least magnitude, and its growth a unit of b.
_USUAL_MARK, _USUAL_LOG_SIZE, _GROWTH = 2.1, -1.5, 2.0
# The spread of the factor's log: in a zone's events together, in each for all time, and in its drift.
SHARED_SPREAD, _OWN_SPREAD, _DRIFT, _DRIFT_DECADES = 0.5, 1.0, 0.75, 1.5
# The same for a region's usual factor.
_REGION_SPREAD, _REGION_DRIFT = 0.5, 0.4
_DECADES_APART = np.abs(np.subtract.outer(*[np.arange(len(SPANS) - 1)] * 2))
OWN_COVARIANCE = _OWN_SPREAD**2 + _DRIFT**2 * np.exp(-_DECADES_APART / _DRIFT_DECADES)
REGION_COVARIANCE = _REGION_SPREAD**2 + _REGION_DRIFT**2 * np.exp(-_DECADES_APART / _DRIFT_DECADES)
_LOG_MEAN_FACTOR = (OWN_COVARIANCE[0, 0] + SHARED_SPREAD**2 + REGION_COVARIANCE[0, 0]) / 2
_QUIET_DAYS = 30


def rupture_km(magnitude: np.ndarray | float) -> np.ndarray:
    """The length of a rupture (Wells and Coppersmith 1994)."""
    return 10 ** (0.59 * np.asarray(magnitude) - 2.44)


def zone_km(magnitude: np.ndarray | float) -> np.ndarray:
    """The radius about an epicentre that holds its aftershocks."""
    return 20 + 1.5 * rupture_km(magnitude)


def omori_count(lag: np.ndarray | float) -> np.ndarray:
    """The integral of the decay from zero to each lag."""
    return (_DELAY ** (1 - _POWER) - (np.maximum(lag, 0) + _DELAY) ** (1 - _POWER)) / (_POWER - 1)


def omori_lag(count: np.ndarray) -> np.ndarray:
    """The inverse of `omori_count`."""
    return (_DELAY ** (1 - _POWER) - (_POWER - 1) * count) ** (1 / (1 - _POWER)) - _DELAY


def span_counts(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(..., span): `omori_count` at the two ends of each span's part between two lags."""
    edges = omori_count(np.clip(SPANS, first[..., None], np.maximum(first, last)[..., None]))
    return edges[..., :-1], edges[..., 1:]


@dataclass(frozen=True)
class SequenceLaw:
    """In each span, the log of a region's usual factor is `shift`, as so many earlier `sequences` show.

    `fitted` is the log of the Omori constant that ETAS implies at the least magnitude, and its growth a unit.
    Before the shift, no event has fewer aftershocks on average than that.
    """

    magnitudes: Magnitudes
    shift: np.ndarray
    covariance: np.ndarray
    fitted: tuple[float, float]
    sequences: int = 0

    @classmethod
    def generic(cls, magnitudes: Magnitudes, fitted: tuple[float, float] = (-np.inf, 0.0)) -> SequenceLaw:
        return cls(magnitudes, np.zeros(len(REGION_COVARIANCE)), REGION_COVARIANCE, fitted)

    def log_size(self, mark: np.ndarray) -> np.ndarray:
        """(event, span): the median, in logs, of Omori's constant."""
        usual = _USUAL_LOG_SIZE + _GROWTH * self.magnitudes.b * (mark - _USUAL_MARK)
        least = self.fitted[0] + self.fitted[1] * mark - _LOG_MEAN_FACTOR
        return np.maximum(usual, least)[:, None] + self.shift

    def usual_counts(self, mark: np.ndarray, first: np.ndarray, last: np.ndarray) -> np.ndarray:
        """The median number of direct aftershocks between two lags."""
        low, high = span_counts(first, last)
        return (np.exp(self.log_size(mark)) * (high - low)).sum(axis=1)

    @property
    def event_covariance(self) -> np.ndarray:
        """Of the logs about `log_size`, for an event of which nothing is known."""
        return OWN_COVARIANCE + SHARED_SPREAD**2 + self.covariance


def is_mainshock(events: Events, row: int, radius: float) -> bool:
    """Whether no event as large lies within the radius in the 30 days before."""
    time = events.time[row]
    before = slice(*np.searchsorted(events.time, [time - _QUIET_DAYS, time]))
    near = np.hypot(*(events.xy[before] - events.xy[row]).T) <= radius
    return not (near & (events.mark[before] >= events.mark[row] - 1e-6)).any()
