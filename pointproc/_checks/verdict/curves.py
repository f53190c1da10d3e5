"""The parts of a verdict that are curves: K, pcf, G, F, and those that a model adds."""

from __future__ import annotations

import textwrap
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.plotting import literal
from pointproc._checks.envelopes.band import Band, defined_mean, runs
from pointproc._checks.envelopes.ranks import Ranking, rank_curves
from pointproc._checks.envelopes.replicates import PatternSummary, Summary
from pointproc._checks.verdict.counts import PairRings
from pointproc._checks.verdict.finding import Departure, Finding, short
from pointproc._spatial.window import Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MEANINGS = {
    "K": (
        "the events have more neighbours than in the model",
        "the events have fewer neighbours than in the model",
    ),
    "pcf": (
        "there are more pairs of events than in the model",
        "there are fewer pairs of events than in the model",
    ),
    "G": (
        "nearest neighbours are closer than in the model",
        "nearest neighbours are farther than in the model",
    ),
    "F": ("there is less empty space than in the model", "there is more empty space than in the model"),
}
_MEANINGS["L"] = _MEANINGS["K"]
_MEANINGS["J"] = (
    "the events are less clustered than in the model",
    "the events are more clustered than in the model",
)
# Shares, whose ratio would hide their upper end.
_DRAWN_AS_DIFFERENCE = ("G", "F")


@dataclass(frozen=True, eq=False)
class CurvePart:
    """`meanings` are clauses for a curve above and below the band. `axis` is None for distances."""

    name: str
    summary: Summary | PatternSummary
    window: Window
    meanings: tuple[str, str]
    axis: str | None = None

    @classmethod
    def standard(cls, name: str, summary: Summary | PatternSummary, window: Window) -> CurvePart:
        return cls(name, summary, window, _MEANINGS[name])

    def rank(self, values: np.ndarray, counts: np.ndarray) -> RankedCurves:
        if isinstance(self.summary, PairRings):
            # As a share of all pairs, lest the simulations' varying counts swamp the clustering.
            rings = np.pi * np.diff(self.summary.edges**2) / self.window.area
            values = values / np.outer(counts * (counts - 1), rings)
        return RankedCurves(self, values, rank_curves(values))

    @property
    def shown_at(self) -> np.ndarray:
        return self.summary.r * (1.0 if self.axis else self.window.unit_km or 1.0)

    @property
    def unit(self) -> str:
        return "units" if self.window.unit_km is None else "km"


@dataclass(frozen=True, eq=False)
class RankedCurves:
    part: CurvePart
    values: np.ndarray
    ranking: Ranking

    @property
    def as_extreme(self) -> np.ndarray:
        return self.ranking.as_extreme

    def finding(self, excluded: int) -> Finding:
        part, observed, (lower, upper) = self.part, self.values[0], self.ranking.band(excluded)
        fails = self.as_extreme[0] <= min(excluded, len(self.values) - 1)
        mean = np.where(self.ranking.tested, defined_mean(self.values[1:]), np.nan)
        above, below = observed > upper, observed < lower
        if fails and not (above | below).any():
            # Tied values can keep an extreme curve on the band's very edge.
            above, below = (observed >= upper) & (observed > mean), (observed <= lower) & (observed < mean)
        band = Band(part.shown_at, np.array([observed, mean, lower, upper]), above | below)
        as_ratio = part.name not in _DRAWN_AS_DIFFERENCE and not (lower < 0).any()
        panel = CurvePanel(part.name, band, as_ratio, part.axis or f"distance ({part.unit})")
        departure = self._departure(above, below) if fails else None
        return Finding(part.name, self.ranking.p_value, departure, panel)

    def _departure(self, above: np.ndarray, below: np.ndarray) -> Departure:
        part = self.part
        sides = [
            (side, self._where(chosen), meaning)
            for side, chosen, meaning in zip(("above", "below"), (above, below), part.meanings, strict=True)
            if chosen.any()
        ]
        return Departure(
            sides[0][0] if len(sides) == 1 else "both",
            self._where(above | below),
            ", and ".join(f"{where} {meaning}" for _, where, meaning in sides)
            or "the curve is undefined where the model's is not",
            tuple(f"{part.name} {side}" for side, _, _ in sides),
            tuple(runs(part.summary.r, above | below)),
        )

    def _where(self, chosen: np.ndarray) -> str:
        if not chosen.any():
            return ""
        first, last = map(short, self.part.shown_at[chosen][[0, -1]])
        span = f"at {first}" if first == last else f"between {first} and {last}"
        return f"{span} ({self.part.axis})" if self.part.axis else f"{span} {self.part.unit}"


@dataclass(frozen=True, eq=False)
class CurvePanel:
    name: str
    band: Band
    as_ratio: bool
    axis: str

    def draw(self, ax: Axes, level: float, nsim: int) -> None:
        band = self.band.over_mean() if self.as_ratio else self.band.less_mean()
        band.draw(ax, level, nsim)
        if self.as_ratio:
            band.limit_ratio(ax)
        ylabel = f"{self.name} {'/' if self.as_ratio else '-'} simulated mean"
        ax.set(
            xlabel=literal(self.axis[0].upper() + self.axis[1:]), ylabel=literal(textwrap.fill(ylabel, 28))
        )
