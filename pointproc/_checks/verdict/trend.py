"""The first-order part of a verdict: does the rate change across the window in a way that the model lacks?

It looks for a steady slope in any direction; for a change of any shape along four compass directions and
from the centre outward; for one along each covariate; and at the number of events.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.plotting import BAND, OUTSIDE, literal
from pointproc._checks.envelopes.replicates import PatternSummary
from pointproc._checks.verdict.contrasts import BANDS, PIECES, band_contrast, slope_contrast, table_of
from pointproc._checks.verdict.counts import ClassCounts
from pointproc._checks.verdict.finding import Departure, Finding, short
from pointproc._spatial.covariates import PlanarDistance
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CELLS = 48**2
_COMPASS = (("west", "east"), ("south-west", "north-east"), ("south", "north"), ("south-east", "north-west"))
# The compass directions, and then the rings about the centre, come before the covariates.
_GEOMETRIC = len(_COMPASS) + 1
_SLOPE, _BANDS, _COUNT = "Steady slope", "Bands and rings", "Number of events"


@dataclass(frozen=True, eq=False)
class Axis:
    """`along` and `across` are values for each cell.

    `places` name the bands, unless it is a covariate, whose values do, followed by the `unit`.
    """

    label: str
    along: np.ndarray
    across: np.ndarray
    places: tuple[str, ...] = ()
    unit: str = ""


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
        self._places = (cells.xy - cells.xy.mean(axis=0)) / max(plane_of(window).sides)
        self.name, self.axes = name, _axes(window, cells.xy, covariates)
        self.summary: ClassCounts | PatternSummary = (
            counter if pick is None else PatternSummary(counter.r, lambda p: counter(p.xy[pick(p)])[0])
        )

    def rank(self, values: np.ndarray, counts: np.ndarray) -> RankedTrend:
        totals = values.sum(axis=1)
        # What the model expects comes from all the patterns alike, so the test stays exact.
        shares = (1 / np.maximum(totals, 1)) @ values
        shares /= shares.sum() or 1
        tables = np.array([table_of(axis.along, axis.across, shares) for axis in self.axes])
        members = [np.eye(BANDS * PIECES)[table] for table in tables]
        pieces = [(values @ member, shares @ member) for member in members]
        by_axis = np.array([band_contrast(*piece) for piece in pieces])
        centres = (members[0].T * shares) @ self._places / np.maximum(pieces[0][1], 1e-300)[:, None]
        slope, bands = slope_contrast(*pieces[0], centres), by_axis[:_GEOMETRIC].max(axis=0)
        scores = np.column_stack([slope, bands, *by_axis[_GEOMETRIC:], np.log1p(totals)])
        scores = (scores - scores.mean(axis=0)) / np.maximum(scores.std(axis=0), 1e-9)
        scores[:, -1] = np.abs(scores[:, -1])
        return RankedTrend(self, scores, by_axis[:, 0], tables // PIECES, shares, values[0], totals)


def _axes(
    window: Window, xy: np.ndarray, covariates: Mapping[str, Callable[[np.ndarray], np.ndarray]]
) -> list[Axis]:
    x, y = (xy - xy.mean(axis=0)).T
    axes = []
    for step, (start, end) in enumerate(_COMPASS):
        angle = step * np.pi / len(_COMPASS)
        places = f"in the {start}", f"{start} of the middle", f"{end} of the middle", f"in the {end}"
        cos, sin = math.cos(angle), math.sin(angle)
        axes.append(Axis(end, x * cos + y * sin, y * cos - x * sin, places))
    rings = "at the centre", "around the centre", "toward the edge", "at the edge"
    axes.append(Axis("edge", np.hypot(x, y), np.arctan2(y, x), rings))
    for name, lookup in covariates.items():
        values = np.asarray(lookup(xy), dtype=float)
        if (known := np.isfinite(values)).any():
            km = window.unit_km if isinstance(lookup, PlanarDistance) else None
            values = np.where(known, values, np.median(values[known])) * (km or 1)
            axes.append(Axis(name, values, x if np.ptp(x) > np.ptp(y) else y, unit=" km" if km else ""))
    return axes


@dataclass(frozen=True, eq=False)
class RankedTrend:
    """`scores` (pattern, row of the picture) are in standard deviations. `by_axis` is for the data."""

    part: TrendPart
    scores: np.ndarray
    by_axis: np.ndarray
    bands: np.ndarray
    shares: np.ndarray
    observed: np.ndarray
    totals: np.ndarray

    @property
    def as_extreme(self) -> np.ndarray:
        worst = -self.scores.max(axis=1)
        return np.searchsorted(np.sort(worst), worst, side="right")

    def finding(self, excluded: int) -> Finding:
        ranks, covariates = self.as_extreme, (axis.label for axis in self.part.axes[_GEOMETRIC:])
        kept = ranks > min(excluded, len(ranks) - 1)
        panel = TrendPanel([_SLOPE, _BANDS, *covariates, _COUNT], self.scores[0], self.scores[kept].max())
        departure = None if kept[0] else self._departure(int(self.scores[0].argmax()))
        return Finding(self.part.name, float(ranks[0] / len(ranks)), departure, panel)

    def _departure(self, row: int) -> Departure:
        if row == self.scores.shape[1] - 1:
            count, usual = self.totals[0], np.median(self.totals[1:])
            meaning = f"there are {count:,.0f} events, where the model typically gives {usual:,.0f}"
            return Departure(
                "above" if count > usual else "below", "in the whole window", meaning, ("count",)
            )
        among = (len(_COMPASS), _GEOMETRIC)
        worst = (
            int(self.by_axis[: among[row]].argmax()) if row < len(among) else row - len(among) + _GEOMETRIC
        )
        axis, bands = self.part.axes[worst], self.bands[worst]
        counts, shares = (np.bincount(bands, each, BANDS) for each in (self.observed, self.shares))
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
    labels: list[str]
    scores: np.ndarray
    limit: float

    def draw(self, ax: Axes, level: float, nsim: int) -> None:
        scores, rows = self.scores, np.arange(len(self.scores))
        least = min(scores.min(), 0) - 0.5
        ax.axvspan(least, self.limit, color=BAND, linewidth=0, label=f"Global {100 * level:g}% band")
        ax.scatter(
            scores, rows, c=np.where(scores > self.limit, OUTSIDE, "black"), zorder=3, label="Observed"
        )
        # Inside the axes, long names take no room from the other panels.
        for row, label in enumerate(self.labels):
            ax.text(least + 0.1, row - 0.16, literal(label[:40]), fontsize="small")
        ax.set(xlim=(least, max(scores.max(), self.limit) + 1), ylim=(len(rows) - 0.6, -0.7), yticks=[])
        ax.set_xlabel("Departure (standard deviations)")
