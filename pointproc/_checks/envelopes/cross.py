"""The envelope of a statistic between two types, under random labelling or under a model."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from pointproc._base.aliases import Device, Distances, Progress, SeedLike
from pointproc._base.errors import InputError, check_choice, check_flag
from pointproc._checks.envelopes.choosing import rounded_like
from pointproc._checks.envelopes.monte_carlo import Plan, events_to_test, monte_carlo_test
from pointproc._checks.envelopes.ranks import rank_curves
from pointproc._checks.envelopes.replicates import Curves, PatternSummary, Statistics
from pointproc._checks.envelopes.result import Envelope, as_envelope
from pointproc._checks.envelopes.subjects import subject_for
from pointproc._explore.bandwidth import Bandwidth, smoother_for
from pointproc._explore.curves import warn_if_gridded, warn_if_too_far
from pointproc._explore.relabelling import RelabelledSummary, can_list_pairs
from pointproc._explore.second_order import SECOND_ORDER
from pointproc._explore.smoother import KernelSmoother
from pointproc._explore.type_pair import CrossSummary, TypePair, estimated_weights, given_weights
from pointproc._models.protocol import Seed, Subject
from pointproc._spatial.marks import as_marks
from pointproc._spatial.pattern import PointPattern, replicate_pattern
from pointproc._spatial.types import TypeName, Types, as_column

if TYPE_CHECKING:
    from distributed import Client

    from pointproc._models.multitype.model import MultitypeModel

# Labellings come so many from one generator, which takes longer to seed than to shuffle with.
_SHUFFLES = 16


class RandomLabelling:
    """The events stay where they are, and their types are shuffled."""

    def __init__(self, events: PointPattern, types: Types) -> None:
        self.window, self._xy, self._types = events.window, events.xy, types

    def codes(self, seed: Seed, numbers: range) -> np.ndarray:
        """(labelling, event)"""
        blocks = range(numbers.start // _SHUFFLES, -(-numbers.stop // _SHUFFLES))
        streams = (np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], block)) for block in blocks)
        copies = np.tile(self._types.codes, (_SHUFFLES, 1))
        codes = np.vstack(
            [np.random.default_rng(s).permuted(copies, axis=1).astype(np.int8) for s in streams]
        )
        return codes[numbers.start % _SHUFFLES :][: len(numbers)]

    def simulate(self, seed: Seed, numbers: range) -> Iterator[PointPattern]:
        for codes in self.codes(seed, numbers):
            events = replicate_pattern(self._xy, self.window)
            events.marks = as_marks({self._types.mark: as_column(codes, self._types.names)}, len(codes))
            yield events

    def intensity(self, events: PointPattern) -> np.ndarray:
        return np.full(len(events), len(events) / self.window.area)


def typed_subject(events: PointPattern, types: Types, model: MultitypeModel | None, plan: Plan) -> Subject:
    """The hypothesis about the types, once it is known to suit the events and the plan."""
    if model is None:
        if plan.refits:
            raise InputError("The test of random labelling is exact, and needs no second stage.")
        if np.count_nonzero(types.counts) < 2:
            raise InputError(f"Random labelling needs two types, and every {types.mark!r} is the same.")
        return Subject(RandomLabelling(events, types), events, title="random labelling")
    if getattr(model, "mark", None) != types.mark:
        raise InputError(
            f"model must describe the types in {types.mark!r}, as fit_multitype(events, {types.mark!r}) "
            "does. Leave it out to test random labelling."
        )
    subject = subject_for(model, None, plan)
    present = {str(name) for name, count in zip(types.names, types.counts, strict=True) if count}
    if unknown := sorted(present - set(map(str, model.types))):
        raise InputError(f"The model has no type {unknown[0]!r}. Leave its events out, or fit them too.")
    own = subject.events is not None and np.array_equal(subject.events.xy, events.xy)
    events_to_test(subject, None if own else events, plan)
    return subject


def _measured(
    events: PointPattern, pair: TypePair, summary: CrossSummary, smoother: KernelSmoother | None
) -> np.ndarray:
    members = pair.members(pair.codes_in(events))
    if min(map(np.count_nonzero, members)) < (1 if smoother is None else 2):
        # A simulation without a type has no pairs. To leave it undefined would make the data look rarer.
        return np.zeros(len(summary.r))
    return summary.between(events.xy, *estimated_weights(events, members, smoother))[0]


def cross_envelope(
    events: PointPattern,
    mark: str,
    first: TypeName,
    second: TypeName,
    nsim: int | None = None,
    seed: SeedLike | None = None,
    *,
    model: MultitypeModel | None = None,
    statistic: Literal["K", "L", "pcf"] = "K",
    intensity: Literal["kernel", "constant"] | None = None,
    r: Distances | None = None,
    correction: str | None = None,
    renormalise: bool = True,
    bandwidth: Bandwidth = None,
    match_rounding: bool = True,
    alpha: float = 0.05,
    two_stage: bool = False,
    refits: int = 99,
    device: Device = None,
    client: Client | None = None,
    progress: Progress = None,
) -> Envelope:
    """Test random labelling, or a model of the types, by a statistic from one type to another.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    mark : str
        The column of the marks that holds the types.
    first, second : str or number
        The type at the centres, and the type that is counted around them. They may be the same.
    nsim : int, optional
        Simulations: 500 by default, or 99 a stage in the two-stage test.
    seed : int or JAX key, optional
        One seed gives one result. By default one is drawn, and recorded in the result.
    model : MultitypeFit or MultitypeModel, optional
        What to simulate. By default the events stay in place, and the types of all of them are shuffled.
    statistic : {"K", "L", "pcf"}, default "K"
        That of `cross_k`, `cross_l` or `cross_pair_correlation`.
    intensity : {"kernel", "constant"}, optional
        Each type's, estimated anew for each pattern: by default "kernel" with a model, else "constant".
    r : array, optional
        Increasing distances in the window's unit; the statistic's own 513 by default.
    correction : str, optional
        For the window's edge: "border" (the default), "translation" (that of pcf), "isotropic" or "none".
    renormalise : bool, default True
        As in `cross_k`.
    bandwidth : float or str, optional
        Of the kernel intensity, as in `cross_k`. A method chooses it once, from all the events' places.
    match_rounding : bool, default True
        If the data's coordinates are rounded, round those of the model's simulations alike.
    alpha : float, default 0.05
        The level of the test and of its bands.
    two_stage : bool, default False
        Allow for a model's estimated parameters, by repeating the test on refits.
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
    >>> xy = [(x + 0.5, y + 0.5) for x in range(8) for y in range(8)]
    >>> events = pp.PointPattern(xy, pp.Window((0, 0, 8, 8)), marks=["west"] * 32 + ["east"] * 32)
    >>> pp.cross_envelope(events, "mark", "west", "east", nsim=99, seed=1).rejected
    True
    """
    plan = Plan.checked(nsim, seed, alpha, two_stage, refits, device, client, progress)
    check_choice("statistic", statistic, SECOND_ORDER)
    match_rounding = check_flag("match_rounding", match_rounding)
    if intensity is None:
        intensity = "constant" if model is None else "kernel"
    check_choice("intensity", intensity, ("kernel", "constant"))
    pair = TypePair.named(events, mark, first, second, "this test")
    correction = correction or ("translation" if statistic == "pcf" else "border")
    with plan.here():
        subject = typed_subject(events, pair.types, model, plan)
        summary = CrossSummary(pair.larger(events), statistic, r, correction, renormalise)
        smoother = smoother_for(events, bandwidth) if intensity == "kernel" else None
        # The data's weights bring the errors and warnings that cross_k would.
        weights = given_weights(events, pair, intensity, smoother.bandwidth if smoother else None)
        warn_if_too_far(events.window, summary.r[-1], correction)
        labelling, work, chunk = subject.model, None, None
        if isinstance(labelling, RandomLabelling) and can_list_pairs(events.xy, summary.counter.radii[-1]):
            batched = RelabelledSummary(events, pair, summary, smoother)
            statistics = Statistics(
                (PatternSummary(summary.r, lambda _: batched(pair.types.codes[None])[0]),)
            )
            work, chunk = partial(_relabelled, labelling, batched, plan.seed), batched.batch
        else:
            warn_if_gridded(summary.between(events.xy, *weights)[1], events.window)
            measure = partial(_measured, pair=pair, summary=summary, smoother=smoother)
            statistics = Statistics((PatternSummary(summary.r, measure),))
            if model is not None and match_rounding:
                statistics = rounded_like(statistics, events)
    outcome = monte_carlo_test(subject, events, statistics, rank_curves, plan, work, chunk)
    return as_envelope(statistic + pair.label, summary.r, outcome, events.window, subject.title)


def _relabelled(labelling: RandomLabelling, summary: RelabelledSummary, seed: int, numbers: range) -> Curves:
    return Curves(summary(labelling.codes((seed,), numbers)))
