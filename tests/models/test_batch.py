import numpy as np
import pytest
from cases import FAULT, simulated_fit, simulated_model

import pointproc as pp

COVARIATES = {"fault": pp.distance_to(FAULT)}
LGCP = {"family": "lgcp", "variance": 1.0, "scale": 0.3}


def assert_same(member, single):
    np.testing.assert_allclose(member.coef, single.coef, rtol=1e-9)
    np.testing.assert_allclose(member.stderr, single.stderr, rtol=1e-6)
    assert member.parameters == pytest.approx(single.parameters, rel=1e-6) and member.status == single.status


@pytest.mark.parametrize("memory_mb", [1024, 1])
def test_members_of_any_size_and_region_equal_their_single_fits(memory_mb):
    patterns = simulated_fit().simulate(5, seed=1) + simulated_model(intercept=4.5, **LGCP).simulate(
        1, seed=1
    )
    patterns += simulated_model((0, 0, 12, 11), **LGCP).simulate(2, seed=1)
    seen = []
    fits = pp.fit_batch(
        patterns, "fault", COVARIATES, memory_mb=memory_mb, progress=lambda *done: seen.append(done)
    )
    for member, events in zip(fits, patterns, strict=True):
        assert_same(member, pp.fit_lgcp(events, "fault", COVARIATES))
    assert seen[-1] == (8, 8)


def test_one_pattern_under_many_formulas():
    events, formulas = simulated_fit().events, ["fault", "x + y", "fault + log(fault + 1)"]
    fits = pp.fit_batch(events, formulas, COVARIATES)
    for member, formula in zip(fits, formulas, strict=True):
        assert_same(member, pp.fit_lgcp(events, formula, COVARIATES))
    table = fits.to_frame()
    assert list(table.index) == formulas and table["x"].isna().tolist() == [True, False, True]


def test_bad_members_are_flagged_and_spoil_nothing():
    good = simulated_fit()
    window = good.window
    patterns = {
        "empty": pp.PointPattern([], window),
        "good": good.events,
        "few": pp.PointPattern(good.events.xy[:3], window),
        "poisson": simulated_model().simulate(1, seed=1)[0],
    }
    with pytest.warns(pp.ConvergenceWarning, match="3 of 4"):
        fits = pp.fit_batch(patterns, "fault", COVARIATES)
    assert list(fits.to_frame()["status"]) == ["failed", "converged", "failed", "no clustering"]
    assert_same(fits[1], good)
    assert "No events" in fits[0].summary() and "2 failed" in repr(fits)
    assert [label.get_text() for label in fits.plot().get_xticklabels()] == list(patterns)
    with pytest.raises(pp.InputError, match="No events"):
        fits[0].simulate()


def test_a_collinear_formula_fails_alone_but_an_unknown_term_is_an_error():
    events = simulated_fit().events
    with pytest.warns(pp.ConvergenceWarning, match="collinear"):
        fits = pp.fit_batch(events, ["x + I(2 * x)", "fault"], COVARIATES)
    assert [fit.status for fit in fits] == ["failed", "converged"]
    with pytest.raises(pp.InputError, match="Unknown term"):
        pp.fit_batch(events, ["fault", "trench"], COVARIATES)
