"""Pairs by ring of distance, with no weights: the pair correlation in the form that a fit sees."""

import numpy as np

from pointproc._explore.pairs import PairCounter
from pointproc._spatial.window import Window


class PairRings:
    """Ordered pairs between successive `edges`, the first of which is zero. There is no edge correction."""

    def __init__(self, window: Window, edges: np.ndarray) -> None:
        self.edges, self.r = edges, (edges[1:] + edges[:-1]) / 2
        self._counter = PairCounter(window, edges, "none")

    def __call__(self, xy: np.ndarray, intensity: np.ndarray | None = None, /) -> tuple[np.ndarray, float]:
        found = self._counter(xy, np.ones(len(xy)))
        return np.diff(np.r_[0.0, found.sums[1:]]), found.distance_error
