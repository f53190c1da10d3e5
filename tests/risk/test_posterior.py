import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp
from pointproc._core.families import Exponential
from pointproc._models.components import FieldComponent
from pointproc._models.posterior import field as fields
from pointproc._models.posterior.bursts import burst_weights
from pointproc._models.posterior.field import local_variance
from pointproc._models.posterior.refining import refine
from pointproc._spatial.grid import Grid

SQUARE = pp.Window((0, 0, 1, 1))
simulate = runpy.run_path(str(Path(__file__).parents[2] / "scripts/validation/posterior_coverage.py"))[
    "simulate"
]


def small_problem(nx, ny, part, total):
    grid, generator = Grid((0, 0, 1, ny / nx), nx, ny), np.random.default_rng(2)
    xy = grid.centres()
    stationary = part.strength * np.exp(-np.linalg.norm(xy[:, None] - xy, axis=2) / part.scale)
    truth = np.exp(np.linalg.cholesky(stationary) @ generator.normal(size=len(xy)))
    observed = generator.poisson(truth * total / truth.sum()).reshape(grid.shape).astype(float)
    basis = np.array([np.ones(grid.shape), 3 * (xy[:, 0].reshape(grid.shape) - 0.5)], np.float32)
    return fields.Counts(grid, observed, np.full(grid.shape, total / len(xy)), basis), stationary


def test_a_target_that_the_prior_sees_only_as_rounding_moves_nothing():
    grid, generator = Grid((0, 0, 1, 1), 128, 110), np.random.default_rng(0)
    expected, basis = np.full(grid.shape, 0.1), np.ones((1, *grid.shape), np.float32)
    for _ in range(20):
        observed = generator.poisson(expected).astype(float)
        field = fields.Field(fields.Counts(grid, observed, expected, basis), [])
        field.converged = True
        assert np.abs(field.solve(observed - field.weight, 0.1)[1]).max() < 1e-6 and field.converged


@pytest.mark.slow
def test_field_matches_dense_algebra(monkeypatch):
    part = FieldComponent(Exponential(), 1.5, 0.08)
    counts, stationary = small_problem(26, 20, part, 600)
    # Enough padding that the torus is exact, so that only the solver's error is left.
    monkeypatch.setattr(fields, "torus_for", lambda *_: (40, 56))
    field = fields.Field(counts, [part])
    for _ in range(4):
        field.settle()
    basis, observed = counts.basis.reshape(2, -1).astype(float), counts.observed.ravel()
    precision = np.linalg.inv(stationary + basis.T @ basis + 1e4)
    centre, variance = np.zeros(len(observed)), np.zeros(len(observed))
    for _ in range(12):
        weight = counts.expected.ravel() * np.exp(centre + variance / 2)
        covariance = np.linalg.inv(precision + np.diag(weight))
        centre += (covariance @ (observed - weight - precision @ centre)).clip(-1, 1)
        variance = np.diag(covariance)

    assert field.converged
    assert field.weight.ravel() == pytest.approx(weight, rel=0.06)
    found = local_variance(field.spectrum, field.weight) + field.trend_variance()
    assert np.sqrt(found.ravel()) == pytest.approx(np.sqrt(variance), rel=0.1)
    exact = np.linalg.solve(
        np.linalg.inv(stationary + basis.T @ basis) + np.diag(field.weight.ravel()), observed
    )
    assert field.solve(counts.observed, 1e-6)[1].ravel() == pytest.approx(exact, abs=1e-3)


@pytest.mark.slow
def test_refining_leads_to_the_true_scale(monkeypatch):
    monkeypatch.setattr("pointproc._models.posterior.refining._ROUNDS", 30)
    xy, _ = simulate(50_000, 1.0, 0.08, 0.0, seed=5)
    observed = np.histogram2d(*xy.T, 64, [(0, 1), (0, 1)])[0]
    even = np.ones((1, 64, 64), np.float32)
    counts = fields.Counts(Grid((0, 0, 1, 1), 64, 64), observed, even[0] * observed.mean(), even)
    fine, broad = refine(
        counts, [FieldComponent(Exponential(), 1.0, 0.02), FieldComponent(Exponential(), 0.2, 0.08)]
    )[0]
    assert fine.strength < 0.2 and 0.5 < broad.strength < 1.6


def test_intervals_cover_a_simulated_intensity():
    xy, truth = simulate(2000, 1.2, 0.03, 0.0, seed=77)
    posterior = pp.fit_lgcp(pp.PointPattern(xy, SQUARE)).posterior_intensity()
    lower, upper = posterior.interval()
    assert 0.85 < ((lower.values < truth) & (truth < upper.values)).mean() < 0.95
    assert posterior.converged and posterior.integral() == pytest.approx(len(xy))
    chance = posterior.exceedance(3000).values
    assert chance.mean() == pytest.approx((truth > 3000).mean(), abs=0.03)
    assert (truth[chance > 0.9] > 3000).mean() > 0.88


