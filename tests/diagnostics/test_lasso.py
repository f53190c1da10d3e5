import numpy as np
import pytest
from numpy.testing import assert_allclose

import pointproc as pp
from pointproc._base.devices import own_settings
from pointproc._models.lasso.solver import Lasso

COVARIATES = {"twin": lambda x, y: x + 0.05 * np.sin(7 * y)}
FORMULA = "x + twin + y"


@pytest.mark.parametrize("seed", range(20))
def test_the_solver_meets_the_optimality_conditions(seed):
    generator = np.random.default_rng(seed)
    columns = generator.normal(size=300) + 10 ** generator.uniform(-3, 0) * generator.normal(size=(6, 300))
    design = np.vstack([np.ones(300), columns])
    totals = design @ generator.poisson(np.exp(columns[0] - 0.5 * columns[1]))
    penalty = np.r_[0, 10 ** generator.uniform(-3, 1.5, 6)]
    with own_settings():
        found = Lasso(design, np.ones(300), totals).fit(penalty, np.zeros(7))
    score, active = totals - design @ np.exp(found.coef @ design), found.coef != 0
    assert found.converged and (np.abs(score) <= penalty + 1e-5).all()
    assert_allclose(score[active], (penalty * np.sign(found.coef))[active], atol=1e-5)


@pytest.mark.parametrize("adaptive", [False, True])
def test_the_path_is_optimal_by_independent_integration(events, adaptive):
    lasso = pp.lasso_path(events, FORMULA, COVARIATES, adaptive=adaptive, n_penalties=20, resolution=128)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    x, y = (axis.ravel() for axis in np.meshgrid((nodes + 1) / 2, (nodes + 1) / 2))
    area = np.outer(weights, weights).ravel() / 4
    design, at_events = (np.array([x**0, x, COVARIATES["twin"](x, y), y]) for x, y in ((x, y), events.xy.T))
    spread = np.sqrt(np.diag(np.cov(design[1:], aweights=area, ddof=0)))
    size = np.abs(lasso.path.iloc[-1].to_numpy()[1:]) * spread if adaptive else 1.0
    for penalty, coef in zip(lasso.penalties, lasso.path.to_numpy(), strict=True):
        score = (at_events.sum(axis=1) - design @ (area * np.exp(coef @ design))) / len(events)
        slopes, bound = (score[1:] - design[1:] @ area * score[0]) / spread, penalty / size * np.ones(3)
        active = coef[1:] != 0
        assert abs(score[0]) < 1e-4 and (np.abs(slopes) <= bound * 1.001 + 2e-4).all()
        assert_allclose(slopes[active], (bound * np.sign(coef[1:]))[active], atol=2e-4, rtol=1e-3)
    assert not lasso.path.iloc[0, 1:].any() and lasso.path.iloc[1, 1:].any() and lasso.converged
    full = pp.fit_poisson(events, FORMULA, COVARIATES, resolution=128)
    assert_allclose(lasso.path.iloc[-1], full.coef, rtol=1e-6)
    best = np.log(full.predict(events.xy)).sum() - len(events)
    assert lasso.models["log_likelihood"].iloc[-1] == pytest.approx(best)
    assert len(lasso.selected) == 1 and lasso.fit.dropped == lasso.dropped
    assert list(lasso.coef.index[lasso.coef != 0]) == ["Intercept", *lasso.selected]
    assert lasso.plot().get_xscale() == "log" and "composite BIC" in repr(lasso)


def test_clustering_is_not_mistaken_for_signal(truth):
    right = {"lgcp": 0, "poisson": 0}
    for events in truth.simulate(12, seed=4):
        for family in right:
            formula = "x + y + I(sin(9 * y))"
            lasso = pp.lasso_path(events, formula, family=family, n_penalties=25, resolution=64)
            right[family] += lasso.selected == ["x"]
    assert right["lgcp"] >= 10 and right["poisson"] <= 7
    assert_allclose(lasso.models["effective_df"].iloc[[0, -1]], [1, 4])


def test_bad_input(events):
    for options, message in (
        ({"formula": "1"}, "at least one term"),
        ({"formula": "x", "criterion": "cv"}, "bic"),
    ):
        with pytest.raises(pp.InputError, match=message):
            pp.lasso_path(events, **options)
