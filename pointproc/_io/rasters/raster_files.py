"""Rasters from GeoTIFF and other grid files."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from pointproc._base.errors import InputError, check_choice, check_integer, import_extra
from pointproc._base.warning_filters import filtered
from pointproc._io.files.text import local_path
from pointproc._io.rasters.warping import Pixels, warp
from pointproc._spatial.raster import Raster
from pointproc._spatial.window import Window, check_window, plane_of

# Formats that hold their own pixels; others can point at any file or address.
_DRIVERS = ("GTiff", "AAIGrid", "netCDF", "HFA", "GSAG", "GSBG", "GS7BG")


def _open(rasterio: Any, path: Path) -> Any:
    for driver in _DRIVERS:
        try:
            with filtered("ignore", rasterio.errors.NotGeoreferencedWarning):
                return rasterio.open(path.resolve(), driver=driver)
        except rasterio.errors.RasterioError:
            continue
    raise InputError(
        f"{path.name} is not a readable GeoTIFF, ASCII grid or netCDF file. Export it as GeoTIFF."
    )


def _source_crs(dataset: Any, name: str, crs: Any, window: Window) -> Any:
    from pointproc._io.geometry.vector import parse_crs

    stated = crs if crs is not None else dataset.crs.to_wkt() if dataset.crs else None
    found = None if stated is None else parse_crs(stated)
    if plane_of(window).projection is None:
        if found is not None and found.is_geographic:
            raise InputError(f"{name} is in longitude and latitude. Use a window from Window.from_lonlat.")
        return None
    if found is None or found.is_geographic:
        # Grids with a node on the pole reach half a pixel beyond it.
        if (np.abs(dataset.bounds) > np.tile(np.add((360, 90), dataset.res), 2)).any():
            raise InputError(
                f"{name} is not in degrees and names no projected CRS. Give crs=, such as 'EPSG:32747'."
            )
        return found or parse_crs(4326)
    return found


def read_raster(
    path: str | os.PathLike[str],
    window: Window,
    *,
    band: int = 1,
    crs: Any = None,
    resolution: int | None = None,
    interpolation: str | None = None,
) -> Raster:
    """Read a GeoTIFF, ASCII grid or netCDF file into a window's plane, with NaN for no data.

    Args:
        path: The file. Only the part under the window is read.
        window: With a planar window, the file's coordinates are taken as the plane's.
        band: Counts from 1. Its scale and offset are applied.
        crs: The file's CRS, if it names none and is not in degrees.
        resolution: Pixels along the window's longer side. The default follows the file, up to 1,024.
        interpolation: "linear" or "nearest". The default is nearest for whole numbers, which may be classes.
    """
    rasterio = import_extra("rasterio", "raster")
    file, window = local_path(path), check_window(window)
    with _open(rasterio, file) as dataset:
        if dataset.count == 0:
            raise InputError(
                f"{file.name} holds several variables. Open it with xarray and use Raster.from_xarray."
            )
        band = check_integer("band", band, 1, dataset.count)
        if dataset.transform.is_identity or dataset.transform.is_degenerate:
            raise InputError(f"{file.name} does not say where its pixels lie. Georeference it first.")
        scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
        if interpolation is None:
            interpolation = "nearest" if "int" in dataset.dtypes[band - 1] and scale == 1 else "linear"
        check_choice("interpolation", interpolation, ("nearest", "linear"))
        resampling = rasterio.enums.Resampling["nearest" if interpolation == "nearest" else "average"]

        def read(columns: slice, rows: slice, shape: tuple[int, int]) -> np.ndarray:
            block = ((rows.start, rows.stop), (columns.start, columns.stop))
            try:
                values = dataset.read(band, window=block, out_shape=shape, masked=True, resampling=resampling)
            except rasterio.errors.RasterioError as error:
                raise InputError(
                    f"{file.name} is damaged or cut short. Download or export it again."
                ) from error
            return np.ma.masked_invalid(values.astype(float)).filled(np.nan) * scale + offset

        source = Pixels(
            file.name,
            _source_crs(dataset, file.name, crs, window),
            (dataset.width, dataset.height),
            np.reshape(dataset.transform[:6], (2, 3)),
            read,
        )
        return warp(source, window, dataset.descriptions[band - 1] or file.stem, interpolation, resolution)
