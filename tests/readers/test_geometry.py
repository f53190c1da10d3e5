import shutil
import zipfile

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely

import pointproc as pp


@pytest.fixture
def faults():
    lines = [shapely.LineString([(98, 1), (99, 0.5), (100, -1)]), shapely.LineString([(97, 3), (98, 2)])]
    return geopandas.GeoDataFrame({"Name": ["Toru", "Renun"], "slip": [9, 10]}, geometry=lines, crs=4326)


def same_shapes(found, expected):
    assert found.crs == "EPSG:4326" and not found.has_z.any()
    np.testing.assert_allclose(found.get_coordinates(), shapely.get_coordinates(expected), atol=1e-7)


@pytest.mark.parametrize("suffix", ["shp", "gpkg", "geojson", "kml", "gmt", "fgb", "gml"])
def test_formats_in_a_projected_crs(faults, tmp_path, suffix):
    path = tmp_path / f"faults.{suffix}"
    faults.to_crs(32647).to_file(path, driver={"kml": "KML", "gmt": "OGR_GMT"}.get(suffix))
    assert path.is_file()
    same_shapes(pp.read_geometry(path).sort_values("Name", ascending=False), faults.geometry)
    same_shapes(pp.read_geometry(path, where={"name": "RENUN"}), faults.geometry[1:])


def test_zipped_shapefiles_in_a_folder(faults, tmp_path):
    folder = tmp_path / "pack" / "peta sesar"
    folder.mkdir(parents=True)
    faults.to_crs(3857).to_file(folder / "faults.shp")
    same_shapes(
        pp.read_geometry(shutil.make_archive(tmp_path / "one", "zip", folder.parent)), faults.geometry
    )
    faults[:1].to_file(folder / "other.shp")
    path = shutil.make_archive(tmp_path / "two", "zip", folder.parent)
    with pytest.raises(pp.InputError, match="several layers.*layer="):
        pp.read_geometry(path)
    assert len(pp.read_geometry(path, layer="other")) == 1


def test_layers_and_filters(faults, tmp_path):
    path = tmp_path / "map.gpkg"
    faults.to_file(path, layer="faults")
    faults[:1].to_file(path, layer="trenches")
    assert list(pp.read_geometry(path, layer="faults", where={"slip": [10.0]}).Name) == ["Renun"]
    for options, message in (
        ({}, "faults, trenches"),
        ({"layer": "fault"}, "Did you mean 'faults'"),
        ({"layer": "faults", "where": {"slap": 1}}, "Did you mean 'slip'"),
        ({"layer": "faults", "where": {"Name": "Tor"}}, "'Toru'"),
        ({"layer": "faults", "where": "slip > 9"}, "maps attributes"),
    ):
        with pytest.raises(pp.InputError, match=message):
            pp.read_geometry(path, **options)


def test_every_folder_of_a_kmz_is_read(tmp_path):
    folders = "".join(
        f"<Folder><name>f{i}</name><Placemark><Point><coordinates>{i},2,0</coordinates></Point></Placemark></Folder>"
        for i in (1, 3)
    )
    with zipfile.ZipFile(tmp_path / "map.kmz", "w") as archive:
        archive.writestr(
            "doc.kml", f'<kml xmlns="http://www.opengis.net/kml/2.2"><Document>{folders}</Document></kml>'
        )
        archive.writestr("files/icon.png", "x")
    same_shapes(pp.read_geometry(tmp_path / "map.kmz"), shapely.points([(1, 2), (3, 2)]))


def test_a_missing_crs_is_asked_for_unless_plain(faults, tmp_path):
    for name, frame in (("degrees", faults), ("metres", faults.to_crs(32647))):
        frame.to_file(tmp_path / f"{name}.shp")
        (tmp_path / f"{name}.prj").unlink()
    same_shapes(pp.read_geometry(tmp_path / "degrees.shp"), faults.geometry)
    with pytest.raises(pp.InputError, match="not degrees.*crs="):
        pp.read_geometry(tmp_path / "metres.shp")
    same_shapes(pp.read_geometry(tmp_path / "metres.shp", crs="EPSG:32647"), faults.geometry)
    with pytest.raises(pp.InputError, match="swapped"):
        pp.read_geometry(shapely.Point(1, 99))
    (tmp_path / "degrees.shx").unlink()
    with pytest.raises(pp.InputError, match="shx"):
        pp.read_geometry(tmp_path / "degrees.shp")


