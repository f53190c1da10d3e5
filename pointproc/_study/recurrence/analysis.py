"""From a catalogue to recurrence: the work of `pointproc recurrence`, and of a study's section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, get_args

import numpy as np
import pandas as pd

from pointproc import (
    GutenbergRichter,
    MagnitudeRelation,
    catalog_duration,
    gutenberg_richter,
    magnitude_law,
    recurrence_by_zone,
    select_events,
    weichert,
)
from pointproc._base.aliases import Instant, RecurrenceMethod
from pointproc._base.errors import InputError, check_choice
from pointproc._base.times import check_duration
from pointproc._study.recurrence.evidence import Evidence
from pointproc._study.recurrence.report import RecurrenceReport
from pointproc._study.steps.preparation import Events, with_values

if TYPE_CHECKING:
    from pointproc import BayesianGutenbergRichter


@dataclass(frozen=True, kw_only=True)
class RecurrenceSettings:
    """The steps run in this order: select, convert to Mw, decluster, fit, and fit by zone.

    The names are those of `select_events`, `convert_to_mw` (`to_mw` is its relations), `magnitude_law` and
    `recurrence_by_zone`. `years` is the duration. `periods` is {start: Mc}, and implies Weichert's method.
    """

    start: Instant | None = None
    end: Instant | None = None
    min_depth: float | None = None
    max_depth: float | None = None
    region: Any = None
    to_mw: str | Sequence[str | MagnitudeRelation] | None = None
    magnitude_type: str | None = None
    declustering: str | None = None
    mc: float | str | None = None
    periods: Mapping[Any, float] | None = None
    bin_width: float | None = None
    method: str | None = None
    years: float | None = None
    skip_gaps: bool = False
    magnitudes: Sequence[float] = (5.0, 6.0, 7.0)
    within: float = 50.0
    clustering: bool | None = None
    max_magnitude: float | None = None
    level: float = 0.95
    zones: Any = None
    map_magnitude: float = 6.0
    min_events: int | None = None
    seed: int = 0


def analyse_recurrence(
    catalog: pd.DataFrame, settings: RecurrenceSettings | None = None, *, whole: pd.DataFrame | None = None
) -> RecurrenceReport:
    """`whole` is the catalogue that this one was selected from, whose times show how long it was watched."""
    settings = settings or RecurrenceSettings()
    method = _method(settings)
    events = _prepare(catalog, settings)
    span = _span(catalog if whole is None else whole, settings)
    law, posterior = _fit(events.used, settings, method, span)
    asked: dict[str, Any] = {
        name: getattr(settings, name) for name in ("within", "max_magnitude", "level", "clustering")
    }
    recurrence = law.recurrence(settings.magnitudes, **asked)
    # The large events may disagree with the law at a magnitude that nobody asked about.
    if method != "adaptive" and not recurrence["disagrees"].any():
        law.observed_and_expected(max_magnitude=settings.max_magnitude)
    zones = None if settings.zones is None else _fit_zones(events.used, settings, method, span | asked)
    return RecurrenceReport(
        settings={field.name: getattr(settings, field.name) for field in fields(settings)}
        | {"method": method},
        events=events,
        evidence=Evidence.of(law, settings.magnitudes, settings.max_magnitude, settings.mc),
        recurrence=recurrence,
        posterior=posterior,
        zones=zones,
    )


def _method(settings: RecurrenceSettings) -> str:
    method = settings.method or ("weichert" if settings.periods else "adaptive")
    check_choice("method", method, get_args(RecurrenceMethod))
    if method != "adaptive" and (method == "weichert") != bool(settings.periods):
        raise InputError(
            "Periods of completeness and the method 'weichert' go together. Give both or neither; or give "
            "the periods with the method 'adaptive'."
        )
    if settings.periods and (settings.mc is not None or settings.years is not None):
        raise InputError("Periods of completeness give both Mc and the duration. Leave out mc and duration.")
    if settings.magnitude_type is not None and not settings.to_mw:
        raise InputError(
            "The magnitude type is used only to convert to Mw. Name a relation, or leave it out."
        )
    return method


def _prepare(catalog: pd.DataFrame, settings: RecurrenceSettings) -> Events:
    names = ("start", "end", "min_depth", "max_depth", "region")
    selected = select_events(catalog, **{name: getattr(settings, name) for name in names})
    if selected.empty:
        raise InputError("No event is left after the selection. Widen the period, the depths or the region.")
    events = Events.read(selected)
    timed = settings.years is None or settings.declustering or settings.method == "positive"
    for name in ("magnitude", "time") if timed else ("magnitude",):
        if selected[name].isna().all():
            cure = " Give the duration in years." if name == "time" and settings.years is None else ""
            raise InputError(f"No event has a {name}. Check that its column was recognised.{cure}")
        events.keep(f"With a {name}", with_values(events.used, name))
    if settings.to_mw:
        events.convert(settings.to_mw, magnitude_type=settings.magnitude_type)
    if settings.declustering is not None:
        events.decluster(method=settings.declustering)
    return events


def _span(whole: pd.DataFrame, settings: RecurrenceSettings) -> dict[str, Any]:
    """The arguments that tell a fit how long the record is."""
    if settings.periods:
        end = settings.end or whole["time"].max() + pd.Timedelta(1, "us")
        return {"end": end, "skip_gaps": settings.skip_gaps}
    given = check_duration(settings.years, skip_gaps=settings.skip_gaps)
    years = given or catalog_duration(whole, settings.start, settings.end, skip_gaps=settings.skip_gaps)
    return {"duration": years}


def _fit(
    used: pd.DataFrame, settings: RecurrenceSettings, method: Any, span: dict[str, Any]
) -> tuple[GutenbergRichter, "BayesianGutenbergRichter | None"]:
    mc, width = settings.mc, settings.bin_width
    if method == "adaptive":
        return magnitude_law(used, mc, width, periods=settings.periods or None, **span), None
    if settings.periods:
        return weichert(used, settings.periods, bin_width=width, **span), None
    if method != "bayesian":
        return gutenberg_richter(used, mc, width, method=method, **span), None
    from pointproc import bayesian_gutenberg_richter

    posterior = bayesian_gutenberg_richter(used, mc, width, seed=settings.seed, **span)
    return next(iter(posterior.laws.values())), posterior


def _fit_zones(used: pd.DataFrame, settings: RecurrenceSettings, method: str, options: dict[str, Any]) -> Any:
    is_grid = not isinstance(settings.zones, pd.DataFrame) and np.asarray(settings.zones).dtype.kind in "if"
    return recurrence_by_zone(
        used,
        settings.zones,
        bounds=settings.region if is_grid and isinstance(settings.region, list | tuple) else None,
        magnitude=settings.map_magnitude,
        mc=settings.periods or settings.mc,
        bin_width=settings.bin_width,
        method=method,
        min_events=settings.min_events,
        seed=settings.seed,
        **options,
    )
