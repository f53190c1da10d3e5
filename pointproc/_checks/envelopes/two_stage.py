"""The balanced independent two-stage test (Baddeley et al. 2017), which allows for estimated parameters."""

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from pointproc._base.errors import InputError
from pointproc._checks.envelopes.replicates import Curves, Statistics, simulated_curves, usable_events
from pointproc._models.protocol import RefittableModel

_MAX_ATTEMPTS = 50


class Ordering(Protocol):
    @property
    def as_extreme(self) -> np.ndarray:
        """For each pattern, the data first: how many are at least as extreme, itself included."""
        ...


def refitted_ranks(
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
    for attempt in range(_MAX_ATTEMPTS):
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
    allowed = math.floor(alpha * (len(ranks) + 1) + 1e-9)
    excluded = math.ceil(others[allowed - 1] + nudges[0]) - 1 if allowed else 0
    return (1 + int((others <= own).sum())) / (len(ranks) + 1), excluded
