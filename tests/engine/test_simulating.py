import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import pointproc as pp
from pointproc import engine

KEY = jax.random.key(1)


@pytest.mark.parametrize(
    "family",
    [
        None,
        engine.Exponential(1.0, 0.3),
        pytest.param(engine.Thomas(2.0, 0.2), marks=pytest.mark.slow),
        pytest.param(engine.Gaussian(0.7, 0.3) + engine.Exponential(0.3, 1.0), marks=pytest.mark.slow),
    ],
    ids=lambda family: type(family).__name__,
)
def test_simulations_have_the_models_mean_and_k_function(family, fit, data, covariates):
    model, r = (
        pp.Model(fit.window, [3.3, -0.4], "fault", covariates, family=family or "poisson"),
        np.linspace(0.1, 0.7, 3),
    )

    def statistic(drawn):
        rate = engine.intensity(model.coef, data, drawn.xy)
        k = engine.k_function(drawn.xy, drawn.mask, rate, data, r, renormalise=False)
        return jnp.append(k, jnp.array([jnp.where(drawn.mask, 1 / rate, 0).sum(), drawn.approximate]))

    curves = np.asarray(engine.envelope(KEY, family, model.coef, data, statistic, nsim=150))
    expected = np.r_[model.k_function(r), fit.window.area, 0]
    assert (np.abs(curves.mean(axis=0) - expected) <= 3.5 * stats.sem(curves) + 0.01 * expected).all()


def test_poisson_counts_follow_their_law_in_single_precision(fit, data):
    counts = engine.envelope(
        KEY, None, [np.log(400 / fit.window.area), 0], data, lambda _, mask: mask.sum(), 2000
    )
    law, counts = stats.poisson(400), np.asarray(counts)
    spread = law.cdf(counts) - np.random.default_rng(1).random(len(counts)) * law.pmf(counts)
    assert stats.kstest(spread, "uniform").pvalue > 0.01


def test_a_pattern_lies_in_the_window_and_is_its_envelopes_row(fit, data, double):
    family = engine.Exponential(**fit.parameters)
    drawn = jax.device_get(engine.simulate(jax.random.fold_in(KEY, 2), family, fit.coef, data))
    assert fit.window.contains(drawn.xy[drawn.mask]).all() and not drawn.xy[~drawn.mask].any()
    assert not drawn.overflowed and not drawn.approximate
    rows = engine.envelope(KEY, family, fit.coef, data, lambda drawn: drawn.xy.sum(axis=0), nsim=3)
    np.testing.assert_allclose(rows[2], drawn.xy.sum(axis=0))
    # Any order and spacing of the distances, and anything at all where there is no point.
    r, events = np.array([0.9, 0.0, 0.31, 0.2, 9.0]), pp.PointPattern(drawn.xy[drawn.mask], fit.window)
    xy, rate = np.where(drawn.mask[:, None], drawn.xy, np.nan), np.where(drawn.mask, fit.predict(drawn.xy), 0)
    found = np.asarray(engine.k_function(xy, drawn.mask, rate, data, r))
    with pytest.warns(pp.PointprocWarning):
        np.testing.assert_allclose(
            found[r.argsort()], pp.k_function(events, fit.predict(events.xy), np.sort(r)).k
        )


def test_overflow_and_a_misrepresented_field_are_flagged(fit, data):
    def draw(family, rows=4096):
        return engine.simulate(KEY, family, fit.coef, data, rows)

    assert draw(None, 100).overflowed and not draw(None).overflowed
    assert [bool(draw(engine.Exponential(1.0, scale)).approximate) for scale in (0.01, 0.5, 50)] == [
        True,
        False,
        True,
    ]
    curves = engine.envelope(
        KEY, None, fit.coef, data, lambda drawn: drawn.mask.sum()[None], 19, max_events=len(fit.events) + 40
    )
    assert 0 < np.isnan(curves).sum() < 19
    with pytest.raises(pp.InputError, match="max_events"):
        pp.global_envelope([600.0], curves)


@pytest.mark.slow
def test_k_in_single_precision_counts_more_pairs_than_a_float_can(fit, data):
    (events,) = pp.Model(fit.window, [np.log(60_000 / fit.window.area)]).simulate(1, seed=1)
    found = engine.k_function(events.xy, np.ones(len(events), bool), 1.0, data, [0.0, 1.0])
    np.testing.assert_allclose(found, pp.k_function(events, "constant", [0.0, 1.0]).k, rtol=1e-3, atol=1e-6)
