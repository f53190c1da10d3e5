import jax
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import gammaln, softmax

import pointproc as pp
from pointproc._base.devices import own_settings
from pointproc._base.programs import compiled
from pointproc._core.latent import nested_field
from pointproc._core.latent.nested_cell import cell_moments
from pointproc._core.latent.nested_field import Latent, Sites, _inverse_diagonal
from pointproc._models.counts.field.lgcp import _field
from pointproc._models.counts.field.structures import walk_covariance
from pointproc._models.counts.places import Places
from pointproc._models.counts.priors import field_prior, log_hyperprior


@own_settings()
def test_cell_moments_match_a_fine_sum():
    cases = np.array([(0, 0, 1), (0, -8, 25), (1, 3, 9), (0, 6, 0.01), (5000, 0, 4), (2, -3, 1e-3)], float)
    ours = jax.jit(cell_moments)(*cases.T)
    eta = np.linspace(-50, 12, 200_001)
    for i, (count, centre, variance) in enumerate(cases):
        density = stats.poisson.pmf(count, np.exp(eta)) * stats.norm.pdf(eta, centre, variance**0.5)
        mean = np.average(eta, weights=density)
        spread = np.average((eta - mean) ** 2, weights=density)
        log_mass = np.log(density.sum() * (eta[1] - eta[0])) + gammaln(count + 1)
        assert (ours.mean[i], ours.variance[i]) == pytest.approx((mean, spread), rel=1e-4)
        assert ours.log_mass[i] == pytest.approx(log_mass, abs=1e-4)
        assert ours.precision[i] == pytest.approx(1 / spread - 1 / variance, rel=1e-3)


@own_settings()
def test_blocked_inverse_diagonal():
    noise = np.random.default_rng(0).standard_normal((515, 20))
    matrix = np.eye(515) + noise @ noise.T
    ours = jax.jit(_inverse_diagonal)(np.linalg.cholesky(matrix))
    assert np.asarray(ours) == pytest.approx(np.linalg.inv(matrix).diagonal())


def test_walk_covariance_is_the_scaled_pseudo_inverse():
    basis = np.eye(20).reshape(20, 4, 5)
    mixed = np.diff(np.diff(basis, axis=1), axis=2)
    parts = np.diff(basis, 2, axis=1), np.diff(basis, 2, axis=2), 2**0.5 * mixed
    differences = np.hstack([part.reshape(20, -1) for part in parts])
    kept = np.random.default_rng(0).permutation(20)[:17]
    expected = np.linalg.pinv(differences @ differences.T, hermitian=True, rtol=1e-10)[np.ix_(kept, kept)]
    ours = walk_covariance(np.column_stack([kept % 5, kept // 5]))
    assert ours == pytest.approx(expected / stats.gmean(expected.diagonal()))


@pytest.mark.parametrize(
    ("diameter", "settings", "axis", "limit", "probability"),
    [
        (10.0, {"field_sd": {"above": 2, "probability": 0.05}}, 0, np.log(2), 0.95),
        (10.0, {"scale": {"below": 3, "probability": 0.2}}, 1, np.log(3), 0.2),
        (10.0, {"scale": {"median": 3, "log_sd": 0.5}}, 1, np.log(3) + 0.5, stats.norm.cdf(1)),
        (None, {"share": {"below": 0.2, "probability": 0.4}}, 1, np.log(0.25), 0.4),
    ],
)
@own_settings()
def test_hyperpriors_keep_their_statements(diameter, settings, axis, limit, probability):
    constants, _ = field_prior(settings, diameter)

    def mass(upper):
        return integrate.quad(lambda t: np.exp(log_hyperprior(t * np.eye(2)[axis], constants)), -25, upper)[0]

    assert mass(limit) / mass(25) == pytest.approx(probability, abs=1e-6)


@pytest.fixture(scope="module")
def sparse_case():
    """Four cells with few events, and their posterior by weighting a million draws from the prior."""
    rng, size = np.random.default_rng(0), 1_000_000
    counts, x = np.array([0, 0, 1, 5]), np.array([0.0, 1, 2, 4])
    sd, scale = rng.exponential(1 / np.log(2), size), np.exp(0.5 * rng.standard_normal(size))
    intercept, field = rng.standard_normal(size), [rng.standard_normal(size)]
    for gap in np.diff(x):  # along a line, the exponential field is an autoregression
        kept = np.exp(-gap / scale)
        field.append(kept * field[-1] + np.sqrt(1 - kept**2) * rng.standard_normal(size))
    eta = intercept + sd * np.array(field)
    weights = softmax(counts @ eta - np.exp(eta).sum(axis=0))
    values = np.vstack([intercept, sd, scale, np.exp(eta)])
    mean = values @ weights
    prior = {"sd": 1, "field_sd": {"above": 1, "probability": 0.5}, "scale": {"median": 1, "log_sd": 0.5}}
    return {"count": counts, "x": x, "y": 0.0}, prior, mean, np.sqrt((values - mean[:, None]) ** 2 @ weights)


@pytest.mark.filterwarnings("ignore::pointproc.ConvergenceWarning")
@pytest.mark.parametrize("method", ["laplace", "nuts"])
@pytest.mark.slow
def test_sparse_counts_match_brute_force(sparse_case, method):
    cells, prior, mean, sd = sparse_case
    post = pp.fit_counts(cells, model="lgcp", prior=prior, method=method, draws=2000, seed=1)
    ours = pd.concat([post.summary(), post.fitted()])
    assert (np.abs(ours["mean"] - mean) < 0.08 * sd).all()
    assert ours["sd"].to_numpy() == pytest.approx(sd, rel=0.1)


@pytest.mark.slow
@own_settings()
@pytest.mark.parametrize("field", ["lattice", "exponential", "irregular"])
def test_bands_agree_with_dense_algebra(field):
    rng = np.random.default_rng(0)
    index = rng.permutation(np.indices((17, 12)).reshape(2, -1).T)[:190]
    xy = index * (1.0, 1.5) + rng.uniform(0, 0.9 * (field == "irregular"), index.shape)
    places = Places(("x", "y"), xy, None if field == "irregular" else index)
    design, sites = (
        np.c_[np.ones(190), xy[:, 0] / 10] * 3,
        Sites(rng.gamma(0.5, 4, 190), rng.normal(size=190)),
    )
    found, theta = [], np.array([0.3, 1.5])
    for banded in (False, True):
        covariance, structure = _field(places, field == "lattice", banded)
        latent = Latent(rng.poisson(1, 190) * 0.0, np.zeros(190), design, structure)
        at, moved = (
            compiled(nested_field.condition)(theta + step, latent, sites, covariance=covariance)
            for step in (0, 0.1)
        )
        found.append([at.coef_mean, np.log(at.coef_covariance.diagonal()), at.centre, np.log(at.variance)])
        found[-1].append(moved.log_evidence - at.log_evidence)
    for dense, bands in zip(*found, strict=True):
        np.testing.assert_allclose(bands, dense, atol=1e-7 if field == "lattice" else 0.03)
    sampler = compiled(nested_field.prepare_draws)(theta, latent, sites, at, covariance=covariance)
    noise = np.eye(382 + sampler.prior.extra_noise)
    scores = compiled(nested_field.draw)(sampler, latent, sites, at, noise)[1]
    np.testing.assert_allclose((scores**2).sum(axis=1), 1, atol=1e-7)
