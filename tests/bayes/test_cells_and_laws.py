import numpy as np
import pytest
import shapely
from scipy import stats

import pointproc as pp
from pointproc._models.counts.places import find_places
from pointproc._models.counts.table import read_table


def test_cells_match_polygon_clipping():
    polygon = shapely.Point(5, 5).buffer(5).difference(shapely.box(3, 3, 6.5, 7))
    xy = np.random.default_rng(0).uniform(0, 10, (400, 2))
    xy = xy[shapely.contains_xy(polygon, *xy.T)]
    cells = pp.cell_counts(
        pp.PointPattern(xy, pp.Window(polygon)), {"z": lambda x, y: x + 2 * y}, cell_size=1.5
    )
    pieces = shapely.intersection(
        polygon, shapely.box(cells.x - 0.75, cells.y - 0.75, cells.x + 0.75, cells.y + 0.75)
    )
    assert cells["area"].sum() == pytest.approx(polygon.area)
    assert cells["area"].to_numpy() == pytest.approx(shapely.area(pieces))
    assert cells["z"].to_numpy() == pytest.approx(shapely.get_coordinates(shapely.centroid(pieces)) @ [1, 2])
    assert cells["count"].tolist() == [shapely.contains_xy(piece, *xy.T).sum() for piece in pieces]
    assert cells["y"].to_numpy() == pytest.approx(10 - 1.5 * (cells["row"] + 0.5))


def test_an_event_on_an_inner_edge_is_kept():
    window = pp.Window(shapely.box(0, 0, 2, 2).difference(shapely.box(1, 1, 2, 2)))
    cells = pp.cell_counts(pp.PointPattern([[1, 1.5], [2, 0]], window), columns=2)
    assert cells["count"].tolist() == [1, 0, 1]


def test_smoothed_covariates_average_the_values_at_the_events():
    events = pp.PointPattern([[0.5, 1], [3.5, 1]], pp.Window((0, 0, 4, 2)))
    cells = pp.cell_counts(events, {"z": lambda x, y: x}, columns=2, rows=1, bandwidth=2)
    assert cells["z"][0] == pytest.approx(np.average([0.5, 3.5], weights=stats.norm.pdf([0.5, 3.5], 1, 2)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either"),
        ({"columns": 2, "cell_size": 1}, "either"),
        ({"cell_size": 1e-6}, "too many"),
        ({"rows": 2, "covariates": {"area": lambda x, y: x}}, "another name"),
        ({"rows": 2, "covariates": {"z": lambda x, y: np.log(x - 1)}}, "no value at"),
    ],
)
def test_bad_grids_are_refused(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.cell_counts(pp.PointPattern([[1, 1]], pp.Window((0, 0, 4, 2))), **options)


def test_rounded_centres_across_180_degrees_form_a_lattice():
    column, row = np.divmod(np.arange(12), 3)
    longitude = np.round((178 + column * 18 / 13 + 180) % 360 - 180, 2)
    places = find_places(read_table({"count": 1, "longitude": longitude, "latitude": row}, "1", None))
    assert places.index.tolist() == np.column_stack([column, row]).tolist()
    assert places.distances()[0, [1, 9]] == pytest.approx([111.2, 111.2 * 54 / 13], rel=0.005)


def test_statistics_follow_their_definitions():
    counts = np.random.default_rng(0).poisson(4, 200)
    result = pp.count_tests(counts, seed=1)
    k, law = np.arange(22), stats.poisson(counts.mean())
    squares = 200 * ((counts[:, None] <= k).mean(axis=0) - law.cdf(k)) ** 2 * law.pmf(k)
    pearson = stats.chisquare(counts)
    expected = [pearson.statistic, (squares / law.cdf(k) / law.sf(k)).sum(), squares.sum()]
    assert result.statistic.tolist() == pytest.approx(expected, rel=1e-3)
    assert result.p_value["dispersion"] == pytest.approx(pearson.pvalue, abs=0.05)
    assert len(result.plot().lines) == 2 and "p_value" in repr(result)


@pytest.mark.parametrize("components", [1, 2])
def test_p_values_are_uniform_under_the_law(components):
    rng = np.random.default_rng(components)
    samples = rng.poisson(rng.choice([3, 12][:components], (60, 80)))
    p = np.array(
        [pp.count_tests(y, components=components, nsim=39, seed=i).p_value for i, y in enumerate(samples)]
    )
    assert np.abs(p.mean(axis=0) - 0.5).max() < 0.12
    assert (p <= 0.05).mean(axis=0).max() < 0.15


def test_unequal_areas_are_not_taken_for_clustering():
    rng = np.random.default_rng(0)
    area = rng.uniform(0.1, 3, 100)
    counts = rng.poisson(8 * area)
    assert pp.count_tests({"count": counts, "area": area}, nsim=99).p_value.min() > 0.05
    assert pp.count_tests(counts, nsim=99).p_value.max() == 0.01


def test_the_published_counts_are_not_poisson(cells):
    assert pp.count_tests(cells, nsim=199).to_frame()["p_value"].tolist() == [0.005] * 3
