import numpy as np
import pytest
import shapely
from cases import HOLED
from scipy.spatial.distance import cdist

import pointproc as pp

BOX = pp.Window((0, 0, 10, 8))
RADII = np.linspace(0, 2, 9)


def typed(window=BOX, count=300, seed=1, names="abc"):
    random = np.random.default_rng(seed)
    xy = random.random((count, 2)) * 10
    xy = xy[window.contains(xy)]
    kinds = random.choice(list(names), len(xy))
    # Events of two types at one place are a pair.
    xy[1], kinds[:2] = xy[0], list(names[:2])
    return pp.PointPattern(xy, window, marks={"kind": kinds})


def circle_share_in_box(centre, radius):
    """Each side hides an arc, and the arcs of two sides overlap beyond their corner."""
    sides = np.array([centre[0], centre[1], 10 - centre[0], 8 - centre[1]])
    halves = np.arccos(np.minimum(sides / max(radius, 1e-300), 1))
    return 1 - (2 * halves.sum() - np.maximum(halves + np.roll(halves, 1) - np.pi / 2, 0).sum()) / (2 * np.pi)


def brute_force(events, first, second, intensity, correction):
    a, b = (np.flatnonzero(events.marks["kind"] == kind) for kind in (first, second))
    xy, weights = events.xy, 1 / intensity
    distance = np.where(a[:, None] == b, np.inf, cdist(xy[a], xy[b]))
    pair = np.outer(weights[a], weights[b])
    if correction == "border":
        depth = shapely.distance(events.window.geometry.boundary, shapely.points(xy[a]))
        return [(pair * (distance <= r))[depth > r].sum() / weights[a][depth > r].sum() for r in RADII]
    for i, j in zip(*np.nonzero(distance <= RADII[-1]), strict=True):
        if correction == "translation":
            pair[i, j] /= np.prod(1 - np.abs(xy[a[i]] - xy[b[j]]) / (10, 8))
        elif correction == "isotropic":
            pair[i, j] /= circle_share_in_box(xy[a[i]], distance[i, j])
    return [pair[distance <= r].sum() / events.window.area for r in RADII]


@pytest.mark.parametrize("kinds", ["ab", "ba", "cc"])
@pytest.mark.parametrize("correction", ["border", "translation", "isotropic", "none"])
def test_cross_k_matches_brute_force(correction, kinds):
    events = typed()
    intensity = np.random.default_rng(2).uniform(0.5, 2, len(events))
    found = pp.cross_k(events, "kind", *kinds, intensity, RADII, correction, renormalise=False)
    np.testing.assert_allclose(found.k, brute_force(events, *kinds, intensity, correction), rtol=1e-8)


def test_cross_k_matches_brute_force_around_a_hole():
    events = typed(pp.Window(HOLED), 1500)
    intensity = 1 + events.xy[:, 0]
    found = pp.cross_k(events, "kind", "a", "b", intensity, RADII[:7], renormalise=False)
    with np.errstate(invalid="ignore"):
        np.testing.assert_allclose(found.k, brute_force(events, "a", "b", intensity, "border")[:7], rtol=1e-9)


@pytest.mark.parametrize(
    ("cross", "single"),
    [
        (pp.cross_k, pp.k_function),
        (pp.cross_l, pp.l_function),
        (pp.cross_pair_correlation, pp.pair_correlation),
    ],
)
def test_a_type_with_itself_is_the_ordinary_function(cross, single):
    events = typed()
    np.testing.assert_allclose(cross(events, "kind", "a", "a").values, single(events.split()["a"]).values)


def test_the_translation_estimate_is_symmetric():
    forward, backward = (pp.cross_pair_correlation(typed(), "kind", *kinds) for kinds in ("ab", "ba"))
    np.testing.assert_allclose(forward.g, backward.g)
    assert "pcf from 'a' to 'b'" in repr(forward)


def test_intensities_by_type_and_by_event_agree_and_other_types_need_none():
    events = typed()
    by_type = {"a": lambda x, y: 1 + x, "b": 2.0}
    by_event = np.select([events.marks["kind"] == kind for kind in "ab"], [1 + events.xy[:, 0], 2], np.nan)
    first, second = (pp.cross_k(events, "kind", "a", "b", each, RADII).k for each in (by_type, by_event))
    np.testing.assert_allclose(first, second)


def test_relative_risk_is_the_ratio_of_kernel_sums():
    events = typed(pp.Window(HOLED))
    ratio = pp.relative_risk(events, "kind", "a", "b", 1.0).to_frame()[::97]
    kernels = np.exp(-cdist(ratio[["x", "y"]], events.xy, "sqeuclidean") / 2)
    a, b = (kernels @ (events.marks["kind"] == kind) for kind in "ab")
    np.testing.assert_allclose(ratio["value"], a / b, rtol=1e-6)
    share = pp.relative_risk(events, "kind", "a", bandwidth=1.0, probability=True).to_frame()[::97]
    np.testing.assert_allclose(share["value"], a / kernels.sum(axis=1), rtol=1e-6)


def test_the_likelihood_bandwidth_of_a_risk_best_predicts_the_types():
    xy = typed().xy
    first = np.random.default_rng(3).random(len(xy)) < 0.5 + 0.45 * np.sin(xy[:, 0])
    events = pp.PointPattern(xy, BOX, marks={"kind": first})
    squares = cdist(xy, xy, "sqeuclidean") + np.diag(np.full(len(xy), np.inf))

    def score(width):
        kernels = np.exp(-squares / (2 * width**2))
        return np.log((kernels * (first[:, None] == first)).sum(axis=1) / kernels.sum(axis=1)).sum()

    best = max(np.geomspace(0.4, 1.6, 200), key=score)
    found, known = (
        pp.relative_risk(events, "kind", True, False, b, probability=True) for b in ("likelihood", best)
    )
    np.testing.assert_allclose(found.values, known.values, atol=0.003)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: pp.cross_k(e, "sort", "a", "b"), "no mark 'sort'"),
        (lambda e: pp.cross_k(e, "kind", "a", "z"), "no type 'z'"),
        (lambda e: pp.cross_k(e[:2], "kind", "a", "b"), "only 1 event"),
        (lambda e: pp.cross_k(e[:2], "kind", "a", "a", "constant"), "only 1 event"),
        (lambda e: pp.cross_k(e, "kind", "a", "b", np.ones(5)), "one value for each"),
        (lambda e: pp.cross_k(e, "kind", "a", "b", -np.ones(len(e))), "must be positive"),
        (lambda e: pp.cross_k(e, "kind", "a", "b", {"a": 1.0}), "none for the type 'b'"),
        (lambda e: pp.cross_k(e, "kind", "a", "b", lambda x, y: x), "dict of them by type"),
        (lambda e: pp.relative_risk(e, "kind", "a", "a"), "another type"),
        (lambda e: pp.relative_risk(e[:1], "kind", "a"), "Too few events"),
        (lambda e: pp.relative_risk(e, "kind", "a", probability="no"), "True or False"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(pp.InputError, match=message):
        call(typed())
