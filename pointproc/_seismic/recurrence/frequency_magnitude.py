"""Fitting the Gutenberg-Richter law."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Literal, get_args

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pointproc._base.aliases import BValueMethod, Instant
from pointproc._base.errors import DataWarning, InputError, check_choice, check_flag, warn
from pointproc._seismic.catalog.events import duration_of, require_values
from pointproc._seismic.recurrence import b_value
from pointproc._seismic.recurrence.binning import Sample, choose_bins, read_magnitudes
from pointproc._seismic.recurrence.law import GutenbergRichter, law_from
from pointproc._seismic.recurrence.mc import check_mc, resolve_mc
from pointproc._seismic.recurrence.periods import given_periods, weichert_estimate
from pointproc._seismic.recurrence.rates import with_sources
from pointproc._seismic.recurrence.record import MagnitudeRecord

__all__ = ["GutenbergRichter", "gutenberg_richter", "weichert"]


def gutenberg_richter(
    magnitudes: pd.DataFrame | ArrayLike,
    mc: float | str | None = None,
    bin_width: float | None = None,
    *,
    method: Literal["binned", "aki", "utsu", "positive", "least-squares"] = "binned",
    years: float | None = None,
    counts: ArrayLike | None = None,
    duration: float | None = None,
    skip_gaps: bool = False,
) -> GutenbergRichter:
    """Fit log₁₀ N(≥M) = a - bM to the events at or above the magnitude of completeness.

    For the rates of large events prefer `magnitude_law`: here the many small events set the slope.

    Parameters
    ----------
    magnitudes : DataFrame or array
        A column of magnitudes, a catalogue, or a table with `magnitude` and `count` columns.
    mc : float or str, optional
        A magnitude; a method of `completeness` (by default "stability"); or "minimum" for no cut.
    bin_width : float, optional
        The step that magnitudes are rounded to, 0 for none. By default it is inferred.
    method : {"binned", "aki", "utsu", "positive", "least-squares"}, default "binned"
        The estimator of b. "binned" is maximum likelihood. "positive" needs magnitudes in time order, or a
        catalogue.
    years : float, optional
        Another name for `duration`.
    counts : array, optional
        The number of events at each magnitude (not cumulative).
    duration : float, optional
        The length of the record in years, which rates need. By default from a catalogue's first event to
        its last.
    skip_gaps : bool, default False
        Leave long gaps with no events out of the duration.

    Returns
    -------
    GutenbergRichter
        The law.

    Examples
    --------
    >>> law = pp.gutenberg_richter([4.0, 5.0, 6.0, 7.0], 4.0, counts=[900, 90, 9, 1], duration=10)
    >>> round(law.b, 2), round(law.rate(5.0))
    (1.0, 10)
    """
    check_choice("method", method, get_args(BValueMethod))
    choice, years = check_mc(mc), duration_of(magnitudes, duration, years, skip_gaps)
    values, weights = read_magnitudes(magnitudes, counts)
    if method == "positive" and weights is not None:
        raise InputError("b-positive needs the order of the events, which counts lack. Use method='binned'.")
    sample = Sample.tally(values, choose_bins(values, weights, bin_width), weights)
    cut, doubt = resolve_mc(sample, choice)
    law = fit_law(sample, values, cut, method, years)
    if doubt:
        warn(doubt, DataWarning)
    return with_sources(law, magnitudes if weights is None else None)


def fit_law(
    sample: Sample, in_time_order: np.ndarray, mc: float, method: str, years: float | None
) -> GutenbergRichter:
    if method == "positive":
        estimate = b_value.positive(in_time_order, sample.bins, mc)
    elif method == "least-squares":
        estimate = b_value.least_squares(sample, mc)
    else:
        estimate = b_value.likelihood(method, sample, mc)
    return law_from(estimate, method, MagnitudeRecord.steady(sample, mc), years)


def weichert(
    catalog: pd.DataFrame,
    periods: Mapping[Instant, float],
    *,
    end: Instant | None = None,
    bin_width: float | None = None,
    skip_gaps: bool = False,
) -> GutenbergRichter:
    """Fit the Gutenberg-Richter law where completeness changes over time (Weichert 1980).

    Parameters
    ----------
    catalog : DataFrame
        Events with a time and a magnitude.
    periods : dict
        {start: Mc}, such as {1960: 6.0, 2009: 4.7}. A start is a year or a date, and its Mc holds until the
        next start. Events before the first start, or below their period's Mc, are not used.
        `magnitude_law(catalog).periods` finds them from the catalogue.
    end : int, str or datetime, optional
        Where the last period ends, itself excluded. By default it is the last event.
    bin_width : float, optional
        The step that magnitudes are rounded to, 0 for none. By default it is inferred.
    skip_gaps : bool, default False
        Leave long gaps with no events out of the periods.

    Returns
    -------
    GutenbergRichter
        Its `years` is the whole span, and its `a` is what a complete catalogue of that span would give.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> round(pp.weichert(catalog, {1923: 6.5, 1975: 5.3}, end=2024).duration)
    101
    """
    require_values(catalog, "time", "magnitude")
    complete, record = given_periods(catalog, periods, end, bin_width, check_flag("skip_gaps", skip_gaps))
    law = law_from(weichert_estimate(record), "weichert", record, complete.duration)
    return with_sources(law, catalog, complete)
