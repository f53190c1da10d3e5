"""Statistics of whole chunks on the device, against the same patterns measured one by one on the host."""

from dataclasses import replace

import jax
import numpy as np
import pytest
import shapely
from cases import simulated_fit, simulated_model

import pointproc as pp
from pointproc._base.devices import on_device
from pointproc._checks.envelopes import chunked, replicates
from pointproc._checks.envelopes.replicates import PatternSummary, Statistics, simulated_curves, usable_events
from pointproc._checks.envelopes.rounding import Rounding
from pointproc._checks.verdict.counts import ClassCounts, PairRings
from pointproc._explore.neighbours import Neighbours
from pointproc._explore.pairs import PairCounter
from pointproc._explore.second_order import SecondOrder
from pointproc._explore.smoother import KernelSmoother
from pointproc._models.model import process_of
from pointproc._spatial.grid import Grid

SEED = (4,)


@pytest.fixture(autouse=True)
def in_double_precision():
    with on_device(None):
        yield


@pytest.fixture
def alone(monkeypatch):
    """The patterns that were measured one by one."""
    seen, attempt = [], Statistics.attempt
    monkeypatch.setattr(
        Statistics, "attempt", lambda self, events: seen.append(events) or attempt(self, events)
    )
    return seen


def k_of(events):
    return Statistics((SecondOrder(events, "K"),), "kernel", KernelSmoother(events.window))


def one_by_one(model, statistics, count):
    patterns = usable_events(model, SEED, range(count), 2, statistics.rounding)
    return np.vstack([statistics.of(events).values for events, _ in patterns])


def assert_agree(found, exact):
    """Single precision moves a few pairs to the next radius, and the rest by a part in 10⁵."""
    np.testing.assert_array_equal(np.isnan(found), np.isnan(exact))
    error = np.abs(found - exact) / np.nanmax(exact, axis=1, keepdims=True)
    assert np.nanmax(error) < 1e-3 and np.nanquantile(error, 0.9) < 1e-5


def test_every_statistic_of_a_chunk_is_that_of_its_patterns(alone):
    fit = simulated_fit()
    events, model = fit.events, process_of(fit)
    classes = ClassCounts(Grid(events.window.bounds, 5, 3), np.arange(15).reshape(3, 5) % 4, 4)
    statistics = k_of(events)
    others = Neighbours(events, "J", probes=4096), classes, PairRings(events.window, np.linspace(0, 1, 25))
    statistics = replace(statistics, summaries=(*statistics.summaries, *others))
    found = statistics.split(simulated_curves(range(5), model, statistics, SEED).values)
    assert not alone
    exact = statistics.split(one_by_one(model, statistics, 5))
    np.testing.assert_allclose(found[0], exact[0], rtol=1e-9)
    np.testing.assert_array_equal(np.hstack(found[1:]), np.hstack(exact[1:]))


@pytest.mark.slow
def test_single_precision_stays_within_its_bound(alone):
    model = process_of(simulated_model(intercept=4.3, family="lgcp", variance=1.0, scale=0.3))
    statistics = k_of(next(model.simulate((0,), range(1))))
    found = simulated_curves(range(16), model, statistics, SEED).values
    assert not alone
    exact = one_by_one(model, statistics, 16)
    assert_agree(found, exact)
    # What matters to the test is the error beside the spread between simulations.
    assert 1e-9 < np.nanmax(np.abs(found - exact)[:, 1:300] / exact[:, 1:300].std(axis=0)) < 0.01


def test_a_seed_gives_one_result_whatever_the_chunks():
    fit = simulated_fit()
    model, statistics = process_of(fit), k_of(fit.events)
    whole = simulated_curves(range(21), model, statistics, SEED).values
    parts = [simulated_curves(part, model, statistics, SEED).values for part in (range(3), range(3, 21))]
    np.testing.assert_array_equal(np.vstack(parts), whole)


def test_transfers_grow_with_the_chunks_and_not_with_the_patterns(capfd, monkeypatch):
    fit = simulated_fit()
    model, statistics, fetched = process_of(fit), k_of(fit.events), []
    simulated_curves(range(1), model, statistics, SEED)
    # On a CPU, the guard does not see what comes back.
    fetch = jax.device_get
    monkeypatch.setattr(jax, "device_get", lambda tree: fetched.append(tree) or fetch(tree))

    def transfers(count):
        capfd.readouterr(), fetched.clear()
        with jax.transfer_guard("log_explicit"), jax.transfer_guard_device_to_host("disallow"):
            simulated_curves(range(count), model, statistics, SEED)
        return np.array([capfd.readouterr().err.count("host-to-device transfer"), len(fetched)])

    few, full, three = transfers(2), transfers(16), transfers(48)
    assert few.all() and (few == full).all() and (three == 3 * full).all()
    assert sum(np.size(leaf) for leaf in jax.tree.leaves(fetched[0])) < 16 * 3 * 513


