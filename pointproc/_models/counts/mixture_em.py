"""Modes of mixtures of Poisson regressions by EM, many at a time. One component is plain regression.

A mixture's likelihood has many modes and flat ridges, so EM climbs it and not the core's Newton. Plain
regression is the same loop with nothing to share out, and needs no code of its own.
"""

from dataclasses import dataclass
from itertools import permutations

import numpy as np

from pointproc._models.counts.priors import CoefficientPrior
from pointproc._models.counts.table import CountTable

_MAX_ITERATIONS = 1000


@dataclass(frozen=True)
class Modes:
    coef: np.ndarray  # (batch, component, term), on the standardised design
    weights: np.ndarray  # (batch, component)
    height: np.ndarray  # (batch,): log likelihood, without the factorials, plus log prior
    settled: np.ndarray  # (batch,)


def log_means(table: CountTable, coef: np.ndarray) -> np.ndarray:
    """(..., component, cell). The cap keeps an empty component's mean finite."""
    return np.minimum(coef @ table.design.T + table.offset, 200)


def memberships(
    counts: np.ndarray, eta: np.ndarray, weights: np.ndarray, labels: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """P(component | count) as (..., component, cell), and each cell's log likelihood plus log count!."""
    joint = counts[..., None, :] * eta - np.exp(eta)
    if labels is None:
        joint += np.log(weights)[..., None]
    else:
        joint = np.where(labels == np.arange(eta.shape[-2])[:, None], joint, -np.inf)
    top = joint.max(axis=-2, keepdims=True)
    shares = np.exp(joint - top)
    total = shares.sum(axis=-2, keepdims=True)
    return shares / total, (top + np.log(total))[..., 0, :]


def information(table: CountTable, means: np.ndarray, prior: CoefficientPrior) -> np.ndarray:
    """Curvature of the log posterior in each component's coefficients, given membership-weighted means."""
    n, p = table.design.shape
    outer = (table.design[:, :, None] * table.design[:, None, :]).reshape(n, p * p)
    return (means @ outer).reshape(*means.shape[:-1], p, p) + prior.whitener.mT @ prior.whitener


def run_em(
    table: CountTable,
    counts: np.ndarray,
    coef: np.ndarray,
    weights: np.ndarray,
    prior: CoefficientPrior,
    labels: np.ndarray | None = None,
    tolerance: float = 1e-6,
) -> Modes:
    """Climb from each start, on its own row of `counts`, with one Newton step for each maximisation."""
    coef, weights = coef.copy(), weights.copy()
    height = np.full(len(coef), -np.inf)
    active = np.arange(len(coef))
    for _ in range(_MAX_ITERATIONS):
        eta = log_means(table, coef[active])
        shares, log_likelihood = memberships(counts[active], eta, weights[active], labels)
        surprise = (prior.whitener @ coef[active, ..., None])[..., 0] - prior.target
        new_height = log_likelihood.sum(axis=1) - (surprise**2).sum(axis=(1, 2)) / 2
        moving = ~(np.abs(new_height - height[active]) < tolerance + 1e-13 * np.abs(new_height))
        height[active] = new_height
        active, eta, shares, surprise = active[moving], eta[moving], shares[moving], surprise[moving]
        if not len(active):
            break
        means = shares * np.exp(eta)
        score = (shares * counts[active, None] - means) @ table.design
        score -= (prior.whitener.mT @ surprise[..., None])[..., 0]
        step = np.linalg.solve(information(table, means, prior), score[..., None])[..., 0]
        rise = (shares * (step @ table.design.T)).max(axis=2, keepdims=True)
        coef[active] += step / np.maximum(rise, 1)  # upward, Newton overshoots an exponential
        weights[active] = np.maximum(shares.mean(axis=2), 1e-12)
    return Modes(coef, weights, height, ~np.isin(np.arange(len(coef)), active))


def find_modes(table: CountTable, prior: CoefficientPrior, labels: np.ndarray | None = None) -> Modes:
    """The modes reached from a fixed set of starts, highest first."""
    k = len(prior.target)
    log_rates = np.log(table.counts + 0.5) - table.offset
    if labels is not None or k == 1:
        splits = [np.zeros(len(log_rates), int) if labels is None else labels]
    else:
        splits = _splits(table.design, log_rates, k)
    shares = np.array(splits)[:, None] == np.arange(k)[:, None]
    weighted = shares * (table.counts + 0.5)
    sides = ((weighted * log_rates) @ table.design)[..., None] + prior.whitener.mT @ prior.target[..., None]
    coef = np.linalg.solve(information(table, weighted, prior), sides)[..., 0]
    counts = np.broadcast_to(table.counts, (len(coef), len(log_rates)))
    modes = run_em(table, counts, coef, np.maximum(shares.mean(axis=2), 0.01), prior, labels)
    order = np.argsort(-modes.height)
    return Modes(modes.coef[order], modes.weights[order], modes.height[order], modes.settled[order])


def _splits(design: np.ndarray, log_rates: np.ndarray, k: int) -> list[np.ndarray]:
    """First guesses at the labels: slices of the rates, of their residuals, and at random."""
    rng = np.random.default_rng(0)  # fixed, so that the modes do not depend on the user's seed
    residuals = log_rates - design @ np.linalg.lstsq(design, log_rates)[0]
    ranks = [values.argsort().argsort() / len(values) for values in (log_rates, residuals)]
    orders = list(permutations(range(k)))
    splits = []
    for i in range(24):
        cuts = np.cumsum(rng.dirichlet(np.full(k, 3.0)))[:-1]
        # Priors may differ between components, so the slices go to them in varying order.
        splits.append(np.array(orders[i // 2 % len(orders)])[np.searchsorted(cuts, ranks[i % 2])])
    return splits + [rng.integers(k, size=len(log_rates)) for _ in range(8)]
