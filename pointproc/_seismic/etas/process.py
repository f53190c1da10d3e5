"""An ETAS model's parts, and what follows from them alone."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pointproc._base.aliases import Progress
from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._seismic.etas.background import Background
from pointproc._seismic.etas.likelihood.exposure import Outline
from pointproc._seismic.etas.likelihood.kernel import Events, evaluate
from pointproc._seismic.etas.likelihood.pairs import every_pair, intensities
from pointproc._seismic.etas.magnitudes import Magnitudes
from pointproc._seismic.etas.periods import Coverage
from pointproc._seismic.etas.record import km_a_unit
from pointproc._spatial.window import Window, plane_of

EDGES = ("window", "plane")
TYPICAL_PLACES = 256
_MOST_EDGES = 600


def boundary(window: Window) -> tuple[np.ndarray, float]:
    """The edges in km, and how far in km they were moved to keep their number down."""
    edges, tolerance = plane_of(window).edges, 0.0
    while len(edges) > _MOST_EDGES and tolerance < max(plane_of(window).sides) / 1000:
        tolerance = 2 * tolerance or max(plane_of(window).sides) / 50_000
        edges = plane_of(Window(window.geometry.simplify(tolerance))).edges
    return edges * km_a_unit(window), tolerance * km_a_unit(window)


def outline_of(window: Window, edges: str, km: np.ndarray) -> Outline:
    return Outline(boundary(window)[0] if edges == "window" else None, km)


@dataclass(frozen=True)
class EtasProcess:
    """`places` are typical epicentres in km, over which the loss across the window's edge is averaged."""

    kernel: TriggeringKernel
    background: Background
    magnitudes: Magnitudes
    edges: str
    coverage: Coverage
    places: np.ndarray

    @property
    def window(self) -> Window:
        return self.background.trend.window

    @cached_property
    def _reach(self) -> tuple[np.ndarray, np.ndarray]:
        outline = outline_of(self.window, self.edges, self.places)
        return outline.radii, outline.weights(self.places).mean(axis=0)

    def branching(
        self, days: float, kernel: TriggeringKernel | None = None, magnitudes: Magnitudes | None = None
    ) -> float:
        """The mean number of direct aftershocks within so many days."""
        kernel, (marks, shares) = kernel or self.kernel, (magnitudes or self.magnitudes).quadrature()
        radii, weights = self._reach
        beyond = evaluate(TriggeringKernel.strength_beyond, kernel, radii, marks[:, None])
        return float(shares @ beyond @ weights * evaluate(TriggeringKernel.time_integral, kernel, days))

    def intensity(self, sources: Events, targets: Events, progress: Progress = None) -> np.ndarray:
        """Events per km² and day at each target, from every earlier source."""
        return intensities(
            every_pair(sources, targets), self.kernel, self.background.rate(targets.xy), progress
        )
