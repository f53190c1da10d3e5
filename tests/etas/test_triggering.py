"""The array code against brute force."""

from functools import partial

import jax
import numpy as np
import pytest
import shapely
from scipy import integrate

import pointproc as pp
from pointproc._base import programs
from pointproc._base.devices import on_device
from pointproc._base.programs import compiled
from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._seismic.etas.likelihood import exposure, history, pairs
from pointproc._seismic.etas.likelihood.backgrounds import LogLinear
from pointproc._seismic.etas.likelihood.field import NEIGHBOURS, FieldSmoother
from pointproc._seismic.etas.likelihood.kernel import Events, evaluate
from pointproc._seismic.etas.likelihood.objective import Likelihood
from pointproc._seismic.etas.likelihood.sampling import SourceTrees
from pointproc._seismic.etas.parameters import search_bounds
from pointproc._spatial.window import plane_of

KERNEL = TriggeringKernel(-4.0, 1.7, -5.0, 0.1, 0.01, -1.0, 0.9, 0.55)
SHAPE = shapely.Polygon([(0, 0), (30, 0), (30, 20), (15, 8), (0, 20)], [[(3, 3), (8, 3), (8, 6), (3, 6)]])


@pytest.fixture(autouse=True)
def double_precision():
    with on_device(None):
        yield


def clustered(count, seed=0):
    """With ties in time and repeated places."""
    rng = np.random.default_rng(seed)
    centre = rng.integers(12, size=count)
    time = np.sort(rng.uniform(0, 300, 12)[centre] + rng.lognormal(0, 2, count)).round(2)
    xy = (rng.uniform(0, 20, (12, 2))[centre] + rng.standard_t(2, (count, 2))).round(1)
    return Events(time, xy, rng.exponential(0.45, count))


def time_factor(lag, kernel=KERNEL):
    return np.exp(-kernel.decay * lag) * (lag + np.exp(kernel.log_c)) ** -(1 + kernel.omega)


def dense(events, kernel=KERNEL):
    lag, squared = events.time[:, None] - events.time, ((events.xy[:, None] - events.xy) ** 2).sum(-1)
    space = (squared + np.exp(kernel.log_d + kernel.gamma * events.mark)) ** -(1 + kernel.rho)
    return (
        (lag > 0) * np.exp(kernel.log_k + kernel.a * events.mark) * time_factor(np.abs(lag), kernel) * space
    )


def time_integral(first, last, kernel=KERNEL):
    ends = np.log([max(first, 1e-16), max(last, 1e-16)])
    return integrate.quad(lambda u: np.exp(u) * time_factor(np.exp(u), kernel), *ends, limit=200)[0]


@pytest.mark.parametrize("omega", [-0.9, -0.1, 0.0, 0.4, 2.0])
@pytest.mark.parametrize(("log_c", "decay"), [(-16, 1e-7), (-5, 0.01), (2, 3.0)])
def test_time_integral_is_that_of_quadrature(omega, log_c, decay):
    kernel, lags = KERNEL._replace(omega=omega, log_c=log_c, decay=decay), np.array([1e-5, 0.3, 40_000])
    found = evaluate(TriggeringKernel.time_integral, kernel, lags)
    assert found == pytest.approx([time_integral(0, x, kernel) for x in lags], rel=2e-5)


def test_exposure_is_the_integral_over_the_polygon_and_the_periods():
    # Deep inside, near an edge, on an edge, at a corner, in the hole and outside.
    xy = np.array([(20, 5), (29.9, 6), (12, 0), (0, 0), (5, 4), (15, 14)], float)
    sources = Events(np.array([-40.0, 1, 9.5, 12, 30, 49]), xy, np.array([3.1, 0.05, 1.2, 0.6, 2.0, 0.3]))
    periods, outline = np.array([[0, 10], [15, 50.0]]), exposure.Outline(plane_of(pp.Window(SHAPE)).edges, xy)
    x, y = np.meshgrid(np.arange(0.02, 30, 0.04), np.arange(0.02, 20, 0.04))
    nodes = np.column_stack([x.ravel(), y.ravel()])[shapely.contains_xy(SHAPE, x, y).ravel()]
    strengths, durations = [], []
    for time, place, mark in zip(*sources, strict=True):
        squared = ((nodes - place) ** 2).sum(axis=1) + np.exp(KERNEL.log_spread(mark))
        strengths.append(np.exp(KERNEL.log_k + KERNEL.a * mark) * (squared**-1.55).sum() * 0.04**2)
        durations.append(sum(time_integral(*(period - time)) for period in periods))
    assert outline.strengths(KERNEL, sources) == pytest.approx(strengths, rel=3e-4)
    log_count = compiled(exposure.log_expected)(
        np.array(KERNEL), exposure.Exposure.of(sources, outline, periods)
    )[0]
    assert np.exp(log_count) == pytest.approx(np.dot(strengths, durations), rel=1e-4)


def likelihood_of(events):
    design = np.column_stack([np.ones(len(events.time)), events.xy[:, 0] / 10])
    background = LogLinear(design, np.full(len(design), 1e-3), design[:9], np.full(9, 3.0), np.diag([0, 0.5]))
    outline = exposure.Outline(plane_of(pp.Window(SHAPE)).edges, events.xy)
    table = exposure.Exposure.of(events, outline, np.array([[0, events.time[-1] + 1]]))
    likelihood = Likelihood(pairs.every_pair(events, events), table, background, *search_bounds())
    return likelihood, np.r_[likelihood.coordinates(KERNEL._replace(log_k=4.5)), 0.2, -0.3]


