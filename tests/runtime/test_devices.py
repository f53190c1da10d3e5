import json
import os
import sys
from functools import partial

import jax
import numpy as np
import pytest
from cases import FAULT, simulated_fit, simulated_model
from fresh_process import run_python

import pointproc as pp
from pointproc._base import programs

COVARIATES = {"fault": pp.distance_to(FAULT)}


def test_help_loads_no_jax_and_a_fit_changes_no_global_setting():
    output = run_python(
        """
import contextlib, pointproc as pp
from pointproc._cli.main import main
with contextlib.suppress(SystemExit):
    main(["--help"])
assert not {"jax", "pandas", "matplotlib"} & set(sys.modules)
import jax
before = dict(jax.config.values)
pp.distance_to([[0, 0]])([[3, 4]])
[getattr(pp, name) for name in pp.__all__]
assert dict(jax.config.values) == before and jax.numpy.ones(1).dtype == "float32"
main(["info"])
"""
    )
    assert "devices: cpu:0" in output and "precision: float64" in output


@pytest.mark.slow
def test_a_batch_is_sharded_across_virtual_devices():
    output = run_python(
        """
import jax, json, pointproc as pp
from cases import FAULT, simulated_model
from pointproc._base.programs import CompiledProgram
used, run = set(), CompiledProgram.__call__
def watched(program, *arguments, **options):
    result = run(program, *arguments, **options)
    if ".fitting." in program.__module__:
        used.update(device.id for leaf in jax.tree.leaves(result) for device in leaf.devices())
    return result
CompiledProgram.__call__ = watched
patterns, runs = simulated_model().simulate(6, seed=1), []
for device in (None, "cpu:2"):
    used.clear()
    covariates = {"fault": pp.distance_to(FAULT)}
    fits = pp.fit_batch(patterns, "fault", covariates, family="poisson", resolution=64, device=device)
    runs.append([sorted(used), [list(fit.coef) for fit in fits]])
print(json.dumps(runs))
""",
        XLA_FLAGS="--xla_force_host_platform_device_count=3",
    )
    (all_used, sharded), (one_used, single) = json.loads(output)
    assert (all_used, one_used) == ([0, 1, 2], [2])
    np.testing.assert_allclose(sharded, single, rtol=1e-10)


def test_new_patterns_compile_nothing():
    fit = simulated_fit()
    pp.envelope(fit, 19, seed=0)
    pp.fit_lgcp(fit.events, "fault", COVARIATES)
    compiled = []

    def listener(name, *_, **__):
        compiled.extend([name] * ("compile" in name))

    jax.monitoring.register_event_duration_secs_listener(listener)
    try:
        for events in fit.simulate(4, seed=5):
            pp.k_function(events)
            pp.fit_lgcp(events, "fault", COVARIATES)
        assert compiled == []
        jax.jit(lambda value: value + 1)(1)
        assert compiled
    finally:
        jax.monitoring.unregister_event_duration_listener(listener)


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fit_in_a_forked_process_fails_at_once_and_names_the_cure():
    output = run_python(
        """
import multiprocessing, pointproc as pp
from cases import simulated_fit
events = simulated_fit().events
with multiprocessing.get_context("fork").Pool(1) as pool:
    try:
        pool.apply_async(pp.fit_lgcp, (events,)).get(60)
    except RuntimeError as error:
        print(error)
"""
    )
    assert "get_context('spawn')" in output


def as_on_an_accelerator(monkeypatch):
    for name, module in list(sys.modules.items()):
        if name.startswith("pointproc._") and hasattr(module, "on_accelerator"):
            monkeypatch.setattr(module, "on_accelerator", lambda: True)
        if name.startswith("pointproc._") and hasattr(module, "_ACCELERATOR_LANES"):
            monkeypatch.setattr(module, "_ACCELERATOR_LANES", 8)


@pytest.mark.slow
def test_the_accelerator_layout_gives_the_same_results(monkeypatch):
    fit = simulated_fit()

    def work():
        patterns = fit.simulate(5, seed=1)
        fits = pp.fit_batch(patterns, "fault", COVARIATES, resolution=64)
        curves = [pp.envelope(fit, 3, 1, alpha=0.25, statistic=name).simulated for name in ("K", "G")]
        return (
            np.r_[pp.k_function(patterns[4]).k, fits.to_frame()["fault"]],
            fits.to_frame()["fault_stderr"],
            curves,
        )

    exact, errors, curves = work()
    as_on_an_accelerator(monkeypatch)
    wide = work()
    np.testing.assert_allclose(wide[0], exact, rtol=1e-9)
    np.testing.assert_allclose(wide[1], errors, rtol=1e-5)
    np.testing.assert_allclose(wide[2], curves, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
@pytest.mark.slow
def test_the_programs_of_a_fit_and_its_checks_lower_for_cuda(monkeypatch):
    calls, run = {}, programs.CompiledProgram.__call__

    def record(program, *arguments, **static):
        calls[program, str(static), jax.tree.structure(arguments)] = arguments, static
        return run(program, *arguments, **static)

    events = simulated_fit().events
    monkeypatch.setattr(programs.CompiledProgram, "__call__", record)
    for family in ({}, {"family": "thomas", "kappa": 3, "scale": 0.15}):
        simulated_model(**family).simulate(1, seed=0)
    for correction in ("translation", "isotropic"):
        pp.k_function(events, correction=correction)
    pp.kernel_intensity(events)
    many_edges = pp.Window(events.window.geometry.segmentize(0.2))
    pp.k_function(pp.PointPattern(events.xy[:50], many_edges), "constant", correction="isotropic")
    pp.goodness_of_fit(pp.fit_lgcp(events, "fault", COVARIATES), 19, 0)

    modules = {program.__module__.removeprefix("pointproc._core.") for program, *_ in calls}
    assert modules >= {
        "chunks.drawing",
        "chunks.tiling",
        "chunks.measuring",
        "circles",
        "distance",
        "pairs",
        "smoothing",
    }
    assert any(module.startswith("fitting.") for module in modules)
    for (program, *_), (arguments, static) in calls.items():
        for options in other_options(static):
            with jax.enable_x64(True):
                function = jax.jit(partial(program.function, **options))
                exported = jax.export.export(function, platforms=["cuda"])(*arguments)
            assert exported.platforms == ("cuda",) and "callback" not in exported.mlir_module()


def other_options(static):
    """The call as an accelerator makes it, and variants that are slow to compile here but quick to lower."""
    yield static | ({"wide": True} if "wide" in static else {})
    if static.get("correction") == "translation":
        yield static | {"even": False}
