"""The user's own statistics, simulations, curves and JAX keys."""

import copy

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.stats import rankdata

import pointproc as pp

WINDOW = pp.Window((0, 0, 1, 1))
MODEL = pp.Model(WINDOW, [4.0, 1.0], "x")
RADII = np.linspace(0, 0.1, 6)


@pytest.fixture(scope="module")
def events():
    return MODEL.simulate(seed=100)[0]


@pytest.fixture(scope="module")
def fit(events):
    return pp.fit_poisson(events, "x")


@pytest.fixture(scope="module")
def patterns():
    return MODEL.simulate(19, seed=1)


def quartiles(events):
    return np.quantile(events.xy[:, 0], [0.25, 0.5, 0.75])


def direct_p_value(observed, simulated):
    """Extreme rank length by its definition."""
    ranks = rankdata(np.vstack([observed, simulated]), axis=0)
    depths = [tuple(row) for row in np.sort(np.minimum(ranks, len(ranks) + 1 - ranks), axis=1)]
    return np.mean([other <= depths[0] for other in depths])


def test_a_function_is_taken_of_the_data_and_of_each_simulation(fit, events):
    check = pp.envelope(fit, 39, seed=2, statistic=quartiles, r=[25, 50, 75])
    expected = [quartiles(each) for each in fit.simulate(39, seed=2)]
    assert check.simulated == pytest.approx(np.array(expected))
    assert check.p_value == pytest.approx(direct_p_value(quartiles(events), expected))
    table = check.to_frame()
    assert list(table["r"]) == [25, 50, 75] and list(table["observed"]) == list(quartiles(events))
    assert "test of quartiles, 39 simulations (seed 2)" in repr(check)


def test_a_copy_of_a_named_statistic_gives_its_test(events):
    named = pp.envelope(events, 19, seed=1, statistic="G", r=RADII)
    own = pp.envelope(events, 19, seed=1, statistic=lambda each: pp.g_function(each, r=RADII).values)
    assert own.simulated == pytest.approx(named.simulated) and own.p_value == named.p_value


def test_a_function_takes_the_two_stage_test(fit):
    check = pp.envelope(fit, 4, seed=1, statistic=quartiles, two_stage=True, refits=3, alpha=0.25)
    assert check.refits == 3 and check.p_value in (0.25, 0.5, 0.75, 1)


def test_a_function_is_plotted_in_its_own_units():
    def K(events):
        return jnp.array([-len(events)])

    window = pp.Window.from_lonlat((0, 0, 1, 1), unit_km=100)
    model = pp.Model(window, [4.0])
    check = pp.envelope(model, 19, seed=1, events=model.simulate(seed=2)[0], statistic=K)
    for relative, height in ((False, check.observed[0]), (True, check.observed[0] / check.mean[0])):
        ax = check.plot(relative=relative)
        (line,) = (line for line in ax.lines if line.get_label() == "Observed")
        assert line.get_ydata() == pytest.approx(height) and np.ptp(line.get_xdata()) == 1
        assert "km" not in ax.get_xlabel() + ax.get_ylabel()


def test_rounding_reaches_a_function_and_keeps_the_order_of_events(events):
    rounded = pp.PointPattern(np.unique(events.xy.round(2), axis=0), WINDOW)
    northward = [each[np.argsort(each.xy[:, 1])] for each in MODEL.simulate(19, seed=1)]

    def faults(events):
        return [np.abs(events.xy - events.xy.round(2)).max(), (np.diff(events.xy[:, 1]) < -1e-9).sum()]

    check = pp.envelope(rounded, statistic=faults, simulations=northward)
    assert check.simulated == pytest.approx(0, abs=1e-9) and "rounded" in check.notes[0]


def test_rounded_simulations_fall_on_the_same_side_of_a_bin_edge_as_the_data(events):
    rounded = pp.PointPattern(np.unique(events.xy.round(2), axis=0), WINDOW)
    check = pp.envelope(rounded, 19, seed=1, statistic=lambda each: [(each.xy != each.xy.round(2)).sum()])
    assert not check.simulated.any()


