"""A fit as text and tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from statistics import NormalDist
from typing import TYPE_CHECKING

from pointproc._base.errors import check_fraction
from pointproc._models.fitting.estimate import FAILED
from pointproc._models.fitting.settings import METHODS
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

    from pointproc._models.fit import Fit


def wald_table(coef: pd.Series, stderr: np.ndarray, level: float) -> pd.DataFrame:
    frame = coef.to_frame("coef").assign(stderr=stderr)
    frame["z"] = frame["coef"] / frame["stderr"]
    frame["p_value"] = [math.erfc(abs(z) / math.sqrt(2)) for z in frame["z"]]
    half = NormalDist().inv_cdf(0.5 + check_fraction("level", level) / 2) * frame["stderr"]
    return frame.assign(lower=frame["coef"] - half, upper=frame["coef"] + half)


def summary_parts(fit: Fit) -> Iterator[str | pd.DataFrame]:
    process = fit._process
    yield "Poisson process" if process.family is None else process.family.title
    yield f"{len(fit.events):,} {'simulated ' * fit.events.simulated}events in {fit.window!r}"
    yield f"Trend: {fit.formula}"
    if fit.dropped:
        yield f"Dropped by backward selection: {', '.join(fit.dropped)}"
    if fit.status != FAILED:
        yield ""
        yield from _estimates(fit)
    yield f"Status: {fit.status}"
    yield from (f"Note: {note}" for note in fit.notes)


def _estimates(fit: Fit) -> Iterator[str | pd.DataFrame]:
    process, trend = fit._process, fit._process.trend
    yield fit.to_frame().assign(vif=fit.variance_inflation()).drop(index=trend.smooth_columns)
    if trend.smooth_terms:
        yield "Smooth terms, with their effective degrees of freedom; `effect` gives the curves"
        yield fit.term_tests().loc[trend.smooth_terms]
    if len(ratios := fit.rate_ratios()):
        yield "Rate ratios with 95% intervals"
        yield ratios
    if process.values:
        unit = plane_of(fit.window).unit
        yield f"{', '.join(f'{name} {value:.5g}' for name, value in fit.parameters.items())} [{unit}]"
        yield (
            f"By {METHODS[fit.method]} on pairs up to {fit.max_distance:.4g} [{unit}]; "
            "standard errors allow for the clustering"
        )
    yield "Integration grid: {1} × {0}".format(*fit.grid_shape)


def as_text(part: str | pd.DataFrame) -> str:
    if isinstance(part, str):
        return part
    return part.to_string(float_format="{:.4g}".format, index_names=False, na_rep="") + "\n"
