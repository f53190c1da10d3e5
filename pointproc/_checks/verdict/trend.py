"""The first-order part of a verdict: does the rate change along some axis in a way that the model lacks?

A random field can mimic any trend, so the size of the change alone has little power. But a field that makes
a large change along one axis is rough across it too, and a trend is not. So each axis cuts the window into
bands, and each band into pieces, and the deviance between bands is set against that within them, as in an
analysis of variance. The axes are compass directions, the distance from the centre, and the covariates.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.plotting import literal
from pointproc._checks.envelopes.band import BAND, OUTSIDE
from pointproc._checks.envelopes.replicates import ClassCounts, PatternSummary
from pointproc._checks.verdict.finding import Departure, Finding, short
from pointproc._spatial.covariates import PlanarDistance
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 48**2
_BANDS = _PIECES = 4
_DIRECTIONS = 12
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")
_COUNT = "Number of events"


@dataclass(frozen=True, eq=False)
class Axis:
    """`along` and `across` are values for each cell. Axes with one `label` share a row of the picture.

    `places` name the bands, unless it is a covariate, whose values do, followed by the `unit`.
    """

    label: str
    along: np.ndarray
    across: np.ndarray
    places: tuple[str, ...] = ()
    unit: str = ""

    def table(self, shares: np.ndarray) -> np.ndarray:
        """Each cell's piece, numbered band by band. Pieces hold equal `shares`, as far as whole cells can."""
        bands = _equal_groups(np.lexsort((self.across, self.along)), shares, _BANDS)
        pieces = np.empty_like(bands)
        for band in range(_BANDS):
            cells = np.flatnonzero(bands == band)
            pieces[cells] = _equal_groups(np.argsort(self.across[cells]), shares[cells], _PIECES)
        return bands * _PIECES + pieces


def _equal_groups(order: np.ndarray, shares: np.ndarray, count: int) -> np.ndarray:
    middles = np.empty(len(order))
    middles[order] = np.cumsum(shares[order]) - shares[order] / 2
    return np.minimum(middles * count / (shares.sum() or 1), count - 1).astype(int)


