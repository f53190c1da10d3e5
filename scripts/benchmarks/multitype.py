"""A warm fit of Sumatra's three depth bands, against spatstat's fit of the same events as one type.

Usage: python scripts/benchmarks/multitype.py [CATALOG] [--quick] [--without-peer]
"""

from __future__ import annotations

import argparse
import tempfile
import time
import warnings
from pathlib import Path

from sumatra import FORMULA, REGIONS, ROOT, read_case, run_spatstat, write_case

import pointproc as pp


def with_depths(events: pp.PointPattern, catalog_path: Path) -> pp.PointPattern:
    """The case's tables hold no marks, so each event takes the depth of the first at its location."""
    catalog = pp.read_catalog(catalog_path)
    catalog = pp.select_events(catalog, start="2009-01-01", end="2019-01-01", min_magnitude=4)
    window = pp.Window.from_lonlat(REGIONS["sumatra"], projection="degrees", unit_km=100)
    marked = pp.PointPattern.from_catalog(catalog, window, duplicates="drop")
    assert abs(marked.xy - events.xy).max() < 1e-9
    return pp.PointPattern(events.xy, events.window, marks=marked.marks[["depth"]])


def timed_fit(events: pp.PointPattern, covariates: dict[str, object]) -> float:
    """With the choice of shared fields, the errors and the correlations' intervals."""
    start = time.perf_counter()
    banded = events.with_bands("depth", [70, 300], ["shallow", "intermediate", "deep"])
    pp.fit_multitype(banded, "kind", FORMULA, covariates).correlation_intervals()
    return time.perf_counter() - start


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    default = ROOT.parent / "shared/data/external/bmkg_2008_2023.csv.gz"
    parser.add_argument("catalog", nargs="?", type=Path, default=default)
    parser.add_argument("--quick", action="store_true", help="one warm fit each, not five")
    parser.add_argument("--without-peer", action="store_true")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pp.PointprocWarning)
    repeats = 1 if arguments.quick else 5
    with tempfile.TemporaryDirectory() as folder:
        case = write_case("sumatra", arguments.catalog, Path(folder))
        plain, covariates = read_case(case)
        events = with_depths(plain, arguments.catalog)
        first, *warm = (timed_fit(events, covariates) for _ in range(1 + repeats))
        ours = min(warm)
        print(f"pointproc, three types, {len(events):,} events: first {first:.2f} s, warm {ours:.2f} s")
        if not arguments.without_peer:
            peer = run_spatstat(case, 0, repeats)["fit"]
            print(f"spatstat, one type: {peer:.2f} s, which is {peer / ours:.1f} times as long")
