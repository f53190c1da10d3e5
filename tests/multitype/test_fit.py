"""What users see of a multitype fit."""

import copy

import numpy as np
import pandas as pd
import pytest
from shapely.affinity import scale

import pointproc as pp
from pointproc._base.devices import on_device

SQUARE = pp.Window((0, 0, 1, 1))
lenient = pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")


def retyped(events, kind):
    return pp.PointPattern(events.xy, events.window, marks={"kind": kind})


def test_the_fit_recovers_the_model(model, fit):
    assert fit.converged and fit.shared >= 1 and fit.types == ["shallow", "middle", "deep"]
    assert (np.abs(fit.coef - model.coef) < 3 * fit.stderr).all(axis=None)
    for (first, second), row in fit.correlation_intervals(0.99).iterrows():
        assert row["lower"] < model.correlation.loc[first, second] < row["upper"]
    assert np.linalg.eigvalsh(fit.covariance).min() > 0


@lenient
def test_the_correlations_are_right_on_average(model, covariates):
    # One pattern's estimate has a standard deviation of up to 0.15.
    fits = [pp.fit_multitype(events, "kind", "fault", covariates) for events in model.simulate(20, seed=1)]
    mean = np.mean([fit.correlation for fit in fits], axis=0)
    assert mean == pytest.approx(model.correlation.to_numpy(), abs=0.15)


def test_trends_are_the_poisson_ones_with_wider_errors(fit, covariates):
    for kind, part in fit.events.split("kind").items():
        alone = pp.fit_poisson(part, "fault", covariates)
        assert fit.coef.loc[kind].to_numpy() == pytest.approx(alone.coef.to_numpy())
        assert (fit.stderr.loc[kind] > 1.5 * alone.stderr).all()
        assert fit.predict(part.xy)[kind].to_numpy() == pytest.approx(alone.predict(part.xy))


def test_shared_fields_sharpen_a_comparison(fit):
    table = fit.compare("fault").loc["fault"]
    assert table.loc[("shallow", "middle"), "p_value"] > 0.01 > table.loc[("shallow", "deep"), "p_adjusted"]
    assert table.loc[("shallow", "middle"), "stderr"] < 0.85 * np.hypot(*fit.stderr["fault"].iloc[:2])
    assert fit.compare("fault", "deep", "shallow")["difference"].item() == pytest.approx(
        fit.coef.loc["deep", "fault"] - fit.coef.loc["shallow", "fault"]
    )


@lenient
def test_neither_the_order_of_types_nor_the_unit_matters(events):
    kind = events.marks["kind"].astype(str).to_numpy()
    metres = pp.PointPattern(
        events.xy * 1e3, pp.Window(scale(events.window.geometry, 1e3, 1e3, origin=(0, 0))), marks=kind
    )
    one, other = pp.fit_multitype(events, "kind", "y"), pp.fit_multitype(metres, formula="y")
    assert other.correlation.loc[one.types, one.types].to_numpy() == pytest.approx(
        one.correlation.to_numpy(), abs=0.01
    )
    assert 1e3 * other.stderr.loc[one.types, "y"].to_numpy() == pytest.approx(
        one.stderr["y"].to_numpy(), rel=0.01
    )


def test_poisson_types_show_no_clustering():
    (events,) = pp.MultitypeModel(SQUARE, {1: [6.0], 2: [5.0]}).simulate(seed=1)
    with pytest.warns(pp.ConvergenceWarning, match="No clustering"):
        fit = pp.fit_multitype(events)
    counts = np.array([len(part) for part in events.split().values()])
    assert fit.status == "no clustering" and fit.stderr["Intercept"].to_numpy() == pytest.approx(counts**-0.5)
    assert fit.correlation_intervals().to_numpy().tolist() == [[0, -1, 1]]


@lenient
def test_repeated_events_put_a_field_at_its_limit():
    xy = np.random.default_rng(0).random((400, 2))
    events = pp.PointPattern(
        np.vstack([xy, *[xy[:200]] * 2]), SQUARE, marks=["a"] * 200 + ["b"] * 200 + ["a"] * 400
    )
    fit = pp.fit_multitype(events)
    assert fit.status == "at limit" and "duplicates='drop'" in fit.message


@lenient
@pytest.mark.slow
def test_a_trend_without_a_maximum_names_its_type(events):
    kind = np.where(events.xy[:, 0] < 5, "west", "rest")
    with pytest.warns(pp.ConvergenceWarning, match="For the type 'rest'"):
        fit = pp.fit_multitype(retyped(events, kind), "kind", "east", {"east": lambda x, y: 1.0 * (x > 5)})
    assert not fit.converged and "Status" in fit.summary()


