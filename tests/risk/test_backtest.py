import json
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import bmkg, sumatra_covariates
from scipy import stats

import pointproc as pp
from pointproc import backtest_split as default_split
from pointproc._seismic.risk.baselines import Smoother
from pointproc._seismic.risk.rate_tests import RateTests, dispersion_of
from pointproc._spatial.covariates import map_cells


@pytest.fixture(scope="module")
def result(events):
    return pp.backtest(events, 2014, resolution=128)


def test_gains_are_mean_log_ratios(result, events):
    later, table = events.xy[events.marks["time"].dt.year >= 2014], result.to_frame()
    assert (result.n_train, result.n_test) == (len(events) - len(later), len(later))
    for name, raster in result.maps.items():
        gains = np.log(raster(later) * events.window.area / raster.integral())
        assert table.loc[name, "gain"] == pytest.approx(gains.mean(), abs=1e-9)
    # These times are independent, so the interval is about the ordinary one.
    half = table.loc["risk map", "upper"] - table.loc["risk map", "gain"]
    assert half == pytest.approx(2.13 * gains.std() / len(later) ** 0.5, rel=0.45)
    assert table["gain"].drop("risk map").idxmax() == "posterior" and table.loc["trend", "lead_lower"] > 0


def test_concentration_curves(result):
    curves = result.concentration()
    assert curves["uniform"].to_numpy() == pytest.approx(curves.index, abs=1e-6)
    assert (curves.diff().dropna() >= 0).all(axis=None) and curves.iloc[-1].to_numpy() == pytest.approx(1)
    assert curves["posterior"].iloc[100] > 0.45 and len(result.plot().lines) == 6


def test_no_map_depends_on_the_later_events(result, catalog, events):
    later = catalog["time"].dt.year >= 2014
    moved = catalog.assign(longitude=catalog["longitude"].where(~later, 43 - catalog["longitude"]))
    other = pp.backtest(pp.PointPattern.from_catalog(moved, events.window), "2014-01-01", resolution=128)
    for name, raster in result.maps.items():
        np.testing.assert_array_equal(other.maps[name].values, raster.values)


def test_kernels_match_direct_sums():
    cells = map_cells(pp.Window((0, 0, 1, 1)), 64)
    xy = cells.xy[np.random.default_rng(0).choice(64**2, 60, replace=False)]
    squared = ((cells.xy[:, None] - xy) ** 2).sum(axis=2)
    width = np.sort(np.linalg.norm(xy[:, None] - xy, axis=2))[:, 3]
    for found, direct, tolerance in [
        (Smoother(cells).gaussian(xy, 0.1), np.exp(-squared / 0.02), 1e-3),
        (Smoother(cells).adaptive(xy, 3), width / (squared + width**2) ** 1.5, 0.05),
    ]:
        assert found.ravel() == pytest.approx(direct.sum(axis=1) / direct.sum(axis=1).mean(), rel=tolerance)


def test_bad_input(events):
    undated = events.marks.assign(time=events.marks["time"].where(events.marks.index > 0, pd.NaT))
    for pattern, split, message in [
        (events, 2030, "Choose a date"),
        (events, "soon", "year or a date"),
        (pp.PointPattern(events.xy, events.window), 2010, "times"),
        (pp.PointPattern(events.xy, events.window, marks=undated), 2010, "no time"),
    ]:
        with pytest.raises(pp.InputError, match=message):
            pp.backtest(pattern, split)


@pytest.mark.slow
def test_the_default_map_beats_the_best_kernel_on_sumatra(shared):
    reference = json.loads((shared / "reference/forecast.json").read_text())["sumatra"]
    catalog = pp.select_events(bmkg(shared), start=2009, min_magnitude=4, region=reference["bounds"])
    events = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat(reference["bounds"]))
    with warnings.catch_warnings(action="ignore", category=pp.DataWarning):
        result = pp.backtest(events, 2019, "fault + subduction", sumatra_covariates())
    gain = result.to_frame()["gain"]
    assert (result.n_train, result.n_test) == (reference["n_train"], reference["n_test"])
    assert gain["trend"] == pytest.approx(reference["trend_only"], abs=0.005)
    best = max(reference["best_adaptive_kernel"], gain["adaptive kernel"])
    assert min(gain["posterior"], gain["risk map"]) > best


