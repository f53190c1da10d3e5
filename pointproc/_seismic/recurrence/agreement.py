"""A law against its own record: the counts, and which figures the record cannot support."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

from pointproc._seismic.recurrence.binning import NOISE
from pointproc._seismic.recurrence.record import MagnitudeRecord

FAR_BEYOND = 5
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


def disagreement(table: pd.DataFrame) -> str | None:
    """A sentence on the worst row of a table from `compare`, if any disagrees."""
    if not table["disagrees"].any():
        return None
    return counts_sentence(table[table["disagrees"]].sort_values("p_value"), "but")


def counts_sentence(table: pd.DataFrame, link: str = "and") -> str:
    """On the table's first row."""
    magnitude, expected, observed = table.index[0], table["expected"].iloc[0], table["observed"].iloc[0]
    shown = f"{expected:,.0f}" if expected >= 10 else f"{expected:.2g}"
    return f"The law expects {shown} events of M ≥ {magnitude:.3g}, {link} the catalogue holds {observed:,}."


def far_beyond(years: float | np.ndarray, duration: float) -> np.ndarray:
    """Whether a span of time is over five times the record's length."""
    return np.asarray(np.isfinite(years) & (np.round(years / duration, 1) > FAR_BEYOND))
