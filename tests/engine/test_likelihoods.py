import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.flatten_util import ravel_pytree
from scipy import integrate
from scipy.spatial import KDTree

import pointproc as pp
from pointproc import engine

pytestmark = pytest.mark.usefixtures("double")


@pytest.fixture(scope="module")
def square():
    return pp.Model(pp.Window((0, 0, 1, 1)), [6.0], family="lgcp", variance=1.0, scale=0.03).simulate(1, 1)[0]


def test_the_poisson_likelihood_has_its_closed_form(square):
    data, (x, y) = engine.prepare(square, "x + offset(2 * y)"), square.xy.T
    expected = (5 + 0.5 * x + 2 * y).sum() - np.exp(5) * np.expm1(0.5) / 0.5 * np.expm1(2) / 2
    for coef in ([5, 0.5], {"x": 0.5, "Intercept": 5}, lambda terms: 5 + terms[1:] / 2):
        assert engine.poisson_log_likelihood(coef, data) == pytest.approx(expected, abs=0.02)


def test_the_composite_likelihood_is_the_sum_over_pairs(square):
    family, reach = engine.Exponential(1.3, 0.04), 0.1
    pairs = KDTree(square.xy).query_pairs(reach, output_type="ndarray")
    distances = np.hypot(*(square.xy[pairs[:, 0]] - square.xy[pairs[:, 1]]).T)

    def with_trend(lag):
        """∫ exp(x + x') over the x for which both x and x' = x + lag lie in the square."""
        return (np.exp(2 - lag) - np.exp(lag)) / 2

    def on_quadrant(angle, r):
        return r * np.exp(1.3 * np.exp(-r / 0.04)) * with_trend(r * np.cos(angle)) * (1 - r * np.sin(angle))

    integral = 4 * integrate.dblquad(on_quadrant, 0, reach, 0, np.pi / 2)[0]
    expected = (
        (1.3 * np.exp(-distances / 0.04)).sum() + square.xy[pairs, 0].sum() - len(pairs) * np.log(integral)
    )
    data = engine.prepare(square, "x", max_distance=reach)
    for intercept in (-3.0, 6.0):
        found = engine.composite_log_likelihood(family, [intercept, 1.0], data)
        assert found == pytest.approx(expected, abs=2e-4 * len(pairs))


@pytest.mark.parametrize(
    "family",
    [
        engine.Exponential(1.2, 0.2) + engine.Matern(0.3, 0.9, smoothness=2.5),
        engine.Thomas(2.0, 0.2),
        *(
            pytest.param(family, marks=pytest.mark.slow)
            for family in (
                engine.Gaussian(1.0, 0.3),
                engine.Matern(1.0, 0.3, 0.8),
                engine.Cauchy(1.0, 0.2),
                engine.MaternCluster(1.0, 0.3),
            )
        ),
    ],
    ids=lambda family: type(family).__name__,
)
def test_gradients_agree_with_finite_differences(family, data):
    point, unravel = ravel_pytree((family, np.array([2.8, -0.3])))

    def both(point):
        family, coef = unravel(point)
        return jnp.stack(
            [engine.poisson_log_likelihood(coef, data), engine.composite_log_likelihood(family, coef, data)]
        )

    steps, many = 1e-6 * np.eye(len(point)), jax.jit(jax.vmap(both))
    differences = (many(point + steps) - many(point - steps)).T / 2e-6
    np.testing.assert_allclose(jax.jit(jax.jacrev(both))(point), differences, rtol=1e-4, atol=1e-3)


def test_a_fit_is_where_the_gradients_vanish(fit, data):
    family = engine.Exponential(**fit.parameters)
    assert engine.poisson_log_likelihood(fit.coef, data) == pytest.approx(fit.log_likelihood, abs=0.05)
    np.testing.assert_allclose(
        jax.grad(engine.poisson_log_likelihood)(fit.coef.to_numpy(), data), 0, atol=1e-6
    )
    np.testing.assert_allclose(
        jax.tree.leaves(jax.grad(engine.composite_log_likelihood)(family, fit.coef, data)), 0, atol=0.01
    )


def test_bad_input_names_its_cure(fit, data):
    for call, cure in [
        (lambda: engine.poisson_log_likelihood([1.0], data), "Intercept, fault"),
        (lambda: engine.poisson_log_likelihood({"Intercept": 1.0, "x": 1.0}, data), "Intercept, fault"),
        (lambda: engine.poisson_log_likelihood(lambda terms: terms, data), "one number for one place"),
        (lambda: engine.poisson_log_likelihood(fit.coef, fit.events), "engine.prepare"),
        (lambda: engine.poisson_log_likelihood(fit.coef, engine.stack([data])), "jax.vmap"),
        (lambda: engine.composite_log_likelihood("lgcp", fit.coef, data), "engine.Exponential"),
        (lambda: engine.stack([data, engine.prepare(fit.events, "x")]), "same columns"),
        (lambda: engine.simulate(1, None, fit.coef, data), "jax.random.key"),
        (lambda: engine.fit(engine.Exponential(), data, "palm"), "method"),
        (lambda: engine.k_function(data.xy, data.mask[1:], 1.0, data, [0.1]), "shapes"),
    ]:
        with pytest.raises(pp.InputError, match=cure):
            call()