def test_gradient_and_hessian_are_those_of_differences():
    events = clustered(150)
    likelihood, x = likelihood_of(events)
    point = likelihood(x)
    assert point.intensity == pytest.approx(point.background + dense(events, point.kernel).sum(1), rel=1e-6)
    for index, step in enumerate(1e-5 * np.eye(len(x))):
        above, below = likelihood(x + step), likelihood(x - step)
        assert point.gradient[index] == pytest.approx((above.value - below.value) / 2e-5, rel=1e-5, abs=1e-5)
        assert point.hessian[index] == pytest.approx((above.gradient - below.gradient) / 2e-5, 1e-5, 1e-4)


@pytest.mark.parametrize("count", [1, 2, 3, 64, 257])
@pytest.mark.parametrize("limit", [1e-300, 1e-3, np.inf])
def test_a_sample_stands_for_each_earlier_source_once(count, limit):
    events = clustered(count, count)
    chunks = SourceTrees(events).sample(events, KERNEL, np.full(count, limit), 1)
    # A kernel that depends on the mark alone has the same sum in every sample.
    flat, size = (
        TriggeringKernel(0.0, KERNEL.a, 0.0, -1.0, 0.0, 0.0, 0.0, -1.0),
        np.exp(KERNEL.a * events.mark),
    )
    earlier = (events.time[:, None] > events.time) @ size
    assert pairs.intensities(chunks, flat, np.ones(count)) == pytest.approx(1 + earlier, rel=1e-6)


def test_samples_are_unbiased_and_the_strongest_source_is_exact():
    events, background = clustered(700), np.full(700, 1e-4)
    terms, trees = dense(events), SourceTrees(events)
    exact = background + terms.sum(axis=1)
    draws = [trees.sample(events, KERNEL, 0.05 * exact, seed) for seed in range(6)]
    errors = np.array([pairs.intensities(chunks, KERNEL, background) / exact - 1 for chunks in draws])
    assert 0 < errors.std() < 0.02 and abs(errors.mean()) < 4 * errors.std() / np.sqrt(errors.size)
    source, value = trees.strongest(events, KERNEL, exact)
    assert value == pytest.approx(terms.max(axis=1)) and ((source < 0) == (value == 0)).all()
    assert terms[np.arange(700), source][source >= 0] == pytest.approx(value[source >= 0])


def test_the_recursion_gives_the_direct_sums():
    events = clustered(2100)
    times = np.r_[events.time[[2099, 0, 1000]], 123.456]
    rate, count = history.rate_and_count(KERNEL, events.time, events.mark, times)
    lag = np.maximum(times[:, None] - events.time, 0)
    assert rate == pytest.approx(((lag > 0) * time_factor(lag)) @ events.mark, rel=1e-6)
    assert count == pytest.approx(
        evaluate(TriggeringKernel.time_integral, KERNEL, lag) @ events.mark, rel=1e-6
    )


def test_fields_have_the_mean_one_and_are_held_out():
    rng, parts = np.random.default_rng(0), len(NEIGHBOURS) + 1
    cell, fold, weights = rng.integers(500, size=200), rng.integers(4, size=200), rng.random(200)
    exposure_, smoother = rng.random((32, 48)), FieldSmoother(cell, fold, (32, 48), (1.0, 1.3))
    smoother.expose(exposure_)
    held_out, without = smoother.held_out(weights), weights * (fold != 2)
    for part, mixture in enumerate(np.eye(parts)):
        field = smoother.on_grid(without, mixture)
        assert np.average(field, weights=exposure_) == pytest.approx(1) and field.min() >= 0
        assert held_out[fold == 2, part] == pytest.approx(field.ravel()[cell[fold == 2]])


def test_every_program_lowers_for_cuda(monkeypatch):
    calls, run = {}, programs.CompiledProgram.__call__

    def record(program, *arguments, **static):
        calls[program, str(static)] = arguments, static
        return run(program, *arguments, **static)

    monkeypatch.setattr(programs.CompiledProgram, "__call__", record)
    events = clustered(40)
    likelihood, x = likelihood_of(events)
    pairs.intensities(likelihood.pairs, likelihood(x).kernel, np.ones(40))
    history.rate_and_count(KERNEL, events.time, events.mark, events.time)
    assert {program for program, _ in calls} == {
        compiled(pairs.chunk_sums),
        compiled(exposure.log_expected),
        compiled(history.advance),
    }
    for (program, _), (arguments, static) in calls.items():
        lowered = jax.export.export(jax.jit(partial(program.function, **static)), platforms=["cuda"])(
            *arguments
        )
        assert lowered.platforms == ("cuda",) and "callback" not in lowered.mlir_module()


def test_the_width_of_a_chunk_changes_nothing(monkeypatch):
    events = clustered(300)
    monkeypatch.setattr(pairs, "_CPU_COLUMNS", 8)
    found = pairs.intensities(pairs.every_pair(events, events), KERNEL, np.ones(300))
    assert found == pytest.approx(1 + dense(events).sum(axis=1), rel=1e-6)
