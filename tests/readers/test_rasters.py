import numpy as np
import pyproj
import pytest
import rasterio
import rasterio.shutil
import xarray

import pointproc as pp
from pointproc._spatial.covariates import bind_covariates

BOX = (98, -2, 102, 2)


def field(lon, lat):
    return 100 * np.sin(np.radians(5 * lon)) + 3 * lat


@pytest.fixture
def geotiff(tmp_path):
    def geotiff(bounds, step, crs=4326, edit=lambda values, lon, lat: values, named=True, **profile):
        x = np.arange(bounds[0] + step / 2, bounds[2], step)
        y = np.arange(bounds[3] - step / 2, bounds[1], -step)
        lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*np.meshgrid(x, y))
        values = edit(field(lon, lat), lon, lat)
        profile |= {"width": len(x), "height": len(y), "count": 1, "dtype": values.dtype}
        transform = rasterio.Affine(step, 0, bounds[0], 0, -step, bounds[3])
        with rasterio.open(
            tmp_path / "a.tif", "w", crs=crs if named else None, transform=transform, **profile
        ) as file:
            file.write(values, 1)
        return tmp_path / "a.tif"

    return geotiff


def check_field(raster, window, bounds, tolerance=0.05):
    rng = np.random.default_rng(0)
    lon = bounds[0] + rng.uniform(0.1, (bounds[2] - bounds[0]) % 360 - 0.1, 300)
    lat = rng.uniform(bounds[1] + 0.1, bounds[3] - 0.1, 300)
    np.testing.assert_allclose(raster(window.to_xy(lon, lat)), field(lon, lat), atol=tolerance)


@pytest.mark.parametrize(
    ("bounds", "options", "source"),
    [
        (BOX, {}, ((95, -5, 105, 5), 0.1)),
        (BOX, {"projection": "degrees", "unit_km": 100}, ((3e5, -3e5, 9e5, 3e5), 5000, 32647)),
        ((175, -28, -170, -14), {}, ((170, -30, 195, -10), 0.25)),
        ((-5, 40, 5, 45), {}, ((-10, 30, 10, 50), 0.25)),
    ],
)
def test_reprojection(geotiff, bounds, options, source):
    window = pp.Window.from_lonlat(bounds, **options)
    check_field(pp.read_raster(geotiff(*source), window, resolution=128), window, bounds)


@pytest.mark.parametrize(("west", "bounds"), [(-180, (175, -28, -170, -14)), (0, (-5, -28, 5, -14))])
def test_the_seam_of_a_worldwide_raster(geotiff, west, bounds):
    window = pp.Window.from_lonlat(bounds)
    raster = pp.read_raster(geotiff((west, -30, west + 360, -10), 0.25), window, resolution=128)
    # Next to the seam, the nearest pixel's value holds for half a pixel.
    check_field(raster, window, bounds, tolerance=100 * np.radians(5 * 0.125))


def test_no_data_stays_missing_and_does_not_leak(geotiff):
    window = pp.Window.from_lonlat(BOX)
    path = geotiff(BOX, 0.02, edit=lambda v, lon, lat: np.where(lon > 100, -9999.0, v), nodata=-9999)
    for resolution in (None, 40):
        raster = pp.read_raster(path, window, resolution=resolution)
        assert list(np.isnan(raster(window.to_xy([99.8, 100.2], 0)))) == [False, True]
        assert np.nanmin(raster.values) > 50


def test_a_raster_cut_to_the_window_covers_its_edge(geotiff):
    bounds = (10, 50, 20, 56)
    window = pp.Window.from_lonlat(bounds)
    raster = pp.read_raster(geotiff(bounds, 0.1), window, resolution=100)
    along = np.linspace(0, 1, 500)
    for lon, lat in (
        (10 + 10 * along, 50),
        (10 + 10 * along, 56),
        (10, 50 + 6 * along),
        (20, 50 + 6 * along),
    ):
        assert np.isfinite(raster(window.to_xy(lon, lat))).all()


def test_classes_stay_whole_and_scales_apply(geotiff):
    window, path = (
        pp.Window.from_lonlat(BOX),
        geotiff(BOX, 0.5, edit=lambda v, lon, lat: 10 * (lat > 0).astype("int16")),
    )
    assert set(pp.read_raster(path, window, resolution=32).to_frame().value) == {0, 10}
    with rasterio.open(path, "r+") as file:
        file.scales, file.offsets = [0.5], [1]
    assert pp.read_raster(path, window, resolution=32)(window.to_xy(100, 1))[0] == pytest.approx(6)


def test_a_planar_window_keeps_the_pixels(geotiff):
    path = geotiff((0, 0, 1000, 500), 50, 32647, lambda v, lon, lat: np.arange(200.0).reshape(10, 20))
    assert list(pp.read_raster(path, pp.Window((0, 0, 400, 500)))([[25, 475], [375, 25]])) == [0, 187]


@pytest.mark.parametrize("driver", ["AAIGrid", "netCDF"])
def test_other_grid_formats(geotiff, tmp_path, driver):
    window = pp.Window.from_lonlat(BOX)
    rasterio.shutil.copy(geotiff(BOX, 0.1), tmp_path / "grid.grd", driver=driver)
    check_field(pp.read_raster(tmp_path / "grid.grd", window, resolution=64), window, BOX)


def test_refusals(geotiff, write):
    window = pp.Window.from_lonlat(BOX)
    path = geotiff((3e5, -3e5, 9e5, 3e5), 5000, 32647, named=False)
    check_field(pp.read_raster(path, window, crs=32647, resolution=64), window, BOX)
    for options, message in (({}, "crs="), ({"crs": 32610}, "no data inside"), ({"band": 2}, "band")):
        with pytest.raises(pp.InputError, match=message):
            pp.read_raster(path, window, resolution=16, **options)
    with pytest.raises(pp.InputError, match="GeoTIFF"):
        pp.read_raster(write("not a raster"), window)
    with pytest.raises(pp.InputError, match="cut short"):
        pp.read_raster(write(path.read_bytes()[:30_000]), window, crs=32647, resolution=16)


def test_xarray_round_trip():
    window = pp.Window.from_lonlat(BOX)
    raster = pp.Raster([[1, np.nan, 3], [4, 5, 6]], [-50, 0, 50], [0, 40], window=window, name="slip")
    array = raster.to_xarray()
    assert float(array.longitude.sel(x=0, y=0)) == pytest.approx(100)
    back = pp.Raster.from_xarray(array.T.isel(y=[1, 0]).expand_dims("band"), window=window)
    np.testing.assert_array_equal(back.values, raster.values)
    assert (back.bounds, back.name) == (raster.bounds, "slip")
    with pytest.raises(pp.InputError, match="another window"):
        pp.Raster.from_xarray(array, window=pp.Window.from_lonlat((0, 0, 4, 4)))


def test_data_arrays_and_paths_are_covariates(geotiff):
    window, lon, lat = pp.Window.from_lonlat(BOX), np.arange(97, 103, 0.05), np.arange(3, -3, -0.05)
    by_name = xarray.DataArray(field(lon, lat[:, None]), {"lat": lat, "lon": lon}, ("lat", "lon"))
    by_crs = by_name.rename(lon="x", lat="y").assign_coords(
        spatial_ref=((), 0, {"crs_wkt": pyproj.CRS(4326).to_wkt()})
    )
    for lookup in bind_covariates({"a": by_name, "b": by_crs, "c": geotiff(BOX, 0.05)}, window).values():
        check_field(lookup, window, BOX, tolerance=0.4)
    with pytest.raises(pp.InputError, match="from_lonlat"):
        pp.Raster.from_xarray(by_name)
