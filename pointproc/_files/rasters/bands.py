"""The bands of the grid files that GDAL reads."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc._base.errors import InputError
from pointproc._base.warning_filters import filtered

if TYPE_CHECKING:
    from rasterio.io import DatasetReader


# Formats that hold their own pixels; others can point at any file or address.
_DRIVERS = ("GTiff", "AAIGrid", "netCDF", "HFA", "GSAG", "GSBG", "GS7BG")


@dataclass(frozen=True)
class Pixels:
    """A source raster. Without a `crs` its coordinates are those of the window's plane."""

    name: str
    crs: Any
    # (columns, rows), and the 2 × 3 matrix from (column, row, 1) of pixel corners to coordinates.
    size: tuple[int, int]
    matrix: np.ndarray
    # read(columns, rows, shape): that block, thinned to `shape`, with NaN for no data.
    read: Callable[[slice, slice, tuple[int, int]], np.ndarray]


def open_grid(rasterio: ModuleType, path: Path) -> DatasetReader | None:
    for driver in _DRIVERS:
        try:
            with filtered("ignore", rasterio.errors.NotGeoreferencedWarning):
                return rasterio.open(path.resolve(), driver=driver)
        except rasterio.errors.RasterioError:
            continue
    return None


def band_pixels(
    rasterio: ModuleType, dataset: DatasetReader, name: str, band: int, interpolation: str
) -> Pixels:
    scale, offset = dataset.scales[band - 1], dataset.offsets[band - 1]
    resampling = rasterio.enums.Resampling["nearest" if interpolation == "nearest" else "average"]

    def read(columns: slice, rows: slice, shape: tuple[int, int]) -> np.ndarray:
        block = ((rows.start, rows.stop), (columns.start, columns.stop))
        try:
            values = dataset.read(band, window=block, out_shape=shape, masked=True, resampling=resampling)
        except rasterio.errors.RasterioError as error:
            raise InputError(f"{name} is damaged or cut short. Download or export it again.") from error
        return np.ma.masked_invalid(values.astype(float)).filled(np.nan) * scale + offset

    crs = dataset.crs.to_wkt() if dataset.crs else None
    return Pixels(name, crs, (dataset.width, dataset.height), np.reshape(dataset.transform[:6], (2, 3)), read)
