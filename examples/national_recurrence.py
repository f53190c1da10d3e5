"""Return periods across Indonesia in 5° × 3° cells, the published way and the sound way.

    python examples/national_recurrence.py BMKG_CATALOG [--out DIR] [--bayesian]

The study is Dinari 2022 (ITS Surabaya). Its catalogue, BMKG's from November 2008, is not shipped.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import pointproc as pp

CELL, BOUNDS = (5, 3), (95, -12, 145, 6)
PUBLISHED = Path(__file__).resolve().parents[1] / "data" / "indonesia_cell_fits.csv"

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("catalog")
parser.add_argument("--out", type=Path, default=Path("national_recurrence"))
parser.add_argument("--bayesian", action="store_true", help="pool b across cells (needs the bayes extra)")
options = parser.parse_args()
catalog = pp.read_catalog(options.catalog)

# The study: least squares on every event up to February 2022, with no completeness cut.
until_2022 = pp.select_events(catalog, end="2022-03-01")
study = pp.recurrence_by_zone(
    until_2022, CELL, bounds=BOUNDS, method="least-squares", mc="minimum", min_events=2
)
published = pd.read_csv(PUBLISHED, index_col="cell")
refit = study.loc[published.index]
agrees = ((refit.a_cumulative - published.a).abs() < 1e-4) & ((refit.b - published.b).abs() < 1e-4)
print(f"{agrees.sum()} of {len(published)} published fits agree to 1e-4; median b {refit.b.median():.2f}")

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
figure.savefig(options.out / "maps.png", dpi=150)
zones.drop(columns="geometry").to_csv(options.out / "cells.csv")
print(f"Wrote maps.png and cells.csv into {options.out}")
