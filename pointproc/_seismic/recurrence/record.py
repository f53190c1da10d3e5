"""What a law was fitted to: the magnitudes of each period, and where each period is complete."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pointproc._seismic.recurrence.binning import NOISE, Bins, Sample


@dataclass(frozen=True)
class MagnitudeRecord:
    """For each period: all its magnitudes, its Mc and its share of the duration."""

    parts: tuple[Sample, ...]
    mc: np.ndarray
    share: np.ndarray

    @classmethod
    def steady(cls, sample: Sample, mc: float) -> "MagnitudeRecord":
        return cls((sample,), np.array([mc]), np.ones(1))

    @property
    def bins(self) -> Bins:
        return self.parts[0].bins

    @property
    def lowest(self) -> float:
        return float(self.mc.min())

    @cached_property
    def every(self) -> Sample:
        return Sample.joined(self.parts)

    @cached_property
    def complete(self) -> Sample:
        return Sample.joined([part.above(mc) for part, mc in zip(self.parts, self.mc, strict=True)])

    def raised_to(self, mc: float | np.ndarray) -> "MagnitudeRecord":
        return replace(self, mc=np.array([self.bins.at_or_above(m) for m in np.maximum(self.mc, mc)]))

    def watched(self, magnitudes: np.ndarray) -> np.ndarray:
        """The share of the duration in which each magnitude is complete."""
        return (magnitudes[:, None] >= self.mc - NOISE) @ self.share

    def scaled(self) -> Sample:
        """The counts that a record would hold if it were complete from the lowest Mc throughout."""
        sample = self.complete
        return Sample(sample.values, sample.counts / self.watched(sample.values), self.bins)
