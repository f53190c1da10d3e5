"""Chosen and adaptive bandwidths, and G, F and J under an intensity."""

import numpy as np
import pytest
from cases import HOLED
from scipy.spatial.distance import cdist
from scipy.stats import norm

import pointproc as pp

SIDES = np.array([10.0, 8.0])
BOX = pp.Window((0, 0, *SIDES))


def trend(x, y):
    return 6 * np.exp(-x / 4)


def thinned(seed=1, scale=1):
    random = np.random.default_rng(seed)
    xy = random.random((random.poisson(6 * 80 * scale), 2)) * SIDES
    return pp.PointPattern(xy[random.random(len(xy)) < trend(*xy.T) / 6], BOX)


def kernels(places, xy, width):
    return np.exp(-cdist(places, xy, "sqeuclidean") / (2 * width**2)) / (2 * np.pi * width**2)


def mass(places, width):
    return (norm.cdf((SIDES - places) / width) - norm.cdf(-places / width)).prod(axis=1)


def test_likelihood_bandwidth_maximises_the_criterion():
    events = thinned()
    xy, places = events.xy, (np.mgrid[:100, :80].reshape(2, -1).T + 0.5) / 10

    def criterion(width):
        others = (kernels(xy, xy, width).sum(axis=1) - 1 / (2 * np.pi * width**2)) / mass(xy, width)
        expected = 80 * np.mean(kernels(places, xy, width).sum(axis=1) / mass(places, width))
        return np.log(others).sum() - expected

    found = pp.select_bandwidth(events)
    assert criterion(found) > max(criterion(found * factor) for factor in (0.3, 0.6, 0.98, 1.02, 2))
    by_name, by_number = (pp.kernel_intensity(events, each).values for each in ("likelihood", found))
    np.testing.assert_array_equal(by_name, by_number)


def test_cronie_van_lieshout_bandwidth_balances_the_area():
    events = thinned()
    width = pp.select_bandwidth(events, "cronie-van-lieshout")
    assert (1 / kernels(events.xy, events.xy, width).sum(axis=1)).sum() == pytest.approx(80, rel=2e-3)
    np.testing.assert_array_equal(
        *(pp.k_function(events, bandwidth=each).k for each in ("cronie-van-lieshout", width))
    )


def test_a_bandwidth_at_the_end_of_the_search_warns():
    lattice = pp.PointPattern(np.mgrid[:10, :8].reshape(2, -1).T + 0.5, BOX)
    with pytest.warns(pp.PointprocWarning, match="largest"):
        assert pp.select_bandwidth(lattice) == pytest.approx(5)


def test_adaptive_intensity_matches_direct_sums():
    events = thinned()
    xy = events.xy
    roots = (kernels(xy, xy, 0.7).sum(axis=1) / mass(xy, 0.7)) ** -0.5
    widths = np.minimum(roots / np.exp(np.log(roots).mean()), 1.5)
    found = pp.adaptive_intensity(events, 1.0, pilot_bandwidth=0.7, trim=1.5).to_frame()[::101]
    direct = kernels(found[["x", "y"]], xy, widths) @ (1 / mass(xy, widths[:, None]))
    np.testing.assert_allclose(found["value"], direct, rtol=5e-4)


def test_adaptive_intensity_keeps_the_count_even_of_kernels_within_a_pixel():
    events = pp.PointPattern([[0, 0], [2, 2], [3, 3.5], [8, 7]], pp.Window(HOLED))
    assert pp.adaptive_intensity(events, 0.2, resolution=8).integral() == pytest.approx(4)


@pytest.mark.parametrize("function", [pp.g_function, pp.f_function, pp.j_function])
def test_a_constant_intensity_gives_the_ordinary_function(function):
    events = thinned()
    np.testing.assert_allclose(function(events, intensity="constant").values, function(events).values)


def test_inhomogeneous_g_matches_brute_force():
    events, radii = thinned(), np.linspace(0, 1.5, 7)
    xy, depth = events.xy, np.minimum(events.xy, SIDES - events.xy).min(axis=1)
    distance = cdist(xy, xy) + np.diag(np.full(len(xy), np.inf))
    missed = 1 - 0.4 / trend(*xy.T)
    direct = [1 - np.where(distance <= r, missed, 1).prod(axis=1)[depth > r].mean() for r in radii]
    found = pp.g_function(events, radii, intensity=trend, least_intensity=0.4)
    np.testing.assert_allclose(found.values, direct, atol=1e-12)


def test_an_inhomogeneous_poisson_pattern_has_the_poisson_f_and_j():
    events, options = thinned(scale=40), {"intensity": lambda x, y: 40 * trend(x, y)}
    radii = np.linspace(0, 0.12, 5)
    f = pp.f_function(events, radii, **options)
    np.testing.assert_allclose(f.values, f.poisson, atol=0.02)
    np.testing.assert_allclose(pp.j_function(events, radii, **options).values, 1, atol=0.03)
    assert pp.j_function(events, radii).values[-1] < 0.6


def test_thinning_to_almost_nothing_warns():
    events = thinned()
    with pytest.warns(pp.DataWarning, match="at event 0 is so low"):
        pp.g_function(events, intensity=np.r_[1e-6, np.ones(len(events) - 1)])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: pp.kernel_intensity(e, "scot"), "Did you mean 'scott'"),
        (lambda e: pp.select_bandwidth(e[:1]), "at least 2"),
        (lambda e: pp.select_bandwidth(e[[0, 0]], "scott"), "vary in both"),
        (lambda e: pp.adaptive_intensity(e, trim=0.5), "at least 1"),
        (lambda e: pp.g_function(e, bandwidth=1.0), "intensity='kernel'"),
        (lambda e: pp.f_function(e, intensity=trend, least_intensity=5), "Lower it"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(pp.InputError, match=message):
        call(thinned())
