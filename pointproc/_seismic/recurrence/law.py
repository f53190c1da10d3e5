"""A fitted Gutenberg-Richter law, and the recurrence that follows from it."""

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import (
    DataWarning,
    InputError,
    check_choice,
    check_fraction,
    check_integer,
    check_positive,
    warn,
)
from pointproc._base.plotting import axes_or_new
from pointproc._seismic.recurrence.b_value import LN10, Draws, from_moments
from pointproc._seismic.recurrence.binning import (
    NOISE,
    USUAL_WIDTH,
    Bins,
    Sample,
    as_numbers,
    check_magnitude,
)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GutenbergRichter:
    """log₁₀ N(≥M) = a - bM for M ≥ `mc`, from `n` events in `years`.

    Get one from `gutenberg_richter`, `weichert`, `from_summary` or `from_parameters`. The recurrence methods
    take one magnitude or many. Their `max_magnitude` cuts the law off there and keeps b and the rate at Mc.
    """

    b: float
    a: float
    mc: float
    method: str
    b_stderr: float | None = None
    n: int | None = None
    bin_width: float = 0.0
    years: float | None = None
    _draws: Draws | None = None
    _sample: Sample | None = None

    @classmethod
    def from_summary(
        cls,
        n: int,
        mean_magnitude: float,
        mc: float,
        *,
        bin_width: float = USUAL_WIDTH,
        method: str = "binned",
        years: float | None = None,
    ) -> "GutenbergRichter":
        """The law of `n` events at or above `mc` with this mean, by "binned", "aki" or "utsu"."""
        check_choice("method", method, ("binned", "aki", "utsu"))
        n = check_integer("n", n, 2, 10**12)
        excess = check_magnitude("mean_magnitude", mean_magnitude) - check_magnitude("mc", mc)
        if excess <= 0:
            raise InputError(f"mean_magnitude ({mean_magnitude}) must be above mc ({mc}).")
        width = 0.0 if bin_width == 0 else check_positive("bin_width", bin_width)
        # The spread is not in a summary, so the law's own stands in for it.
        fit = from_moments(method, n, excess, excess * (excess + width * (method != "aki")) / n, width)
        return cls(
            b=fit.b,
            a=math.log10(n) + fit.b * mc,
            mc=float(mc),
            method=method,
            b_stderr=fit.stderr,
            n=n,
            bin_width=width,
            years=check_years(years),
            _draws=fit.draws,
        )

    @classmethod
    def from_parameters(
        cls, a: float, b: float, mc: float, *, kind: str = "cumulative", years: float | None = None
    ) -> "GutenbergRichter":
        """A published law, without intervals. `kind` names its a: "cumulative", "incremental" or "annual"."""
        check_choice("kind", kind, ("cumulative", "incremental", "annual"))
        if isinstance(a, bool) or not isinstance(a, Real) or not abs(float(a)) < 100:
            raise InputError(f"a must be a logarithm of a count, such as 5.8, not {a!r}.")
        b, years = check_positive("b", b), check_years(years)
        if kind == "annual":
            years = years or 1.0
            a = a + math.log10(years)
        elif kind == "incremental":
            a = a - math.log10(b * LN10)
        return cls(b=b, a=float(a), mc=check_magnitude("mc", mc), method="given", years=years)

    @property
    def a_cumulative(self) -> float:
        """log₁₀ of the number of events of M ≥ 0 in the whole period. The same as `a`."""
        return self.a

    @property
    def a_incremental(self) -> float:
        """log₁₀ of the number of events per unit of magnitude at M = 0, in the whole period."""
        return self.a + math.log10(self.b * LN10)

    @property
    def a_annual(self) -> float | None:
        """log₁₀ of the number of events of M ≥ 0 a year; None if `years` is unknown."""
        return None if self.years is None else self.a - math.log10(self.years)

    def b_interval(self, level: float = 0.95) -> tuple[float, float]:
        if self._draws is None:
            raise InputError("A law made from a and b alone has no interval. Fit it, or use from_summary.")
        lower, upper = _interval(self._draws.b, level)
        return float(lower), float(upper)

    def fraction_above(
        self, magnitude: Any, *, reference: float | None = None, max_magnitude: float | None = None
    ) -> Any:
        """Events at or above `magnitude`, as a fraction of those at or above `reference` (by default Mc)."""
        top = self._top(max_magnitude)
        base = self.mc if reference is None else check_magnitude("reference", reference)
        if base >= top:
            raise InputError(f"reference ({base:g}) must be below max_magnitude ({top:g}).")
        return _plain(_survival(self.b, _magnitudes(magnitude), base, top))

    def rate(self, magnitude: Any, *, max_magnitude: float | None = None) -> Any:
        """Events at or above `magnitude` a year."""
        return self.fraction_above(magnitude, max_magnitude=max_magnitude) * self._count / self._period()

    def return_period(self, magnitude: Any, *, max_magnitude: float | None = None) -> Any:
        """Mean years between events at or above `magnitude`; infinite from `max_magnitude` up."""
        return _plain(_inverse(self.rate(magnitude, max_magnitude=max_magnitude)))

    def probability(self, magnitude: Any, within: float = 50.0, *, max_magnitude: float | None = None) -> Any:
        """The chance of at least one such event in `within` years, if events are independent."""
        rate = self.rate(magnitude, max_magnitude=max_magnitude)
        return _plain(-np.expm1(-rate * check_positive("within", within)))

    def recurrence(
        self,
        magnitudes: Any,
        within: float = 50.0,
        *,
        max_magnitude: float | None = None,
        level: float = 0.95,
    ) -> pd.DataFrame:
        """Rate, return period and probability by magnitude, each with `_lower` and `_upper` limits.

        The intervals carry the uncertainty of b and of the number of events, not that of Mc.
        """
        m, within = _magnitudes(magnitudes).ravel(), check_positive("within", within)
        rates = {"": self.rate(m, max_magnitude=max_magnitude)}
        if self._draws is not None:
            share = _survival(self._draws.b[:, None], m, self.mc, max_magnitude or math.inf)
            limits = _interval(share * self._draws.count[:, None] / self._period(), level)
            rates.update(_lower=limits[0], _upper=limits[1])
        opposite = {"": "", "_lower": "_upper", "_upper": "_lower"}
        columns = {f"rate{end}": rate for end, rate in rates.items()}
        columns |= {f"return_period{end}": _inverse(rates[opposite[end]]) for end in rates}
        columns |= {f"probability{end}": -np.expm1(-rate * within) for end, rate in rates.items()}
        return pd.DataFrame(columns, index=pd.Index(m, name="magnitude"))

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The parameters, as one row."""
        return pd.DataFrame([self._parameters(level)])

    def plot(self, ax: Any = None) -> Any:
        """The frequency-magnitude distribution, the law and its 95% band."""
        ax = axes_or_new(ax)
        end = self.mc + 3
        if (sample := self._sample) is not None:
            end = sample.values[-1]
            coarse = sample.bins if sample.bins.width >= 0.05 else Bins(USUAL_WIDTH)
            histogram = Sample.tally(sample.values, coarse, sample.counts)
            ax.plot(sample.values, sample.cumulative, "o", ms=4, color="C0", label="At or above")
            ax.plot(histogram.values, histogram.counts, "^", ms=4, color="0.6", label="In each bin")
        m = np.linspace(self.mc, end, 50)
        if self._draws is not None:
            counts = self._draws.count[:, None] * _survival(self._draws.b[:, None], m, self.mc, math.inf)
            ax.fill_between(m, *_interval(counts, 0.95), color="C3", alpha=0.2, linewidth=0)
        ax.plot(m, 10 ** (self.a - self.b * m), color="C3", label=f"a = {self.a:.2f}, b = {self.b:.2f}")
        ax.axvline(self.mc, color="black", linestyle=":", label=f"Mc = {self.mc:.4g}")
        scaled = f", scaled to {self.years:.4g} years" if self.method == "weichert" else ""
        ax.set(yscale="log", xlabel="Magnitude", ylabel=f"Number of events{scaled}")
        ax.legend(frameon=False)
        return ax

    def __repr__(self) -> str:
        events = "" if self.n is None else f"{self.n:,} events, "
        period = "" if self.years is None else f" in {self.years:.4g} years"
        slope = f"b = {self.b:.3f}"
        if self._draws is not None:
            lower, upper = self.b_interval()
            slope += f" ± {self.b_stderr:.3f} (95% interval {lower:.3f} to {upper:.3f})"
        annual = "" if self.years is None else f", {self.a_annual:.3f} annual"
        return (
            f"Gutenberg-Richter law ({self.method}): {events}M ≥ {self.mc:.4g}{period}\n  {slope}\n"
            f"  a = {self.a:.3f} cumulative, {self.a_incremental:.3f} incremental{annual}"
        )

    def _parameters(self, level: float) -> dict[str, Any]:
        row = {
            name: getattr(self, name) for name in ("method", "n", "mc", "bin_width", "years", "b", "b_stderr")
        }
        if self._draws is not None:
            row["b_lower"], row["b_upper"] = self.b_interval(level)
        row |= {name: getattr(self, name) for name in ("a_cumulative", "a_incremental", "a_annual")}
        return {name: value for name, value in row.items() if value is not None}

    @property
    def _count(self) -> float:
        return 10 ** (self.a - self.b * self.mc)

    def _period(self) -> float:
        if self.years is None:
            raise InputError("Rates need the catalogue's duration. Pass years=, or fit the whole catalogue.")
        return self.years

    def _top(self, max_magnitude: float | None) -> float:
        if max_magnitude is None:
            return math.inf
        top = check_magnitude("max_magnitude", max_magnitude)
        if top <= self.mc:
            raise InputError(f"max_magnitude ({top:g}) must be above Mc ({self.mc:g}).")
        if self._sample is not None and self._sample.values[-1] > top + NOISE:
            warn(f"max_magnitude is {top:g}, but M {self._sample.values[-1]:g} was observed.", DataWarning)
        return top


def check_years(years: Any) -> float | None:
    return None if years is None else check_positive("years", years)


def _magnitudes(magnitude: Any) -> np.ndarray:
    values = as_numbers("magnitude", magnitude)
    if not values.size or not (np.abs(values) <= 12).all():
        raise InputError(f"magnitude must be one or more magnitudes, such as 6.5, not {magnitude!r}.")
    return values


def _survival(b: Any, magnitude: np.ndarray, base: float, top: float) -> np.ndarray:
    beyond = 10 ** (-b * (top - base))
    return np.maximum(10 ** (-b * (magnitude - base)) - beyond, 0) * (magnitude < top) / (1 - beyond)


def _interval(draws: np.ndarray, level: float) -> np.ndarray:
    tail = (1 - check_fraction("level", level)) / 2
    if tail * len(draws) < 0.5:
        raise InputError(f"level can be at most {1 - 1 / len(draws):.4f} for this fit, not {level}.")
    return np.quantile(draws, [tail, 1 - tail], axis=0, method="hazen")


def _inverse(rate: Any) -> np.ndarray:
    with np.errstate(divide="ignore", over="ignore"):
        return 1 / np.asarray(rate)


def _plain(values: np.ndarray) -> Any:
    return float(values) if np.ndim(values) == 0 else values


def law_parameters(law: GutenbergRichter, level: float) -> dict[str, Any]:
    return law._parameters(level)


def sample_of(law: GutenbergRichter) -> Sample | None:
    """The magnitudes that the law was fitted to."""
    return law._sample
