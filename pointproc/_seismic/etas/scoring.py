"""How well a model foretold each event from all before it: scores, and residuals in transformed time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._base.aliases import Progress
from pointproc._base.display import Shown
from pointproc._base.errors import InputError
from pointproc._base.plotting import axes_or_new
from pointproc._seismic.etas.likelihood.history import rate_and_count
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.periods import total_days
from pointproc._seismic.etas.process import EtasProcess, outline_of
from pointproc._seismic.etas.record import EventHistory, as_times, check_size, km_a_unit, period_text

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LEVEL = 0.05
# The 95% point of Kolmogorov's distribution.
_BAND = 1.358
_MEANINGS = {
    "number": "the model expects too {} events",
    "steadiness": "the rate drifts or jumps in ways that the model does not follow, as it does with swarms "
    "or a changing network",
    "waits": "the waits between events are not those of the model",
}


class Course:
    """The events of a period, with the whole window's rate at each and the count expected up to it."""

    def __init__(self, process: EtasProcess, record: EventHistory, start: float, end: float) -> None:
        record = record.before(end)
        check_size(record)
        self.process, self.sources = process, record.events
        self.periods = process.coverage.periods(record, process.magnitudes, start, end)
        self.targets: Events = self.sources.take(record.observed_in(self.periods))
        if not (count := len(self.targets.time)):
            raise InputError(
                f"No event of M ≥ {process.magnitudes.mc:g} lies in the period {period_text(start, end)}. "
                "Give a pattern that holds the events of that period, or another period."
            )
        strengths = outline_of(process.window, process.edges, self.sources.xy).strengths(
            process.kernel, self.sources
        )
        times, daily = np.r_[self.targets.time, self.periods.ravel()], process.background.daily_count
        rate, running = rate_and_count(process.kernel, self.sources.time, strengths, times)
        running += daily * (times - start)
        at_start, at_end = running[count:].reshape(-1, 2).T
        period = np.searchsorted(self.periods[:, 0], self.targets.time, "right") - 1
        self.rate, self.expected = daily + rate[:count], float((at_end - at_start).sum())
        self.transformed = running[:count] + (np.cumsum(at_end - at_start) - at_end)[period]

    def score(self, progress: Progress) -> EtasScore:
        count, window = len(self.rate), self.process.window
        temporal = (np.log(self.rate).sum() - self.expected) / count
        spatial = np.log(self.process.intensity(self.sources, self.targets, progress) / self.rate).mean()
        uniform = math.log(count / total_days(self.periods) / window.area / km_a_unit(window) ** 2) - 1
        return EtasScore(
            count, self.expected, float(temporal), float(spatial), float(temporal + spatial - uniform)
        )

    def residuals(self) -> EtasResiduals:
        from scipy import stats

        count, law = len(self.rate), stats.poisson(self.expected)
        p_values = {
            "number": min(2 * min(law.cdf(count), law.sf(count - 1)), 1.0),
            "steadiness": stats.kstest(self.transformed / self.expected, "uniform").pvalue,
            "waits": stats.kstest(np.diff(self.transformed, prepend=0.0), "expon").pvalue,
        }
        times = as_times(self.targets.time)
        return EtasResiduals(
            times, self.transformed, self.expected, {k: float(p) for k, p in p_values.items()}
        )


@dataclass(frozen=True, repr=False)
class EtasScore(Shown):
    """The log-likelihood an event, in nats, with rates per day and densities per km². Higher is better.

    Attributes
    ----------
    n, expected
        The events scored, and the integral of the model's rate over the period.
    temporal
        (Σ log λ*(tᵢ) - ∫ λ*) / n, where λ* is the rate of the whole window.
    spatial
        The mean of log(λ(tᵢ, uᵢ) / λ*(tᵢ)).
    gain
        The total, less that of a uniform Poisson process with the period's own rate.
    """

    n: int
    expected: float
    temporal: float
    spatial: float
    gain: float

    @property
    def total(self) -> float:
        """The temporal plus the spatial score."""
        return self.temporal + self.spatial

    def to_frame(self) -> pd.DataFrame:
        """The numbers, as one row."""
        names = ("n", "expected", "temporal", "spatial", "total", "gain")
        return pd.DataFrame([{name: getattr(self, name) for name in names}])

    def __repr__(self) -> str:
        return (
            f"EtasScore({self.n:,} events, {self.expected:,.1f} expected; temporal {self.temporal:.4f}, "
            f"spatial {self.spatial:.4f}; {self.gain:.3f} nats an event above a uniform rate)"
        )


@dataclass(frozen=True, eq=False, repr=False)
class EtasResiduals(Shown):
    """The events on a clock that counts expected events. If the model is right, they are Poisson at rate 1.

    Attributes
    ----------
    time, transformed
        Each event's time, and the number of events expected by then.
    expected
        The number expected in the whole period.
    p_values
        Of "number" (the count), "steadiness" (Kolmogorov-Smirnov on the transformed times) and "waits" (the
        same on their differences). On the events that were fitted they are conservative.
    """

    time: pd.DatetimeIndex
    transformed: np.ndarray
    expected: float
    p_values: dict[str, float]

    @property
    def p_value(self) -> float:
        """The least p-value, times the number of tests."""
        return min(len(self.p_values) * min(self.p_values.values()), 1.0)

    @property
    def rejected(self) -> bool:
        """Whether `p_value` is below 5%."""
        return self.p_value < LEVEL

    @property
    def message(self) -> str:
        """The verdict in a sentence."""
        if not self.rejected:
            return f"The times of the events agree with the model (p = {self.p_value:.2g})."
        failed = [name for name, p in self.p_values.items() if len(self.p_values) * p < LEVEL]
        side = "few" if self.expected < len(self.time) else "many"
        reasons = "; ".join(_MEANINGS[name].format(side) for name in failed)
        p = "p < 0.001" if self.p_value < 1e-3 else f"p = {self.p_value:.2g}"
        return f"The times of the events do not agree with the model ({p}): {reasons}."

    def to_frame(self) -> pd.DataFrame:
        """One row an event: its `time`, its `number` from 1, and the number `expected` by then."""
        number = np.arange(1, len(self.time) + 1)
        return pd.DataFrame({"time": self.time, "number": number, "expected": self.transformed})

    def plot(self, ax: Axes | None = None) -> Axes:
        """The observed less the expected number of events, with the 95% band of the steadiness test.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        The axes.
        """
        ax, count = axes_or_new(ax), len(self.time)
        time = self.time.tz_localize(None).to_numpy()
        drift, half = self.transformed * (count / self.expected - 1), _BAND * math.sqrt(count)
        ax.fill_between(time, drift - half, drift + half, color="0.88", label="95% band of a steady fit")
        ax.axhline(0, color="0.5", linewidth=0.8)
        ax.plot(time, np.arange(1, count + 1) - self.transformed, color="C3", label="Observed less expected")
        ax.set(xlabel="Time (UTC)", ylabel="Events so far, less those expected")
        ax.margins(x=0, y=0.15)
        ax.legend(frameon=False, loc="upper center", ncols=2, fontsize="small")
        return ax

    def _shown(self) -> Iterable[str | pd.DataFrame]:
        yield from (repr(self), pd.DataFrame({"p_value": self.p_values}))

    def __repr__(self) -> str:
        return f"{len(self.time):,} events, {self.expected:,.1f} expected. {self.message}"
