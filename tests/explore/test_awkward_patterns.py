import numpy as np
import pytest
import shapely
from scipy.stats import chi2

import pointproc as pp
from pointproc._explore.smoother import KernelSmoother, kernel_means, smooth_cells
from pointproc._spatial.grid import Grid

pytestmark = pytest.mark.filterwarnings("error::pointproc.PointprocWarning")
ANGLES = np.linspace(0, 2, 60)


@pytest.mark.parametrize("line", [[(0, 0), (700, 700)], 500 * np.c_[np.cos(ANGLES), np.sin(ANGLES)]])
def test_uniform_events_in_a_corridor_look_uniform(line):
    window = pp.Window(shapely.LineString(line).buffer(10, cap_style="flat"))
    xy = np.random.default_rng(0).uniform(window.bounds[:2], window.bounds[2:], (60_000, 2))
    events = pp.PointPattern(xy[window.contains(xy)], window)
    k, g = pp.k_function(events), pp.pair_correlation(events)
    assert np.isfinite(k.k).all() and k.k[-1] == pytest.approx(np.pi * k.r[-1] ** 2, rel=0.1)
    assert g.g[100:].mean() == pytest.approx(1, abs=0.07)
    assert np.isfinite(pp.g_function(events).g).all()
    with pytest.warns(pp.PointprocWarning, match="at most 20.*too low"):
        pp.pair_correlation(events, r=[5, 100])


def test_an_isolated_event_that_decides_k_is_named():
    clump, window = np.random.default_rng(0).normal(0.3, 0.02, (200, 2)), pp.Window((0, 0, 1, 1))
    pp.k_function(pp.PointPattern(clump, window))
    for summary in (pp.k_function, pp.l_function, pp.pair_correlation):
        with pytest.warns(pp.DataWarning, match=r"1 isolated event \(the first is event 200\)"):
            summary(pp.PointPattern([*clump, (0.9, 0.9)], window))


def test_the_quadrat_test_looks_either_way():
    lattice = (np.indices((20, 20)).reshape(2, -1).T + 0.5)[3:]
    events = pp.PointPattern(lattice, pp.Window((0, 0, 20, 20)))
    low = chi2.cdf(pp.quadrat_test(events, 4).statistic, 15)
    assert low < 1e-6 and pp.quadrat_test(events, 4).p_value == pytest.approx(1 - low)
    for alternative, expected in (("less", low), ("regular", low), ("two-sided", 2 * low)):
        assert pp.quadrat_test(events, 4, alternative=alternative).p_value == pytest.approx(
            expected, rel=1e-9, abs=0
        )


def test_smoothing_cells_points_and_marks_agree():
    import jax

    grid, generator = Grid((0, 0, 4, 3), 8, 6), np.random.default_rng(0)
    mass, xy = generator.random(grid.shape), grid.centres()
    with jax.enable_x64(True):
        total = KernelSmoother(pp.Window(grid.bounds), 0.4).sum_on(grid, xy, mass.ravel())
    np.testing.assert_allclose(smooth_cells(grid, mass, 0.4), total, rtol=1e-7)
    means = total / smooth_cells(grid, np.ones(grid.shape), 0.4)
    np.testing.assert_allclose(
        kernel_means(xy, xy, mass.reshape(-1, 1), 0.4).ravel(), means.ravel(), rtol=1e-7
    )
