"""Likelihood-ratio tests between nested trends."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.devices import on_device
from pointproc._base.display import Shown
from pointproc._base.errors import ConvergenceWarning, InputError, warn
from pointproc._models.fit import Fit, check_fit, fitted_process
from pointproc._models.fitting.likelihood import TrendLikelihood, finer_cells

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, repr=False, kw_only=True)
class LikelihoodRatioTest(Shown):
    """What `likelihood_ratio_test` returns.

    Attributes
    ----------
    reduced, full : str
        The two formulas.
    deviance : float
        Twice the log-likelihood that the full trend gains.
    inflation : float
        How many times larger clustering makes that deviance by chance; 1 for Poisson fits.
    statistic : float
        `deviance` over `inflation`, which is referred to a chi-square law.
    df : float
        That law's degrees of freedom. Clustering and smooth terms make them fractional.
    p_value : float
        The chance of so large a statistic if the reduced trend is true.
    """

    reduced: str
    full: str
    deviance: float
    inflation: float
    statistic: float
    df: float
    p_value: float

    def to_frame(self) -> pd.DataFrame:
        """The test as one row.

        Returns
        -------
        DataFrame
            A column for each attribute.
        """
        import pandas as pd

        return pd.DataFrame([vars(self)])

    def __repr__(self) -> str:
        adjusted = f" (deviance {self.deviance:.4g} / {self.inflation:.3g})" * (self.inflation != 1)
        return (
            f"Likelihood-ratio test of {self.reduced!r} within {self.full!r}: {self.statistic:.4g}{adjusted} "
            f"on {self.df:.3g} degrees of freedom, p = {self.p_value:.3g}"
        )


def likelihood_ratio_test(reduced: Fit, full: Fit) -> LikelihoodRatioTest:
    """Test whether the terms that `full` adds to `reduced` are needed.

    For Poisson fits this is the usual chi-square test. With clustering, the statistic and its degrees of
    freedom are adjusted to the mean and variance that the full fit's clustering gives it.

    Parameters
    ----------
    reduced : Fit
        The fit with the smaller trend.
    full : Fit
        A fit to the same events, whose trend has the smaller one as a special case.

    Returns
    -------
    LikelihoodRatioTest
        The statistic, its degrees of freedom and the p-value.

    Examples
    --------
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [5.0, 2.0], "x").simulate(1, seed=1)
    >>> test = pp.likelihood_ratio_test(pp.fit_poisson(events, "y"), pp.fit_poisson(events, "x + y"))
    >>> test.df, test.p_value < 0.001
    (1.0, True)
    """
    from scipy.special import chdtrc

    small, large = (fitted_process(check_fit(fit)) for fit in (reduced, full))
    if reduced.window != full.window or not np.array_equal(reduced.events.xy, full.events.xy):
        raise InputError("The two fits are to different events or windows. Fit both to one pattern.")
    if large.family is None and small.values:
        raise InputError(
            "The full fit is a Poisson one, but the reduced one found clustering, which the test would "
            "ignore. Fit both with the same family."
        )
    for process in (small, large):
        if not process.estimate.trend_converged or (process is large and not process.settled):
            warn(f"The test rests on a fit that did not converge. {process.message}", ConvergenceWarning)
    with on_device(None):
        cells = finer_cells(large)
        inner, outer = (TrendLikelihood(process, full.events, cells) for process in (small, large))
    mean, variance = outer.null_moments(inner)
    # Under one degree of freedom, a smooth term has been shrunk to nearly the reduced trend.
    df = round(max(2 * max(mean, 0) ** 2 / max(variance, 1e-300), 1.0), 9)
    inflation = round(max(variance / (2 * max(mean, 1e-300)), 1.0), 9)
    deviance = max(2 * (outer.value - inner.value), 0.0)
    return LikelihoodRatioTest(
        reduced=reduced.formula,
        full=full.formula,
        deviance=deviance,
        inflation=inflation,
        statistic=deviance / inflation,
        df=df,
        p_value=float(chdtrc(df, deviance / inflation)),
    )
