"""Fitting the Gutenberg-Richter law."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import optimize, special

from pointproc._base.errors import DataWarning, InputError, check_choice, warn
from pointproc._seismic.catalog.events import (
    DAYS_A_YEAR,
    MICROSECONDS_A_DAY,
    duration_from_events,
    microseconds,
    require_values,
)
from pointproc._seismic.catalog.selection import utc_instant
from pointproc._seismic.recurrence import b_value
from pointproc._seismic.recurrence.b_value import LN10, Draws, Estimate
from pointproc._seismic.recurrence.binning import (
    NOISE,
    Bins,
    Sample,
    check_magnitude,
    choose_bins,
    read_magnitudes,
)
from pointproc._seismic.recurrence.law import GutenbergRichter, check_years
from pointproc._seismic.recurrence.mc import check_mc, resolve_mc

__all__ = ["GutenbergRichter", "gutenberg_richter", "weichert"]

METHODS = ("binned", "aki", "utsu", "positive", "least-squares")
_YEAR = MICROSECONDS_A_DAY * DAYS_A_YEAR


def gutenberg_richter(
    magnitudes: Any,
    mc: float | str | None = None,
    bin_width: float | None = None,
    *,
    method: str = "binned",
    years: float | None = None,
    counts: Any = None,
) -> GutenbergRichter:
    """Fit log₁₀ N(≥M) = a - bM to the events at or above the magnitude of completeness.

    magnitudes: a column of magnitudes, a catalogue, or a table with `magnitude` and `count` columns.
    mc: a magnitude; a method of `completeness` (by default "stability"); or "minimum" for no cut.
    bin_width: the step that magnitudes are rounded to, 0 for none. By default it is inferred.
    method: "binned" (maximum likelihood), "aki", "utsu", "positive" or "least-squares". "positive" needs
        magnitudes in time order, or a catalogue.
    years: the duration, which rates need. A catalogue's own is from its first event to its last.
    counts: the number of events at each magnitude (not cumulative).
    """
    check_choice("method", method, METHODS)
    choice, years = check_mc(mc), check_years(years)
    if years is None and isinstance(magnitudes, pd.DataFrame):
        years = duration_from_events(magnitudes)
    values, counts = read_magnitudes(magnitudes, counts)
    if method == "positive" and counts is not None:
        raise InputError("b-positive needs the order of the events, which counts lack. Use method='binned'.")
    sample = Sample.tally(values, choose_bins(values, counts, bin_width), counts)
    cut, doubt = resolve_mc(sample, choice)
    law = fit_law(sample, values, cut, method, years)
    if doubt:
        warn(doubt, DataWarning)
    return law


def fit_law(
    sample: Sample, in_time_order: np.ndarray, mc: float, method: str, years: float | None
) -> GutenbergRichter:
    if method == "positive":
        estimate = b_value.positive(in_time_order, sample.bins, mc)
    elif method == "least-squares":
        estimate = b_value.least_squares(sample, mc)
    else:
        estimate = b_value.likelihood(method, sample, mc)
    return law_from(estimate, method, sample, mc, sample.above(mc).n, years)


def law_from(
    estimate: Estimate, method: str, sample: Sample, mc: float, n: int, years: float | None
) -> GutenbergRichter:
    return GutenbergRichter(
        b=estimate.b,
        a=math.log10(estimate.count) + estimate.b * mc,
        mc=mc,
        method=method,
        b_stderr=estimate.stderr,
        n=n,
        bin_width=sample.bins.width,
        years=years,
        _draws=estimate.draws,
        _sample=sample if len(sample.values) else None,
    )


@dataclass(frozen=True)
class CompletePeriods:
    """Successive periods, each complete from its own Mc. `edges` are in microseconds."""

    edges: np.ndarray
    mc: np.ndarray
    bins: Bins

    @classmethod
    def read(cls, periods: Any, end: Any, time: np.ndarray, bins: Bins) -> "CompletePeriods":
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
        return cls(edges, np.array(mc), bins)

    def keep(self, time: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
        threshold = np.r_[np.inf, self.mc, np.inf][np.searchsorted(self.edges, time, "right")]
        return self.bins.snap(magnitudes) >= threshold - max(self.bins.width / 2, NOISE)

    def fit(self, complete: np.ndarray) -> GutenbergRichter:
        """Weichert's equation, with the sums over all bins, empty ones included, in closed form."""
        sample, lowest, width = Sample.tally(complete, self.bins), float(self.mc.min()), self.bins.width
        b_value.require_spread(sample, lowest)
        durations, raised = np.diff(self.edges) / _YEAR, self.mc - lowest
        n, excess, _ = sample.moments(lowest)

        def exposure(b: Any) -> np.ndarray:
            return durations * 10 ** -np.multiply.outer(b, raised)

        def expected_excess(b: float) -> tuple[float, float]:
            """Mean and variance of an observed magnitude above the lowest Mc."""
            within = width / math.expm1(b * LN10 * width) if width else 1 / (b * LN10)
            between = np.average(raised, weights=exposure(b))
            spread = np.average((raised - between) ** 2, weights=exposure(b))
            return within + between, within * (within + width) + spread

        if expected_excess(100.0)[0] >= excess:
            raise b_value.TooFewEvents(
                "The magnitudes barely differ. Take more events, or lower the Mc values."
            )
        b = optimize.brentq(lambda b: expected_excess(b)[0] - excess, 1e-3, 100.0, xtol=1e-13)
        stderr = 1 / (LN10 * math.sqrt(n * expected_excess(b)[1]))
        shape = (b / stderr) ** 2
        seen = b_value.even_draws(lambda p: b * special.gammaincinv(shape, p) / shape, int(n))
        years = float(durations.sum())
        draws = Draws(seen.b, seen.count * years / exposure(seen.b).sum(axis=-1))
        estimate = Estimate(b, stderr, n * years / exposure(b).sum(), draws)
        watched = (sample.values[:, None] >= self.mc - NOISE) @ durations
        scaled = Sample(sample.values, sample.counts * years / watched, self.bins)
        return law_from(estimate, "weichert", scaled, lowest, int(n), years)


def _instant(argument: str, value: Any) -> int:
    return int(utc_instant(argument, value).tz_localize(None).to_datetime64().astype(np.int64))


def weichert(
    catalog: pd.DataFrame, periods: Mapping[Any, float], *, end: Any = None, bin_width: float | None = None
) -> GutenbergRichter:
    """Fit the law where completeness changes over time (Weichert 1980).

    periods: {start: Mc}, such as {1960: 6.0, 2009: 4.7}. A start is a year or a date, and its Mc holds until
        the next start. Events before the first start, or below their period's Mc, are not used.
    end: where the last period ends, itself excluded. By default it is the last event.

    The law's `years` is the whole span, and its `a` is what a complete catalogue of that span would give.
    """
    require_values(catalog, "time", "magnitude")
    magnitudes, _ = read_magnitudes(catalog["magnitude"])
    time = microseconds(catalog)
    complete = CompletePeriods.read(periods, end, time, choose_bins(magnitudes, None, bin_width))
    return complete.fit(magnitudes[complete.keep(time, magnitudes)])
