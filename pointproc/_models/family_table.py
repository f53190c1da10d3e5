"""The built-in families, as a table for users."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pointproc._core.families import FAMILIES
from pointproc._models.fitting.problem import MIN_EVENTS_FOR_CLUSTERING

if TYPE_CHECKING:
    import pandas as pd


def list_families() -> pd.DataFrame:
    """The built-in families of clustering. Where a family may be "poisson" too, that means none.

    Returns
    -------
    DataFrame
        By the name that `Model`, `fit_batch` and `search_models` take: the `title`; the `covariance` that
        `fit_lgcp` takes for it, which is empty for those of `fit_cluster`; and the `min_events` of a fit.

    Examples
    --------
    >>> pp.list_families().loc["lgcp-matern", "covariance"]
    'matern'
    """
    import pandas as pd

    rows = [(each.title, each.covariance or "", MIN_EVENTS_FOR_CLUSTERING) for each in FAMILIES.values()]
    return pd.DataFrame(rows, pd.Index(list(FAMILIES), name="family"), ["title", "covariance", "min_events"])
