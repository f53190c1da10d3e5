"""A fit that meets new events. All are simulated."""

import numpy as np
import pandas as pd
import pytest

import pointproc as pp


def with_marks(events, **columns):
    return pp.PointPattern(events.xy, events.window, marks=events.marks.assign(**columns))


def until(events, time):
    return events[(events.marks.time < time).to_numpy()]


def test_a_larger_event_than_the_fit_saw_raises_the_largest_magnitude(fit, events):
    so_far = until(events, "2010-06")
    so_far = with_marks(so_far, magnitude=np.r_[so_far.marks.magnitude[:-1], 7.2])
    for adaptive in (True, False):
        forecast = fit.forecast(1, events=so_far, nsim=50, seed=1, adaptive=adaptive)
        assert forecast.max_magnitude == 8.2 and forecast.probability(7.3) > 0
        assert "M 7.2, the largest on record" in forecast.notes[-1]


def test_a_forecast_from_before_the_record_says_so_and_names_its_largest_magnitude(fit):
    with pytest.warns(pp.DataWarning, match="No event is known from 1990"):
        forecast = fit.forecast(7, "1990", nsim=20, seed=1)
    assert f"M {fit.events.marks.magnitude.max():.3g}, the largest on record" in forecast.notes[-1]
    assert f"They end at M {fit.max_magnitude:.3g}" in forecast.notes[-1]


@pytest.mark.parametrize("seed", range(4))
def test_a_larger_event_is_never_likelier(fit, seed):
    forecast = fit.forecast(150, nsim=40, seed=seed, adaptive=False)
    assert (np.diff([forecast.probability(size) for size in np.arange(3, 6.2, 0.1)]) <= 0).all()


def test_rounded_times_are_spread_wherever_they_are_read(events, quiet_fit):
    dated = with_marks(events, time=events.marks.time.dt.floor("D"))
    fit = quiet_fit(dated)
    np.testing.assert_allclose(fit.residuals(dated).transformed, fit.residuals().transformed)
    assert fit.residuals(dated, as_given=True).p_values["waits"] < 1e-3 < fit.residuals().p_values["waits"]
    # An event of the forecast's first day was spread over that day, and is still known.
    noon = dated.marks.time.iloc[500] + pd.Timedelta(hours=1)
    assert len(fit.forecast(1, noon, nsim=1)._history.row) == (dated.marks.time < noon).sum()


def test_unseen_time_is_warned_of(fit, events):
    so_far = until(events, "2010-06")
    with pytest.warns(pp.DataWarning, match="No event is known"):
        late = fit.forecast(1, so_far.marks.time.max() + pd.Timedelta(days=7), so_far, nsim=2)
    assert "counts as quiet" in str(late.notes) and "quiet" not in str(
        fit.forecast(1, "2010-06-01", events, nsim=2).notes
    )
    with pytest.warns(pp.DataWarning, match="outside the events' own span"):
        fit.residuals(events, 2005, 2020)
    with pytest.warns(pp.PointprocWarning) as heard:
        pp.fit_etas(events, mc=3, start=1900, end=2100, background="trend")
    assert sum("outside the events' own span" in str(one.message) for one in heard) == 2


def test_a_forecast_is_tested_only_where_there_is_a_record(fit, events, quiet_fit):
    forecast = fit.forecast(365, 2010, nsim=100, seed=1)
    with pytest.raises(pp.InputError, match="until="):
        forecast.test(until(events, "2010"))
    with pytest.warns(pp.DataWarning, match="only 2010-01-01 to 2010-0"):
        assert not forecast.test(until(events, "2010-04")).rejected
    assert forecast.test(until(events, "2010"), until=2011).rejected
    gappy = events[~events.marks.time.between("2010-02-01", "2010-12-01").to_numpy()]
    declared = quiet_fit(gappy, end=2010, gaps=[("2010-02-01", "2010-12-01")]).forecast(365, nsim=100, seed=1)
    assert forecast.test(gappy).p_values["number"] < 0.025 < declared.test(gappy).p_values["number"]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
def test_the_verdict_cuts_other_events_as_the_fit_does(model, events, covariates, quiet_fit):
    fit = quiet_fit(events, "fault", covariates, mc=3.3, start=2002)
    assert pp.goodness_of_fit(fit, 39, 1, events=events).p_value == pp.goodness_of_fit(fit, 39, 1).p_value
    (later,) = model.simulate(seed=3, start=2030, end=2034)
    assert not pp.goodness_of_fit(fit, 99, 1, events=later).rejected
    with pytest.raises(pp.InputError, match="formula of fit_etas"):
        pp.goodness_of_fit(fit, 19, covariates=covariates)
    with pytest.raises(pp.InputError, match="fit ETAS again"):
        pp.goodness_of_fit(fit, 19, two_stage=True)
