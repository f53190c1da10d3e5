"""What the times, places and depths of a law's events add: how they cluster, and how deep they are."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from pointproc._base.earth import DEEP_KM, unit_vectors
from pointproc._seismic.catalog.events import MICROSECONDS_A_DAY, cosine_within, microseconds
from pointproc._seismic.catalog.gardner_knopoff import WINDOWS
from pointproc._seismic.recurrence.binning import NOISE, Bins
from pointproc._seismic.recurrence.periods import CompletePeriods

_FEWEST_FOR_DEPTH = 10
_RANKS = (1280, 640, 320, 160, 80, 40, 20, 10, 5, 3)
_FEWEST_FOR_TYPICAL = 20
# Each share counts that of the larger sample before it as this many events.
_BORROWED = 3
_STEEPEST_RISE = 0.7
_TRIAL_TIMES = 256
_EVIDENCE = 2.5


@dataclass(frozen=True)
class Sources:
    """The complete events, largest first. `time` and `place` are None if no event has them."""

    magnitude: np.ndarray
    depth: np.ndarray
    time: np.ndarray | None
    place: np.ndarray | None
    periods: CompletePeriods | None

    @classmethod
    def of(cls, catalog: pd.DataFrame, bins: Bins, complete: float | CompletePeriods) -> "Sources":
        def numbers(name: str) -> np.ndarray:
            if name not in catalog:
                return np.full(len(catalog), np.nan)
            return pd.to_numeric(catalog[name], errors="coerce").to_numpy(float, na_value=np.nan)

        magnitude, time = bins.snap(numbers("magnitude")), None
        if "time" in catalog and pd.api.types.is_datetime64_any_dtype(catalog["time"]):
            time = np.where(catalog["time"].notna(), microseconds(catalog), np.nan)
        periods = complete if isinstance(complete, CompletePeriods) else None
        mc = complete if periods is None or time is None else periods.mc_at(time)
        rows = np.flatnonzero(magnitude >= np.asarray(mc) - NOISE)
        rows = rows[np.argsort(-magnitude[rows], kind="stable")]
        place = unit_vectors(numbers("longitude")[rows], numbers("latitude")[rows])
        return cls(
            magnitude[rows],
            numbers("depth")[rows],
            time[rows] if time is not None and pd.Series(time[rows]).nunique() > 1 else None,
            place if np.isfinite(place).any() else None,
            periods,
        )

    def deep_share(self, magnitudes: np.ndarray, depth: float = DEEP_KM) -> np.ndarray | None:
        """Among the events at or above each magnitude whose depth is known, or else the ten largest."""
        known = np.isfinite(self.depth)
        if not known.any():
            return None
        sizes = self.magnitude[known]
        floor = np.minimum(magnitudes, sizes[:_FEWEST_FOR_DEPTH][-1])
        count = np.searchsorted(-sizes, NOISE - floor)
        return np.asarray(np.cumsum(self.depth[known] > depth)[count - 1] / count)

    def sequence_share(self, magnitudes: np.ndarray) -> np.ndarray:
        """Sequences that reach each magnitude, as a share of the events that do."""
        return np.asarray(np.interp(magnitudes, *self._shares_by_magnitude))

    @cached_property
    def _shares_by_magnitude(self) -> tuple[np.ndarray, np.ndarray]:
        """From the largest 1,280 events, 640, and so on down to 3. Without evidence of clustering it is 1."""
        if self.time is None:
            return np.zeros(1), np.ones(1)
        rows = np.flatnonzero(np.isfinite(self.time))[: 2 * _RANKS[0]]
        falling = -self.magnitude[rows]
        # Each sample takes all events of its smallest magnitude.
        ranks = np.searchsorted(falling, falling[np.minimum(_RANKS, len(rows)) - 1], "right")
        ranks = np.unique(ranks)[::-1] - 1
        leads, chance, own = self._leaders(self.time, rows[: ranks[0] + 1])
        terms = leads, chance, chance * (1 - chance), chance / (1 - own)
        found, by_chance, variance, due = (np.cumsum(term)[ranks] for term in terms)
        if not (by_chance - found > np.maximum(_EVIDENCE * np.sqrt(variance) + 0.5, 1.5)).any():
            return np.zeros(1), np.ones(1)
        shares = [1.0]
        for seen, expected in zip(found, due, strict=True):
            shares.append(min((seen + _BORROWED * shares[-1]) / (expected + _BORROWED), 1.0))
        # The few largest say little about greater ones, which take the share of a larger sample.
        typical = shares[max(int((ranks >= _FEWEST_FOR_TYPICAL - 1).sum()), 1)]
        sizes, first = np.unique(
            np.r_[self.magnitude[rows[ranks]], self.magnitude[0] + 0.5], return_index=True
        )
        logs = np.log(np.r_[shares[1:], typical][first])
        # It may not rise faster than rates fall, or a larger magnitude would be the more probable.
        return sizes, np.exp(np.minimum.accumulate(logs - _STEEPEST_RISE * sizes) + _STEEPEST_RISE * sizes)

    def _leaders(self, every: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Whether each event lies outside the windows of all larger leaders, and its chance of that.

        Windows also catch unrelated events, most of all in a busy region. The chance is that of an event of
        the same size and place at a random time, so leaders over chances counts only true companions. Last
        comes the share of the record in the window that caught each event: no sequence can hide itself.
        """
        time, magnitude = every[rows], self.magnitude[rows]
        start, end = np.nanmin(every), np.nanmax(every)
        km, days = WINDOWS["gardner-knopoff"](magnitude)
        # A great earthquake's rupture outruns its window, and a window must leave most of the record free.
        cosine = cosine_within(np.maximum(km, 10 ** (0.5 * magnitude - 1.8)))
        reach = np.minimum(days * MICROSECONDS_A_DAY, (end - start) / 20)
        trials = start + (end - start) * (np.arange(_TRIAL_TIMES) + 0.5) / _TRIAL_TIMES
        watched = np.ones((len(rows), _TRIAL_TIMES), bool)
        if self.periods is not None:
            watched = magnitude[:, None] >= self.periods.mc_at(trials) - NOISE
        # The share of each slice of time that is still free, for each event.
        free, leads, slice_length = watched.astype(float), np.ones(len(rows), bool), trials[1] - trials[0]
        place = np.tile([1.0, 0, 0], (len(rows), 1)) if self.place is None else self.place[rows]
        own = np.zeros(len(rows))
        for event in range(len(rows)):
            if leads[event]:
                near = event + 1 + np.flatnonzero(place[event + 1 :] @ place[event] >= cosine[event])
                caught = near[leads[near] & (np.abs(time[near] - time[event]) <= reach[event])]
                leads[caught], own[caught] = False, 2 * reach[event] / (end - start)
                covered = (reach[event] + slice_length / 2 - np.abs(trials - time[event])) / slice_length
                hit = np.flatnonzero(covered > 0)
                free[np.ix_(near, hit)] *= 1 - np.minimum(
                    covered[hit], min(2 * reach[event] / slice_length, 1)
                )
        return leads, free.sum(axis=1) / np.maximum(watched.sum(axis=1), 1), own
