"""The one path from given events to the history that a fit, a score or a forecast reads."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pointproc._seismic.etas.fitting.rounding import spread_out
from pointproc._seismic.etas.magnitudes import Magnitudes
from pointproc._seismic.etas.record import INSTANT, EventHistory, GivenEvents, period_text
from pointproc._spatial.window import Window

# The end of a record is doubted after a silence this many times the longest of its last waits.
_SILENCE, _LAST_WAITS = 2.0, 20
# So many events are never missing by chance from a record's ordinary rate, and so many seldom are.
_NEVER, _SELDOM = 100, 3


@dataclass(frozen=True)
class Known:
    """The `history` at or above mc. The window's events of every size were `given` at some `days`.

    Those differ where rounded times were spread out, as the `notes` then say.
    """

    history: EventHistory
    given: GivenEvents
    days: np.ndarray
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        given: GivenEvents,
        outside: GivenEvents,
        window: Window,
        magnitudes: Magnitudes,
        as_given: bool = False,
    ) -> Known:
        spread, notes = (
            (given, []) if as_given else spread_out(given, window, magnitudes.counted(given.magnitude))
        )
        return cls(EventHistory.of(spread, outside, magnitudes), given, spread.days, tuple(notes))

    @property
    def end(self) -> float | None:
        """Just after the last event."""
        return float(self.days.max()) + INSTANT if len(self.days) else None

    def continued(
        self,
        given: GivenEvents | None,
        outside: GivenEvents,
        window: Window,
        magnitudes: Magnitudes,
        as_given: bool,
    ) -> Known:
        """New events take the place of those held, from the time of their first."""
        held = self.history
        kept = (held.row < 0) & (held.events.time < outside.days.min(initial=np.inf))
        if given is None:
            kept |= held.row >= 0
            found = Known(EventHistory.of(GivenEvents.none(), outside, magnitudes), self.given, self.days)
        else:
            earlier = self.given.days < given.days.min(initial=np.inf)
            joined = (np.concatenate([old[earlier], new]) for old, new in zip(self.given, given, strict=True))
            found = Known.of(GivenEvents(*joined), outside, window, magnitudes, as_given)
        return Known(held.where(kept).joined(found.history), found.given, found.days, found.notes)

    def before(self, start: float) -> EventHistory:
        """All that was dated before `start`. An event of the same day is not spread past it, and so lost."""
        events, row = self.history.events, self.history.row
        dated = np.where(row >= 0, np.r_[self.given.days, 0.0][row], events.time)
        late = (dated < start) & (events.time >= start)
        time = events.time.copy()
        time[late] = dated[late] + np.fmod(time[late] - dated[late], start - dated[late])
        return EventHistory(events._replace(time=time), row).before(start)

    def holes(self, first: float, last: float) -> list[str]:
        """Between the end of a fit and the start of what is asked, a spell too long to have been quiet."""
        times = self.history.events.time[self.history.row >= 0]
        daily = np.count_nonzero(times < first) / max(first - times.min(initial=first), INSTANT)
        times = np.r_[first, times[(times > first) & (times < last)], max(first, last)]
        widest = int(np.diff(times).argmax())
        return _unseen(*times[widest : widest + 2]) if np.diff(times)[widest] * daily > _NEVER else []

    def unseen_before(self, start: float, fitted_end: float | None) -> list[str]:
        """The time from the last event to a forecast's start, unless it is too short to matter.

        A start well before the first event has no history at all.
        """
        if len(self.days) and start < -recorded_until(-self.days):
            return _unseen(start, self.days.min())
        if self.end is None or (last := max(self.end, fitted_end or -np.inf)) >= start:
            return []
        recent = np.count_nonzero(self.days > last - 1)
        return _unseen(last, start) if start - last > 1 or (start - last) * (recent - 1) > _SELDOM else []


def _unseen(first: float, last: float) -> list[str]:
    return [
        f"No event is known from {period_text(first, last)}, so that time counts as quiet. If it was not, "
        "give all the events so far."
    ]


def recorded_until(days: np.ndarray) -> float:
    """The latest time at which a record with these events could still have been running."""
    last = np.sort(days)[-_LAST_WAITS - 1 :]
    return float(last[-1] + _SILENCE * np.diff(last).max(initial=0.0)) if len(last) else -np.inf


def beyond_the_record(days: np.ndarray, start: float, end: float) -> list[str]:
    """Notes on the parts of a period that lie well before the first event, or after the last."""
    parts = [(start, days.min())] * (start < -recorded_until(-days)) + [(days.max(), end)] * (
        end > recorded_until(days)
    )
    return [
        f"The period includes {period_text(*part)}, which is outside the events' own span and counts as "
        "quiet. If nothing was recorded then, the rates are too low: change start or end."
        for part in parts
    ]
