"""A statistic, computed alike for the data and for simulated patterns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointproc._base.errors import InputError
from pointproc._checks.envelopes.rounding import Rounding
from pointproc._explore.kernel import KernelSmoother
from pointproc._models.fitting import problem as member
from pointproc._models.fitting.engine import estimate_all
from pointproc._models.fitting.settings import Settings
from pointproc._models.protocol import CheckableModel, Seed
from pointproc._models.trend import Trend
from pointproc._spatial.pattern import replicate_pattern

_MAX_REDRAWS = 200


@dataclass(frozen=True)
class Curves:
    values: np.ndarray
    redrawn: int = 0
    distance_error: float = 0.0

    @classmethod
    def joined(cls, parts: list["Curves"]) -> "Curves":
        redrawn, error = sum(part.redrawn for part in parts), max(part.distance_error for part in parts)
        return cls(np.vstack([part.values for part in parts]), redrawn, error)


@dataclass(frozen=True)
class Statistic:
    """A summary function with its rule for the intensity: "kernel", "constant" or "fit" (the trend,
    refitted).
    """

    summary: Any
    intensity: str
    smoother: KernelSmoother | None
    trend: Trend
    level: int
    rounding: Rounding | None = None

    @property
    def least_events(self) -> int:
        return member.least_events(len(self.trend.columns), Settings(None)) if self.intensity == "fit" else 2

    def __call__(self, xy: np.ndarray) -> Curves:
        values, error = self.summary(xy, self._intensity(xy))
        return Curves(values[None], 0, error)

    def _intensity(self, xy: np.ndarray) -> np.ndarray:
        if self.smoother is not None:
            return self.smoother.leave_one_out(xy)
        if self.intensity == "constant":
            return np.full(len(xy), len(xy) / self.trend.window.area)
        pattern = replicate_pattern(xy, self.trend.window)
        (refit,) = estimate_all([(pattern, self.trend)], Settings(None, level=max(self.level, 1)))
        values = self.trend.at_simulated(xy)
        return np.exp(values.matrix @ refit.coef + values.offset)


def usable_patterns(
    model: CheckableModel, seed: Seed, numbers: range, least_events: int, rounding: Rounding | None
) -> Iterator[tuple[np.ndarray, int]]:
    """Patterns, each with how often it was drawn again. The data had enough events, so these must too."""
    for number, pattern in zip(numbers, model.simulate(seed, numbers), strict=True):
        xy, redrawn = pattern.xy, 0
        while len(xy := xy if rounding is None else rounding(xy)) < least_events:
            redrawn += 1
            if redrawn > _MAX_REDRAWS:
                raise InputError(f"The model almost never gives a pattern of {least_events} events or more.")
            xy = next(model.simulate((*seed, 0, redrawn), range(number, number + 1))).xy
        yield xy, redrawn


def simulated_curves(numbers: range, model: CheckableModel, statistic: Statistic, seed: Seed) -> Curves:
    """Each pattern is forgotten as soon as its curve is known."""
    parts = []
    for xy, redrawn in usable_patterns(model, seed, numbers, statistic.least_events, statistic.rounding):
        curve = statistic(xy)
        parts.append(Curves(curve.values, redrawn, curve.distance_error))
    return Curves.joined(parts)
