"""The table of marks that goes with a pattern, and selections of its rows."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc._base.errors import InputError

if TYPE_CHECKING:
    import pandas as pd


class SelectionError(InputError, KeyError):
    """As a KeyError, it tells NumPy and pandas that a pattern is one object and not a sequence."""

    __str__ = ValueError.__str__


def as_marks(marks: Any, count: int) -> pd.DataFrame | None:
    if marks is None:
        return None
    import pandas as pd

    try:
        is_table = isinstance(marks, Mapping) or np.ndim(marks) == 2
        table = pd.DataFrame(marks if is_table else {"mark": marks})
    except (TypeError, ValueError):
        raise InputError(
            f"marks must hold one value for each of the {count:,} points: an array, a dict of arrays of that "
            "length, or a DataFrame."
        ) from None
    if len(table) != count:
        raise InputError(f"There are {len(table):,} marks for {count:,} points. Give one a point.")
    return table if table.shape[1] else None


def chosen_rows(selection: Any, count: int, marks: pd.DataFrame | None) -> np.ndarray:
    """The positions that a mask, positions or a slice select."""
    if isinstance(selection, slice):
        return np.arange(count)[selection]
    if str(getattr(selection, "dtype", "")).startswith("bool") and hasattr(selection, "reindex"):
        # A condition on the whole catalogue applies to the events by their labels.
        if marks is not None and selection.index.is_unique and marks.index.isin(selection.index).all():
            selection = selection.reindex(marks.index)
        selection = selection.to_numpy(bool, na_value=False)
    rows = np.asarray(selection)
    if rows.ndim == 1 and rows.dtype == bool:
        if len(rows) != count:
            raise SelectionError(
                f"The mask has {len(rows):,} values for {count:,} events. Give one an event."
            )
        return np.flatnonzero(rows)
    if rows.ndim != 1 or (
        len(rows) and (rows.dtype.kind not in "iu" or rows.min() < -count or rows.max() >= count)
    ):
        raise SelectionError(
            f"Select events with a mask, a slice or a list of positions below {count:,}, as in "
            "events[events.marks.depth < 70]. Their columns are in events.marks."
        )
    return rows.astype(int)
