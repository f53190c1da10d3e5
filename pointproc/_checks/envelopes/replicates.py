"""Statistics, computed alike for the data and for simulated patterns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pointproc._base.errors import InputError
from pointproc._checks.envelopes.rounding import Rounding
from pointproc._explore.kernel import KernelSmoother
from pointproc._models.fitting.engine import estimate_all
from pointproc._models.fitting.estimate import CONVERGED
from pointproc._models.fitting.problem import least_events
from pointproc._models.fitting.settings import Settings
from pointproc._models.protocol import CheckableModel, Seed
from pointproc._models.trend import Trend
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, replicate_pattern

_MAX_REDRAWS = 200


@dataclass(frozen=True)
class Curves:
    """One row of `values` a pattern.

    `redrawn` patterns had too few events, and the trend's refit to `unconverged` ones failed. Both kinds
    were drawn again.
    """

    values: np.ndarray
    redrawn: int = 0
    distance_error: float = 0.0
    unconverged: int = 0

    @classmethod
    def joined(cls, parts: Sequence[Curves]) -> Curves:
        return cls(
            np.vstack([part.values for part in parts]),
            sum(part.redrawn for part in parts),
            max(part.distance_error for part in parts),
            sum(part.unconverged for part in parts),
        )

    @property
    def notes(self) -> list[str]:
        """What the user must be told."""
        notes = {
            f"{self.redrawn} simulations had too few events for the statistic and were drawn again.": (
                self.redrawn
            ),
            f"The trend's refit did not converge for {self.unconverged} simulations, "
            "which were drawn again.": self.unconverged,
            f"Pairs were counted on a grid: distances are off by up to {self.distance_error:.3g}.": (
                self.distance_error
            ),
        }
        return [note for note, applies in notes.items() if applies]


class Summary(Protocol):
    """One value for each of `r`, from a pattern's coordinates and the intensity at them."""

    @property
    def r(self) -> np.ndarray: ...

    def __call__(self, xy: np.ndarray, intensity: np.ndarray, /) -> tuple[np.ndarray, float]:
        """The values, and the error in distances if pairs were counted on a grid."""
        ...


@dataclass(frozen=True, eq=False)
class ClassCounts:
    """The events in each of `count` classes. `classes` (row, column) gives the class of each cell."""

    grid: Grid
    classes: np.ndarray
    count: int

    @property
    def r(self) -> np.ndarray:
        return np.arange(float(self.count))

    def __call__(self, xy: np.ndarray, intensity: np.ndarray | None = None, /) -> tuple[np.ndarray, float]:
        return np.bincount(self.classes.ravel()[self.grid.cell_of(xy)], minlength=self.count) * 1.0, 0.0


@dataclass(frozen=True, eq=False)
class PatternSummary:
    """Any function of a whole pattern, marks included, that gives one value for each of `r`."""

    r: np.ndarray
    function: Callable[[PointPattern], np.ndarray]


@dataclass(frozen=True)
class Statistics:
    """Summaries of one pattern, whose values lie side by side in a row of `Curves`.

    They share one estimate of the intensity: "constant", "kernel" (by the `smoother`) or "fit" (the `trend`,
    refitted on the grid of that `level`). Simulations are rounded by `rounding`.
    """

    summaries: tuple[Summary | PatternSummary, ...]
    intensity: str = "constant"
    smoother: KernelSmoother | None = None
    trend: Trend | None = None
    level: int = 1
    rounding: Rounding | None = None

    @property
    def least_events(self) -> int:
        if self.intensity == "fit" and self.trend is not None:
            return least_events(len(self.trend.columns), Settings(None))
        return 2

    def split(self, values: np.ndarray) -> list[np.ndarray]:
        """The columns that belong to each summary."""
        return np.split(values, np.cumsum([len(summary.r) for summary in self.summaries])[:-1], axis=-1)

    def of(self, events: PointPattern) -> Curves:
        curves = self.attempt(events)
        if curves is None:
            raise InputError(
                "The trend's fit to these events does not converge, so it cannot serve as their intensity. "
                "Use intensity='kernel', or a simpler formula."
            )
        return curves

    def attempt(self, events: PointPattern) -> Curves | None:
        """As `of`, but None where the trend's refit does not converge."""
        intensity = self._intensity(events)
        if intensity is None:
            return None
        values, errors = zip(
            *(
                (each.function(events), 0.0)
                if isinstance(each, PatternSummary)
                else each(events.xy, intensity)
                for each in self.summaries
            ),
            strict=True,
        )
        return Curves(np.concatenate(values)[None], 0, max(errors))

    def _intensity(self, events: PointPattern) -> np.ndarray | None:
        if self.smoother is not None:
            return self.smoother.leave_one_out(events.xy)
        if self.intensity == "constant" or self.trend is None:
            return np.full(len(events), len(events) / events.window.area)
        job = replicate_pattern(events.xy, events.window), self.trend
        (refit,) = estimate_all([job], Settings(None, level=max(self.level, 1)))
        if refit.status != CONVERGED:
            return None
        values = self.trend.at_simulated(events.xy)
        return np.exp(values.matrix @ refit.coef + values.offset)


