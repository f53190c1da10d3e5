"""The parts of a verdict together, and their joint ordering.

Each part ranks the patterns by itself. A pattern's place overall is that of its most extreme rank, with ties
broken by its next most extreme. So a part weighs the same however many distances it has, and the simulations
allow for how far the parts overlap.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pointproc._checks.envelopes.ranks import Ranking, count_as_extreme
from pointproc._checks.envelopes.replicates import PatternSummary, Statistics
from pointproc._checks.verdict.counts import ClassCounts, PairRings
from pointproc._checks.verdict.curves import CurvePart, RankedCurves
from pointproc._checks.verdict.finding import Finding, Part, Ranked
from pointproc._checks.verdict.trend import TrendPart
from pointproc._explore.curves import default_max_radius, within_the_window
from pointproc._explore.neighbours import Neighbours
from pointproc._models.protocol import Subject
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern

_RINGS = 24
_NEIGHBOUR_RADII = 65


@dataclass(frozen=True, eq=False)
class JointOrdering:
    parts: list[Ranked]
    as_extreme: np.ndarray

    @property
    def alone(self) -> list[Ranking]:
        """Of each part that is a curve."""
        return [part.ranking for part in self.parts if isinstance(part, RankedCurves)]

    def findings(self, excluded: int) -> list[Finding]:
        """Bands that the data leave, in some part, exactly if they are among the `excluded` most extreme."""
        least = np.min([part.as_extreme for part in self.parts], axis=0)
        limit = int(least[self.as_extreme <= excluded].max(initial=0))
        if self.as_extreme[0] > excluded:
            limit = min(limit, int(least[0]) - 1)
        return [part.finding(limit) for part in self.parts]


class Battery:
    """`base` gives the intensity and the rounding that the parts share."""

    def __init__(self, parts: list[Part], base: Statistics, events: PointPattern) -> None:
        everywhere = ClassCounts(Grid(events.window.bounds, 1, 1), np.zeros((1, 1), dtype=int), 1)
        self.parts = parts
        self.statistics = replace(base, summaries=(*(part.summary for part in parts), everywhere))

    def __call__(self, values: np.ndarray) -> JointOrdering:
        *columns, counts = self.statistics.split(values)
        ranked = [part.rank(own, counts[:, 0]) for part, own in zip(self.parts, columns, strict=True)]
        return JointOrdering(ranked, count_as_extreme(np.column_stack([part.as_extreme for part in ranked])))


def parts_of(subject: Subject, events: PointPattern, k: Statistics) -> list[Part]:
    """The subject's standard parts and its own. `k` is the K-function with its options."""
    window, parts = events.window, list[Part]()
    for name in subject.standard:
        if name == "K":
            parts.append(CurvePart.standard(name, k.summaries[0], window))
        elif name == "pcf":
            parts.append(CurvePart.standard(name, PairRings(window, pair_ring_edges(events)), window))
        elif name == "trend":
            parts.append(TrendPart(name, window, subject.covariates))
        else:
            parts.append(CurvePart.standard(name, _neighbours(events, name), window))
    parts += [
        TrendPart(f"trend of {group}", window, subject.covariates, pick)
        for group, pick in subject.groups.items()
    ]
    for own in subject.statistics(events) if subject.statistics else ():
        summary = PatternSummary(own.at, own.measure)
        parts.append(CurvePart(own.name, summary, window, (own.above, own.below), own.axis))
    return parts


def pair_ring_edges(events: PointPattern) -> np.ndarray:
    """Up to the reach of a default fit, which is half of K's."""
    reach = within_the_window(events.window, default_max_radius(events.window, len(events))) / 2
    return np.linspace(0, reach, _RINGS + 1)


def _neighbours(events: PointPattern, name: str) -> Neighbours:
    return Neighbours(
        events, name, np.linspace(0, Neighbours(events, "G").r[-1], _NEIGHBOUR_RADII), probes=64**2
    )
