import jax
import numpy as np
import pytest
import shapely
from cases import FAULT, HOLED, simulated_model
from scipy import special, stats

import pointproc as pp
from pointproc._core import fields
from pointproc._core.chunks import drawing
from pointproc._core.families import Gaussian, Matern
from pointproc._models.components import FieldComponent, log_pcf
from pointproc._models.model import process_of
from pointproc._models.simulation import embedding
from pointproc._models.simulation import simulator as simulation
from pointproc._models.trend import Trend
from pointproc._spatial.grid import Grid

FAMILIES = [
    {"family": "lgcp", "variance": 1.0, "scale": 0.2},
    {"family": "lgcp-matern", "variance": 1.0, "scale": 0.2},
    {"family": "lgcp-gaussian", "variance": 1.0, "scale": 0.25},
    {"family": "thomas", "kappa": 3.0, "scale": 0.15},
    {"family": "cauchy", "kappa": 2.0, "scale": 0.1},
    {"family": "matern-cluster", "kappa": 3.0, "scale": 0.3},
]


@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family["family"])
def test_simulations_have_the_models_moments_and_recover_its_parameters(family):
    model = simulated_model(intercept=3.6, **family)
    patterns = model.simulate(120, seed=1)
    assert all(shapely.intersects_xy(HOLED, *events.xy.T).all() for events in patterns)
    counts = [len(events) for events in patterns]
    assert abs(np.mean(counts) - model.intensity().integral()) < 3.5 * stats.sem(counts)
    radii = np.linspace(0, 0.8, 513)
    curves = np.array([pp.k_function(p, model, radii, "none", False).k[64::64] for p in patterns[:80]])
    # Against a Poisson pattern of the same trend, the loss of pairs at the edge cancels ring by ring.
    dense = simulated_model(intercept=6.5)
    poisson = pp.k_function(dense.simulate(1, seed=1)[0], dense, radii, "none").k[::64]
    rings = np.diff(curves, axis=1, prepend=0) / np.diff(poisson)
    expected = np.diff(model.k_function(radii[::64])) / np.diff(np.pi * radii[::64] ** 2)
    assert (np.abs(rings.mean(axis=0) - expected) < 3.5 * stats.sem(rings) + 0.02 * expected).all()
    fits = pp.fit_batch(
        patterns[:40], "fault", {"fault": pp.distance_to(FAULT)}, family=family["family"], resolution=64
    )
    medians = fits.to_frame()[["Intercept", "fault", *model.parameters]].median()
    np.testing.assert_allclose(medians, [3.6, -0.4, *model.parameters.values()], rtol=0.15)


def test_two_fields_give_the_count_variance_of_their_summed_covariance():
    window = pp.Window((0, 0, 2, 1))
    components = [
        FieldComponent(Matern(smoothness=0.5), 0.8, 0.04),
        FieldComponent(Matern(smoothness=0.5), 0.3, 0.9),
    ]
    simulator = simulation.Simulator(Trend(window, None, None), np.log([150.0]), components, 0)
    with jax.enable_x64(True):
        counts = np.array([len(xy) for xy in simulator.draw((3,), range(600))])
    distance = np.hypot(
        *(np.diff(np.random.default_rng(0).random((400_000, 2, 2)), axis=2)[..., 0] * (2, 1)).T
    )
    excess = np.expm1(sum(each.log_pcf(distance) for each in components)).mean()
    squares = (counts - 300.0) ** 2
    assert abs(counts.mean() - 300) < 3 * stats.sem(counts) and not simulator.notes
    assert abs(squares.mean() - (300 + 300**2 * excess)) < 3 * stats.sem(squares)


def test_poisson_counts_and_places():
    patterns = pp.Model(pp.Window((0, 0, 1, 2)), [3.0, 2.0], "x").simulate(400, seed=0)
    counts, mean = [len(events) for events in patterns], np.exp(3) * np.expm1(2)
    assert np.mean(counts) == pytest.approx(mean, rel=0.015) and np.var(counts) == pytest.approx(
        mean, rel=0.2
    )
    x, y = np.concatenate([events.xy for events in patterns]).T
    assert stats.kstest(np.expm1(2 * x) / np.expm1(2), "uniform").pvalue > 0.01
    assert stats.kstest(y / 2, "uniform").pvalue > 0.01


def test_a_seed_fixes_each_pattern_and_large_ones_are_whole():
    model = simulated_model(intercept=7.0, **FAMILIES[0])
    long, short = model.simulate(35, seed=7), model.simulate(3, seed=7)
    assert all(np.array_equal(a.xy, b.xy) for a, b in zip(long, short, strict=False))
    assert len(long[0]) > 16384 and long[0].n_duplicated == 0
    assert len({len(events) for events in long}) > 30 and len(model.simulate(1, seed=8)[0]) != len(long[0])


