"""Scores of ETAS on later events, in nats an event: the default against the plain fit.

python scripts/validation/etas_scores.py SHARED_FOLDER [--regions california ...] [--exact]
"""

import argparse
import json
import warnings
from pathlib import Path

import pandas as pd
import shapely

import pointproc as pp

# Mc, then the first source, the start and the end of the fit, and the end of the test.
REGIONS = {
    "california": (3.8, 1971, 1981, 2007, "2020-01-17"),
    "san_jacinto": (1.0, 2008, 2009, 2016, 2018),
    "italy": (3.2, 1975, 1985, 2008, 2020),
    "japan": (5.2, 1990, 1992, 2010, 2020),
    "iran": (4.5, 1973, 1978, 2004, 2016),
    "sumatra": (4.7, 2008, 2009, 2019, "2023-01-01"),
}
FITS = {"plain": {"background": "trend", "edges": "plane"}, "default": {}}


def read_events(external: Path, region: str) -> pp.PointPattern:
    if region == "sumatra":
        path, outline = external / "bmkg_2008_2023.csv.gz", (94.2, -5.9, 107.5, 6.0)
    else:
        path = external / "world" / f"{region}.csv.gz"
        outline = shapely.Polygon(pd.read_csv(external / "world" / f"{region}_region.csv").to_numpy())
    catalog = pp.select_events(pp.read_catalog(path), start=REGIONS[region][1])
    return pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat(outline))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("shared", type=Path)
    parser.add_argument("--regions", nargs="+", choices=REGIONS, default=list(REGIONS))
    parser.add_argument("--exact", action="store_true", help="compare sampled pairs with all pairs instead")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    answers = json.loads((arguments.shared / "reference" / "etas.json").read_text())
    for region in arguments.regions:
        (mc, _, start, end, last), events = (
            REGIONS[region],
            read_events(arguments.shared / "data" / "external", region),
        )
        options = {"mc": mc, "bin_width": 0.1, "start": start, "end": end}
        if arguments.exact:
            sampled, exact = (pp.fit_etas(events, **options, exact=flag) for flag in (False, True))
            apart = ((sampled.parameters - exact.parameters) / exact.stderr).abs().max()
            print(f"{region}: {apart:.3f} standard errors apart; {sampled.approximation_error:.3f} stated")
            continue
        for name, choices in FITS.items():
            fit = pp.fit_etas(events, **options, **choices)
            print(f"{region}, {name}: {fit.n:,} fitted, branching {fit.branching_ratio:.2f}, {fit.status}")
            print(f"  {fit.score(events, end, last)}", flush=True)
            if name == "plain" and (own := answers.get(region, {})).get("stderr"):
                apart = (
                    ((fit.parameters - pd.Series(own["parameters"])) / pd.Series(own["stderr"])).abs().max()
                )
                print(f"  {apart:.3f} standard errors from the exact maximum, which scores {own['test']}")
        if region in answers:
            print(f"  EarthquakeNPP's program scores {answers[region]['peer']['published_test']}")


if __name__ == "__main__":
    main()
