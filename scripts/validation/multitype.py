"""Recovery and coverage of `fit_multitype` on simulated patterns, and what its maps gain by borrowing.

Usage: python scripts/validation/multitype.py [--share 0.1] [--seed 2026] [CASE ...]
Figures in brackets are Monte Carlo errors, over patterns.
"""

from __future__ import annotations

import argparse
import warnings

import numpy as np
import shapely

import pointproc as pp

WINDOW = pp.Window(shapely.Polygon([(0, 0), (12, 0), (12, 6), (8, 10), (0, 10)]))
COVARIATES = {"fault": pp.distance_to(shapely.LineString([(-1, 2), (6, 5), (13, 11)]))}
# The first two types have the same slope, so that a test between them has a true null.
COEF = [[2.4, -0.3], [1.9, -0.3], [1.2, 0.1], [2.2, -0.5], [1.6, 0.0], [1.8, -0.1]]
SIX = [[0.9, 0.0], [0.6, 0.5], [-0.7, 0.3], [0.0, -0.8], [0.4, 0.6], [-0.5, -0.5]]
THREE = [[0.8, 0.3], [0.7, -0.4], [-0.5, 0.6]]
# Patterns, a shift of the intercepts, the loadings, the shared scales, and the own variance and scale.
CASES = {
    "2 types": (200, 0.0, [[0.9], [-0.7]], [0.35], 0.5, 0.2),
    "3 types": (120, 0.0, THREE, [0.4, 0.2], 0.4, 0.25),
    "6 types": (60, 0.0, SIX, [0.35, 0.25], 0.4, 0.2),
    "2 independent": (80, 0.0, [[0.0], [0.0]], [0.3], 1.0, 0.3),
    "3 small, broad": (80, -1.3, THREE, [0.8, 0.5], 0.6, 0.4),
}
MAPS = 12


def model_of(case: str) -> pp.MultitypeModel:
    _, shift, loadings, scales, variance, scale = CASES[case]
    coef = {f"type {n + 1}": np.add(row, [shift, 0]) for n, row in enumerate(COEF[: len(loadings)])}
    fields = {"loadings": loadings, "shared_scales": scales, "own_variances": variance, "own_scales": scale}
    return pp.MultitypeModel(WINDOW, coef, "fault", COVARIATES, **fields)


def mean(values: list[float] | np.ndarray, digits: int = 3) -> str:
    return f"{np.mean(values):.{digits}f} ({np.std(values, ddof=1) / np.sqrt(len(values)):.{digits}f})"


def recovery(case: str, share: float, seed: int) -> None:
    model = model_of(case)
    patterns = model.simulate(max(round(share * CASES[case][0]), 3), seed=seed)
    batch = pp.fit_multitype_batch(patterns, "kind", "fault", COVARIATES)
    fits = [fit for fit in batch if np.isfinite(fit.stderr.to_numpy()).all()]
    true = model.correlation.to_numpy()[np.triu_indices(len(model.types), 1)]
    errors = np.array([fit.coef - model.coef for fit in fits])
    covered = np.abs(errors) <= 1.959964 * np.array([fit.stderr for fit in fits])
    value, lower, upper = np.array([fit.correlation_intervals() for fit in fits]).transpose(2, 0, 1)
    inside = (lower <= true) & (true <= upper)
    alike = [fit.compare("fault", *model.types[:2])["p_value"].item() < 0.05 for fit in fits]
    print(f"{case}: {batch!r}, {np.mean([len(each) for each in patterns]):.0f} events a pattern")
    print(f"  shared fields chosen, from 0 up: {np.bincount([fit.shared for fit in fits])}")
    for column, term in enumerate(model.coef.columns):
        own, hits = errors[..., column], covered[..., column]
        print(
            f"  {term}: bias {mean(own.mean(axis=1))}, RMS error {np.sqrt((own**2).mean()):.3f}, "
            f"coverage {mean(hits.mean(axis=1))}, least of a type {hits.mean(axis=0).min():.3f}"
        )
    outward = (value - true) * np.where(true < 0, -1, 1)
    print(
        f"  correlations: bias away from zero {mean(outward.mean(axis=1))}, RMS error "
        f"{np.sqrt((outward**2).mean()):.3f}, coverage {mean(inside.mean(axis=1))}, least of a couple "
        f"{inside.mean(axis=0).min():.3f}, width {np.mean(upper - lower):.2f}"
    )
    print(f"  equal slopes rejected at 5%: {mean(alike)}", flush=True)


def borrowing(share: float, seed: int) -> None:
    """A fifth of the second type is fitted, and the rest of it, from the same fields, scores the maps."""
    gains, random = [], np.random.default_rng(seed)
    for events in model_of("2 types").simulate(max(round(share * MAPS), 3), seed=seed):
        is_second = (events.marks["kind"] == "type 2").to_numpy()
        held = is_second & (random.random(len(events)) > 0.2)
        joint = pp.fit_multitype(events[~held], "kind", "fault", COVARIATES).posterior_intensity(128)
        alone = pp.fit_lgcp(events[is_second & ~held], "fault", COVARIATES).posterior_intensity(128)
        gains.append(np.log(joint["type 2"](events.xy[held]) / alone(events.xy[held])).mean())
    print(
        f"maps: the joint map beats the type's own by {mean(gains)} nats an event, in {len(gains)} patterns"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*CASES, "maps"], help=f"of {[*CASES, 'maps']}")
    parser.add_argument("--share", type=float, default=1.0, help="of the full number of patterns")
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    for name in arguments.cases:
        if name == "maps":
            borrowing(arguments.share, arguments.seed)
        else:
            recovery(name, arguments.share, arguments.seed)
