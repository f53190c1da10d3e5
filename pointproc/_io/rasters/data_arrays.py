"""Rasters to and from xarray."""

from typing import Any

import numpy as np

from pointproc._base.errors import InputError, import_extra
from pointproc._io.rasters.warping import Pixels, warp
from pointproc._spatial.raster import Raster, grid_of
from pointproc._spatial.window import Window, plane_of

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("long", "lat"), ("easting", "northing"))


def _plane(window: Window | None) -> dict[str, Any]:
    projection = None if window is None else plane_of(window).projection
    return {} if projection is None else {"projection": projection.definition, "unit_km": projection.unit_km}


def to_data_array(raster: Raster) -> Any:
    xarray, window = import_extra("xarray", "raster"), raster.window
    coordinates: dict[str, Any] = {"y": raster.y, "x": raster.x}
    if window is not None and plane_of(window).projection is not None:
        lonlat = (
            plane_of(window)
            .geographic()
            .inverse(grid_of(raster).centres())
            .T.reshape(2, *raster.values.shape)
        )
        coordinates |= {"longitude": (("y", "x"), lonlat[0]), "latitude": (("y", "x"), lonlat[1])}
    return xarray.DataArray(
        raster.values.copy(), coordinates, ("y", "x"), name=raster.name, attrs=_plane(window)
    )


def _axes(array: Any) -> tuple[Any, Any]:
    dimensions = {str(name).lower(): name for name in getattr(array, "dims", ())}
    for x, y in _AXES:
        if x in dimensions and y in dimensions and hasattr(array, "dtype"):
            if dimensions[x] not in array.coords or dimensions[y] not in array.coords:
                raise InputError(
                    f"The DataArray has no coordinates for {x} and {y}. Assign its pixel centres."
                )
            return dimensions[x], dimensions[y]
    raise InputError("Expected a DataArray with the two dimensions 'x' and 'y', or 'lon' and 'lat'.")


def _stated_crs(array: Any) -> Any:
    """The CRS as the CF conventions and rioxarray record it."""
    found = [
        coordinate.attrs.get("crs_wkt") or coordinate.attrs.get("spatial_ref")
        for coordinate in array.coords.values()
    ]
    return next(filter(None, [*found, array.attrs.get("crs")]), None)


def from_data_array(array: Any, window: Window | None, interpolation: str) -> Raster:
    x_name, y_name = _axes(array)
    others = [name for name in array.dims if name not in (x_name, y_name)]
    if any(array.sizes[name] != 1 for name in others):
        raise InputError(f"The DataArray also varies with {others}. Choose one slice with .sel or .isel.")
    array = array.squeeze(others).transpose(y_name, x_name)
    values, x = np.asarray(array.values), np.asarray(array[x_name])
    for key in ("_FillValue", "missing_value", "nodata"):
        if array.attrs.get(key) is not None:
            values = np.ma.masked_where(np.isin(values, array.attrs[key]), values)
    stated = _stated_crs(array) or (4326 if str(x_name).lower().startswith("lon") else None)
    crs = None
    if stated is not None:
        from pointproc._io.geometry.vector import parse_crs

        crs = parse_crs(stated)
    is_planar = window is None or plane_of(window).projection is None
    if crs is not None and crs.is_geographic:
        if is_planar:
            raise InputError(
                "This DataArray is in longitude and latitude. Give a window from Window.from_lonlat."
            )
        x = np.unwrap(x, period=360)
    own_plane = {key: array.attrs.get(key) for key in _plane(window)}
    if own_plane.get("unit_km") is not None and own_plane != _plane(window):
        raise InputError("This DataArray is in another window's plane. Use the window that it was made with.")
    name = str(array.name or "value")
    raster = Raster(values, x, array[y_name], window=window, name=name, interpolation=interpolation)
    if crs is None or window is None or is_planar:
        return raster

    def read(columns: slice, rows: slice, shape: tuple[int, int]) -> np.ndarray:
        block = raster.values[rows, columns]
        kept = [
            ((np.arange(new) + 0.5) * old / new).astype(int)
            for new, old in zip(shape, block.shape, strict=True)
        ]
        return block[np.ix_(*kept)]

    grid = grid_of(raster)
    matrix = np.array([[grid.dx, 0, grid.bounds[0]], [0, grid.dy, grid.bounds[1]]])
    return warp(
        Pixels(f"The DataArray {name!r}", crs, (grid.nx, grid.ny), matrix, read), window, name, interpolation
    )
