"""The engine under a user's own jit, vmap, precision and settings."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import shapely
from cases import simulated_model

import pointproc as pp
from pointproc import engine

START, R = engine.Exponential(variance=1, scale=0.2), np.linspace(0, 1, 9)


@pytest.fixture(scope="module")
def patterns(fit):
    strip = simulated_model(shapely.box(0, 2, 12, 7), family="lgcp", variance=1.0, scale=0.3)
    return [fit.events, strip.simulate(1, seed=1)[0]]


@pytest.fixture(scope="module")
def stacked(patterns, covariates):
    return engine.stack([engine.prepare(events, "fault", covariates) for events in patterns])


def fit_and_check(key, data):
    found = engine.fit(START, data)

    def k(xy, mask):
        return engine.k_function(
            xy, mask, engine.intensity(found.coef, data, xy), data, R.astype(data.xy.dtype)
        )

    return found, k(data.xy, data.mask), engine.envelope(key, found.family, found.coef, data, k, nsim=3)


@pytest.mark.filterwarnings("ignore::pointproc.DataWarning")
def test_a_batch_over_different_windows_gives_the_single_fits(patterns, stacked, covariates, double):
    found = jax.jit(jax.vmap(engine.fit, (None, 0)))(START, stacked)
    likelihoods = jax.vmap(engine.poisson_log_likelihood)(found.coef, stacked)
    assert found.converged.all()
    for number, events in enumerate(patterns):
        single = pp.fit_lgcp(events, "fault", covariates, method="composite")
        np.testing.assert_allclose(found.coef[number], single.coef, rtol=1e-7)
        np.testing.assert_allclose(found.covariance[number], single.covariance, rtol=1e-4)
        assert found.family.scale[number] == pytest.approx(single.scale, rel=1e-5)
        assert likelihoods[number] == pytest.approx(single.log_likelihood, abs=0.05)


@pytest.mark.slow
def test_smooth_terms_factors_and_offsets_are_those_of_the_outer_fit(fit, covariates, double):
    formula = "smooth(fault) + I(x > 5) + offset(y / 20)"
    found, outer = (
        engine.fit(START, engine.prepare(fit.events, formula, covariates)),
        pp.fit_lgcp(fit.events, formula, covariates),
    )
    np.testing.assert_allclose(found.coef, outer.coef, rtol=1e-5, atol=1e-7)
    np.testing.assert_allclose(found.stderr, outer.stderr, rtol=1e-3)


@pytest.mark.slow
def test_a_failure_is_a_flag(double):
    window = pp.Window((0, 0, 1, 1))
    even = pp.PointPattern(np.indices((20, 20)).reshape(2, -1).T / 20 + 0.025, window)
    data = engine.prepare(even)
    found, poisson = engine.fit(START, data), engine.fit(None, data)
    assert poisson.converged and not found.converged
    np.testing.assert_allclose([found.stderr, poisson.stderr], 1 / 20)
    for formula in ("I(x > 0.5)", "I((x - 0.5) * (x > 0.5))"):
        with pytest.warns(pp.ConvergenceWarning):
            separated = engine.prepare(pp.PointPattern(even.xy[:200], window), formula)
        for is_double in (True, False):
            with jax.enable_x64(is_double):
                assert not engine.fit(None, separated).converged


def test_one_precision_leaves_no_trace_in_the_other(fit, data):
    coef, kept = fit.coef.to_numpy(), []
    for is_double in (False, True, False):
        with jax.enable_x64(is_double):
            kept.append(jax.jit(lambda: engine.composite_log_likelihood(START, coef, data)))
            np.testing.assert_allclose(
                kept[-1](),
                engine.composite_log_likelihood(START, coef, data),
                rtol=1e-12 if is_double else 1e-6,
            )


@pytest.mark.slow
@pytest.mark.parametrize(("wide", "dtype"), [(False, np.float32), (True, np.float32), (True, np.float64)])
def test_everything_keeps_its_precision_under_the_strictest_settings(stacked, fit, wide, dtype):
    data = jax.tree.map(lambda leaf: leaf.astype(dtype) if leaf.dtype == float else leaf, stacked)
    with (
        jax.enable_x64(wide),
        jax.numpy_dtype_promotion("strict"),
        jax.numpy_rank_promotion("raise"),
        jax.debug_nans(True),
    ):
        results = jax.jit(jax.vmap(fit_and_check))(jax.random.split(jax.random.key(0)), data)
        slopes = jax.vmap(jax.grad(engine.composite_log_likelihood, (0, 1)))(
            results[0].family, results[0].coef, data
        )
    assert {leaf.dtype for leaf in jax.tree.leaves((results, slopes))} == {np.dtype(dtype), np.dtype(bool)}
    np.testing.assert_allclose(np.asarray(results[0].stderr)[0], fit.stderr, rtol=1e-3)


@pytest.mark.parametrize("wide", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_batch_of_fits_with_their_envelopes_lowers_for_cuda_as_one_program(stacked, wide, monkeypatch):
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")
    with jax.enable_x64(wide):
        traced = jax.jit(jax.vmap(fit_and_check)).trace(jax.random.split(jax.random.key(0)), stacked)
        text = traced.lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text and "stablehlo.fft" in text and "callback" not in text


def test_the_outer_calls_ignore_a_users_strict_settings(fit, covariates):
    def work():
        again = pp.fit_lgcp(fit.events, "fault", covariates)
        return np.r_[again.stderr, again.pair_correlation([0.1]), pp.envelope(again, 19, seed=1).mean]

    expected = work()
    strict = {
        "jax_numpy_dtype_promotion": "strict",
        "jax_numpy_rank_promotion": "raise",
        "jax_debug_nans": True,
    }
    before = {name: jax.config.values[name] for name in strict}
    try:
        for name, value in strict.items():
            jax.config.update(name, value)
        np.testing.assert_array_equal(work(), expected)
        with pytest.raises(ValueError, match="promotion"):
            jnp.ones(2) + jnp.ones((2, 2))
    finally:
        for name, value in before.items():
            jax.config.update(name, value)
