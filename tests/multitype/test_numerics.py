"""The pieces of a multitype fit against brute force and closed forms."""

import numpy as np
import pytest
import shapely
from scipy.spatial.distance import cdist

import pointproc as pp
from pointproc._base.devices import on_device
from pointproc._models.fitting.course import estimate_all
from pointproc._models.fitting.settings import Settings
from pointproc._models.multitype.fields import likelihood
from pointproc._models.multitype.fields.integrals import expected_pairs, score_excess
from pointproc._models.multitype.fields.likelihood import RING_EDGES, RING_RADII
from pointproc._models.multitype.fields.selection import Tallies, climb
from pointproc._models.multitype.fields.structure import Fields
from pointproc._models.multitype.posterior import solve_jointly
from pointproc._models.multitype.tallies import TrendGrid
from pointproc._models.posterior.field import Counts
from pointproc._models.trend import Trend
from pointproc._spatial.grid import Grid

FIELDS = Fields(np.array([[0.9], [-0.6]]), np.array([0.15]), np.array([0.4, 0.7]), np.array([0.1, 0.2]))


def covariance(first, second, r):
    own = FIELDS.own_variances[first] * np.exp(-r / FIELDS.own_scales[first]) * (first == second)
    return FIELDS.loadings[first, 0] * FIELDS.loadings[second, 0] * np.exp(-r / 0.15) + own


def test_the_tallies_are_the_pairs_by_brute_force(events, covariates):
    parts = list(events.split("kind").values())
    with on_device(None):
        trend = Trend(events.window, "fault", covariates)
        trends = estimate_all([(part, trend) for part in parts], Settings(None))
        tallies, _ = TrendGrid(trend, trends, [part.xy for part in parts]).tallies(1.0)
    for couple, (i, j) in enumerate(zip(*np.triu_indices(3), strict=True)):
        r = cdist(parts[i].xy, parts[j].xy)
        r = r[np.triu_indices(len(r), 1)] if i == j else r
        assert tallies.observed[:, couple].sum(axis=0) == pytest.approx(
            np.histogram(r, RING_EDGES * (1 + 1e-7))[0]
        )


