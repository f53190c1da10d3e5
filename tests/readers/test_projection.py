"""Worldwide layers and windows across 180°, against geodesic distances."""

import re

import geopandas
import numpy as np
import pyproj
import pytest
import shapely

import pointproc as pp

GEOD = pyproj.Geod(ellps="WGS84")
TONGA, ALEUTIANS = (175, -28, -170, -14), (170, 49, -165, 56)


def geodesic_km(lon, lat, shapes):
    vertices = shapely.get_coordinates(shapely.segmentize(shapes, 0.02))
    ones = np.ones(len(vertices))
    return (
        np.array([GEOD.inv(x * ones, y * ones, *vertices.T)[2].min() for x, y in zip(lon, lat, strict=True)])
        / 1000
    )


@pytest.mark.parametrize(
    ("bounds", "projection"),
    [
        (TONGA, "equal-area"),
        ((179, -24, -173, -16), "EPSG:32701"),
        (ALEUTIANS, "equal-area"),
        ((94, -6, 107, 6), "equal-area"),
        ((94, -6, 107, 6), "EPSG:32647"),
        ((-80, -8, -70, 8), "degrees"),
    ],
)
def test_distance_to_the_trenches_of_the_world(shared, bounds, projection):
    trenches = pp.read_geometry(
        shared / "data/external/plate_boundaries.geojson", where={"Type": "subduction"}
    )
    window, rng = pp.Window.from_lonlat(bounds, projection=projection), np.random.default_rng(0)
    lon = bounds[0] + rng.uniform(0, (bounds[2] - bounds[0]) % 360, 6)
    lat = rng.uniform(bounds[1], bounds[3], 6)
    found = pp.distance_to(trenches)(window.to_xy(lon, lat), window)
    np.testing.assert_allclose(
        found, geodesic_km(lon, lat, trenches.geometry.to_numpy()), rtol=0.015, atol=1.5
    )


@pytest.mark.parametrize("projection", ["equal-area", "degrees", "EPSG:3857", "EPSG:32631"])
def test_a_line_across_180_draws_no_false_line(projection):
    window = pp.Window.from_lonlat((0, -3, 6, 3), projection=projection)
    layer = geopandas.GeoSeries(shapely.linestrings([[(179, 0), (-179, 0)], [(8, -1), (8, 1)]]), crs=4326)
    assert pp.distance_to(layer)(window.to_xy(3, 0), window)[0] == pytest.approx(556, rel=0.01)


def test_a_line_over_the_seam_of_a_projection_is_cut():
    window = pp.Window.from_lonlat((170, -3, 176, 3), projection="EPSG:3857")
    layer = geopandas.GeoSeries([shapely.LineString([(178, 0), (-170, 0)])], crs=4326)
    assert pp.distance_to(layer)(window.to_xy(173, 0), window)[0] == pytest.approx(556, rel=0.01)
    with pytest.raises(pp.InputError, match="equal-area"):
        pp.Window.from_lonlat(TONGA, projection="EPSG:3857")


def test_geometry_beyond_the_pole_counts():
    window = pp.Window.from_lonlat((0, 82, 30, 88))
    layer = geopandas.GeoSeries([shapely.Point(-160, 88), shapely.Point(10, 60)], crs=4326)
    expected = GEOD.inv(10, 87, -160, 88)[2] / 1000
    assert pp.distance_to(layer)(window.to_xy(10, 87), window)[0] == pytest.approx(expected, rel=0.002)


@pytest.mark.parametrize("bounds", [TONGA, ALEUTIANS])
def test_one_window_however_180_is_written(bounds):
    west, south, east, north = bounds
    halves = shapely.box(west, south, 180, north) | shapely.box(-180, south, east, north)
    outline = shapely.segmentize(shapely.box(west, south, east + 360, north), 0.01)
    area = GEOD.geometry_area_perimeter(outline)[0] / 1e6
    frame = geopandas.GeoDataFrame(geometry=[shapely.box(*bounds)], crs=4326)
    for region in (bounds, (west, south, east + 360, north), halves, shapely.box(*bounds), frame):
        window = pp.Window.from_lonlat(region)
        assert window.area == pytest.approx(area, rel=1e-4)
        xy = window.to_xy([179, -179, 181, 160], (south + north) / 2)
        assert list(window.contains(xy)) == [True, True, True, False]
        np.testing.assert_allclose(window.to_lonlat(xy)[:, 0], [179, -179, -179, 160])


@pytest.mark.parametrize(
    ("bounds", "projection", "expected"),
    [
        # An azimuthal equal-area plane stretches by 1 / cos(c / 2) at the angle c from its centre.
        ((-60, -1, 60, 1), "equal-area", 100 / np.cos(np.radians(30)) - 100),
        (ALEUTIANS, "degrees", 111e3 * 100 / GEOD.inv(0, 56, 1, 56)[2] - 100),
    ],
)
def test_the_warning_gives_the_size_of_the_distortion(bounds, projection, expected):
    with pytest.warns(pp.PointprocWarning, match="off by") as caught:
        pp.Window.from_lonlat(bounds, projection=projection)
    assert float(re.search(r"([\d.]+)%", str(caught[0].message))[1]) == pytest.approx(expected, abs=0.2)


def test_indonesia_is_small_enough(recwarn):
    pp.Window.from_lonlat((94, -11, 142, 6))
    assert not recwarn
