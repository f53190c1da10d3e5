"""Forecasts after every later mainshock: their coverage, and their score beside a Reasenberg-Jones model's.

python scripts/validation/aftershocks.py SHARED_FOLDER [--regions italy ...] [--plain] [--nsim N] [--rows]

The forecast's constants were chosen on California and BMKG.
"""

import argparse
import warnings
from pathlib import Path

import pandas as pd

import pointproc as pp

# The file, the bounds, the start and the end of the fit, Mc, and the least mainshock.
REGIONS = {
    "california": ("world/california.csv.gz", (-125.5, 31.5, -113, 43), 1981, 1999, 3.3, 5.7),
    "bmkg": ("bmkg_2008_2023.csv.gz", (105, -11, 130, 3), 2009, 2018, 4.7, 6.4),
    "italy": ("world/italy.csv.gz", (6, 36, 19, 47.5), 1985, 2005, 3.0, 5.2),
    "japan": ("world/japan.csv.gz", (128, 30, 147, 46), 1996, 2006, 4.7, 6.8),
    # Its mainshocks include Nias in 2005 and Bengkulu in 2007.
    "sumatra": (None, (95, -6, 109, 6), 2000, "2004-12-01", 4.6, 6.8),
}


def backtest(external: Path, region: str, adaptive: bool, nsim: int) -> pd.DataFrame:
    name, bounds, start, end, mc, least = REGIONS[region]
    catalog = pp.read_catalog(external / name if name else pp.example_file("sumatra_usgs.csv.gz"))
    events = pp.PointPattern.from_catalog(
        pp.select_events(catalog, region=bounds), pp.Window.from_lonlat(bounds)
    )
    fit = pp.fit_etas(events, mc=mc, start=start, end=end)
    return pp.backtest_aftershocks(fit, magnitude=least, adaptive=adaptive, nsim=nsim, seed=1).to_frame()


def line(name: str, table: pd.DataFrame) -> str:
    def tails(rank: pd.Series) -> str:
        return f"{(rank > 0.975).mean():.1%} above and {(rank < 0.025).mean():.1%} below"

    ours, simple = table["score"].mean(), table["baseline_score"].mean()
    return (
        f"{name}: {len(table)} forecasts, {tails(table['rank'])}; error {ours:.3f}, which is "
        f"{ours / simple:.2f} of the baseline's {simple:.3f} ({tails(table['baseline_rank'])})"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--regions", nargs="+", choices=REGIONS, default=list(REGIONS))
    parser.add_argument("--plain", action="store_true", help="forecast with adaptive=False")
    parser.add_argument("--nsim", type=int, default=1000)
    parser.add_argument("--rows", action="store_true", help="print every forecast")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    tables = []
    for region in arguments.regions:
        tables.append(
            backtest(arguments.shared / "data/external", region, not arguments.plain, arguments.nsim)
        )
        print(
            *[tables[-1].to_string(float_format="{:.3g}".format)] * arguments.rows,
            line(region, tables[-1]),
            sep="\n",
            flush=True,
        )
    print(line("together", pd.concat(tables)))


if __name__ == "__main__":
    main()
