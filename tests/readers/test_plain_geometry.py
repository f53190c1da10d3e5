"""Lists of vertices, PB2002's text, grids that list their nodes, and `inspect` on geometry."""

from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray

import pointproc as pp
from pointproc._cli.main import main
from pointproc._files.geometry.regions import read_planar_geometry, read_region

CASES = Path(__file__).parents[1] / "samples" / "catalog_cases"
STEPS = (
    "   1  AA-BB  179.500  -1.000 -179.500  -1.000 111.2  90  13.2  48   1.2  13.1 -1584   2  OTF \n"
    "   2 :AA/BB -179.500  -1.000 -179.000  -2.000 124.3 153  60.0  48 -55.0  13.1 -6000 999 :SUB*\n"
)


def plane(lon, lat):
    return 2 * lon - 3 * lat


def assert_is_the_plane(raster, window, lon, lat):
    np.testing.assert_allclose(raster(window.to_xy(lon, lat)), plane(lon, lat), atol=0.02)


def test_sample_files():
    polygon, lines = (pp.read_geometry(CASES / name) for name in ("polygon_vertices.txt", "boundaries.dig"))
    assert (list(polygon.geom_type), list(polygon.total_bounds)) == (["Polygon"], [119.5, -3, 124, 1.5])
    assert (list(lines.name), list(lines.total_bounds)) == (["AA-BB", "BB-CC"], [120.1, -1.2, 121.4, -0.2])
    with pytest.warns(pp.DataWarning, match="repaired"):
        window = pp.Window.from_lonlat(CASES / "provinces_self_crossing.geojson")
    assert window.area == pytest.approx(pp.Window.from_lonlat((120, -3, 124, 0)).area, rel=1e-3)
    window = pp.Window.from_lonlat((120, -2, 121, -1))
    found = pp.read_raster(CASES / "grid.xyz", window)(window.to_xy(120.5, -1.25))
    assert found == pytest.approx(-35.5, abs=0.01)


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("179 0\n-179 0\n-179 1\n179 1\n", "a.txt"),
        ("179 0\n181 0\n181 1\n179 1\n", "a.xy"),
        ("lat;lon\n0;179\n0;-179\n1;-179\n1;179\n0;179\n", "a.csv"),
    ],
)
def test_vertices_outline_a_region(write, text, name):
    path, events = write(text, name), pd.DataFrame({"longitude": [178, -179.5], "latitude": 0.5})
    assert read_region(path).geometry[0].equals(shapely.box(179, 0, 181, 1))
    assert pp.Window.from_lonlat(path).area == pytest.approx(pp.Window.from_lonlat((179, 0, -179, 1)).area)
    assert list(pp.select_events(events, region=path).index) == [1]


def test_scattered_points_are_no_region(published):
    with pytest.raises(pp.InputError, match="do not outline"):
        read_region(published / "sumatra_volcanoes.csv")


def test_planar_vertices(write):
    path = write("x,y\n0,0\n1000,0\n1000,500\n0,500\n")
    assert len(read_planar_geometry(path)) == 4
    assert read_planar_geometry(path, region=True).geometry[0].equals(shapely.box(0, 0, 1000, 500))


def test_pb2002_steps(write):
    assert pp.read_geometry(write(STEPS)).geometry[0].length == 1
    trench = pp.read_geometry(write(STEPS), where={"class": "SUB"})
    assert (list(trench.name), list(trench.divergence_mm_a)) == (["AA/BB"], [-55])
    with pytest.raises(pp.InputError, match="line 3"):
        pp.read_geometry(write(STEPS + "   3  AA-BB 1.0\n"))


