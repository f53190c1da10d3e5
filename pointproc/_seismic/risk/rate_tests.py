"""A law from the earlier events against the number and the magnitudes of the later ones."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pointproc._seismic.catalog.events import MICROSECONDS_A_YEAR, gap_years_before
from pointproc._seismic.recurrence.access import rate_draws
from pointproc._seismic.recurrence.binning import NOISE
from pointproc._seismic.recurrence.law import GutenbergRichter

COLUMNS = ("min_magnitude", "observed", "expected", "lower", "upper", "p_value", "rejected")
_STRETCHES = 12
_SIMULATIONS = 4000
_STEP = 0.5


@dataclass(frozen=True)
class RateTests:
    """`magnitudes` are those of the later events that reach `lowest`, in `years`.

    `dispersion` is the variance of counts over their mean: 1 for independent events.
    """

    law: GutenbergRichter
    lowest: float
    max_magnitude: float | None
    magnitudes: np.ndarray
    years: float
    dispersion: float

    def to_frame(self, level: float) -> pd.DataFrame:
        rows = {"number": self._number(level)}
        if (row := self._magnitude(level)) is not None:
            rows["magnitude"] = row
        table = pd.DataFrame.from_dict(rows, orient="index", columns=list(COLUMNS[:-1])).rename_axis("test")
        return table.assign(rejected=table["p_value"] < 1 - level)

    def _number(self, level: float) -> tuple[float, ...]:
        """A negative binomial count, whose variance holds the clustering and the error of the rate."""
        from scipy.special import betainc

        count, law = len(self.magnitudes), self.law
        expected = float(law.rate(self.lowest, max_magnitude=self.max_magnitude)) * self.years
        estimated = 0.0 if law.method == "given" else self.years / (law.years or np.inf)
        ratio = max(self.dispersion * (1 + estimated), 1 + 1e-6)
        counts = np.arange(max(count, expected + 12 * np.sqrt(ratio * expected) + 12 * ratio) + 2)
        at_most = np.r_[0.0, betainc(expected / (ratio - 1), counts + 1, 1 / ratio)]
        lower, upper = np.searchsorted(at_most[1:], [0.5 - level / 2, 0.5 + level / 2])
        return (
            self.lowest,
            count,
            expected,
            lower,
            upper,
            min(2 * at_most[count + 1], 2 - 2 * at_most[count], 1),
        )

    def _magnitude(self, level: float) -> tuple[float, ...] | None:
        """Given the number of events, the worst misfit of the counts above each half unit of magnitude."""
        from scipy.special import xlogy

        count, cuts = len(self.magnitudes), self.lowest + _STEP * np.arange(12)
        rates = np.asarray(self.law.rate(cuts, max_magnitude=self.max_magnitude))
        if not count or not rates[0]:
            return None
        draws, generator = rate_draws(self.law, cuts, self.max_magnitude), np.random.default_rng(0)
        draws = (rates[None] if draws is None else draws[draws[:, 0] > 0]).clip(0)
        draws = draws[generator.integers(len(draws), size=_SIMULATIONS)]
        shares = np.maximum(-np.diff(draws, append=0.0), 0)
        in_bins = generator.multinomial(count, shares / shares.sum(axis=1, keepdims=True))
        simulated = in_bins[:, ::-1].cumsum(axis=1)[:, ::-1][:, 1:]
        observed = (self.magnitudes[:, None] >= cuts[1:] - NOISE).sum(axis=0)
        expected = np.maximum(count * rates[1:] / rates[0], 1e-9)
        every = np.vstack([observed, simulated])
        # Each deviance is scaled to its usual size, which the law's own error raises among large counts.
        misfit = 2 * (xlogy(every, every / expected) - every + expected)
        misfit /= np.maximum(misfit[1:].mean(axis=0), 1)
        worst = int(misfit[0].argmax())
        lower, upper = np.quantile(simulated[:, worst], [0.5 - level / 2, 0.5 + level / 2], method="nearest")
        p_value = np.mean(misfit.max(axis=1) >= misfit[0, worst])
        return round(cuts[worst + 1], 6), observed[worst], expected[worst], lower, upper, p_value


def watched_years(times: np.ndarray, instants: np.ndarray, skip_gaps: bool) -> np.ndarray:
    """A clock in years that stops, if asked to, in the long gaps between `times`. Both are microseconds."""
    return np.asarray(
        instants / MICROSECONDS_A_YEAR - (gap_years_before(times, instants) if skip_gaps else 0)
    )


def dispersion_of(years: np.ndarray) -> float:
    """From the counts of events at these times in equal stretches, raised for being estimated from so few."""
    if len(years) < 2 or not np.ptp(years):
        return 1.0
    counts = np.histogram(years, _STRETCHES)[0]
    return float(max(counts.var(ddof=1) / counts.mean() * (_STRETCHES - 1) / (_STRETCHES - 3), 1))