def test_patterns_that_overflow_or_are_too_small_are_redone(alone):
    window = pp.Window((0, 0, 1, 1))
    model = process_of(pp.Model(window, [np.log(1024)]))
    model.simulator.room = 1024
    statistics = Statistics((ClassCounts(Grid(window.bounds, 1, 1), np.zeros((1, 1), int), 1),))
    counts = simulated_curves(range(12), model, statistics, SEED).values[:, 0]
    assert list(counts) == [len(events) for events in model.simulate(SEED, range(12))]
    assert 0 < len(alone) == (counts > 1024).sum() < 12
    sparse = simulated_curves(range(12), process_of(pp.Model(window, [0.0])), statistics, SEED)
    assert sparse.redrawn > 5 and sparse.values.min() == 2


@pytest.mark.slow
def test_isolated_events_are_weighted_exactly(alone, monkeypatch):
    monkeypatch.setattr(chunked, "_SINGLE_FROM", 0)
    window = pp.Window((0, 0, 1, 1))
    model = pp.Model(window, [5.0], "offset(clump)", {"clump": lambda x, y: np.where(x + y < 0.2, 5.2, -5.0)})
    statistics = k_of(model.simulate(1, seed=0)[0])
    found = simulated_curves(range(12), process_of(model), statistics, SEED).values
    assert 0 < len(alone) < 12
    assert_agree(found, one_by_one(process_of(model), statistics, 12))


@pytest.mark.slow
@pytest.mark.parametrize("projection", ["equal-area", None])
def test_rounding_on_the_device_is_that_on_the_host(projection, alone):
    region = shapely.Polygon([(100, -4), (103, -4), (103, -1), (101, -2.5), (100, -1)])
    window = pp.Window.from_lonlat(region, projection=projection) if projection else pp.Window(region)
    model = process_of(pp.Model(window, [np.log(600 / window.area)]))
    events = next(model.simulate((0,), range(1)))
    rounding = Rounding(window, np.array([101.0, -3.0]), np.full(2, 0.05), bool(projection))
    r = np.linspace(0.001, 0.0917, 50) * window.area**0.5
    summaries = SecondOrder(events, "pcf", r, "translation"), SecondOrder(events, "L", r, renormalise=False)
    statistics = Statistics(summaries, rounding=rounding)
    found = simulated_curves(range(4), model, statistics, SEED).values
    assert not alone
    for ours, exact in zip(*map(statistics.split, (found, one_by_one(model, statistics, 4))), strict=True):
        assert_agree(ours, exact)


def test_radii_on_the_lattice_are_counted_in_double_precision():
    window, steps = pp.Window((0, 0, 10, 10)), np.full(2, 0.01)
    assert PairCounter(window, np.linspace(0, 1, 21), "none")._is_tied(steps)
    assert not PairCounter(window, np.linspace(0, 1.0123, 21), "none")._is_tied(steps)


@pytest.mark.slow
def test_a_window_of_many_edges_and_a_summary_of_marks_are_prepared_on_the_host(alone):
    window = pp.Window(shapely.Point(0, 0).buffer(1, 200))
    model = process_of(pp.Model(window, [5.0]))
    statistics = k_of(next(model.simulate((0,), range(1))))
    eastmost = PatternSummary(np.zeros(1), lambda events: events.xy[:, :1].max(axis=0))
    statistics = replace(statistics, summaries=(eastmost, *statistics.summaries))
    found = simulated_curves(range(18), model, statistics, SEED).values
    assert not alone and all(window.contains(events.xy).all() for events in model.simulate(SEED, range(9)))
    assert_agree(found, one_by_one(model, statistics, 18))


def test_a_trend_refit_that_does_not_converge_is_drawn_again(monkeypatch):
    fit, estimate = simulated_fit(), replicates.estimate_all

    def failing_when_odd(jobs, settings):
        (found,) = estimate(jobs, settings)
        return [
            replace(found, status="not converged", coef=found.coef * np.nan) if len(jobs[0][0]) % 2 else found
        ]

    monkeypatch.setattr(replicates, "estimate_all", failing_when_odd)
    model = process_of(fit)
    count = PatternSummary(np.zeros(1), lambda events: np.array([len(events)]))
    statistics = Statistics((count, SecondOrder(fit.events, "K")), "fit", None, model.trend)
    curves = simulated_curves(range(6), model, statistics, SEED)
    assert np.isfinite(curves.values[:, :100]).all() and not (curves.values[:, 0] % 2).any()
    assert curves.unconverged and f"did not converge for {curves.unconverged} " in curves.notes[0]
    with pytest.raises(pp.InputError, match="does not converge"):
        statistics.of(pp.PointPattern(fit.events.xy[:201], fit.window))
