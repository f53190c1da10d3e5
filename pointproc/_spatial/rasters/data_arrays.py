"""Rasters to and from xarray."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.errors import DataWarning, InputError, check_choice, import_extra, warn
from pointproc._files.rasters.axes import axis_names, stated_crs
from pointproc._spatial.grid import Grid
from pointproc._spatial.rasters.pixels import on_centres
from pointproc._spatial.rasters.warping import pixels_of, warp
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from xarray import DataArray


def _plane(window: Window | None) -> dict[str, object]:
    projection = None if window is None else plane_of(window).projection
    return {} if projection is None else {"projection": projection.definition, "unit_km": projection.unit_km}


def to_data_array(values: np.ndarray, grid: Grid, window: Window | None, name: str) -> DataArray:
    xarray = import_extra("xarray", "raster")
    coordinates: dict[str, object] = {"y": grid.y, "x": grid.x}
    if window is not None and plane_of(window).projection is not None:
        lonlat = plane_of(window).geographic().inverse(grid.centres()).T.reshape(2, *values.shape)
        coordinates |= {"longitude": (("y", "x"), lonlat[0]), "latitude": (("y", "x"), lonlat[1])}
    return xarray.DataArray(values.copy(), coordinates, ("y", "x"), name=name, attrs=_plane(window))


def _axes(array: DataArray) -> tuple[Hashable, Hashable]:
    names = axis_names(array)
    if names is None or not hasattr(array, "dtype"):
        raise InputError("Expected a DataArray with the two dimensions 'x' and 'y', or 'lon' and 'lat'.")
    if set(names) - set(array.coords):
        raise InputError(
            f"The DataArray has no coordinates for {names[0]} and {names[1]}. Assign its pixel centres."
        )
    return names


def _share_covered(bounds: tuple[float, ...], x: np.ndarray, y: np.ndarray) -> float:
    west, south, east, north = bounds
    width, height = min(east, x.max()) - max(west, x.min()), min(north, y.max()) - max(south, y.min())
    return float(max(width, 0) * max(height, 0) / ((east - west) * (north - south)))


def _is_in_degrees(x: np.ndarray, y: np.ndarray, window: Window, name: str) -> bool:
    """Whether a bare x and y cover more of a geographic window as degrees than as its plane's coordinates."""
    if x.dtype.kind not in "iuf" or y.dtype.kind not in "iuf" or min(x.size, y.size) < 2:
        return False
    x, y, region = x.astype(float), y.astype(float), plane_of(window).region.bounds
    if np.abs(x).max() > 361 or np.abs(y).max() > 90.5 or np.allclose(region, window.bounds):
        return False
    as_degrees = min(sum(_share_covered(region, x + turn, y) for turn in (-360, 0, 360)), 1)
    is_worldwide = np.ptp(x) >= 350 and np.ptp(y) >= 100
    if is_worldwide or as_degrees > _share_covered(window.bounds, x, y) + 1e-6:
        warn(f"Took the x and y of the DataArray {name!r} as longitude and latitude.", DataWarning)
        return True
    if as_degrees > 0.5:
        warn(
            f"The x and y of the DataArray {name!r} were taken as the window's plane, but could be degrees. "
            "If they are, rename them lon and lat.",
            DataWarning,
        )
    return False


def from_data_array(
    array: DataArray, window: Window | None, interpolation: str
) -> tuple[np.ndarray, Grid, str]:
    """The values on a grid in the window's plane, and their name."""
    check_choice("interpolation", interpolation, ("nearest", "linear"))
    x_name, y_name = _axes(array)
    others = [name for name in array.dims if name not in (x_name, y_name)]
    if any(array.sizes[name] != 1 for name in others):
        raise InputError(f"The DataArray also varies with {others}. Choose one slice with .sel or .isel.")
    array = array.squeeze(others).transpose(y_name, x_name)
    values, x = np.asarray(array.values), np.asarray(array[x_name])
    for key in ("_FillValue", "missing_value", "nodata"):
        if array.attrs.get(key) is not None:
            values = np.ma.masked_where(np.isin(values, array.attrs[key]), values)
    name, stated = str(array.name or "value"), stated_crs(array, x_name)
    is_planar = window is None or plane_of(window).projection is None
    is_bare = stated is None and not is_planar and "unit_km" not in array.attrs
    if window is not None and is_bare and _is_in_degrees(x, np.asarray(array[y_name]), window, name):
        stated = 4326
    crs = None
    if stated is not None:
        from pointproc._files.geometry.vector import parse_crs

        crs = parse_crs(stated)
    if crs is not None and crs.is_geographic:
        if is_planar:
            raise InputError(
                "This DataArray is in longitude and latitude. Give a window from Window.from_lonlat."
            )
        x = np.unwrap(x, period=360)
    own_plane = {key: array.attrs.get(key) for key in _plane(window)}
    if own_plane.get("unit_km") is not None and own_plane != _plane(window):
        raise InputError("This DataArray is in another window's plane. Use the window that it was made with.")
    values, grid = on_centres(values, x, array[y_name])
    if crs is not None and window is not None and not is_planar:
        values, grid = warp(pixels_of(values, grid, f"The DataArray {name!r}", crs), window, interpolation)
    return values, grid, name
