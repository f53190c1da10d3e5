"""One period and one range of magnitudes for a study of any catalogue."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pointproc._base.errors import InputError
from pointproc._seismic.catalog.events import microseconds
from pointproc._seismic.catalog.selection import require_columns
from pointproc._seismic.recurrence.binning import Sample, infer_bins
from pointproc._seismic.recurrence.detection import fading_mc, fullest_cell
from pointproc._seismic.recurrence.history import describe, find_periods
from pointproc._seismic.recurrence.periods import CompletePeriods

_ENOUGH_FOR_RATES = 3000
_ENOUGH_FOR_A_MAP = 1000


@dataclass(frozen=True)
class CompletePart:
    """A period and a magnitude from which a catalogue misses no event, as `complete_part` returns them.

    Attributes
    ----------
    start, end : Timestamp or None
        From `start` up to but not at `end`. None is no limit.
    mc : float
        The magnitude of completeness throughout that period.
    min_magnitude : float
        `mc`, or lower where that leaves too few events for a map. The smaller events are mostly detected,
        and a law that is fitted to the selection finds its own Mc.
    n : int
        The period's events that reach `mc`.
    reason : str
        The choice in words.
    """

    start: pd.Timestamp | None
    end: pd.Timestamp | None
    mc: float
    min_magnitude: float
    n: int
    reason: str


def complete_part(catalog: pd.DataFrame) -> CompletePart:
    """Choose the period and the magnitudes to study, in a catalogue whose completeness has changed.

    It takes the greatest product of years and complete events, of which 3,000 are enough.

    Parameters
    ----------
    catalog : DataFrame
        With magnitudes. Without times, only the magnitudes are chosen.

    Returns
    -------
    CompletePart
        Its `start`, `end` and `min_magnitude` suit `select_events`.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> part = pp.complete_part(catalog)
    >>> len(pp.select_events(catalog, start=part.start, end=part.end, min_magnitude=part.mc)) == part.n
    True
    """
    require_columns(catalog, "magnitude")
    known = catalog.dropna(subset=["magnitude"])
    if known.empty:
        raise InputError("No event has a magnitude. Check that its column was recognised.")
    bins = infer_bins(known["magnitude"].to_numpy(float))
    if "time" not in known or known["time"].nunique() < 2:
        sample = Sample.tally(known["magnitude"].to_numpy(float), bins)
        mc = fading_mc(sample)
        return _part(None, None, sample, mc, f"from M {mc:.3g}")
    timed = known.dropna(subset=["time"]).sort_values("time", kind="stable")
    periods = find_periods(timed, bins)
    first, last = _best_run(timed, periods)
    starts = list(periods.by_start())
    start = starts[first].ceil("D") if first else None
    end = starts[last].floor("D") if last < len(starts) else None
    inside = timed["time"].between(start or starts[0], end or timed["time"].iloc[-1])
    sample = Sample.tally(timed.loc[inside, "magnitude"].to_numpy(float), bins)
    return _part(start, end, sample, float(periods.mc[first:last].max()), describe(periods))


def _best_run(timed: pd.DataFrame, periods: CompletePeriods) -> tuple[int, int]:
    parts = periods.record(microseconds(timed), timed["magnitude"].to_numpy(float)).parts

    def worth(run: tuple[int, int]) -> float:
        chosen = slice(*run)
        n = sum(part.above(periods.mc[chosen].max()).n for part in parts[chosen])
        return float(min(n, _ENOUGH_FOR_RATES) * periods.years[chosen].sum())

    return max(((first, last) for last in range(1, len(parts) + 1) for first in range(last)), key=worth)


def _part(
    start: pd.Timestamp | None, end: pd.Timestamp | None, sample: Sample, mc: float, completeness: str
) -> CompletePart:
    fullest = sample.values[0] + sample.bins.cell * fullest_cell(sample)
    ample = sample.values[max(int((sample.cumulative >= _ENOUGH_FOR_A_MAP).sum()) - 1, 0)]
    least, reason = (
        float(min(mc, np.round(max(fullest, ample), 6))),
        f"The catalogue is complete {completeness}.",
    )
    if least < mc:
        reason += f" Events from M {least:.3g}, most of which are detected, also shape the map."
    return CompletePart(start, end, mc, least, sample.above(mc).n, reason)
