"""A fitted Gutenberg-Richter law."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from pointproc._base.display import Shown
from pointproc._base.errors import InputError, check_choice, check_integer, check_positive
from pointproc._base.plotting import axes_or_new
from pointproc._base.times import check_duration
from pointproc._seismic.recurrence import plots
from pointproc._seismic.recurrence.b_value import LN10, Draws, LineEstimate, from_moments
from pointproc._seismic.recurrence.binning import USUAL_WIDTH, Sample, check_magnitude
from pointproc._seismic.recurrence.curve import Curve, Line, interval
from pointproc._seismic.recurrence.mc import METHODS as MC_METHODS
from pointproc._seismic.recurrence.mc import Completeness, scan
from pointproc._seismic.recurrence.rates import Rates
from pointproc._seismic.recurrence.record import MagnitudeRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class GutenbergRichter(Rates, Shown):
    """log₁₀ N(≥M) = a - bM for M ≥ `mc`, from `n` events in `years`.

    Get one from `gutenberg_richter`, `weichert`, `from_summary` or `from_parameters`.

    Attributes
    ----------
    b : float
        The slope.
    a : float
        log₁₀ of the number of events of M ≥ 0 in the whole duration.
    mc : float
        The magnitude of completeness; the lowest, if it changes through time.
    method : str
        How the law was estimated.
    b_stderr : float or None
        The standard error of b.
    n : int or None
        The number of events at or above Mc.
    bin_width : float
        The step of the magnitudes, or 0 if they are unrounded.
    years : float or None
        The length of the record.
    """

    b: float
    a: float
    method: str
    b_stderr: float | None = None
    n: int | None = None
    bin_width: float = 0.0
    _draws: Draws | None = None

    @classmethod
    def from_summary(
        cls,
        n: int,
        mean_magnitude: float,
        mc: float,
        *,
        bin_width: float = USUAL_WIDTH,
        method: Literal["binned", "aki", "utsu"] = "binned",
        years: float | None = None,
        duration: float | None = None,
    ) -> GutenbergRichter:
        """The law of events of which only the number and the mean magnitude are known.

        Parameters
        ----------
        n : int
            The number of events at or above `mc`.
        mean_magnitude : float
            Their mean magnitude.
        mc : float
            The magnitude of completeness.
        bin_width : float, default 0.1
            The step that the magnitudes are rounded to, 0 for none.
        method : {"binned", "aki", "utsu"}, default "binned"
            The estimator of b.
        years : float, optional
            Another name for `duration`.
        duration : float, optional
            The length of the record in years, which rates need.

        Returns
        -------
        GutenbergRichter
            The law, with intervals.
        """
        check_choice("method", method, ("binned", "aki", "utsu"))
        n = check_integer("n", n, 2, 10**12)
        excess = check_magnitude("mean_magnitude", mean_magnitude) - check_magnitude("mc", mc)
        if excess <= 0:
            raise InputError(f"mean_magnitude ({mean_magnitude}) must be above mc ({mc}).")
        width = 0.0 if bin_width == 0 else check_positive("bin_width", bin_width)
        # The spread is not in a summary, so the law's own stands in for it.
        fit = from_moments(method, n, excess, excess * (excess + width * (method != "aki")) / n, width)
        years = check_duration(duration, years)
        return GutenbergRichter(
            **line_fields(fit, float(mc)), method=method, n=n, bin_width=width, years=years
        )

    @classmethod
    def from_parameters(
        cls,
        a: float,
        b: float,
        mc: float,
        *,
        kind: Literal["cumulative", "incremental", "annual"] = "cumulative",
        years: float | None = None,
        duration: float | None = None,
    ) -> GutenbergRichter:
        """A published law.

        Parameters
        ----------
        a : float
            The a-value, of the kind that `kind` names.
        b : float
            The b-value.
        mc : float
            The magnitude from which the law holds.
        kind : {"cumulative", "incremental", "annual"}, default "cumulative"
            Which a-value is given.
        years : float, optional
            Another name for `duration`.
        duration : float, optional
            The years that `a` is for. An annual a needs none.

        Returns
        -------
        GutenbergRichter
            The law, without intervals.
        """
        check_choice("kind", kind, ("cumulative", "incremental", "annual"))
        if isinstance(a, bool) or not isinstance(a, Real) or not abs(float(a)) < 100:
            raise InputError(f"a must be a logarithm of a count, such as 5.8, not {a!r}.")
        b, years, mc = check_positive("b", b), check_duration(duration, years), check_magnitude("mc", mc)
        if kind == "annual":
            years = years or 1.0
            a = a + math.log10(years)
        elif kind == "incremental":
            a = a - math.log10(b * LN10)
        return GutenbergRichter(b=b, a=float(a), mc=mc, method="given", years=years)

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
        """An interval for b.

        Parameters
        ----------
        level : float, default 0.95
            The chance that it holds the true b.

        Returns
        -------
        tuple of float
            The lower and the upper limit.
        """
        if self._draws is None:
            raise InputError("A law made from a and b alone has no interval. Fit it, or use from_summary.")
        lower, upper = interval(self._draws.b, level)
        return float(lower), float(upper)

    def completeness(
        self, method: Literal["stability", "max-curvature", "goodness-of-fit", "fading"] = "stability"
    ) -> Completeness | None:
        """The search for Mc among the magnitudes that the law was given, to judge its own `mc` by.

        Parameters
        ----------
        method : {"stability", "max-curvature", "goodness-of-fit", "fading"}, default "stability"
            As in the function `completeness`. One that finds no Mc gives way to maximum curvature.

        Returns
        -------
        Completeness or None
            None if the law has no events, if they have one magnitude, or if Mc changes through time.

        Examples
        --------
        >>> counts = [40, 300, 790, 800, 631, 501, 398, 316, 251, 200, 158, 126, 100]
        >>> law = pp.gutenberg_richter([3.7 + k / 10 for k in range(13)], 4.0, counts=counts)
        >>> law.completeness("max-curvature").mc
        4.2
        """
        check_choice("method", method, MC_METHODS)
        record = self._record
        if record is None or len(record.mc) > 1 or self.method == "weichert":
            return None
        return scan(record.every, method) if len(record.every.values) > 1 else None

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The parameters.

        Parameters
        ----------
        level : float, default 0.95
            The level of b's interval.

        Returns
        -------
        DataFrame
            One row.
        """
        return pd.DataFrame([law_parameters(self, level)])

    def plot(self, ax: Axes | None = None) -> Axes:
        """The frequency-magnitude distribution, with the law and its 95% band.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw. By default a new figure.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        axes: Axes = axes_or_new(ax)
        end, scaled = self.mc + 3, self._record is not None and len(self._record.mc) > 1
        if self._record is not None:
            sample = self._record.scaled() if scaled else self._record.every
            end = sample.values[-1]
            plots.draw_counts(axes, sample)
        m = np.linspace(self.mc, end, 80)
        if (draws := self._count_draws(m)) is not None:
            axes.fill_between(m, *interval(draws, 0.95), color="C3", alpha=0.2, linewidth=0)
        self._draw_law(axes, m)
        plots.finish(axes, self.mc, self.years if scaled else None)
        return axes

    def _draw_law(self, ax: Axes, m: np.ndarray) -> None:
        ax.plot(m, self._counts(m), color="C3", label=f"a = {self.a:.2f}, b = {self.b:.2f}")

    @property
    def _curve(self) -> Curve:
        return Line(self.b, self._count, self.mc, self._draws)

    @property
    def _count(self) -> float:
        return 10 ** (self.a - self.b * self.mc)

    @property
    def _sample(self) -> Sample | None:
        return None if self._record is None else self._record.every

    def __repr__(self) -> str:
        annual = "" if self.years is None else f", {self.a_annual:.3f} annual"
        return (
            f"Gutenberg-Richter law ({self.method}): {self._basis}\n  {self._slope}\n"
            f"  a = {self.a:.3f} cumulative, {self.a_incremental:.3f} incremental{annual}"
        )

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield repr(self)
        if self._record is not None:
            yield self._compare(None)

    @property
    def _basis(self) -> str:
        events = "" if self.n is None else f"{self.n:,} events, "
        period = "" if self.years is None else f" in {self.years:.4g} years"
        return f"{events}M ≥ {self.mc:.4g}{period}"

    @property
    def _slope(self) -> str:
        if self._draws is None:
            return f"b = {self.b:.3f}"
        lower, upper = self.b_interval()
        return f"b = {self.b:.3f} ± {self.b_stderr:.3f} (95% interval {lower:.3f} to {upper:.3f})"


def line_fields(estimate: LineEstimate, mc: float) -> dict[str, Any]:
    a = math.log10(estimate.count) + estimate.b * mc
    return {"b": estimate.b, "a": a, "mc": mc, "b_stderr": estimate.stderr, "_draws": estimate.draws}


def record_fields(record: MagnitudeRecord) -> dict[str, Any]:
    return {"n": record.complete.n, "bin_width": record.bins.width, "_record": record}


def law_from(
    estimate: LineEstimate, method: str, record: MagnitudeRecord, years: float | None
) -> GutenbergRichter:
    fields = line_fields(estimate, record.lowest) | record_fields(record)
    return GutenbergRichter(**fields, method=method, years=years)


def law_parameters(law: GutenbergRichter, level: float) -> dict[str, Any]:
    row = {name: getattr(law, name) for name in ("method", "n", "mc", "bin_width", "years", "b", "b_stderr")}
    if law._draws is not None:
        row["b_lower"], row["b_upper"] = law.b_interval(level)
    row |= {name: getattr(law, name) for name in ("a_cumulative", "a_incremental", "a_annual")}
    return {name: value for name, value in row.items() if value is not None}


def sample_of(law: GutenbergRichter) -> Sample | None:
    """The magnitudes that the law was fitted to."""
    return law._sample
