"""The magnitude law of a whole window, with rates that allow for duration and completeness."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, check_choice, warn
from pointproc._base.times import check_duration
from pointproc._seismic.catalog.events import allow_for_gaps, span_in_years
from pointproc._seismic.recurrence.access import raised_by
from pointproc._seismic.recurrence.adaptive.fitting import magnitude_law
from pointproc._seismic.recurrence.adaptive.law import ADAPTIVE, MagnitudeLaw
from pointproc._seismic.recurrence.binning import NOISE
from pointproc._seismic.recurrence.frequency_magnitude import gutenberg_richter
from pointproc._seismic.recurrence.law import GutenbergRichter, sample_of
from pointproc._spatial.pattern import PointPattern, count_coincident

PLAIN = "gutenberg-richter"
LAWS = (ADAPTIVE, PLAIN)
_TOLERATED_RATIO = 3.0


def window_law(
    events: PointPattern,
    law: GutenbergRichter | str | None,
    mc: float | str | None,
    duration: float | None,
    *,
    skip_gaps: bool = False,
) -> tuple[GutenbergRichter, list[str]]:
    """The law with its `years` set, and notes on how it came about.

    `law` is a law, or names the one to fit to the marks: "adaptive" (the default) or "gutenberg-richter".
    """
    if isinstance(law, str):
        check_choice("law", law, LAWS)
    elif law is not None and not isinstance(law, GutenbergRichter):
        raise InputError(
            f"law must be what magnitude_law or gutenberg_richter returns, or {PLAIN!r}, "
            f"not {type(law).__name__}."
        )
    given = law if isinstance(law, GutenbergRichter) else None
    if given is not None and mc is not None:
        raise InputError("A law has its own Mc. Give law or mc, not both.")
    notes: list[str] = []
    marks = pd.DataFrame() if events.marks is None else events.marks
    years = _duration(marks, given, check_duration(duration, skip_gaps=skip_gaps), skip_gaps, notes)
    if given is not None:
        found = replace(given, years=years)
    elif "magnitude" in marks:
        fit = gutenberg_richter if law == PLAIN else magnitude_law
        found = fit(marks.filter(["time", "longitude", "latitude", "depth", "magnitude"]), mc, duration=years)
    else:
        raise InputError(
            "The events have no magnitudes. Build them with PointPattern.from_catalog, or give law=."
        )
    if "magnitude" in marks:
        magnitudes = pd.to_numeric(marks["magnitude"], errors="coerce").dropna().to_numpy(float)
        # A law that counts just these events has missed the dropped ones too.
        sample = sample_of(found)
        is_own = sample is not None and sample.n == len(magnitudes)
        if given is None or is_own or found.n == (magnitudes >= found.mc - NOISE).sum():
            found = _with_dropped(found, events, notes)
        notes += _compared_with_events(found, magnitudes, span_in_years(marks))
    return found, notes


def _duration(
    marks: pd.DataFrame,
    law: GutenbergRichter | None,
    duration: float | None,
    skip_gaps: bool,
    notes: list[str],
) -> float:
    if law is not None and law.years is not None:
        if skip_gaps:
            raise InputError("The law has its own duration. Give skip_gaps=True where the law is fitted.")
        # A published or a Weichert law is a rate already, and its years are not this catalogue's.
        return law.years if duration is None or law.method in ("given", "weichert") else duration
    if duration is not None:
        return duration
    if (span := span_in_years(marks)) is None:
        raise InputError("Rates need the catalogue's duration, and the events have no times. Give duration=.")
    years = allow_for_gaps(marks, span, skip_gaps)
    gaps = f", less {span - years:.3g} years of gaps" if years < span else ""
    notes.append(f"The catalogue's duration, {years:.4g} years, is from its first event to its last{gaps}.")
    return years


def _with_dropped(law: GutenbergRichter, events: PointPattern, notes: list[str]) -> GutenbergRichter:
    """Events dropped for sharing a location still happened."""
    dropped = events.n_duplicated - count_coincident(events)
    if not dropped:
        return law
    factor = 1 + dropped / len(events)
    notes.append(
        f"Rates are raised by {factor - 1:.1%} for the {dropped:,} events that were dropped as duplicates."
    )
    return raised_by(law, factor)


def _compared_with_events(law: GutenbergRichter, magnitudes: np.ndarray, span: float | None) -> list[str]:
    periods = law.periods if isinstance(law, MagnitudeLaw) else None
    notes, complete = [], int((magnitudes >= law.mc - NOISE).sum())
    if periods:
        notes.append(
            f"Rates allow for completeness that changes through time, between M {law.mc:.3g} and "
            f"M {max(periods.values()):.3g}."
        )
    if complete < len(magnitudes):
        notes.append(
            f"Rates rest on events of M ≥ {law.mc:.4g}, where the catalogue is complete. The "
            f"{len(magnitudes) - complete:,} smaller ones only shape the map, which is too low wherever the "
            "network misses more of them than elsewhere."
        )
    lowest = max(periods.values()) if periods else law.mc
    if span is not None and (count := int((magnitudes >= lowest - NOISE).sum())) >= 20:
        lowest = max(lowest, float(magnitudes.min()))
        seen, expected = count / span, law.rate(lowest)
        if not 1 / _TOLERATED_RATIO < expected / seen < _TOLERATED_RATIO:
            notes.append(
                f"The law gives {expected:.3g} events of M ≥ {lowest:.4g} a year, but the fit's events give "
                f"{seen:.3g}. Check the duration, and that the law is this window's."
            )
            warn(notes[-1], DataWarning)
    return notes