@pytest.mark.parametrize(
    ("statistic", "options", "message"),
    [
        (len, {}, "Put a single number in a list"),
        (lambda each: each.xy, {}, "1-D array"),
        (lambda each: [], {}, "one value or more"),
        (lambda each: each.xy[:, 0], {}, "values for the data, but"),
        (lambda each: None, {}, "real numbers"),
        (lambda each: [1j], {}, "real numbers"),
        (lambda each: [[1], [1, 2]], {}, "real numbers"),
        (lambda each: pp.g_function(each, r=RADII), {}, "take .values"),
        (lambda each: [1, np.inf], {}, "inf at index 1"),
        (lambda each: np.ma.masked_equal([1, 2], 2), {}, "nan at index 1"),
        (lambda each: [np.nan if len(each) % 2 else 0], {}, "nan at index 0"),
        (quartiles, {"r": [1, 2]}, "r must be 3 increasing"),
        (quartiles, {"r": [1, 3, 2]}, "r must be 3 increasing"),
        (quartiles, {"intensity": "kernel"}, "for the named statistics"),
        (quartiles, {"renormalise": False}, "for the named statistics"),
    ],
)
def test_a_faulty_function_is_refused(fit, statistic, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.envelope(fit, 19, seed=1, statistic=statistic, **options)


def test_given_patterns_are_measured_as_the_public_function_does(events, patterns):
    check = pp.envelope(events, r=RADII, simulations=iter(patterns))
    expected = [pp.k_function(each, "constant", r=RADII).values for each in patterns]
    assert check.simulated == pytest.approx(np.array(expected))
    assert check.seed is None and "seed" not in repr(check) and "randomness" not in repr(check)


def test_the_verdict_takes_given_patterns(fit):
    drawn = pp.goodness_of_fit(fit, 39, seed=3)
    given = pp.goodness_of_fit(fit, simulations=fit.simulate(39, seed=3))
    assert given.p_value == drawn.p_value and given.to_frame().equals(drawn.to_frame())
    assert (given.nsim, given.seed) == (39, None) and "two-stage" not in given.advice


def test_faulty_simulations_are_refused(fit, patterns):
    elsewhere = pp.PointPattern(patterns[0].xy, pp.Window((0, 0, 2, 2)))
    for options, message in [
        ({"simulations": []}, "no pattern"),
        ({"simulations": 19}, "must be a list"),
        ({"simulations": patterns[0]}, "must be a list"),
        ({"simulations": [each.xy for each in patterns]}, "must hold PointPatterns"),
        ({"simulations": [*patterns, elsewhere]}, "index 19 is not in the data's window"),
        ({"simulations": [*patterns, patterns[0][:1]]}, "index 19 cannot be measured"),
        ({"simulations": [*patterns, patterns[0][:0]]}, "index 19 cannot be measured"),
        ({"simulations": patterns, "nsim": 99}, "Leave nsim out"),
        ({"simulations": patterns, "two_stage": True}, "Leave two_stage out"),
    ]:
        with pytest.raises(pp.InputError, match=message):
            pp.envelope(fit, r=RADII, **options)


class Western(pp.Model):
    def simulate(self, nsim=1, seed=None):
        return [each[each.xy[:, 0] < 0.5] for each in super().simulate(nsim, seed)]


def test_a_subclass_is_tested_by_its_own_simulations(events):
    model = Western(WINDOW, [4.0, 1.0], "x")
    check = pp.envelope(model, 19, seed=4, events=events, statistic=quartiles)
    assert check.simulated.tolist() == [list(quartiles(each)) for each in model.simulate(19, seed=4)]
    assert check.simulated.max() < 0.5 and check.seed == 4
    assert "trend" in pp.goodness_of_fit(model, 99, seed=4, events=events).failed


def test_a_subclass_that_keeps_our_simulate_keeps_our_test(events):
    class Named(pp.Model):
        pass

    check = pp.envelope(Named(WINDOW, [4.0]), 19, seed=1, events=events, statistic=quartiles)
    assert "the model is" in repr(check)


def replaced(model, simulate):
    changed = copy.copy(model)
    changed.simulate = simulate
    return changed


def test_an_own_simulate_is_refused_where_it_cannot_serve(fit, patterns):
    own = replaced(fit, lambda nsim, seed: patterns)
    with pytest.raises(pp.InputError, match="cannot use this fit's own simulate"):
        pp.bootstrap(own, 19)
    with pytest.raises(pp.InputError, match="Leave two_stage out"):
        pp.goodness_of_fit(own, 19, two_stage=True)
    with pytest.raises(pp.InputError, match="must return 39 patterns, not 19"):
        pp.envelope(own, 39)
    with pytest.raises(pp.InputError, match="Define it as simulate"):
        pp.envelope(replaced(fit, lambda: patterns), 19)
    with pytest.raises(pp.InputError, match="not one PointPattern"):
        pp.envelope(replaced(fit, lambda nsim, seed: patterns[0]), 19)


def test_an_etas_model_refuses_other_simulations(patterns):
    names = ("log10_mu", "log10_k0", "a", "log10_c", "omega", "log10_tau", "log10_d", "gamma", "rho")
    values = dict(zip(names, (-5.6, -2.35, 1.9, -2.5, -0.02, 2.0, 0.0, 1.0, 0.6), strict=True))
    model = pp.EtasModel(pp.Window.from_lonlat((0, 0, 1, 1)), values, mc=3, max_magnitude=6.5)
    with pytest.raises(pp.InputError, match="Pass the events in place of the fit"):
        pp.envelope(replaced(model, lambda nsim, seed: patterns))


def test_the_tests_of_types_use_an_own_simulate(patterns):
    typed = [pp.PointPattern(each.xy, WINDOW, marks=np.resize(["a", "b"], len(each))) for each in patterns]
    model = pp.MultitypeModel(WINDOW, {"a": [4.0], "b": [4.0]}, mark="mark")
    own = {"model": replaced(model, lambda nsim, seed: typed), "nsim": 19}
    check = pp.cross_envelope(typed[0], "mark", "a", "b", intensity="constant", r=RADII, **own)
    expected = [pp.cross_k(each, "mark", "a", "b", "constant", r=RADII).values for each in typed]
    assert check.simulated == pytest.approx(np.array(expected))
    own["model"] = replaced(model, lambda nsim, seed: patterns)
    with pytest.raises(pp.InputError, match="index 0 has no types"):
        pp.relative_risk_envelope(typed[0], "mark", "a", "b", bandwidth=0.2, resolution=16, **own)


@pytest.mark.parametrize("as_array", [np.asarray, jnp.asarray, np.ndarray.tolist])
@pytest.mark.parametrize("shift", [0, 15, 60])
def test_the_test_alone_follows_its_definition(as_array, shift):
    observed, *simulated = np.random.default_rng(shift).integers(0, 50, (100, 8))
    observed, simulated = observed + shift, np.array(simulated)
    check = pp.global_envelope(as_array(observed), as_array(simulated))
    assert check.p_value == pytest.approx(direct_p_value(observed, simulated))
    assert check.rejected == check.to_frame()["outside"].any() == ("leave the band" in repr(check))
    assert check.mean == pytest.approx(simulated.mean(axis=0)) and "seed" not in repr(check)
    assert f"p = {check.p_value:.3g}" in check.plot().get_title()


def test_the_test_alone_repeats_an_envelope(events):
    whole = pp.envelope(events, 39, seed=1, r=RADII, alpha=0.1)
    alone = pp.global_envelope(whole.observed, whole.simulated, r=RADII, alpha=0.1)
    assert alone.p_value == whole.p_value and alone.to_frame().equals(whole.to_frame())


def test_gaps_and_too_few_curves_are_announced():
    curves = np.random.default_rng(0).normal(size=(10, 4))
    curves[:, 0] = curves[3, 2] = np.nan
    with pytest.warns(pp.PointprocWarning) as caught:
        check = pp.global_envelope(curves[0], curves[1:])
    assert [str(each.message) for each in caught] == check.notes
    for note, words in zip(check.notes, ("needs 19", "1 of the positions", "1 of the values"), strict=True):
        assert words in note
    curves[3, 2] = np.nanmedian(curves[:, 2])
    assert check.p_value == pytest.approx(direct_p_value(curves[0, 1:], curves[1:, 1:]))


@pytest.mark.parametrize(
    ("place", "value", "message"),
    [
        (np.s_[4], np.nan, r"simulated\[3\] is NaN.*overflowed"),
        (np.s_[1:], np.nan, r"19 of the 19 rows"),
        (np.s_[0], np.nan, "observed is NaN"),
        (np.s_[4, 1], np.inf, r"simulated\[3\] has an infinite"),
    ],
)
def test_curves_that_cannot_be_ranked_are_refused(place, value, message):
    curves = np.random.default_rng(0).normal(size=(20, 4))
    curves[place] = value
    with pytest.raises(pp.InputError, match=message):
        pp.global_envelope(curves[0], jnp.asarray(curves[1:]))


@pytest.mark.parametrize("shapes", [((3,), (3,)), ((3,), (3, 19)), ((1, 3), (19, 3)), ((3,), (0, 3))])
def test_curves_of_the_wrong_shape_are_refused(shapes):
    with pytest.raises(pp.InputError, match="Their shapes are"):
        pp.global_envelope(*map(np.ones, shapes))


@pytest.mark.parametrize("make", [jax.random.key, jax.random.PRNGKey])
def test_a_key_is_the_seed_that_made_it(make, fit):
    assert np.array_equal(MODEL.simulate(seed=make(7))[0].xy, MODEL.simulate(seed=7)[0].xy)
    assert pp.envelope(fit, 19, make(7), statistic=quartiles).seed == 7
    assert pp.bootstrap(fit, 19, make(7)).draws.equals(pp.bootstrap(fit, 19, 7).draws)


@pytest.mark.parametrize("impl", ["threefry2x32", "rbg"])
def test_split_keys_differ_and_their_recorded_seeds_repeat_them(impl, events):
    keys = jax.random.split(jax.random.key(0, impl=impl), 6)
    checks = [pp.envelope(events, 19, key, statistic=quartiles) for key in keys]
    assert len({check.simulated.tobytes() for check in checks}) == 6
    again = pp.envelope(events, 19, checks[-1].seed, statistic=quartiles)
    assert np.array_equal(again.simulated, checks[-1].simulated)


def test_what_is_not_one_key_is_refused():
    for seed in (jax.random.split(jax.random.key(0)), jax.random.split(jax.random.PRNGKey(0)), np.ones(2)):
        with pytest.raises(pp.InputError, match="one JAX key"):
            MODEL.simulate(seed=seed)
    with pytest.raises(pp.InputError, match="cannot run under jit"):
        jax.jit(lambda key: MODEL.simulate(seed=key))(jax.random.key(0))
