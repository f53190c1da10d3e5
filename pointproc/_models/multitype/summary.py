"""What a multitype fit reports: its notes, its summary, and its tables of intervals and tests."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.phrases import counted
from pointproc._models.fitting.estimate import NO_CLUSTERING
from pointproc._models.fitting.suspicions import offsetting_slopes, small_window
from pointproc._models.multitype.estimation import FAINT
from pointproc._models.multitype.process import FittedMultitype
from pointproc._spatial.pattern import PointPattern, count_coincident
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    import pandas as pd

    from pointproc._models.multitype.fit import MultitypeFit

_FEW_EVENTS = 50
# Fisher's transform of a correlation this much shrunk stays finite at ±1.
_SHRINK = 0.95


def notes_on(process: FittedMultitype, events: PointPattern) -> list[str]:
    found, trend = process.estimate, process.trend
    notes = [*[found.message] * bool(found.message), *trend.notes, *found.notes]
    if not found.has_fields:
        return notes
    if found.distance_error:
        notes.append(f"Pairs were counted on a grid: distances are off by up to {found.distance_error:.3g}.")
    if repeats := count_coincident(events):
        notes.append(
            f"{counted(repeats, 'event')} at the location of another count as very tight clustering. If they "
            "are the same event twice, use duplicates='drop'."
        )
    counts = np.bincount(process.codes(events), minlength=len(process.names))
    about: dict[str, list[str]] = {}
    parts = [found.fields.components(code, FAINT) for code in range(len(counts))]
    cramped = {code: small_window(parts[code], trend.window, count) for code, count in enumerate(counts)}
    # One note serves for all such types: that of the broadest field.
    if codes := [code for code, note in cramped.items() if note]:
        (note,) = cramped[max(codes, key=lambda code: parts[code][-1].scale)]
        about[note] = [repr(process.names[code]) for code in codes]
    for code, (name, count) in enumerate(zip(process.names, counts, strict=True)):
        slopes = dict(zip(trend.columns[1:], found.coef[code, 1:], strict=True))
        own = offsetting_slopes(slopes, trend.covariance, trend.lookups)
        if count < _FEW_EVENTS:
            own.append(f"With only {count} events, the errors and correlations are rough.")
        if code in found.unclear and found.status != NO_CLUSTERING:
            own.append("No clustering shows, so the size of a correlation with another type is unknown.")
        for note in own:
            about.setdefault(note, []).append(repr(name))
    return notes + [f"For {', '.join(names)}: {note}" for note, names in about.items()]


def summary_parts(fit: MultitypeFit) -> Iterator[str | pd.DataFrame]:
    process, unit = fit._process, plane_of(fit.window).unit
    yield f"Multitype log-Gaussian Cox process, by {fit.mark}"
    yield f"{len(fit.events):,} {'simulated ' * fit.events.simulated}events in {fit.window!r}"
    yield f"Trend of each type: {fit.formula}"
    if process.estimate.has_fields:
        table = fit.to_frame()
        yield ""
        yield table[~table.index.get_level_values("term").isin(process.trend.smooth_columns)]
        if process.trend.term_columns:
            yield "Whether a term acts alike on two types"
            yield fit.compare().drop(columns="statistic")
        how = "chosen from the data" if process.options.shared is None else "as given"
        scales = f"; scales {', '.join(f'{s:.4g}' for s in fit.shared_scales)} [{unit}]" if fit.shared else ""
        yield f"{counted(fit.shared, 'shared field')}, {how}{scales}"
        yield fit.variances.assign(events=np.bincount(process.codes(fit.events)))
        yield "Correlations beyond the trends, with 95% intervals"
        yield fit.correlation_intervals()
        yield f"From pairs up to {fit.max_distance:.4g} [{unit}]; standard errors allow for the clustering"
    yield f"Status: {fit.status}"
    yield from (f"Note: {note}" for note in fit.notes)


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
