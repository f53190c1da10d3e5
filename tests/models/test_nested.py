import numpy as np
import pytest
from scipy.stats import chi2

import pointproc as pp

SQUARE = pp.Window((0, 0, 1, 1))


@pytest.fixture(scope="module")
def events():
    return pp.Model(SQUARE, [6.5, 0.4], "x", family="lgcp", variance=1.0, scale=0.02).simulate(1, seed=1)[0]


def test_poisson_fits_match_closed_forms(events):
    flat, halves = pp.fit_poisson(events), pp.fit_poisson(events, "I(x > 0.5)")
    count, counts = len(events), np.histogram(events.xy[:, 0], [0, 0.5, 1])[0]
    likelihoods = count * (np.log(count) - 1), counts @ (np.log(2 * counts) - 1)
    assert (flat.log_likelihood, halves.log_likelihood) == pytest.approx(likelihoods)
    assert halves.aic == pytest.approx(4 - 2 * likelihoods[1])
    test, deviance = pp.likelihood_ratio_test(flat, halves), 2 * (likelihoods[1] - likelihoods[0])
    assert (test.df, test.inflation) == (1, 1) and len(test.to_frame()) == 1
    assert (test.statistic, test.p_value) == pytest.approx((deviance, chi2.sf(deviance, 1)), rel=1e-5)


def test_clustering_scales_the_test_as_it_does_the_error(events):
    reduced, full = pp.fit_lgcp(events, "y"), pp.fit_lgcp(events, "y + x")
    test, poisson = pp.likelihood_ratio_test(reduced, full), pp.fit_poisson(events, "y + x")
    assert test.inflation == pytest.approx((full.stderr["x"] / poisson.stderr["x"]) ** 2, rel=1e-3)
    assert test.statistic == pytest.approx(full.term_tests().loc["x", "statistic"], rel=0.02)
    assert full.aic > poisson.aic + 6


def test_a_slope_fixed_by_an_offset_is_nested(events):
    full = pp.fit_poisson(events, "x")
    test = pp.likelihood_ratio_test(pp.fit_poisson(events, "offset(0.3 * x)"), full)
    assert test.statistic == pytest.approx(((full.coef["x"] - 0.3) / full.stderr["x"]) ** 2, rel=0.02)


def test_fits_that_cannot_be_compared_are_refused(events):
    along = pp.fit_poisson(events, "x")
    for reduced, full, cause in (
        (pp.fit_poisson(events, "y"), along, "not nested"),
        (along, pp.fit_poisson(events), "smaller one first"),
        (along, along, "same trend"),
        (pp.fit_poisson(pp.PointPattern(events.xy[1:], SQUARE)), along, "different events"),
        (pp.fit_lgcp(events), along, "same family"),
    ):
        with pytest.raises(pp.InputError, match=cause):
            pp.likelihood_ratio_test(reduced, full)
