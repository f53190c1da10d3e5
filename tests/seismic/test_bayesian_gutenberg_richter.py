import jax
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pointproc as pp

pytest.importorskip("numpyro")
SIZES = {"seven": 7, "fifty": 50, "large": 1500}


@pytest.fixture(scope="module")
def zones(simulate_magnitudes):
    return {
        name: simulate_magnitudes(n, b, seed=n)
        for (name, n), b in zip(SIZES.items(), (1.3, 0.8, 1.1), strict=True)
    }


@pytest.fixture(scope="module")
def pooled(zones):
    return pp.bayesian_gutenberg_richter(zones, 4.0, years=10, seed=1)


def integrated_posterior(zones):
    """Each zone's posterior of b on a grid, with the centre and spread summed out."""
    log_b, spread = np.linspace(-1.6, 1.6, 641), np.arange(0.01, 1.3, 0.02)
    centre = log_b[::4]
    prior = stats.norm.pdf(log_b, centre[:, None, None], spread[:, None])
    likelihoods = []
    for m in zones.values():
        log_like = stats.geom.logpmf(
            np.round((m[:, None] - 4) * 10) + 1, 1 - 10 ** (-0.1 * np.exp(log_b))
        ).sum(0)
        likelihoods.append(np.exp(log_like - log_like.max()))
    evidence = np.array([prior @ like for like in likelihoods])
    hyperprior = np.outer(stats.norm.pdf(centre, 0, 0.5), stats.norm.pdf(spread, 0, 0.3))
    for k, like in enumerate(likelihoods):
        density = like * np.tensordot(hyperprior * np.delete(evidence, k, 0).prod(0), prior)
        yield np.exp(log_b), density / density.sum()


def test_pooled_posterior_matches_integration(zones, pooled):
    assert pooled.converged
    for law, (b, mass) in zip(pooled.laws.values(), integrated_posterior(zones), strict=True):
        sd = np.sqrt(mass @ (b - mass @ b) ** 2)
        assert law.b == pytest.approx(mass @ b, abs=0.1 * sd)
        assert law.b_stderr == pytest.approx(sd, rel=0.08)


def test_seven_events_borrow_strength(zones, pooled):
    alone = pp.gutenberg_richter(zones["seven"], 4.0)
    assert (
        np.ptp(pooled.laws["large"].b_interval())
        < np.ptp(pooled.laws["seven"].b_interval())
        < np.ptp(alone.b_interval())
    )
    row = pooled.laws["seven"].recurrence(6).iloc[0]
    assert row.rate_lower < row.rate < row.rate_upper


def test_diagnostics_and_plots(pooled):
    table = pooled.to_frame()
    assert table.n.to_dict() == SIZES and (table.r_hat < 1.01).all() and (table.ess > 400).all()
    assert [ax.get_title() for ax in pooled.plot_trace()] == [
        "b_typical",
        "log_b_spread",
        "b['seven']",
        "a['seven']",
    ]
    assert len(pooled.plot_density("large")) == 4
    assert len(pooled.plot().get_yticks()) == 3
    assert "converged" in repr(pooled)


def test_zones_and_tables_reach_the_same_posterior(simulate_catalog, zones, pooled):
    parts = [
        simulate_catalog(len(m), (k, 0, k + 1, 1)).assign(magnitude=m, cell=k)
        for k, m in enumerate(zones.values())
    ]
    cells = pp.recurrence_by_zone(pd.concat(parts), 1, mc=4.0, method="bayesian", seed=jax.random.key(1))
    table = pp.bayesian_gutenberg_richter(
        pd.concat(parts), 4.0, by="cell", seed=jax.random.PRNGKey(1)
    ).to_frame()
    assert cells.b.tolist() == table.b.tolist() == pooled.to_frame().b.tolist()
    assert cells.r_hat.max() < 1.01


@pytest.mark.slow
def test_regression_with_wide_priors_is_least_squares(zones):
    m = zones["large"]
    x = np.unique(m)
    y = np.log10([(m >= value).sum() for value in x])
    line = stats.linregress(x, y)
    wide, pseudo = (
        pp.bayesian_gutenberg_richter(m, "minimum", model="regression", prior_sd=sd).to_frame().iloc[0]
        for sd in (100, None)
    )
    assert wide.b == pytest.approx(-line.slope, abs=0.1 * line.stderr)
    assert wide.b_stderr == pytest.approx(line.stderr * stats.t.std(len(x) - 2), rel=0.06)
    residual = y - line.intercept - line.slope * x
    assert wide.aic_least_squares == pytest.approx(
        6 - 2 * stats.norm.logpdf(residual, 0, residual.std()).sum()
    )
    assert 0 < wide.aic - wide.aic_least_squares < 1
    assert wide.waic == pytest.approx(wide.waic_least_squares, abs=1)
    assert pseudo.b_stderr < 0.8 * wide.b_stderr


def test_too_few_effective_draws_are_reported(zones, monkeypatch):
    monkeypatch.setattr("pointproc._models.sampling.mcmc.ESS_LIMIT", 10**6)
    with pytest.warns(pp.ConvergenceWarning):
        assert not pp.bayesian_gutenberg_richter(zones, 4.0, chains=1).converged


def test_bad_input(zones):
    with pytest.raises(pp.InputError, match="no value for these zones: fifty"):
        pp.bayesian_gutenberg_richter(zones, {"seven": 4, "large": 4})
    with pytest.raises(pp.InputError, match="4 different magnitudes"):
        pp.bayesian_gutenberg_richter([4.0, 4.1], 4.0, model="regression")
