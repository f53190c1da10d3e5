"""A formula and its terms, as users see them."""

from __future__ import annotations

from typing import TYPE_CHECKING

from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariates

if TYPE_CHECKING:
    import pandas as pd


def check_formula(formula: str, covariates: Covariates = None) -> str:
    """Find a formula's faults of syntax and its unknown names at once, before any slow work.

    Parameters
    ----------
    formula : str
        The trend, as for a fit. A fault raises `InputError`.
    covariates : dict, optional
        What it may name, besides `x` and `y`.

    Returns
    -------
    str
        The formula with its terms written out, as a fit's `formula` is.

    Examples
    --------
    >>> pp.check_formula("x * y")
    'x + y + x:y'
    """
    return Trend.parse(formula, covariates).text


def term_table(trend: Trend) -> pd.DataFrame:
    import pandas as pd

    owners = {trend.columns[at]: term for term, columns in trend.term_columns.items() for at in columns}
    terms = pd.Series(owners, name="term", dtype=object)
    return terms.to_frame().assign(smooth=terms.isin(trend.smooth_terms))
