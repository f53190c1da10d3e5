"""Poisson, mixture and LGCP models for earthquake counts in Sulawesi and Maluku.

    python examples/sulawesi_maluku.py [FOLDER]

The 104 cells are those published in Aisah's master's thesis (ITS Surabaya), with counts from BMKG.
Needs the `bayes` extra. Tables and figures go to FOLDER.
"""

import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import pointproc as pp

FORMULA = "count ~ fault + subduction + volcano"


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    cells = pd.read_csv(pp.example_file("sulawesi_maluku_cells.csv"))
    # 13 columns from 118°E and 8 rows from 5.7°N. Centres in degrees put the field's scale in km.
    cells["longitude"] = 118 + (cells["column"] + 0.5) * 18 / 13
    cells["latitude"] = 5.7 - (cells["row"] + 0.5) * 13.2 / 8

    for components in 1, 2:
        print(pp.count_tests(cells, components=components, seed=1), end="\n\n")

    fits = {
        model: pp.fit_counts(cells, FORMULA, model=model, seed=1) for model in ("poisson", "mixture", "lgcp")
    }
    for model, post in fits.items():
        print(post, end="\n\n")
        post.summary().to_csv(folder / f"{model}.csv")

    ranking = pp.compare(fits)
    print(ranking[["waic", "waic_stderr", "waic_diff", "waic_diff_stderr", "loo", "loo_stderr"]].round(1))
    ranking.to_csv(folder / "comparison.csv")

    figure, axes = plt.subplots(1, 3, figsize=(13, 4.4), layout="constrained")
    for ax, post in zip(axes, fits.values(), strict=True):
        post.plot(ax)
    figure.savefig(folder / "observed_and_predicted.png", dpi=130)

    figure, axes = plt.subplots(2, 2, figsize=(12, 7.6), layout="constrained")
    fits["lgcp"].plot_map(axes[0, 0], what="count").set_title("Data")
    fits["mixture"].plot_map(axes[0, 1], what="membership").set_title("Mixture")
    fits["lgcp"].plot_map(axes[1, 0], what="mean").set_title("LGCP")
    fits["lgcp"].plot_map(axes[1, 1], what="cv").set_title("LGCP")
    figure.savefig(folder / "maps.png", dpi=130)

    fits["lgcp"].plot_density()[0].figure.savefig(folder / "lgcp_densities.png", dpi=130)
    fits["mixture"].plot_trace()[0].figure.savefig(folder / "mixture_traces.png", dpi=130)
    print(f"\nTables and figures are in {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "sulawesi-maluku"))
