import numpy as np
import pytest
import shapely
from cases import FAULT, HOLED, simulated_fit, simulated_model
from scipy.integrate import quad
from scipy.optimize import brentq, minimize
from scipy.spatial.distance import pdist

import pointproc as pp
from pointproc._models import trend

SQUARE = pp.Window((0, 0, 1, 1))


def exponential_rate(mean, length):
    """The maximum-likelihood slope of exp(slope t) on [0, length]."""
    return brentq(lambda b: length / -np.expm1(-b * length) - 1 / b - mean, -600 / length, -1e-3)


def test_a_poisson_trend_matches_its_closed_form():
    (events,) = pp.Model(SQUARE, [8.0, -3.0], "x").simulate(1, seed=0)
    fit = pp.fit_poisson(events, "x")
    slope = exponential_rate(events.xy[:, 0].mean(), 1)
    np.testing.assert_allclose(fit.coef, [np.log(len(events) * slope / np.expm1(slope)), slope], atol=1e-3)
    variance = 1 / slope**2 - 1 / (2 * np.sinh(slope / 2)) ** 2
    assert fit.stderr["x"] == pytest.approx((len(events) * variance) ** -0.5, rel=1e-3)
    assert fit.intensity().integral() == pytest.approx(len(events), rel=1e-3)
    shifted = pp.fit_poisson(events, "x + offset(2 * x + 900)")
    np.testing.assert_allclose(shifted.coef, fit.coef - [900, 2], atol=1e-6)


@pytest.fixture
def thin_line():
    random = np.random.default_rng(0)
    events = pp.PointPattern(
        np.column_stack([random.random(400), 0.5 + random.laplace(0, 0.03, 400)]), SQUARE
    )
    return events, "line", {"line": pp.distance_to(shapely.LineString([(0, 0.5), (1, 0.5)]))}


def test_the_grid_is_refined_for_a_steep_intensity(thin_line):
    fit = pp.fit_poisson(*thin_line)
    slope = exponential_rate(np.abs(fit.events.xy[:, 1] - 0.5).mean(), 0.5)
    assert fit.converged and fit.grid_shape[0] >= 512
    assert abs(fit.coef["line"] - slope) < 0.02 * fit.stderr["line"]


def test_a_grid_that_cannot_be_refined_enough_is_reported(thin_line, monkeypatch):
    monkeypatch.setattr(trend, "MAX_LEVEL", 1)
    with pytest.warns(pp.ConvergenceWarning, match="finest integration grid"):
        assert not pp.fit_poisson(*thin_line).converged


def test_the_composite_likelihood_matches_a_closed_form_on_a_square():
    (events,) = pp.Model(SQUARE, [6.5], family="lgcp", variance=1.5, scale=0.01).simulate(1, seed=1)
    fit = pp.fit_lgcp(events)
    distances = pdist(events.xy)[pdist(events.xy) <= fit.max_distance]

    def loss(logs):
        variance, scale = np.exp(logs)

        def ring(r):
            return r * (np.pi - 4 * r + r * r) * np.exp(variance * np.exp(-r / scale))

        return np.log(quad(ring, 0, fit.max_distance)[0]) - (variance * np.exp(-distances / scale)).mean()

    best = minimize(loss, np.log([1.5, 0.01]), method="Nelder-Mead", options={"xatol": 1e-6, "fatol": 1e-12})
    np.testing.assert_allclose([fit.variance, fit.scale], np.exp(best.x), rtol=1e-3)


def test_repeated_locations_from_rounding_barely_move_the_fit():
    (events,) = pp.Model(SQUARE, [6.5], family="lgcp", variance=1.0, scale=0.03).simulate(1, seed=1)
    with pytest.warns(pp.DataWarning, match="repeat a location"):
        rounded = pp.fit_lgcp(pp.PointPattern(events.xy.round(2), SQUARE))
    assert rounded.converged
    assert rounded.parameters == pytest.approx(pp.fit_lgcp(events).parameters, rel=0.15)


