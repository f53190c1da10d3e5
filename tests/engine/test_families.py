"""A user's own covariance, and sums, in the outer calls."""

from dataclasses import field

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import pointproc as pp
from pointproc import engine

pytestmark = pytest.mark.filterwarnings("ignore::pointproc.DataWarning")


class Copy(engine.Covariance):
    variance: float
    scale: float

    def __call__(self, r):
        return self.variance * jnp.exp(-r / self.scale)


class Renamed(engine.Covariance):
    rate: float
    sd: float
    power: float = field(default=1.0, metadata={"static": True})

    def __call__(self, r):
        return self.sd**2 * jnp.exp(-((r * self.rate) ** self.power))


class Stable(engine.Covariance):
    variance: float
    scale: float
    power: float

    def __call__(self, r):
        return self.variance * jnp.exp(-((r / self.scale) ** self.power))


def test_a_copy_of_the_exponential_gives_the_built_in_result(fit, covariates):
    own = pp.fit_lgcp(fit.events, "fault", covariates, covariance=Copy(variance=9, scale=50.0))
    assert own.converged and own.family == "Copy" and "covariance Copy" in own.summary()
    np.testing.assert_allclose(own.to_frame(), fit.to_frame(), rtol=1e-6)
    assert own.parameters == pytest.approx(fit.parameters, rel=1e-6) and own.notes == fit.notes
    np.testing.assert_allclose(own.simulate(1, seed=1)[0].xy, fit.simulate(1, seed=1)[0].xy)
    assert pp.envelope(own, 19, seed=1).p_value == pp.envelope(fit, 19, seed=1).p_value


@pytest.mark.slow
def test_fields_of_any_name_are_fitted_mapped_and_checked(fit, covariates):
    own = pp.fit_lgcp(fit.events, "fault", covariates, covariance=Renamed(rate=1e4, sd=0.5))
    assert own.parameters == pytest.approx({"rate": 1 / fit.scale, "sd": fit.variance**0.5}, rel=1e-5)
    np.testing.assert_allclose(own.stderr, fit.stderr, rtol=1e-5)
    np.testing.assert_allclose(
        own.posterior_intensity(64).values, fit.posterior_intensity(64).values, rtol=0.02
    )
    assert pp.goodness_of_fit(own, 19, seed=1).p_value == pp.goodness_of_fit(fit, 19, seed=1).p_value
    assert list(pp.bootstrap(own, 40, seed=1).to_frame().index[2:]) == ["rate", "sd"]
    table = pp.compare_families(
        fit.events, "fault", covariates, families=[Renamed(1.0, 1.0), "lgcp"], nsim=10, seed=1
    )
    assert table.loc["Renamed", "clic"] == pytest.approx(table.loc["lgcp", "clic"], rel=1e-3)


@pytest.mark.slow
def test_a_batch_recovers_a_third_parameter():
    truth = Stable(variance=1.5, scale=0.02, power=1.5)
    patterns = pp.Model(pp.Window((0, 0, 1, 1)), [8.0], family=truth).simulate(20, seed=1)
    table = pp.fit_batch(patterns, family=Stable(1.0, 1.0, 1.0), resolution=64).to_frame()
    np.testing.assert_allclose(
        table[["variance", "scale", "power"]].median(), jax.tree.leaves(truth), rtol=0.1
    )


@pytest.mark.slow
def test_sums_are_fitted_and_two_exponentials_are_the_two_scale_family(tmp_path):
    window, truth = pp.Window((0, 0, 1, 1)), engine.Exponential(0.6, 0.05) + engine.Exponential(1.5, 0.004)
    model = pp.Model(window, [8.5], family=truth)
    assert model.parameters == {"variance": 1.5, "scale": 0.004, "broad_variance": 0.6, "broad_scale": 0.05}
    (events,) = model.simulate(1, seed=2)
    named, summed, own = (
        pp.fit_lgcp(events, covariance=covariance, resolution=64)
        for covariance in ("two-scale", truth, Copy(1.0, 0.1) + engine.Exponential(1.0, 0.01))
    )
    assert named.converged and summed.parameters == pytest.approx(named.parameters, rel=1e-4)
    assert (own.family, list(own.parameters)[2:]) == ("Copy + Exponential", ["variance_2", "scale_2"])
    assert sorted([own.scale, own.parameters["scale_2"]]) == pytest.approx(
        [named.scale, named.parameters["broad_scale"]], rel=1e-4
    )
    summed.save(tmp_path / "sum.ppfit")
    assert pp.load_fit(tmp_path / "sum.ppfit").parameters == summed.parameters


def test_a_fit_with_a_users_family_is_not_saved_and_spoils_no_file(fit, covariates, tmp_path):
    (path := tmp_path / "fit.ppfit").write_text("kept")
    own = pp.fit_lgcp(fit.events, "fault", covariates, covariance=Copy(1.0, 1.0))
    with pytest.raises(pp.InputError, match="holds no code"):
        own.save(path)
    assert path.read_text() == "kept" and list(tmp_path.iterdir()) == [path]
    again = pp.Model(own.window, own.coef, own.formula, covariates, family=Copy(**own.parameters))
    np.testing.assert_allclose(again.pair_correlation([0, 0.2]), own.pair_correlation([0, 0.2]))


