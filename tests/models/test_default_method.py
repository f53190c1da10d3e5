import numpy as np
import pytest

import pointproc as pp

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
SQUARE = pp.Window((0, 0, 1, 1))


@pytest.fixture(scope="module")
def small():
    return pp.Model(SQUARE, [np.log(100)], family="lgcp", variance=1.0, scale=0.1).simulate(20, seed=1)


def test_it_holds_where_the_composite_likelihood_is_flat(small):
    # The true error of the intercept is 0.24.
    sound = {
        method: [fit.converged and fit.stderr.iloc[0] < 0.72 for fit in pp.fit_batch(small, method=method)]
        for method in ("auto", "composite")
    }
    assert sum(sound["auto"]) >= 17 and sum(sound["composite"]) <= 12


def test_it_says_when_it_turned_and_equals_the_method_that_it_names(small):
    fits = pp.fit_batch(small[:8])
    assert {fit.method for fit in fits} >= {"contrast"}
    for fit in fits:
        assert any("too flat" in note for note in fit.notes) == (fit.method != "composite")
        named = pp.fit_lgcp(fit.events, method=fit.method)
        assert fit.parameters == pytest.approx(named.parameters, rel=1e-6, nan_ok=True)
    with pytest.warns(pp.DataWarning, match="too flat.*minimum contrast"):
        pp.fit_lgcp(next(fit.events for fit in fits if fit.method == "contrast"))


def test_poisson_events_seldom_seem_clustered():
    fits = pp.fit_batch(pp.Model(SQUARE, [5.0]).simulate(20, seed=1))
    assert sum(fit.status == "no clustering" for fit in fits) >= 15


def test_a_window_of_few_patches_is_called_too_small():
    def warned(scale):
        patterns = pp.Model(SQUARE, [6.0], family="lgcp", variance=1.0, scale=scale).simulate(10, seed=1)
        return sum("window is too small" in " ".join(fit.notes) for fit in pp.fit_batch(patterns))

    assert warned(0.2) >= 8 and warned(0.015) == 0
