"""How completeness changes through time, found from the catalogue."""

from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import special

from pointproc._seismic.catalog.events import MICROSECONDS_A_DAY, MICROSECONDS_A_YEAR, microseconds
from pointproc._seismic.recurrence.binning import NOISE, Bins, Sample
from pointproc._seismic.recurrence.detection import fading_mc
from pointproc._seismic.recurrence.periods import CompletePeriods

# Twice the log likelihood ratio of a change, which steady catalogues reach about once in a hundred.
_EVIDENCE = 14.0
_LEAST_SHIFT = 0.08
_FEWEST_EVENTS = 3
# Mc values this close count as one.
_SAME_MC = 0.25
_LOW_RATE = 0.7


def find_periods(catalog: pd.DataFrame, bins: Bins) -> CompletePeriods:
    """`catalog` is in time order, and every event has a time and a magnitude.

    The record is split where the sizes of its events change. Each part gets its own Mc, which is raised for
    as long as the part has far fewer events a year than the better recorded ones.
    """
    time, magnitudes = microseconds(catalog), bins.snap(catalog["magnitude"].to_numpy(float))
    # An aftershock sequence hides small events for a while, but is no period of its own.
    shortest = min(np.ptp(time) / 20, 2 * MICROSECONDS_A_YEAR)
    cuts = [0, *_changes(time, magnitudes, shortest), len(time)]
    rows = [slice(*pair) for pair in pairwise(cuts)]
    mc = np.array([fading_mc(Sample.tally(magnitudes[part], bins)) for part in rows])
    # The wait between two periods belongs to the one with the larger events, which is the worse recorded.
    sizes = [magnitudes[part].mean() for part in rows]
    inner = [time[cut] if sizes[k] > sizes[k + 1] else time[cut - 1] + 1 for k, cut in enumerate(cuts[1:-1])]
    periods = CompletePeriods.between(np.array([time[0], *inner, time[-1] + 1]), mc, bins)
    if len(rows) > 1:
        episodes = [_episodes(catalog.iloc[part], time[part], magnitudes[part]) for part in rows]
        mc = _raised_by_rate(mc, episodes, periods.without_gaps(time).years, bins)
    return _merged(periods.edges, mc, bins)


def _changes(time: np.ndarray, magnitudes: np.ndarray, shortest: float) -> list[int]:
    """Binary segmentation. Ranks are turned into exponential scores, so that a few large events can tell."""
    n = len(time)
    if n < 20:
        return []
    _, which, counts = np.unique(magnitudes, return_inverse=True, return_counts=True)
    scores = -np.log(1 - (np.cumsum(counts) - counts / 2) / n)[which]
    before, total = np.arange(1, n), np.cumsum(scores)
    ratio = 2 * (
        n * np.log(total[-1] / n)
        - before * np.log(total[:-1] / before)
        - (n - before) * np.log((total[-1] - total[:-1]) / (n - before))
    )
    allowed = (np.minimum(before, n - before) >= _FEWEST_EVENTS) & (np.diff(time) > 0)
    allowed &= np.minimum(time[1:] - time[0], time[-1] - time[:-1]) >= shortest
    cut = int(np.argmax(ratio * allowed)) + 1
    shift = abs(magnitudes[:cut].mean() - magnitudes[cut:].mean())
    if not allowed[cut - 1] or ratio[cut - 1] < _EVIDENCE or shift < _LEAST_SHIFT:
        return []
    earlier = _changes(time[:cut], magnitudes[:cut], shortest)
    return [*earlier, cut, *(cut + later for later in _changes(time[cut:], magnitudes[cut:], shortest))]


def _episodes(catalog: pd.DataFrame, time: np.ndarray, magnitudes: np.ndarray) -> np.ndarray:
    """The largest magnitude of each week in each square degree, so that a burst counts about once."""
    keys = [time // (7 * MICROSECONDS_A_DAY)]
    keys += [np.floor(catalog[name].to_numpy(float)) for name in ("longitude", "latitude") if name in catalog]
    return pd.Series(magnitudes).groupby(keys, dropna=False).max().to_numpy()


def _raised_by_rate(mc: np.ndarray, episodes: list[np.ndarray], years: np.ndarray, bins: Bins) -> np.ndarray:
    """A sparse period's magnitudes cannot show how much it misses, but its rate can."""
    own, mc = mc, mc.copy()
    for period in np.argsort(mc, kind="stable"):
        better = np.flatnonzero(mc < mc[period] - _SAME_MC)
        while len(better):
            counts = np.array([(sizes >= mc[period] - NOISE).sum() for sizes in episodes])
            seen, both = counts[period], counts[period] + counts[better].sum()
            share = years[period] / (years[period] + years[better].sum())
            low = seen * (1 - share) < _LOW_RATE * (both - seen) * share
            if not low or special.bdtr(seen, both, share) > 0.05:
                break
            mc[period] = bins.at_or_above(round(mc[period] + bins.cell, 6))
    # Networks improve, so a period that is quiet at sizes that an earlier one recorded was simply quiet.
    for period in range(1, len(mc)):
        mc[period] = max(own[period], min(mc[period], mc[period - 1]))
    return mc


def _merged(edges: np.ndarray, mc: np.ndarray, bins: Bins) -> CompletePeriods:
    """Neighbours with much the same Mc join, and take the higher."""
    runs = [[0]]
    for period in range(1, len(mc)):
        if np.ptp(mc[[*runs[-1], period]]) < _SAME_MC:
            runs[-1].append(period)
        else:
            runs.append([period])
    kept = [run[0] for run in runs] + [len(mc)]
    return CompletePeriods.between(edges[kept], np.array([mc[run].max() for run in runs]), bins)


def describe(periods: CompletePeriods) -> str:
    if len(periods.mc) == 1:
        return f"from M {periods.mc[0]:.3g} throughout"
    return ", ".join(f"from M {mc:.3g} since {start.date()}" for start, mc in periods.by_start().items())
