"""The catalogues, windows and dates on which forecast_skill.py scores maps."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

import pointproc as pp

ROOT = Path(__file__).resolve().parents[2]
FEW = 150
WAYS = ("latest", "largest", "random")
BMKG = {
    "sumatra": (94.205, -5.805, 107.405, 5.995),
    "java": (105.005, -10.995, 115.005, -5.895),
    "nusa-tenggara": (115.005, -10.995, 125.005, -6.995),
    "sulawesi": (118.005, -5.995, 125.005, 2.005),
    "molucca-sea": (124.005, -2.995, 131.005, 5.005),
    "banda": (125.005, -8.995, 134.005, -2.495),
    "papua": (131.005, -5.995, 141.005, 1.005),
}
# The first year, the split and the smallest magnitude.
WORLD = {
    "japan": (1990, 2011, 4.5),
    "iran": (1973, 2005, 4.0),
    "san_jacinto": (2008, 2015, 1.5),
    "california": (1981, 2006, 3.2),
    "italy": (1981, 2010, 2.95),
}
CHOSE_DEFAULTS = ("sumatra", "nusa-tenggara", "sulawesi", "banda", "japan", "iran", "san_jacinto")
NAMES = (*BMKG, *WORLD, "central-sulawesi")


@dataclass(frozen=True)
class Case:
    catalog: pd.DataFrame
    window: pp.Window
    split: int
    formula: str | None = None
    covariates: dict[str, object] | None = None

    def events(self, way: str = "whole", seed: int = 0) -> pp.PointPattern:
        """Every later event, with all the earlier ones or with FEW of them, picked in one of the WAYS."""
        inside = pp.PointPattern.from_catalog(self.catalog, self.window).marks.sort_values("time")
        earlier, later = pp.select_events(inside, end=self.split), pp.select_events(inside, start=self.split)
        if way != "whole":
            shuffled = earlier.iloc[np.random.default_rng(seed).permutation(len(earlier))]
            ranked = {"latest": earlier, "largest": shuffled.sort_values("magnitude", kind="stable")}
            earlier = ranked.get(way, shuffled).tail(FEW).sort_values("time")
        return pp.PointPattern.from_catalog(pd.concat([earlier, later], ignore_index=True), self.window)


@cache
def read(path: Path) -> pd.DataFrame:
    return pp.read_catalog(path)


def case(name: str, external: Path) -> Case:
    if name in BMKG:
        if name == "sumatra":
            faults, trenches = ROOT / "data/sumatra_faults.csv", ROOT / "data/sumatra_subduction.csv"
        else:
            faults = external / "gem_faults_indonesia.geojson"
            trenches = pp.read_geometry(external / "plate_boundaries.geojson").query("Type == 'subduction'")
        catalog = pp.select_events(read(external / "bmkg_2008_2023.csv.gz"), start=2009, min_magnitude=4)
        terms = {"fault": pp.distance_to(faults), "subduction": pp.distance_to(trenches)}
        return Case(catalog, pp.Window.from_lonlat(BMKG[name]), 2019, "fault + subduction", terms)
    if name in WORLD:
        start, split, lowest = WORLD[name]
        limits = {"max_depth": 30} if name == "italy" else {}
        catalog = read(external / f"world/{name}.csv.gz")
        region = shapely.Polygon(pd.read_csv(external / f"world/{name}_region.csv").to_numpy())
        catalog = pp.select_events(catalog, start=start, min_magnitude=lowest, **limits)
        return Case(catalog, pp.Window.from_lonlat(region), split)
    catalog = pp.select_events(read(ROOT / "data/central_sulawesi_catalog.tsv"), start=1975)
    misprinted = (catalog.time.dt.strftime("%Y-%m") == "2017-09") & (catalog.magnitude > 7)
    return Case(catalog[~misprinted], pp.Window.from_lonlat((118.5, -4, 124.5, 2)), 2010)
