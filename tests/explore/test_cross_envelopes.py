import numpy as np
import pytest
from cases import HOLED

import pointproc as pp
from pointproc._checks.envelopes.cross import RandomLabelling
from pointproc._explore import relabelling
from pointproc._spatial.types import types_of

BOX = pp.Window((0, 0, 10, 8))
RADII = np.linspace(0, 1.5, 9)
slow = pytest.mark.slow


def labelled(window=BOX, seed=1, segregated=False):
    """Clusters, so that the types are not independent even when they are dealt at random."""
    random = np.random.default_rng(seed)
    xy = (random.random((60, 1, 2)) * 10 + random.normal(0, 0.3, (60, 5, 2))).reshape(-1, 2)
    xy = xy[window.contains(xy)]
    xy[1] = xy[0]
    kinds = random.choice(list("abc"), len(xy))
    if segregated:
        kinds[xy[:, 0] < 5] = "a"
    return pp.PointPattern(xy, window, marks={"kind": kinds})


@pytest.mark.parametrize(
    ("correction", "intensity", "statistic", "kinds"),
    [
        ("border", "constant", "K", "ab"),
        ("border", "kernel", "L", "aa"),
        ("none", "constant", "L", "cc"),
        pytest.param("translation", "kernel", "pcf", "ab", marks=slow),
        pytest.param("translation", "constant", "K", "ba", marks=slow),
        pytest.param("isotropic", "constant", "K", "ab", marks=slow),
    ],
)
def test_each_relabelling_has_the_curve_that_users_would_get(correction, intensity, statistic, kinds):
    events = labelled(pp.Window(HOLED))
    options = {"intensity": intensity, "r": RADII, "correction": correction}
    test = pp.cross_envelope(events, "kind", *kinds, 40, 5, statistic=statistic, **options)
    function = {"K": pp.cross_k, "L": pp.cross_l, "pcf": pp.cross_pair_correlation}[statistic]
    shuffled = RandomLabelling(events, types_of(events.marks, "kind")).simulate((5,), range(38, 40))
    for curve, pattern in zip([test.observed, *test.simulated[38:]], [events, *shuffled], strict=True):
        np.testing.assert_allclose(curve, function(pattern, "kind", *kinds, **options).values, 1e-7, 1e-7)


def test_too_many_pairs_to_list_give_the_same_test(monkeypatch):
    listed = pp.cross_envelope(labelled(), "kind", "a", "b", 19, 1, r=RADII)
    monkeypatch.setattr(relabelling, "MAX_LISTED_PAIRS", 10)
    counted = pp.cross_envelope(labelled(), "kind", "a", "b", 19, 1, r=RADII)
    np.testing.assert_allclose(listed.simulated, counted.simulated, atol=1e-10)


def test_no_pair_within_reach():
    events = pp.PointPattern([[2, 2], [5, 5], [8, 2]], BOX, marks=list("abb"))
    assert pp.cross_envelope(events, "mark", "a", "b", 19, 1, r=RADII).p_value == 1


def test_random_labelling_keeps_its_level_and_finds_segregation():
    p = [pp.cross_envelope(labelled(seed=s), "kind", "a", "b", 39, s, r=RADII).p_value for s in range(60)]
    assert 0.38 < np.mean(p) < 0.64
    test = pp.cross_envelope(labelled(segregated=True), "kind", "a", "b", 199, 1, r=RADII)
    assert test.rejected and (test.observed < test.lower).any()
    assert "K from 'a' to 'b'" in repr(test) and "random labelling is rejected" in repr(test)


def test_the_risk_envelope_shows_where_a_type_is_too_common():
    events = labelled(segregated=True)
    test = pp.relative_risk_envelope(events, "kind", "a", nsim=99, seed=1)
    table = test.to_frame()
    assert test.rejected and 0 < table["x"][table["outside"] > 0].max() < 6
    np.testing.assert_array_equal(
        test.observed.values, pp.relative_risk(events, "kind", "a", resolution=64).values
    )
    assert not pp.relative_risk_envelope(labelled(), "kind", "a", nsim=99, seed=1).rejected


def two_types(loadings, level=1.5):
    return pp.MultitypeModel(BOX, {"a": [1.5], "b": [level]}, loadings=loadings, shared_scales=0.3)


@slow
def test_a_model_is_kept_when_true_and_rejected_when_its_types_should_avoid_each_other():
    together, apart = two_types([1, 1]), two_types([1, -1])
    events = together.simulate(1, seed=1)[0]
    kept, refused = (
        pp.cross_envelope(events, "kind", "a", "b", 39, 2, model=m, r=RADII) for m in (together, apart)
    )
    assert refused.rejected and not kept.rejected
    np.testing.assert_allclose(kept.observed, pp.cross_k(events, "kind", "a", "b", r=RADII).k)
    np.testing.assert_allclose(*(pp.cross_k(events, "kind", "a", "b", i).k for i in (together, np.exp(1.5))))
    assert not pp.relative_risk_envelope(events, "kind", "a", "b", 39, 2, model=together).rejected
    assert pp.relative_risk_envelope(events, "kind", "a", "b", 39, 2, model=two_types([1, 1], 3)).rejected


@slow
def test_a_simulation_without_a_type_has_no_pairs():
    events = two_types([1, 1]).simulate(1, seed=1)[0]
    test = pp.cross_envelope(events, "kind", "a", "b", 19, 1, model=two_types([1, 1], -9), r=RADII)
    assert (test.simulated == 0).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: pp.cross_envelope(e, "kind", "a", "b", two_stage=True), "is exact"),
        (lambda e: pp.cross_envelope(e, "kind", "a", "b", statistic="G"), "Unknown statistic"),
        (lambda e: pp.cross_envelope(e, "kind", "a", "b", model=e), "fit_multitype"),
        (lambda e: pp.cross_envelope(e.split()["a"], "kind", "a", "a"), "needs two types"),
        (lambda e: pp.relative_risk_envelope(e, "kind", "a", bandwidth="likelihood"), "tuned to the types"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(pp.InputError, match=message):
        call(labelled())
