"""Fitting ETAS to a catalogue: the checks of the input, and the choice of events."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np

from pointproc._base.aliases import Device, Instant, Progress
from pointproc._base.devices import on_device
from pointproc._base.errors import ConvergenceWarning, DataWarning, InputError, check_choice, check_flag, warn
from pointproc._base.progress import as_reporter
from pointproc._models.trend import Trend
from pointproc._seismic.etas.fit import EtasFit
from pointproc._seismic.etas.fitting import doubts
from pointproc._seismic.etas.fitting.estimation import STAGES, Search
from pointproc._seismic.etas.fitting.outcome import FittedEtas
from pointproc._seismic.etas.history import Known, beyond_the_record
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.magnitudes import Magnitudes, usual_maximum
from pointproc._seismic.etas.periods import Coverage, Gaps
from pointproc._seismic.etas.process import EDGES, TYPICAL_PLACES, EtasProcess, outline_of
from pointproc._seismic.etas.record import (
    INSTANT,
    EventHistory,
    GivenEvents,
    Sources,
    check_size,
    period_in_days,
    period_text,
    read_outside,
    read_pattern,
)
from pointproc._seismic.recurrence.b_value import binned_b
from pointproc._seismic.recurrence.binning import Sample, choose_bins
from pointproc._seismic.recurrence.mc import check_mc, resolve_mc
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.pattern import PointPattern, check_pattern

LEAST_EVENTS = 50
BACKGROUNDS = ("smooth", "trend")


def fit_etas(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    mc: float | str | None = None,
    bin_width: float | None = None,
    start: Instant | None = None,
    end: Instant | None = None,
    background: Literal["smooth", "trend"] = "smooth",
    edges: Literal["window", "plane"] = "window",
    *,
    sources: Sources = None,
    incompleteness: bool | tuple[float, float] = False,
    gaps: Gaps = None,
    exact: bool | None = None,
    device: Device = None,
    progress: Progress = None,
) -> EtasFit:
    """Fit the space-time ETAS model by maximum likelihood.

    In days and km, an event of magnitude m adds to the background, at the lag t and the distance r,

        k0 exp(a Δm) · exp(-t / tau) (t + c)^-(1 + omega) · (r² + d exp(gamma Δm))^-(1 + rho),

    where Δm = m - (mc - bin_width / 2). Places and times that coincide through rounding are spread out.

    Parameters
    ----------
    events
        A pattern with the marks `time` and `magnitude`, as `PointPattern.from_catalog` gives: from 50 to
        200,000 events at or above `mc`.
    formula, covariates
        The trend of the background's log, as in `fit_poisson`; constant by default.
    mc
        The least magnitude to use, or a method of `completeness`; by default "stability".
    bin_width
        The step that magnitudes are rounded to, 0 for none. By default it is inferred.
    start, end
        The period to fit; by default that of the events. Earlier events trigger, but are not fitted.
    background
        "smooth" (default) multiplies the trend by a field learnt from the background; "trend" does not.
    edges
        Integrate the kernels over the "window" (default), or over the whole "plane" as many programs do.
    sources
        A catalogue, or a pattern in a larger window, whose events outside this window trigger too.
    incompleteness
        True leaves out the time after each event of magnitude M in which M - 4.5 - 0.75 log10(days) is above
        `mc`. A pair replaces 4.5 and 0.75. False by default.
    gaps
        Periods in which nothing was recorded, as a list of (start, end); none by default. "auto" takes the
        waits between `events`, of any size, that are 25 times longer than usual.
    exact
        Whether to sum over every pair of events. By default that is done up to 10 million pairs; beyond them
        weak pairs are sampled, and the fit states its error.
    device
        Where to compute, such as "cpu" or "gpu"; by default JAX's choice.
    progress
        True for a bar, or a function of (done, total).

    Returns
    -------
    The fit, with `.parameters`, `.stderr`, `.branching_ratio`, `.status` and `.forecast(days)`.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> events = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat((118.5, -4, 124.5, 2)))
    >>> fit = pp.fit_etas(events, mc=5.3, start=1980, end=2009)
    >>> fit.branching_ratio < 1
    True
    """
    check_choice("background", background, BACKGROUNDS)
    exact = None if exact is None else check_flag("exact", exact)
    report = as_reporter(progress) or (lambda *_: None)
    chosen = choose_events(events, mc, bin_width, start, end, edges, sources, incompleteness, gaps)
    window, targets = events.window, chosen.targets

    with on_device(device):
        report(0, STAGES)
        outline, trend = outline_of(window, edges, chosen.sources.xy), Trend(window, formula, covariates)
        search = Search(chosen.sources, targets, chosen.periods, outline, trend)
        found = search.run(background == "smooth", exact, lambda done: report(done, STAGES))
    places = targets.xy[:: len(targets.xy) // TYPICAL_PLACES + 1]
    process = EtasProcess(found.kernel, found.background, chosen.magnitudes, edges, chosen.coverage, places)
    fitted = FittedEtas(
        events,
        process,
        chosen.record,
        *chosen.period,
        found.at_targets,
        found.log_likelihood,
        found.uncertainty,
    )
    notes = [*chosen.notes, *trend.notes, *doubts.missing_aftershocks(fitted), *doubts.silences(fitted)]
    forecast_notes = (*doubts.drift(fitted, found.shares), *doubts.forecast_doubts(fitted))
    if found.uncertainty.message:
        warn(found.uncertainty.message, ConvergenceWarning)
    for note in (*notes, *forecast_notes):
        warn(note, DataWarning)
    return EtasFit(
        replace(fitted, notes=(*notes, *doubts.approximations(fitted)), forecast_notes=forecast_notes)
    )


class ChosenEvents(NamedTuple):
    """`sources` trigger. `targets` are those of them in the window and in the observed `periods`."""

    record: EventHistory
    sources: Events
    targets: Events
    period: tuple[float, float]
    periods: np.ndarray
    coverage: Coverage
    magnitudes: Magnitudes
    notes: list[str]


def choose_events(
    events: PointPattern,
    mc: float | str | None,
    bin_width: float | None,
    start: Instant | None,
    end: Instant | None,
    edges: str,
    sources: Sources,
    incompleteness: bool | tuple[float, float],
    gaps: Gaps,
) -> ChosenEvents:
    check_choice("edges", edges, EDGES)
    if sources is not None and edges == "plane":
        raise InputError("Sources outside the window need edges='window': most of their kernels lie outside.")
    window, table = check_pattern(events, LEAST_EVENTS, "ETAS").window, read_pattern(events)
    if not np.ptp(table.km, axis=0).any():
        raise InputError(
            "All the events lie at one place, but ETAS is a model of places too. Check the coordinates."
        )
    magnitudes, notes = _choose_magnitudes(table, _period(table, start, end), mc, bin_width)
    known = Known.of(table, read_outside(sources, window), window, magnitudes)
    table, record = table._replace(days=known.days), known.history
    (first, last), coverage = _period(table, start, end), Coverage.checked(gaps, incompleteness, table.days)
    used = record.before(last)
    check_size(used)
    periods = coverage.periods(used, magnitudes, first, last)
    targets = used.events.take(used.observed_in(periods))
    check_enough(targets.mark, f"of M ≥ {magnitudes.mc:g} ", f"the period {period_text(first, last)}")
    width, largest = magnitudes.bins.width, magnitudes.values(used.events.mark[used.row >= 0].max())
    b = float(binned_b(targets.mark.mean() - width / 2, width))
    magnitudes = replace(magnitudes, b=b, maximum=usual_maximum(float(largest)))
    return ChosenEvents(
        record,
        used.events,
        targets,
        (first, last),
        periods,
        coverage,
        magnitudes,
        [*notes, *known.notes, *beyond_the_record(known.days, first, last)],
    )


def _period(table: GivenEvents, start: Instant | None, end: Instant | None) -> tuple[float, float]:
    return period_in_days(start, end, float(table.days.min()), float(table.days.max()) + INSTANT)


def _choose_magnitudes(
    table: GivenEvents, period: tuple[float, float], mc: float | str | None, bin_width: float | None
) -> tuple[Magnitudes, list[str]]:
    """From the events of the period. The law's slope and end are set once the fitted events are known."""
    choice, values = check_mc(mc), table.magnitude[(table.days >= period[0]) & (table.days < period[1])]
    check_enough(values, "", f"the period {period_text(*period)}")
    sample = Sample.tally(values, choose_bins(values, None, bin_width))
    cut, doubt = resolve_mc(sample, choice)
    return Magnitudes(sample.bins, cut, 1.0, np.inf), [doubt] if doubt else []


def check_enough(sizes: np.ndarray, which: str, where: str) -> None:
    if len(sizes) < LEAST_EVENTS:
        found = f"Too few events {which}({len(sizes)})" if len(sizes) else f"No events {which}".strip()
        raise InputError(
            f"{found} in {where}: ETAS needs at least {LEAST_EVENTS}. "
            f"{'Lower mc, or widen' if which else 'Widen'} the period or the region."
        )
    if np.ptp(sizes) < 1e-6:
        raise InputError(
            f"All the events {which}have one magnitude, so ETAS cannot tell what size does to triggering. "
            "Give their real magnitudes, or lower mc."
        )
