"""What risk maps, back-tests and reports need from a law of any kind."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pointproc._base.phrases import disagreement
from pointproc._base.times import far_beyond
from pointproc._seismic.recurrence.b_value import Draws
from pointproc._seismic.recurrence.binning import NOISE
from pointproc._seismic.recurrence.law import GutenbergRichter
from pointproc._seismic.recurrence.rates import as_magnitudes

Law = TypeVar("Law", bound=GutenbergRichter)


def rate_draws(
    law: GutenbergRichter, magnitudes: ArrayLike, max_magnitude: float | None = None
) -> np.ndarray | None:
    """Equally likely rates a year, shaped (draws, magnitudes). A published law has none."""
    draws = law._count_draws(as_magnitudes(magnitudes).ravel(), law._top(max_magnitude))
    return None if draws is None else draws / law._period()


def chance_share(law: GutenbergRichter, magnitude: float, clustering: bool | None = None) -> float:
    """What multiplies the rate in 1 - exp(-rate × years). `clustering` is as in `law.probability`."""
    return float(law._share(magnitude, clustering))


def known_deep_share(law: GutenbergRichter, magnitude: float) -> float | None:
    share = None if law._sources is None else law._sources.deep_share(np.array(magnitude))
    return None if share is None else float(share)


def counts_table(
    law: GutenbergRichter, also: ArrayLike = (), max_magnitude: float | None = None
) -> pd.DataFrame | None:
    """`observed_and_expected` with more magnitudes and no warning; None for a law without events."""
    if law._record is None:
        return None
    magnitudes = np.union1d(law._compare(None).index, np.asarray(also, float))
    return law._compare(magnitudes, law._top(max_magnitude))


def recurrence_row(
    law: GutenbergRichter,
    magnitude: float,
    within: float,
    max_magnitude: float | None,
    level: float,
    clustering: bool | None,
) -> dict[str, float]:
    """One row of `recurrence`, with no warning of disagreement."""
    row = law._table(magnitude, within, max_magnitude, level, clustering).to_dict("records")[0]
    return {str(name): value for name, value in row.items()}


def cautions(
    law: GutenbergRichter, magnitude: float, within: float, max_magnitude: float | None = None
) -> dict[str, str]:
    """Sentences on a figure, by topic: "counts", "largest", "horizon" and "return period"."""
    if law._record is None:
        return {}
    found, largest, years = {}, law._record.every.values[-1], law._period()
    table = counts_table(law, magnitude, max_magnitude)
    # Small events say little about the figure for a large one.
    if table is not None and (sentence := disagreement(table[table.index >= magnitude - 0.5 - NOISE])):
        found["counts"] = sentence
    if magnitude > largest + NOISE:
        found["largest"] = f"M {magnitude:g} is above the largest event, M {largest:g}: an extrapolation."
    if far_beyond(within, years):
        found["horizon"] = (
            f"Probabilities for {within:g} years rest on only {years:.3g} years of data, far too short a "
            "record to show what so long a time may bring."
        )
    period = law.return_period(magnitude, max_magnitude=max_magnitude)
    if far_beyond(period, years):
        found["return period"] = (
            f"The return period of M ≥ {magnitude:g}, {period:,.0f} years, is far beyond the record's "
            f"{years:.3g} years: an extrapolation."
        )
    return found


def raised_by(law: Law, factor: float) -> Law:
    """The law with every rate multiplied."""
    draws = law._draws and Draws(law._draws.b, law._draws.count * factor)
    return replace(law, a=law.a + math.log10(factor), _draws=draws)
