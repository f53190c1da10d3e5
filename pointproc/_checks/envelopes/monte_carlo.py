"""The Monte Carlo test behind every envelope and verdict: any model, any statistics, any ordering.

Its second stage is the balanced independent test (Baddeley et al. 2017), which allows for estimated
parameters.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Generic, TypeVar

import numpy as np

from pointproc._base.aliases import Device, Progress, SeedLike
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_flag, check_fraction, check_integer, warn
from pointproc._base.progress import as_reporter, stage_of
from pointproc._base.tasks import ranges, resolve_seed, run_chunks
from pointproc._checks.envelopes.given import GivenPatterns, as_patterns
from pointproc._checks.envelopes.ranks import Ordering
from pointproc._checks.envelopes.replicates import Curves, Statistics, simulated_curves, usable_events
from pointproc._models.protocol import RefittableModel, Subject
from pointproc._models.simulation.simulator import MAX_SIMULATIONS
from pointproc._spatial.pattern import PointPattern, check_pattern

if TYPE_CHECKING:
    from distributed import Client

_CHUNK = 16
_MAX_CURVE_VALUES = 60_000_000
_MAX_TWO_STAGE_SIMULATIONS = 1_000_000
_TWO_STAGE_NSIM = 99
_MAX_REFIT_ATTEMPTS = 50

Order = TypeVar("Order", bound=Ordering)


@dataclass(frozen=True)
class Plan:
    """How a test is run. `refits` is zero unless it has two stages. A `quiet` one does not warn."""

    nsim: int
    seed: int
    alpha: float = 0.05
    refits: int = 0
    device: Device = None
    client: Client | None = None
    progress: Progress = None
    quiet: bool = False
    simulations: Sequence[PointPattern] = ()

    @classmethod
    def checked(
        cls,
        nsim: int | None,
        seed: SeedLike | None,
        alpha: float = 0.05,
        two_stage: bool = False,
        refits: int = 99,
        device: Device = None,
        client: Client | None = None,
        progress: Progress = None,
        usual_nsim: int = 500,
        simulations: Iterable[PointPattern] | None = None,
    ) -> Plan:
        two_stage = check_flag("two_stage", two_stage)
        if given := () if simulations is None else as_patterns("simulations", simulations):
            if nsim not in (None, len(given)):
                raise InputError(f"nsim is {nsim}, but there are {len(given)} simulations. Leave nsim out.")
            nsim = len(given)
        if nsim is None:
            nsim = _TWO_STAGE_NSIM if two_stage else usual_nsim
        nsim = check_integer("nsim", nsim, 1, MAX_SIMULATIONS)
        refits = check_integer("refits", refits, 1, _MAX_TWO_STAGE_SIMULATIONS // nsim) if two_stage else 0
        alpha = check_fraction("alpha", alpha)
        return cls(
            nsim, resolve_seed(seed), alpha, refits, device, client, as_reporter(progress), False, given
        )

    @property
    def recorded_seed(self) -> int | None:
        """None where the simulations were given, and so nothing was drawn."""
        return None if self.simulations else self.seed

    def here(self) -> AbstractContextManager[object]:
        """For the work that stays in this process: with a cluster, the device is the workers'."""
        return on_device(self.device if self.client is None else None)


def rejectable(alpha: float, count: int) -> int:
    """How many of the data and `count` simulations are extreme enough to be rejected."""
    return math.floor(alpha * (count + 1) + 1e-9)


def power_notes(alpha: float, count: int) -> list[str]:
    if rejectable(alpha, count):
        return []
    return [
        f"With {count} simulations the test cannot reject at {alpha:g}; it needs {math.ceil(1 / alpha) - 1}."
    ]


@dataclass(frozen=True)
class MonteCarloRun(Generic[Order]):
    """`values` has a row for the data and then one a simulation. The `excluded` most extreme would reject."""

    plan: Plan
    values: np.ndarray
    ordering: Order
    p_value: float
    unadjusted_p_value: float
    excluded: int
    notes: list[str]
    # For each refit of the second stage, the rank of each curve of a joint test.
    ranks_alone: Sequence[list[int]] = ()


def events_to_test(subject: Subject, events: PointPattern | None, plan: Plan) -> PointPattern:
    model = subject.model
    if plan.refits:
        if "two_stage" in subject.refusals:
            raise InputError(subject.refusals["two_stage"])
        if events is not None or not isinstance(model, RefittableModel):
            raise InputError(
                "The two-stage test is for a fit and its own events. Otherwise the plain test is exact."
            )
        if not model.settled:
            raise InputError(f"The two-stage test needs a fit that converged. {model.message}")
    events = subject.events if events is None or subject.for_events else events
    if events is None:
        raise InputError("A Model has no events of its own. Pass the pattern to test as events=.")
    if check_pattern(events, 2, "a test").window != model.window:
        raise InputError("The events and the model are in different windows. Build both in the same one.")
    return events


