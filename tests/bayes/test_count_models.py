import sys

import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pointproc as pp
from pointproc._models.counts.mixture_em import Modes, log_means, memberships
from pointproc._models.counts.regression import _misses_a_mode, relabel
from pointproc._models.counts.table import read_table
from pointproc._models.sampling.mcmc import sampling_problems, summarise

FORMULA = "count ~ fault + subduction + volcano"


@pytest.mark.parametrize(
    "name", ["poisson", "mixture", "mixture_labels_fixed", "lgcp_exponential", "lgcp_lattice"]
)
def test_matches_long_reference_runs(name, reference, reference_check):
    post = pp.fit_counts(**reference_check["reference_models"]()[name], seed=1)
    errors = reference_check["worst_errors"](post, reference[name])
    assert post.converged
    assert np.less(errors, reference_check["TOLERANCES"][post.method]).all(), errors


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lgcp_exponential", "lgcp_lattice"])
def test_the_coarse_grid_of_large_fits_is_accurate_too(name, reference, reference_check, monkeypatch):
    monkeypatch.setattr("pointproc._models.counts.field.nested._MANY_CELLS", 0)
    monkeypatch.setattr("pointproc._models.counts.field.lgcp._MOST_DENSE_CELLS", 0)
    post = pp.fit_counts(**reference_check["reference_models"]()[name], seed=1)
    errors = reference_check["worst_errors"](post, reference[name])
    assert np.less(errors, reference_check["TOLERANCES"]["laplace"]).all(), errors


def test_the_pseudo_prior_is_the_studys(cells, reference, reference_check):
    post = pp.fit_counts(cells, FORMULA, prior="pseudo", seed=1)
    assert np.less(reference_check["worst_errors"](post, reference["poisson"]), (0.15, 0.1, 0.015)).all()


def test_default_priors_rank_lgcp_mixture_poisson(default_fits):
    with pytest.warns(pp.PointprocWarning, match="Pareto k"):
        table = pp.compare(*default_fits.values())
    assert table.index.tolist() == table.sort_values("loo").index.tolist() == ["lgcp", "mixture", "poisson"]
    assert table["waic_diff"].to_numpy() == pytest.approx(table["waic"] - table["waic"].iloc[0])
    assert (table["waic_diff"] > 3 * table["waic_diff_stderr"]).tolist() == [False, True, True]
    assert default_fits["lgcp"].coef.index.tolist() == ["Intercept", "fault", "subduction", "volcano"]
    assert not jax.config.jax_enable_x64


@pytest.mark.filterwarnings("ignore")
def test_criteria_agree_with_arviz(default_fits):
    import arviz

    post = default_fits["mixture"]
    data, ours = post.to_arviz(), pp.compare(post).iloc[0]
    waic, loo = arviz.waic(data, scale="deviance"), arviz.loo(data, scale="deviance", reff=1)
    assert (ours["waic"], ours["loo"]) == pytest.approx((waic.elpd_waic, loo.elpd_loo), rel=1e-4)
    assert ours["waic_stderr"] == pytest.approx(waic.se, rel=0.01)
    assert data.posterior["coef"].dims == ("chain", "draw", "component", "term")


def test_units_and_areas_only_rescale_the_coefficients(cells, default_fits):
    base = default_fits["lgcp"]
    moved = cells.assign(
        fault=1e5 * cells["fault"], area=50.0, x=7e4 * cells["column"], y=-7e4 * cells["row"]
    )
    post = pp.fit_counts(moved, FORMULA, model="lgcp", seed=1)
    assert (post.coef * [1, 1e5, 1, 1] + [np.log(50), 0, 0, 0]).tolist() == pytest.approx(base.coef, abs=2e-3)
    assert post.summary().loc["scale", "median"] / 7e4 == pytest.approx(
        base.summary().loc["scale", "median"], rel=1e-3
    )


