"""The default fit on small patterns, smooth terms, two scales and nested tests, on simulated patterns.

Usage: python scripts/validation/default_fit.py [--replicates N] [--seed N] [STUDY ...]
Shares come with their Monte Carlo errors. The defaults were chosen on seeds above 1,000.
"""

import argparse
import math
import warnings
from collections import Counter
from collections.abc import Iterable

import numpy as np
import shapely
from scipy.integrate import dblquad

import pointproc as pp

SQUARE = pp.Window((0, 0, 1, 1))


def share(flags: Iterable[bool]) -> str:
    found = np.array(list(flags), dtype=float)
    return f"{100 * found.mean():.1f}% ± {100 * found.std() / math.sqrt(len(found)):.1f}"


def lgcp(events: float, variance: float, scale: float) -> pp.Model:
    return pp.Model(SQUARE, [math.log(events)], family="lgcp", variance=variance, scale=scale)


def small(replicates: int, seed: int) -> None:
    """Fits that converge with an intercept error under three times the true one."""
    for events, variance, scale in ((100, 1.0, 0.1), (100, 2.0, 0.05), (50, 1.0, 0.1)):
        model = lgcp(events, variance, scale)
        excess = dblquad(
            lambda u, v, g=model.pair_correlation: 4 * (1 - u) * (1 - v) * (g(math.hypot(u, v)) - 1),
            *(0, 1, 0, 1),
            epsabs=1e-4,
        )[0]
        true, patterns = math.sqrt(1 / events + excess), model.simulate(replicates, seed)
        for method in ("auto", "composite"):
            fits = pp.fit_batch(patterns, method=method)
            sound = share(fit.converged and fit.stderr.iloc[0] < 3 * true for fit in fits)
            middle = np.median([(fit.variance, fit.scale) for fit in fits if fit.converged], axis=0).round(3)
            used = dict(Counter(fit.method for fit in fits))
            print(f"{events} events, {variance}, {scale}, {method}: sound {sound}; medians {middle}; {used}")
    for events in (100, 1000):
        fits = pp.fit_batch(pp.Model(SQUARE, [math.log(events)]).simulate(replicates // 2, seed))
        print(f"Poisson, {events} events: no clustering in {share(fit.variance == 0 for fit in fits)}")


def slope(replicates: int, seed: int) -> None:
    """A slope that is zero: how often it is significant, and how often with no warning."""
    for variance, scale in ((0.5, 0.2), (1.0, 0.06), (1.0, 0.02)):
        fits = pp.fit_batch(lgcp(400, variance, scale).simulate(replicates, seed), "x")
        significant = np.array([abs(fit.coef["x"]) > 1.96 * fit.stderr["x"] for fit in fits])
        warned = np.array(["window is too small" in " ".join(fit.notes) for fit in fits])
        print(
            f"variance {variance}, scale {scale}: significant {share(significant)}; warned {share(warned)}; "
            f"significant and not warned {share(significant & ~warned)}"
        )


def smooth(replicates: int, seed: int) -> None:
    """The band's coverage and the tests' size, for distances up to 1,000 km and about 1,000 events."""
    window = pp.Window((0, 0, 1000, 1000), unit_km=1)
    trench = {"trench": pp.distance_to(shapely.LineString([(0, 0), (0, 1000)]))}
    truths = {
        "none": lambda d: -6.9 + 0 * d,
        "straight": lambda d: -5.5 - d / 250,
        "power law": lambda d: -0.7 - 1.2 * np.log(d + 20),
        "belt": lambda d: -6.2 + 1.5 * np.exp(-(((d - 120) / 60) ** 2)) - d / 250,
    }
    for name, truth in truths.items():
        covariates = {"f": lambda x, y, truth=truth: truth(x)}
        model = pp.Model(window, [0.0], "offset(f)", covariates, family="lgcp", variance=1.0, scale=10)
        patterns = model.simulate(replicates // 5, seed)
        fits, covered, errors = pp.fit_batch(patterns, "smooth(trench)", trench), [], []
        for fit in fits:
            curve = fit.effect("trench")
            true = np.exp(truth(curve.values) - truth(fit.events.xy[:, 0]).mean())
            covered.append(((curve.lower < true) & (true < curve.upper)).mean())
            errors.append(
                np.average(np.log(curve.ratio / true) ** 2, weights=true * np.gradient(curve.values))
            )
        tests = np.array([fit.term_tests().iloc[0] for fit in fits])
        print(
            f"{name}: converged {share(fit.converged for fit in fits)}; band covers {share(covered)}; error "
            f"{np.mean(errors) ** 0.5:.3f}; median df {np.median(tests[:, 0]):.1f}; "
            f"term significant {share(tests[:, 2] < 0.05)}"
        )
        if name == "straight":
            lines = pp.fit_batch(patterns, "trench", trench)
            bent = (pp.likelihood_ratio_test(*pair).p_value < 0.05 for pair in zip(lines, fits, strict=True))
            print(f"  a bend is found by the likelihood-ratio test in {share(bent)}")


def nested(replicates: int, seed: int) -> None:
    """The size of the test of three needless terms, with and without the adjustment for clustering."""
    patterns = pp.Model(SQUARE, [6.0, 1.0], "x", family="lgcp", variance=1.0, scale=0.02).simulate(
        replicates, seed
    )
    for family in ("lgcp", "poisson"):
        pairs = zip(
            *(pp.fit_batch(patterns, f, family=family) for f in ("x", "x * y + I(x**2)")), strict=True
        )
        print(f"{family}: rejects {share(pp.likelihood_ratio_test(*pair).p_value < 0.05 for pair in pairs)}")


def two_scale(replicates: int, seed: int) -> None:
    """Recovery of both scales from about 2,000 events, and the coverage of a slope's interval."""
    truth = {"variance": 1.2, "scale": 0.008, "broad_variance": 0.5, "broad_scale": 0.06}
    patterns = pp.Model(SQUARE, [7.0, 1.0], "x", family="lgcp-two-scale", **truth).simulate(
        replicates // 2, seed
    )
    for family in ("lgcp-two-scale", "lgcp"):
        fits = pp.fit_batch(patterns, "x", family=family)
        covers = share(abs(fit.coef["x"] - 1) < 1.96 * fit.stderr["x"] for fit in fits)
        print(f"{family}: converged {share(fit.converged for fit in fits)}; the interval covers {covers}")
        print(fits.to_frame().filter(truth).quantile([0.1, 0.5, 0.9]).round(4).to_string())


if __name__ == "__main__":
    studies = {study.__name__: study for study in (small, slope, smooth, nested, two_scale)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", nargs="*", help=f"any of {', '.join(studies)}; by default, all")
    parser.add_argument("--replicates", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    for chosen in options.study or studies:
        print(f"\n{studies[chosen].__doc__}")
        studies[chosen](options.replicates, options.seed)
