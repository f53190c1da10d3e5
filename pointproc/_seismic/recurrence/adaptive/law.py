"""The law that `magnitude_law` returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._seismic.recurrence.adaptive.curve import Bent
from pointproc._seismic.recurrence.curve import Curve, Scaled
from pointproc._seismic.recurrence.history import describe
from pointproc._seismic.recurrence.law import GutenbergRichter, line_fields, record_fields
from pointproc._seismic.recurrence.periods import CompletePeriods
from pointproc._seismic.recurrence.record import MagnitudeRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ADAPTIVE = "adaptive"


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class MagnitudeLaw(GutenbergRichter):
    """A law of magnitudes that follows the large events. It has every method of `GutenbergRichter`.

    Its rates come from a curve that may bend, so use `rate`, and not a formula in `a` and `b`.

    Attributes
    ----------
    b : float
        The slope of the Gutenberg-Richter law of the same events.
    a : float
        That law's log₁₀ of the number of events of M ≥ 0 in the whole duration.
    mc : float
        The magnitude of completeness; the lowest, if it changes through time.
    method : str
        "adaptive".
    b_stderr : float
        The standard error of b, which includes that of an estimated Mc.
    n : int
        The number of events at or above Mc.
    bin_width : float
        The step of the magnitudes, or 0 if they are unrounded.
    years : float or None
        The length of the record.
    """

    _bent: Bent
    _periods: CompletePeriods | None = None

    @property
    def periods(self) -> dict[pd.Timestamp, float] | None:
        """{start: Mc}, as `weichert` takes it, if completeness changes through time; else None."""
        return None if self._periods is None else self._periods.by_start()

    @property
    def bend_probability(self) -> float:
        """The weight of the curves that bend, against the straight line. The odds start even."""
        return float(1 - self._bent.shapes.weight[0])

    @property
    def _curve(self) -> Curve:
        """It moves with `a`, as a straight line does."""
        return Scaled(self._bent, self._count / self._bent.line.count)

    @property
    def _cure(self) -> str:
        return "Look at the law's plot, and check Mc and the largest magnitudes."

    def _draw_law(self, ax: Axes, m: np.ndarray) -> None:
        ax.plot(m, self._counts(m), color="C3", label="The law, with its 95% band")
        line = 10 ** (self.a - self.b * m)
        ax.plot(m, line, color="0.3", linestyle="--", linewidth=1, label=f"Straight line, b = {self.b:.2f}")

    def __repr__(self) -> str:
        shape = (
            "Bends to follow the large events" if self.bend_probability > 0.7 else "Nearly a straight line"
        )
        lines = [f"Magnitude law: {self._basis}", self._slope]
        lines.append(f"{shape} (probability of a bend {self.bend_probability:.2f})")
        if self._periods is not None:
            lines.append(f"Complete {describe(self._periods)}")
        return "\n  ".join(lines)


def adaptive_law(
    record: MagnitudeRecord, years: float | None, periods: CompletePeriods | None, *, mc_is_known: bool
) -> MagnitudeLaw:
    bent = Bent.fit(record, mc_is_known=mc_is_known)
    fields = line_fields(bent.line, record.lowest) | record_fields(record)
    return MagnitudeLaw(**fields, method=ADAPTIVE, years=years, _bent=bent, _periods=periods)
