"""Speed and memory of the nested Laplace fit.

python scripts/benchmarks/count_models.py speed [--field lattice]    # against NUTS, on the published cells
python scripts/benchmarks/count_models.py memory [--side 64]         # BMKG's events; needs ../shared
python scripts/benchmarks/count_models.py memory --method dense-laplace
"""

import argparse
import resource
import sys
import time
import warnings
from pathlib import Path
from typing import Any

import geopandas
import pandas as pd

import pointproc as pp
from pointproc import fit_counts

ROOT = Path(__file__).resolve().parents[2]
EFFECTIVE_DRAWS = 1000
WARMUP = 500


def timed_fit(*arguments: Any, **options: Any) -> tuple[pp.CountPosterior, float]:
    start = time.perf_counter()
    post = fit_counts(*arguments, model="lgcp", seed=1, **options)
    return post, time.perf_counter() - start


def speed(field: str) -> None:
    cells = pd.read_csv(ROOT / "data" / "sulawesi_maluku_cells.csv")
    problem = (cells, "count ~ fault + subduction + volcano")
    _, first = timed_fit(*problem, field=field)
    again = sorted(timed_fit(*problem, field=field)[1] for _ in range(3))[1]
    print(f"nested Laplace, {field} field: {first:.2f} s with compilation, {again:.2f} s after it")
    # The draws grow until every parameter has enough; only the last run counts.
    draws = 450
    while True:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", pp.ConvergenceWarning)
            post, seconds = timed_fit(
                *problem, field=field, method="nuts", chains=2, draws=draws, warmup=WARMUP
            )
        effective = post.summary()["ess_bulk"].min()
        print(f"NUTS, 2 chains of {WARMUP} + {draws}: {seconds:.1f} s, {effective:.0f} effective draws")
        if effective >= EFFECTIVE_DRAWS:
            break
        draws = int(1.1 * draws * EFFECTIVE_DRAWS / effective)
    seconds *= (WARMUP + draws * EFFECTIVE_DRAWS / effective) / (WARMUP + draws)
    print(f"NUTS without the surplus draws: {seconds:.1f} s")
    print(f"ratio: {seconds / first:.0f} for a first fit, {seconds / again:.0f} for later ones (target 20)")


def memory(field: str, side: int, method: str) -> None:
    external = ROOT.parent / "shared" / "data" / "external"
    catalog = pp.read_catalog(external / "bmkg_2008_2023.csv.gz").query("magnitude >= 4")
    window = pp.Window.from_lonlat((118, -7.5, 136, 5.7), unit_km=100)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", pp.DataWarning)
        events = pp.PointPattern.from_catalog(catalog, window)
    plates = geopandas.read_file(external / "plate_boundaries.geojson")
    covariates = {
        "fault": pp.distance_to(external / "gem_faults_indonesia.geojson"),
        "subduction": pp.distance_to(plates[plates["Type"] == "subduction"]),
    }
    cells = pp.cell_counts(events, covariates, columns=side, rows=side)
    post, seconds = timed_fit(cells, "count ~ fault + subduction", field=field, method=method)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(post)
    print(f"{time.process_time():.0f} s of processor time in all")
    print(f"{side} × {side} grid: {seconds:.0f} s, peak memory {peak / 1e9:.2f} GB (target 2 GB at 64 × 64)")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measure", choices=["speed", "memory"])
    parser.add_argument("--field", choices=["exponential", "lattice"], default="exponential")
    parser.add_argument("--side", type=int, default=64)
    parser.add_argument("--method", choices=["laplace", "dense-laplace"], default="laplace")
    options = parser.parse_args()
    if options.measure == "speed":
        speed(options.field)
    else:
        memory(options.field, options.side, options.method)
