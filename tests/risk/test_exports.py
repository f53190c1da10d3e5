from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import pytest
import rasterio
import shapely

import pointproc as pp

SAMPLES = Path(__file__).parents[1] / "samples"


@pytest.mark.parametrize("projection", ["equal-area", "degrees", "EPSG:32634", "EPSG:2263"])
@pytest.mark.filterwarnings("ignore:Planar distances")
def test_pixels_land_where_they_belong(projection, tmp_path):
    west = -75 if projection == "EPSG:2263" else 20
    window = pp.Window.from_lonlat((west, 39, west + 3, 41), projection=projection, unit_km=100)
    raster = pp.covariate_map(lambda x, y: x + 1000 * y, window, resolution=20)
    cells = raster.to_frame()
    with rasterio.open(pp.export(raster, tmp_path / "map.tif")) as file:
        to_file = pyproj.Transformer.from_crs(4326, file.crs.to_wkt(), always_xy=True)
        places = zip(*to_file.transform(cells["longitude"], cells["latitude"]), strict=True)
        assert np.ravel(list(file.sample(places))) == pytest.approx(cells["value"], rel=1e-12)
    layer = gpd.read_file(pp.export(raster, tmp_path / "map.gpkg")).to_crs(4326)
    centres = shapely.get_coordinates(shapely.centroid(layer.geometry.to_numpy()))
    assert centres == pytest.approx(cells[["longitude", "latitude"]].to_numpy(), abs=1e-3)
    assert layer["value"].to_numpy() == pytest.approx(cells["value"])


def test_layers(risk, posterior, tmp_path):
    table = pd.read_csv(pp.export(risk, tmp_path / "risk.txt", format="csv"))
    pd.testing.assert_frame_equal(table, risk.to_frame(), rtol=1e-8)
    with rasterio.open(pp.export(posterior, tmp_path / "posterior.TIF")) as file:
        assert file.descriptions == ("intensity", "sd", "lower", "upper")
        np.testing.assert_array_equal(file.read(2)[::-1], posterior.sd().values)


@pytest.mark.filterwarnings("error")
def test_a_planar_raster_has_no_crs(tmp_path):
    raster = pp.Raster([[1, 2], [3, np.nan]], x=[10, 12], y=[5, 6])
    layer = gpd.read_file(pp.export(raster, tmp_path / "map.gpkg"))
    assert (
        layer.crs is None
        and list(layer["value"]) == [1, 2, 3]
        and list(layer.total_bounds) == [9, 4.5, 13, 6.5]
    )


def test_pycsep_reads_the_forecast(risk, tmp_path):
    import csep

    forecast = csep.load_gridded_forecast(str(pp.export(risk, tmp_path / "forecast.dat")))
    assert forecast.region.num_nodes == 30 * 20 and forecast.min_magnitude == 6
    assert forecast.event_count == pytest.approx(50 * risk.total_rate, rel=1e-5)
    assert forecast.magnitude_counts()[10:].sum() == pytest.approx(50 * risk.law.rate(7.0), rel=1e-5)
    cell = forecast.get_index_of([21.25], [40.35])[0]
    expected = 50 * risk.by_polygon(shapely.box(21.2, 40.3, 21.3, 40.4))["rate"][0]
    assert forecast.spatial_counts()[cell] == pytest.approx(expected, rel=0.03)


def test_the_layout_is_that_of_version_1(risk, tmp_path):
    """The samples are of a simulated catalogue."""
    with (
        rasterio.open(SAMPLES / "simulated_risk_map_v1.tif") as old,
        rasterio.open(pp.export(risk, tmp_path / "new.tif")) as new,
    ):
        assert (new.descriptions, new.tags().keys()) == (old.descriptions, old.tags().keys())
        assert new.tags()["pointproc_format_version"] == old.tags()["pointproc_format_version"]
    new = pd.read_csv(pp.export(risk, tmp_path / "new.csv"))
    assert list(new) == list(pd.read_csv(SAMPLES / "simulated_risk_map_v1.csv"))


def test_bad_input_leaves_no_file(risk, posterior, tmp_path):
    for result, name, message in [
        (risk, "map.png", "names no format"),
        (risk, "missing/map.csv", "does not exist"),
        (posterior, "map.dat", "risk_map"),
        (risk.to_frame(), "map.csv", "not DataFrame"),
    ]:
        with pytest.raises(pp.InputError, match=message):
            pp.export(result, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_geopackage_and_csep_files_keep_the_layout_of_version_1(risk, tmp_path):
    """The samples are of a simulated catalogue, and version 1 wrote them."""
    import csep

    old, new = SAMPLES / "simulated_risk_map_v1.gpkg", pp.export(risk, tmp_path / "new.gpkg")
    assert gpd.read_file(new, rows=1).dtypes.equals(gpd.read_file(old).dtypes)
    assert pyogrio.read_info(new)["layer_name"] == pyogrio.read_info(old)["layer_name"]
    tags = [pyogrio.read_info(path)["layer_metadata"] for path in (old, new)]
    assert tags[0].keys() == tags[1].keys()
    assert tags[0]["pointproc_format_version"] == tags[1]["pointproc_format_version"]
    old, new = SAMPLES / "simulated_risk_map_v1.dat", pp.export(risk, tmp_path / "new.dat")
    assert csep.load_gridded_forecast(str(old)).region.num_nodes == 6
    np.testing.assert_array_equal(*(np.delete(np.loadtxt(p, max_rows=31), 8, axis=1) for p in (old, new)))
