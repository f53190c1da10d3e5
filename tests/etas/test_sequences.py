"""Forecasts that learn from a sequence. The events are simulated unless a test says otherwise."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pointproc as pp
from pointproc._seismic.etas.forecasting import sequences
from pointproc._seismic.etas.forecasting.backtesting import _judged
from pointproc._seismic.etas.forecasting.chances import with_smaller_events

PLANE, ORIGIN = pp.Window((-400, -400, 400, 400), unit_km=1), pd.Timestamp("2000", tz="UTC")
pytestmark = pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")


@pytest.fixture(scope="module")
def lone_parents(truth):
    """Small events trigger almost nothing, so a sequence is its mainshock's direct aftershocks."""
    return pp.EtasModel(PLANE, truth | {"log10_k0": -8, "log10_mu": -12}, mc=3, max_magnitude=4.9)


def sequence(rng, size, days, magnitude=7.0, missed=False):
    """Omori's law with this constant, along a rupture that runs east. `missed` drops what a network would."""
    total = sequences.omori_count(days)
    lags = np.sort(sequences.omori_lag(rng.random(rng.poisson(size * total)) * total))
    sizes = np.minimum(np.round(2.95 + rng.exponential(1 / np.log(10), len(lags)), 1), 3.9 + 2.5 * missed)
    kept = (sizes >= magnitude - 4.5 - 0.75 * np.log10(lags)) | (not missed)
    xy = np.column_stack([rng.uniform(0, 60, len(lags)), rng.normal(0, 2, len(lags))])
    time = ORIGIN + pd.to_timedelta(np.r_[0, lags[kept]], "D")
    return pp.PointPattern(
        np.r_[[[0, 0]], xy[kept]], PLANE, marks={"time": time, "magnitude": np.r_[magnitude, sizes[kept]]}
    )


def test_the_forecast_follows_the_productivity_and_the_rupture(lone_parents):
    rng, later = np.random.default_rng(1), sequences.omori_count(8) - sequences.omori_count(1)
    for size in (8, 300):
        events = sequence(rng, size, 1, magnitude=6.8, missed=True)
        found = lone_parents.forecast(7, "2000-01-02", events, adaptive=True, nsim=300, seed=1)
        low, middle, high = np.quantile(found.counts(), [0.025, 0.5, 0.975])
        assert low < size * later < high and 0.5 < middle / (size * later) < 2
    places = found.catalogs()
    assert (places.y.abs() < 15).mean() > 0.9 and places.x.median() == pytest.approx(30, abs=5)
    assert found.map().integral() == pytest.approx(found.counts().mean(), rel=0.02)
    assert found.sequences.loc[0, "magnitude"] == 6.8 and "generic prior" in found.notes[0]
    assert "M 6.8" in found.plot_sequence().get_xlabel()
    assert lone_parents.forecast(7, "2000-01-02", events, nsim=20, seed=1).counts().max() < 5


def test_aftershocks_missed_in_the_first_hours_do_not_lower_the_forecast(lone_parents):
    events = sequence(np.random.default_rng(2), 200, 1 / 24, magnitude=7.2, missed=True)
    counts = lone_parents.forecast(1, "2000-01-01 01:00", events, adaptive=True, nsim=300, seed=1).counts()
    first_hour, first_day = 200 * sequences.omori_count(np.array([1, 25]) / 24)
    assert len(events) < 0.1 * first_hour and 0.5 < np.median(counts) / (first_day - first_hour) < 2


def test_a_steep_magnitude_law_does_not_cost_a_large_event_its_aftershocks(truth):
    model = pp.EtasModel(PLANE, truth | {"log10_mu": -12}, mc=3, b=2.5, max_magnitude=4.9)
    shock = pp.PointPattern([[0, 0]], PLANE, marks={"time": [ORIGIN], "magnitude": [4.2]})
    day, month, plain = (
        model.forecast(days, events=shock, adaptive=adaptive, nsim=3000, seed=1)
        for days, adaptive in ((1, True), (30, True), (30, False))
    )
    assert month.counts().mean() == pytest.approx(plain.counts().mean(), rel=0.25)
    first_day = month.catalogs().time < ORIGIN + pd.Timedelta(days=1)
    assert first_day.sum() / month.nsim == pytest.approx(day.counts().mean(), rel=0.25)


