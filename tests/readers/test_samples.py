"""Real files, against plain parsing that is written for each."""

import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pointproc as pp

CORE = ["time", "longitude", "latitude", "depth", "magnitude"]


@pytest.fixture
def formats(shared):
    return shared / "data/external/formats"


def check(catalog, count, times, numbers):
    assert len(catalog) == count
    assert list(catalog.columns[:5]) == CORE
    assert catalog.time.dtype == "datetime64[us, UTC]"
    np.testing.assert_array_equal(catalog.time.dt.tz_localize(None), np.array(times, "M8[us]"))
    np.testing.assert_allclose(catalog[CORE[1:]], np.array(numbers, float), rtol=1e-14)


def test_bmkg_archive(shared):
    path = shared / "data/external/bmkg_2008_2023.csv.gz"
    raw, catalog = pd.read_csv(path), pp.read_catalog(path)
    check(
        catalog,
        90_153,
        list(raw.tgl.str.replace("/", "-") + "T" + raw.ot),
        raw[["lon", "lat", "depth", "mag"]],
    )
    box = (94.16012, -5.872401, 107.47342, 6.647552)
    chosen = pp.select_events(catalog, start=2009, end=2019, min_magnitude=4, region=box)
    assert len(chosen.drop_duplicates(["longitude", "latitude"])) == 2420


def test_comcat_csv(formats):
    raw, catalog = pd.read_csv(formats / "usgs_global.csv"), pp.read_catalog(formats / "usgs_global.csv")
    check(catalog, 4118, list(raw.time.str[:-1]), raw[["longitude", "latitude", "depth", "mag"]])
    assert list(catalog.magnitude_type) == list(raw.magType)
    assert list(catalog.event_type) == list(raw.type)


def test_bmkg_listing(formats):
    path = formats / "bmkg_listing.txt"
    rows = [line.split(None, 9) for line in path.read_text().splitlines() if re.match(r"\d{4}/", line)]
    numbers = [(r[4], ("-" if r[3] == "S" else "") + r[2], r[6], r[7]) for r in rows]
    catalog = pp.read_catalog(path)
    check(catalog, 143, [f"{r[0].replace('/', '-')}T{r[1]}" for r in rows], numbers)
    assert list(catalog.Region) == [r[9].strip() for r in rows]


def test_depth_in_metres(formats):
    raw = pd.read_csv(formats / "sed_depth_in_metres.csv").eval("depth = depth / 1000")
    with pytest.warns(pp.DataWarning, match="metres"):
        check(pp.read_catalog(formats / "sed_depth_in_metres.csv"), 99, list(raw.time), raw[CORE[1:]])


def test_dates_from_1107(formats):
    raw = pd.read_csv(formats / "historical_from_1107.csv")
    times = [
        f"{r.year}-{r.month:02}-{r.day:02}T{r.hour:02}:{r.minute:02}:{r.second:06.3f}"
        for r in raw.itertuples()
    ]
    check(pp.read_catalog(formats / "historical_from_1107.csv"), 73, times, raw[CORE[1:]])


def test_quakeml(formats):
    catalog = pp.read_catalog(formats / "sed_quakeml.xml")
    check(
        catalog[:1], 1, ["2021-12-30T07:43:14.681975"], [[7.388024848, 46.05144527, 1.181640625, 2.510115344]]
    )
    assert list(catalog.magnitude.isna()) == [False, False, True, False]


def test_central_sulawesi(published):
    path = published / "central_sulawesi_catalog.tsv"
    raw = pd.read_csv(path, sep="\t")
    times = [f"{r.year}-{r.month:02}-{r.day:02}T{r.JM:02}:{r.MNT:02}" for r in raw.itertuples()]
    check(pp.read_catalog(path), 619, times, raw[["long", "lat", "depth", "mag"]])


def test_a_csv_loads_no_heavy_library(published):
    code = (
        "import sys, pointproc; pointproc.read_catalog(sys.argv[1]);"
        "print({'jax', 'geopandas', 'shapely', 'matplotlib', 'openpyxl'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, published / "central_sulawesi_catalog.tsv"]
    assert subprocess.check_output(command, text=True, cwd=published.parent).strip() == "set()"