@lenient
def test_a_batch_is_its_single_fits_and_flags_failures(events, fit, covariates):
    members = {"whole": events, "few": events[:25], "plain": pp.PointPattern(events.xy, events.window)}
    with pytest.warns(pp.ConvergenceWarning, match="2 of 3 fits"):
        batch = pp.fit_multitype_batch(members, "kind", "fault", covariates)
    table = batch.to_frame()
    assert list(table["status"]) == ["converged", "failed", "failed"] and "no marks" in batch[2].summary()
    assert table.loc["whole", "correlation:shallow:deep"] == fit.correlation.loc["shallow", "deep"]
    assert table.loc["whole", "deep:fault_stderr"] == fit.stderr.loc["deep", "fault"]
    with pytest.raises(pp.InputError, match="no usable estimates"):
        batch[1].simulate()


def test_a_longer_run_begins_with_a_shorter_one(model, events):
    first, second, _ = model.simulate(3, seed=1)
    assert np.array_equal(first.xy, events.xy) and len(second) != len(first)
    assert first.simulated and model.window.contains(first.xy).all()


def test_a_seed_gives_the_same_patterns_in_any_chunks(model):
    whole = [events.to_frame() for events in model.simulate(19, seed=3)]
    process = copy.copy(model._process)
    process.simulator = copy.copy(process.simulator)
    process.simulator.room, process.simulator.patterns_a_chunk = 512, 2
    with on_device(None):
        pieced = [events.to_frame() for events in process.simulate((3,), range(13, 19))]
    assert max(map(len, pieced)) > 512
    assert all(one.equals(other) for one, other in zip(pieced, whole[13:], strict=True))


@lenient
def test_a_rare_type_borrows_from_the_others(events, covariates):
    kind = events.marks["kind"].to_numpy()
    held = (kind == "middle") & (np.random.default_rng(0).random(len(events)) > 0.15)
    scores = []
    for shared in (0, 1):
        fit = pp.fit_multitype(events[~held], "kind", "fault", covariates, shared=shared)
        found = fit.posterior_intensity(128)["middle"]
        assert found.converged and found.integral() == pytest.approx((kind[~held] == "middle").sum())
        scores.append(np.log(found(events.xy[held])).mean())
    assert scores[1] > scores[0] + 0.05 and np.nanmin(found.sd().values) > 0


@pytest.mark.slow
def test_the_verdict_sees_types_that_are_wrongly_independent(model, fit, covariates):
    assert not pp.goodness_of_fit(fit, nsim=39, seed=1).rejected
    apart = pp.MultitypeModel(
        model.window,
        model.coef,
        "fault",
        covariates,
        own_variances=model.variances["variance"],
        own_scales=0.24,
    )
    verdict = pp.goodness_of_fit(apart, seed=1, events=fit.events)
    assert (
        verdict.rejected
        and all(" with " in part for part in verdict.failed)
        and "shared field" in verdict.advice
    )


@pytest.mark.slow
@lenient
def test_smooth_terms_and_the_two_stage_test(events, covariates):
    fit = pp.fit_multitype(events, "kind", "smooth(fault)", covariates)
    p_values = fit.compare()["p_value"].droplevel("term")
    assert p_values["shallow", "middle"] > 0.01 > p_values["shallow", "deep"]
    assert 0 < pp.envelope(fit, nsim=3, seed=1, two_stage=True, refits=2).p_value <= 1


def test_it_shows_and_plots(fit):
    assert "<table" in fit._repr_html_() and "simulated events" in fit.summary()
    assert len(fit.plot().get_legend().get_texts()) == 6 and list(fit.intensity(32)) == fit.types


@pytest.mark.parametrize(
    ("kind", "options", "message"),
    [
        (lambda n: ["a"] * n, {}, "For one type, use fit_lgcp"),
        (lambda n: ["a"] * (n - 4) + ["b"] * 4, {}, "'b' of 'kind' has only 4 events"),
        (lambda n: pd.Categorical(["a"] * n, ["a", "b"]), {}, "'b' of 'kind' has no events"),
        (lambda n: np.arange(n) % 13, {}, "limit is 12 types"),
        (lambda n: np.arange(n) % 2, {"shared": 3}, "at most the number of types"),
        (lambda n: np.arange(n) % 2, {"max_distance": 500}, "window's unit"),
        (lambda n: np.arange(n) % 2, {"max_distance": 1e-5}, "pairs"),
    ],
)
def test_bad_types_are_refused(events, kind, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.fit_multitype(retyped(events, kind(len(events))), "kind", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"loadings": [1, 1, 1], "shared_scales": 1}, "a row for each of the 2 types"),
        ({"loadings": [1, 1]}, "shared_scales needs"),
        ({"own_variances": 1}, "own_scales needs"),
        ({"own_variances": -1, "own_scales": 1}, "not negative"),
        ({"own_variances": 50, "own_scales": 1}, "at most 20"),
    ],
)
def test_bad_fields_are_refused(options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.MultitypeModel(SQUARE, {"a": [1], "b": [1]}, **options)
