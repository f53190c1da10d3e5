import warnings

import numpy as np
import pytest
from cases import FAULT, reference_case, simulated_fit

import pointproc as pp
from pointproc._checks.search.ladder import default_formulas
from pointproc._spatial.factors import PolygonFactor

SQUARE = pp.Window((0, 0, 1, 1))
COVARIATES = {"fault": pp.distance_to(FAULT)}


def test_the_simplest_model_that_passes_is_the_true_one():
    events, seen = simulated_fit().events, []
    search = pp.search_models(
        events, COVARIATES, seed=1, formulas=["fault", "1"], nsim=59, progress=lambda *step: seen.append(step)
    )
    table = search.to_frame()
    assert search.passed and (search.best.family, search.best.formula) == ("lgcp", "fault")
    assert table["parameters"].is_monotonic_increasing and table["best"].tolist() == [False] * 3 + [True]
    assert table["outcome"][2] in ("incomplete", "rejected")
    assert table["nsim"].tolist()[:2] == [39, 39] and seen[-1] == (6, 6)
    assert search.best.coef.equals(simulated_fit().coef) and "optimistic" in repr(search)
    again = pp.goodness_of_fit(search.best, 59, seed=1)
    assert again.to_frame().equals(search.verdict.to_frame())


def test_a_search_says_when_nothing_passes():
    with pytest.warns(pp.PointprocWarning, match="No model passes"):
        search = pp.search_models(
            simulated_fit().events,
            COVARIATES,
            1,
            formulas=["1", "fault", "I(0 * x)"],
            families=["poisson"],
            nsim=49,
        )
    assert not search.passed and search.verdict.nsim == 39 and repr(search).startswith("No model passes")
    assert search.to_frame()["outcome"].tolist() == ["rejected", "rejected", "not tested"]


@pytest.mark.slow
def test_an_exhaustive_search_goes_on_and_keeps_the_simplest():
    (events,) = pp.Model(SQUARE, [3.5, 3.0], "x").simulate(seed=1)
    options = {"formulas": ["x", "x + y"], "families": ["poisson"], "nsim": 19, "exhaustive": True}
    search = pp.search_models(events, seed=1, **options)
    assert search.best.formula == "x" and len(search.to_frame()) == 2


def test_the_default_trends_quote_names_and_leave_factors_straight():
    rock = PolygonFactor.__new__(PolygonFactor)
    lookups = {"how far": np.sum, "rock": rock}
    assert default_formulas(lookups)[1:3] == ["`how far` + rock", "smooth(`how far`) + rock"]
    assert default_formulas({}) == ["1", "x + y", "smooth(x) + smooth(y)"]


@pytest.mark.slow
def test_a_sumatra_model_passes_on_a_fresh_seed(shared):
    events, _, covariates, _ = reference_case(shared, "sumatra")
    search = pp.search_models(events, covariates, seed=1, nsim=199)
    assert search.passed and not pp.goodness_of_fit(search.best, 199, seed=77).rejected


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nsim": 9}, "every model would pass"),
        ({"families": ["lgpc"]}, "Did you mean"),
        ({"formulas": []}, "list of one or more"),
        ({"formulas": ["depth"]}, "depth"),
        ({"exhaustive": "no"}, "True or False"),
    ],
)
def test_bad_input_names_the_cause(options, cause):
    with pytest.raises(pp.InputError, match=cause):
        pp.search_models(simulated_fit().events, COVARIATES, **options)


def test_a_rejected_fit_is_not_tried_again_and_rules_out_poisson_if_it_clusters():
    own = simulated_fit()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "No model passes")
        search = pp.search_models(own.events, COVARIATES, 1, formulas=["fault"], nsim=19, rejected=own)
    assert search.to_frame()["family"].tolist() == ["lgcp-two-scale"]
    assert search.skipped == ["Poisson models were not tried, since the events cluster."]
    assert "optimistic" in search.notes[0]


def test_a_verdict_on_one_statistic_is_its_envelope_test():
    options = {"nsim": 19, "seed": 1, "statistic": "L", "intensity": "fit", "r": np.linspace(0, 0.1, 21)}
    (events,) = pp.Model(SQUARE, [4.5, 1.0], "x").simulate(seed=1)
    fit = pp.fit_poisson(events, "x")
    verdict, alone = pp.goodness_of_fit(fit, **options), pp.envelope(fit, **options)
    assert verdict.p_value == alone.p_value and verdict.envelope("L").to_frame().equals(alone.to_frame())
