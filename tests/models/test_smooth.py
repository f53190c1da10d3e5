import numpy as np
import pandas as pd
import pytest
import shapely
from cases import reference_case
from scipy.interpolate import CubicSpline
from scipy.optimize import minimize

import pointproc as pp
from pointproc._models.fit import fitted_process
from pointproc._spatial.formula import evaluate_formula
from pointproc._spatial.formula.splines import SplineBasis

WINDOW = pp.Window((0, 0, 1000, 1000), unit_km=1)
TRENCH = {"trench": pp.distance_to(shapely.LineString([(0, 0), (0, 1000)]))}


def arc(distance):
    """A belt 120 km from the trench, and a rate that falls 3,000-fold over the 1,000 km."""
    return 1.5 * np.exp(-(((distance - 120) / 60) ** 2)) - distance / 125


@pytest.fixture(scope="module")
def fit():
    (events,) = pp.Model(WINDOW, [-4.5, 1.0], "arc", {"arc": lambda x, y: arc(x)}).simulate(1, seed=1)
    return pp.fit_poisson(events, "smooth(trench)", TRENCH)


def test_the_basis_is_a_natural_spline_and_its_penalty_the_integral():
    basis = SplineBasis("smooth(z)", np.linspace(0, 1, 500), 6, is_distance=True)
    coef, knots = np.random.default_rng(0).normal(size=6 - 1), np.geomspace(0.05, 1.05, 6) - 0.05
    spline, z = CubicSpline(knots, coef @ basis(knots), bc_type="natural"), (np.arange(10**5) + 0.5) / 10**5
    np.testing.assert_allclose(coef @ basis(z), spline(z), atol=1e-9)
    spacing = np.diff(knots)[np.searchsorted(knots, z) - 1]
    assert coef**2 @ basis.roughness == pytest.approx((spacing**3 * spline(z, 2) ** 2).mean(), rel=1e-3)
    assert np.diff(coef @ basis(np.array([1.0, 2, 3])), 2) == pytest.approx(0, abs=1e-7)


def test_the_fit_maximises_the_penalised_likelihood(fit):
    process, x = fitted_process(fit), np.arange(0.25, 1000, 0.5)
    trend, penalty = process.trend, process.trend.penalty(process.estimate.penalties)[:10, :10]
    line = trend.whitened(trend.at(np.column_stack([x, x])).matrix)[:10]
    totals = trend.whitened(trend.at(fit.events.xy).matrix)[:10].sum(axis=1)

    def loss(coef):
        mass = 500 * np.exp(coef @ line)
        return mass.sum() - totals @ coef + coef @ penalty @ coef / 2, line @ mass - totals + penalty @ coef

    best = minimize(loss, np.r_[-7, np.zeros(9)], jac=True, method="BFGS").x
    assert (np.abs(trend.unwhiten[:, :10] @ best - fit.coef) < 0.1 * fit.stderr).all()


def test_the_effect_curve_recovers_the_truth(fit):
    curve = fit.effect("trench", level=0.999)
    truth = np.exp(arc(curve.values) - arc(fit.events.xy[:, 0]).mean())
    assert fit.converged and ((curve.lower < truth) & (truth < curve.upper)).mean() > 0.9
    assert np.abs(np.log(curve.ratio / truth))[curve.values < 400].max() < 0.4
    assert list(curve.to_frame()) == ["value", "ratio", "lower", "upper"] and list(fit.effects()) == [
        "trench"
    ]
    assert curve.plot().get_xlabel() == "Distance to trench (km)"
    assert 4 < fit.term_tests().loc["smooth(trench)", "df"] < 9
    assert "[1]" not in fit.summary() + repr(fit) and fit.rate_ratios().empty
    with pytest.raises(pp.InputError, match="no covariate 'fault'.*trench"):
        fit.effect("fault")


