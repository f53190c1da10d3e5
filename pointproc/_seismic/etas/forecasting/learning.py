"""Learning each large event's productivity from its aftershocks so far, and a region's from earlier ones.

The events of a zone are counted in short cells of time. A cell's mean is what ETAS gives for the small events
and the background, plus the large events' own aftershocks, whose factors have the prior of `sequences`. The
posterior of their logs is taken as Gaussian about its mode.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pointproc._seismic.etas.forecasting import sequences
from pointproc._seismic.etas.forecasting.sequences import SequenceLaw, span_counts, zone_km
from pointproc._seismic.etas.periods import USUAL_RECOVERY
from pointproc._seismic.etas.process import EtasProcess
from pointproc._seismic.etas.record import EventHistory, km_a_unit
from pointproc._seismic.etas.simulation import KernelTable, distances_at

# An event this far above the least magnitude may have a productivity of its own, for so many days.
_LARGE_MARK, _LONGEST_MEMORY = 1.0, 730
_MOST_LEARNT, _MOST_IN_A_ZONE = 40, 6
# One that would usually have fewer aftershocks in the next month is left to ETAS.
_LEAST_EXPECTED = 0.02
# A larger event nearby is the centre of a zone if it has this share as many aftershocks to come.
_RIVAL_SHARE = 0.3
_CELL_LAGS = np.r_[0.0, 10 ** np.arange(-3, 3, 0.25)]
# A cell's count varies as if its mean were off by this share, so no flood of events fixes a factor exactly.
_MISFIT = 0.16
_SHARES, _TURNS = (np.arange(32) + 0.5) / 32, np.arange(32) * math.pi * (3 - math.sqrt(5))
_MOST_STEPS = 200
# The earlier mainshocks that set a region's usual factor: how many, how large, and how long each is followed.
_MOST_EARLIER, _EARLIER_MARK, _FOLLOWED_DAYS = 80, 1.2, 30


@dataclass(frozen=True)
class Zone:
    """The large events in one circle, the first of which is its centre, and what their aftershocks show.

    It `owns` those that no other zone speaks for.
    `mean` (member, span) and `covariance` are of the logs of their Omori constants. At each of the `times`,
    the zone had `recorded` so many events where the catalogue was complete, and was `expected` to, or would
    have been at the `usual` productivity. `score` and `information` are for the region's `shift`.
    """

    rows: np.ndarray
    owns: np.ndarray
    radius: float
    mean: np.ndarray
    covariance: np.ndarray
    times: np.ndarray
    recorded: np.ndarray
    expected: np.ndarray
    usual: np.ndarray
    score: np.ndarray
    information: np.ndarray
    converged: bool


class Learner:
    """It reads the `history` only before the time that it is asked about."""

    def __init__(self, process: EtasProcess, history: EventHistory) -> None:
        self.process, self.history, self._events = process, history, history.events
        self._values = process.magnitudes.values(history.events.mark)
        self._earlier: dict[int, Zone] = {}

    @cached_property
    def _table(self) -> KernelTable:
        span = np.ptp(self._events.time) if len(self._events.time) else 0.0
        return KernelTable(self.process.kernel, span + _LONGEST_MEMORY)

    def law_at(self, now: float) -> SequenceLaw:
        counts = self._table.strength(np.arange(2.0)) * self._table.integral(np.array(_FOLLOWED_DAYS))
        low, high = np.log(counts.clip(1e-300) / sequences.omori_count(_FOLLOWED_DAYS))
        generic, zones = SequenceLaw.generic(self.process.magnitudes, (low, high - low)), list[Zone]()
        rows = self._large(-np.inf, now - _FOLLOWED_DAYS, _EARLIER_MARK)
        for row in rows[np.argsort(-self._events.mark[rows], kind="stable")].tolist():
            if len(zones) < _MOST_EARLIER and sequences.is_mainshock(self._events, row, self._radius(row)):
                if row not in self._earlier:
                    until = self._events.time[row] + _FOLLOWED_DAYS
                    others, _ = self._by_relevance(generic, until)
                    self._earlier[row] = self._zone(
                        self._members(row, others), until, generic, 0 * generic.covariance
                    )
                zones.append(self._earlier[row])
        covariance = np.linalg.inv(
            sum((zone.information for zone in zones), np.linalg.inv(generic.covariance))
        )
        shift = covariance @ sum((zone.score for zone in zones), generic.shift)
        return replace(generic, shift=shift, covariance=covariance, sequences=len(zones))

    def zones_at(self, law: SequenceLaw, now: float) -> list[Zone]:
        """Those that matter to the coming month, beginning with the sequence that has the most to come.

        They do not depend on a forecast's length, or a week could disagree with its own first day.
        A fresh mainshock gets a zone of its own, even within the wide zone of an old one.
        """
        (large, expected), zones = self._by_relevance(law, now), []
        waiting, marks = np.ones(len(large), bool), self._events.mark[large]
        while waiting.any():
            first = waiting.argmax()
            holds = self._distances(large[first], large) <= zone_km(self._values[large])
            rivals = waiting & holds & (expected >= _RIVAL_SHARE * expected[first])
            rows = self._members(int(large[rivals][marks[rivals].argmax()]), large)
            zone = self._zone(rows, now, law, law.covariance)
            zones.append(replace(zone, owns=np.isin(rows, large[waiting])))
            waiting &= (self._distances(rows[0], large) > zone.radius) | (marks > self._events.mark[rows[0]])
        return zones

    def _large(self, start: float, end: float, least: float) -> np.ndarray:
        time, is_inside = self._events.time, self.history.row >= 0
        return np.flatnonzero((time >= start) & (time < end) & (self._events.mark >= least) & is_inside)

    def _by_relevance(self, law: SequenceLaw, now: float) -> tuple[np.ndarray, np.ndarray]:
        """Recent large events, and the aftershocks that each would usually have in a month, most first."""
        rows = self._large(now - _LONGEST_MEMORY, now, _LARGE_MARK)
        age = now - self._events.time[rows]
        expected = law.usual_counts(self._events.mark[rows], age, age + _FOLLOWED_DAYS)
        order = np.argsort(-expected)[:_MOST_LEARNT]
        order = order[expected[order] > _LEAST_EXPECTED]
        return rows[order], expected[order]

    def _members(self, centre: int, others: np.ndarray) -> np.ndarray:
        near = (self._distances(centre, others) <= self._radius(centre)) & (others != centre)
        near &= self._events.mark[others] <= self._events.mark[centre]
        return np.r_[centre, others[near]][:_MOST_IN_A_ZONE].astype(int)

    def _radius(self, row: int) -> float:
        return float(zone_km(self._values[row]))

    def _distances(self, row: int, others: np.ndarray | slice) -> np.ndarray:
        return np.hypot(*(self._events.xy[others] - self._events.xy[row]).T)

    def _zone(self, rows: np.ndarray, now: float, law: SequenceLaw, region: np.ndarray) -> Zone:
        events, radius = self._events, self._radius(rows[0])
        distances = self._distances(rows[0], slice(np.searchsorted(events.time, now)))
        inside = np.flatnonzero((distances <= radius) & (self.history.row[: len(distances)] >= 0))
        cuts, least = self._cells(rows, inside, now)
        cell = np.searchsorted(cuts, events.time[inside]) - 1
        counted = (cell >= 0) & (self._values[inside] >= least[cell] - 1e-6)
        counts = np.bincount(cell[counted], minlength=len(least)) * np.isfinite(least)
        seen = 10 ** (-law.magnitudes.b * (least - law.magnitudes.mc))

        lags = cuts[:, None] - events.time[rows]
        low, high = span_counts(lags[:-1], lags[1:])
        own = seen[:, None] * (high - low).reshape(len(seen), -1)
        rest = seen * self._ordinary(rows, np.flatnonzero(distances < 3 * radius + 100), cuts)
        usual, to_members = (
            law.log_size(events.mark[rows]).ravel(),
            np.tile(np.eye(len(region)), (len(rows), 1)),
        )
        shared = sequences.SHARED_SPREAD**2 + to_members @ region @ to_members.T
        precision = np.linalg.inv(np.kron(np.eye(len(rows)), sequences.OWN_COVARIANCE) + shared)
        mean, covariance, converged = _posterior(counts, own, rest, usual, precision)
        pull = to_members.T @ precision
        running = [
            np.r_[0, part.cumsum()]
            for part in (counts, own @ np.exp(mean) + rest, own @ np.exp(usual) + rest)
        ]
        return Zone(
            rows,
            np.ones(len(rows), bool),
            radius,
            mean.reshape(len(rows), -1),
            covariance,
            cuts,
            running[0],
            running[1],
            running[2],
            pull @ (mean - usual),
            pull @ to_members - pull @ covariance @ pull.T,
            converged,
        )

    def _cells(self, rows: np.ndarray, inside: np.ndarray, now: float) -> tuple[np.ndarray, np.ndarray]:
        """The cuts between cells of time, and the least magnitude that was surely recorded in each."""
        magnitudes, coverage, time = self.process.magnitudes, self.process.coverage, self._events.time
        (drop, slope), start = coverage.recovery or USUAL_RECOVERY, time[rows].min()
        blind_days = 10 ** ((self._values[inside] - drop - magnitudes.mc) / slope)
        blinding = inside[(blind_days > _CELL_LAGS[1]) & (time[inside] + blind_days > start)]
        gaps = np.reshape(coverage.gaps, (-1, 2))
        cuts = np.r_[(time[np.union1d(rows, blinding), None] + _CELL_LAGS).ravel(), gaps.ravel(), now]
        cuts = np.unique(cuts[(cuts >= start) & (cuts <= now)])
        middles = (cuts[1:] + cuts[:-1]) / 2
        lag = middles[:, None] - time[blinding]
        limits = self._values[blinding] - drop - slope * np.log10(np.where(lag > 0, lag, np.inf))
        least = magnitudes.bins.snap(limits.max(axis=1, initial=magnitudes.mc))
        in_gap = ((middles[:, None] > gaps[:, 0]) & (middles[:, None] < gaps[:, 1])).any(axis=1)
        return cuts, np.where(in_gap, np.inf, np.maximum(least, magnitudes.mc))

    def _ordinary(self, rows: np.ndarray, sources: np.ndarray, cuts: np.ndarray) -> np.ndarray:
        """The zone's events in each cell of time that ETAS accounts for."""
        background, unit = self.process.background, km_a_unit(self.process.window)
        events, centre, radius = self._events.take(sources), self._events.xy[rows[0]], self._radius(rows[0])
        # Each source's aftershocks are stood in for by a spiral of places.
        reach = distances_at(self.process.kernel, events.mark[:, None], _SHARES)
        places = events.xy[:, None] + reach[..., None] * np.column_stack([np.cos(_TURNS), np.sin(_TURNS)])
        counts = np.hypot(*np.moveaxis(places - centre, -1, 0)) <= radius
        counts[counts] = self.process.window.contains(places[counts] / unit)
        is_member = np.isin(sources, rows)
        counts[is_member] &= reach[is_member] > zone_km(self._values[sources[is_member], None])
        strengths = self._table.strength(events.mark) * counts.mean(axis=1)

        def running(times: np.ndarray, which: np.ndarray) -> np.ndarray:
            return self._table.integral(times[:, None] - events.time[which]) @ strengths[which]

        # Sources long past change little within the cells, so a few times will do for them.
        is_old, few = events.time < cuts[0] - _FOLLOWED_DAYS, np.linspace(cuts[0], cuts[-1], 9)
        triggered = running(cuts, ~is_old & (strengths > 0)) + np.interp(cuts, few, running(few, is_old))
        return np.diff(triggered + background.daily_within(centre, radius) * (cuts - cuts[0]))


def _posterior(
    counts: np.ndarray, own: np.ndarray, rest: np.ndarray, usual: np.ndarray, precision: np.ndarray
) -> tuple[np.ndarray, np.ndarray, bool]:
    """The mode and covariance of v, where the counts have the means own @ exp(v) + rest.

    It is Fisher scoring on a quasi-likelihood, which has no objective for the core's Newton to climb.
    """
    logs = usual.copy()
    for _ in range(_MOST_STEPS):
        slopes = own * np.exp(logs)
        mean = slopes.sum(axis=1) + rest + 1e-12
        weighted = slopes.T / (mean + (_MISFIT * mean) ** 2)
        covariance = np.linalg.inv(weighted @ slopes + precision)
        step = covariance @ (weighted @ (counts - mean) - precision @ (logs - usual))
        if is_settled := bool(np.abs(step).max() < 1e-3):
            break
        logs += 0.6 * step / max(np.abs(step).max(), 1)
    return logs, covariance, is_settled