def test_expected_pairs_in_a_square_have_their_closed_form():
    masses, r = np.ones((2, 64, 64)) * np.array([3.0, 5.0])[:, None, None] / 64**2, RING_EDGES * 0.2
    found = expected_pairs(masses, np.zeros((64, 64)), np.full(2, 1 / 64 / 0.2), np.arange(64**2) // 1024)
    within = np.pi * r**2 - 8 / 3 * r**3 + r**4 / 2
    assert found[:, 0, 1].sum(axis=0) == pytest.approx(15 * np.diff(within), rel=1e-3)


def test_the_covariance_of_the_scores_is_the_double_sum():
    grid = Grid((0, 0, 1, 1), 36, 30)
    x, y = grid.centres().T
    design, masses = np.array([np.ones_like(x), x, y]), np.array([np.exp(x), np.exp(-2 * y)])
    laid = design.reshape(3, 30, 36), masses.reshape(2, 30, 36), np.zeros((30, 36))
    found, r = (
        score_excess(*laid, np.array([grid.dx, grid.dy]), FIELDS),
        cdist(grid.centres(), grid.centres()),
    )
    for i, j in np.ndindex(2, 2):
        direct = (design * masses[i]) @ np.expm1(covariance(i, j, r)) @ (design * masses[j]).T
        assert found[i, j] == pytest.approx(direct, rel=5e-3)


def test_exact_pair_counts_give_back_the_fields(monkeypatch):
    monkeypatch.setattr(likelihood, "_AMPLE_PAIRS", 1e9)
    expected = np.full((4, 3, len(RING_RADII)), 1e6)
    observed = expected * np.exp([covariance(i, j, RING_RADII) for i, j in ((0, 0), (0, 1), (1, 1))])
    ladder, chosen = climb(Tallies(observed, expected, np.ones((4, 3)), np.full(3, 1e9)), 2, None)
    assert chosen == 1 and ladder[1].converged
    for name, values in vars(FIELDS).items():
        assert getattr(ladder[1].fields, name) == pytest.approx(values, abs=2e-3)


def test_the_joint_map_solves_the_dense_equations():
    grid, random = Grid((0, 0, 1, 1), 16, 16), np.random.default_rng(1)
    observed = random.poisson(np.exp(random.normal(size=(2, 16, 16)))) * 1.0
    basis = np.zeros((1, 16, 16), np.float32)
    solved = solve_jointly([Counts(grid, n, np.full(n.shape, n.mean()), basis) for n in observed], FIELDS)
    r = cdist(grid.centres(), grid.centres())
    prior = np.block([[covariance(i, j, r) for j in (0, 1)] for i in (0, 1)])
    # Newton's method on both types at once, with a nearly flat prior on each intercept.
    prior += 1e4 * np.kron(np.eye(2), np.ones(r.shape))
    offset, centre = np.ravel([field.variance / 2 for field in solved]), np.zeros(512)
    for _ in range(12):
        weight = np.exp(centre + offset)
        centre = np.linalg.solve(
            np.eye(512) + prior * weight, prior @ (weight * (centre - 1) + observed.ravel())
        )
    assert np.log([field.weight for field in solved]).ravel() == pytest.approx(centre + offset, abs=0.05)


def test_simulations_have_the_models_counts_and_cross_pairs():
    fields = {"loadings": [0.8, -0.7], "shared_scales": 0.04, "own_variances": 0.3, "own_scales": 0.03}
    model = pp.MultitypeModel(pp.Window((0, 0, 1, 1)), {"a": [5.5], "b": [5.0]}, **fields)
    counts, pairs = [], []
    for events in model.simulate(200, seed=2):
        a, b = (part.xy for part in events.split().values())
        inner = a[(np.abs(a - 0.5) < 0.45).all(axis=1)]
        counts.append([len(a), len(b)])
        pairs.append([(cdist(inner, a) < 0.05).sum() - len(inner), (cdist(inner, b) < 0.05).sum()])
    r, rates = (np.arange(500) + 0.5) * 1e-4, np.exp([5.5, 5.0])
    log_g = np.outer([0.64, -0.56], np.exp(-r / 0.04)) + np.outer([0.3, 0], np.exp(-r / 0.03))
    wanted = 0.81 * rates[0] * rates * (np.exp(log_g) @ (2e-4 * np.pi * r))
    for found, truth in ((counts, rates), (pairs, wanted)):
        assert (np.abs(np.mean(found, axis=0) - truth) < 3.5 * np.std(found, axis=0) / 200**0.5).all()
    assert model.pair_correlation("a", "b", r) == pytest.approx(np.exp(log_g[1]))


@pytest.mark.parametrize("corners", [5, 600])
@pytest.mark.parametrize(
    "fields", [{}, {"loadings": [0.6, -0.9, 0], "shared_scales": 0.05, "own_variances": [0, 0.3, 0.5]}]
)
def test_each_type_follows_its_own_trend_in_a_polygon(fields, corners):
    """600 corners are too many for the device, so the host cuts those patterns."""
    angles = 2 * np.pi * np.arange(corners) / corners
    polygon = shapely.Polygon(np.column_stack([3 + np.cos(angles), 0.6 * np.sin(angles) - 2]))
    coef = {"a": [2.0, 1.0, 0.0], "b": [9.0, 0.0, 2.0], "c": [6.0, -1.0, -1.0]}
    scales = {"own_scales": [0.1, 0.1, 0.3]} if fields else {}
    model = pp.MultitypeModel(pp.Window(polygon), coef, "x + y", **fields, **scales)
    nodes = Grid(polygon.bounds, 500, 500).centres()
    design = np.c_[np.ones(len(nodes)), nodes][shapely.contains_xy(polygon, *nodes.T)]
    wanted = np.exp(np.array(list(coef.values())) @ design.T) @ design * polygon.area / len(design)
    patterns = model.simulate(300, seed=5)
    assert all(shapely.intersects_xy(polygon, *events.xy.T).all() for events in patterns)
    sums = [[[len(part), *part.xy.sum(axis=0)] for part in events.split().values()] for events in patterns]
    assert (np.abs(np.mean(sums, axis=0) - wanted) < 3.5 * np.std(sums, axis=0) / 300**0.5).all()


def test_every_two_types_have_the_models_cross_pairs_at_each_distance():
    loadings, scales = np.array([[0.8, 0.0], [-0.6, 0.5], [0.4, 0.6]]), np.array([0.03, 0.1])
    coef = {"a": [5.5], "b": [5.0], "c": [5.3]}
    model = pp.MultitypeModel(pp.Window((0, 0, 1, 1)), coef, loadings=loadings, shared_scales=scales)
    edges, couples, pairs = np.array([0, 0.03, 0.06, 0.12]), [(0, 1), (0, 2), (1, 2)], []
    for events in model.simulate(300, seed=3):
        parts = [part.xy for part in events.split().values()]
        inner = [xy[(np.abs(xy - 0.5) < 0.38).all(axis=1)] for xy in parts]
        pairs.append([np.histogram(cdist(inner[i], parts[j]), edges)[0] for i, j in couples])
    r, rates = (np.arange(1200) + 0.5) * 1e-4, np.exp([5.5, 5.0, 5.3])
    for (i, j), found in zip(couples, np.swapaxes(pairs, 0, 1), strict=True):
        g = np.exp(loadings[i] * loadings[j] @ np.exp(-r / scales[:, None]))
        wanted = 0.76**2 * rates[i] * rates[j] * np.histogram(r, edges, weights=g * 2e-4 * np.pi * r)[0]
        assert (np.abs(found.mean(axis=0) - wanted) < 3.5 * found.std(axis=0) / 300**0.5).all()
