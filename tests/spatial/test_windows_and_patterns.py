import warnings

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
from cases import HOLED

import pointproc as pp
from pointproc._spatial.grid import Grid, window_cells

BOX = (94.2, -5.9, 107.5, 6.0)


@pytest.mark.parametrize("seed", range(5))
def test_cell_areas_and_centroids_match_shapely(seed):
    random = np.random.default_rng(seed)
    blobs = shapely.union_all(shapely.buffer(shapely.points(random.random((9, 2)) * 10), 1.6, quad_segs=2))
    window = pp.Window(blobs.difference(shapely.box(4, 4, 5, 7)))
    grid = Grid(window.bounds, *random.integers(3, 30, 2))
    cells = window_cells(window, grid)
    half = np.array([grid.dx, grid.dy]) / 2
    cut = shapely.intersection(
        shapely.box(*(grid.centres() - half).T, *(grid.centres() + half).T), window.geometry
    )
    np.testing.assert_allclose(cells.area.ravel(), shapely.area(cut), atol=1e-7)
    np.testing.assert_allclose(
        cells.xy, shapely.get_coordinates(shapely.centroid(cut[cells.inside.ravel()])), atol=1e-6
    )


def test_a_projected_box_has_its_true_area_and_keeps_events_on_its_curved_edge():
    window = pp.Window.from_lonlat(BOX)
    area = pyproj.Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(*BOX).segmentize(0.05))[0] / 1e6
    assert window.area == pytest.approx(area, rel=1e-5)
    edge = shapely.get_coordinates(shapely.box(*BOX).segmentize(0.13))[:-1]
    events = pp.PointPattern.from_catalog(pd.DataFrame(edge, columns=["longitude", "latitude"]), window)
    assert len(events) == len(edge) == len(pp.PointPattern(events.xy, window))
    np.testing.assert_allclose(window.to_lonlat(events.xy), edge, atol=1e-7)


def test_a_pattern_reports_outside_and_repeated_points():
    xy = [[1, 1], [2, 2], [1, 1], [4, 4], [20, 20], [0, 0], [1, 1]]
    with pytest.warns(pp.DataWarning, match="2 of 7"):
        kept, dropped = (
            pp.PointPattern(xy, pp.Window(HOLED), marks=range(7), duplicates=d) for d in ("keep", "drop")
        )
    assert (len(kept), kept.n_outside, kept.n_duplicated) == (5, 2, 2)
    assert (list(dropped.marks["mark"]), dropped.n_duplicated) == ([0, 1, 5], 2)
    assert "2 fell outside" in repr(dropped) and list(dropped.to_frame()) == ["x", "y", "mark"]


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: pp.Window(shapely.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)])), "invalid.*Self-intersection"),
        (lambda: pp.Window(shapely.LineString([(0, 0), (1, 1)])), "polygons"),
        (lambda: pp.Window(shapely.Polygon()), "nothing"),
        (lambda: pp.Window((1, 0, 0, 1)), "enclose nothing"),
        (lambda: pp.Window.from_lonlat((-5.9, 94.2, 6.0, 107.5)), "swapped"),
        (lambda: pp.Window.from_lonlat(BOX, projection="flat"), "Unknown projection"),
        (lambda: pp.PointPattern([[0, np.nan]], pp.Window(HOLED)), "missing"),
        (lambda: pp.PointPattern([[0, 1, 2]], pp.Window(HOLED)), "shape"),
        (lambda: pp.PointPattern([[1, 1]], HOLED), "pp.Window"),
        (lambda: pp.PointPattern([[1, 1]], pp.Window(HOLED), marks=[1, 2]), "2 marks"),
    ],
)
def test_bad_geometry_names_the_cause(build, cause):
    with pytest.raises(pp.InputError, match=cause):
        build()


@pytest.mark.parametrize(("bounds", "place"), [(BOX, (100.0, 1.0)), ((20, 35, 30, 42), (25.0, 38.0))])
def test_swapped_latitude_and_longitude_are_noticed(bounds, place):
    catalog = pd.DataFrame({"longitude": [place[1]] * 9, "latitude": [place[0]] * 9})
    with warnings.catch_warnings(action="ignore"), pytest.raises(pp.InputError, match="swapped"):
        pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat(bounds))
