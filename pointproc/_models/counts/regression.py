"""Poisson regression and mixtures of Poisson regressions, by NUTS."""

from collections.abc import Iterator
from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.special import softmax

from pointproc._base.errors import InputError, check_integer, check_positive
from pointproc._models.counts import priors
from pointproc._models.counts.draws import Draws, Sampling
from pointproc._models.counts.mixture_em import Modes, find_modes, information, log_means, memberships
from pointproc._models.counts.priors import CoefficientPrior, Prior
from pointproc._models.counts.table import CountTable
from pointproc._models.sampling.mcmc import run_nuts

MAX_COMPONENTS = 8
WEAK_SD = 10.0
_MIXTURE_WEAK_SD = 2.5  # a component that holds few cells draws from its prior, and its mean must stay sane


def most_components(table: CountTable) -> int:
    return min(MAX_COMPONENTS, max(len(table.counts) // (len(table.terms) + 1), 1))


def check_components(table: CountTable, components: object) -> int:
    return check_integer(
        f"For {len(table.counts):,} cells, components", components, 1, most_components(table)
    )


def coefficient_prior(
    table: CountTable, prior: Prior, components: int = 1, labels: np.ndarray | None = None
) -> CoefficientPrior:
    if not isinstance(prior, str):
        return priors.given_prior(table, prior, coefficient_prior(table, "weak", components))
    if prior == "weak":
        return priors.weak_prior(table, components, WEAK_SD if components == 1 else _MIXTURE_WEAK_SD)
    flat = priors.weak_prior(table, components, 1e3)
    modes = find_modes(table, flat, labels)
    coef, weights = modes.coef[0], modes.weights[0]
    shares, covariance = _local_shape(table, coef, weights, flat, labels)
    if np.einsum("kii->ki", covariance).max() > 100:
        raise InputError(
            "prior='pseudo' needs a maximum-likelihood fit, and these counts have none. Use 'weak'."
        )
    order = np.arange(components) if labels is not None else _low_to_high(table, shares)
    sd = np.sqrt(np.einsum("kii->ki", table.to_user @ covariance @ table.to_user.T))
    return priors.normal_prior(table, (coef @ table.to_user.T)[order], sd[order])


def _local_shape(
    table: CountTable,
    coef: np.ndarray,
    weights: np.ndarray,
    prior: CoefficientPrior,
    labels: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray]:
    """Memberships at a mode, and each component's covariance given them."""
    eta = log_means(table, coef)
    shares = memberships(table.counts, eta, weights, labels)[0]
    return shares, np.linalg.inv(information(table, shares * np.exp(eta), prior))


def _low_to_high(table: CountTable, shares: np.ndarray) -> np.ndarray:
    """Components in order of the rate of events in their cells."""
    exposure = shares @ np.exp(table.offset - table.offset.max())
    return np.argsort(shares @ table.counts / np.maximum(exposure, 1e-300), kind="stable")


def _log_density(parameters: dict[str, jax.Array], data: dict[str, jax.Array]) -> jax.Array:
    coef = data["mode"] + jnp.einsum("kij,kj->ki", data["root"], parameters["white"])
    log_weights = jax.nn.log_softmax(jnp.append(parameters["logits"], 0.0))
    eta = jnp.minimum(coef @ data["design"].T + data["offset"], 200)
    joint = data["counts"] * eta - jnp.exp(eta) + log_weights[:, None]
    cells = jax.nn.logsumexp(jnp.where(data["allowed"], joint, -jnp.inf), axis=0)
    surprise = jnp.einsum("kij,kj->ki", data["whitener"], coef) - data["target"]
    return cells.sum() - (surprise**2).sum() / 2 + data["concentration"] * log_weights.sum()


def sample_regressions(
    table: CountTable, prior: Prior, k: int, labels: np.ndarray | None, sampling: Sampling
) -> Draws:
    """Chains start around the highest mode, in coordinates that make it round."""
    concentration = 1.0 if isinstance(prior, str) else check_positive("weights", prior.get("weights", 1.0))
    coef_prior = coefficient_prior(table, prior, k, labels)
    modes = find_modes(table, coef_prior, labels)
    mode, weights = modes.coef[0], modes.weights[0]
    pivot, covariance = _local_shape(table, mode, weights, coef_prior, labels)
    root = np.linalg.cholesky(covariance)
    rng = np.random.default_rng(sampling.seed)
    floored = weights + 1 / len(table.counts)
    logits = np.log(floored[:-1] / floored[-1])
    starts = [
        {"white": rng.uniform(-2, 2, mode.shape), "logits": logits + rng.uniform(-0.5, 0.5, k - 1)}
        for _ in range(sampling.chains)
    ]
    data = {
        "counts": table.counts, "design": table.design, "offset": table.offset, "mode": mode, "root": root,
        "allowed": np.ones(pivot.shape, bool) if labels is None else pivot > 0,
        "whitener": coef_prior.whitener, "target": coef_prior.target, "concentration": concentration,
    }  # fmt: skip
    chains = run_nuts(
        _log_density, starts, data, seed=sampling.seed, draws=sampling.draws, warmup=sampling.warmup,
        target_accept=0.9,
    )  # fmt: skip
    coef = mode + np.einsum("kij,cdkj->cdki", root, chains.draws["white"])
    drawn_weights = softmax(np.pad(chains.draws["logits"], [(0, 0), (0, 0), (0, 1)]), axis=-1)
    problems: tuple[str, ...] = ()
    if k > 1 and labels is None:
        if _misses_a_mode(table, modes, coef, drawn_weights):
            problems = ("The mixture has another mode, nearly as high, that the chains did not visit.",)
        if coef_prior.exchangeable:
            coef, drawn_weights = relabel(table, coef, drawn_weights, pivot)
    draws = Draws("Poisson regression", coef @ table.to_user.T, diverging=chains.diverging, problems=problems)
    if k == 1:
        return draws
    description = f"Mixture of {k} Poisson regressions" + ("" if labels is None else ", labels given")
    names = tuple(range(1, k + 1))
    return replace(draws, description=description, weights=drawn_weights, labels=labels, components=names)


def _shares_by_chunk(table: CountTable, coef: np.ndarray, weights: np.ndarray) -> Iterator[np.ndarray]:
    for first in range(0, len(coef), 200):
        chunk = slice(first, first + 200)
        yield memberships(table.counts, log_means(table, coef[chunk]), weights[chunk])[0]


def relabel(
    table: CountTable, coef: np.ndarray, weights: np.ndarray, pivot: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Undo label switching (Stephens 2000): permute each draw to agree best with the mean memberships."""
    shape = coef.shape
    coef, weights = coef.reshape(-1, *shape[-2:]), weights.reshape(-1, shape[-2])
    for _ in range(20):
        log_pivot, total, found = np.log(pivot + 1e-6), np.zeros_like(pivot), []
        for shares in _shares_by_chunk(table, coef, weights):
            order = np.array([linear_sum_assignment(-gain)[1] for gain in log_pivot @ shares.mT])
            total += np.take_along_axis(shares, order[..., None], axis=1).sum(axis=0)
            found.append(order)
        orders, pivot = np.concatenate(found), total / len(coef)
        coef, weights = np.take_along_axis(coef, orders[..., None], 1), np.take_along_axis(weights, orders, 1)
        if (orders == np.arange(shape[-2])).all():
            break
    final = _low_to_high(table, pivot)
    return coef[:, final].reshape(shape), weights[:, final].reshape(shape[:-1])


def _misses_a_mode(table: CountTable, modes: Modes, coef: np.ndarray, weights: np.ndarray) -> bool:
    """R-hat cannot see a mode that no chain visits, so compare the draws with the other high modes."""
    rivals = np.flatnonzero(modes.height > modes.height[0] - 3)

    def fitted(coef: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Each cell's log mean, averaged over its memberships: it does not depend on the labelling."""
        eta = log_means(table, coef)
        return (memberships(table.counts, eta, weights)[0] * eta).sum(axis=-2)

    thinned = slice(None, None, max(weights[..., 0].size // 500, 1))
    drawn = fitted(coef.reshape(-1, *coef.shape[2:])[thinned], weights.reshape(-1, weights.shape[2])[thinned])
    centre, spread = drawn.mean(axis=0), drawn.std(axis=0) + 1e-9
    reach = (((drawn - centre) / spread) ** 2).mean(axis=1).max()
    gaps = (((fitted(modes.coef[rivals], modes.weights[rivals]) - centre) / spread) ** 2).mean(axis=1)
    return bool(gaps.max() > 2 * reach)
