import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import pointproc as pp

PLANE = pp.Window((-1e5, -1e5, 1e5, 1e5), unit_km=1)


def one_event(window, magnitude, xy=(0, 0)):
    marks = {"time": pd.to_datetime(["2000-01-01"], utc=True), "magnitude": [magnitude]}
    return pp.PointPattern([xy], window, marks=marks)


@pytest.fixture(scope="module")
def forecast(fit):
    return fit.forecast(365, nsim=300, seed=1)


def test_direct_aftershocks_follow_the_kernel(truth):
    # So weak a kernel and so large a parent leave hardly any second generation.
    model = pp.EtasModel(PLANE, truth | {"log10_mu": -30, "log10_k0": -5, "a": 4}, mc=3, max_magnitude=3.5)
    found = model.forecast(50, "2000-01-02", one_event(PLANE, 6.9), nsim=150, seed=1)
    spread, lags = np.exp(3.95), np.linspace(1, 51, 2000)
    running = integrate.cumulative_trapezoid(
        np.exp(-lags / 100) * (lags + 10**-2.5) ** -0.98, lags, initial=0
    )
    mean = 1e-5 * np.exp(4 * 3.95) * np.pi / 0.6 * spread**-0.6 * running[-1]
    assert found.counts().mean() == pytest.approx(mean, abs=4 * np.sqrt(mean / 150))
    events = found.catalogs()
    lag = (events.time - pd.Timestamp("2000", tz="UTC")) / pd.Timedelta(days=1)
    for uniform in (
        np.interp(lag, lags, running / running[-1]),
        (1 + (events.x**2 + events.y**2) / spread) ** -0.6,
        np.arctan2(events.y, events.x) / (2 * np.pi) + 0.5,
    ):
        assert stats.kstest(uniform, "uniform").pvalue > 0.005


def test_the_cascade_multiplies_the_background_as_the_branching_ratio_says(truth):
    values = truth | {"log10_mu": -9, "log10_tau": -1, "log10_k0": -1.8, "rho": 1.0}
    model = pp.EtasModel(PLANE, values, mc=3, max_magnitude=5)
    size, shares = np.arange(0.05, 2.1, 0.1), 10 ** -np.arange(0, 2.05, 0.1)
    in_time = integrate.quad(lambda t: np.exp(-10 * t) * (t + 10**-2.5) ** -0.98, 0, 5, points=[0.01])[0]
    ratio = 10**-1.8 * np.pi * np.average(np.exp(0.9 * size), weights=shares) * in_time
    assert model.branching_within(100) == pytest.approx(ratio, rel=1e-3)
    counts = model.forecast(50, 2000, nsim=30, seed=1).counts()
    assert counts.mean() == pytest.approx(40 * 50 / (1 - ratio), abs=4 * counts.std() / np.sqrt(30))


def test_residuals_pass_the_true_model_and_reject_others(model, truth, window, events):
    tests = [model.residuals(one, 1999, 2003) for one in model.simulate(20, seed=5, start=1999, end=2003)]
    for name in ("steadiness", "waits"):
        assert stats.kstest([test.p_values[name] for test in tests], "uniform").pvalue > 0.01
    wrong = pp.EtasModel(window, truth | {"log10_k0": -3.3}, mc=3).residuals(events, 1999)
    assert wrong.rejected and "too few events" in wrong.message and wrong.p_values["waits"] < 1e-3
    assert wrong.to_frame().expected.is_monotonic_increasing and wrong.plot().get_xlabel() == "Time (UTC)"


def test_chances_of_a_poisson_model_are_exact(truth, window):
    model = pp.EtasModel(window, truth | {"log10_k0": -20}, mc=3, max_magnitude=8)
    forecast, mean = model.forecast(100, 2000, nsim=500, seed=1), 10**-5.6 * window.area * 100
    for magnitude in (4, 5, 7.5):
        share = (10.0 ** (3 - magnitude) - 10**-5.1) / (1 - 10**-5.1)
        assert forecast.probability(magnitude) == pytest.approx(-np.expm1(-mean * share), rel=0.1)
    assert not forecast.counts(7.5).any()
    assert np.nanmedian(forecast.map().values) == pytest.approx(10**-5.6 * 100)


def test_the_map_the_table_and_the_catalogues_agree(forecast):
    table, catalogs = forecast.to_frame(), forecast.catalogs()
    assert forecast.map().integral() == pytest.approx(table.expected[0], rel=0.02)
    assert forecast.map(4).integral() == pytest.approx(table.set_index("magnitude").expected[4], rel=0.02)
    assert len(catalogs) == forecast.counts().sum() and table.probability.is_monotonic_decreasing
    assert catalogs.time.between(forecast.start, forecast.end).all()
    assert forecast.window.contains(catalogs[["x", "y"]]).all()
    assert "extrapolated" in repr(forecast) and "<table" in forecast._repr_html_()
    assert "Forecast" in forecast.plot().get_title() and "M ≥ 3" in forecast.plot_counts().get_xlabel()


