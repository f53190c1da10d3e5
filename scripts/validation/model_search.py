"""What `search_models` finds for the BMKG catalogue's regions: M ≥ 4, 2009-2018, one event a location.

    python scripts/validation/model_search.py [--shared ../shared] [--fresh N] [REGION ...]

A model that passes is tested again on N other seeds. Sumatra is in the published study's window and plane,
and the published model is tested on those seeds too.
"""

import argparse
import warnings
from pathlib import Path

from forecast_cases import BMKG, ROOT, case

import pointproc as pp

PUBLISHED_WINDOW = (94.16012, -5.872401, 107.47342, 6.647552)


def on_fresh_seeds(fit: pp.Fit, count: int, nsim: int) -> str:
    return ", ".join(f"{pp.goodness_of_fit(fit, nsim, seed).p_value:.3g}" for seed in range(101, 101 + count))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("regions", nargs="*", default=list(BMKG))
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared")
    parser.add_argument("--fresh", type=int, default=5)
    parser.add_argument("--nsim", type=int, default=499)
    options = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    external = options.shared / "data/external"
    catalog = pp.read_catalog(external / "bmkg_2008_2023.csv.gz")
    catalog = pp.select_events(catalog, start="2009-01-01", end="2019-01-01", min_magnitude=4)
    for region in options.regions:
        if region == "sumatra":
            window = pp.Window.from_lonlat(PUBLISHED_WINDOW, projection="degrees", unit_km=100)
        else:
            window = pp.Window.from_lonlat(BMKG[region])
        events, distances = (
            pp.PointPattern.from_catalog(catalog, window, duplicates="drop"),
            case(region, external).covariates,
        )
        search = pp.search_models(events, distances, seed=1, nsim=options.nsim)
        print(f"\n{region}: {len(events):,} events\n{search}\n{search.best!r}", flush=True)
        if search.passed:
            print(f"On fresh seeds: {on_fresh_seeds(search.best, options.fresh, options.nsim)}")
        if region == "sumatra":
            published = pp.fit_lgcp(events, "fault + subduction", distances)
            print(f"The published model: {on_fresh_seeds(published, options.fresh, options.nsim)}")
