"""From a catalogue to recurrence, with results, tables and figures: the work of `pointproc recurrence`."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, check_choice, warn
from pointproc._seismic.catalog.conversion import convert_to_mw
from pointproc._seismic.catalog.declustering import decluster
from pointproc._seismic.catalog.events import DAYS_A_YEAR, allow_for_gaps, check_duration, require_values
from pointproc._seismic.catalog.selection import check_period, require_columns, select_events, utc_times
from pointproc._seismic.recurrence.by_zone.laws import METHODS, recurrence_by_zone
from pointproc._seismic.recurrence.frequency_magnitude import gutenberg_richter, weichert
from pointproc._seismic.recurrence.law import GutenbergRichter, sample_of
from pointproc._seismic.recurrence.mc import METHODS as MC_METHODS
from pointproc._seismic.recurrence.mc import scan
from pointproc._study.recurrence.report import RecurrenceReport

_IDLE_SHARE = 0.2


@dataclass(frozen=True, kw_only=True)
class RecurrenceSettings:
    """The steps run in this order: select, convert to Mw, decluster, fit, and fit by zone.

    The names are those of `select_events`, `convert_to_mw` (`to_mw` is its relations), `gutenberg_richter`
    and `recurrence_by_zone`. `periods` is Weichert's {start: Mc}, and implies that method.
    """

    start: Any = None
    end: Any = None
    min_depth: float | None = None
    max_depth: float | None = None
    region: Any = None
    to_mw: Any = None
    magnitude_type: str | None = None
    declustering: str | None = None
    mc: float | str | None = None
    periods: Mapping[Any, float] | None = None
    bin_width: float | None = None
    method: str | None = None
    years: float | None = None
    magnitudes: Sequence[float] = (5.0, 6.0, 7.0)
    within: float = 50.0
    max_magnitude: float | None = None
    level: float = 0.95
    zones: Any = None
    map_magnitude: float = 6.0
    min_events: int | None = None
    seed: int = 0


def analyse_recurrence(catalog: pd.DataFrame, settings: RecurrenceSettings | None = None) -> RecurrenceReport:
    settings = settings or RecurrenceSettings()
    method = _method(settings)
    events, years = _prepare(catalog, settings)
    flagged = None if settings.declustering is None else decluster(events, settings.declustering)
    used = events if flagged is None else flagged[flagged["mainshock"]]

    posterior = None
    if settings.periods:
        end = settings.end or utc_times(events).max() + pd.Timedelta(1, "us")
        law = weichert(used, settings.periods, end=end, bin_width=settings.bin_width)
        by_zone: dict[str, Any] = {"mc": settings.periods, "end": end}
    else:
        by_zone = {"mc": settings.mc, "years": years}
        if method == "bayesian":
            from pointproc._seismic.recurrence.bayesian.gutenberg_richter import bayesian_gutenberg_richter

            posterior = bayesian_gutenberg_richter(
                used, settings.mc, settings.bin_width, years=years, seed=settings.seed
            )
            (law,) = posterior.laws.values()
        else:
            law = gutenberg_richter(used, settings.mc, settings.bin_width, method=method, years=years)

    asked: dict[str, Any] = {
        "within": settings.within,
        "max_magnitude": settings.max_magnitude,
        "level": settings.level,
    }
    recurrence = law.recurrence(settings.magnitudes, **asked)
    zones = None
    if settings.zones is not None:
        is_grid = np.asarray(settings.zones).dtype.kind in "if" and not isinstance(
            settings.zones, pd.DataFrame
        )
        zones = recurrence_by_zone(
            used,
            settings.zones,
            bounds=settings.region if is_grid and isinstance(settings.region, list | tuple) else None,
            magnitude=settings.map_magnitude,
            bin_width=settings.bin_width,
            method=method,
            min_events=settings.min_events,
            seed=settings.seed,
            **by_zone,
            **asked,
        )
    return RecurrenceReport(
        settings={field.name: getattr(settings, field.name) for field in fields(settings)}
        | {"method": method},
        events=events if flagged is None else flagged,
        completeness=_completeness(law, settings),
        law=law,
        recurrence=recurrence,
        posterior=posterior,
        zones=zones,
    )


def _method(settings: RecurrenceSettings) -> str:
    method = settings.method or ("weichert" if settings.periods else "binned")
    check_choice("method", method, METHODS)
    if (method == "weichert") != bool(settings.periods):
        raise InputError(
            "Periods of completeness and the method 'weichert' go together. Give both or neither."
        )
    if settings.periods and (settings.mc is not None or settings.years is not None):
        raise InputError("Periods of completeness give both Mc and the duration. Leave out mc and years.")
    if settings.magnitude_type is not None and not settings.to_mw:
        raise InputError(
            "The magnitude type is used only to convert to Mw. Name a relation, or leave it out."
        )
    return method


def _prepare(catalog: pd.DataFrame, settings: RecurrenceSettings) -> tuple[pd.DataFrame, float | None]:
    require_columns(catalog, "magnitude")
    names = ("start", "end", "min_depth", "max_depth", "region")
    events = select_events(catalog, **{name: getattr(settings, name) for name in names})
    if events.empty:
        raise InputError("No event is left after the selection. Widen the period, the depths or the region.")
    timed = settings.years is None or settings.declustering or settings.method == "positive"
    for name in ("magnitude", "time") if timed else ("magnitude",):
        require_columns(events, name)
        lacking = events[name].isna()
        if lacking.all():
            cure = " Give the duration in years." if name == "time" and settings.years is None else ""
            raise InputError(f"No event has a {name}. Check that its column was recognised.{cure}")
        if lacking.any():
            warn(f"Left out {lacking.sum():,} events that have no {name}.", DataWarning)
            events = events[~lacking]
    require_values(events, "magnitude")
    if settings.to_mw:
        events = convert_to_mw(events, settings.to_mw, magnitude_type=settings.magnitude_type)
    return events, None if settings.periods else check_duration(settings.years) or years_watched(
        catalog, settings
    )


def years_watched(catalog: pd.DataFrame, settings: RecurrenceSettings) -> float:
    """How long the region was watched: quiet years count, so the span is the whole catalogue's."""
    times = utc_times(catalog)
    start, end = check_period(settings.start, settings.end)
    first, last = start or times.min(), end or times.max()
    if last <= first:
        raise InputError("The events span no time. Give the duration in years.")
    covered = (min(last, times.max()) - max(first, times.min())) / (last - first)
    if covered < 1 - _IDLE_SHARE:
        warn(
            f"The catalogue spans only {covered:.0%} of the period from start to end, over which rates are "
            "taken. If nobody was recording in the rest, the rates are too low: narrow the period.",
            DataWarning,
        )
    years = float((last - first).total_seconds()) / 86_400 / DAYS_A_YEAR
    return allow_for_gaps(times[(times >= first) & (times <= last)].to_frame("time"), years, False)


def _completeness(law: GutenbergRichter, settings: RecurrenceSettings) -> Any:
    """One Mc for the whole period means nothing where completeness changes over time."""
    sample = sample_of(law)
    if settings.periods or sample is None or len(sample.values) < 2:
        return None
    return scan(sample, str(settings.mc) if settings.mc in MC_METHODS else "stability")
