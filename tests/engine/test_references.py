"""The reference cases through the engine, in both precisions."""

import jax
import numpy as np
import pytest
from cases import NAMES

from pointproc import engine

# The first is in the repository, and is quick enough for the default run.
CASES = ["sumatra_usgs", *(pytest.param(n, marks=pytest.mark.slow) for n in NAMES if n != "sumatra_usgs")]


@pytest.mark.parametrize(("double", "errors", "share"), [(True, 0.02, 0.01), (False, 0.05, 0.025)])
@pytest.mark.parametrize("name", CASES)
def test_the_fit_matches_direct_integration(case, name, double, errors, share):
    events, formula, covariates, reference = case
    data, direct = engine.prepare(events, formula, covariates), reference["direct"]
    with jax.enable_x64(double):
        found = jax.device_get(engine.fit(engine.Exponential(variance=1.0, scale=0.2), data))
    assert found.converged and found.coef.dtype == (np.float64 if double else np.float32)
    assert (np.abs(found.coef - direct["coef"]) <= errors * np.array(direct["stderr"])).all()
    np.testing.assert_allclose(found.stderr, direct["stderr"], rtol=max(share, 0.02))
    np.testing.assert_allclose(
        jax.tree.leaves(found.family), [direct["variance"], direct["scale"]], rtol=share
    )


@pytest.mark.parametrize(("double", "tolerance"), [(True, 1e-5), (False, 0.025)])
@pytest.mark.parametrize("name", CASES)
def test_k_matches_the_reference(case, name, double, tolerance):
    events, formula, covariates, reference = case
    at_events = [covariates[each](events.xy, events.window) for each in reference["covariates"]]
    trend = np.exp(reference["direct"]["coef"] @ np.array([np.ones(len(events)), *at_events]))
    data, r = engine.prepare(events, formula, covariates), np.array(reference["k"]["r"])
    for key, renormalise in (("border", False), ("border_renormalised", True)):
        with jax.enable_x64(double):
            k = np.asarray(engine.k_function(data.xy, data.mask, trend, data, r, renormalise))
        np.testing.assert_allclose(k, np.array(reference["k"][key], float), rtol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize("double", [True, False])
@pytest.mark.parametrize(
    ("key", "start"),
    [("thomas", engine.Thomas()), ("cauchy", engine.Cauchy()), ("matern_cluster", engine.MaternCluster())],
)
@pytest.mark.parametrize("name", ["sumatra"])
def test_cluster_processes_match_spatstat(case, name, key, start, double):
    with jax.enable_x64(double):
        found = jax.device_get(engine.fit(start, engine.prepare(*case[:3])))
    assert found.converged
    np.testing.assert_allclose(
        jax.tree.leaves(found.family), list(case[3]["families"][key].values()), rtol=0.05
    )
