"""The Gutenberg-Richter law of a whole window, with rates that allow for duration and completeness."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, check_positive, warn
from pointproc._seismic.catalog.events import span_in_years, warn_of_gaps
from pointproc._seismic.recurrence.b_value import Draws
from pointproc._seismic.recurrence.binning import NOISE
from pointproc._seismic.recurrence.frequency_magnitude import gutenberg_richter
from pointproc._seismic.recurrence.law import GutenbergRichter
from pointproc._spatial.pattern import PointPattern, count_coincident

_TOLERATED_RATIO = 3.0


def window_law(events: PointPattern, law: Any, mc: Any, duration: Any) -> tuple[GutenbergRichter, list[str]]:
    """The law, given or fitted to the marks, with its `years` set; and notes on how it came about."""
    if law is not None and not isinstance(law, GutenbergRichter):
        raise InputError(f"law must be what gutenberg_richter returns, not {type(law).__name__}.")
    if law is not None and mc is not None:
        raise InputError("A law has its own Mc. Give law or mc, not both.")
    notes: list[str] = []
    span = None if events.marks is None else span_in_years(events.marks)
    years = _duration(law, duration, span, notes)
    if duration is None and (law is None or law.years is None):
        warn_of_gaps(events.marks, years)
    has_magnitudes = events.marks is not None and "magnitude" in events.marks
    if law is None and not has_magnitudes:
        raise InputError(
            "The events have no magnitudes. Build them with PointPattern.from_catalog, or give law=."
        )
    fitted = law is None
    if law is None:
        law = gutenberg_richter(events.marks["magnitude"], mc)
    law = replace(law, years=years)
    if has_magnitudes:
        magnitudes = pd.to_numeric(events.marks["magnitude"], errors="coerce").dropna().to_numpy(float)
        # A law that counts just these events has missed the dropped ones too.
        if fitted or law.n == (magnitudes >= law.mc - NOISE).sum():
            law = _with_dropped(law, events, notes)
        notes += _compared_with_events(law, magnitudes, span)
    return law, notes


def _duration(law: GutenbergRichter | None, duration: Any, span: float | None, notes: list[str]) -> float:
    duration = None if duration is None else check_positive("duration", duration)
    if law is not None and law.years is not None:
        # A published or a Weichert law is a rate already, and its years are not this catalogue's.
        return law.years if duration is None or law.method in ("given", "weichert") else duration
    if duration is not None:
        return duration
    if span is None:
        raise InputError("Rates need the catalogue's duration, and the events have no times. Give duration=.")
    notes.append(f"The catalogue's duration, {span:.4g} years, is from its first event to its last.")
    return span


def _with_dropped(law: GutenbergRichter, events: PointPattern, notes: list[str]) -> GutenbergRichter:
    """Events dropped for sharing a location still happened."""
    dropped = events.n_duplicated - count_coincident(events)
    if not dropped:
        return law
    factor = 1 + dropped / len(events)
    notes.append(
        f"Rates are raised by {factor - 1:.1%} for the {dropped:,} events that were dropped as duplicates."
    )
    draws = law._draws and Draws(law._draws.b, law._draws.count * factor)
    return replace(law, a=law.a + math.log10(factor), _draws=draws)


def _compared_with_events(law: GutenbergRichter, magnitudes: np.ndarray, span: float | None) -> list[str]:
    notes, complete = [], int((magnitudes >= law.mc - NOISE).sum())
    if complete < len(magnitudes):
        notes.append(
            f"Rates rest on events of M ≥ {law.mc:.4g}, where the catalogue is complete. The "
            f"{len(magnitudes) - complete:,} smaller ones only shape the map, which is too low wherever the "
            "network misses more of them than elsewhere."
        )
    if span is not None and complete >= 20:
        lowest = max(law.mc, float(magnitudes.min()))
        seen, expected = complete / span, law.rate(lowest)
        if not 1 / _TOLERATED_RATIO < expected / seen < _TOLERATED_RATIO:
            notes.append(
                f"The law gives {expected:.3g} events of M ≥ {lowest:.4g} a year, but the fit's events give "
                f"{seen:.3g}. Check the duration, and that the law is this window's."
            )
            warn(notes[-1], DataWarning)
    return notes