def test_a_forecast_knows_only_the_past_and_its_seed(fit, events):
    earlier = events[(events.marks.time < "2005").to_numpy()]
    first, second = fit.forecast(30, 2005, nsim=9, seed=4), fit.forecast(30, 2005, earlier, nsim=5, seed=4)
    pd.testing.assert_frame_equal(first.catalogs().query("catalog < 5"), second.catalogs())
    assert not np.array_equal(first.counts(), fit.forecast(30, 2005, nsim=9, seed=5).counts())


def test_number_and_spatial_tests_hold_their_level_and_have_power(fit, forecast, events):
    others = fit.simulate(40, seed=9, start=forecast.start, end=forecast.end)
    p_values = pd.DataFrame([forecast.test(one, 24).p_values for one in others])
    assert ((p_values < 0.05).sum() <= 6).all() and p_values.mean().between(0.35, 0.65).all()
    quiet = forecast.test(events[:5], until=forecast.end)
    assert quiet.rejected and np.isnan(quiet.p_values["spatial"]) and "no spatial test" in repr(quiet)
    marks = others[0].marks
    moved = forecast.test(pp.PointPattern(np.tile((-100, 100), (len(marks), 1)), fit.window, marks=marks))
    assert moved.to_frame().loc["spatial", "p_value"] < 0.01 and moved.rejected


def test_an_explosive_model_is_refused_or_bounded(truth, window):
    model = pp.EtasModel(window, truth | {"log10_k0": -1.5}, mc=3)
    with pytest.raises(pp.InputError, match="explosive.*max_events"):
        model.simulate(start=2000, end=2005)
    with pytest.warns(pp.PointprocWarning) as heard:
        bounded = model.forecast(2000, 2000, nsim=3, seed=1, max_events=500)
    assert bounded.counts().tolist() == [500] * 3 and len(heard) == 2 and "3 of 3" in bounded.notes[1]


@pytest.mark.slow
def test_goodness_of_fit_takes_a_fit(fit, events, quiet_fit, model):
    assert not pp.goodness_of_fit(fit, nsim=99, seed=1).rejected
    hourly = events.marks.assign(time=events.marks.time.iloc[0] + pd.to_timedelta(range(len(events)), "h"))
    regular = quiet_fit(pp.PointPattern(events.xy, events.window, marks=hourly))
    assert (
        "short waits between events are rarer" in pp.goodness_of_fit(regular, nsim=99, seed=1).advice.lower()
    )
    with pytest.raises(pp.InputError, match="residuals"):
        pp.goodness_of_fit(model)


def test_a_forecast_refuses_a_subclass_with_its_own_simulate(truth, window):
    class Renamed(pp.EtasModel):
        pass

    class Thinned(pp.EtasModel):
        def simulate(self, nsim=1, seed=None, **options):
            return [events[::2] for events in super().simulate(nsim, seed, **options)]

    def counts(kind):
        return kind(window, truth, mc=3, max_magnitude=6.5).forecast(30, 2000, nsim=20, seed=1).counts()

    assert np.array_equal(counts(Renamed), counts(pp.EtasModel))
    with pytest.raises(pp.InputError, match="cannot use Thinned's own simulate"):
        counts(Thinned)


def test_bad_input_is_refused(model, fit, forecast, truth, window):
    for call, message in [
        (lambda: fit.forecast(0), "days must be a positive"),
        (lambda: fit.forecast(1e9), "at most"),
        (lambda: fit.forecast(1, nsim=0), "nsim must be"),
        (lambda: fit.forecast(1, max_magnitude=2), "above mc"),
        (lambda: model.forecast(1), "Give start"),
        (lambda: model.simulate(start=2000), "Give end"),
        (lambda: forecast.probability(2), "below mc"),
        (lambda: forecast.probability(9), "larger max_magnitude"),
        (lambda: pp.EtasModel(window, truth | {"rho": -1}, mc=3), "rho must be"),
        (lambda: pp.EtasModel(window, {"a": 1}, mc=3), "lacks log10_mu"),
        (lambda: pp.EtasModel(window, truth, "x", mc=3), "a number for each of: x"),
        (lambda: pp.EtasModel(window, truth | {"log10_mu": 0}, mc=3).forecast(365, 2000), "background alone"),
        (lambda: pp.risk_map(fit), "ETAS model has its own"),
    ]:
        with pytest.raises(pp.InputError, match=message):
            call()
