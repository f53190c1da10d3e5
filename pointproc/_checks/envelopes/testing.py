"""The envelope of one statistic."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pointproc._base.aliases import Device, Distances, Progress, SeedLike
from pointproc._checks.envelopes.choosing import named_statistic
from pointproc._checks.envelopes.monte_carlo import Plan, events_to_test, monte_carlo_test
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


def envelope(
    fit: Model | MultitypeModel | EtasModel | PointPattern,
    nsim: int | None = None,
    seed: SeedLike | None = None,
    *,
    statistic: str = "K",
    events: PointPattern | None = None,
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
    statistic : str, default "K"
        "K", "L", "pcf", "G", "F" or "J".
    events : PointPattern, optional
        The pattern to test; a fit's own by default.
    intensity : str, optional
        For K, L and pcf, estimated anew for each pattern: "kernel" (the default for a model), "fit" (the
        trend, refitted) or "constant" (the default for a pattern).
    r : array, optional
        Increasing distances in the window's unit; the statistic's own 513 by default.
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
    """
    plan = Plan.checked(nsim, seed, alpha, two_stage, refits, device, client, progress)
    with plan.here():
        subject = subject_for(fit, events)
        events = events_to_test(subject, events, plan)
        rule = "fit" if intensity is fit else intensity
        options = r, correction, renormalise, bandwidth, match_rounding
        statistics = named_statistic(subject.model, events, statistic, rule, *options)
        if statistics.smoother is not None:
            warn_if_dominated(statistics.smoother.leave_one_out(events.xy))
    outcome = monte_carlo_test(subject, events, statistics, rank_curves, plan)
    return as_envelope(statistic, statistics.summaries[0].r, outcome, events.window, subject.title)
