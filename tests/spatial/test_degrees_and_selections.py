"""Degrees are never taken for km in silence, and patterns behave as a notebook's user expects."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp
from pointproc._spatial.covariates import bind_covariates

pytestmark = pytest.mark.filterwarnings("error::pointproc.DataWarning")
WINDOW = pp.Window.from_lonlat((94, -6, 107, 6))
LONLAT = np.random.default_rng(0).uniform((95, -5), (106, 5), (50, 2))
POINTS = gpd.GeoDataFrame({"depth": np.arange(50.0)}, geometry=shapely.points(LONLAT), crs=4326)


def test_degrees_as_an_array_are_named():
    for points in (LONLAT, LONLAT[:, ::-1]):
        with pytest.warns(pp.DataWarning, match="look like longitude and latitude"):
            pp.PointPattern(points, WINDOW)
    with pytest.raises(pp.InputError, match="look like longitude and latitude"):
        pp.PointPattern([[120.5, 0.5]], pp.Window.from_lonlat((120, 0, 121, 1)))
    for covariate in (
        pp.distance_to(shapely.LineString(LONLAT[:3])),
        pp.Raster(np.eye(2), [97, 104], [-3, 3]),
    ):
        with pytest.warns(pp.DataWarning, match="'fault' look like longitude"):
            bind_covariates({"fault": covariate}, WINDOW)


@pytest.mark.parametrize(
    "bounds", [(94, -6, 107, 6), (-1, -1, 1, 1), (10, 42, 14, 45), (175, -20, -175, -15)]
)
@pytest.mark.parametrize("plane", [{}, {"unit_km": 100}, {"projection": "degrees", "unit_km": 100}])
def test_planar_points_are_left_alone(bounds, plane):
    window = pp.Window.from_lonlat(bounds, **plane)
    low, high = np.reshape(window.bounds, (2, 2))
    xy = low + (high - low) * np.random.default_rng(1).uniform(0.1, 0.9, (40, 2))
    assert len(pp.PointPattern(xy, window)) == 40
    assert (
        bind_covariates({"fault": pp.distance_to(shapely.LineString(xy))}, window)["fault"](xy).max() < 1e-9
    )


@pytest.mark.parametrize("crs", [4326, 32647])
def test_geodataframes_are_projected(crs):
    points, xy = POINTS.to_crs(crs), WINDOW.to_xy(*LONLAT.T)
    for events in (pp.PointPattern(points, WINDOW), pp.PointPattern.from_catalog(points, WINDOW)):
        np.testing.assert_allclose(events.xy, xy, atol=1e-6)
        assert list(events.marks.depth) == list(range(50))
    east = pp.Raster([[-1e3, 1e3]] * 2, [-1e3, 1e3], [-1e3, 1e3], window=WINDOW, interpolation="linear")
    np.testing.assert_allclose(east(points), xy[:, 0], atol=1e-6)
    assert pp.distance_to(shapely.MultiPoint(LONLAT), crs=4326)(points, WINDOW).max() < 1e-6
    with pytest.raises(pp.InputError, match="not single points"):
        pp.PointPattern(points.set_geometry(shapely.buffer(points.geometry.to_numpy(), 0.1)), WINDOW)


def test_selections():
    events = pp.PointPattern(POINTS, WINDOW)
    shallow = events[events.marks.depth < 10]
    np.testing.assert_array_equal(shallow.xy, events.xy[:10])
    assert list(shallow[POINTS.depth[::-1] > 7].marks.depth) == [8, 9]
    assert list(events[[3, -1]].marks.depth) == [3, 49] and len(events[::2]) == 25 and len(events[[]]) == 0
    assert np.array([events, shallow], dtype=object).shape == pd.Series([events, shallow]).shape == (2,)
    for selection in ("depth", 3, [True], [50], [0.5]):
        with pytest.raises(pp.InputError):
            events[selection]


def test_bad_values_get_a_clear_error():
    for marks in (5, "deep", {"a": 1}, {"a": [1], "b": [1, 2]}):
        with pytest.raises(pp.InputError, match="marks"):
            pp.PointPattern([[0, 0], [1, 1]], WINDOW, marks=marks)
    for place in (("east", "0.3 S"), ([1, 2], [1, 2, 3]), (0, 100)):
        with pytest.raises(pp.InputError, match="latitude"):
            WINDOW.to_xy(*place)


def test_vertices_slivers_and_single_precision():
    assert pp.Window.from_lonlat([(94, -6), (107, -6), (107, 6), (94, 6)]).area == pytest.approx(WINDOW.area)
    with pytest.warns(pp.DataWarning, match="repaired"):
        window = pp.Window(shapely.Polygon([(0, 0), (10, 0), (10, 10.1), (10.1, 10), (0, 10)]))
    assert window.area == pytest.approx(100, rel=1e-3)
    with pytest.raises(pp.InputError, match="invalid"):
        pp.Window(shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]))
    x = (170 + np.arange(500) / 1200).astype(np.float32)
    assert pp.Raster(np.ones((2, 500)), x, [0, 1]).x == pytest.approx(x, abs=2e-5)
    with pytest.raises(pp.InputError, match="evenly spaced"):
        pp.Raster(np.ones((2, 3)), [0, 1, 2.1], [0, 1])


def test_factors_from_polygons_and_rasters():
    shapes = [shapely.box(90, -9, 100, 9), shapely.box(100, 0, 110, 9), shapely.box(0, 0, 1, 1)]
    rocks = gpd.GeoDataFrame({"rock": ["granite", "basalt", "chalk"]}, geometry=shapes, crs=4326)
    xy = WINDOW.to_xy([96, 104, 104], [0, 3, -3])
    (rock,) = bind_covariates({"rock": pp.factor_from(rocks, "rock", otherwise="sea")}, WINDOW).values()
    assert [rock.levels[int(code)] for code in rock(xy)] == ["granite", "basalt", "sea"]
    classes = pp.covariate_map(pp.factor_from(rocks, "rock"), WINDOW)
    (again,) = bind_covariates({"rock": classes}, WINDOW).values()
    np.testing.assert_array_equal(again(xy), [1, 0, np.nan])
    assert [tick.get_text() for tick in classes.plot().child_axes[0].get_yticklabels()] == [
        "basalt",
        "granite",
    ]
    with pytest.raises(pp.InputError, match="holds 2"):
        pp.Raster([[1, 2]] * 2, [0, 1], [0, 1], levels={1: "granite"})
    with pytest.raises(pp.InputError, match="Did you mean 'rock'"):
        pp.factor_from(rocks, "rocks")


def test_text_stays_text_in_a_notebook():
    page = pp.PointPattern([[0, 0]], WINDOW, marks={"<b>": ["<script>"]})._repr_html_()
    assert "<table" in page and "&lt;script&gt;" in page and "<script>" not in page and "<b>" not in page
