#!/usr/bin/env python3
"""Size and power of `goodness_of_fit`, on simulated patterns.

    python scripts/validation/verdict.py [--replicates N] [known] [fitted] [two-stage] [trend] [clustering]

Each replicate is one call of `goodness_of_fit` on a pattern of its own, so the errors are binomial.
`known` tests true models, with 19 simulations: the test is exact at any number. `fitted` and `two-stage` test
LGCP fits to LGCPs. `trend` tests constant fits to Poisson patterns whose rate changes 20-fold, and
`clustering` Poisson fits to weak LGCPs.
"""

import argparse
import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
import shapely

import pointproc as pp

SQUARE = pp.Window((0, 0, 1, 1))
HOLED = pp.Window(
    shapely.Polygon(
        [(0, 0), (1, 0.05), (0.95, 1), (0.5, 0.8), (0.05, 1)], [[(0.6, 0.15), (0.8, 0.15), (0.7, 0.3)]]
    )
)
FAULT = {"fault": pp.distance_to(shapely.LineString([(-0.1, 0.1), (0.6, 0.5), (1.1, 1.0)]))}
# Each rises from 0 to 1 over the square.
SHAPES = {
    "along x": lambda x, y: x,
    "along a diagonal": lambda x, y: (x + y) / 2,
    "from a line": lambda x, y: 1 - 2 * np.abs(y - 0.5),
}
Test = Callable[[pp.PointPattern, int], pp.Verdict]
Case = tuple[str, pp.Model, Test]


def lgcp(window: pp.Window, variance: float, scale: float = 0.04) -> pp.Model:
    return pp.Model(window, [6.0, -3.0], "fault", FAULT, family="lgcp", variance=variance, scale=scale)


def against(model: pp.Model, events: pp.PointPattern, seed: int) -> pp.Verdict:
    return pp.goodness_of_fit(model, 19, seed, events=events)


def fitted_by(fitter: Callable[..., pp.Fit], formula: str | None, nsim: int, **options: object) -> Test:
    return lambda events, seed: pp.goodness_of_fit(fitter(events, formula, FAULT), nsim, seed, **options)


def known(_: int) -> Iterator[Case]:
    models = {
        "Poisson, polygon": pp.Model(HOLED, [6.0, -3.0], "fault", FAULT),
        "LGCP, square": lgcp(SQUARE, 1.5),
        "Thomas, polygon": pp.Model(
            HOLED, [6.0, -3.0], "fault", FAULT, family="thomas", kappa=40, scale=0.04
        ),
    }
    return ((name, model, partial(against, model)) for name, model in models.items())


def fitted(_: int) -> Iterator[Case]:
    yield "LGCP, square", lgcp(SQUARE, 1.5), fitted_by(pp.fit_lgcp, "fault", 19)


def two_stage(_: int) -> Iterator[Case]:
    yield "LGCP, square", lgcp(SQUARE, 1.5), fitted_by(pp.fit_lgcp, "fault", 9, two_stage=True, refits=19)


def trend(nsim: int) -> Iterator[Case]:
    places = np.meshgrid(*[np.linspace(0, 1, 200)] * 2)
    for name, shape in SHAPES.items():
        for count in (300, 1000):
            intercept = math.log(count / np.mean(20 ** shape(*places)))
            model = pp.Model(SQUARE, [intercept, math.log(20)], "z", {"z": shape})
            yield f"LGCP, {count} events, {name}", model, fitted_by(pp.fit_lgcp, None, nsim)
            if name == "along x" and count == 300:
                yield f"Poisson, {count} events, {name}", model, fitted_by(pp.fit_poisson, None, nsim)


def clustering(nsim: int) -> Iterator[Case]:
    yield "variance 0.5", lgcp(SQUARE, 0.5), fitted_by(pp.fit_poisson, "fault", nsim)


def rate(outcomes: Sequence[bool]) -> str:
    share = np.mean(outcomes)
    return f"{100 * share:.1f} ± {100 * math.sqrt(share * (1 - share) / len(outcomes)):.1f}"


PARTS = {"known": known, "fitted": fitted, "two-stage": two_stage, "trend": trend, "clustering": clustering}


def run(part: str, replicates: int, nsim: int, seed: int, only: str) -> None:
    print(f"\n| {part} | Replicates | Rejected (%) | By K alone (%) |\n|---|---|---|---|")
    for number, (name, model, test) in enumerate(PARTS[part](nsim)):
        if only not in name:
            continue
        first, found = 1_000_000 * seed + 100_000 * number, []
        for offset, events in enumerate(model.simulate(replicates, first), 1):
            try:
                verdict = test(events, first + offset)
            except pp.InputError as error:
                print(f"Left out: {error}")
                continue
            found.append((verdict.rejected, verdict.envelope("K").rejected))
        print(f"| {name} | {len(found)} | {' | '.join(map(rate, np.transpose(found)))} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=list(PARTS))
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--nsim", type=int, default=499, help="simulations in the tests of power")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", default="", help="run the cases whose names hold this text")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    for part in options.parts:
        run(part, options.replicates, options.nsim, options.seed, options.only)
