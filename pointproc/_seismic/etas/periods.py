"""The times at which the catalogue is taken to be complete."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Literal, TypeAlias

import numpy as np

from pointproc._base.aliases import Instant
from pointproc._base.errors import InputError, check_flag
from pointproc._seismic.catalog.flaws import unusual_waits
from pointproc._seismic.etas.magnitudes import Magnitudes
from pointproc._seismic.etas.record import INSTANT, EventHistory, period_in_days

Gaps: TypeAlias = Sequence[tuple[Instant, Instant]] | Literal["auto"] | None
# After a magnitude M, completeness is M - 4.5 - 0.75 log10(days): Helmstetter, Kagan and Jackson (2006).
USUAL_RECOVERY = (4.5, 0.75)
_SHORTEST_BLIND_DAYS = 30 / 86_400


@dataclass(frozen=True)
class Coverage:
    """`gaps` are periods without recording. `recovery` is the law of completeness after an event, if any."""

    gaps: tuple[tuple[float, float], ...] = ()
    recovery: tuple[float, float] | None = None

    @classmethod
    def checked(cls, gaps: Gaps, incompleteness: bool | tuple[float, float], days: np.ndarray) -> Coverage:
        """`days` are the times of the events of every size."""
        periods = _gap_periods(gaps, np.sort(days))
        if not isinstance(incompleteness, list | tuple):
            return cls(periods, USUAL_RECOVERY if check_flag("incompleteness", incompleteness) else None)
        if len(incompleteness) != 2 or not all(
            isinstance(v, Real) and 0.1 <= v <= 10 for v in incompleteness
        ):
            raise InputError(
                f"incompleteness must be True, False or two numbers from 0.1 to 10 such as {USUAL_RECOVERY}, "
                f"not {incompleteness!r}."
            )
        return cls(periods, (float(incompleteness[0]), float(incompleteness[1])))

    def periods(self, record: EventHistory, magnitudes: Magnitudes, start: float, end: float) -> np.ndarray:
        """(period, 2): what is left from start to end. Only the past decides that, so it is no bias."""
        holes = np.reshape(self.gaps, (-1, 2))
        if self.recovery is not None:
            (drop, slope), inside = self.recovery, record.events.take(record.row >= 0)
            days = 10 ** ((magnitudes.values(inside.mark) - drop - magnitudes.mc) / slope)
            blind = np.column_stack([inside.time + INSTANT, inside.time + days])
            holes = np.r_[holes, blind[days >= _SHORTEST_BLIND_DAYS]]
        holes = holes[np.argsort(holes[:, 0])]
        starts = np.maximum.accumulate(np.r_[start, holes[:, 1]])
        ends = np.minimum(np.r_[holes[:, 0], end], end)
        return np.column_stack([starts, ends])[starts < ends]


def _gap_periods(gaps: Gaps, days: np.ndarray) -> tuple[tuple[float, float], ...]:
    if isinstance(gaps, str) and gaps == "auto":
        return tuple((float(days[i]) + INSTANT, float(days[i + 1])) for i in unusual_waits(days * 86_400))
    given = () if gaps is None else gaps
    if not isinstance(given, list | tuple) or not all(
        isinstance(gap, list | tuple) and len(gap) == 2 and None not in gap for gap in given
    ):
        raise InputError("gaps must be 'auto' or a list of (start, end), such as [('2012-03-01', 2013)].")
    return tuple(period_in_days(start, end, None, None) for start, end in given)


def total_days(periods: np.ndarray) -> float:
    return float(np.diff(periods).sum())
