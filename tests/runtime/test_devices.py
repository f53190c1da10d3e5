import json
import sys
from functools import partial

import jax
import numpy as np
import pytest
from cases import FAULT, simulated_fit, simulated_model
from fresh_process import run_python

import pointproc as pp
from pointproc._core import compiling
from pointproc._explore import pairs
from pointproc._models.fitting import engine
from pointproc._models.simulation import simulator as simulation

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


def test_a_batch_is_sharded_across_virtual_devices():
    output = run_python(
        """
import json, pointproc as pp
from cases import FAULT, simulated_model
from pointproc._models.fitting import engine
used, program = set(), engine.fit_members
def watched(*arguments, **options):
    solution = program(*arguments, **options)
    used.update(device.id for device in solution.coef.devices())
    return solution
engine.fit_members = watched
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


def test_the_accelerator_layout_gives_the_same_results(monkeypatch):
    fit = simulated_fit()

    def work():
        patterns = fit.simulate(5, seed=1)
        fits = pp.fit_batch(patterns, "fault", COVARIATES, family="poisson", resolution=64)
        return np.r_[pp.k_function(patterns[4]).k, fits.to_frame()["fault"]]

    on_cpu = work()
    for module in (pairs, engine, simulation):
        monkeypatch.setattr(module, "on_accelerator", lambda: True)
    monkeypatch.setattr(engine, "_ACCELERATOR_LANES", 8)
    np.testing.assert_allclose(work(), on_cpu, rtol=1e-9)


CORE_MODULES = ("distance", "fields", "fitting.program", "pairs", "smoothing")


@pytest.mark.filterwarnings("ignore::pointproc.PointprocWarning")
def test_every_core_routine_lowers_for_cuda(monkeypatch):
    calls, run = {}, compiling.CompiledProgram.__call__

    def record(kernel, *arguments, **static):
        calls[kernel, str(static)] = arguments, static
        return run(kernel, *arguments, **static)

    events = simulated_fit().events
    monkeypatch.setattr(compiling.CompiledProgram, "__call__", record)
    for family in (
        {},
        {"family": "lgcp", "variance": 1, "scale": 0.3},
        {"family": "thomas", "kappa": 3, "scale": 0.15},
    ):
        simulated_model(**family).simulate(1, seed=0)
    for correction in ("border", "translation", "isotropic"):
        pp.k_function(events, correction=correction)
    pp.kernel_intensity(events)
    pp.fit_lgcp(events, "fault", COVARIATES)

    modules = [sys.modules[f"pointproc._core.{name}"] for name in CORE_MODULES]
    kernels = {
        value
        for module in modules
        for value in vars(module).values()
        if isinstance(value, compiling.CompiledProgram)
    }
    assert kernels == {kernel for kernel, _ in calls}
    for (kernel, _), (arguments, static) in calls.items():
        for options in other_options(static, arguments):
            with jax.enable_x64(True):
                exported = jax.export.export(
                    jax.jit(partial(kernel.function, **options[0])), platforms=["cuda"]
                )(*options[1])
            assert exported.platforms == ("cuda",) and "callback" not in exported.mlir_module()


def other_options(static, arguments):
    """The call as it was made, and the variants that are too slow to compile here but quick to lower."""
    from pointproc._core.families import FAMILIES, Matern

    yield static, arguments
    if static.get("correction") == "none":
        yield static | {"even": False}, arguments
    if "family" in static:
        quadrature, observed = arguments
        on_grid = observed._replace(events=np.zeros((len(observed.totals), *quadrature.share.shape)))
        families = [None, Matern(1.0), *(family() for family in list(FAMILIES.values())[1:])]
        for family, method in zip(families, ("composite", "palm", "contrast") * 3, strict=False):
            yield {"family": family, "method": method}, (quadrature, on_grid)
