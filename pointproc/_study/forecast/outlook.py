"""The forecast's numbers, for the current sequence's zone and for the whole region."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pointproc import AftershockBacktest, EtasFit, EtasForecast, EtasModel
from pointproc._base.errors import InputError, PointprocWarning
from pointproc._base.warning_filters import filtered
from pointproc._study.forecast.models import backtest, fitted_model, generic_model
from pointproc._study.forecast.record import Evidence
from pointproc._study.forecast.sequences import DAY, Mainshock, current_sequences
from pointproc._study.journal import Journal

PERIODS = {"day": 1, "week": 7, "month": 30}
MAGNITUDES = (3.0, 4.0, 5.0, 6.0, 7.0)
# Cutting the magnitude law off near 7 would understate the chance of a 7.
_LEAST_MAXIMUM, _LARGEST_KNOWN = 8.0, 9.5
_NUMBERS = ("expected", "lower", "median", "upper", "probability")


@dataclass(frozen=True)
class Outlook:
    """`table` has a row for each area, period and magnitude. The first of the `sequences` leads.

    `unfitted` says why the model is generic, and `untested` why there is no `backtest`.
    """

    record: Evidence
    model: EtasModel
    unfitted: str
    forecasts: dict[str, EtasForecast]
    sequences: list[Mainshock]
    table: pd.DataFrame
    backtest: AftershockBacktest | None
    untested: str

    @property
    def sequence(self) -> Mainshock | None:
        return self.sequences[0] if self.sequences else None

    @property
    def areas(self) -> list[str]:
        return ["zone", "region"] if self.sequences else ["region"]

    @property
    def notes(self) -> list[str]:
        of_fit = self.model.notes if isinstance(self.model, EtasFit) else []
        return list(dict.fromkeys([*(n for one in self.forecasts.values() for n in one.notes), *of_fit]))

    def rows(self, area: str, period: str) -> pd.DataFrame:
        return self.table[(self.table["area"] == area) & (self.table["period"] == period)]


@contextmanager
def optional(what: str, journal: Journal) -> Iterator[None]:
    """No fault in an extra may lose the forecast."""
    try:
        yield
    except Exception as error:
        journal.leave_out(what, f"It failed with {type(error).__name__}: {error}")


def make_outlook(record: Evidence, nsim: int, seed: int, journal: Journal) -> Outlook:
    model: EtasModel
    try:
        with journal.stage("Fitting the model"):
            model, unfitted = fitted_model(record), ""
            _refuse_explosive(model, record)
    except InputError as error:
        model, unfitted = generic_model(record), str(error)
    with journal.stage("Simulating the coming month"):
        try:
            forecasts = {name: _forecast(model, record, days, nsim, seed) for name, days in PERIODS.items()}
        except InputError as error:
            cause = str(error).partition(". ")[0]
            raise InputError(f"{cause}. Raise --mc above {record.mc:g}, or lower --nsim.") from error
        sequences = current_sequences(record.complete, forecasts["week"])
        table = _table(record, model, forecasts, sequences[0] if sequences else None)
    tested, untested = None, "The test needs a fit to this catalogue." if unfitted else "The test failed."
    if not unfitted:
        with journal.stage("Testing on earlier mainshocks"), optional("The test", journal):
            try:
                tested, untested = backtest(record, seed), ""
            except InputError as error:
                untested = str(error)
    return Outlook(record, model, unfitted, forecasts, sequences, table, tested, untested)


def _maximum(record: Evidence) -> float:
    return round(max(_LEAST_MAXIMUM, min(record.largest + 1, _LARGEST_KNOWN), record.largest + 0.3), 6)


def _refuse_explosive(fit: EtasModel, record: Evidence) -> None:
    """Only a forecast knows the branching ratio with magnitudes beyond the fit's own."""
    try:
        _forecast(fit, record, max(PERIODS.values()), 1, 0)
    except InputError as error:
        raise InputError(
            "The fit to this catalogue is explosive: its sequences would not die out."
        ) from error


def _forecast(model: EtasModel, record: Evidence, days: int, nsim: int, seed: int) -> EtasForecast:
    # An event at the very instant is known, and the library uses only those before its start.
    start = record.at + pd.Timedelta(milliseconds=1)
    # Its warnings are among its notes.
    with filtered("ignore", PointprocWarning):
        return model.forecast(
            days, start, record.pattern, nsim=nsim, seed=seed, max_magnitude=_maximum(record), adaptive=True
        )


def _table(
    record: Evidence, model: EtasModel, forecasts: dict[str, EtasForecast], sequence: Mainshock | None
) -> pd.DataFrame:
    sizes, parts = list(MAGNITUDES), []
    if sequence:
        width = model.bin_width or 0.01
        # The step above the mainshock's, on the lattice that starts at Mc.
        sizes.append(round(model.mc + width * (round((sequence.magnitude - model.mc) / width) + 1), 6))
    for zone in [sequence, None] if sequence else [None]:
        later = zone.inside(record.later) if zone else record.later
        for period, forecast in forecasts.items():
            rows = (zone.part_of(forecast) if zone else forecast).to_frame(sizes, extrapolate=True)
            end = record.at + PERIODS[period] * DAY
            came = later.loc[later["time"] <= end, "magnitude"]
            counts = pd.Series([(came >= size - 1e-6).sum() for size in sizes], dtype="Int64")
            labels = {"area": "zone" if zone else "region", "period": period}
            parts.append(
                pd.DataFrame(labels | dict(rows.rename(columns={"extrapolated": "below_mc"}))).assign(
                    larger_than_mainshock=rows.index >= len(MAGNITUDES),
                    above_largest=rows["magnitude"] > record.largest + 1e-6,
                    observed=counts.where(~rows["extrapolated"] & (end <= record.end)),
                )
            )
    return _consistent(pd.concat(parts, ignore_index=True), model, forecasts["day"].nsim)


def _consistent(table: pd.DataFrame, model: EtasModel, nsim: int) -> pd.DataFrame:
    """Noise must not make an event certain, impossible, or likelier in a part than in the whole."""
    # Where no simulation had any event, take it that half of one did.
    least = 0.5 / nsim * (10 ** (model.b * (model.mc - table["magnitude"]))).clip(upper=1)
    for name in ("expected", "probability"):
        table[name] = table[name].where(table[name] > 0, least)
    table["probability"] = table["probability"].clip(upper=1 - 0.5 / nsim)
    numbers, falling = list(_NUMBERS), table.sort_values("magnitude", ascending=False, kind="stable")
    table[numbers] = falling.groupby(["area", "period"])[numbers].cummax()
    for same in ("area", "period"):
        table[numbers] = table.groupby([same, "magnitude"])[numbers].cummax()
    table["expected"] = np.maximum(table["expected"], table["probability"])
    return table
