"""A catalogue of earlier large events, as a second source for a map."""

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._base.warning_filters import filtered
from pointproc._seismic.catalog.selection import utc_times
from pointproc._seismic.risk.depths import mark_values
from pointproc._spatial.pattern import PointPattern

_FEWEST = 3


def historical_events(
    source: pd.DataFrame | PointPattern | None,
    events: PointPattern,
    max_depth: float | None,
    notes: list[str],
) -> PointPattern | None:
    """Those in the window that precede `events`. A later one is among them already, or is to be foreseen."""
    if source is None:
        return None
    if isinstance(source, pd.DataFrame):
        with filtered("ignore", DataWarning, message=".* lie outside the window"):
            found = PointPattern.from_catalog(source, events.window)
    elif isinstance(source, PointPattern) and source.window == events.window:
        found = source
    else:
        raise InputError(
            "historical must be a catalogue from read_catalog, or a pattern in the fit's window."
        )
    kept = ~(mark_values(found, "depth") > (max_depth or np.inf))
    if (theirs := _times(found)) is not None and (own := _times(events)) is not None:
        kept &= ~(theirs >= own.min()).to_numpy()
    note = (
        f"{kept.sum():,} of the {len(source):,} historical events are in the window"
        f"{', shallow' * (max_depth is not None)} and earlier than the catalogue"
    )
    if kept.sum() < _FEWEST:
        notes.append(f"{note}: too few for a map, so they are not used.")
        warn(notes[-1], DataWarning)
        return None
    notes.append(f"{note}, and help to shape the map.")
    return found[kept]


def _times(events: PointPattern) -> pd.Series | None:
    marks = events.marks
    if marks is None or "time" not in marks or marks["time"].dtype.kind != "M" or marks["time"].isna().all():
        return None
    return utc_times(marks)
