"""How often 95% intervals hold the truth, on simulated catalogues.

python scripts/validation/b_value_coverage.py [--repeats 2000] [--pooled 25] [--only TEXT] [--seed 0]
"""

import argparse
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import special

import pointproc as pp

MC, YEARS = 4.0, 50
Fit = Callable[[np.random.Generator, float, int], pp.GutenbergRichter]
# The share that is detected, by the height above MC.
DETECTION = {
    "half-normal": lambda height: np.exp(-0.5 * (np.minimum(height, 0) / 0.25) ** 2),
    "normal": lambda height: special.ndtr((height + 0.4) / 0.2),
    "wide normal": lambda height: special.ndtr((height + 0.6) / 0.35),
    "logistic": lambda height: special.expit((height + 0.4) / 0.1),
}


def magnitudes(rng: np.random.Generator, b: float, n: float, width: float = 0.1) -> np.ndarray:
    """A Poisson number of events at or above MC, n on average."""
    unrounded = MC - width / 2 + rng.exponential(1 / (b * np.log(10)), rng.poisson(n))
    return np.round(unrounded / width) * width if width else unrounded


def with_known_mc(method: str, width: float = 0.1) -> Fit:
    return lambda rng, b, n: pp.gutenberg_richter(
        magnitudes(rng, b, n, width), MC, method=method, years=YEARS
    )


def with_estimated_mc(
    fit: Callable[..., pp.GutenbergRichter], fading: str | None = None, **options: str
) -> Fit:
    """n events are at or above MC, and of those from MC - 1.5 up, each is detected by the `fading` curve."""

    def simulate_and_fit(rng: np.random.Generator, b: float, n: int) -> pp.GutenbergRichter:
        if fading is None:
            return fit(magnitudes(rng, b, n), duration=YEARS, **options)
        centres = MC + np.arange(-15, 80) / 10
        due = n * 10 ** (-b * (centres - MC)) * (1 - 10 ** (-b / 10))
        counts = rng.poisson(due * DETECTION[fading](centres - MC))
        return fit(centres, counts=counts, duration=YEARS, **options)

    return simulate_and_fit


def with_improving_network(rng: np.random.Generator, b: float, n: int) -> pp.GutenbergRichter:
    """Detection fades below MC + 0.8 for 30 years, and below MC for 20. The law must find that."""
    m = magnitudes(rng, b, n * 10 ** (0.8 * b)) - 0.8
    years = rng.uniform(0, YEARS, len(m))
    seen = rng.random(len(m)) < DETECTION["half-normal"](m - MC - 0.8 * (years < 30))
    time = pd.Timestamp("1970", tz="UTC") + pd.to_timedelta(365.25 * years[seen], "D")
    return pp.magnitude_law(pd.DataFrame({"time": time, "magnitude": m[seen]}), duration=YEARS)


def with_two_periods(rng: np.random.Generator, b: float, n: int) -> pp.GutenbergRichter:
    m = magnitudes(rng, b, n)
    start, end = pd.Timestamp("1970", tz="UTC"), pd.Timestamp("2020", tz="UTC")
    catalog = pd.DataFrame({"time": start + (end - start) * pd.Series(rng.random(len(m))), "magnitude": m})
    return pp.weichert(catalog, {1970: MC + 0.7, 1995: MC}, end=2020)


CASES: dict[str, Fit] = {
    "binned": with_known_mc("binned"),
    "utsu": with_known_mc("utsu"),
    "aki, unrounded": with_known_mc("aki", 0),
    "aki, 0.1 bins": with_known_mc("aki"),
    "positive": with_known_mc("positive"),
    "least-squares": with_known_mc("least-squares"),
    "weichert": with_two_periods,
    "binned, Mc estimated": with_estimated_mc(pp.gutenberg_richter),
    "binned, Mc estimated, half-normal fading": with_estimated_mc(pp.gutenberg_richter, "half-normal"),
    "binned, mc='fading', half-normal fading": with_estimated_mc(
        pp.gutenberg_richter, "half-normal", mc="fading"
    ),
    "magnitude_law, complete": with_estimated_mc(pp.magnitude_law),
    **{f"magnitude_law, {name} fading": with_estimated_mc(pp.magnitude_law, name) for name in DETECTION},
    "magnitude_law, improving network": with_improving_network,
}


def coverage(fit: Fit, n: int, repeats: int, seed: int) -> tuple[float, float]:
    """Of b, and of the rate two units above MC."""
    rng = np.random.default_rng(n + seed)
    hits = []
    for b in rng.uniform(0.7, 1.3, repeats):
        law = fit(rng, b, n)
        lower, upper = law.b_interval()
        low_rate, high_rate = law.recurrence(MC + 2).iloc[0][["rate_lower", "rate_upper"]]
        hits.append((lower <= b <= upper, low_rate <= n / YEARS * 10 ** (-2 * b) <= high_rate))
    of_b, of_rate = np.mean(hits, axis=0)
    return of_b, of_rate


def pooled_coverage(repeats: int) -> pd.DataFrame:
    """Forty zones a catalogue, whose true b-values scatter by 15% about 1."""
    rng = np.random.default_rng(0)
    sizes = np.repeat([7, 30, 200, 2000], 10)
    rows = []
    for seed in range(repeats):
        truth = np.exp(rng.normal(0, 0.15, len(sizes)))
        zones = {zone: magnitudes(rng, b, n) for zone, (b, n) in enumerate(zip(truth, sizes, strict=True))}
        for zone, law in pp.bayesian_gutenberg_richter(zones, MC, seed=seed).laws.items():
            lower, upper = law.b_interval()
            rows.append(
                {"events": sizes[zone], "covers": lower <= truth[zone] <= upper, "width": upper - lower}
            )
    return pd.DataFrame(rows).groupby("events").mean()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=2000, help="catalogues for each figure")
    parser.add_argument(
        "--pooled", type=int, default=25, help="catalogues for the pooled model (bayes extra)"
    )
    parser.add_argument("--only", default="", help="run the cases whose name holds this text")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pp.DataWarning)
    sizes = (50, 300, 3000)
    if options.repeats:
        print(f"Coverage of b (and of the rate), % of {options.repeats} simulated catalogues")
        print(f"{'events':44}" + "".join(f"{n:>14}" for n in sizes))
    for name, fit in CASES.items():
        if not options.repeats or options.only not in name:
            continue
        cells = (coverage(fit, n, options.repeats, options.seed) for n in sizes)
        print(f"{name:44}" + "".join(f"{100 * b:7.1f} ({100 * rate:4.1f})" for b, rate in cells), flush=True)
    if options.pooled:
        print(f"\nPartly pooled b, {options.pooled} simulated catalogues")
        print(pooled_coverage(options.pooled).round(3))


if __name__ == "__main__":
    main()
