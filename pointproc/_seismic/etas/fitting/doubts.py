"""What the data say against a fit, in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from pointproc._base.phrases import counted
from pointproc._seismic.etas.fitting.outcome import FittedEtas
from pointproc._seismic.etas.periods import USUAL_RECOVERY, Coverage, total_days
from pointproc._seismic.etas.process import boundary
from pointproc._seismic.etas.record import period_text

_TAIL_RANK = 10
# A background that changes by less than this factor does a forecast little harm.
_DRIFT = 1.3


def approximations(fitted: FittedEtas) -> Iterator[str]:
    if error := fitted.uncertainty.intensity_error:
        yield (
            f"Weak pairs of events were sampled: intensities are off by {error:.1%} (root mean square), and "
            f"a second sample moves no parameter by more than {fitted.uncertainty.shift:.2f} standard "
            "errors. exact=True sums every pair."
        )
    if fitted.process.edges == "window" and (moved := boundary(fitted.process.window)[1]):
        yield f"Kernels were integrated over an outline within {moved:.2g} km of the window's."
    if fitted.process.window.unit_km is None:
        yield "The window has no unit_km, so its unit stands for the km."
    if (days := fitted.end - fitted.start - total_days(fitted.periods)) > 1e-6:
        whole = fitted.record.observed_in(np.array([fitted.start, fitted.end])).sum()
        yield (
            f"{days:,.3g} days were left out as incomplete. Their {whole - fitted.is_target.sum():,} events "
            "trigger, but were not fitted."
        )


def missing_aftershocks(fitted: FittedEtas) -> Iterator[str]:
    if fitted.process.coverage.recovery is not None:
        return
    marks, usual = fitted.targets.mark, Coverage(recovery=USUAL_RECOVERY)
    periods = usual.periods(fitted.record, fitted.process.magnitudes, fitted.start, fitted.end)
    excess = marks[~fitted.record.observed_in(periods)[fitted.is_target]] - marks.mean()
    if excess.sum() > 3 * marks.std() * math.sqrt(len(excess)):
        yield (
            f"Small events are missing just after large ones: the {len(excess):,} recorded then are "
            f"{excess.mean():.2f} units larger than usual. That biases c and a, though the fit describes "
            "what is recorded. incompleteness=True leaves those times out."
        )


def _observed_days(fitted: FittedEtas, times: np.ndarray) -> np.ndarray:
    ends = fitted.periods.ravel()
    return np.interp(times, ends, np.cumsum(np.diff(ends, prepend=ends[0]) * (np.arange(len(ends)) % 2)))


def silences(fitted: FittedEtas) -> Iterator[str]:
    times = np.r_[fitted.start, fitted.targets.time, fitted.end]
    due = np.diff(_observed_days(fitted, times)) * fitted.process.background.daily_count
    # Even the background alone would leave so long a wait less than once in 1,000 catalogues.
    if len(silent := np.flatnonzero(due > math.log(1000 * len(due)))):
        longest = silent[due[silent].argmax()]
        others = f", nor in {counted(len(silent) - 1, 'other such spell')}" * (len(silent) > 1)
        yield (
            f"No event was recorded from {period_text(*times[longest : longest + 2])}, when the background "
            f"alone gives {due[longest]:.0f}{others}. If the record is missing there, change start or end, "
            "or give gaps: the periods, or 'auto'."
        )


def drift(fitted: FittedEtas, shares: np.ndarray) -> Iterator[str]:
    third = 3 * _observed_days(fitted, fitted.targets.time) / total_days(fitted.periods)
    first, last = shares[third < 1].sum(), shares[third >= 2].sum()
    spread = math.sqrt((shares[(third < 1) | (third >= 2)] ** 2).sum())
    if abs(last - first) > max(3 * spread, (_DRIFT - 1) * min(first, last)):
        yield (
            f"The background is not steady: it has {first:,.0f} events in the first third of the period and "
            f"{last:,.0f} in the last. A change of network passes for long aftershock sequences, and biases "
            "forecasts. Raise mc, or start where the catalogue is complete."
        )


def forecast_doubts(fitted: FittedEtas) -> Iterator[str]:
    if (ratio := fitted.process.branching(fitted.end - fitted.start)) >= 1:
        yield (
            f"The branching ratio over the fitted period is {ratio:.3g}, so the model is explosive over so "
            "long a time. Aftershocks may be standing in for a background that varies, in space or in time."
        )
    magnitudes = fitted.process.magnitudes
    values = np.sort(magnitudes.values(fitted.targets.mark))
    large = values[-_TAIL_RANK]
    observed, expected = int((values >= large - 1e-6).sum()), len(values) * magnitudes.share_from(large)
    if min(special.pdtr(observed, expected), special.pdtrc(observed - 1, expected)) < 0.01:
        yield (
            f"The magnitude law (b = {magnitudes.b:.2f}) gives {expected:.1f} events of M ≥ {large:.3g} in "
            f"the fitted period, and {observed} happened, so chances of large events are too "
            f"{'low' if observed > expected else 'high'}. A higher mc may mend that."
        )
