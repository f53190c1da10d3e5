"""The pure likelihood against fits, a double loop and finite differences, and under JAX's transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import integrate

import pointproc as pp
from pointproc.engine import etas_log_likelihood, prepare_etas

value_and_gradient = jax.jit(jax.value_and_grad(etas_log_likelihood))


@pytest.fixture(autouse=True)
def double_precision():
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="module")
def data(events):
    return prepare_etas(events, mc=3, start=2000)


@pytest.fixture(scope="module")
def values(truth):
    return np.array(list(truth.values()))


def test_it_is_the_exact_fits_likelihood_and_is_flat_there(events, data, quiet_fit):
    fit = quiet_fit(events, start=2000, exact=True)
    assert etas_log_likelihood(fit.parameters[::-1], data) == pytest.approx(fit.log_likelihood, abs=1e-4)
    gradient = np.asarray(value_and_gradient(fit.parameters.to_numpy(), data)[1])
    assert ((gradient * fit.stderr).drop(fit.at_limit).abs() < 0.01).all()


def test_a_trend_gaps_and_outside_sources_are_those_of_the_fit(events, covariates, quiet_fit):
    inner = pp.Window.from_lonlat((100.2, -0.9, 101.5, 0.3))
    catalog = events.to_frame()
    with pytest.warns(pp.DataWarning, match="outside the window"):
        some = pp.PointPattern.from_catalog(catalog, inner)
    options = {"mc": 3, "end": 2011, "sources": catalog, "incompleteness": (2, 0.75), "gaps": [(2003, 2004)]}
    formula = "fault + offset(y / 100)"
    fit = quiet_fit(some, formula, covariates, exact=True, **options)
    data = prepare_etas(some, formula, covariates, coef=fit.coef, **options)
    assert len(data.targets) == fit.n
    assert etas_log_likelihood(fit.parameters, data, fit.coef) == pytest.approx(fit.log_likelihood, abs=1e-4)
    by_coef = jax.grad(etas_log_likelihood, 2)(fit.parameters.to_numpy(), data, fit.coef.to_numpy())
    assert np.abs(by_coef * fit.coef_stderr.to_numpy()).max() < 0.01


def test_it_is_the_double_loop(events, truth):
    p = pd.Series(truth | {"log10_tau": 5.0})
    mu, k0, c, tau, d = 10 ** p[["log10_mu", "log10_k0", "log10_c", "log10_tau", "log10_d"]]
    days = ((events.marks.time - pd.Timestamp("2000", tz="UTC")) / pd.Timedelta(days=1)).to_numpy()
    rows = [
        row for row in zip(days, *events.xy.T, events.marks.magnitude - 2.95, strict=True) if row[0] < 1461
    ]
    a, omega, gamma, rho = p[["a", "omega", "gamma", "rho"]]

    def in_time(lag):
        return np.exp(-lag / tau) * (lag + c) ** -(1 + omega)

    logs, expected = 0.0, mu * events.window.area * 1461
    for t, x, y, size in rows:
        rate = mu
        for s, u, v, m in rows:
            if s < t:
                in_space = ((x - u) ** 2 + (y - v) ** 2 + d * np.exp(gamma * m)) ** -(1 + rho)
                rate += k0 * np.exp(a * m) * in_time(t - s) * in_space
        logs += np.log(rate) * (t >= 0)
        ends = np.log([max(-t, 1e-14), 1461 - t])
        duration = integrate.quad(lambda u: np.exp(u) * in_time(np.exp(u)), *ends)[0]
        expected += k0 * np.exp(a * size) * duration * np.pi / rho * (d * np.exp(gamma * size)) ** -rho
    assert len(rows) > 256
    found = etas_log_likelihood(p, prepare_etas(events, mc=3, start=2000, end=2004, edges="plane"))
    assert found == pytest.approx(logs - expected, abs=1e-5 * expected)


def test_the_gradient_is_that_of_differences_under_vmap(data, values):
    many, steps = jax.vmap(etas_log_likelihood, (0, None)), 1e-5 * np.eye(9)
    differences = np.asarray(many(values + steps, data) - many(values - steps, data)) / 2e-5
    assert np.asarray(value_and_gradient(values, data)[1]) == pytest.approx(differences, rel=1e-6, abs=1e-5)


def test_single_precision_keeps_close_events_apart(truth):
    # Aftershocks within seconds and metres, decades and thousands of km from the origin.
    close = truth | {"log10_mu": -8.0, "log10_k0": -5.3, "log10_c": -6.0, "log10_d": -5.0}
    model = pp.EtasModel(pp.Window((9000, 9000, 10_000, 10_000), unit_km=1), close, mc=3, max_magnitude=6)
    data = prepare_etas(model.simulate(seed=1, start=1960, end=2020)[0], mc=3)
    assert (np.diff(data.sources[:, 0, 0]) == 0).sum() > 20
    value, gradient = value_and_gradient(close, data)
    with jax.enable_x64(False):
        single, single_gradient = jax.device_get(value_and_gradient(close, data))
    assert (value.dtype, single.dtype) == (np.float64, np.float32)
    assert single == pytest.approx(float(value), rel=5e-7)
    assert single_gradient == pytest.approx(jax.tree.map(float, gradient), rel=2e-4, abs=5e-3)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_it_keeps_the_parameters_precision_under_the_strictest_settings(data, truth, values, dtype):
    given = {name: dtype(value) for name, value in truth.items()}
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"), jax.debug_nans(True):
        value, gradient = jax.value_and_grad(etas_log_likelihood)(given, data)
    assert value.dtype == gradient["rho"].dtype == dtype
    assert float(value) == pytest.approx(float(value_and_gradient(values, data)[0]), rel=1e-6)


def test_it_lowers_for_cuda_and_never_holds_every_pair(data, values):
    text = value_and_gradient.trace(values, data).lower(lowering_platforms=("cuda",)).as_text()
    assert "stablehlo.while" in text and "callback" not in text
    per_event = ("sources", "targets", "marks", "earlier", "design", "offset")
    large = data._replace(
        **{name: np.resize(part := getattr(data, name), (100_000, *part.shape[1:])) for name in per_event}
    )
    assert value_and_gradient.lower(values, large).compile().memory_analysis().temp_size_in_bytes < 50e6


@pytest.mark.parametrize(("index", "value"), [(3, -9), (4, -1.2), (8, -0.1)])
def test_parameters_outside_the_model_give_nan(data, values, index, value):
    assert np.isnan(value_and_gradient(np.where(np.arange(9) == index, value, values), data)[0])


def test_bad_input_names_its_cure(events, data, truth):
    with pytest.raises(pp.InputError, match="Check mu"):
        etas_log_likelihood(truth | {"mu": 1.0}, data)
    with pytest.raises(pp.InputError, match="use jax.vmap"):
        etas_log_likelihood(jnp.ones((2, 9)), data)
    with pytest.raises(pp.InputError, match="Give coef"):
        etas_log_likelihood(truth, prepare_etas(events, "x", mc=3))
    with pytest.raises(pp.InputError, match="Lower mc"):
        prepare_etas(events, mc=6)