@pytest.mark.parametrize("seed", range(5))
def test_extrapolated_ranges_hold_the_spread_of_the_rate(seed):
    rng = np.random.default_rng(seed)
    rates = rng.gamma(4, 0.3 / 4, 1000)
    low, high = np.quantile(with_smaller_events(rng, rng.poisson(rates), 1000), [0.025, 0.975])
    assert ((low <= 1000 * rates) & (1000 * rates <= high)).mean() > 0.85


def test_ranks_are_uniform_for_sequences_from_the_prior(lone_parents):
    rng, law, ranks = (
        np.random.default_rng(3),
        sequences.SequenceLaw.generic(lone_parents._process.magnitudes),
        [],
    )
    for seed in range(60):
        logs = rng.multivariate_normal(law.log_size(np.array([3.05]))[0], law.event_covariance)
        edges = sequences.omori_count(sequences.SPANS.clip(max=8))
        span = np.repeat(np.arange(len(logs)), rng.poisson(np.exp(logs) * np.diff(edges)))
        lags = np.r_[0, np.sort(sequences.omori_lag(rng.uniform(edges[span], edges[span + 1])))]
        sizes = np.r_[6.0, np.round(2.95 + rng.exponential(1 / np.log(10), len(span)), 1).clip(max=3.9)]
        marks = {"time": ORIGIN + pd.to_timedelta(lags, "D"), "magnitude": sizes}
        events = pp.PointPattern(rng.normal(size=(len(lags), 2)), PLANE, marks=marks)
        counts = lone_parents.forecast(7, "2000-01-02", events, adaptive=True, nsim=100, seed=seed).counts()
        ranks.append(_judged(rng, counts, (lags >= 1).sum())[0])
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


def test_the_score_is_its_definition():
    counts = np.random.default_rng(1).poisson(4, 200)
    logs = np.log1p(counts)
    expected = np.abs(logs - np.log(8)).mean() - np.abs(logs[:, None] - logs).mean() / 2
    assert _judged(np.random.default_rng(1), counts, 7)[1] == pytest.approx(expected)


def test_a_part_of_a_forecast_and_smaller_magnitudes(fit):
    whole = fit.forecast(200, nsim=200, seed=1)
    near, places = whole.around((101, 0), 40), whole.catalogs()
    within = np.hypot(*(places[["x", "y"]].to_numpy() - fit.window.to_xy([101], [0])).T) <= 40
    assert near.counts().sum() == within.sum() < whole.counts().sum()
    assert near.map().integral() == pytest.approx(near.counts().mean(), rel=0.05)
    table = near.to_frame([2, 3, 4], extrapolate=True)
    assert table.extrapolated.tolist() == [True, False, False] and table.probability.is_monotonic_decreasing
    assert table.expected[0] == pytest.approx(table.expected[1] * 10**fit.b)
    assert table["lower"][0] < table.expected[0] < table["upper"][0]


def test_a_backtest_gives_the_forecasts_that_a_user_would_get(fit, events):
    test = pp.backtest_aftershocks(fit, magnitude=4.6, nsim=50, seed=5)
    row = test.to_frame().iloc[0]
    main = events.to_frame().iloc[(events.marks.time - row.time).abs().argmin()]
    own = fit.forecast(1, main.time + pd.Timedelta(hours=1), events, nsim=50, seed=5)
    near = own.around((main.longitude, main.latitude), float(sequences.zone_km(row.magnitude)))
    assert (
        near.to_frame([3]).loc[0, ["lower", "median", "upper"]].tolist()
        == row[["lower", "median", "upper"]].tolist()
    )
    assert near.test(events).to_frame().loc["number", "observed"] == row.observed
    assert "Reasenberg-Jones" in repr(test) and test.plot().get_xlabel() == "Events that happened"
    with pytest.raises(pp.InputError, match="lower magnitude"):
        pp.backtest_aftershocks(fit, magnitude=8)


@pytest.mark.slow
def test_the_real_nias_and_bengkulu_sequences_fall_within_their_forecasts():
    catalog, bounds = pp.read_catalog(pp.example_file("sumatra_usgs.csv.gz")), (95, -6, 109, 6)
    events = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat(bounds))
    fit = pp.fit_etas(events, mc=4.6, end="2004-12-01")
    table = pp.backtest_aftershocks(fit, magnitude=8.4, start=2005, nsim=500, seed=1).to_frame()
    assert table.time.dt.year.unique().tolist() == [2005, 2007]
    assert (
        table.observed.between(table.lower, table.upper).all()
        and table.score.mean() < table.baseline_score.mean()
    )