def test_no_clustering_is_a_boundary_and_not_an_estimate():
    (events,) = simulated_model().simulate(1, seed=1)
    covariates = {"fault": pp.distance_to(FAULT)}
    with pytest.warns(pp.ConvergenceWarning, match="No clustering"):
        fit = pp.fit_lgcp(events, "fault", covariates)
    assert (fit.status, fit.converged, fit.variance) == ("no clustering", False, 0) and np.isnan(fit.scale)
    np.testing.assert_allclose(fit.stderr, pp.fit_poisson(events, "fault", covariates).stderr, rtol=1e-3)
    assert len(fit.simulate(2, seed=0)) == 2 and "no clustering" in fit.summary()


def test_a_likelihood_without_a_maximum_is_reported():
    events = pp.PointPattern(np.random.default_rng(0).random((50, 2)) / 2, SQUARE)
    with pytest.warns(pp.ConvergenceWarning, match="no maximum"):
        assert not pp.fit_poisson(events, "I(x > 0.6)").converged


def test_selection_keeps_main_effects_and_tests_a_spline_whole():
    (events,) = pp.Model(SQUARE, [7.0, 0, 0, 6.0], "center(x) * center(y)").simulate(1, seed=0)
    assert pp.fit_poisson(events, "center(x) * center(y)", select="backward").dropped == []
    (flat,) = pp.Model(SQUARE, [6.0]).simulate(1, seed=0)
    assert pp.fit_poisson(flat, "bs(x, df=3)", select="backward").dropped == ["bs(x, df=3)"]


def test_the_models_k_is_the_integral_of_its_g():
    fit = simulated_fit()
    expected = quad(lambda r: 2 * np.pi * r * np.exp(fit.variance * np.exp(-r / fit.scale)), 0, 2)[0]
    assert fit.k_function([0, 2]) == pytest.approx([0, expected])
    half = fit.intervals()["upper"] - fit.coef
    np.testing.assert_allclose(half, 1.959964 * fit.stderr, rtol=1e-6)


def test_small_gaps_in_a_covariate_are_filled_with_a_warning():
    events = simulated_fit().events
    clear = pp.PointPattern(events.xy[events.xy[:, 0] < 9.7], events.window)
    with pytest.warns(pp.DataWarning, match="nearest value"):
        fit = pp.fit_poisson(clear, "z", {"z": lambda x, y: np.where(x < 9.7, y, np.nan)})
    np.testing.assert_allclose(fit.coef, pp.fit_poisson(clear, "y").coef, atol=2e-3)


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("falt", "Unknown term 'falt'.*Did you mean 'fault'"),
        ("flat", "'flat' is constant"),
        ("fault + x + twice", "'x', 'twice' are collinear"),
        ("holed", "'holed' is undefined at 1 of"),
        ("half", "'half' is undefined on"),
        ("log(x - 5)", "undefined"),
        ("broken", "'broken' failed"),
        ("shape", "distance_to"),
        ("fault +", "Cannot read"),
        ("fault - 1", "intercept"),
        ("n ~ fault", "right-hand side"),
    ],
)
def test_a_bad_trend_names_the_cause(formula, cause):
    events = simulated_fit().events
    covariates = {
        "fault": pp.distance_to(FAULT),
        "flat": lambda x, y: 3,
        "twice": lambda x, y: 2 * x + 1,
        "holed": lambda x, y: np.where(x == events.xy[4, 0], np.nan, x),
        "half": pp.Raster([[1, 2], [3, 4]], [1, 3], [2, 8]),
        "broken": lambda xy: xy,
        "shape": FAULT,
    }
    with pytest.raises(pp.InputError, match=cause):
        pp.fit_lgcp(events, formula, covariates)


@pytest.mark.parametrize(("xy", "cause"), [([], "No events"), ([[1, 1], [2, 2]], "Too few events")])
def test_too_few_events(xy, cause):
    with pytest.raises(pp.InputError, match=cause):
        pp.fit_lgcp(pp.PointPattern(xy, pp.Window(HOLED)))
