import json
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import bmkg, sumatra_covariates

import pointproc as pp
from pointproc._seismic.risk.baselines import Smoother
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
    half = table.loc["posterior", "upper"] - table.loc["posterior", "gain"]
    assert half == pytest.approx(2.13 * gains.std() / len(later) ** 0.5, rel=0.45)
    assert table["gain"].idxmax() == "posterior" and table.loc["trend", "lead_lower"] > 0


def test_concentration_curves(result):
    curves = result.concentration()
    assert curves["uniform"].to_numpy() == pytest.approx(curves.index, abs=1e-6)
    assert (curves.diff().dropna() >= 0).all(axis=None) and curves.iloc[-1].to_numpy() == pytest.approx(1)
    assert curves["posterior"].iloc[100] > 0.45 and len(result.plot().lines) == 5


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


def test_the_default_map_beats_the_best_kernel_on_sumatra(shared):
    reference = json.loads((shared / "reference/forecast.json").read_text())["sumatra"]
    catalog = pp.select_events(bmkg(shared), start=2009, min_magnitude=4, region=reference["bounds"])
    events = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat(reference["bounds"]))
    with warnings.catch_warnings(action="ignore", category=pp.DataWarning):
        result = pp.backtest(events, 2019, "fault + subduction", sumatra_covariates())
    gain = result.to_frame()["gain"]
    assert (result.n_train, result.n_test) == (reference["n_train"], reference["n_test"])
    assert gain["trend"] == pytest.approx(reference["trend_only"], abs=0.005)
    assert gain["posterior"] > max(reference["best_adaptive_kernel"], gain["adaptive kernel"])