def test_the_scored_map_is_the_default_risk_map(result):
    risk = pp.risk_map(result.fit, resolution=128)
    np.testing.assert_allclose(risk.intensity.values, result.maps["risk map"].values)
    assert result.weights == risk.weights and "risk map" in result._repr_html_()


def test_a_steady_catalogue_passes_and_a_changed_one_fails(result, catalog, events):
    number = result.tests().loc["number"]
    assert not result.tests()["rejected"].any() and "magnitude" in repr(result)
    assert number["lower"] < number["observed"] < number["upper"]
    later = catalog["time"].dt.year >= 2014
    louder = catalog.assign(
        magnitude=catalog["magnitude"].where(~later, (2 * catalog["magnitude"] - 4).round(1))
    )
    changed = pp.PointPattern.from_catalog(louder[~later | (catalog.index % 2 == 0)], events.window)
    tests = pp.backtest(changed, 2014, mc=4.0, family="poisson", resolution=16).tests()
    assert tests["rejected"].all()
    assert tests.loc["number", "expected"] == pytest.approx((~later).sum() * 6 / 14, rel=0.02)


def test_within_and_duration_set_the_two_periods(catalog, events):
    test = pp.backtest(events, 2010, within=2, duration=5, mc=4.0, family="poisson", resolution=16)
    assert test.n_test == pytest.approx(catalog["time"].dt.year.isin([2010, 2011]).sum(), abs=1)
    assert test.tests().loc["number", "expected"] == pytest.approx(test.n_train * 2 / 5, rel=0.02)


def test_the_number_test_is_poisson_for_a_known_rate_of_independent_events():
    law = pp.GutenbergRichter.from_parameters(5.0, 1.0, 4.0, kind="annual")
    row = RateTests(law, 4.0, None, np.full(43, 4.0), 3.0, 1.0).to_frame(0.95).loc["number"]
    assert (row["lower"], row["upper"]) == stats.poisson.interval(0.95, 30)
    assert row["p_value"] == pytest.approx(2 * stats.poisson.sf(42, 30), rel=1e-3)


def test_the_tests_keep_their_size_on_clustered_events():
    generator, rejected = np.random.default_rng(0), []
    for _ in range(100):
        starts = generator.uniform(0, 16, generator.poisson(200))
        years = np.repeat(starts, generator.geometric(0.2, len(starts)))
        sizes = (3.95 + generator.exponential(1 / np.log(10), len(years))).round(1)
        law = pp.gutenberg_richter(sizes[years < 12], 4.0, duration=12)
        tests = RateTests(law, 4.0, None, sizes[years >= 12], 4.0, dispersion_of(years[years < 12]))
        rejected.append(tests.to_frame(0.9)["rejected"])
    assert np.mean(rejected, axis=0) == pytest.approx([0.1, 0.1], abs=0.075)


def test_the_default_split_leaves_events_on_both_sides(catalog):
    assert (
        default_split(catalog["time"]).year in (2014, 2015) and default_split(catalog["time"]).dayofyear == 1
    )
    swarm = pd.Timestamp("2030-03-01", tz="UTC") + pd.to_timedelta(np.arange(5000), "s")
    times = pd.concat([catalog["time"], pd.Series(swarm)])
    assert 0.45 <= (times < default_split(times)).mean() <= 0.9


def test_events_without_magnitudes_are_scored_but_not_counted(events):
    bare = pp.PointPattern(events.xy, events.window, marks=events.marks[["time"]])
    test = pp.backtest(bare, family="poisson", resolution=16)
    assert test.tests().empty and "no magnitudes" in repr(test)
    with pytest.raises(pp.InputError, match="no magnitudes"):
        pp.backtest(bare, mc=4.0, family="poisson", resolution=16)


def test_a_fitter_and_the_options_of_the_map(events):
    test = pp.backtest(events, 2014, fitter=pp.fit_poisson, blend=False, resolution=32)
    assert test.fit.family == "poisson" and len(test.weights) == 1 and not test.untested
    with pytest.raises(pp.InputError, match="chooses the whole model"):
        pp.backtest(events, 2014, "x", fitter=pp.fit_poisson)
    options = {"fitter": pp.fit_poisson, "blend": False, "resolution": 32, "mc": 9.5}
    with pytest.raises(pp.InputError, match="were not tested"):
        pp.backtest(events, 2014, **options)
    assert "were not tested" in pp.backtest(events, 2014, require_law=False, **options).untested
