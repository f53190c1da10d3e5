import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
SQUARE = pp.Window((0, 0, 1, 1))
TRUTH = {"variance": 1.2, "scale": 0.008, "broad_variance": 0.6, "broad_scale": 0.06}


@pytest.fixture(scope="module")
def patterns():
    return pp.Model(SQUARE, [7.3], family="lgcp-two-scale", **TRUTH).simulate(12, seed=1)


@pytest.fixture(scope="module")
def fit(patterns):
    return pp.fit_lgcp(patterns[0], covariance="two-scale")


def test_the_pairwise_likelihood_matches_a_closed_form_on_a_square(fit):
    distances, reach = pdist(fit.events.xy), fit.max_distance
    distances = distances[distances <= reach]

    def loss(logs):
        values = np.exp(logs)

        def log_g(r):
            return values[0] * np.exp(-r / values[1]) + values[2] * np.exp(-r / values[3])

        pairs = quad(lambda r: r * (np.pi - 4 * r + r * r) * np.exp(log_g(r)), 0, reach)[0]
        restraint = 1e-3 * (values[1] ** 2 + values[3] ** 2) / reach**2
        return len(fit.events) ** 2 * pairs / len(distances) - log_g(distances).mean() + restraint

    best = minimize(loss, np.log(list(TRUTH.values())), method="BFGS", jac="3-point", options={"gtol": 1e-8})
    assert (fit.converged, fit.method) == (True, "pairwise")
    np.testing.assert_allclose(list(fit.parameters.values()), np.exp(best.x), rtol=5e-3)


def test_a_batch_recovers_both_scales(patterns, fit):
    batch = pp.fit_batch(patterns, family="lgcp-two-scale")
    assert batch[0].parameters == pytest.approx(fit.parameters, rel=1e-6)
    # One pattern gives each parameter only to about a factor of 1.6, but their sum, log g, far better.
    assert (np.abs(np.log(batch.to_frame()[list(TRUTH)].median() / list(TRUTH.values()))) < 0.5).all()
    r = np.array([0.002, 0.01, 0.03, 0.1])
    found = np.median([np.log(member.pair_correlation(r)) for member in batch], axis=0)
    np.testing.assert_allclose(found, 1.2 * np.exp(-r / 0.008) + 0.6 * np.exp(-r / 0.06), atol=0.1)


def test_the_error_matches_direct_integration(fit):
    def density(r):
        """Of the distance between two places in the unit square."""
        beyond = np.sqrt(max(r * r - 1, 0))
        if r <= 1:
            return 2 * r * (np.pi - 4 * r + r * r)
        return 2 * r * (4 * beyond - r * r - 2 + np.pi - 4 * np.arctan(beyond))

    excess = quad(lambda r: density(r) * (fit.pair_correlation(r) - 1), 0, 2**0.5, points=[0.02, 1])[0]
    assert fit.stderr["Intercept"] == pytest.approx(np.sqrt(1 / len(fit.events) + excess), rel=2e-3)


def test_one_scale_is_reported_as_such():
    patterns = pp.Model(SQUARE, [6.5], family="lgcp", variance=1.0, scale=0.02).simulate(6, seed=1)
    with pytest.warns(pp.ConvergenceWarning, match="one scale"):
        batch = pp.fit_batch(patterns, family="lgcp-two-scale")
    assert {fit.status for fit in batch} <= {"converged", "at limit"}
    assert all(fit.scale > 0.005 for fit in batch if fit.variance < 0.002)
    middle = np.median([fit.pair_correlation([0.01, 0.04]) for fit in batch], axis=0)
    np.testing.assert_allclose(middle, np.exp(np.exp([-0.5, -2])), rtol=0.1)


def test_it_is_saved(fit, tmp_path):
    fit.save(tmp_path / "two.ppfit")
    assert pp.load_fit(tmp_path / "two.ppfit").summary() == fit.summary()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
def test_the_bootstrap_and_the_comparison_take_it(fit):
    table = pp.bootstrap(fit, nsim=39, seed=1).to_frame(0.9).loc[list(TRUTH)]
    assert (table["refits"] > 25).all() and (table["lower"] < table["upper"]).all()
    ranked = pp.compare_families(fit.events, families=["lgcp", "lgcp-two-scale"], nsim=10, seed=1)
    assert ranked.loc["lgcp-two-scale", "gain"] > ranked.loc["lgcp", "gain"]
    assert ranked.loc["lgcp-two-scale", "broad_scale"] == pytest.approx(fit.parameters["broad_scale"])


def test_a_model_needs_all_four_in_order():
    with pytest.raises(pp.InputError, match="variance, scale, broad_variance and broad_scale"):
        pp.Model(SQUARE, [5.0], family="lgcp-two-scale", variance=1, scale=0.1)
    with pytest.raises(pp.InputError, match="Swap"):
        pp.Model(SQUARE, [5.0], family="lgcp-two-scale", **TRUTH | {"scale": 0.1})
