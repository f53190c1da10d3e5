"""The plain counts that a verdict ranks: of events by class, and of pairs by ring of distance."""

from dataclasses import dataclass

import numpy as np

from pointproc._base.programs import compiled
from pointproc._core.chunks.measuring import class_counts
from pointproc._core.chunks.tiling import Chunk
from pointproc._explore.pairs import PairCounter, Weights
from pointproc._spatial.grid import Grid
from pointproc._spatial.window import Window


@dataclass(frozen=True, eq=False)
class ClassCounts:
    """The events in each of `count` classes. `classes` (row, column) gives the class of each cell."""

    grid: Grid
    classes: np.ndarray
    count: int
    takes_chunks = True

    @property
    def r(self) -> np.ndarray:
        return np.arange(float(self.count))

    def __call__(self, xy: np.ndarray, intensity: np.ndarray | None = None, /) -> tuple[np.ndarray, float]:
        return np.bincount(self.classes.ravel()[self.grid.cell_of(xy)], minlength=self.count) * 1.0, 0.0

    def start_chunk(self, chunk: Chunk, weights: object, /) -> object:
        corner, cell = np.array([self.grid.bounds[:2], (self.grid.dx, self.grid.dy)])
        return compiled(class_counts)(chunk, corner, cell, self.classes, count=int(self.count))

    def finish_chunk(self, found: np.ndarray, /) -> np.ndarray:
        return found


class PairRings:
    """Ordered pairs between successive `edges`, the first of which is zero.

    With no weights and no edge correction, this is the pair correlation in the form that a fit sees.
    """

    takes_chunks = True

    def __init__(self, window: Window, edges: np.ndarray) -> None:
        self.edges, self.r = edges, (edges[1:] + edges[:-1]) / 2
        self._counter = PairCounter(window, edges, "none")

    def __call__(self, xy: np.ndarray, intensity: np.ndarray | None = None, /) -> tuple[np.ndarray, float]:
        found = self._counter(xy, np.ones(len(xy)))
        return np.diff(found.sums[1:], prepend=0.0), found.distance_error

    def start_chunk(self, chunk: Chunk, weights: Weights, /) -> object:
        return self._counter.start_chunk(chunk, weights._replace(values=None))

    def finish_chunk(self, found: tuple[np.ndarray, ...], /) -> np.ndarray:
        return np.diff(self._counter.finish_chunk(found).sums[:, 1:], prepend=0.0)
