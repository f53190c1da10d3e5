import numpy as np
import pandas as pd
import pytest
from cases import FAULT, reference_case, simulated_fit, simulated_model
from scipy.stats import rankdata

import pointproc as pp
from pointproc._checks.envelopes import monte_carlo
from pointproc._checks.envelopes.monte_carlo import adjust
from pointproc._checks.envelopes.ranks import rank_curves
from pointproc._checks.envelopes.rounding import find_rounding


@pytest.mark.parametrize("seed", range(4))
def test_ranks_match_a_direct_ordering(seed):
    curves = np.random.default_rng(seed).integers(0, 300 if seed else 4, (300, 6)).astype(float)
    ranks = rankdata(curves, axis=0)
    depths = [tuple(row) for row in np.sort(np.minimum(ranks, len(curves) + 1 - ranks), axis=1)]
    assert list(rank_curves(curves).as_extreme) == [sum(other <= own for other in depths) for own in depths]


@pytest.mark.slow
def test_the_global_test_rejects_one_in_twenty_under_a_known_model():
    # Any simulation can play the data, so each run of 20 curves is one test.
    model = simulated_model(intercept=1.8, family="lgcp", variance=1.0, scale=0.4)
    curves = pp.envelope(model, 1900, seed=1, events=model.simulate(1, seed=0)[0]).simulated
    radii = pp.k_function(model.simulate(1, seed=0)[0]).r
    data = [pp.k_function(events, r=radii).k for events in model.simulate(400, seed=2)]
    tests = [np.vstack([curve, curves[19 * (i % 100) :][:19]]) for i, curve in enumerate(data)]
    assert 0.02 <= np.mean([rank_curves(test).p_value <= 0.05 for test in tests]) <= 0.085


@pytest.mark.parametrize("statistic", ["K", "L", "pcf", "G", "F", "J"])
@pytest.mark.slow
def test_a_poisson_fit_to_clustered_events_is_rejected(statistic):
    poisson = pp.fit_poisson(simulated_fit().events, "fault", {"fault": pp.distance_to(FAULT)})
    check = pp.envelope(poisson, 39, seed=1, statistic=statistic)
    assert check.rejected and len(check.outside) and check.outside_ranges[0][0] == check.outside[0]
    assert check.to_frame()["outside"].sum() == len(check.outside) and "rejected" in repr(check)


@pytest.mark.slow
def test_a_poisson_fit_to_sumatra_is_rejected(shared):
    events, formula, covariates, _ = reference_case(shared, "sumatra")
    check = pp.envelope(pp.fit_poisson(events, formula, covariates), seed=1)
    assert check.rejected and check.nsim == 500 and "0.01°" in check.notes[-1]


@pytest.mark.parametrize("intensity", [None, "constant", "fit"])
def test_data_and_simulations_get_the_k_that_users_call(intensity):
    fit = simulated_fit()
    check = pp.envelope(fit, 19, seed=4, intensity=intensity)
    for events, curve in ((fit.events, check.observed), (fit.simulate(19, seed=4)[17], check.simulated[17])):
        given = (
            pp.fit_poisson(events, "fault", {"fault": pp.distance_to(FAULT)})
            if intensity == "fit"
            else intensity
        )
        np.testing.assert_allclose(curve, pp.k_function(events, given, check.r).k, rtol=1e-9)
    assert check.rejected == bool(len(check.outside))
    assert len(check.plot().get_legend().texts) >= 4


def test_the_result_does_not_depend_on_chunks(monkeypatch):
    whole = pp.envelope(simulated_fit(), 21, seed=1)
    monkeypatch.setattr(monte_carlo, "_CHUNK", 3)
    np.testing.assert_array_equal(pp.envelope(simulated_fit(), 21, seed=1).simulated, whole.simulated)


def test_rounded_data_are_compared_with_rounded_simulations():
    window = pp.Window.from_lonlat((100, 0, 102, 2))
    model = pp.Model(window, [-3.2])
    lonlat = window.to_lonlat(model.simulate(1, seed=1)[0].xy).round(2)
    catalog = pd.DataFrame(lonlat, columns=["longitude", "latitude"])
    events = pp.PointPattern.from_catalog(catalog, window, duplicates="drop")
    unlike, alike = (
        pp.envelope(model, 39, 1, events=events, match_rounding=match) for match in (False, True)
    )
    assert unlike.observed[8] == 0 < unlike.simulated[:, 8].min() and alike.simulated[:, 8].max() == 0
    assert not alike.rejected
    lattice = pp.PointPattern([(x, y) for x in range(30) for y in range(30)], pp.Window((0, 0, 29, 29)))
    assert find_rounding(lattice, 0.01) is None and find_rounding(simulated_fit().events, 1e-9) is None


def test_the_two_stage_adjustment_restores_the_size_of_a_conservative_test():
    random, rejections = np.random.default_rng(0), []
    for seed in range(1000):
        # The data, and every refit, lie nearer the middle than simulations do.
        stages = random.normal(size=(20, 20, 1)) * np.r_[0.5, np.ones(19)][:, None]
        stages = np.abs(stages)
        ranks = (stages[:, :1] <= stages).sum(axis=1).ravel()
        ranking = type("Ranking", (), {"as_extreme": ranks[:1]})
        p_value, excluded = adjust(ranking, list(ranks[1:]), 0.05, seed)
        assert (p_value <= 0.05) == (ranks[0] <= excluded)
        rejections.append((ranks[0] == 1, p_value <= 0.05))
    plain, adjusted = np.mean(rejections, axis=0)
    assert plain < 0.01 and 0.03 < adjusted < 0.07


def test_the_two_stage_test_rejects_a_wrong_model_and_agrees_with_its_band():
    poisson = pp.fit_poisson(simulated_fit().events, "fault", {"fault": pp.distance_to(FAULT)})
    check = pp.envelope(poisson, 19, seed=1, two_stage=True, refits=19, alpha=0.2)
    assert check.rejected and len(check.outside) and check.refits == 19


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"nsim": 0}, "nsim"),
        ({"nsim": 10**7}, "100,000"),
        ({"statistic": "k"}, "Unknown statistic"),
        ({"r": [50, 60]}, "undefined at every distance"),
        ({"statistic": "G", "intensity": "kernel"}, "no intensity"),
        ({"client": "localhost"}, "Client"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(pp.InputError, match=cause):
        pp.envelope(simulated_fit(), **{"nsim": 19} | options)
