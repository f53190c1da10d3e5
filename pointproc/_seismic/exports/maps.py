"""Maps as files for other programs."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np
import shapely

from pointproc._base.aliases import FilePath
from pointproc._base.errors import InputError, check_choice, import_extra
from pointproc._base.warning_filters import filtered
from pointproc._files.tables.writing import write_csv
from pointproc._files.writing import atomic_path
from pointproc._models.posterior import PosteriorIntensity
from pointproc._seismic.etas.forecasting.result import EtasForecast
from pointproc._seismic.exports.catalog_forecast import write_catalog_forecast
from pointproc._seismic.exports.csep import write_csep
from pointproc._seismic.risk.maps import LAYERS, RiskMap
from pointproc._spatial.raster import Raster, grid_of
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    import pandas as pd
    import pyproj

FORMAT_VERSION = 1
_SUFFIXES = {
    ".tif": "geotiff",
    ".tiff": "geotiff",
    ".gpkg": "geopackage",
    ".csv": "csv",
    ".dat": "csep",
    ".csep": "csep",
}
Layers = dict[str, Raster]


def export(
    result: Raster | RiskMap | EtasForecast,
    path: FilePath,
    *,
    format: Literal["geotiff", "geopackage", "csv", "csep"] | None = None,
) -> Path:
    """Write a map or a forecast for other programs. Nothing is resampled, except to CSEP's 0.1° cells.

    Parameters
    ----------
    result : Raster, PosteriorIntensity, RiskMap or EtasForecast
        The bands or columns are `value` for a Raster; `intensity`, `sd`, `lower` and `upper` (90%) for a
        PosteriorIntensity; and `rate`, `return_period` and `probability` for a RiskMap. An EtasForecast is
        written as a CSEP catalogue forecast (.csv), which pyCSEP loads with `load_catalog_forecast`.
    path : path
        The file. It replaces an older one only once it is complete.
    format : {"geotiff", "geopackage", "csv", "csep"}, optional
        By default, that of the suffix: .tif, .gpkg, .csv or .dat. A RiskMap as "csep" holds the events
        expected in its `years`.

    Returns
    -------
    Path
        The file that was written.

    Examples
    --------
    >>> import tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pp.export(pp.Raster([[1, 2], [3, 4]], x=[0, 1], y=[0, 1]), f"{folder}/map.csv").name
    'map.csv'
    """
    if isinstance(result, EtasForecast):
        return write_catalog_forecast(result, path, format)
    if not isinstance(result, Raster | RiskMap):
        raise InputError(
            f"export writes a Raster, a RiskMap or an ETAS forecast, not {type(result).__name__}."
        )
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file name, not {type(path).__name__}.")
    target = Path(path).expanduser()
    if (kind := _SUFFIXES.get(target.suffix.lower()) if format is None else format) is None:
        raise InputError(
            f"{target.name!r} names no format. End it in {', '.join(_SUFFIXES)}, or give format=."
        )
    check_choice("format", kind, (*_WRITERS, "csep"))
    with atomic_path(target.absolute()) as scratch:
        if kind == "csep":
            write_csep(result, scratch)
        else:
            _WRITERS[kind](_layers(result), scratch)
    return target


def _layers(result: Raster | RiskMap) -> Layers:
    if isinstance(result, RiskMap):
        return {name: getattr(result, name) for name in LAYERS}
    if isinstance(result, PosteriorIntensity):
        lower, upper = result.interval()
        return {"intensity": result, "sd": result.sd(), "lower": lower, "upper": upper}
    return {"value": result}


def _georeference(raster: Raster) -> tuple[pyproj.CRS | None, float]:
    """The CRS, if there is one, and the length of a unit of the plane in that CRS's units."""
    projection = None if raster.window is None else plane_of(raster.window).projection
    if projection is None:
        return None, 1.0
    import pyproj

    if projection.definition == "degrees":
        return pyproj.CRS(4326), float(projection.inverse(np.ones((1, 2)))[0, 0])
    crs = pyproj.CRS(projection.definition)
    return crs, 1000 * projection.unit_km / crs.axis_info[0].unit_conversion_factor


def _metadata(layers: Layers) -> dict[str, str]:
    return {"pointproc_format_version": str(FORMAT_VERSION)} | {
        key: raster.name for key, raster in layers.items()
    }


def _write_geotiff(layers: Layers, path: Path) -> None:
    rasterio = import_extra("rasterio", "raster")
    first = next(iter(layers.values()))
    (crs, unit), grid = _georeference(first), grid_of(first)
    profile = {
        "width": grid.nx,
        "height": grid.ny,
        "count": len(layers),
        "crs": crs and crs.to_wkt(),
        "transform": rasterio.Affine(
            grid.dx * unit, 0, grid.bounds[0] * unit, 0, -grid.dy * unit, grid.bounds[3] * unit
        ),
    }
    # GDAL writes to memory, because it passes over a disk that is full.
    with rasterio.MemoryFile() as memory:
        with memory.open(
            "GTiff", dtype="float64", nodata=np.nan, compress="deflate", zlevel=1, **profile
        ) as file:
            file.write(np.array([raster.values[::-1] for raster in layers.values()]))
            file.descriptions = tuple(layers)
            file.update_tags(**_metadata(layers))
        path.write_bytes(memory.read())


def _table(layers: Layers) -> pd.DataFrame:
    first = next(iter(layers.values()))
    defined = ~np.isnan(first.values)
    columns = {name: raster.values[defined] for name, raster in layers.items()}
    return first.to_frame().drop(columns="value").assign(**columns)


def _write_csv(layers: Layers, path: Path) -> None:
    write_csv(_table(layers), path, digits=10)


def _write_geopackage(layers: Layers, path: Path) -> None:
    import geopandas as gpd
    import pyogrio

    first, table = next(iter(layers.values())), _table(layers)
    (crs, unit), grid = _georeference(first), grid_of(first)
    row, column = np.nonzero(~np.isnan(first.values))
    x = np.linspace(grid.bounds[0], grid.bounds[2], grid.nx + 1) * unit
    y = np.linspace(grid.bounds[1], grid.bounds[3], grid.ny + 1) * unit
    cells = shapely.box(x[column], y[row], x[column + 1], y[row + 1])
    frame = gpd.GeoDataFrame(table.drop(columns=["x", "y"]), geometry=cells, crs=crs)
    memory = io.BytesIO()
    # A planar window has no CRS, and a file in memory no suffix.
    with filtered("ignore", message=".*('crs' was not provided|extension).*"):
        pyogrio.write_dataframe(frame, memory, driver="GPKG", layer="cells", layer_metadata=_metadata(layers))
    path.write_bytes(memory.getbuffer())


_WRITERS = {"geotiff": _write_geotiff, "geopackage": _write_geopackage, "csv": _write_csv}