def test_summaries_agree(posterior):
    lower, upper = posterior.interval(0.8)
    at = 40, 60
    assert posterior.exceedance(upper.values[at]).values[at] == pytest.approx(0.1)
    draws = np.exp(
        np.random.default_rng(0).normal(size=400_000) * np.log(upper.values / lower.values)[at] / 2.5631
    )
    draws *= np.sqrt(lower.values * upper.values)[at]
    assert [draws.mean(), draws.std()] == pytest.approx(
        [posterior.values[at], posterior.sd().values[at]], rel=0.03
    )


def test_fitted_covariance_is_the_fits_own(fit):
    assert fit.posterior_intensity(32, covariance="fitted").variances == {fit.scale: fit.variance}


def test_lookups_are_defined_on_the_edges_of_a_curved_polygon(catalog):
    region = shapely.Polygon([(20, 39), (23, 39), (21, 41)], [[(21, 39.5), (21.5, 39.5), (21, 40)]])
    window = pp.Window.from_lonlat(region)
    with pytest.warns(pp.DataWarning):
        fit = pp.fit_lgcp(pp.PointPattern.from_catalog(catalog, window))
    posterior = fit.posterior_intensity(200)
    edge = window.to_xy(*shapely.get_coordinates(shapely.segmentize(region, 0.003)).T)
    assert (posterior(edge) > 0).all() and (posterior.sd()(edge) > 0).all()
    assert np.isnan(posterior(window.to_xy([22.9, 21.1], [40.9, 39.6]))).all()
    assert posterior.integral() == pytest.approx(len(fit.events))


def test_without_clustering_only_the_count_is_uncertain():
    events = pp.PointPattern(np.random.default_rng(0).random((400, 2)), SQUARE)
    with pytest.warns(pp.ConvergenceWarning):
        fit = pp.fit_lgcp(events, method="composite")
    posterior = fit.posterior_intensity(64)
    assert posterior.values == pytest.approx(400) and posterior.sd().values == pytest.approx(20, rel=0.01)
    assert posterior.converged and "no clustering" in posterior.notes[0]


def test_repeated_locations_give_a_map_and_a_warning():
    xy = np.random.default_rng(0).random((80, 2))
    with pytest.warns(pp.PointprocWarning):
        fit = pp.fit_lgcp(pp.PointPattern(np.r_[xy, xy, xy[:1].repeat(100, axis=0)], SQUARE))
    with pytest.warns(pp.ConvergenceWarning, match="starts from a fit"):
        posterior = fit.posterior_intensity(128)
    assert posterior.integral() == pytest.approx(260) and np.isfinite(posterior.sd().values).all()


def test_a_solver_that_stops_early_says_so(fit, monkeypatch):
    monkeypatch.setattr(fields, "MAX_NEWTON_STEPS", 1)
    with pytest.warns(pp.ConvergenceWarning, match="did not converge"):
        assert not fit.posterior_intensity(32, covariance="fitted").converged


@pytest.mark.parametrize("step", [1e-6, 30, 365])
def test_steady_events_keep_their_weight_however_dense_or_roughly_dated(step):
    generator = np.random.default_rng(0)
    xy = np.r_[generator.uniform(0, 1000, (3000, 2)), generator.normal(200, 20, (6000, 2))]
    weights = burst_weights(xy, generator.uniform(0, 3650, 9000) // step * step, 1000, 1.0)
    assert weights[3000:].mean() == pytest.approx(weights[:3000].mean(), rel=0.1)


def test_aftershocks_count_less(catalog, events):
    generator = np.random.default_rng(0)
    burst = pd.DataFrame(generator.normal((22.5, 40.5), 0.05, (300, 2)), columns=["longitude", "latitude"])
    burst["time"] = pd.Timestamp("2010-01-01", tz="UTC") + pd.to_timedelta(
        generator.exponential(48, 300).round(), "h"
    )
    fit = pp.fit_lgcp(pp.PointPattern.from_catalog(pd.concat([catalog, burst]), events.window))
    kept, discounted = (fit.posterior_intensity(128, bursts=choice) for choice in ("keep", "discount"))
    centre = events.window.to_xy(22.5, 40.5)
    assert discounted(centre) < kept(centre) / 4
    assert discounted.integral() == pytest.approx(len(fit.events)) and "bursts" in discounted.notes[0]


def test_bad_input(fit, events, posterior):
    for call, message in [
        (lambda: fit.posterior_intensity(0), "resolution"),
        (lambda: fit.posterior_intensity(covariance="matern"), "multiscale"),
        (lambda: posterior.interval(90), "between 0 and 1"),
        (lambda: posterior.exceedance(-1), "positive"),
        (lambda: pp.fit_cluster(events, resolution=64).posterior_intensity(), "fit_lgcp"),
    ]:
        with pytest.raises(pp.InputError, match=message):
            call()