@pytest.mark.parametrize("seed", range(10))
def test_gmt_round_trip(write, seed):
    rng = np.random.default_rng(seed)
    lines = [rng.uniform(-60, 60, (rng.integers(2, 6), 2)).round(4) for _ in range(4)]
    gap, turn = rng.choice([" ", "\t", ",", ", "]), rng.choice([360, np.inf])
    text = "# simulated\n" + "".join(
        f'> -L"fault {i}" -W1p\n'
        + "".join(f"{x % turn if turn == 360 else x:.4f}{gap}{y}{gap}7\n" for x, y in line)
        for i, line in enumerate(lines)
    )
    found = pp.read_geometry(write(text))
    same_shapes(found, [shapely.LineString(line) for line in lines])
    assert found.name[3] == "fault 3"


def test_gmt_polygons_and_bad_lines(write):
    assert (
        pp.read_geometry(write(">\n0 0\n4 0\n4 4\n0 0\n> -Ph\n2 1\n3 1\n3 2\n2 1\n")).geometry[0].area == 7.5
    )
    same_shapes(
        pp.read_geometry(write(">\n99:30E 0:15S\n98,5 1,5\n")), shapely.points([(99.5, -0.25), (98.5, 1.5)])
    )
    with pytest.raises(pp.InputError, match="line 3"):
        pp.read_geometry(write(">\n0 0\n99.52.00 1\n"))


@pytest.mark.parametrize(
    "text",
    [
        "lon0,lat0,lon1,lat1\n98.5,1,99,-0.5",
        "Sesar\n\nLat 1;Lon 1;Lat 2;Lon 2;nama\n1 LU;98,5;0,5 LS;99;Toru\nSumber: PuSGeN",
        "start_lon\tend_lon\tstart_lat\tend_lat\n98.5\t99\t1\t-0.5",
        'name,WKT\nToru,"LINESTRING (98.5 1, 99 -0.5)"',
    ],
)
def test_segment_tables(write, text, recwarn):
    same_shapes(pp.read_geometry(write(text)), shapely.LineString([(98.5, 1), (99, -0.5)]))


def test_a_place_name_is_not_a_footer(write):
    assert len(pp.read_geometry(write("name,lat,lon\nToba,2,98\nSumber Jaya,-5,104\n"))) == 2


def test_example_files(published):
    table = pd.read_csv(published / "sumatra_faults.csv")
    same_shapes(
        pp.read_geometry(published / "sumatra_faults.csv"), shapely.points(table.to_numpy().reshape(-1, 2))
    )
    table = pd.read_csv(published / "sumatra_volcanoes.csv")
    same_shapes(pp.read_geometry(table), shapely.points(table.longitude, table.latitude))


def test_tables_in_metres_or_with_mistakes(write):
    same_shapes(pp.read_geometry(write("x,y\n500000,0"), crs=32647), shapely.Point(99, 0))
    for text, message in (
        ("x,y\n500000,9000000", "crs="),
        ("x0,y0,x1,y1\n5.6,95.1,3.5,97.8", "swapped"),
        ("lon0,lat0,lon1,lat1\n98,1,99,2\n99.52.00,1,99,2", "line 3"),
        ("lon0,lat0,lon1\n98,1,99", "needs lon0"),
        ("lon0,lat0,lon1,lat1\n", "empty"),
        ('{"type": "FeatureCollection", "features": [', "JSON"),
        ('{"type": "FeatureCollection", "features": [{"type": "Feature", "geometry": {}}]}', "feature 1"),
    ):
        with pytest.raises(pp.InputError, match=message):
            pp.read_geometry(write(text))


def test_shapes_run_on_across_180():
    hole = shapely.box(-178, 1, -177, 2).exterior
    shapes = [
        shapely.LineString([(179, 0), (180, 0), (-180, 0), (-179, 0)]),
        shapely.Polygon([(175, 0), (-175, 0), (-175, 5), (175, 5)], [hole]),
        shapely.box(-180, -90, 180, -60),
    ]
    line, polygon, cap = pp.read_geometry(shapes).geometry
    assert (line.length, polygon.area, polygon.is_valid, cap.area) == (2, 49, True, 360 * 30)
