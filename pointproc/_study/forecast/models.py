"""The ETAS model of a record: fitted to it, or generic where it is too short."""

import math

import numpy as np
import pandas as pd

from pointproc import AftershockBacktest, EtasFit, EtasModel, backtest_aftershocks, fit_etas
from pointproc._base.errors import InputError, PointprocWarning
from pointproc._base.warning_filters import filtered
from pointproc._study.forecast.record import Evidence
from pointproc._study.forecast.sequences import DAY, MONTH, Mainshock

GENERIC_SOURCE = (
    "Its parameters come from pointproc's fit to 7,503 earthquakes of M ≥ 3.5 in California from 1981 to "
    "2018 (USGS ComCat, as prepared for EarthquakeNPP), scaled to this catalogue's Mc."
)
# fit_etas(events, mc=3.5, start=1981, end=2019, incompleteness=True), in the benchmark's polygon.
_CALIFORNIA = {
    "log10_mu": -6.727,
    "log10_k0": -2.664,
    "a": 1.766,
    "log10_c": -2.605,
    "omega": 0.037,
    "log10_tau": 3.824,
    "log10_d": -0.501,
    "gamma": 1.169,
    "rho": 0.527,
}
_CALIFORNIA_BASE, _CALIFORNIA_B = 3.45, 1.03
_FEWEST_EVENTS = 50
_FEWEST_MAINSHOCKS, _MOST_MAINSHOCKS, _MAINSHOCK_MARK, _BACKTEST_NSIM = 3, 10, 1.5, 200


def fitted_model(record: Evidence, end: pd.Timestamp | None = None) -> EtasFit:
    """Raises an InputError whose message says why no fit can be used."""
    events = record.complete if end is None else record.complete[record.complete["time"] < end]
    if len(events) < _FEWEST_EVENTS:
        raise InputError(
            f"A fit needs {_FEWEST_EVENTS} events of M ≥ {record.mc:g}, and there are {len(events)}."
        )
    first, last = events["time"].iloc[[0, -1]]
    lead = Mainshock.largest(events).time - first
    if last - first < 2 * MONTH or (lead < MONTH and last - first < 12 * MONTH):
        raise InputError("The record holds too little time outside its largest sequence for a fit.")
    # Its warnings are among its notes.
    with filtered("ignore", PointprocWarning):
        fit = fit_etas(record.pattern, mc=record.mc, end=end, incompleteness=True, gaps="auto")
    if fit.status == "not converged":
        raise InputError("The fit to this catalogue did not converge.")
    if fit.status == "no clustering":
        raise InputError(
            "The fit to this catalogue shows no aftershocks, as if they had been removed from it."
        )
    return fit


def generic_model(record: Evidence) -> EtasModel:
    """An event keeps the reach of its magnitude, and the branching ratio stays that of California."""
    sizes = record.events["magnitude"].to_numpy()
    width = next((step for step in (0.1, 0.01) if np.allclose(sizes / step, (sizes / step).round(), 0)), 0.0)
    mc = round(width * math.ceil(record.mc / width - 1e-6), 6) if width else record.mc
    shift, values = mc - width / 2 - _CALIFORNIA_BASE, dict(_CALIFORNIA)
    values["log10_d"] += values["gamma"] * shift / math.log(10)
    values["log10_k0"] += values["gamma"] * values["rho"] * shift / math.log(10)
    values["log10_mu"] -= _CALIFORNIA_B * shift
    events, first = record.complete, record.events["time"].iloc[0]
    largest = Mainshock.largest(events).time
    # The time before the largest event shows the region's own rate. Its aftershocks count, which errs high.
    if largest - first >= MONTH:
        daily = ((events["time"] < largest).sum() + 0.5) / ((largest - first) / DAY)
        values["log10_mu"] = math.log10(daily / record.window.area)
    return EtasModel(record.window, values, mc=mc, b=_CALIFORNIA_B, bin_width=width)


def backtest(record: Evidence, seed: int) -> AftershockBacktest:
    """Forecasts after the largest mainshocks of the record's later part, by a fit to its earlier part."""
    times = record.complete["time"]
    # Half of the time or of the events, whichever is sooner, leaves more mainshocks to test on.
    split = min(times.iloc[0] + (times.iloc[-1] - times.iloc[0]) / 2, times.iloc[len(times) // 2])
    split = max(split, times.iloc[len(times) // 5])
    sizes = _mainshocks(record, split)
    if len(sizes) < _FEWEST_MAINSHOCKS:
        raise InputError(
            f"There are too few mainshocks for a test: it needs {_FEWEST_MAINSHOCKS} of M ≥ "
            f"{record.mc + _MAINSHOCK_MARK:g} in the later part of the record, which holds {len(sizes)}."
        )
    fit = fitted_model(record, split)
    with filtered("ignore", PointprocWarning):
        return backtest_aftershocks(fit, magnitude=min(sizes), nsim=_BACKTEST_NSIM, seed=seed)


def _mainshocks(record: Evidence, split: pd.Timestamp) -> list[float]:
    """The magnitudes of the largest that are followed by a day or more of the record."""
    large = record.events[record.events["magnitude"] >= record.mc + _MAINSHOCK_MARK - 1e-6]
    tested = large[large["time"].between(split, record.events["time"].iloc[-1] - 1.05 * DAY)]
    sizes: list[float] = []
    for _, row in tested.sort_values("magnitude", ascending=False).iterrows():
        event = Mainshock.of(row)
        earlier = event.inside(large[large["time"].between(event.time - MONTH, event.time, inclusive="left")])
        if not (earlier["magnitude"] >= event.magnitude).any():
            sizes.append(event.magnitude)
        if len(sizes) == _MOST_MAINSHOCKS:
            break
    return sizes
