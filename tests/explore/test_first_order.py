import numpy as np
import pytest
import shapely
from cases import HOLED, simulated_model
from scipy.spatial.distance import cdist
from scipy.special import ndtr
from scipy.stats import chisquare

import pointproc as pp
from pointproc._base.devices import on_device
from pointproc._explore.smoother import KernelSmoother


@pytest.mark.parametrize("name", ["sumatra", "sumatra_usgs", "central_sulawesi"])
def test_quadrats_match_the_reference(case, name):
    events, _, _, reference = case
    test = pp.quadrat_test(events, 8, 13)
    assert test.statistic == pytest.approx(reference["quadrat_8_by_13"], rel=1e-6) and test.df == 103


def test_quadrats_in_a_polygon_expect_by_area():
    triangle = pp.Window(shapely.Polygon([(0, 0), (2, 0), (0, 2)]))
    test = pp.quadrat_test(
        pp.PointPattern([[0.5, 0.5]] * 30 + [[1.2, 0.2]] * 6 + [[0.2, 1.2]] * 4, triangle), 2
    )
    assert (test.statistic, test.p_value) == pytest.approx(tuple(chisquare([30, 6, 4], [20, 10, 10])))
    assert len(test.plot().texts) == 3


def box_mass(xy, sigma):
    return (ndtr(((40, 5) - xy) / sigma) - ndtr(-xy / sigma)).prod(axis=1) * 2 * np.pi * sigma**2


def test_kernel_estimates_match_direct_sums():
    random = np.random.default_rng(0)
    xy, marks = np.vstack([random.random((200, 2)) * 5, [[12, 1]]]), random.random(201)
    events = pp.PointPattern(xy, pp.Window((0, 0, 40, 5)), marks={"magnitude": marks})
    raster = pp.kernel_intensity(events, 0.6, resolution=64)
    near = raster.to_frame().query("x < 10")
    centres = near[["x", "y"]].to_numpy()
    kernel = np.exp(-cdist(centres, xy, "sqeuclidean") / 0.72)
    np.testing.assert_allclose(near["value"], kernel.sum(1) / box_mass(centres, 0.6), rtol=1e-6)
    smooth = pp.smooth_marks(events, "magnitude", 0.6, resolution=64)
    np.testing.assert_allclose(smooth(centres), kernel @ marks / kernel.sum(1), rtol=1e-6)
    others = np.exp(-cdist(xy, xy, "sqeuclidean") / 0.72) * (1 - np.eye(len(xy)))
    with on_device(None):
        found = KernelSmoother(events.window, 0.6).leave_one_out(xy)
    np.testing.assert_allclose(found, others.sum(1) / box_mass(xy, 0.6), rtol=1e-6)


def test_edge_correction_keeps_a_flat_intensity_flat_in_a_polygon():
    (events,) = pp.Model(pp.Window(HOLED), [6.0]).simulate(1, seed=0)
    np.testing.assert_allclose(pp.kernel_intensity(events).to_frame()["value"], np.exp(6), rtol=0.1)


def test_nearest_neighbour_functions():
    (events,) = simulated_model().simulate(1, seed=0)
    nearest = np.sort(cdist(events.xy, events.xy))[:, 1]
    depth = shapely.distance(HOLED.boundary, shapely.points(events.xy))
    g = pp.g_function(events)
    np.testing.assert_allclose(g.values, [(nearest[depth > r] <= r).mean() for r in g.r])
    (uniform,) = pp.Model(pp.Window(HOLED), [4.0]).simulate(1, seed=0)
    f, j = pp.f_function(uniform), pp.j_function(uniform)
    np.testing.assert_allclose(f.values, f.poisson, atol=0.02)
    np.testing.assert_allclose(j.values[:250], 1, atol=0.1)
