"""Statistics of a whole chunk of patterns on the device, from which only the curves come back."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, Protocol, runtime_checkable

import jax
import numpy as np

from pointproc._base.devices import on_accelerator
from pointproc._base.programs import compiled
from pointproc._checks.envelopes.rounding import Rounding
from pointproc._core.arrays import AnyArray, Number
from pointproc._core.chunks.tiling import MAX_ROOM, Chunk, arrange
from pointproc._explore.pairs import Weights
from pointproc._explore.smoother import KernelSmoother
from pointproc._models.protocol import Seed
from pointproc._models.simulation.simulator import CHUNK, Simulator, room_for
from pointproc._spatial.segments import outline_of
from pointproc._spatial.window import Window, plane_of


@runtime_checkable
class ChunkSummary(Protocol):
    """A summary that can also be taken of a chunk."""

    @property
    def takes_chunks(self) -> bool: ...

    def start_chunk(self, chunk: Chunk, weights: Weights, /) -> object:
        """Arrays with a row for each pattern, left on the device."""
        ...

    def finish_chunk(self, found: Any, /) -> np.ndarray:
        """The values (pattern, r), from those arrays once they are fetched."""
        ...


# Patterns of fewer events gain little from single precision, and one pair weighs more in them.
_SINGLE_FROM = 1500
Rows = list[np.ndarray | None]


class ChunkMeasurer:
    """Gives a row of values for each pattern, or None for one that must be measured alone.

    Those are the patterns with fewer than two events, with more than the chunk has room for, or with an
    event so isolated that its kernel intensity would be mostly rounding error.
    """

    def __init__(
        self,
        window: Window,
        summaries: Sequence[ChunkSummary],
        smoother: KernelSmoother | None,
        rounding: Rounding | None,
    ) -> None:
        self._window, self._summaries, self._smoother, self._rounding = window, summaries, smoother, rounding
        self._outline = outline_of(plane_of(window).edges)
        self._lattice = None if rounding is None else rounding.lattice()

    def can_draw(self, simulator: Simulator) -> bool:
        """Whether this simulator's patterns can stay on the device from the first step."""
        rounds = self._rounding is None or self._lattice is not None
        return rounds and self._outline is not None and simulator.room <= MAX_ROOM

    def of_simulations(self, simulator: Simulator, seed: Seed, numbers: range) -> Rows:
        rows: Rows = []
        if numbers.start == CHUNK:
            # While the first chunk's thread compiles the drawing, the second's can compile the measuring.
            self._measure(np.zeros((simulator.patterns_a_chunk, 2, simulator.room)), 0, simulator.expected)
        for covered in simulator.chunks(numbers):
            drawn = simulator.draw_chunk(seed, covered)
            found = self._measure(drawn.xy, len(covered), simulator.expected, drawn.count)
            rows += [row for number, row in zip(covered, found, strict=True) if number in numbers]
        return rows

    def of_patterns(self, patterns: Sequence[np.ndarray]) -> Rows:
        """For patterns that are on the host, and already rounded."""
        rows: Rows = [None] * len(patterns)
        rooms = np.array([room_for(len(xy)) for xy in patterns])
        # A pattern's own size settles how it is measured, so its neighbours in a chunk cannot matter.
        for room in np.unique(rooms[rooms <= MAX_ROOM]):
            alike = np.flatnonzero(rooms == room)
            for members in np.split(alike, range(CHUNK, len(alike), CHUNK)):
                points = np.full((CHUNK, 3, room), np.nan)
                for packed, member in zip(points, members, strict=False):
                    xy = patterns[member]
                    packed[:, : len(xy)] = *xy.T, plane_of(self._window).boundary.distance(xy)
                for member, row in zip(members, self._measure(points, len(members), room / 2), strict=True):
                    rows[member] = row
        return rows

    def _measure(self, points: AnyArray, used: int, typical: float, drawn: AnyArray | int = 0) -> Rows:
        """`points` are x and y, and the depth too if they were rounded on the host."""
        box = np.array([self._window.bounds[:2], plane_of(self._window).sides])
        geometry = (self._lattice, self._outline) if points.shape[1] == 2 else (None, None)
        tiled, count = compiled(arrange)(points, np.int32(used), box, *geometry, wide=on_accelerator())
        chunk = Chunk(tiled, count, np.int32(used))
        steps = None if self._rounding is None else self._rounding.planar_steps
        weights, faint = Weights(None, typical >= _SINGLE_FROM, steps), 0.0
        least: Number = math.inf
        if self._smoother is not None:
            single = weights.single and self._smoother.suits_single_precision(typical)
            values, least, faint = self._smoother.weights_of_chunk(chunk, single)
            weights = weights._replace(values=values, single=single)
        started = [summary.start_chunk(chunk, weights) for summary in self._summaries]
        found, count, least, drawn = jax.device_get((started, count, least, drawn))
        sound = (count >= 2) & (least >= faint) & (drawn <= points.shape[2])
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            rows = np.hstack([s.finish_chunk(f) for s, f in zip(self._summaries, found, strict=True)])
        return [row if keep else None for row, keep in zip(rows[:used], sound, strict=False)]
