"""Number and spatial tests that take their null distribution from a forecast's own catalogues."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from pointproc._base.display import Shown
from pointproc._base.phrases import counted
from pointproc._seismic.etas.scoring import LEVEL


class ForecastCheck(NamedTuple):
    observed: float
    lower: float
    median: float
    upper: float
    p_value: float


def _outcome(observed: float, simulated: np.ndarray, two_sided: bool) -> ForecastCheck:
    if math.isnan(observed) or not len(simulated):
        return ForecastCheck(observed, math.nan, math.nan, math.nan, math.nan)
    below, above = (
        (1 + side.sum()) / (1 + len(simulated)) for side in (simulated <= observed, simulated >= observed)
    )
    lower, median, upper = np.quantile(simulated, [LEVEL / 2, 0.5, 1 - LEVEL / 2], method="inverted_cdf")
    return ForecastCheck(
        observed, lower, median, upper, min(2 * min(below, above), 1.0) if two_sided else below
    )


def number_test(observed: int, simulated: np.ndarray) -> ForecastCheck:
    return _outcome(observed, simulated, True)


def spatial_test(
    observed: np.ndarray,
    steady: np.ndarray,
    cell: np.ndarray,
    number: np.ndarray,
    triggered: np.ndarray,
    nsim: int,
) -> ForecastCheck:
    """The mean log of the forecast's share in the cells of a catalogue's events; low values reject.

    `steady` is the background's count in each cell. A simulated catalogue is scored on the map of the others,
    as the observed one is.
    """
    total = nsim * steady + np.bincount(cell[triggered], minlength=len(steady)) + 1e-300
    pair = np.unique(number * len(steady) + cell, return_inverse=True)[1]
    own = np.bincount(pair, triggered)[pair] + steady[cell]
    whole = total.sum() - steady.sum() - np.bincount(number, triggered, nsim)
    sizes = np.bincount(number, minlength=nsim)
    with np.errstate(all="ignore"):
        logs = np.log(np.maximum(total[cell] - own, 1e-300) / whole[number])
    simulated = np.bincount(number, logs, nsim)[sizes > 0] / sizes[sizes > 0]
    score = np.log(total[observed] / total.sum()).mean() if len(observed) and nsim > 1 else math.nan
    return _outcome(float(score), simulated, False)


class ForecastTests(Shown):
    """What `EtasForecast.test` returns.

    The number test is two-sided. The spatial test rejects if the events fell in less likely cells than
    simulated ones do; with no event it has no p-value.
    """

    def __init__(self, outcomes: dict[str, ForecastCheck]) -> None:
        self._outcomes = outcomes

    @property
    def p_values(self) -> dict[str, float]:
        """Of the tests "number" and "spatial"."""
        return {name: float(outcome.p_value) for name, outcome in self._outcomes.items()}

    @property
    def rejected(self) -> bool:
        """Whether either test rejects at 2.5%, which makes at most 5% for both."""
        return any(p < LEVEL / 2 for p in self.p_values.values())

    def to_frame(self) -> pd.DataFrame:
        """One row a test: what was `observed`, the simulations' median and 95% range, and the `p_value`."""
        return pd.DataFrame(list(self._outcomes.values()), index=pd.Index(list(self._outcomes), name="test"))

    def __repr__(self) -> str:
        number, spatial = self._outcomes["number"], self._outcomes["spatial"].p_value
        return (
            f"The forecast is {'' if self.rejected else 'not '}rejected: "
            f"{counted(int(number.observed), 'event')} against {number.lower:,.0f} to {number.upper:,.0f} (p "
            f"= {number.p_value:.2g}); "
            + ("no spatial test." if math.isnan(spatial) else f"their places have p = {spatial:.2g}.")
        )
