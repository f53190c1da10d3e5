"""The reference cases: planar, in units of 100 km."""

import json
import warnings
from functools import cache
from pathlib import Path

import pandas as pd
import shapely

import pointproc as pp

TESTS = Path(__file__).resolve().parent
DATA = TESTS.parent / "data"
SUMATRA = (94.16012, -5.872401, 107.47342, 6.647552)
SUMATRA_USGS = (95, -5.872401, 107.47342, 6)
ARC = shapely.from_wkt(
    "POLYGON ((94.505 5.905, 95.005 1.005, 101.505 -5.805, 106.505 -5.805, 101.005 1.505, 97.505 5.905,"
    " 94.505 5.905), (98.005 1.505, 99.505 1.505, 99.505 2.505, 98.005 2.505, 98.005 1.505))"
)
NAMES = ("sumatra", "sumatra_with_volcano", "sumatra_arc", "sumatra_usgs", "central_sulawesi")


def sumatra_covariates():
    files = {"fault": "faults", "subduction": "subduction", "volcano": "volcanoes"}
    return {name: pp.distance_to(DATA / f"sumatra_{file}.csv") for name, file in files.items()}


@cache
def bmkg(shared):
    return pp.read_catalog(shared / "data/external/bmkg_2008_2023.csv.gz")


@cache
def reference_case(shared, name):
    """The events, the formula, the covariates and the reference answers.

    "sumatra_usgs" is all in the repository, so `shared` may be None for it.
    """
    folder = TESTS if name == "sumatra_usgs" else shared
    reference = json.loads((folder / "reference" / f"{name}.json").read_text())
    decade = {"start": "2009-01-01", "end": "2019-01-01"}
    if name == "central_sulawesi":
        catalog, region = pp.read_catalog(DATA / "central_sulawesi_catalog.tsv"), (118.5, -4, 124.5, 2)
    elif name == "sumatra_usgs":
        catalog = pp.select_events(pp.read_catalog(DATA / "sumatra_usgs.csv.gz"), **decade, min_magnitude=4.5)
        region = SUMATRA_USGS
    else:
        catalog = pp.select_events(bmkg(shared), **decade, min_magnitude=4)
        region = ARC if name == "sumatra_arc" else SUMATRA
    window = pp.Window.from_lonlat(region, projection="degrees", unit_km=100)
    with warnings.catch_warnings(action="ignore", category=pp.DataWarning):
        events = pp.PointPattern.from_catalog(catalog, window, duplicates="drop")
    return events, " + ".join(reference["covariates"]), sumatra_covariates(), reference


def trees(shared):
    events = pp.PointPattern(
        pd.read_csv(shared / "data/external/bei_trees.csv"), pp.Window((0, 0, 1000, 500))
    )
    table = pd.read_csv(shared / "data/external/bei_covariates.csv")
    grids = {name: table.pivot(index="y", columns="x", values=name) for name in ("elevation", "slope")}
    return events, {name: pp.Raster(grid, grid.columns, grid.index) for name, grid in grids.items()}


HOLED = shapely.Polygon([(0, 0), (10, 1), (9, 9), (5, 6), (1, 10)], [[(3, 3), (5, 3), (5, 4.5), (3, 4.5)]])
FAULT = shapely.LineString([(-1, 2), (6, 5), (11, 10)])


def simulated_model(geometry=HOLED, intercept=3.0, **family):
    """A trend that falls away from one fault, with any family."""
    return pp.Model(
        pp.Window(geometry), [intercept, -0.4], "fault", {"fault": pp.distance_to(FAULT)}, **family
    )


@cache
def simulated_fit():
    """An LGCP fitted to about 600 events simulated from one."""
    (events,) = simulated_model(family="lgcp", variance=1.0, scale=0.3).simulate(1, seed=3)
    return pp.fit_lgcp(events, "fault", {"fault": pp.distance_to(FAULT)})
