"""Intervals for the correlations between types, and tests of whether a term acts alike on two."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pointproc._models.multitype.process import FittedMultitype

if TYPE_CHECKING:
    import pandas as pd

# Fisher's transform of a correlation this much shrunk stays finite at ±1.
_SHRINK = 0.95


def correlation_table(process: FittedMultitype, level: float) -> pd.DataFrame:
    """By the jackknife over blocks. It uses the richest model tried, lest a dropped field count as absent."""
    import pandas as pd
    from scipy.special import stdtrit

    found, (first, second) = process.estimate, np.triu_indices(len(process.names), 1)
    estimate, richest = found.fields.correlation[first, second], found.correlations[:, first, second]
    blocks, z = len(richest) - 1, np.arctanh(_SHRINK * richest.clip(-1, 1))
    signed = np.array([[-1.0], [1.0]]) * stdtrit(blocks - 1, 0.5 + level / 2) * np.sqrt(blocks - 1)
    # Fisher's scale reaches farther toward zero, and the plain one farther from it.
    fisher = np.tanh(z[0] + signed * z[1:].std(axis=0)) / _SHRINK
    ends = np.vstack([estimate, fisher, richest[0].clip(-1, 1) + signed * richest[1:].std(axis=0)]).clip(
        -1, 1
    )
    lower, upper = ends.min(axis=0), ends.max(axis=0)
    # A type that hardly clusters has no variance to divide by: only the sign can be known.
    vague = np.isin(first, found.unclear) | np.isin(second, found.unclear)
    if process.options.shared != 0:
        lower[vague], upper[vague] = np.where(lower > 0, 0, -1)[vague], np.where(upper < 0, 0, 1)[vague]
    couples = [(process.names[i], process.names[j]) for i, j in zip(first, second, strict=True)]
    index = pd.MultiIndex.from_tuples(couples, names=["first", "second"])
    return pd.DataFrame({"correlation": estimate, "lower": lower, "upper": upper}, index)


def comparison_table(process: FittedMultitype, terms: Sequence[str], codes: Sequence[int]) -> pd.DataFrame:
    import pandas as pd
    from scipy.special import chdtrc

    found, trend, rows = process.estimate, process.trend, {}
    for term, (first, second) in itertools.product(terms, itertools.combinations(codes, 2)):
        columns = np.array(trend.term_columns[term])
        contrast = np.zeros((len(columns), *found.coef.shape))
        contrast[:, first, columns], contrast[:, second, columns] = (
            np.eye(len(columns)),
            -np.eye(len(columns)),
        )
        contrast = contrast.reshape(len(columns), -1)
        difference, covariance = contrast @ found.coef.ravel(), contrast @ found.covariance @ contrast.T
        spread, freedom = np.sqrt(covariance.diagonal()), float(len(columns))
        z = difference / spread
        statistic = z @ np.linalg.solve(covariance / np.outer(spread, spread), z)
        if term in trend.smooth_terms:
            freedom = found.freedom[[first, second], trend.smooth_terms.index(term)].max()
        single = (difference[0], spread[0]) if len(columns) == 1 else (np.nan, np.nan)
        key = term, process.names[first], process.names[second]
        rows[key] = *single, freedom, statistic, chdtrc(freedom, statistic)
    index = pd.MultiIndex.from_tuples(list(rows), names=["term", "first", "second"])
    names = ["difference", "stderr", "df", "statistic", "p_value"]
    table = pd.DataFrame(list(rows.values()), index, names, dtype=float)
    by_term = table["p_value"].to_numpy().reshape(len(terms), len(codes) * (len(codes) - 1) // 2)
    return table.assign(p_adjusted=np.ravel([_holm(p_values) for p_values in by_term]))


def _holm(p_values: np.ndarray) -> np.ndarray:
    order = np.argsort(p_values)
    raised = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(raised, 1)[np.argsort(order)]
