"""A law against its own record: the counts that it expects, beside those observed."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from pointproc._seismic.recurrence.binning import NOISE
from pointproc._seismic.recurrence.record import MagnitudeRecord

_SURPRISE = 0.02
# Among thousands of events a small difference is significant, but changes no decision.
_RATIO_THAT_MATTERS = 1.25


def ladder(record: MagnitudeRecord) -> np.ndarray:
    """Mc, and each half unit from there to the first at or above the largest event."""
    largest = record.complete.values[-1]
    halves = np.arange(np.floor(2 * record.lowest + 0.2) + 1, 2 * largest + 1) / 2
    return np.r_[record.lowest, halves]


def compare(
    record: MagnitudeRecord, counts_at: Callable[[np.ndarray], np.ndarray], m: np.ndarray
) -> pd.DataFrame:
    """`counts_at` gives the law's events at or above magnitudes, in the whole duration.

    Each period counts from its own Mc. Below the lowest Mc every event counts, and nothing is tested.
    """
    cuts = np.array([record.bins.at_or_above(magnitude) for magnitude in m])[:, None]
    tested = cuts[:, 0] >= record.lowest - NOISE
    cuts = np.maximum(cuts, np.where(tested[:, None], record.mc, -np.inf))
    observed = np.array([[p.above(c).n for p, c in zip(record.parts, row, strict=True)] for row in cuts]).sum(
        1
    )
    expected = counts_at(cuts.ravel()).reshape(cuts.shape) @ record.share
    as_many = np.where(observed > 0, special.pdtrc(np.maximum(observed - 1, 0), expected), 1)
    p_value = np.minimum(2 * np.minimum(special.pdtr(observed, expected), as_many), 1)
    far = (observed > _RATIO_THAT_MATTERS * expected) | (expected > _RATIO_THAT_MATTERS * observed)
    columns = {
        "observed": observed,
        "expected": expected,
        "p_value": np.where(tested, p_value, np.nan),
        "disagrees": tested & far & (p_value < _SURPRISE),
    }
    return pd.DataFrame(columns, index=pd.Index(m, name="magnitude"))
