"""Fitting one pattern of several types."""

from __future__ import annotations

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import ConvergenceWarning, DataWarning, warn
from pointproc._models.multitype.estimation import Options, estimate, types_to_fit
from pointproc._models.multitype.fit import MultitypeFit
from pointproc._models.multitype.process import FittedMultitype
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.pattern import PointPattern


def fit_multitype(
    events: PointPattern,
    mark: str | None = None,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    shared: int | None = None,
    max_distance: float | None = None,
    device: Device = None,
) -> MultitypeFit:
    """A log-Gaussian Cox process with a trend and a field for each type, and fields that the types share.

    Parameters
    ----------
    events : PointPattern
        The pattern to fit: 2 to 12 types, each of 10 events or more.
    mark : str, optional
        The column of the marks that holds the types; `events.with_bands` makes one from depth or magnitude.
        It can be left out if there is only one column.
    formula : str, optional
        The trend, such as "fault + trench", with coefficients for each type. By default, a constant.
    covariates : dict, optional
        The distances, rasters, factors and functions that the formula names.
    shared : int, optional
        The number of shared fields; 0 makes the types independent. By default, it is chosen by
        cross-validation over blocks of the window.
    max_distance : float, optional
        The farthest pairs used, in the window's unit. By default, from the window and the number of events.
    device : str or jax.Device, optional
        Where to fit the trends and count the pairs; by default, JAX's first device.

    Returns
    -------
    MultitypeFit
        With `coef`, `stderr` and `correlation` as DataFrames, and a `status`.

    Examples
    --------
    >>> fields = {"loadings": [1, -1], "shared_scales": 0.03, "own_variances": 0.3, "own_scales": 0.02}
    >>> model = pp.MultitypeModel(pp.Window((0, 0, 1, 1)), {"oak": [6.5], "ash": [6.5]}, **fields)
    >>> fit = pp.fit_multitype(model.simulate(seed=1)[0], "kind")
    >>> fit.shared, bool(fit.correlation.loc["oak", "ash"] < -0.5)
    (1, True)
    """
    options = Options.checked(shared, max_distance)
    types = types_to_fit(events, mark, options)
    with on_device(device):
        trend = Trend(events.window, formula, covariates)
        found = estimate(events, types, trend, options)
    fit = MultitypeFit(events, FittedMultitype(trend, types.mark, types.names, options, found))
    for note in fit.notes:
        warn(note, ConvergenceWarning if note == fit.message else DataWarning)
    return fit
