"""Do fits to simulated ETAS catalogues give back their parameters, and do 95% intervals cover them?

python scripts/validation/etas_coverage.py [--catalogues 200] [--cases trend smooth ...] [--seed 1]
"""

import argparse
import warnings

import numpy as np
import pandas as pd
import shapely

import pointproc as pp

TRUTH = {
    "log10_mu": -5.9,
    "log10_k0": -2.35,
    "a": 1.9,
    "log10_c": -2.5,
    "omega": -0.02,
    "log10_tau": 2.5,
    "log10_d": 0.0,
    "gamma": 1.0,
    "rho": 0.6,
}
SLOW_TAPER = {"log10_tau": 3.9, "log10_k0": -2.4}
SLOPE, MC = -0.02, 3.0
WINDOW = pp.Window(shapely.Polygon([(0, 0), (400, 0), (400, 200), (250, 320), (0, 260)]), unit_km=1)
FAULT = {"fault": pp.distance_to(shapely.LineString([(20, 10), (200, 180), (390, 190)]))}
# Two years before the fitted ten supply earlier sources.
FIRST, START, END = 1998, 2000, 2010


def patches(rng: np.random.Generator) -> pp.Raster:
    """A Gaussian field with variance 1 and a range of about 20 km, as a sum of waves."""
    waves, phases = rng.normal(scale=1 / 15, size=(2, 64)), rng.uniform(0, 2 * np.pi, 64)
    x, y = np.arange(1, 400, 2.0), np.arange(1, 320, 2.0)
    field = np.cos(x[:, None] * waves[0] + y[:, None, None] * waves[1] + phases).sum(axis=-1) / np.sqrt(32)
    return pp.Raster(field, x, y, window=WINDOW)


def without_early_events(events: pp.PointPattern) -> pp.PointPattern:
    """Lose each event that is below M - 3.5 - 0.75 log10(days) of an earlier one."""
    days = ((events.marks.time - events.marks.time.iloc[0]) / pd.Timedelta(days=1)).to_numpy()
    magnitude = events.marks.magnitude.to_numpy()
    with np.errstate(all="ignore"):
        floor = np.nan_to_num(magnitude - 3.5 - 0.75 * np.log10(days[:, None] - days), nan=0, posinf=0)
    return events[magnitude >= floor.max(axis=1)]


def rounded(events: pp.PointPattern) -> pp.PointPattern:
    xy = np.round(events.xy / 2) * 2
    return pp.PointPattern(xy, WINDOW, marks=events.marks)


# What is done to the catalogue, whether the true background has patches, and the fit's options.
CASES = {
    "trend": (None, False, {"background": "trend"}),
    "smooth": (None, False, {}),
    "slow-taper": (None, False, {"background": "trend"}),
    "patchy": (None, True, {}),
    "patchy-as-trend": (None, True, {"background": "trend"}),
    "incomplete": (without_early_events, False, {"background": "trend", "incompleteness": (3.5, 0.75)}),
    "incomplete-ignored": (without_early_events, False, {"background": "trend"}),
    "rounded": (rounded, False, {"background": "trend"}),
}


def one_fit(case: str, seed: int) -> tuple[pd.DataFrame, int, str]:
    spoil, patchy, options = CASES[case]
    formula, covariates = "fault", FAULT
    if patchy:
        formula, covariates = "fault + patch", FAULT | {"patch": patches(np.random.default_rng(seed))}
    coef = {"fault": SLOPE} | ({"patch": 1.0} if patchy else {})
    values = TRUTH | (SLOW_TAPER if case == "slow-taper" else {})
    model = pp.EtasModel(WINDOW, values, formula, covariates, coef=coef, mc=MC, max_magnitude=7)
    (events,) = model.simulate(seed=seed, start=FIRST, end=END)
    fit = pp.fit_etas((spoil or (lambda same: same))(events), "fault", FAULT, MC, 0.1, START, END, **options)
    table, truth = fit.to_frame(), pd.Series(values | {"fault": SLOPE})
    # A parameter without an interval counts as a miss.
    covered = (table.lower <= truth) & (truth <= table.upper)
    rows = pd.DataFrame({"error": table.estimate - truth, "stderr": table.stderr, "covered": covered})
    return rows, fit.n, fit.status


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--catalogues", type=int, default=200)
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seed", type=int, default=1)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    for case in arguments.cases:
        seeds = range(1000 * arguments.seed, 1000 * arguments.seed + arguments.catalogues)
        tables, sizes, statuses = zip(*(one_fit(case, seed) for seed in seeds), strict=True)
        by_name = pd.concat(tables).groupby(level=0, sort=False)
        summary = {
            "median error": by_name.error.median(),
            "median stderr": by_name.stderr.median(),
            "covered %": 100 * by_name.covered.mean(),
        }
        print(f"\n{case}: {len(seeds)} catalogues of about {np.median(sizes):.0f} events")
        print(pd.Series(statuses).value_counts().to_dict())
        print(pd.DataFrame(summary).T.to_string(float_format="{:.3g}".format))
        print(
            f"Monte Carlo error of a coverage of 95%: {100 * np.sqrt(0.95 * 0.05 / len(seeds)):.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()
