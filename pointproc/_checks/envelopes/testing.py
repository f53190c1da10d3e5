"""The envelope of one statistic."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from numpy.typing import ArrayLike

from pointproc._base.aliases import Device, Distances, Progress, SeedLike
from pointproc._base.errors import InputError, check_fraction, warn
from pointproc._checks.envelopes.arrays import OwnStatistic, gap_notes, positions, stacked_curves
from pointproc._checks.envelopes.choosing import named_statistic, own_statistic
from pointproc._checks.envelopes.monte_carlo import (
    MonteCarloRun,
    Plan,
    events_to_test,
    monte_carlo_test,
    power_notes,
    rejectable,
)
from pointproc._checks.envelopes.ranks import rank_curves
from pointproc._checks.envelopes.result import Envelope, as_envelope
from pointproc._checks.envelopes.subjects import subject_for
from pointproc._explore.curves import warn_if_dominated
from pointproc._models.model import Model
from pointproc._spatial.pattern import PointPattern

if TYPE_CHECKING:
    from distributed import Client

    from pointproc._models.multitype.model import MultitypeModel
    from pointproc._seismic.etas.model import EtasModel

_UNNAMED = "your statistic"


def envelope(
    fit: Model | MultitypeModel | EtasModel | PointPattern,
    nsim: int | None = None,
    seed: SeedLike | None = None,
    *,
    statistic: str | OwnStatistic = "K",
    events: PointPattern | None = None,
    simulations: Iterable[PointPattern] | None = None,
    intensity: Literal["kernel", "fit", "constant"] | Model | None = None,
    r: Distances | None = None,
    correction: str | None = None,
    renormalise: bool = True,
    bandwidth: float | None = None,
    match_rounding: bool = True,
    alpha: float = 0.05,
    two_stage: bool = False,
    refits: int = 99,
    device: Device = None,
    client: Client | None = None,
    progress: Progress = None,
) -> Envelope:
    """Test a model by comparing one statistic of the data with that of simulations.

    One statistic sees one side of a model. `goodness_of_fit` judges several at once.

    Parameters
    ----------
    fit : Fit, Model or PointPattern
        The model. A pattern is tested for complete spatial randomness, given its number of events.
    nsim : int, optional
        Simulations: 500 by default, or 99 a stage in the two-stage test.
    seed : int or JAX key, optional
        One seed gives one result. By default one is drawn, and recorded in the result.
    statistic : str or function, default "K"
        "K", "L", "pcf", "G", "F" or "J"; or any function from a PointPattern to a 1-D array of finite
        numbers, as long for every pattern. Several threads may call it at once.
    events : PointPattern, optional
        The pattern to test; a fit's own by default.
    simulations : list of PointPattern, optional
        Your own simulations, in the data's window, in place of the model's. They set `nsim`, and `seed` then
        has no effect. `fit` may be the observed pattern itself.
    intensity : str, optional
        For K, L and pcf, estimated anew for each pattern: "kernel" (the default for a model), "fit" (the
        trend, refitted) or "constant" (the default for a pattern).
    r : array, optional
        Increasing distances in the window's unit; the statistic's own 513 by default. For a function, the
        positions of its values in the table and the plot.
    correction : str, optional
        For the window's edge: "border" (the default), "translation" (that of pcf), "isotropic" or "none".
    renormalise : bool, default True
        Scale the intensity so that its reciprocals at the events add up to the area.
    bandwidth : float, optional
        Of the kernel intensity, in the window's unit; an eighth of its shorter side by default.
    match_rounding : bool, default True
        If the data's coordinates are rounded, round the simulations' alike.
    alpha : float, default 0.05
        The level of the test and of its bands.
    two_stage : bool, default False
        Allow for estimated parameters, which make the plain test lenient, by repeating it on refits.
    refits : int, default 99
        The refitted simulations of the two-stage test, each with `nsim` of its own.
    device : str, JAX device or list, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.
    client : dask.distributed.Client, optional
        A cluster to share the simulations between.
    progress : bool or function, optional
        True for a bar, or a function of (done, total).

    Returns
    -------
    Envelope
        With `p_value`, `rejected`, the curves and the bands.

    Examples
    --------
    >>> lattice = [(x + 0.5, y + 0.5) for x in range(8) for y in range(8)]
    >>> events = pp.PointPattern(lattice, pp.Window((0, 0, 8, 8)))
    >>> pp.envelope(events, nsim=19, seed=1, statistic="G").rejected
    True
    >>> pp.envelope(events, nsim=19, seed=1, statistic=lambda events: events.xy.mean(axis=0)).rejected
    False
    """
    plan = Plan.checked(nsim, seed, alpha, two_stage, refits, device, client, progress, 500, simulations)
    if callable(statistic) and not (intensity is correction is bandwidth is None and renormalise):
        raise InputError(
            "intensity, correction, renormalise and bandwidth are for the named statistics. "
            "Leave them out, and make those choices inside your function."
        )
    with plan.here():
        subject = subject_for(fit, events, plan)
        events = events_to_test(subject, events, plan)
        if callable(statistic):
            statistics = own_statistic(statistic, events, r, match_rounding)
            name, window = _name_of(statistic), None
        else:
            rule = "fit" if intensity is fit else intensity
            options = r, correction, renormalise, bandwidth, match_rounding
            statistics = named_statistic(subject.model, events, statistic, rule, *options)
            name, window = statistic, events.window
        if statistics.smoother is not None:
            warn_if_dominated(statistics.smoother.leave_one_out(events.xy))
    outcome = monte_carlo_test(subject, events, statistics, rank_curves, plan)
    return as_envelope(name, statistics.summaries[0].r, outcome, window, subject.title)


def _name_of(function: OwnStatistic) -> str:
    name = getattr(function, "__name__", "")
    return name if name.isidentifier() else _UNNAMED


def global_envelope(
    observed: ArrayLike, simulated: ArrayLike, *, r: ArrayLike | None = None, alpha: float = 0.05
) -> Envelope:
    """Test whether one curve is extreme among simulated curves, at all its positions at once.

    This is the extreme-rank-length test (Myllymäki et al. 2017) that `envelope` uses, on plain NumPy or JAX
    arrays. It is exact if the observed curve could as well have been any of the simulated ones.

    Parameters
    ----------
    observed : array
        The data's curve, of shape (n,).
    simulated : array
        One curve a row, of shape (nsim, n). A NaN in any curve counts as the median there, and a position
        where half of the curves or more are NaN is left out. Both bring a warning.
    r : array, optional
        The n increasing positions of the values in the table and the plot; 0, 1, 2... by default.
    alpha : float, default 0.05
        The level of the test and of its bands.

    Returns
    -------
    Envelope
        With `p_value`, `rejected`, the curves and the bands.

    Raises
    ------
    InputError
        If a value is infinite, or if a whole curve is NaN, as that of an overflowed simulation is.

    See Also
    --------
    envelope : Simulates a model and computes the curves too.

    Examples
    --------
    >>> import numpy as np
    >>> simulated = np.random.default_rng(1).normal(size=(99, 20))
    >>> pp.global_envelope(np.linspace(0, 5, 20), simulated).p_value
    0.01
    """
    curves, alpha = stacked_curves(observed, simulated), check_fraction("alpha", alpha)
    at, nsim, ranking = positions(r, curves.shape[1]), len(curves) - 1, rank_curves(curves)
    notes = power_notes(alpha, nsim) + gap_notes(curves, ranking.tested)
    for note in notes:
        warn(note)
    p_value, excluded = ranking.p_value, rejectable(alpha, nsim)
    outcome = MonteCarloRun(Plan(nsim, 0, alpha), curves, ranking, p_value, p_value, excluded, notes)
    return replace(as_envelope(_UNNAMED, at, outcome, None), seed=None)
