"""What the data say against a fit, in sentences."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from pointproc._seismic.etas.fit import FittedEtas
from pointproc._seismic.etas.periods import USUAL_RECOVERY, Coverage, total_days
from pointproc._seismic.etas.process import boundary
from pointproc._seismic.etas.record import period_text

_TAIL_RANK = 10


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
    if fitted.process.coverage != Coverage():
        whole = fitted.record.observed_in(np.array([fitted.start, fitted.end])).sum()
        days = fitted.end - fitted.start - total_days(fitted.periods)
        yield (
            f"{days:,.3g} days were left out as incomplete. Their {whole - fitted.is_target.sum():,} events "
            "trigger, but were not fitted."
        )


def data_doubts(fitted: FittedEtas) -> Iterator[str]:
    yield from fitted.process.background.trend.notes
    targets, magnitudes = fitted.targets, fitted.process.magnitudes
    if fitted.process.coverage.recovery is None:
        periods = Coverage(recovery=USUAL_RECOVERY).periods(
            fitted.record, magnitudes, fitted.start, fitted.end
        )
        early = targets.mark[~fitted.record.observed_in(periods)[fitted.is_target]]
        if (
            len(early)
            and (early.mean() - targets.mark.mean()) * math.sqrt(len(early)) > 3 * targets.mark.std()
        ):
            yield (
                f"Small events are missing just after large ones: the {len(early):,} recorded then are "
                f"{early.mean() - targets.mark.mean():.2f} units larger than usual. That biases c and a, "
                "though the fit describes what is recorded. incompleteness=True leaves those times out."
            )
    times = np.r_[fitted.start, targets.time, fitted.end]
    ends = fitted.periods.ravel()
    observed = np.interp(times, ends, np.cumsum(np.diff(ends, prepend=ends[0]) * (np.arange(len(ends)) % 2)))
    due = np.diff(observed) * fitted.process.background.daily_count
    # Even the background alone would leave so long a wait less than once in 1,000 catalogues.
    if len(silent := np.flatnonzero(due > math.log(1000 * len(due)))):
        longest = silent[due[silent].argmax()]
        yield (
            f"No event was recorded from {period_text(*times[longest : longest + 2])}, when the background "
            "alone gives "
            f"{due[longest]:.0f}{f', nor in {len(silent) - 1} other such spells' * (len(silent) > 1)}. If "
            "the record is missing there, change start or end, or name the periods in gaps."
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
