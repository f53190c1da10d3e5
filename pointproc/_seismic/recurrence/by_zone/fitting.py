"""Cutting each zone's events at its Mc, and fitting its law."""

from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from pointproc._seismic.catalog.events import microseconds
from pointproc._seismic.recurrence.adaptive.law import ADAPTIVE, adaptive_law
from pointproc._seismic.recurrence.b_value import TooFewEvents
from pointproc._seismic.recurrence.binning import Sample
from pointproc._seismic.recurrence.by_zone.mc import own_mc, zone_mcs
from pointproc._seismic.recurrence.frequency_magnitude import fit_law
from pointproc._seismic.recurrence.law import GutenbergRichter, law_from
from pointproc._seismic.recurrence.mc import FADING
from pointproc._seismic.recurrence.periods import CompletePeriods, weichert_estimate
from pointproc._seismic.recurrence.rates import with_sources
from pointproc._seismic.recurrence.record import MagnitudeRecord


@dataclass
class ZoneFit:
    """`rows` are the positions of its events. `mc_source` is "given", "zone" or "catalogue"."""

    rows: np.ndarray
    record: MagnitudeRecord
    mc_source: str
    periods: CompletePeriods | None = None
    law: GutenbergRichter | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)


def cut_at_mc(
    events: pd.DataFrame, members: list[np.ndarray], whole: Sample, mc: object, method: str
) -> list[ZoneFit]:
    magnitudes = _magnitudes(events)
    samples = [Sample.tally(magnitudes[rows], whole.bins) for rows in members]
    cuts = zone_mcs(samples, whole, mc, default=FADING if method == ADAPTIVE else "stability")
    return [
        ZoneFit(rows, MagnitudeRecord.steady(sample, cut), source)
        for rows, sample, (cut, source) in zip(members, samples, cuts, strict=True)
    ]


def cut_by_period(
    events: pd.DataFrame, members: list[np.ndarray], periods: CompletePeriods, *, given: bool
) -> list[ZoneFit]:
    """A zone that is recorded worse than the whole catalogue raises the Mc values that were found."""
    time, magnitudes, zones = microseconds(events), _magnitudes(events), []
    for rows in members:
        record = periods.record(time[rows], magnitudes[rows])
        samples = () if given else (record.parts[int(np.argmin(record.mc))], record.every)
        own = next((mc for sample in samples if (mc := own_mc(sample, FADING)) is not None), None)
        if own is None or own <= record.lowest:
            zones.append(ZoneFit(rows, record, "given" if given else "catalogue", periods))
        else:
            record = record.raised_to(own)
            zones.append(ZoneFit(rows, record, "zone", replace(periods, mc=record.mc)))
    return zones


def fit_zones(zones: list[ZoneFit], events: pd.DataFrame, method: str, years: float, seed: int) -> None:
    if method == "bayesian" and zones:
        _fit_together(zones, years, seed)
    for zone in zones:
        own = events.iloc[zone.rows]
        with suppress(TooFewEvents):
            law = zone.law or _fit_alone(zone, _magnitudes(own), method, years)
            zone.law = with_sources(law, own, zone.periods, clustering=method == ADAPTIVE)


def _fit_together(zones: list[ZoneFit], years: float, seed: int) -> None:
    from pointproc._seismic.recurrence.bayesian.gutenberg_richter import fit_posterior

    cuts = [(zone.record.every, zone.record.lowest) for zone in zones]
    posterior = fit_posterior(dict(enumerate(cuts)), years, seed=seed)
    checks = posterior.to_frame()
    for key, zone in enumerate(zones):
        zone.law = posterior.laws[key]
        zone.diagnostics = {name: float(checks[name].iloc[key]) for name in ("r_hat", "ess")}


def _fit_alone(zone: ZoneFit, magnitudes: np.ndarray, method: str, years: float) -> GutenbergRichter:
    record = zone.record
    if method == ADAPTIVE:
        return adaptive_law(record, years, zone.periods, mc_is_known=zone.mc_source == "given")
    if method == "weichert":
        return law_from(weichert_estimate(record), method, record, years)
    return fit_law(record.every, magnitudes, record.lowest, method, years)


def _magnitudes(events: pd.DataFrame) -> np.ndarray:
    return events["magnitude"].to_numpy(float)
