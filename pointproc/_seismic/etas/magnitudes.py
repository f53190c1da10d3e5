"""The magnitudes that a model counts, and their law."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pointproc._base.errors import InputError
from pointproc._seismic.etas.parameters import LN10
from pointproc._seismic.recurrence.binning import NOISE, Bins, check_magnitude

# Without a stated maximum, events may be this much larger than the largest on record.
HEADROOM = 1.0
_LARGEST_KNOWN = 9.5
_NODES = 400


def usual_maximum(largest: float) -> float:
    return round(max(min(largest + HEADROOM, _LARGEST_KNOWN), largest + 0.1), 6)


@dataclass(frozen=True)
class Magnitudes:
    """Gutenberg-Richter from the bin `mc` to the bin `maximum`. A mark is the height above `base`."""

    bins: Bins
    mc: float
    b: float
    maximum: float

    @property
    def base(self) -> float:
        return self.mc - self.bins.width / 2

    def counted(self, magnitudes: np.ndarray) -> np.ndarray:
        return self.bins.snap(magnitudes) >= self.base - NOISE

    def marks(self, magnitudes: np.ndarray) -> np.ndarray:
        return np.maximum(self.bins.snap(magnitudes) - self.base, 0)

    def values(self, marks: np.ndarray) -> np.ndarray:
        return np.round(marks + self.base, 9)

    def up_to(self, maximum: float | None) -> Magnitudes:
        if maximum is None:
            return self
        if check_magnitude("max_magnitude", maximum) <= self.mc:
            raise InputError(f"max_magnitude ({maximum:g}) must be above mc ({self.mc:g}).")
        return Magnitudes(self.bins, self.mc, self.b, float(maximum))

    def allowing_for(self, marks: np.ndarray) -> Magnitudes:
        """With room above the largest of these events, which a fit may not have seen."""
        return self.up_to(max(self.maximum, usual_maximum(float(self.values(marks.max(initial=0.0))))))

    @property
    def _top(self) -> float:
        """The mark of the upper edge of the last bin."""
        width = self.bins.width
        return (
            width * math.floor((self.maximum - self.mc) / width + 1.001) if width else self.maximum - self.mc
        )

    def _share_above(self, mark: np.ndarray | float) -> np.ndarray:
        beyond = 10 ** (-self.b * self._top)
        return np.maximum(10 ** (-self.b * np.asarray(mark)) - beyond, 0) / (1 - beyond)

    def share_from(self, magnitude: float) -> float:
        """The share of events of this magnitude or more."""
        return float(self._share_above(self.bins.at_or_above(magnitude) - self.mc))

    def quadrature(self) -> tuple[np.ndarray, np.ndarray]:
        """Marks and their probabilities."""
        edges = np.linspace(
            0, self._top, 1 + (round(self._top / self.bins.width) if self.bins.width else _NODES)
        )
        return (edges[1:] + edges[:-1]) / 2, -np.diff(self._share_above(edges))

    def draw(self, rng: np.random.Generator, count: int) -> np.ndarray:
        rate, width = self.b * LN10, self.bins.width
        marks = -np.log1p(rng.random(count) * math.expm1(-rate * self._top)) / rate
        return width * (np.floor(marks / width) + 0.5) if width else marks
