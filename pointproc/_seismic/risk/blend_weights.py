"""The share of each map in a blend: a prior from the size of the record, moved by held-out events."""

from collections.abc import Mapping

import numpy as np

Weights = dict[str, float]

# Each map's share with few events, and its part of what the posterior leaves with many.
_SHARES = {
    "posterior": (0.27, 0.0),
    "flattened posterior": (0.05, 0.20),
    "adaptive kernel": (0.17, 0.15),
    "narrow kernel": (0.12, 0.34),
    "middle kernel": (0.21, 0.27),
    "wide kernel": (0.13, 0.02),
    "widest kernel": (0.03, 0.005),
    "trend": (0.01, 0.01),
    "uniform": (0.01, 0.005),
}
_WITHOUT_A_FIELD = {"posterior": 0.97, "uniform": 0.03}
_FEW = 150
# The more variable the field, the surer the posterior is that quiet places stay so. At this variance it
# starts with half of the weight.
_HALVING_VARIANCE, _LEAST_POSTERIOR = 4.5, 0.3
_HISTORICAL, _HALF_HISTORICAL = 0.25, 20
# The prior is worth so many events, and this share of the record, since even a large one is a single history.
_PRIOR_EVENTS, _PRIOR_SHARE = 5.0, 0.1
_ROUNDS = 60
# A record this short, in days, may be one sequence, which no stretch of it can show.
_SEQUENCE_DAYS = 35.0
_ELSEWHERE = {"trend": 0.45, "uniform": 0.45, "widest kernel": 0.1}


def _mix(first: Mapping[str, float], second: Mapping[str, float], share: float) -> Weights:
    return {
        name: (1 - share) * first.get(name, 0.0) + share * second.get(name, 0.0)
        for name in {**first, **second}
    }


def prior(events: float, variance: float, historical: int) -> Weights:
    """`events` is their summed weight, `variance` the field's, and `historical` a second source's size."""
    weights = dict(_WITHOUT_A_FIELD)
    if variance:
        few, rest = ({name: shares[side] for name, shares in _SHARES.items()} for side in (0, 1))
        sharp = max(1 / (1 + (variance / _HALVING_VARIANCE) ** 2), _LEAST_POSTERIOR)
        weights = _mix(_mix(rest, {"posterior": 1.0}, sharp), few, min(_FEW / events, 1))
    if historical:
        weights = _mix(
            weights, {"historical": 1.0}, _HISTORICAL * historical / (historical + _HALF_HISTORICAL)
        )
    return weights


def learnt(start: Weights, found: Mapping[str, np.ndarray], counts: np.ndarray) -> Weights:
    """The most probable mixture under a Dirichlet prior, by EM. `found` has each map's held-out densities."""
    if not found:
        return start
    densities = np.array([found[name] for name in start]) + 1e-100
    worth = _PRIOR_EVENTS + _PRIOR_SHARE * counts.sum()
    first = weights = np.array(list(start.values()))
    for _ in range(_ROUNDS):
        claimed = weights * np.einsum("ke,e->k", densities, counts / np.einsum("k,ke->e", weights, densities))
        weights = (worth * first + claimed) / (worth + counts.sum())
    return dict(zip(start, weights.tolist(), strict=True))


def for_a_short_record(weights: Weights, days: np.ndarray | None, notes: list[str]) -> Weights:
    if days is None:
        return weights
    span = float(np.nanmax(days))
    share = 1 / (1 + (span / _SEQUENCE_DAYS) ** 1.5)
    if share > 0.1:
        notes.append(
            f"The events span only {span:.3g} days, too few to show where others will come, so {share:.0%} "
            "of the rate is spread over the whole window. For a map of just this activity, use blend=False."
        )
    return _mix(weights, _ELSEWHERE, share)
