import numpy as np
import pytest
import shapely
from cases import HOLED, NAMES, simulated_model
from scipy.spatial.distance import pdist, squareform

import pointproc as pp
from pointproc._explore import pairs


@pytest.mark.parametrize("name", NAMES)
def test_k_matches_the_reference(case, name):
    events, _, covariates, reference = case
    columns = [
        np.ones(len(events)),
        *(covariates[c](events.xy, events.window) for c in reference["covariates"]),
    ]
    trend = np.exp(reference["direct"]["coef"] @ np.array(columns))
    polygon = name == "sumatra_arc"
    for key, options, tolerance in [
        ("border", (trend, None, "border", False), 1e-5),
        ("border_renormalised", (trend,), 1e-5),
        ("border_kernel_intensity", (), 0.02 if polygon else 0.005),
        ("translation", (trend, None, "translation", False), 0.03 if polygon else 1e-4),
        ("isotropic", (trend, None, "isotropic", False), 0.03 if polygon else 1e-4),
    ]:
        k = pp.k_function(events, *options)
        np.testing.assert_allclose(k.r[16::16], reference["k"]["r"], rtol=1e-9)
        np.testing.assert_allclose(
            k.k[16::16], np.array(reference["k"][key], float), rtol=tolerance, err_msg=key
        )


def brute_force_k(events, intensity, radii, correction):
    polygon, xy = events.window.geometry, events.xy
    distance = squareform(pdist(xy)) + np.diag(np.full(len(xy), np.inf))
    weight = np.outer(1 / intensity, 1 / intensity)
    if correction == "border":
        depth = shapely.distance(polygon.boundary, shapely.points(xy))
        return [(weight * (distance <= r))[depth > r].sum() / (1 / intensity[depth > r]).sum() for r in radii]
    for i, j in zip(*np.nonzero((distance <= radii[-1]) & (distance > 0)), strict=True):
        if correction == "translation":
            weight[i, j] *= (
                polygon.area / polygon.intersection(shapely.affinity.translate(polygon, *xy[i] - xy[j])).area
            )
        else:
            circle = shapely.Point(xy[i]).buffer(distance[i, j], 256).exterior
            weight[i, j] *= circle.length / circle.intersection(polygon).length
    return [weight[distance <= r].sum() / polygon.area for r in radii]


@pytest.mark.parametrize(
    ("correction", "tolerance"), [("border", 1e-12), ("translation", 5e-4), ("isotropic", 1e-4)]
)
def test_k_matches_brute_force_in_a_window_with_a_hole_and_an_island(correction, tolerance):
    window = pp.Window(shapely.MultiPolygon([HOLED, shapely.box(10.2, 2, 12, 5)]))
    random = np.random.default_rng(1)
    xy = random.random((150, 2)) * 12
    xy = xy[window.contains(xy)]
    # A repeated point, and points on a corner and an edge.
    events = pp.PointPattern(np.vstack([xy, xy[:1], [[0, 0], [0.3, 0.5], [4, 3]]]), window)
    intensity, radii = random.random(len(events)) + 0.5, np.linspace(0, 1.5, 513)
    k = pp.k_function(events, intensity, radii, correction, renormalise=False)
    np.testing.assert_allclose(
        k.k, brute_force_k(events, intensity, radii, correction), rtol=tolerance, atol=1e-12
    )


def test_uneven_radii_and_distances_exactly_on_a_radius():
    events = pp.PointPattern([(x, y) for x in range(12) for y in range(12)], pp.Window((0, 0, 11, 11)))
    for radii in (np.array([1.0, 1.5, 2.0, 5.0]), np.arange(51) / 10):
        k = pp.k_function(events, 1.0, radii, "none", renormalise=False)
        np.testing.assert_allclose(k.k * 121, [2 * (pdist(events.xy) <= r).sum() for r in radii])


def test_a_pattern_of_many_tile_lists_matches_a_tree_count():
    from scipy.spatial import KDTree

    events = pp.PointPattern(np.random.default_rng(0).random((15_000, 2)) ** 2, pp.Window((0, 0, 1, 1)))
    k = pp.k_function(events, 1.0, np.linspace(0, 0.3, 513), "none", renormalise=False)
    tree = KDTree(events.xy)
    np.testing.assert_array_equal(k.k[::256], tree.count_neighbors(tree, k.r[::256]) - len(events))


@pytest.mark.parametrize("correction", ["border", "translation"])
def test_gridded_counting_takes_over_and_states_its_error(monkeypatch, correction):
    (events,) = simulated_model(intercept=5.0, family="lgcp", variance=1.0, scale=0.3).simulate(1, seed=1)
    exact = pp.k_function(events, "constant", correction=correction)
    monkeypatch.setattr(pairs, "MAX_EXACT_PAIRS", 1_500_000)
    monkeypatch.setattr(pairs.gridded, "_CELLS", 512)
    with pytest.warns(pp.PointprocWarning, match="counted on a grid"):
        gridded = pp.k_function(events, "constant", correction=correction)
    assert (exact.counting, gridded.counting) == ("exact", "grid") and 0 < gridded.distance_error < 0.05
    np.testing.assert_allclose(gridded.k[:400], exact.k[:400], rtol=0.015)


def test_poisson_patterns_give_the_poisson_curves():
    model = simulated_model(intercept=5.0)
    (events,) = model.simulate(1, seed=2)
    l_curve, g = pp.l_function(events, model, correction="translation"), pp.pair_correlation(events, model)
    np.testing.assert_allclose(l_curve.l, l_curve.r, rtol=0.02, atol=0.005)
    np.testing.assert_allclose(g.g[20:], 1, atol=0.08)
    assert g.plot().get_ylabel() == "g(r)" and list(l_curve.to_frame()) == ["r", "l", "poisson"]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"intensity": [1, 2]}, "one value"),
        ({"intensity": 0.0}, "positive"),
        ({"intensity": "flat"}, "Unknown intensity"),
        ({"r": [2, 1]}, "increasing"),
        ({"correction": "boarder"}, "Did you mean 'border'"),
        ({"bandwidth": 1e-9}, "too small"),
        ({"device": "tpu"}, "no device"),
    ],
)
def test_bad_options_name_the_cause(options, cause):
    with pytest.raises(pp.InputError, match=cause):
        pp.k_function(pp.PointPattern([[1, 1], [2, 2], [1, 2]], pp.Window(HOLED)), **options)
