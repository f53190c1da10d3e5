"""Pairs by ring of distance, with no weights: the pair correlation in the form that a fit sees."""

import numpy as np

from pointproc._core.chunks.tiling import Chunk
from pointproc._explore.pairs import PairCounter, Weights
from pointproc._spatial.window import Window


class PairRings:
    """Ordered pairs between successive `edges`, the first of which is zero. There is no edge correction."""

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
