"""Fitting patterns of several types, alone or many at once."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device, Progress
from pointproc._base.devices import on_device
from pointproc._base.errors import ConvergenceWarning, DataWarning, InputError, warn
from pointproc._base.tasks import run_chunks
from pointproc._models.fitting.batch import Batch, Label, build_trends, line_up, warn_about
from pointproc._models.multitype.estimation import MultitypeEstimate, Options, attempt, estimate, types_to_fit
from pointproc._models.multitype.fit import MultitypeFit
from pointproc._models.multitype.process import FittedMultitype
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.pattern import PointPattern, without_marks
from pointproc._spatial.types import Types

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client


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


class MultitypeBatch(Batch[MultitypeFit]):
    """The fits in the order given. `labels` are the keys of a dict of patterns, the formulas, or 0, 1, …"""

    def to_frame(self) -> pd.DataFrame:
        """The fits as a table.

        Returns
        -------
        DataFrame
            A row a fit: `<type>:<term>` and its `_stderr`, `correlation:<type>:<type>`, and the status.
        """
        import pandas as pd

        numbers, facts = [], []
        for fit in self:
            table, names, correlation = fit.to_frame(), fit.types, fit.correlation.to_numpy()
            keys = [f"{kind}:{term}" for kind, term in table.index]
            row = dict(zip(keys, table["coef"], strict=True))
            row |= {f"{key}_stderr": error for key, error in zip(keys, table["stderr"], strict=True)}
            couples = zip(*np.triu_indices(len(names), 1), strict=True)
            numbers.append(
                row | {f"correlation:{names[i]}:{names[j]}": correlation[i, j] for i, j in couples}
            )
            facts.append([fit.shared, len(fit.events), fit.converged, fit.status, fit.message])
        columns = ["shared", "n_events", "converged", "status", "message"]
        return pd.DataFrame(facts, columns=columns).pipe(pd.DataFrame(numbers).join).set_axis(self.labels)


def fit_multitype_batch(
    patterns: PointPattern | Iterable[PointPattern] | Mapping[Label, PointPattern],
    mark: str | None = None,
    formula: str | Sequence[str | None] | None = None,
    covariates: Covariates | Sequence[Covariates] = None,
    *,
    shared: int | None = None,
    max_distance: float | None = None,
    device: Device = None,
    client: Client | None = None,
    progress: Progress = None,
) -> MultitypeBatch:
    """Fit many patterns, each as `fit_multitype` would. A member that fails is flagged, not raised.

    Parameters
    ----------
    patterns : PointPattern, or a sequence or dict of them
        In any windows. One pattern with a list of formulas is fitted under each.
    mark : str, optional
        The column of the marks that holds the types. It can be left out if there is only one column.
    formula : str or list of str, optional
        One trend for all, or one a member. By default, a constant.
    covariates : dict or list of dict, optional
        One set for all, or one a member.
    shared : int, optional
        The number of shared fields. By default, it is chosen for each member.
    max_distance : float, optional
        The farthest pairs used, in the window's unit. By default, from the window and the number of events.
    device : str, jax.Device or list, optional
        Where to compute; several share the work. By default, JAX's devices.
    client : dask.distributed.Client, optional
        Share the work between its workers.
    progress : bool or callable, optional
        True shows a bar; a function is called with (done, total).

    Returns
    -------
    MultitypeBatch
        The fits in the order given.

    Examples
    --------
    >>> fields = {"loadings": [1, -1], "shared_scales": 0.03, "own_variances": 0.3, "own_scales": 0.02}
    >>> model = pp.MultitypeModel(pp.Window((0, 0, 1, 1)), {"oak": [6.5], "ash": [6.5]}, **fields)
    >>> pp.fit_multitype_batch(model.simulate(2, seed=1), "kind")
    MultitypeBatch(2 fits: 2 converged)
    """
    options = Options.checked(shared, max_distance)
    labels, members, formulas, covariate_sets = line_up(patterns, formula, covariates)
    with on_device(device if client is None else None):
        trends, numbers, refusals = build_trends(members, formulas, covariate_sets)
    types = [Types(str(mark), np.zeros(0, int), ())] * len(members)
    for index, events in enumerate(members):
        try:
            types[index] = types_to_fit(events, mark, options)
        except InputError as error:
            refusals.setdefault(index, str(error))
    if len(refusals) == len(members):
        raise InputError(refusals[0])
    wanted = [index for index in range(len(members)) if index not in refusals]
    jobs = [[(without_marks(members[i]), types[i], numbers[i])] for i in wanted]
    work = partial(_estimate_member, trends=trends, options=options)
    results = run_chunks(work, jobs, device=device, client=client, progress=progress)
    found, fits = dict(zip(wanted, results, strict=True)), []
    for index, (events, own, number) in enumerate(zip(members, types, numbers, strict=True)):
        result = found.get(index) or MultitypeEstimate.failed(refusals[index], len(own.names), trends[number])
        fits.append(
            MultitypeFit(events, FittedMultitype(trends[number], own.mark, own.names, options, result))
        )
    warn_about(fits, labels)
    return MultitypeBatch(fits, labels)


def _estimate_member(
    chunk: list[tuple[PointPattern, Types, int]], trends: list[Trend], options: Options
) -> MultitypeEstimate:
    ((events, types, number),) = chunk
    found = attempt(events, types, trends[number], options)
    if number:
        trends[number].forget_levels()
    return found
