import geopandas
import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

import pointproc as pp
from pointproc._spatial.formula import evaluate_formula


@pytest.mark.parametrize("lines", [1, 300])
def test_distances_match_shapely(lines):
    random = np.random.default_rng(lines)
    traces = [
        shapely.LineString(random.random(2) * 100 + random.normal(size=(9, 2)).cumsum(0))
        for _ in range(lines)
    ]
    geometry = [
        *traces,
        shapely.Point(5, 5),
        shapely.box(40, 40, 70, 70).difference(shapely.box(50, 50, 60, 60)),
    ]
    xy = random.random((1500, 2)) * 140 - 20
    expected = shapely.distance(shapely.GeometryCollection(geometry), shapely.points(xy))
    np.testing.assert_allclose(pp.distance_to(geometry)(xy), expected, atol=1e-10)


def test_a_layer_in_any_crs_is_projected_into_the_window():
    volcano = geopandas.GeoSeries([shapely.Point(100, 1)], crs=4326).to_crs(32647)
    window = pp.Window.from_lonlat((98, -2, 103, 3))
    true = pyproj.Geod(ellps="WGS84").inv(100, 1, 102, -1)[2] / 1000
    assert pp.distance_to(volcano)(window.to_xy(102, -1), window) == pytest.approx(true, rel=1e-3)
    with pytest.raises(pp.InputError, match="from_lonlat"):
        pp.covariate_map(pp.distance_to(volcano.to_crs(4326)), pp.Window((0, 0, 1, 1)))


def test_raster_lookup_and_integral():
    x, y = np.arange(5.0), np.arange(4.0)[::-1]
    plane = 2 * x + 3 * y[:, None]
    np.testing.assert_allclose(pp.Raster(plane, x, y)([[1.4, 0.6], [4.5, 3.5], [4.6, 0]]), [5, 17, np.nan])
    assert pp.Raster(plane, x, y, interpolation="linear")([1.4, 0.6]) == pytest.approx(4.6)
    triangle = pp.Window(shapely.Polygon([(0, 0), (4, 0), (0, 3)]))
    assert pp.Raster(np.full((4, 5), 2.0), x, y, window=triangle).integral() == pytest.approx(12)


def test_formulas_have_transforms_interactions_and_offsets():
    a, b = np.random.default_rng(0).random((2, 30)) + 1
    values, names = evaluate_formula("offset(log(a)) + a * `b c` + I(a**2)", pd.DataFrame({"a": a, "b c": b}))
    assert names == ["Intercept", "a", "b c", "I(a ** 2)", "a:b c"]
    np.testing.assert_allclose(values.matrix.T, [a * 0 + 1, a, b, a * a, a * b])
    np.testing.assert_allclose(values.offset, np.log(a))


@pytest.mark.parametrize(
    "formula",
    ["open('f')", "I(a.__class__)", "np.load('f')", "I([v for v in a])", "I(a * ('`' + str(1) + '`' == ''))"],
)
def test_a_formula_runs_no_code(formula):
    with pytest.raises(pp.InputError, match="not allowed"):
        evaluate_formula(formula, pd.DataFrame({"a": [1.0, 2.0]}))
