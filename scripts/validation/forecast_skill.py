"""How well the default posterior map forecasts later earthquakes of M ≥ 4 in the BMKG catalogue.

    python scripts/validation/forecast_skill.py [--shared ../shared] [REGION ...]

`centres` and `means` are the gain in nats an event on 0.1° cells, with the map read at their centres or
averaged over them. The next columns are from `backtest`, which reads each map at the events themselves.
`seconds` is the processor time of the posterior map and the risk map; the first region's includes loading.
"""

import argparse
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import pointproc as pp

ROOT = Path(__file__).resolve().parents[2]
SPLIT = 2019
REGIONS = {
    "sumatra": (94.205, -5.805, 107.405, 5.995),
    "java": (105.005, -10.995, 115.005, -5.895),
    "nusa-tenggara": (115.005, -10.995, 125.005, -6.995),
    "sulawesi": (118.005, -5.995, 125.005, 2.005),
    "molucca-sea": (124.005, -2.995, 131.005, 5.005),
    "banda": (125.005, -8.995, 134.005, -2.495),
    "papua": (131.005, -5.995, 141.005, 1.005),
}


def covariates(region: str, external: Path) -> dict[str, object]:
    if region == "sumatra":
        faults, trenches = ROOT / "data/sumatra_faults.csv", ROOT / "data/sumatra_subduction.csv"
    else:
        faults = external / "gem_faults_indonesia.geojson"
        trenches = pp.read_geometry(external / "plate_boundaries.geojson").query("Type == 'subduction'")
    return {"fault": pp.distance_to(faults), "subduction": pp.distance_to(trenches)}


def gain_on_cells(raster: pp.Raster, bounds: tuple[float, ...], later: pd.DataFrame, split: int) -> float:
    """Each cell's value is the mean of split² points in it."""
    edges = [np.arange(bounds[axis], bounds[axis + 2] + 0.05, 0.1) for axis in (0, 1)]
    counts = np.histogram2d(later["longitude"], later["latitude"], edges)[0]
    offsets = 0.1 * (np.arange(split) + 0.5) / split
    points = np.meshgrid(*(np.add.outer(edge[:-1], offsets).ravel() for edge in edges), indexing="ij")
    values = raster(raster.window.to_xy(*points)).reshape(len(counts), split, -1, split).mean(axis=(1, 3))
    return float(np.average(np.log(values / values.mean()), weights=counts))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("regions", nargs="*", default=list(REGIONS), metavar="REGION")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    options = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    external = options.shared / "data" / "external"
    catalog = pp.read_catalog(external / "bmkg_2008_2023.csv.gz")
    catalog, rows = pp.select_events(catalog, start=2009, min_magnitude=4), {}
    later = pp.select_events(catalog, start=SPLIT)
    for region in options.regions:
        window, terms = pp.Window.from_lonlat(REGIONS[region]), covariates(region, external)
        train = pp.PointPattern.from_catalog(pp.select_events(catalog, end=SPLIT), window)
        fit = pp.fit_lgcp(train, "fault + subduction", terms)
        start = time.process_time()
        posterior = pp.risk_map(fit).posterior
        seconds = time.process_time() - start
        test = pp.backtest(pp.PointPattern.from_catalog(catalog, window), SPLIT, "fault + subduction", terms)
        rows[region] = {
            "train": test.n_train,
            "test": test.n_test,
            "centres": gain_on_cells(posterior, REGIONS[region], later, 1),
            "means": gain_on_cells(posterior, REGIONS[region], later, 4),
            **test.to_frame()["gain"].drop("uniform"),
            **test.to_frame().loc["adaptive kernel", ["lead_lower", "lead_upper"]],
            "seconds": seconds,
        }
    print(pd.DataFrame.from_dict(rows, orient="index").to_string(float_format="{:.3f}".format))


if __name__ == "__main__":
    main()
