"""The balanced independent two-stage test (Baddeley et al. 2017), which allows for estimated parameters."""

import math

import numpy as np

from pointproc._base.errors import InputError
from pointproc._checks.envelopes.ranks import Ranking, rank_curves
from pointproc._checks.envelopes.replicates import Curves, Statistic, simulated_curves, usable_patterns
from pointproc._models.protocol import RefittableModel
from pointproc._spatial.pattern import replicate_pattern

_MAX_ATTEMPTS = 50


def refitted_ranks(
    numbers: range, model: RefittableModel, statistic: Statistic, nsim: int, seed: int
) -> list[tuple[int, int]]:
    """For each number: a new pattern's rank in a test of its own refit, and how many were drawn in vain."""
    return [_refitted_rank(number, model, statistic, nsim, seed) for number in numbers]


def _refitted_rank(
    number: int, model: RefittableModel, statistic: Statistic, nsim: int, seed: int
) -> tuple[int, int]:
    least = max(model.least_events, statistic.least_events)
    for attempt in range(_MAX_ATTEMPTS):
        ((xy, _),) = usable_patterns(
            model, (seed, 1, attempt), range(number, number + 1), least, statistic.rounding
        )
        (refit,) = model.refit([replicate_pattern(xy, model.window)])
        if refit.settled:
            curves = Curves.joined(
                [statistic(xy), simulated_curves(range(nsim), refit, statistic, (seed, 2, number))]
            )
            return int(rank_curves(curves.values).as_extreme[0]), attempt
    raise InputError(f"The two-stage test cannot refit this model to its own simulations. {refit.message}")


def adjust(ranking: Ranking, ranks: list[int], alpha: float, seed: int) -> tuple[float, int]:
    """The adjusted p-value, and how many curves the band must exclude to agree with it."""
    # Ranks are few whole numbers. Unless ties are broken at random, the test is conservative again.
    nudges = np.random.default_rng([seed, 3]).random(len(ranks) + 1)
    own, others = ranking.as_extreme[0] - nudges[0], np.sort(ranks - nudges[1:])
    allowed = math.floor(alpha * (len(ranks) + 1) + 1e-9)
    excluded = math.ceil(others[allowed - 1] + nudges[0]) - 1 if allowed else 0
    return (1 + int((others <= own).sum())) / (len(ranks) + 1), excluded
