"""The spatial models, and complete spatial randomness, as subjects of a test."""

import inspect
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pointproc._base.errors import InputError
from pointproc._checks.envelopes.cures import cures_for
from pointproc._checks.envelopes.given import as_patterns, check_alike, has_own_simulate
from pointproc._checks.envelopes.monte_carlo import Plan
from pointproc._models.fit import Fit
from pointproc._models.model import Model, check_model, process_of
from pointproc._models.protocol import Seed, Subject, subject_of
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.pattern import PointPattern, replicate_pattern
from pointproc._spatial.window import Window, plane_of


class Randomness:
    """Complete spatial randomness given the count: so many independent, uniform points."""

    def __init__(self, window: Window, count: int) -> None:
        self.window, self._count = window, count
        # Drawing from the cells that the window touches wastes few points on a thin arc.
        self._grid = Grid.with_longer_side(window.bounds, 256)
        self._cells = np.argwhere(window_cells(window, self._grid).inside)[:, ::-1]

    def simulate(self, seed: Seed, numbers: range) -> Iterator[PointPattern]:
        for number in numbers:
            random = np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], number)))
            xy = np.empty((0, 2))
            while len(xy) < self._count:
                places = random.choice(self._cells, self._count) + random.random((self._count, 2))
                drawn = self._grid.bounds[:2] + places * (self._grid.dx, self._grid.dy)
                xy = np.vstack([xy, drawn[plane_of(self.window).contains(drawn)]])
            yield replicate_pattern(xy[: self._count], self.window)

    def intensity(self, events: PointPattern) -> np.ndarray:
        return np.full(len(events), self._count / self.window.area)


def subject_for(tested: object, events: PointPattern | None, plan: Plan) -> Subject:
    """With the user's own simulations, if the plan has some or the model's class draws them."""
    if not (plan.simulations or has_own_simulate(tested)):
        return _built_in(tested, events)
    if plan.refits:
        raise InputError(
            "The two-stage test must simulate from each refit, so it cannot use simulations= or a model's "
            "own simulate. Leave two_stage out."
        )
    if hasattr(tested, "branching_within"):
        raise InputError(
            "The test of an ETAS fit thins its simulations as the record is, so it cannot use yours. "
            "Pass the events in place of the fit, with simulations=."
        )
    # Our simulator is not used, so neither its warnings nor the cures for our families apply.
    subject = _unsimulated(check_model(tested)) if isinstance(tested, Model) else _built_in(tested, events)
    patterns = plan.simulations or _drawn_by(tested, plan)
    check_alike(patterns, subject.model.window, getattr(tested, "mark", None))
    return replace(subject, simulations=patterns, cures={}, notes=(), title="the model of your simulations")


def _drawn_by(model: object, plan: Plan) -> Sequence[PointPattern]:
    call = f"{type(model).__name__}.simulate({plan.nsim}, seed={plan.seed})"
    simulate = getattr(model, "simulate")  # noqa: B009
    try:
        inspect.signature(simulate).bind(plan.nsim, seed=plan.seed)
    except TypeError:
        raise InputError(f"The test calls {call}. Define it as simulate(self, nsim=1, seed=None).") from None
    patterns = as_patterns(f"The result of {call}", simulate(plan.nsim, seed=plan.seed))
    if len(patterns) != plan.nsim:
        raise InputError(f"{call} must return {plan.nsim} patterns, not {len(patterns)}.")
    return patterns


def _built_in(tested: object, events: PointPattern | None) -> Subject:
    """A pattern alone stands for the hypothesis that it is completely random."""
    if isinstance(tested, Subject):
        return tested
    if not isinstance(tested, PointPattern):
        # Called directly, so that warnings point at the user's line and not at functools.
        subject = subject_of.dispatch(type(tested))(tested)
        if events is None or subject.for_events is None:
            return subject
        return replace(subject.for_events(events), for_events=subject.for_events)
    if events is not None:
        raise InputError("events= goes with a model. To test a pattern for randomness, pass it alone.")
    model = Randomness(tested.window, len(tested))
    return Subject(model, tested, cures=cures_for(None), title="complete spatial randomness")


@subject_of.register
def _spatial_model(model: Model) -> Subject:
    process_of(check_model(model)).announced_simulator()
    return spatial_subject(model)


def spatial_subject(model: Model) -> Subject:
    """It warns of nothing."""
    process = process_of(model)
    return replace(_unsimulated(model), cures=cures_for(process), notes=process.simulator.notes)


def _unsimulated(model: Model) -> Subject:
    process = process_of(model)
    return Subject(
        process, model.events if isinstance(model, Fit) else None, covariates=process.trend.lookups
    )
