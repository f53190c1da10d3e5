import numpy as np
import pytest
import shapely
from cases import HOLED

import pointproc as pp
from pointproc._base.devices import on_device
from pointproc._explore.pairs import PairCounter


@pytest.fixture(autouse=True)
def in_double_precision():
    with on_device(None):
        yield


@pytest.mark.parametrize("correction", ["border", "none"])
def test_weights_as_centre_and_as_partner_match_brute_force(correction):
    random, radii = np.random.default_rng(0), np.linspace(0, 0.25, 513)
    xy, (centre, partner) = random.random((300, 2)), random.random((2, 300)) * (random.random((2, 300)) < 0.6)
    distance = np.hypot(*(xy[:, None] - xy).T) + np.diag(np.full(300, np.inf))
    depth = np.minimum(xy, 1 - xy).min(axis=1) + (correction == "none")
    exact = [(centre * (depth > r)) @ (distance <= r) @ partner for r in radii]
    found = PairCounter(pp.Window((0, 0, 1, 1)), radii, correction)(xy, centre, partner)
    np.testing.assert_allclose(found.sums, exact, rtol=1e-9)
    np.testing.assert_allclose(found.centres, [centre @ (depth > r) for r in radii], rtol=1e-9)


def some_of_each(window, count):
    """Points with a repeat, a corner and one on an edge, and two sets of weights that are often zero."""
    random = np.random.default_rng(1)
    xy = random.uniform(-1, 12, (count, 2))
    xy = np.vstack([xy[window.contains(xy)], [[1, 1], [1, 1], [0, 0], [0.3, 0.03], [4, 3], [4.2, 2.9]]])
    weights = random.random((2, len(xy))) * (random.random((2, len(xy))) < 0.7)
    weights[:, -6:] = 1.0
    return xy, *weights


def test_the_isotropic_correction_is_the_same_however_finely_the_edges_are_cut():
    shape = shapely.MultiPolygon([HOLED, shapely.box(10.2, 2, 12, 5)])
    few, many, radii = pp.Window(shape), pp.Window(shape.segmentize(0.07)), np.linspace(0, 3, 513)
    given = some_of_each(few, 700)
    plain, by_chains = (PairCounter(window, radii, "isotropic")(*given).sums for window in (few, many))
    np.testing.assert_allclose(by_chains, plain, rtol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("correction", ["translation", "isotropic"])
def test_cross_sums_are_what_the_whole_has_beyond_its_parts(correction):
    counter = PairCounter(pp.Window(HOLED), np.linspace(0, 2, 513), correction)
    xy, first, second = some_of_each(counter.window, 400)
    beyond = counter(xy, first + second).sums - counter(xy, first).sums - counter(xy, second).sums
    np.testing.assert_allclose(counter(xy, first, second).sums + counter(xy, second, first).sums, beyond)


@pytest.mark.slow
def test_cross_sums_on_the_grid_are_near_the_exact_ones():
    window, radii = pp.Window(HOLED), np.linspace(0, 2, 513)
    given = some_of_each(window, 1500)
    exact, gridded = (PairCounter(window, radii, "none", way)(*given).sums for way in ("exact", "grid"))
    np.testing.assert_allclose(gridded[100:], exact[100:], rtol=0.02)