@pytest.mark.slow
def test_a_pattern_that_overflows_its_array_is_drawn_whole():
    simulator = process_of(simulated_model(intercept=5.0, **FAMILIES[0])).simulator
    with jax.enable_x64(True):
        whole = list(simulator.draw((2,), range(3, 6)))
        simulator.room = 1024
        pieced = list(simulator.draw((2,), range(6)))[3:]
    assert min(map(len, whole)) > 2048 and all(map(np.array_equal, whole, pieced))


@pytest.mark.slow
def test_counts_are_poisson_at_every_mean():
    words = np.random.default_rng(0).bit_generator.random_raw((20_000, drawing.WORDS))
    with jax.enable_x64(True):
        draw = jax.jit(jax.vmap(drawing._poisson, (None, 0)))
        for mean in (0.3, 9.9, 10.0, 300.0, 4e6):
            counts, law = np.asarray(draw(mean, words)[0]), stats.poisson(mean)
            spread = law.cdf(counts) - np.random.default_rng(1).random(len(counts)) * law.pmf(counts)
            assert stats.kstest(spread, "uniform").pvalue > 0.01


def test_seeds_give_the_patterns_of_the_first_release():
    expected = [
        ([1230, 1196, 1232], [5.057931519113582, 4.9455783083413465]),
        ([1206, 1168, 1342], [1.0997506047528671, 3.878887562755227]),
        ([1137, 1244, 1316], [5.641627239598529, 1.141026449780663]),
    ]
    for family, (counts, last) in zip(({}, FAMILIES[0], FAMILIES[3]), expected, strict=True):
        patterns = simulated_model(intercept=3.6, **family).simulate(3, seed=1)
        assert [len(events) for events in patterns] == counts
        np.testing.assert_allclose(patterns[2].xy[-1], last, rtol=1e-12)


def test_single_precision_noise_is_normal_and_its_field_is_accurate():
    found = embedding.embed(FieldComponent(Matern(), 2.0, 0.3), Grid((0, 0, 10, 10), 128, 128))
    key = np.uint64(5)
    with jax.enable_x64(True):
        words = fields._random_words(key, np.arange(found.filter.size, dtype=np.uint64).reshape(found.torus))
        real, imaginary = np.array(jax.jit(fields.white_noise)(words), float)
        single = np.asarray(jax.jit(fields.gaussian_fields)(key, found.filter))
    assert all(stats.kstest(part.ravel(), "norm").pvalue > 0.01 for part in (real, imaginary))
    assert abs(np.corrcoef(real.ravel(), imaginary.ravel())[0, 1]) < 0.02
    double = np.fft.fft2((real + 1j * imaginary) * found.filter.astype(float))
    np.testing.assert_allclose(single, [double.real, double.imag], atol=1e-5)


@pytest.mark.parametrize(
    ("family", "scale"), [(Matern(smoothness=0.5), 0.1), (Matern(smoothness=0.5), 6.0), (Gaussian(), 8.0)]
)
def test_the_embedding_gives_the_covariance_even_for_long_ranges(family, scale):
    found = embedding.embed(FieldComponent(family, 1.0, scale), Grid((0, 0, 10, 10), 32, 32))
    covariance = np.fft.fft2(found.filter.astype(float) ** 2).real[0, : found.grid.nx]
    expected = log_pcf(family, np.arange(found.grid.nx) * found.grid.dx / scale)
    np.testing.assert_allclose(covariance, expected, atol=2e-3)
    assert not found.notes


def test_pixels_too_coarse_for_the_scale_are_announced(monkeypatch):
    monkeypatch.setattr(embedding, "MAX_TORUS_CELLS", 200**2)
    with pytest.warns(pp.PointprocWarning, match="blur"):
        simulated_model(family="lgcp", variance=1.0, scale=0.01).simulate(1, seed=0)


@pytest.mark.parametrize("smoothness", [0.3, 0.5, 1.0, 1.5, 2.5, 7.3])
def test_the_matern_correlation_matches_the_bessel_function(smoothness):
    x = np.geomspace(1e-4, 12, 200)
    z = np.sqrt(2 * smoothness) * x
    expected = 2 ** (1 - smoothness) / special.gamma(smoothness) * z**smoothness * special.kv(smoothness, z)
    np.testing.assert_allclose(log_pcf(Matern(smoothness=smoothness), x), expected, atol=1e-6)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: simulated_model().simulate(10**6), "nsim"),
        (lambda: simulated_model().simulate(1, seed=-1), "seed"),
        (lambda: simulated_model(intercept=20).simulate(), "limit"),
        (lambda: simulated_model(intercept=11).simulate(1000), "in memory"),
        (lambda: simulated_model(family="thomas", variance=1, scale=1), "kappa and scale"),
        (lambda: pp.Model(pp.Window(HOLED), [1, 2]), "Intercept"),
    ],
)
def test_limits_are_refused_at_once(call, cause):
    with pytest.raises(pp.InputError, match=cause):
        call()
