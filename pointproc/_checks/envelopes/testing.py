"""Simulation envelopes and the global test of a model."""

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pointproc._base.aliases import Progress
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_choice, check_fraction, check_integer, warn
from pointproc._base.progress import stage_of
from pointproc._base.tasks import ranges, resolve_seed, run_chunks
from pointproc._checks.envelopes.ranks import rank_curves
from pointproc._checks.envelopes.replicates import Curves, Statistic, simulated_curves
from pointproc._checks.envelopes.result import Envelope
from pointproc._checks.envelopes.rounding import find_rounding
from pointproc._checks.envelopes.two_stage import adjust, refitted_ranks
from pointproc._explore.kernel import KernelSmoother
from pointproc._explore.neighbours import NEIGHBOURS, Neighbours
from pointproc._explore.second_order import SECOND_ORDER, SecondOrder
from pointproc._models.fit import Fit, fitted_process
from pointproc._models.fitting.estimate import CONVERGED, NO_CLUSTERING
from pointproc._models.model import Model, check_model, process_of
from pointproc._models.simulation.simulator import MAX_SIMULATIONS
from pointproc._spatial.pattern import PointPattern, check_pattern

_CHUNK = 16
_MAX_CURVE_VALUES = 60_000_000
_MAX_TWO_STAGE_SIMULATIONS = 1_000_000


