"""Return periods across Indonesia in 5° × 3° cells, the published way and the sound way.

    python examples/national_recurrence.py [BMKG_CATALOG] [--out DIR] [--bayesian]

The study is Dinari 2022 (ITS Surabaya). Its catalogue, BMKG's from November 2008, is not shipped.
Without one, events are simulated in the study's cells.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import pointproc as pp

CELL, BOUNDS = (5, 3), (95, -12, 145, 6)
PUBLISHED = pd.read_csv(pp.example_file("indonesia_cell_fits.csv"), index_col="cell")


def simulated_catalog() -> pd.DataFrame:
    """Independent events of M ≥ 4.5, even within each cell, as many as its published law gives; b = 1."""
    rng = np.random.default_rng(1)
    counts = rng.poisson(10 ** (PUBLISHED.a - 4.5 * PUBLISHED.b))
    row, column = np.divmod(np.repeat(PUBLISHED.index.to_numpy() - 1, counts), 10)
    n = len(row)
    return pd.DataFrame(
        {
            "time": pd.Timestamp("2008-11-01") + pd.to_timedelta(rng.uniform(0, 4868, n), unit="D"),
            "longitude": BOUNDS[0] + CELL[0] * (column + rng.random(n)),
            "latitude": BOUNDS[3] - CELL[1] * (row + rng.random(n)),
            "magnitude": (4.45 + rng.exponential(1 / np.log(10), n)).round(1),
        }
    )


parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("catalog", nargs="?")
parser.add_argument("--out", type=Path, default=Path("national_recurrence"))
parser.add_argument("--bayesian", action="store_true", help="pool b across cells (needs the bayes extra)")
options = parser.parse_args()
catalog = pp.read_catalog(options.catalog or simulated_catalog())
title = "Indonesia's mainshocks" if options.catalog else "Simulated events, not real earthquakes"
print(title)

if options.catalog:
    # The study: least squares on every event up to February 2022, with no completeness cut.
    until_2022 = pp.select_events(catalog, end="2022-03-01")
    study = pp.recurrence_by_zone(
        until_2022, CELL, bounds=BOUNDS, method="least-squares", mc="minimum", min_events=2
    )
    refit = study.loc[PUBLISHED.index]
    agrees = ((refit.a_cumulative - PUBLISHED.a).abs() < 1e-4) & ((refit.b - PUBLISHED.b).abs() < 1e-4)
    print(f"{agrees.sum()} of {len(PUBLISHED)} published fits agree to 1e-4; median b {refit.b.median():.2f}")

# The sound way: mainshocks, a completeness cut, no gaps, and a law that follows the large events.
zones = pp.recurrence_by_zone(
    catalog,
    CELL,
    bounds=BOUNDS,
    magnitude=7,
    within=50,
    declustering="gardner-knopoff",
    method="bayesian" if options.bayesian else "adaptive",
    skip_gaps=True,
)
fitted = zones[zones.status == "ok"]
print(f"{len(fitted)} cells have enough mainshocks above Mc; median b {fitted.b.median():.2f}")
print("The shortest return periods of M ≥ 7, in years:")
shown = ["west", "south", "n", "b", "return_period", "return_period_lower", "return_period_upper"]
print(fitted.nsmallest(5, "return_period")[[*shown, "observed", "expected"]].round(2).to_string())

options.out.mkdir(parents=True, exist_ok=True)
figure, axes = plt.subplots(2, 2, figsize=(15, 6.4), layout="constrained")
for column, ax in zip(("b", "rate", "return_period", "probability"), axes.flat, strict=True):
    pp.plot_zones(zones, column, ax)
figure.suptitle(title)
figure.savefig(options.out / "maps.png", dpi=150)
zones.drop(columns="geometry").assign(simulated=not options.catalog).to_csv(options.out / "cells.csv")
print(f"Wrote maps.png and cells.csv into {options.out}")