def test_a_subclass_of_a_built_in_family_is_not_taken_for_it():
    class Exponential(engine.Exponential):
        def __call__(self, r):
            return super().__call__(2 * r)

    model = pp.Model(pp.Window((0, 0, 1, 1)), [5.0], family=Exponential(1.0, 0.2))
    assert model.family == "Exponential" and model.pair_correlation(0.1) == pytest.approx(np.exp(np.exp(-1)))


def test_a_family_that_cannot_work_is_refused(fit):
    class OnTheHost(Copy):
        def __call__(self, r):
            return self.variance * np.exp(-r / self.scale)

    class Rising(Copy):
        def __call__(self, r):
            return self.variance * (1 + jnp.tanh(r / self.scale))

    class Silent(engine.Covariance):
        variance: float

    for covariance, cure in [
        (OnTheHost(1.0, 1.0), "jax.numpy"),
        (Silent(1.0), "__call__"),
        (Rising(1.0, 1.0), "no covariance"),
        (Copy(-1.0, 1.0), "variance must be a positive"),
        (Copy, "starting values"),
        (engine.Thomas(), "fit_cluster"),
        (engine.Matern(smoothness=50), "smoothness"),
    ]:
        with pytest.raises(pp.InputError, match=cure):
            pp.fit_lgcp(fit.events, covariance=covariance)
    with pytest.raises(TypeError, match="unsupported operand"):
        engine.Exponential() + engine.Thomas()


def test_a_variable_that_changed_since_compiling_is_refused(fit):
    class Powered(Copy):
        power = 1.0

        def __call__(self, r):
            return self.variance * jnp.exp(-((r / self.scale) ** self.power))

    pp.Model(fit.window, [1.0], family=Powered(1.0, 1.0))
    Powered.power = 2.0
    with pytest.raises(pp.InputError, match="has changed since"):
        pp.Model(fit.window, [1.0], family=Powered(1.0, 1.0))


class TwoInOne(engine.Covariance):
    fine: float
    short: float
    broad: float
    long: float

    def __call__(self, r):
        return self.fine * jnp.exp(-r / self.short) + self.broad * jnp.exp(-r / self.long)


@pytest.mark.slow
def test_scales_hidden_in_one_class_are_simulated_and_warned_of():
    window, r = pp.Window((0, 0, 1, 1)), np.array([0.0, 0.005])
    model = pp.Model(window, [7.0], family=TwoInOne(0.8, 0.002, 1.5, 0.03))
    curves = [
        pp.k_function(events, np.full(len(events), np.exp(7)), r, "none", False).k[1]
        for events in model.simulate(300, seed=1)
    ]
    assert np.mean(curves) == pytest.approx(model.k_function(r[1]), rel=0.1)
    with pytest.warns(pp.PointprocWarning, match="very rough"):
        pp.Model(window, [5.0], family=TwoInOne(0.8, 1e-4, 1.5, 0.05)).simulate(1, seed=1)
    truth = TwoInOne(2.0, 0.004, 0.5, 0.15)
    (events,) = pp.Model(
        window, [8.0], family=engine.Exponential(2.0, 0.004) + engine.Exponential(0.5, 0.2)
    ).simulate(1, seed=3)
    assert "too small" in str(pp.fit_lgcp(events, covariance=truth, method="pairwise", resolution=64).notes)


@pytest.mark.slow
def test_a_field_that_changes_nothing_is_no_estimate(fit, data, covariates):
    class Nugget(Copy):
        nugget: float

        def __call__(self, r):
            return super().__call__(r) + self.nugget * (r == 0)

    assert not engine.fit(Nugget(1.0, 1.0, 7.0), data).converged
    with pytest.warns(pp.ConvergenceWarning, match="do not settle nugget"):
        pp.fit_lgcp(fit.events, "fault", covariates, covariance=Nugget(1.0, 1.0, 7.0), method="composite")


@pytest.mark.slow
def test_a_good_start_does_not_hold_a_sum_on_a_lower_peak(shared, double):
    catalog = pp.select_events(
        pp.read_catalog(shared / "data/external/world/california.csv.gz"), min_magnitude=4.5
    )
    window = pp.Window.from_lonlat(shared / "data/external/world/california_region.csv")
    data = engine.prepare(pp.PointPattern.from_catalog(catalog, window), "x + y", max_distance=295)
    plain, hinted = (
        engine.fit(engine.Exponential(*a) + engine.Exponential(*b), data)
        for a, b in [((), ()), ((2.0, 5.0), (3.0, 50.0))]
    )
    np.testing.assert_allclose(hinted.stderr, plain.stderr, rtol=1e-3)
