"""Statistics, computed alike for the data and for simulated patterns."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np

from pointproc._base.errors import InputError
from pointproc._checks.envelopes.chunked import ChunkMeasurer, ChunkSummary
from pointproc._checks.envelopes.rounding import Rounding
from pointproc._core.chunks.tiling import MAX_ROOM
from pointproc._explore.smoother import KernelSmoother
from pointproc._models.fitting.course import estimate_all
from pointproc._models.fitting.problem import least_events
from pointproc._models.fitting.settings import Settings
from pointproc._models.process import FittedProcess, Process
from pointproc._models.protocol import CheckableModel, Seed
from pointproc._models.simulation.simulator import CHUNK
from pointproc._models.trend import Trend
from pointproc._spatial.pattern import PointPattern, replicate_pattern
from pointproc._spatial.window import Window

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
    _measurers: dict[Window, ChunkMeasurer | None] = field(default_factory=dict, init=False, compare=False)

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

    def chunk_measurer(self, window: Window) -> ChunkMeasurer | None:
        """For all but the `PatternSummary`s. None if any of those others cannot be taken of a chunk."""
        if window not in self._measurers:
            others = [each for each in self.summaries if not isinstance(each, PatternSummary)]
            able = [each for each in others if isinstance(each, ChunkSummary) and each.takes_chunks]
            suited = self.intensity != "fit" and len(able) == len(others) > 0
            self._measurers[window] = (
                ChunkMeasurer(window, able, self.smoother, self.rounding) if suited else None
            )
        return self._measurers[window]

    def completed(self, row: np.ndarray, events: PointPattern) -> np.ndarray:
        """A row from the `chunk_measurer`, with the values of the `PatternSummary`s put in their places."""
        start = 0
        for each in self.summaries:
            if isinstance(each, PatternSummary):
                row = np.insert(row, start, each.function(events))
            start += len(each.r)
        return row

    def _intensity(self, events: PointPattern) -> np.ndarray | None:
        if self.smoother is not None:
            return self.smoother.leave_one_out(events.xy)
        if self.intensity == "constant" or self.trend is None:
            return np.full(len(events), len(events) / events.window.area)
        job = replicate_pattern(events.xy, events.window), self.trend
        settings = Settings(None, level=max(self.level, 1))
        (refit,) = estimate_all([job], settings)
        if not FittedProcess(self.trend, settings, refit).settled:
            return None
        values = self.trend.at_simulated(events.xy)
        return np.exp(values.matrix @ refit.coef + values.offset)


def _candidates(
    model: CheckableModel, seed: Seed, number: int, first: PointPattern | None, rounding: Rounding | None
) -> Iterator[PointPattern]:
    """A numbered pattern, and then those that stand in for it."""
    for attempt in range(_MAX_REDRAWS + 1):
        if attempt or first is None:
            events = next(model.simulate((*seed, 0, attempt) if attempt else seed, range(number, number + 1)))
        else:
            events = first
        yield _rounded(events, rounding)


def _rounded(events: PointPattern, rounding: Rounding | None) -> PointPattern:
    return events if rounding is None else rounding.applied_to(events)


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


def simulated_curves(numbers: range, model: CheckableModel, statistic: Statistics, seed: Seed) -> Curves:
    """The statistics of the numbered simulations. No pattern is kept.

    Whatever has no row from a chunk is measured alone, as the data are, and drawn again if need be.
    """
    curves = {
        number: _first_usable(_candidates(model, seed, number, first, statistic.rounding), statistic)
        if row is None
        else Curves(row[None])
        for number, first, row in _rows_from_chunks(numbers, model, statistic, seed)
    }
    return Curves.joined([curves[number] for number in numbers])


def _rows_from_chunks(
    numbers: range, model: CheckableModel, statistics: Statistics, seed: Seed
) -> Iterator[tuple[int, PointPattern | None, np.ndarray | None]]:
    """In any order: each number, its pattern if that came to the host, and its row if a chunk gave one.

    Chunks are a second form of each summary, kept for speed. For K on a CPU they are 2.2 times as quick as
    one pattern at a time with 200 events, and 1.5 times with 3,000.
    """
    measurer = statistics.chunk_measurer(model.window)
    needs_patterns = any(isinstance(each, PatternSummary) for each in statistics.summaries)
    if measurer and not needs_patterns and isinstance(model, Process) and measurer.can_draw(model.simulator):
        # Staying on the device gains another 1.4 times with 200 events, though nothing with 3,000 on a CPU.
        for number, row in zip(numbers, measurer.of_simulations(model.simulator, seed, numbers), strict=True):
            yield number, None, row
        return
    for start in range(0, len(numbers), CHUNK):
        chunk, waiting = numbers[start : start + CHUNK], []
        for number, first in zip(chunk, model.simulate(seed, chunk), strict=True):
            if measurer is None or len(first) > MAX_ROOM:
                yield number, first, None
            else:
                waiting.append((number, first, _rounded(first, statistics.rounding)))
        rows = measurer.of_patterns([events.xy for _, _, events in waiting]) if measurer else []
        for (number, first, events), row in zip(waiting, rows, strict=True):
            yield number, first, None if row is None else statistics.completed(row, events)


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
