"""The test of a model over several statistics at once."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

from pointproc._base.aliases import Device, Distances, Progress, SeedLike
from pointproc._base.errors import InputError
from pointproc._checks.envelopes.choosing import named_statistic
from pointproc._checks.envelopes.monte_carlo import (
    MonteCarloRun,
    Plan,
    adjust,
    events_to_test,
    monte_carlo_test,
    rejectable,
)
from pointproc._checks.envelopes.result import Envelope, as_envelope
from pointproc._checks.envelopes.subjects import subject_for
from pointproc._checks.verdict.advice import advise, cures
from pointproc._checks.verdict.battery import Battery, JointOrdering, parts_of
from pointproc._checks.verdict.curves import CurvePart, RankedCurves
from pointproc._checks.verdict.result import Verdict
from pointproc._models.model import Model
from pointproc._models.protocol import Subject
from pointproc._spatial.covariates import Covariates, bind_covariates
from pointproc._spatial.pattern import PointPattern

if TYPE_CHECKING:
    from distributed import Client

    from pointproc._models.multitype.model import MultitypeModel
    from pointproc._seismic.etas.model import EtasModel


def goodness_of_fit(
    fit: Model | MultitypeModel | EtasModel | PointPattern,
    nsim: int | None = None,
    seed: SeedLike | None = None,
    *,
    events: PointPattern | None = None,
    simulations: Iterable[PointPattern] | None = None,
    covariates: Covariates = None,
    statistic: str | None = None,
    intensity: Literal["kernel", "fit", "constant"] | None = None,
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
) -> Verdict:
    """Judge a model by K, the pair correlation, G, F and its trend, with one p-value for them all.

    Parameters
    ----------
    fit : Fit, Model or PointPattern
        The model, which may add statistics of its own. A pattern is tested for complete spatial randomness.
    nsim : int, optional
        Simulations: 499 by default, or 99 a stage in the two-stage test. Fewer than 99 have little power.
    seed : int or JAX key, optional
        One seed gives one result. By default one is drawn, and recorded in the result.
    events : PointPattern, optional
        The pattern to test; a fit's own by default.
    simulations : list of PointPattern, optional
        Your own simulations, in the data's window, in place of the model's. They set `nsim`, and `seed` then
        has no effect. `fit` may be the observed pattern itself.
    covariates : dict, optional
        Further covariates to check the trend against, beside those in the model's formula.
    statistic : {"K", "L", "pcf", "G", "F", "J"}, optional
        Judge by this one alone, which sees only one side of a model. By default, by all together.
    intensity, r, correction, renormalise, bandwidth : optional
        As in `envelope`. They are for the `statistic`, or else for K.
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
    Verdict
        With `p_value`, `rejected` and `advice`; `to_frame()` has a row a statistic.

    Examples
    --------
    >>> window = pp.Window((0, 0, 1, 1))
    >>> (events,) = pp.Model(window, [3.5, 3.0], "x").simulate(seed=1)
    >>> verdict = pp.goodness_of_fit(pp.fit_poisson(events), nsim=99, seed=1)
    >>> verdict.rejected, verdict.to_frame().loc["trend", "where"]
    (True, 'in the east')
    >>> list(pp.goodness_of_fit(events, nsim=19, seed=1, statistic="G").to_frame().index)
    ['G']
    """
    plan = Plan.checked(nsim, seed, alpha, two_stage, refits, device, client, progress, 499, simulations)
    return judge(
        fit,
        plan,
        events,
        covariates,
        statistic,
        intensity=intensity,
        r=r,
        correction=correction,
        renormalise=renormalise,
        bandwidth=bandwidth,
        match_rounding=match_rounding,
    )


def judge(
    fit: object,
    plan: Plan,
    events: PointPattern | None = None,
    covariates: Covariates = None,
    statistic: str | None = None,
    **options: object,
) -> Verdict:
    """A named `statistic` decides alone. The `options` of `envelope` are for it, or else for K."""
    own_events = events is None
    with plan.here():
        subject = subject_for(fit, events, plan)
        events = events_to_test(subject, events, plan)
        if covariates and "covariates" in subject.refusals:
            raise InputError(subject.refusals["covariates"])
        further = bind_covariates(covariates, events.window)
        subject = replace(subject, covariates={**further, **subject.covariates})
        first = named_statistic(subject.model, events, statistic or "K", **options)  # type: ignore[arg-type]
        if statistic is None:
            battery = Battery(parts_of(subject, events, first), first, events)
        else:
            battery = Battery(
                [CurvePart.standard(statistic, first.summaries[0], events.window)], first, events
            )
    outcome = monte_carlo_test(subject, events, battery.statistics, battery, plan)
    findings = outcome.ordering.findings(outcome.excluded)
    return Verdict(
        p_value=outcome.p_value,
        unadjusted_p_value=outcome.unadjusted_p_value,
        alpha=plan.alpha,
        advice=advise(subject, findings, plan, own_events),
        nsim=plan.nsim,
        refits=plan.refits,
        seed=plan.recorded_seed,
        notes=outcome.notes,
        _findings=findings,
        _envelopes=_each_alone(outcome, subject),
        _cures=cures(subject, findings),
        _title=subject.title,
    )


def _each_alone(outcome: MonteCarloRun[JointOrdering], subject: Subject) -> dict[str, Envelope]:
    """Each curve's own test, adjusted by its own ranks in the second stage if there was one."""
    envelopes, plan, parts = {}, outcome.plan, outcome.ordering.parts
    for number, ranked in enumerate(part for part in parts if isinstance(part, RankedCurves)):
        p_value = ranked.ranking.p_value
        if len(parts) == 1:
            adjusted, excluded = outcome.p_value, outcome.excluded
        elif outcome.ranks_alone:
            ranks = [row[number] for row in outcome.ranks_alone]
            adjusted, excluded = adjust(ranked.ranking, ranks, plan.alpha, plan.seed)
        else:
            adjusted, excluded = p_value, rejectable(plan.alpha, plan.nsim)
        alone = MonteCarloRun(plan, ranked.values, ranked.ranking, adjusted, p_value, excluded, outcome.notes)
        part = ranked.part
        envelopes[part.name] = as_envelope(part.name, part.summary.r, alone, part.window, subject.title)
    return envelopes
