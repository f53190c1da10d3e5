"""The Gaussian approximation of a latent field under Poisson counts, at fixed hyperparameters.

The log means are `mean + design @ b + field`, with b standard normal. A Gaussian observation, its site,
stands in for each count. With S = diag(sqrt(site precision)) and the field's covariance K, everything follows
from the factor of I + S K S, whose eigenvalues are at least 1. The coefficients stay out of that matrix, so
that wide priors cost no accuracy.
"""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
from jax.scipy.linalg import cho_solve, solve_triangular

from pointproc._core.arrays import AnyArray
from pointproc._core.latent.bands import (
    BandedFactor,
    BandedField,
    BandedPrior,
    Neighbourhoods,
    banded_factor,
    eliminate,
)
from pointproc._core.latent.nested_cell import cell_moments

Structure: TypeAlias = AnyArray | BandedField | Neighbourhoods
# From the hyperparameters and its own kind of structure.
Covariance: TypeAlias = Callable[..., jax.Array | BandedField]
_JITTER = 1e-8


def exponential_field(theta: jax.Array, distance: jax.Array) -> jax.Array:
    """sd² exp(-distance / scale), with theta = (log sd, log scale)."""
    correlation = jnp.exp(-distance * jnp.exp(-theta[1]))
    return jnp.exp(2 * theta[0]) * (correlation + _JITTER * jnp.eye(len(distance)))


def lattice_field(theta: jax.Array, walk: jax.Array) -> jax.Array:
    """sd² (share * walk + (1 - share) * I), with theta = (log sd, logit share)."""
    share = jax.nn.sigmoid(theta[1])
    return jnp.exp(2 * theta[0]) * (share * walk + (1 - share + _JITTER) * jnp.eye(len(walk)))


class Latent(NamedTuple):
    counts: jax.Array  # (cell,)
    mean: jax.Array  # (cell,)
    design: jax.Array  # (cell, coefficient)
    structure: Structure  # what the covariance function takes


class Sites(NamedTuple):
    precision: jax.Array
    value: jax.Array


class Conditional(NamedTuple):
    """The approximation that a set of sites gives, and the better sites that it suggests."""

    log_evidence: jax.Array  # log P(counts | theta), but for the factorials
    mismatch: jax.Array  # the largest gap between a cell's Gaussian and exact moments, in deviations
    improved: Sites
    coef_mean: jax.Array
    coef_covariance: jax.Array
    centre: jax.Array  # with `variance`, each cell's log mean given the other cells
    variance: jax.Array
    support: jax.Array
    smoothed: tuple[jax.Array, jax.Array]  # what `smooth` returns


class _DenseFactor(NamedTuple):
    upper: jax.Array

    @property
    def half_log_det(self) -> jax.Array:
        return jnp.log(jnp.diag(self.upper)).sum()

    def solve(self, sides: jax.Array) -> jax.Array:
        return cho_solve((self.upper.T, True), sides)

    def inverse_diagonal(self) -> jax.Array:
        return _inverse_diagonal(self.upper.T)


class _DensePrior(NamedTuple):
    upper: jax.Array

    @property
    def extra_noise(self) -> int:
        return 0

    def draw(self, for_cells: jax.Array, _: jax.Array) -> jax.Array:
        return self.upper.T @ for_cells


class _Solution(NamedTuple):
    factor: _DenseFactor | BandedFactor
    coef_mean: jax.Array
    coef_covariance: jax.Array
    solved_design: jax.Array
    residual: jax.Array  # (I + S Cov S)⁻¹ S (value - mean), where Cov includes the coefficients
    log_density: jax.Array  # of the site values, but for terms that do not depend on theta


def _cholesky(matrix: jax.Array) -> jax.Array:
    return jax.lax.linalg.cholesky(matrix, symmetrize_input=False)


def _factor(field: jax.Array | BandedField, root: jax.Array) -> _DenseFactor | BandedFactor:
    if isinstance(field, BandedField):
        return banded_factor(field, root)
    # Transposed, the symmetric matrix is already in the column order that LAPACK takes.
    return _DenseFactor(_cholesky((jnp.eye(len(root)) + root[:, None] * field * root).T).T)


def _solve(covariance: Covariance, theta: jax.Array, latent: Latent, sites: Sites) -> _Solution:
    root = jnp.sqrt(sites.precision)
    factor = _factor(covariance(theta, latent.structure), root)
    sides = root[:, None] * jnp.column_stack([sites.value - latent.mean, latent.design])
    solved = factor.solve(sides)
    products = sides.T @ solved
    identity = jnp.eye(latent.design.shape[1])
    coef_factor = _cholesky(identity + products[1:, 1:])
    coef_covariance = cho_solve((coef_factor, True), identity)
    coef_mean = coef_covariance @ products[1:, 0]
    residual = solved[:, 0] - solved[:, 1:] @ coef_mean
    squares = (sides[:, 0] - sides[:, 1:] @ coef_mean) @ residual + coef_mean @ coef_mean
    log_density = -factor.half_log_det - jnp.log(jnp.diag(coef_factor)).sum() - squares / 2
    return _Solution(factor, coef_mean, coef_covariance, solved[:, 1:], residual, log_density)