def envelope(
    fit: Model,
    nsim: int | None = None,
    seed: int | None = None,
    *,
    statistic: str = "K",
    events: PointPattern | None = None,
    intensity: str | None = None,
    r: Any = None,
    correction: str | None = None,
    renormalise: bool = True,
    bandwidth: float | None = None,
    match_rounding: bool = True,
    alpha: float = 0.05,
    two_stage: bool = False,
    refits: int = 99,
    device: Any = None,
    client: Any = None,
    progress: Progress = None,
) -> Envelope:
    """Test a model by comparing a statistic of the data with that of `nsim` simulations (500 by default).

    `statistic` is "K", "L", "pcf", "G", "F" or "J". For the first three, `intensity` is estimated anew for
    each pattern: "kernel" (the default), "fit" (the trend, refitted) or "constant". `events` are the fit's
    own unless given. The plain test is conservative for estimated parameters; `two_stage=True` corrects
    that by repeating it on `refits` refitted simulations, each with `nsim` (then 99 by default) of its own.
    If the data's coordinates are rounded, so are the simulations', unless `match_rounding` is False.
    """
    events = _events_to_test(check_model(fit), events, two_stage)
    nsim = check_integer("nsim", (99 if two_stage else 500) if nsim is None else nsim, 1, MAX_SIMULATIONS)
    refits = check_integer("refits", refits, 1, _MAX_TWO_STAGE_SIMULATIONS // nsim) if two_stage else 0
    alpha, seed = check_fraction("alpha", alpha), resolve_seed(seed)
    where = {"device": device, "client": client}
    with on_device(device if client is None else None):
        measure = _statistic(fit, events, statistic, intensity, r, correction, renormalise, bandwidth)
        if nsim * len(measure.summary.r) > _MAX_CURVE_VALUES:
            raise InputError(f"nsim × distances may be at most {_MAX_CURVE_VALUES:,}. Use fewer of either.")
        if match_rounding:
            radii = measure.summary.r
            measure = replace(measure, rounding=find_rounding(events, radii[radii > 0][0]))
        simulator = process_of(fit).announced_simulator()
        observed = measure(check_pattern(events, measure.least_events, "this envelope").xy)
    total = nsim * (1 + refits)
    work = partial(simulated_curves, model=process_of(fit), statistic=measure, seed=(seed,))
    first_stage = stage_of(progress, 0, 1, total)
    curves = Curves.joined([observed, *run_chunks(work, ranges(nsim, _CHUNK), progress=first_stage, **where)])
    ranking = rank_curves(curves.values)
    notes = _notes(curves, refits or nsim, alpha)
    p_value, excluded = ranking.p_value, math.floor(alpha * (nsim + 1) + 1e-9)
    if isinstance(fit, Fit) and two_stage:
        repeat = partial(refitted_ranks, model=fitted_process(fit), statistic=measure, nsim=nsim, seed=seed)
        second_stage = stage_of(progress, nsim, nsim, total)
        found = [pair for (pair,) in run_chunks(repeat, ranges(refits, 1), progress=second_stage, **where)]
        p_value, excluded = adjust(ranking, [rank for rank, _ in found], alpha, seed)
        if failures := sum(failures for _, failures in found):
            notes.append(f"{failures} simulations whose refit did not converge were drawn again.")
    for note in notes:
        warn(note)
    lower, upper = ranking.band(excluded)
    pointwise = _pointwise(curves.values[1:], ranking.tested, alpha)
    return Envelope(
        statistic=statistic,
        r=measure.summary.r,
        observed=curves.values[0],
        simulated=curves.values[1:],
        lower=lower,
        upper=upper,
        pointwise_lower=pointwise[0],
        pointwise_upper=pointwise[1],
        mean=pointwise[2],
        p_value=p_value,
        unadjusted_p_value=ranking.p_value,
        alpha=alpha,
        refits=refits,
        seed=seed,
        notes=simulator.notes + notes + ([measure.rounding.note] if measure.rounding else []),
        _window=fit.window,
    )


def _events_to_test(model: Model, events: PointPattern | None, two_stage: bool) -> PointPattern:
    if two_stage and (events is not None or not isinstance(model, Fit)):
        raise InputError(
            "The two-stage test is for a fit and its own events. Otherwise the plain test is exact."
        )
    if isinstance(model, Fit):
        if two_stage and model.status not in (CONVERGED, NO_CLUSTERING):
            raise InputError(f"The two-stage test needs a fit that converged. {model.message}")
        events = model.events if events is None else events
    if events is None:
        raise InputError("A Model has no events of its own. Pass the pattern to test as events=.")
    if check_pattern(events, 2, "an envelope").window != model.window:
        raise InputError("The events and the model are in different windows. Build both in the same one.")
    return events


def _statistic(
    model: Model,
    events: PointPattern,
    name: str,
    intensity: str | None,
    r: Any,
    correction: str | None,
    renormalise: bool,
    bandwidth: float | None,
) -> Statistic:
    check_choice("statistic", name, SECOND_ORDER + NEIGHBOURS)
    if name in NEIGHBOURS:
        if intensity not in (None, "constant") or correction not in (None, "border"):
            raise InputError(
                f"{name} uses no intensity and only the border correction. Leave those options out."
            )
        return Statistic(
            Neighbours(events, name, r), "constant", None, process_of(model).trend, process_of(model).level
        )
    intensity = "kernel" if intensity is None else "fit" if intensity is model else intensity
    check_choice("intensity", intensity, ("kernel", "fit", "constant"))
    summary = SecondOrder(
        events, name, r, correction or ("translation" if name == "pcf" else "border"), renormalise
    )
    smoother = KernelSmoother(model.window, bandwidth) if intensity == "kernel" else None
    return Statistic(summary, intensity, smoother, process_of(model).trend, process_of(model).level)


def _pointwise(simulated: np.ndarray, tested: np.ndarray, alpha: float) -> np.ndarray:
    """Rows: the lower and upper order statistics that cover 1 - alpha, and the mean."""
    ordered = np.sort(simulated, axis=0)
    defined, column = np.maximum(np.isfinite(ordered).sum(axis=0), 1), np.arange(len(tested))
    rank = np.maximum(np.floor(alpha * (defined + 1) / 2 + 1e-9), 1).astype(int)
    rows = [ordered[rank - 1, column], ordered[defined - rank, column], np.nansum(ordered, axis=0) / defined]
    return np.where(tested, rows, np.nan)


def _notes(curves: Curves, count: int, alpha: float) -> list[str]:
    notes = []
    if alpha * (count + 1) < 1 - 1e-9:
        notes.append(
            f"With {count} simulations the test cannot reject at {alpha:g}; it needs "
            f"{math.ceil(1 / alpha) - 1}."
        )
    if curves.redrawn:
        notes.append(
            f"{curves.redrawn} simulations had too few events for the statistic and were drawn again."
        )
    if curves.distance_error:
        notes.append(f"Pairs were counted on a grid: distances are off by up to {curves.distance_error:.3g}.")
    return notes
