"""The global extreme-rank-length ordering of curves (Myllymäki et al. 2017)."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pointproc._base.errors import InputError


class Ordering(Protocol):
    @property
    def as_extreme(self) -> np.ndarray:
        """For each pattern, the data first: how many are at least as extreme, itself included."""
        ...


@dataclass(frozen=True)
class Ranking:
    """`as_extreme[i]` counts the curves at least as extreme as curve i, itself included.

    Curve 0 is the data.
    """

    curves: np.ndarray
    tested: np.ndarray
    as_extreme: np.ndarray

    @property
    def p_value(self) -> float:
        return float(self.as_extreme[0] / len(self.curves))

    def band(self, excluded: int) -> tuple[np.ndarray, np.ndarray]:
        """The hull of all but the `excluded` most extreme curves; NaN at distances that were not tested."""
        kept = self.curves[self.as_extreme > min(excluded, len(self.curves) - 1)]
        lower, upper = np.full((2, len(self.tested)), np.nan)
        lower[self.tested], upper[self.tested] = kept.min(axis=0), kept.max(axis=0)
        return lower, upper


def rank_curves(curves: np.ndarray) -> Ranking:
    """Rank at the distances where most curves are defined.

    A gap there counts as the median: it is no evidence.
    """
    tested = np.isfinite(curves).mean(axis=0) > 0.5
    if not tested.any():
        raise InputError(
            "The statistic is undefined at every distance. Use smaller distances, or "
            "correction='translation'."
        )
    columns = np.ascontiguousarray(curves.T[tested])
    for column in columns if np.isnan(columns).any() else ():
        column[np.isnan(column)] = np.nanmedian(column)
    return Ranking(columns.T, tested, count_as_extreme(_two_sided_ranks(columns).T))


def count_as_extreme(ranks: np.ndarray) -> np.ndarray:
    """Order rows of ranks by their least, then by their next least, and so on."""
    depth = np.sort(ranks, axis=1)
    # Big-endian bytes compare as the rank vectors do, so one sort orders them lexicographically.
    keys = np.ascontiguousarray(depth, dtype=">u4").view(f"S{4 * depth.shape[1]}").ravel()
    return np.searchsorted(np.sort(keys), keys, side="right")


def _two_sided_ranks(columns: np.ndarray) -> np.ndarray:
    """Twice each value's mid-rank from the nearer end of its row."""
    count = columns.shape[1]
    order = np.argsort(columns, axis=1)
    ordered = np.take_along_axis(columns, order, axis=1)
    changes, position = ordered[:, 1:] != ordered[:, :-1], np.arange(1, count, dtype=np.int32)
    first = np.maximum.accumulate(np.pad(changes * position, ((0, 0), (1, 0))), axis=1)
    last = (
        count
        - 1
        - np.maximum.accumulate(np.pad(changes[:, ::-1] * position, ((0, 0), (1, 0))), axis=1)[:, ::-1]
    )
    ranks = np.empty_like(first)
    np.put_along_axis(ranks, order, np.minimum(first + last, 2 * (count - 1) - first - last) + 2, axis=1)
    return ranks
