"""Fitting `magnitude_law` to a catalogue."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pointproc._base.aliases import Instant
from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._base.times import check_duration
from pointproc._seismic.catalog.events import duration_of, microseconds, require_values, span_in_years
from pointproc._seismic.recurrence.adaptive.law import MagnitudeLaw, adaptive_law
from pointproc._seismic.recurrence.binning import Bins, Sample, choose_bins, read_magnitudes
from pointproc._seismic.recurrence.history import find_periods
from pointproc._seismic.recurrence.mc import FADING, check_mc, resolve_mc
from pointproc._seismic.recurrence.periods import CompletePeriods, given_periods
from pointproc._seismic.recurrence.rates import with_sources
from pointproc._seismic.recurrence.record import MagnitudeRecord


def magnitude_law(
    catalog: pd.DataFrame | ArrayLike,
    mc: float | str | None = None,
    bin_width: float | None = None,
    *,
    duration: float | None = None,
    skip_gaps: bool = False,
    periods: Mapping[Instant, float] | None = None,
    end: Instant | None = None,
    counts: ArrayLike | None = None,
    years: float | None = None,
) -> MagnitudeLaw:
    """Fit a law that follows the large events where the magnitude scale bends or tapers.

    Where it does not, this is the Gutenberg-Richter law. The intervals include the uncertainty of the shape
    and of an estimated Mc, and the probabilities count a sequence as one chance.

    Parameters
    ----------
    catalog : DataFrame or array
        A catalogue, a column of magnitudes, or a table with `magnitude` and `count` columns.
    mc : float or str, optional
        One Mc for the whole record: a magnitude, a method of `completeness`, or "minimum" for no cut. By
        default it is found by the "fading" method, for each period in which it differs.
    bin_width : float, optional
        The step that magnitudes are rounded to, 0 for none. By default it is inferred.
    duration : float, optional
        The length of the record in years. By default from a catalogue's first event to its last.
    skip_gaps : bool, default False
        Leave long gaps with no events out of the duration.
    periods : dict, optional
        {start: Mc} as in `weichert`, in place of the periods that are found.
    end : int, str or datetime, optional
        Where the last of `periods` ends, itself excluded. By default the last event.
    counts : array, optional
        The number of events at each magnitude (not cumulative).
    years : float, optional
        Another name for `duration`.

    Returns
    -------
    MagnitudeLaw
        Usable wherever a `GutenbergRichter` law is. A warning says if it disagrees with the catalogue.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> law = pp.magnitude_law(catalog)
    >>> list(law.observed_and_expected().columns)
    ['observed', 'expected', 'p_value', 'disagrees']
    """
    given = check_duration(duration, years, skip_gaps)
    if periods is None and end is not None:
        raise InputError("end closes the last of the periods. Give periods too, or select the events first.")
    if periods is None:
        law = _with_found_periods(catalog, mc, bin_width, counts, given, skip_gaps)
    elif mc is not None or given is not None or counts is not None:
        raise InputError("periods give both Mc and the duration. Leave out mc, duration and counts.")
    elif not isinstance(catalog, pd.DataFrame):
        raise InputError("periods need the events' times. Pass the whole catalogue.")
    else:
        require_values(catalog, "time", "magnitude")
        complete, record = given_periods(catalog, periods, end, bin_width, skip_gaps)
        law = adaptive_law(record, complete.duration, complete, mc_is_known=True)
    law = with_sources(law, catalog if counts is None else None, law._periods, clustering=True)
    law.observed_and_expected()
    return law


def _with_found_periods(
    source: pd.DataFrame | ArrayLike,
    mc: float | str | None,
    bin_width: float | None,
    counts: ArrayLike | None,
    duration: float | None,
    skip_gaps: bool,
) -> MagnitudeLaw:
    choice = check_mc(FADING if mc is None else mc)
    values, weights = read_magnitudes(source, counts)
    bins = choose_bins(values, weights, bin_width)
    years = duration_of(source, duration, None, skip_gaps)
    is_open = mc is None and weights is None
    if is_open and isinstance(source, pd.DataFrame) and (found := changing_completeness(source, bins, years)):
        record = found.record(microseconds(source), source["magnitude"].to_numpy(float, na_value=np.nan))
        return adaptive_law(record, years, found, mc_is_known=False)
    sample = Sample.tally(values, bins, weights)
    cut, doubt = resolve_mc(sample, choice)
    is_known = not isinstance(choice, str) or choice == "minimum"
    law = adaptive_law(MagnitudeRecord.steady(sample, cut), years, None, mc_is_known=is_known)
    if doubt:
        warn(doubt, DataWarning)
    return law


def changing_completeness(catalog: pd.DataFrame, bins: Bins, years: float | None) -> CompletePeriods | None:
    """The periods, if there are several. Gaps are left out of them if they are out of `years`."""
    if years is None or (span := span_in_years(catalog)) is None:
        return None
    timed = catalog.dropna(subset=["time", "magnitude"]).sort_values("time", kind="stable")
    if len(timed) < 2 or len((periods := find_periods(timed, bins)).mc) == 1:
        return None
    if untimed := int(catalog["magnitude"].notna().sum()) - len(timed):
        warn(f"Left out {untimed:,} events that have no time, as completeness changes in time.", DataWarning)
    gapless = periods.without_gaps(microseconds(timed))
    return gapless if abs(gapless.duration - years) < abs(span - years) else periods
