import numpy as np
import pytest
from cases import FAULT, simulated_fit, simulated_model
from scipy import stats

import pointproc as pp

COVARIATES = {"fault": pp.distance_to(FAULT)}


def test_a_poisson_bootstrap_agrees_with_the_exact_interval():
    (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [5.0]).simulate(1, seed=0)
    table = pp.bootstrap(pp.fit_poisson(events), 999, seed=1).to_frame()
    exact = stats.gamma(len(events) + 0.5).ppf([0.025, 0.975])
    np.testing.assert_allclose(np.exp(table.loc["Intercept", ["lower", "upper"]]), exact, rtol=0.02)


@pytest.mark.filterwarnings("ignore:.*refits did not converge")
def test_the_bootstrap_refits_the_fits_simulations_and_covers_the_truth():
    fit = simulated_fit()
    result = pp.bootstrap(fit, 59, seed=2)
    refit = pp.fit_lgcp(fit.simulate(8, seed=2)[7], "fault", COVARIATES)
    np.testing.assert_allclose(
        result.draws.iloc[7, :4].astype(float), [*refit.coef, refit.variance, refit.scale], 1e-6
    )
    table, truth = result.to_frame(), [3.0, -0.4, 1.0, 0.3]
    assert ((table["lower"] < truth) & (truth < table["upper"])).all() and (table["lower"].iloc[2:] > 0).all()
    np.testing.assert_allclose(table["stderr"].iloc[:2], fit.stderr, rtol=0.3)
    assert result.plot().get_xlabel() == "scale" and "variance" in repr(result)
    with pytest.raises(pp.InputError, match="needs 99 refits"):
        result.intervals(0.99)


@pytest.mark.filterwarnings("ignore::pointproc.ConvergenceWarning")
def test_the_bootstrap_refuses_a_fit_on_the_boundary():
    with pytest.raises(pp.InputError, match="No clustering"):
        pp.bootstrap(pp.fit_lgcp(simulated_model().simulate(1, seed=1)[0], "fault", COVARIATES))


@pytest.mark.parametrize(
    "truth",
    [{"family": "thomas", "kappa": 3.0, "scale": 0.1}, {"family": "lgcp", "variance": 2.0, "scale": 0.1}],
)
@pytest.mark.slow
def test_the_information_criterion_usually_picks_the_true_family(truth):
    winners = []
    for events in simulated_model(intercept=3.8, **truth).simulate(5, seed=1):
        table = pp.compare_families(
            events, "fault", COVARIATES, families=["poisson", "lgcp", "thomas"], nsim=10, seed=1
        )
        assert (table["penalty"].iloc[:2] > 2).all() and table["clic"].iloc[2] == table.loc[
            "poisson", "clic"
        ] == 0
        winners.append(table["delta"].idxmin())
    assert winners.count(truth["family"]) >= 3