class TrendPart:
    """`pick` chooses the events of one group from a pattern; all count without it."""

    def __init__(
        self,
        name: str,
        window: Window,
        covariates: Mapping[str, Callable[[np.ndarray], np.ndarray]],
        pick: Callable[[PointPattern], np.ndarray] | None = None,
    ) -> None:
        spacing = math.sqrt(max(window.area, math.prod(plane_of(window).sides) / 100) / _CELLS)
        cells = window_cells(window, Grid.with_spacing(window.bounds, spacing))
        numbers = cells.spread(np.arange(len(cells.xy)), 0).astype(int)
        counter = ClassCounts(cells.grid, numbers, len(cells.xy))
        self.name, self.axes = name, _axes(window, cells.xy, covariates)
        self.summary: ClassCounts | PatternSummary = (
            counter if pick is None else PatternSummary(counter.r, lambda p: counter(p.xy[pick(p)])[0])
        )

    def rank(self, values: np.ndarray, counts: np.ndarray) -> RankedTrend:
        totals = values.sum(axis=1)
        # What the model expects comes from all the patterns alike, so the test stays exact.
        shares = (1 / np.maximum(totals, 1)) @ values
        shares /= shares.sum() or 1
        tables, pieces = np.array([axis.table(shares) for axis in self.axes]), np.eye(_BANDS * _PIECES)
        columns = [_band_contrast(values @ pieces[table], shares @ pieces[table]) for table in tables]
        scores = np.column_stack([*columns, np.log1p(totals)])
        scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-9)
        scores[:, -1] = np.abs(scores[:, -1])
        return RankedTrend(self, scores, tables // _PIECES, shares, values[0], totals)


def _band_contrast(counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """For each pattern, the root of the mean deviance between bands over that within them."""
    counts, shares = counts.reshape(-1, _BANDS, _PIECES), shares.reshape(1, _BANDS, _PIECES)
    between = _deviance(counts.sum(axis=2), shares.sum(axis=2)) / (_BANDS - 1)
    within = _deviance(counts, shares).mean(axis=1) / (_PIECES - 1)
    return np.sqrt(between / np.maximum(within, 1))


def _deviance(counts: np.ndarray, shares: np.ndarray) -> np.ndarray:
    """Of the counts along the last axis, given their sum."""
    expected = counts.sum(axis=-1, keepdims=True) * shares / np.maximum(shares.sum(-1, keepdims=True), 1e-300)
    ratios = np.divide(counts, expected, out=np.ones(counts.shape), where=counts > 0)
    return np.maximum(2 * (counts * np.log(ratios)).sum(axis=-1), 0)


def _axes(
    window: Window, xy: np.ndarray, covariates: Mapping[str, Callable[[np.ndarray], np.ndarray]]
) -> list[Axis]:
    x, y = (xy - xy.mean(axis=0)).T
    axes = []
    for angle in np.arange(_DIRECTIONS) * np.pi / _DIRECTIONS:
        point = round(4 * angle / np.pi)
        start, end = _COMPASS[(point + 4) % 8], _COMPASS[point]
        places = f"in the {start}", f"{start} of the middle", f"{end} of the middle", f"in the {end}"
        cos, sin = math.cos(angle), math.sin(angle)
        axes.append(Axis("Across the window", x * cos + y * sin, y * cos - x * sin, places))
    rings = "at the centre", "around the centre", "toward the edge", "at the edge"
    axes.append(Axis("Centre to edge", np.hypot(x, y), np.arctan2(y, x), rings))
    for name, lookup in covariates.items():
        values = np.asarray(lookup(xy), dtype=float)
        if (known := np.isfinite(values)).any():
            km = window.unit_km if isinstance(lookup, PlanarDistance) else None
            values = np.where(known, values, np.median(values[known])) * (km or 1)
            axes.append(Axis(name, values, x if np.ptp(x) > np.ptp(y) else y, unit=" km" if km else ""))
    return axes


@dataclass(frozen=True, eq=False)
class RankedTrend:
    """`scores` (pattern, axis) are in standard deviations; the last column is for the number of events."""

    part: TrendPart
    scores: np.ndarray
    bands: np.ndarray
    shares: np.ndarray
    observed: np.ndarray
    totals: np.ndarray

    @property
    def as_extreme(self) -> np.ndarray:
        worst = -self.scores.max(axis=1)
        return np.searchsorted(np.sort(worst), worst, side="right")

    def finding(self, excluded: int) -> Finding:
        ranks, labels = self.as_extreme, [*(axis.label for axis in self.part.axes), _COUNT]
        kept = ranks > min(excluded, len(ranks) - 1)
        rows = {label: float(self.scores[0][np.array(labels) == label].max()) for label in labels}
        panel = TrendPanel(rows, float(self.scores[kept].max()))
        departure = None if kept[0] else self._departure(int(self.scores[0].argmax()))
        return Finding(self.part.name, float(ranks[0] / len(ranks)), departure, panel)

    def _departure(self, worst: int) -> Departure:
        if worst == len(self.part.axes):
            count, usual = self.totals[0], np.median(self.totals[1:])
            meaning = f"there are {count:,.0f} events, where the model typically gives {usual:,.0f}"
            return Departure(
                "above" if count > usual else "below", "in the whole window", meaning, ("count",)
            )
        axis, bands = self.part.axes[worst], self.bands[worst]
        counts, shares = (np.bincount(bands, each, _BANDS) for each in (self.observed, self.shares))
        expected = np.maximum(shares * counts.sum(), 1e-9)
        excess = np.sqrt(counts) - np.sqrt(expected)
        most, least = int(excess.argmax()), int(excess.argmin())
        high, low = (_place(axis, bands, band) for band in (most, least))
        meaning = (
            f"{high} there are {short(counts[most] / expected[most])} times as many events as in the model, "
            f"and {low} {short(counts[least] / expected[least])} times"
        )
        symptom = "trend" if axis.places else f"covariate {axis.label}"
        return Departure("above", high, meaning, (symptom,))


def _place(axis: Axis, bands: np.ndarray, band: int) -> str:
    if axis.places:
        return axis.places[band]
    values = axis.along[bands == band]
    if not len(values):
        return "elsewhere"
    ends = dict.fromkeys(f"{float(f'{end:.3g}'):,g}" for end in (values.min(), values.max()))
    return f"where {axis.label} is {' to '.join(ends)}{axis.unit}"


@dataclass(frozen=True, eq=False)
class TrendPanel:
    scores: dict[str, float]
    limit: float

    def draw(self, ax: Axes, level: float, nsim: int) -> None:
        scores, rows = np.array(list(self.scores.values())), np.arange(len(self.scores))
        least = min(scores.min(), 0) - 0.5
        ax.axvspan(least, self.limit, color=BAND, linewidth=0, label=f"Global {100 * level:g}% band")
        ax.scatter(
            scores, rows, c=np.where(scores > self.limit, OUTSIDE, "black"), zorder=3, label="Observed"
        )
        # Inside the axes, long names take no room from the other panels.
        for row, label in enumerate(self.scores):
            ax.text(least + 0.1, row - 0.16, literal(label[:40]), fontsize="small")
        ax.set(xlim=(least, max(scores.max(), self.limit) + 1), ylim=(len(rows) - 0.6, -0.7), yticks=[])
        ax.set_xlabel("Departure (standard deviations)")
