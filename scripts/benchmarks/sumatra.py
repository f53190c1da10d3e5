"""The Sumatra case, written as plain planar tables that spatstat and pointproc both read."""

from __future__ import annotations

import json
import subprocess
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import shapely

import pointproc as pp

ROOT = Path(__file__).resolve().parents[2]
FORMULA = "fault + subduction"
REGIONS = {
    "sumatra": (94.16012, -5.872401, 107.47342, 6.647552),
    "sumatra_arc": shapely.from_wkt(
        "POLYGON ((94.505 5.905, 95.005 1.005, 101.505 -5.805, 106.505 -5.805, 101.005 1.505, 97.505 5.905,"
        " 94.505 5.905), (98.005 1.505, 99.505 1.505, 99.505 2.505, 98.005 2.505, 98.005 1.505))"
    ),
}


def write_case(name: str, catalog_path: Path, folder: Path) -> Path:
    catalog = pp.select_events(
        pp.read_catalog(catalog_path), start="2009-01-01", end="2019-01-01", min_magnitude=4
    )
    window = pp.Window.from_lonlat(REGIONS[name], projection="degrees", unit_km=100)
    with warnings.catch_warnings(action="ignore", category=pp.DataWarning):
        events = pp.PointPattern.from_catalog(catalog, window, duplicates="drop")
    rings = shapely.get_rings(shapely.orient_polygons(window.geometry))
    outline = [(number, *vertex) for number, ring in enumerate(rings) for vertex in ring.coords[:-1]]
    tables = {"events": ("x,y", events.xy), "window": ("ring,x,y", np.array(outline))}
    for covariate, file in (("fault", "sumatra_faults.csv"), ("subduction", "sumatra_subduction.csv")):
        tables[covariate] = "x0,y0,x1,y1", 1.11 * np.loadtxt(ROOT / "data" / file, delimiter=",", skiprows=1)
    case = folder / name
    case.mkdir()
    for table, (header, values) in tables.items():
        np.savetxt(case / f"{table}.csv", values, delimiter=",", header=header, comments="")
    return case


def read_case(case: Path) -> tuple[pp.PointPattern, dict[str, Any]]:
    def table(name: str) -> np.ndarray:
        return np.loadtxt(case / f"{name}.csv", delimiter=",", skiprows=1)

    outline = table("window")
    rings = [outline[outline[:, 0] == number, 1:] for number in np.unique(outline[:, 0])]
    events = pp.PointPattern(table("events"), pp.Window(shapely.Polygon(rings[0], rings[1:])))
    lines = {name: shapely.linestrings(table(name).reshape(-1, 2, 2)) for name in ("fault", "subduction")}
    return events, {name: pp.distance_to(geometry) for name, geometry in lines.items()}


def run_spatstat(case: Path, nsim: int, fit_repeats: int = 1) -> dict[str, Any]:
    """Seconds for the `fit` with standard errors, the `envelope`, and the whole `process`."""
    start = time.perf_counter()
    command = [
        "Rscript",
        str(ROOT / "scripts/benchmarks/spatstat_peer.R"),
        str(case),
        str(nsim),
        str(fit_repeats),
    ]
    output = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout
    return json.loads(output.splitlines()[-1]) | {"process": time.perf_counter() - start}
