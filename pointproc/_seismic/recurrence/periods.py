"""Periods that are each complete from their own Mc, and Weichert's estimate from them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import optimize, special

from pointproc._base.aliases import Instant
from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._base.times import utc_instant
from pointproc._seismic.catalog.events import MICROSECONDS_A_YEAR, gap_years_before, microseconds
from pointproc._seismic.recurrence import b_value
from pointproc._seismic.recurrence.b_value import LN10, Draws, LineEstimate
from pointproc._seismic.recurrence.binning import (
    NOISE,
    Bins,
    Sample,
    check_magnitude,
    choose_bins,
    read_magnitudes,
)
from pointproc._seismic.recurrence.detection import thin_lowest_bin
from pointproc._seismic.recurrence.record import MagnitudeRecord


@dataclass(frozen=True)
class CompletePeriods:
    """Successive periods, each complete from its own Mc. `edges` are in microseconds."""

    edges: np.ndarray
    mc: np.ndarray
    bins: Bins
    years: np.ndarray

    @classmethod
    def between(cls, edges: np.ndarray, mc: np.ndarray, bins: Bins) -> "CompletePeriods":
        return cls(edges, mc, bins, np.diff(edges) / MICROSECONDS_A_YEAR)

    @classmethod
    def read(cls, periods: object, end: Instant | None, time: np.ndarray, bins: Bins) -> "CompletePeriods":
        if not isinstance(periods, Mapping) or not periods:
            raise InputError("Give completeness as {start: Mc}, such as {1960: 6.0, 2009: 4.7}.")
        rows = sorted(
            (_instant("A period's start", start), bins.at_or_above(check_magnitude("A period's Mc", mc)))
            for start, mc in periods.items()
        )
        starts, mc = zip(*rows, strict=True)
        edges = np.array([*starts, time.max() + 1 if end is None else _instant("end", end)])
        if (np.diff(edges) <= 0).any():
            raise InputError(
                "Every period must start at its own time, before the end (by default the last event). "
                "Give them as {start: Mc}, such as {1960: 6.0, 2009: 4.7}."
            )
        return cls.between(edges, np.array(mc), bins)

    @property
    def duration(self) -> float:
        return float(self.years.sum())

    def without_gaps(self, time: np.ndarray) -> "CompletePeriods":
        years = self.years - np.diff(gap_years_before(time, self.edges))
        return CompletePeriods(self.edges, self.mc, self.bins, np.maximum(years, 1e-9))

    def by_start(self) -> dict[pd.Timestamp, float]:
        starts = pd.DatetimeIndex(self.edges[:-1].astype("datetime64[us]"), tz="UTC")
        return dict(zip(starts, self.mc.tolist(), strict=True))

    def mc_at(self, time: np.ndarray) -> np.ndarray:
        return np.r_[np.inf, self.mc, np.inf][np.searchsorted(self.edges, time, "right")]

    def keep(self, time: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
        return self.bins.snap(magnitudes) >= self.mc_at(time) - max(self.bins.width / 2, NOISE)

    def record(self, time: np.ndarray, magnitudes: np.ndarray) -> MagnitudeRecord:
        period = np.searchsorted(self.edges, time, "right") - 1
        known = ~np.isnan(magnitudes)
        parts = tuple(Sample.tally(magnitudes[(period == k) & known], self.bins) for k in range(len(self.mc)))
        return MagnitudeRecord(parts, self.mc, self.years / self.duration)


def given_periods(
    catalog: pd.DataFrame, periods: object, end: Instant | None, bin_width: float | None, skip_gaps: bool
) -> tuple[CompletePeriods, MagnitudeRecord]:
    magnitudes, _ = read_magnitudes(catalog["magnitude"])
    time = microseconds(catalog)
    complete = CompletePeriods.read(periods, end, time, choose_bins(magnitudes, None, bin_width))
    complete = complete.without_gaps(time) if skip_gaps else complete
    record = complete.record(time, magnitudes)
    if doubt := next(filter(None, map(thin_lowest_bin, record.parts, record.mc)), None):
        warn(doubt, DataWarning)
    return complete, record


def _instant(argument: str, value: Instant) -> int:
    return int(utc_instant(argument, value).tz_localize(None).to_datetime64().astype(np.int64))


def weichert_estimate(record: MagnitudeRecord) -> LineEstimate:
    """Weichert's equation, with the sums over all bins, empty ones included, in closed form."""
    width, raised = record.bins.width, record.mc - record.lowest
    b_value.require_spread(record.complete, record.lowest)
    n, excess, _ = record.complete.moments(record.lowest)

    def exposure(b: float | np.ndarray) -> np.ndarray:
        return record.share * 10 ** -np.multiply.outer(b, raised)

    def expected_excess(b: float) -> tuple[float, float]:
        """Mean and variance of an observed magnitude above the lowest Mc."""
        within = width / math.expm1(b * LN10 * width) if width else 1 / (b * LN10)
        between = np.average(raised, weights=exposure(b))
        spread = np.average((raised - between) ** 2, weights=exposure(b))
        return within + between, within * (within + width) + spread

    if expected_excess(100.0)[0] >= excess:
        raise b_value.TooFewEvents("The magnitudes barely differ. Take more events, or lower the Mc values.")
    b = optimize.brentq(lambda b: expected_excess(b)[0] - excess, 1e-3, 100.0, xtol=1e-13)
    stderr = 1 / (LN10 * math.sqrt(n * expected_excess(b)[1]))
    shape = (b / stderr) ** 2
    seen = b_value.even_draws(lambda p: b * special.gammaincinv(shape, p) / shape, int(n))
    draws = Draws(seen.b, seen.count / exposure(seen.b).sum(axis=-1))
    return LineEstimate(b, stderr, n / exposure(b).sum(), draws)
