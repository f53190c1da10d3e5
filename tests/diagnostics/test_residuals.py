import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import gamma, norm

import pointproc as pp
from pointproc._base.devices import on_device
from pointproc._checks.diagnostics.covariate_smoothing import CovariateSmoother, KernelSums, ratio_interval


def in_unit_interval(centre, width):
    return norm.cdf((1 - centre) / width) - norm.cdf(-centre / width)


@pytest.mark.parametrize(("kind", "power"), [("raw", 0.0), ("pearson", 0.5)])
def test_the_map_matches_its_closed_form(fit, kind, power):
    found, h = pp.residual_map(fit, 0.08, kind=kind, resolution=16), 0.08
    x, y = np.meshgrid(found.x, found.y)
    kernels = norm.pdf(x[..., None], fit.events.xy[:, 0], h) * norm.pdf(y[..., None], fit.events.xy[:, 1], h)
    a, b = fit.coef * (1 - power)
    trend = np.exp(a + b * x + (b * h) ** 2 / 2) * in_unit_interval(x + b * h * h, h) * in_unit_interval(y, h)
    expected = kernels @ fit.predict(fit.events.xy) ** -power - trend
    expected /= in_unit_interval(x, h) * in_unit_interval(y, h)
    assert_allclose(found.values, expected, atol=1e-3 * np.abs(expected).max())
    low, high = found.plot().collections[-1].get_clim()
    assert low == -high


def test_the_curves_match_their_closed_forms(fit):
    curve, h = pp.intensity_curve(fit, "x", bandwidth=0.05), 0.05
    z, (a, b) = curve.values, fit.coef
    observed = norm.pdf(z[:, None], fit.events.xy[:, 0], h).sum(axis=1)
    expected = np.exp(a + b * z + (b * h) ** 2 / 2) * in_unit_interval(z + b * h * h, h)
    assert_allclose(curve.estimate, observed / in_unit_interval(z, h), rtol=1e-3)
    assert_allclose(curve.fitted, expected / in_unit_interval(z, h), rtol=1e-3)
    assert_allclose(pp.residual_curve(fit, "x", bandwidth=h).estimate, observed / expected, rtol=1e-3)
    assert (curve.lower < curve.estimate).all() and (curve.estimate < curve.upper).all()
    assert (
        curve.plot().get_xlabel() == "x" and len(curve.to_frame()) == 64 and "bandwidth 0.05" in repr(curve)
    )


def test_the_variances_match_simulated_refits(fit):
    with on_device(None):
        smoother = CovariateSmoother(fit, "x", lambda xy: xy[:, 0].copy(), 0.1)
        plain, residual = smoother.sums(residual=False), smoother.sums(residual=True)
    patterns, z, h = fit.simulate(400, seed=2), smoother.values, 0.1
    observed = np.array([np.exp(-0.5 * ((z[:, None] - p.xy[:, 0]) / h) ** 2).sum(axis=1) for p in patterns])
    a, b = np.array([f.coef for f in pp.fit_batch(patterns, "x", family="poisson", resolution=64)]).T[
        ..., None
    ]
    expected = (
        np.exp(a + b * z + (b * h) ** 2 / 2) * in_unit_interval(z + b * h * h, h) * h * (2 * np.pi) ** 0.5
    )
    for sums, simulated in ((plain, observed), (residual, observed - expected)):
        assert_allclose(
            simulated.std(axis=0), (sums.poisson_variance + sums.clustering_variance) ** 0.5, rtol=0.15
        )
    assert (plain.clustering_variance > 2 * plain.poisson_variance).all()


def test_without_clustering_the_interval_is_garwoods():
    counts, ones = np.array([0.0, 1, 10, 50, 5000]), np.ones(5)
    lower, upper = ratio_interval(KernelSums(counts, ones, ones, ones, 0 * ones), 0.95)
    assert_allclose(lower, [0, *gamma.ppf(0.025, counts[1:])], rtol=1e-4)
    assert_allclose(upper, gamma.ppf(0.975, counts + 1), rtol=1e-4)


def test_a_missing_term_shows(truth):
    bent = pp.Model(truth.window, [7.5, -12.0], "I((y - 0.5)**2)", family="lgcp", variance=0.5, scale=0.02)
    wrong = pp.fit_lgcp(bent.simulate(1, seed=3)[0], "x", resolution=64)
    table = pp.residual_curve(wrong, "y").to_frame()
    assert table["upper"].iloc[[0, -1]].max() < 1 < table["estimate"].iloc[32]


def test_a_covariate_with_few_values_is_taken_value_by_value(events):
    halves = {"east": pp.Raster([[0, 1], [0, 1]], [0.25, 0.75], [0.25, 0.75])}
    fit = pp.fit_lgcp(events, "east", halves, resolution=64)
    curve = pp.intensity_curve(fit, "east")
    assert_allclose(curve.estimate, 2 * np.bincount(events.xy[:, 0] > 0.5))
    assert curve.bandwidth == 0 and curve.plot().get_yscale() == "log"
    assert len(pp.residual_curve(fit, "east").outside) == 0


def test_a_poisson_band_says_what_it_assumes(events, fit):
    with pytest.warns(pp.PointprocWarning, match="independent"):
        narrow = pp.intensity_curve(pp.fit_poisson(events, "x", resolution=64), "x")
    wide = pp.intensity_curve(fit, "x")
    assert (wide.upper - wide.lower > 1.5 * (narrow.upper - narrow.lower)).all()


def test_bad_input(fit, truth):
    for call, message in (
        (lambda: pp.residual_map(truth), "needs a fit"),
        (lambda: pp.residual_map(fit, kind="deviance"), "Unknown kind"),
        (lambda: pp.residual_curve(fit, "depth"), "no covariate 'depth'"),
        (lambda: pp.residual_curve(fit, lambda x, y: 1.0), "constant"),
        (lambda: pp.residual_curve(fit, lambda x, y: np.log(x - 0.5)), "undefined on 50"),
        (lambda: pp.intensity_curve(fit, "x", bandwidth=0), "positive"),
        (lambda: pp.intensity_curve(fit, "x", level=95), "between 0 and 1"),
    ):
        with pytest.raises(pp.InputError, match=message):
            call()