def test_the_effect_of_a_plain_term_is_its_interval(fit):
    plain = pp.fit_poisson(fit.events, "trench", TRENCH)
    curve, (lower, upper) = plain.effect("trench"), plain.intervals().loc["trench"]
    step = curve.values[-1] - fit.events.xy[:, 0].mean()
    np.testing.assert_allclose([curve.lower[-1], curve.upper[-1]], np.exp([lower * step, upper * step]))


def test_clustering_is_not_taken_for_bends():
    patterns = pp.Model(
        WINDOW, [-6.0, -0.002], "trench", TRENCH, family="lgcp", variance=1.5, scale=15
    ).simulate(6, seed=1)
    freedom = {
        family: [
            fit.term_tests()["df"].iloc[0]
            for fit in pp.fit_batch(patterns, "smooth(trench)", TRENCH, family=family)
        ]
        for family in ("poisson", "lgcp")
    }
    assert np.median(freedom["lgcp"]) < 2 and np.median(freedom["poisson"]) > 4


def test_a_batch_and_a_saved_fit_equal_the_single_fit(fit, tmp_path):
    batch = pp.fit_batch([fit.events, *fit.simulate(1, seed=1)], "smooth(trench)", TRENCH, family="poisson")
    np.testing.assert_allclose(batch[0].to_frame(), fit.to_frame(), rtol=1e-6)
    fit.save(tmp_path / "smooth.ppfit")
    loaded = pp.load_fit(tmp_path / "smooth.ppfit")
    assert (loaded.summary(), loaded.aic) == (fit.summary(), fit.aic)


@pytest.mark.slow
def test_the_bootstrap_gives_bends_intervals_of_their_own_size():
    (events,) = pp.Model(WINDOW, [-6.5, -0.002], "trench", TRENCH).simulate(1, seed=1)
    table = pp.bootstrap(pp.fit_poisson(events, "smooth(trench, k=4)", TRENCH), 39, seed=1).to_frame()
    assert (table["upper"] - table["lower"] < 10 * (table["stderr"] + table["bias"].abs())).all()


def test_selection_drops_a_needless_smooth_term(fit):
    chosen = pp.fit_poisson(fit.events, "smooth(trench) + smooth(sqrt(y), k=4)", TRENCH, select="backward")
    assert chosen.dropped == ["smooth(sqrt(y), k=4)"]


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("smooth(x):y", "stands alone"),
        ("y:smooth(x)", "stands alone"),
        ("smooth(x):smooth(y)", "stands alone"),
        ("smooth(x, y)", "one covariate"),
        ("smooth()", "one covariate"),
        ("exp(smooth(x))", "stands alone"),
        ("smooth(x, df=4)", "k=12"),
        ("smooth(x, k=1000)", "from 4 to 30"),
        ("smooth(x > 500)", "at least 4 values"),
        ("smooth(bs(x, df=4))", "one column"),
        ("smooth(C(floor(x / 100)))", "one column"),
        ("x + smooth(x)", "collinear"),
        ("smooth(falt)", "Unknown term"),
    ],
)
def test_a_bad_smooth_term_names_the_cause(fit, formula, cause):
    with pytest.raises(pp.InputError, match=cause):
        pp.fit_poisson(fit.events, formula)


def test_the_lasso_and_count_models_refuse_it(fit):
    with pytest.raises(pp.InputError, match="penalty of its own"):
        pp.lasso_path(fit.events, "smooth(x) + y")
    with pytest.raises(pp.InputError, match="spline of fixed size"):
        evaluate_formula("smooth(z)", pd.DataFrame({"z": np.arange(20.0)}))


@pytest.mark.slow
def test_sumatra_converges_with_two_scales(shared):
    events, _, covariates, _ = reference_case(shared, "sumatra")
    with pytest.warns(pp.DataWarning, match="too small"):
        fit = pp.fit_lgcp(events, "smooth(fault) + smooth(subduction)", covariates, covariance="two-scale")
    assert fit.converged and fit.scale < 0.5 < 1 < fit.parameters["broad_scale"]