@dataclass(frozen=True)
class Statistic:
    """`Statistics` with one summary."""

    summary: Summary
    intensity: str
    smoother: KernelSmoother | None
    trend: Trend
    level: int
    rounding: Rounding | None = None

    @property
    def several(self) -> Statistics:
        return Statistics(
            (self.summary,), self.intensity, self.smoother, self.trend, self.level, self.rounding
        )

    @property
    def least_events(self) -> int:
        return self.several.least_events

    def __call__(self, xy: np.ndarray) -> Curves:
        return self.several.of(replicate_pattern(xy, self.trend.window))


def _candidates(
    model: CheckableModel, seed: Seed, number: int, first: PointPattern, rounding: Rounding | None
) -> Iterator[PointPattern]:
    """A numbered pattern, and then those that stand in for it."""
    for attempt in range(_MAX_REDRAWS + 1):
        events = next(model.simulate((*seed, 0, attempt), range(number, number + 1))) if attempt else first
        yield events if rounding is None else rounding.applied_to(events)


def _too_few(least: int) -> InputError:
    return InputError(f"The model almost never gives a pattern of {least} events or more.")


def usable_events(
    model: CheckableModel, seed: Seed, numbers: range, least: int, rounding: Rounding | None
) -> Iterator[tuple[PointPattern, int]]:
    """Patterns, each with how often it was drawn again. The data had `least` events, so these must too."""
    for number, first in zip(numbers, model.simulate(seed, numbers), strict=True):
        for redrawn, events in enumerate(_candidates(model, seed, number, first, rounding)):
            if len(events) >= least:
                yield events, redrawn
                break
        else:
            raise _too_few(least)


def usable_patterns(
    model: CheckableModel, seed: Seed, numbers: range, least: int, rounding: Rounding | None
) -> Iterator[tuple[np.ndarray, int]]:
    return ((events.xy, redrawn) for events, redrawn in usable_events(model, seed, numbers, least, rounding))


def simulated_curves(
    numbers: range, model: CheckableModel, statistic: Statistics | Statistic, seed: Seed
) -> Curves:
    """The statistics of the numbered simulations. No pattern is kept."""
    statistics = statistic.several if isinstance(statistic, Statistic) else statistic
    return Curves.joined(
        [
            _first_usable(_candidates(model, seed, number, first, statistics.rounding), statistics)
            for number, first in zip(numbers, model.simulate(seed, numbers), strict=True)
        ]
    )


def _first_usable(candidates: Iterator[PointPattern], statistics: Statistics) -> Curves:
    redrawn = unconverged = 0
    for events in candidates:
        if len(events) < statistics.least_events:
            redrawn += 1
        elif (curves := statistics.attempt(events)) is None:
            unconverged += 1
        else:
            return replace(curves, redrawn=redrawn, unconverged=unconverged)
    if unconverged > redrawn:
        raise InputError(
            "The trend's refit almost never converges on this model's simulations. Use intensity='kernel'."
        )
    raise _too_few(statistics.least_events)