def test_a_prior_by_term_leaves_the_other_terms_weak(cells):
    post = pp.fit_counts(cells, FORMULA, model="lgcp", prior={"mean": {"fault": 2}, "sd": {"fault": 0.001}})
    assert post.summary().loc["fault", ["mean", "sd"]].tolist() == pytest.approx([2, 0.001], rel=0.01)
    assert post.summary().loc["volcano", "sd"] > 0.1


def test_waic_finds_two_simulated_components_and_their_members(cells):
    rng = np.random.default_rng(3)
    high = rng.random(104) < 0.3
    simulated = cells.assign(count=rng.poisson(np.exp(np.where(high, 4, 1.5) - 0.3 * cells["fault"])))
    post = pp.fit_counts(simulated, FORMULA, model="mixture", components=[1, 2], seed=1)
    assert post.selection["chosen"].to_dict() == {1: False, 2: True}
    assert ((post.membership()[2] > 0.5) == high).mean() > 0.98
    assert post.membership().sum(axis=1).to_numpy() == pytest.approx(1)
    assert post.coef["fault"].to_numpy() == pytest.approx([-0.3, -0.3], abs=0.2)
    # The trend averages the components' means, not their logs.
    assert post.fitted()["trend"].sum() == pytest.approx(simulated["count"].sum(), rel=0.1)


def test_an_unconverged_mixture_is_not_chosen(cells, monkeypatch):
    monkeypatch.setattr("pointproc._models.counts.regression._misses_a_mode", lambda *_: True)
    with pytest.warns(pp.ConvergenceWarning, match="2 components gave a lower WAIC"):
        post = pp.fit_counts(cells, FORMULA, model="mixture", components=[1, 2], seed=1)
    assert post.selection["chosen"].to_dict() == {1: True, 2: False}


def test_a_mode_that_no_chain_visits_is_noticed(cells):
    table = read_table(cells, "count ~ 1", None)
    peaks, weights = np.log([[[4.0], [45]], [[45], [4]], [[1], [15]]]), np.full((3, 2), 0.5)
    coef = peaks[0] + 0.03 * np.random.default_rng(0).standard_normal((1, 200, 2, 1))
    for heights, missed in ([0, 0, -1], True), ([0, 0, -10], False):
        modes = Modes(peaks, weights, np.array(heights), np.ones(3, bool))
        assert _misses_a_mode(table, modes, coef, np.full((1, 200, 2), 0.5)) == missed


def test_relabelling_undoes_any_switching(cells):
    rng = np.random.default_rng(0)
    table = read_table(cells, "count ~ 1", None)
    coef = np.log([[1.0], [10], [50]]) + 0.05 * rng.standard_normal((2, 50, 3, 1))
    weights = rng.dirichlet([50, 40, 10], (2, 50))
    order = rng.random((2, 50, 3)).argsort(axis=-1)
    switched = np.take_along_axis(coef, order[..., None], 2), np.take_along_axis(weights, order, 2)
    pivot = memberships(table.counts, log_means(table, switched[0][0, 0]), switched[1][0, 0])[0]
    new_coef, new_weights = relabel(table, *switched, pivot)
    assert (new_coef == coef).all() and (new_weights == weights).all()


def test_a_seed_repeats_a_fit(cells, default_fits):
    for model in "poisson", "lgcp":
        again = pp.fit_counts(cells, FORMULA, model=model, seed=1)
        pd.testing.assert_frame_equal(again.draws(), default_fits[model].draws())


def test_too_few_draws_are_reported(cells, monkeypatch):
    monkeypatch.setattr("pointproc._models.sampling.mcmc.ESS_LIMIT", 5000)  # a shorter run would compile anew
    with pytest.warns(pp.ConvergenceWarning, match="effective draws"):
        post = pp.fit_counts(cells, FORMULA, chains=1)
    assert not post.converged and "Not converged" in repr(post)


def test_chains_that_disagree_or_diverge_are_reported():
    apart = np.random.default_rng(0).standard_normal((2, 500)) + [[0], [3]]
    problems = " ".join(sampling_problems(summarise({"a": apart}), np.array([True, False])))
    assert "R-hat" in problems and "1 of 2 transitions diverged" in problems