def _inverse_diagonal(factor: jax.Array) -> jax.Array:
    """diag((L Lᵀ)⁻¹). Blocks of columns skip the zeros of L⁻¹, which halves the work."""
    n = len(factor)
    width = n if n < 512 else -(-n // 4)
    blocks = [
        solve_triangular(factor[i:, i:], jnp.eye(n - i, min(width, n - i)), lower=True)
        for i in range(0, n, width)
    ]
    return jnp.concatenate([(block**2).sum(axis=0) for block in blocks])


def smooth(
    theta: jax.Array, latent: Latent, sites: Sites, *, covariance: Covariance
) -> tuple[jax.Array, jax.Array]:
    """The Gaussian's mean of the log means, and the log density of the site values.

    At matched sites, that log density has the same gradient in theta as the log evidence.
    """
    solution = _solve(covariance, theta, latent, sites)
    return sites.value - solution.residual / jnp.sqrt(sites.precision), solution.log_density


def condition(theta: jax.Array, latent: Latent, sites: Sites, *, covariance: Covariance) -> Conditional:
    """One sweep of moment matching (expectation propagation) over all cells."""
    solution = _solve(covariance, theta, latent, sites)
    explained = ((solution.solved_design @ solution.coef_covariance) * solution.solved_design).sum(axis=1)
    diagonal = solution.factor.inverse_diagonal() - explained
    pull = solution.residual / jnp.sqrt(sites.precision)
    centre = sites.value - pull / diagonal
    variance = jnp.maximum((1 / diagonal - 1) / sites.precision, 1e-12)
    exact = cell_moments(latent.counts, centre, variance)
    gaps = jnp.maximum(
        jnp.abs(exact.mean - (sites.value - pull)) / jnp.sqrt(exact.variance),
        jnp.abs(jnp.log(exact.variance / (variance * diagonal))) / 2,
    )
    corrections = exact.log_mass + (solution.residual**2 / diagonal - jnp.log(diagonal)) / 2
    return Conditional(
        solution.log_density + corrections.sum(),
        gaps.max(),
        Sites(exact.precision, exact.value),
        solution.coef_mean,
        solution.coef_covariance,
        centre,
        variance,
        exact.support,
        (sites.value - pull, solution.log_density),
    )


class Sampler(NamedTuple):
    prior: _DensePrior | BandedPrior
    factor: _DenseFactor | BandedFactor
    coef_factor: jax.Array


def prepare_draws(
    theta: jax.Array, latent: Latent, sites: Sites, at: Conditional, *, covariance: Covariance
) -> Sampler:
    field = covariance(theta, latent.structure)
    prior: _DensePrior | BandedPrior
    if isinstance(field, BandedField):
        prior = BandedPrior(field, eliminate(field, jnp.zeros_like(sites.value)))
    else:
        prior = _DensePrior(_cholesky(field.T).T)
    return Sampler(prior, _factor(field, jnp.sqrt(sites.precision)), _cholesky(at.coef_covariance))


def draw(
    sampler: Sampler, latent: Latent, sites: Sites, at: Conditional, noise: jax.Array
) -> tuple[jax.Array, jax.Array]:
    """Coefficients and the cells' normal scores, for each column of `noise`.

    It has two rows a cell, one a coefficient, then the prior's `extra_noise`. A prior draw is conditioned
    on the sites (Matheron's rule).
    """
    n, p = latent.design.shape
    root = jnp.sqrt(sites.precision)[:, None]
    coef_shift = sampler.coef_factor @ noise[2 * n : 2 * n + p]
    field = sampler.prior.draw(noise[:n], noise[2 * n + p :])
    observed = root * (latent.design @ coef_shift + field) + noise[n : 2 * n]
    shift = (sampler.factor.solve(observed) - noise[n : 2 * n]) / root
    scores = shift * jnp.sqrt(1 / at.variance + sites.precision)[:, None]
    return at.coef_mean[:, None] + coef_shift, scores


def unwhiten(
    covariance: Covariance, theta: jax.Array, latent: Latent, sites: Sites, white: jax.Array
) -> tuple[jax.Array, jax.Array, jax.Array]:
    """Coefficients, log means and exact log density at `white`, which is near standard normal a posteriori.

    The sites only shape this change of variables for NUTS (Christensen, Roberts and Sköld 2006): any sites
    give the same posterior.
    """
    field = covariance(theta, latent.structure)
    assert not isinstance(field, BandedField)
    basis = jnp.hstack([latent.design, jnp.linalg.cholesky(field)])
    weighted = basis.T * sites.precision
    factor = jnp.linalg.cholesky(jnp.eye(len(white)) + weighted @ basis)
    centre = solve_triangular(factor, weighted @ (sites.value - latent.mean), lower=True)
    standard = solve_triangular(factor, centre + white, lower=True, trans="T")
    eta = latent.mean + basis @ standard
    log_density = (latent.counts * eta - jnp.exp(eta)).sum() - standard @ standard / 2
    return standard[: latent.design.shape[1]], eta, log_density - jnp.log(jnp.diag(factor)).sum()