@pytest.mark.parametrize(("header", "gap"), [("", " "), ("lon,lat,z\n", ",")])
def test_an_xyz_grid_in_any_order_with_gaps_across_180(write, header, gap):
    lon, lat = (a.ravel() for a in np.meshgrid(179 + np.arange(31) / 15, np.arange(16) / 15))
    rows = np.column_stack([(lon + 180) % 360 - 180, lat, plane(lon, lat)])[(lon < 180.6) | (lat < 0.6)]
    text = "\n".join(gap.join(f"{v:.4f}" for v in row) for row in np.random.default_rng(0).permutation(rows))
    window = pp.Window.from_lonlat((179, 0, -179, 1))
    raster = pp.read_raster(write(header + text), window, resolution=128)
    assert_is_the_plane(raster, window, np.array([179.3, 180.0, 180.8]), np.array([0.8, 0.5, 0.2]))
    assert np.isnan(raster(window.to_xy(180.9, 0.9)))


def test_scattered_points_are_no_grid(write):
    text = "\n".join(f"{x} {y} {z}" for x, y, z in np.random.default_rng(0).random((50, 3)))
    with pytest.raises(pp.InputError, match="regular grid"):
        pp.read_raster(write(text), pp.Window((0, 0, 1, 1)))


def test_levels(write):
    path, levels = write("0 0 1\n1 0 2\n0 1 2\n1 1 1\n"), {1: "granite", 2: "basalt"}
    raster = pp.read_raster(path, pp.Window((0, 0, 1, 1)), levels=levels)
    assert raster.levels == levels and list(raster([[0.2, 0.2], [0.7, 0.2]])) == [1, 2]


def grid(names, dtype):
    lon, lat = 170 + np.arange(121) / 120, -39 - np.arange(121) / 120
    coordinates = dict(zip(names, (lon.astype(dtype), lat.astype(dtype)), strict=True))
    return xarray.DataArray(plane(lon[:, None], lat), coordinates, names, name="z")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("names", "dtype", "units", "engine"),
    [
        (("lon", "lat"), "f8", True, "scipy"),
        (("lon", "lat"), "f4", False, "h5netcdf"),
        (("x", "y"), "f4", False, "scipy"),
    ],
)
def test_netcdf_in_either_order(tmp_path, names, dtype, units, engine):
    array, window = grid(names, dtype), pp.Window.from_lonlat((170, -40, 171, -39))
    for name, unit in zip(names, ("degrees_east", "degrees_north"), strict=True):
        array[name].attrs = {"units": unit} if units else {}
    for number, stored in enumerate((array, array.T)):
        stored.to_netcdf(path := tmp_path / f"{number}.nc", engine=engine)
        assert_is_the_plane(pp.read_raster(path, window, resolution=128), window, 170.2, -39.3)


def test_an_array_on_x_and_y_in_degrees_is_not_taken_for_km():
    window = pp.Window.from_lonlat((170, -40, 171, -39))
    with pytest.warns(pp.DataWarning, match="as longitude and latitude"):
        raster = pp.Raster.from_xarray(grid(("x", "y"), "f4"), window=window, interpolation="linear")
    assert_is_the_plane(raster, window, 170.2, -39.3)
    km = np.linspace(-60, 60, 13)
    planar = xarray.DataArray(km + 0 * km[:, None], {"y": km, "x": km}, ("y", "x"))
    assert pp.Raster.from_xarray(planar, window=window)([[20, 0]]) == 20


def test_inspect_lists_layers_and_attributes(tmp_path, published, capsys):
    lines = geopandas.GeoDataFrame(
        {"kind": ["thrust"], "slip": [9]}, geometry=[shapely.LineString([(0, 0), (1, 1)])], crs=4326
    )
    for layer in ("faults", "trenches"):
        lines.to_file(tmp_path / "map.gpkg", layer=layer)
    for path, texts in (
        (tmp_path / "map.gpkg", ("Layer 'faults': 1 feature", "Layer 'trenches'", "'thrust' (1)", "9 to 9")),
        (published / "sumatra_faults.csv", ("LineString",)),
        (CASES / "polygon_vertices.txt", ("1 Polygon",)),
    ):
        with pytest.raises(SystemExit) as stop:
            main(["inspect", str(path)])
        output = capsys.readouterr().out
        assert stop.value.code == 0 and all(text in output for text in texts)
