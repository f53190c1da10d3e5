"""Which events are background, and which event triggered each of the others."""

import numpy as np
import pandas as pd

from pointproc._seismic.etas.fitting.estimation import FINE, MOST_EXACT_PAIRS
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.likelihood.pairs import count_earlier, every_pair, intensities
from pointproc._seismic.etas.likelihood.sampling import SourceTrees, rough_intensities
from pointproc._seismic.etas.process import EtasProcess
from pointproc._seismic.etas.record import EventHistory, GivenEvents


def trace_families(
    process: EtasProcess,
    record: EventHistory,
    table: GivenEvents,
    is_target: np.ndarray,
    at_targets: np.ndarray,
) -> pd.DataFrame:
    """A row for each of the table's. Magnitudes do not depend on the past, so small events have one too."""
    sources, inside, kernel = record.events, record.row >= 0, process.kernel
    events = Events(table.days.copy(), table.km.copy(), table.magnitude)
    events.time[record.row[inside]], events.xy[record.row[inside]] = sources.time[inside], sources.xy[inside]
    background, fitted = process.background.rate(events.xy), np.zeros(len(events.time), bool)
    background[record.row[is_target]], fitted[record.row[is_target]] = at_targets, True
    trees = SourceTrees(sources)
    if count_earlier(sources, events).sum() <= MOST_EXACT_PAIRS:
        pairs = every_pair(sources, events)
    else:
        pairs = trees.sample(events, kernel, FINE * rough_intensities(trees, events, kernel, background), 2)
    intensity = intensities(pairs, kernel, background)
    source, added = trees.strongest(events, kernel, intensity)
    parent = np.where(source >= 0, record.row[source], -1)
    return pd.DataFrame(
        {
            "background_probability": background / intensity,
            "parent": pd.arrays.IntegerArray(parent, parent < 0),
            "parent_probability": np.minimum(added / intensity, 1 - background / intensity),
            "fitted": fitted,
        }
    )
