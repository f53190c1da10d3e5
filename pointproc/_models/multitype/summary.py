"""A multitype fit as text and tables, and what its reader should know."""

from __future__ import annotations

from collections.abc import Iterator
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