def test_a_scale_that_the_counts_do_not_fix_is_reported(cells):
    quantiles = stats.poisson(6).ppf((np.arange(104) + 0.5) / 104)
    flat = cells.assign(count=np.random.default_rng(0).permutation(quantiles))
    with pytest.warns(pp.PointprocWarning, match="say little"):
        post = pp.fit_counts(flat, FORMULA, model="lgcp")
    assert post.summary().loc["field_sd", "median"] < 0.2


def test_the_nested_laplace_fit_needs_no_extra(cells, monkeypatch):
    for module in "numpyro", "arviz":
        monkeypatch.setitem(sys.modules, module, None)
    assert "WAIC" in repr(pp.fit_counts(cells, FORMULA, model="lgcp"))
    with pytest.raises(pp.InputError, match="'bayes' extra"):
        pp.fit_counts(cells, FORMULA)


def test_plots_show_the_posterior(cells, default_fits):
    post = default_fits["lgcp"]
    drawn = post.plot_map(what="sd").collections[0].get_array()
    north_up = post.fitted()["sd"].to_numpy().reshape(13, 8).T[::-1]
    assert np.asarray(drawn) == pytest.approx(north_up)
    assert post.plot().get_ylabel() == "Observed count"
    assert [ax.get_title() for ax in post.plot_density()] == post.summary().index.tolist()
    assert len(default_fits["poisson"].plot_trace()[0].lines) == 4
    assert default_fits["mixture"].plot_map(what="membership").collections[0].get_array().max() <= 1


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"count": -1}, {}, "whole numbers"),
        ({"count": 0.5}, {}, "whole numbers"),
        ({"count": 0}, {}, "Every count is zero"),
        ({"fault": np.nan}, {}, "'fault'.*row 0"),
        ({"fault": ["n/a", *map(str, range(103))]}, {}, "row 0 has 'n/a'"),
        ({"fault": 1.0}, {}, "constant"),
        ({"area": 0.0}, {}, "positive areas"),
        ({}, {"formula": "cuont ~ fault"}, "Did you mean 'count'"),
        ({}, {"formula": "count ~ falt"}, "Did you mean 'fault'"),
        ({}, {"model": "lgpc"}, "Did you mean 'lgcp'"),
        ({}, {"components": 2}, "only to model='mixture'"),
        ({}, {"method": "laplace"}, "Choose from: nuts"),
        ({}, {"prior": {"mean": 0}}, "no sd"),
        ({}, {"prior": {"sd": [1, 2]}}, "one number for each"),
        ({}, {"prior": {"sd": 0}}, "positive"),
        ({}, {"model": "lgcp", "prior": {"share": 1}}, "no setting 'share'"),
        ({}, {"model": "lgcp", "prior": {"scale": 2}}, "has the form"),
        ({}, {"model": "mixture", "components": 0}, "whole number"),
        ({}, {"model": "mixture", "labels": [0, 1]}, "each of the 104"),
        ({"row": 0}, {"model": "lgcp"}, "same column and row"),
        ({"column": range(104), "row": 0}, {"model": "lgcp", "field": "lattice"}, "3 rows"),
    ],
)
def test_bad_input_names_its_cause(cells, change, options, message):
    with pytest.raises(pp.InputError, match=message):
        pp.fit_counts(cells.assign(**change), **{"formula": FORMULA, **options})


def test_the_lgcp_needs_places_and_a_grid_that_fits(cells):
    with pytest.raises(pp.InputError, match="where its cells lie"):
        pp.fit_counts(cells.drop(columns="row"), FORMULA, model="lgcp")
    with pytest.raises(pp.InputError, match="at most 4,900 cells"):
        pp.fit_counts({"count": np.ones(4901)}, model="lgcp")


def test_only_fits_to_the_same_counts_compare(cells, default_fits):
    other = pp.fit_counts(cells.assign(count=cells["count"] + 1), FORMULA, model="lgcp")
    with pytest.raises(pp.InputError, match="different counts"):
        pp.compare(other, default_fits["lgcp"])