def monte_carlo_test(
    subject: Subject,
    events: PointPattern,
    statistics: Statistics,
    order: Callable[[np.ndarray], Order],
    plan: Plan,
    work: Callable[[range], Curves] | None = None,
    chunk: int | None = None,
) -> MonteCarloRun[Order]:
    """`order` ranks rows of the `statistics`, and must treat the data's row as it does any other.

    `work` gives the curves of the numbered simulations, `chunk` at a time, where there is a quicker way.
    """
    nsim, seed, model = plan.nsim, plan.seed, subject.model
    if nsim > (most := _MAX_CURVE_VALUES // sum(len(each.r) for each in statistics.summaries)):
        raise InputError(f"nsim × distances may be at most {_MAX_CURVE_VALUES:,}. Lower nsim to {most:,}.")
    with plan.here():
        observed = statistics.of(check_pattern(events, statistics.least_events, "this test"))
    total = nsim * (1 + plan.refits)
    run = partial(run_chunks, device=plan.device, client=plan.client)
    if subject.simulations:
        model = GivenPatterns(model, subject.simulations, statistics.least_events)
    work = work or partial(simulated_curves, model=model, statistic=statistics, seed=(seed,))
    chunks = run(work, ranges(nsim, chunk or _CHUNK), progress=stage_of(plan.progress, 0, 1, total))
    curves = Curves.joined([observed, *chunks])
    with plan.here():
        ordering, notes = order(curves.values), curves.notes
    plain = p_value = float(ordering.as_extreme[0] / (nsim + 1))
    excluded, found = rejectable(plan.alpha, nsim), []
    if plan.refits and isinstance(model, RefittableModel):
        repeat = partial(
            _refitted_ranks, model=model, statistics=statistics, order=order, nsim=nsim, seed=seed
        )
        stages = run(repeat, ranges(plan.refits, 1), progress=stage_of(plan.progress, nsim, nsim, total))
        found = [pair for (pair,) in stages]
        p_value, excluded = adjust(ordering, [ranks[0] for ranks, _ in found], plan.alpha, seed)
        if failures := sum(failures for _, failures in found):
            notes.append(f"{failures} simulations whose refit did not converge were drawn again.")
    notes = power_notes(plan.alpha, plan.refits or nsim) + notes
    for note in () if plan.quiet else notes:
        warn(note)
    notes = [*subject.notes, *notes, *([statistics.rounding.note] if statistics.rounding else [])]
    return MonteCarloRun(
        plan, curves.values, ordering, p_value, plain, excluded, notes, [ranks[1:] for ranks, _ in found]
    )


def _refitted_ranks(
    numbers: range,
    model: RefittableModel,
    statistics: Statistics,
    order: Callable[[np.ndarray], Ordering],
    nsim: int,
    seed: int,
) -> list[tuple[list[int], int]]:
    """For each number: a new pattern's ranks in a test of its own refit, and how many were drawn in vain.

    The first rank is the whole test's. A joint ordering adds one for each of its curves `alone`.
    """
    found = []
    for number in numbers:
        refit, observed, attempts = _settled_refit(number, model, statistics, seed)
        curves = Curves.joined(
            [observed, simulated_curves(range(nsim), refit, statistics, (seed, 2, number))]
        )
        whole = order(curves.values)
        found.append(([int(each.as_extreme[0]) for each in (whole, *getattr(whole, "alone", ()))], attempts))
    return found


def _settled_refit(
    number: int, model: RefittableModel, statistics: Statistics, seed: int
) -> tuple[RefittableModel, Curves, int]:
    least = max(model.least_events, statistics.least_events)
    for attempt in range(_MAX_REFIT_ATTEMPTS):
        ((events, _),) = usable_events(
            model, (seed, 1, attempt), range(number, number + 1), least, statistics.rounding
        )
        (refit,) = model.refit([events])
        if refit.settled and (observed := statistics.attempt(events)) is not None:
            return refit, observed, attempt
    raise InputError(f"The two-stage test cannot refit this model to its own simulations. {refit.message}")


def adjust(ranking: Ordering, ranks: list[int], alpha: float, seed: int) -> tuple[float, int]:
    """The adjusted p-value, and how many curves the band must exclude to agree with it."""
    # Ranks are few whole numbers. Unless ties are broken at random, the test is conservative again.
    nudges = np.random.default_rng([seed, 3]).random(len(ranks) + 1)
    own, others = ranking.as_extreme[0] - nudges[0], np.sort(ranks - nudges[1:])
    allowed = rejectable(alpha, len(ranks))
    excluded = math.ceil(others[allowed - 1] + nudges[0]) - 1 if allowed else 0
    return (1 + int((others <= own).sum())) / (len(ranks) + 1), excluded
