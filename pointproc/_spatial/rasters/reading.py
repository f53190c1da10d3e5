"""Rasters from GeoTIFF and other grid files."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from pointproc._base.errors import InputError, check_choice, check_integer, import_extra
from pointproc._files.rasters.bands import Pixels, band_pixels, open_grid
from pointproc._files.rasters.node_grids import Nodes, read_netcdf, read_xyz
from pointproc._files.text import local_path
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.rasters.pixels import on_centres
from pointproc._spatial.rasters.warping import pixels_of, warp
from pointproc._spatial.window import Window, check_window, plane_of

if TYPE_CHECKING:
    from pyproj import CRS

    from pointproc._base.aliases import Crs, FilePath


def _source_crs(source: Pixels, stated: Crs | None, window: Window) -> CRS | None:
    from pointproc._files.geometry.vector import parse_crs

    name = source.name
    found = None if stated is None else parse_crs(stated)
    if plane_of(window).projection is None:
        if found is not None and found.is_geographic:
            raise InputError(f"{name} is in longitude and latitude. Use a window from Window.from_lonlat.")
        return None
    if found is None or found.is_geographic:
        # Grids with a node on the pole reach half a pixel beyond it.
        corners = np.array([[0, 0, 1], [*source.size, 1]]) @ source.matrix.T
        if (np.abs(corners) > (360, 90) + np.abs(source.matrix[:, :2]).sum(axis=1)).any():
            raise InputError(
                f"{name} is not in degrees and names no projected CRS. Give crs=, such as 'EPSG:32747'."
            )
        return found or parse_crs(4326)
    return found


def _xyz_nodes(file: Path, band: int, crs: Crs | None, window: Window) -> Nodes:
    from pointproc._files.geometry.vector import parse_crs

    is_projected = plane_of(window).projection is None or (
        crs is not None and not parse_crs(crs).is_geographic
    )
    nodes = read_xyz(file, band, is_projected)
    if nodes is None:
        raise InputError(
            f"{file.name} is not a readable GeoTIFF, ASCII grid, xyz or netCDF file. Export it as GeoTIFF."
        )
    return nodes


def read_raster(
    path: FilePath,
    window: Window,
    *,
    band: int = 1,
    crs: Crs | None = None,
    resolution: int | None = None,
    interpolation: Literal["nearest", "linear"] | None = None,
    levels: Mapping[int, str] | None = None,
) -> Raster:
    """Read a GeoTIFF, ASCII grid, xyz or netCDF file into a window's plane.

    Parameters
    ----------
    path
        The file.
    window
        With a planar window, the file's coordinates are taken as the plane's.
    band
        Counts from 1, the default. Its scale and offset are applied.
    crs
        The file's CRS. By default its own, or else degrees.
    resolution
        Pixels along the window's longer side. The default follows the file, up to 1,024.
    interpolation
        The default is "nearest" for a file of an integer type, which may hold classes, or with `levels`.
    levels
        Names for the values, as in {1: "granite", 2: "basalt"}, which make it a factor in a formula.

    Returns
    -------
    Raster
        With NaN for no data.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "grid.xyz")
    ...     _ = path.write_text("0 0 1\\n1 0 2\\n0 1 3\\n1 1 4\\n")
    ...     raster = pp.read_raster(path, pp.Window((0, 0, 1, 1)))
    >>> raster([[0.5, 0.5]])
    array([2.5])
    """
    rasterio = import_extra("rasterio", "raster")
    file, window = local_path(path), check_window(window)
    if interpolation is not None:
        check_choice("interpolation", interpolation, ("nearest", "linear"))

    def chosen(is_whole: bool) -> str:
        return interpolation or ("nearest" if is_whole or levels is not None else "linear")

    def in_window(source: Pixels, name: str, method: str) -> Raster:
        source = replace(source, crs=_source_crs(source, source.crs if crs is None else crs, window))
        raster = on_grid(
            Raster, *warp(source, window, method, resolution), window, name, interpolation=method
        )
        if levels is None:
            return raster
        return Raster(
            raster.values, raster.x, raster.y, window=window, name=name, interpolation=method, levels=levels
        )

    def from_nodes(nodes: Nodes) -> Raster:
        source = pixels_of(*on_centres(nodes.values, nodes.x, nodes.y), file.name, nodes.crs)
        return in_window(source, nodes.name, chosen(nodes.values.dtype.kind in "iu"))

    if (opened := open_grid(rasterio, file)) is None:
        return from_nodes(_xyz_nodes(file, band, crs, window))
    with opened as dataset:
        is_placed = not (dataset.transform.is_identity or dataset.transform.is_degenerate)
        if dataset.driver == "netCDF" and (nodes := read_netcdf(file, band, is_placed)):
            return from_nodes(nodes)
        if dataset.count == 0:
            raise InputError(
                f"{file.name} holds several variables. Open it with xarray and use Raster.from_xarray."
            )
        band = check_integer("band", band, 1, dataset.count)
        if not is_placed:
            raise InputError(f"{file.name} does not say where its pixels lie. Georeference it first.")
        method = chosen("int" in dataset.dtypes[band - 1] and dataset.scales[band - 1] == 1)
        source = band_pixels(rasterio, dataset, file.name, band, method)
        return in_window(source, dataset.descriptions[band - 1] or file.stem, method)
