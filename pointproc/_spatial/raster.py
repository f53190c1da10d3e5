"""Values on a regular grid in a window's plane."""

from typing import Any, TypeVar

import numpy as np

from pointproc._base import io_gateway
from pointproc._base.errors import InputError, check_choice
from pointproc._base.plotting import axes_or_new
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.drawing import maps
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.window import Window

_EDGE = 1e-6
AnyRaster = TypeVar("AnyRaster", bound="Raster")


class Raster:
    """`values[row, column]` at the evenly spaced pixel centres `x[column]` and `y[row]`. NaN is no data.

    Calling it looks values up, at the "nearest" pixel or by "linear" interpolation; outside it gives NaN.

    >>> Raster([[1, 2], [3, 4]], x=[0, 1], y=[0, 1])([[0.9, 0.2]])
    array([2.])
    """

    def __init__(
        self,
        values: Any,
        x: Any,
        y: Any,
        *,
        window: Window | None = None,
        name: str = "value",
        interpolation: str = "nearest",
    ) -> None:
        check_choice("interpolation", interpolation, ("nearest", "linear"))
        try:
            values = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
            x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
        except (TypeError, ValueError):
            raise InputError("A raster's values and coordinates must be numbers.") from None
        if x.ndim != 1 or y.ndim != 1 or values.shape != (len(y), len(x)):
            raise InputError(
                f"A raster needs values of shape (len(y), len(x)); got values {values.shape}, "
                f"x {x.shape} and y {y.shape}."
            )
        (west, east), (south, north) = _extent(x, "x"), _extent(y, "y")
        self.values = np.ascontiguousarray(values[:: 1 if y[0] < y[-1] else -1, :: 1 if x[0] < x[-1] else -1])
        self.window, self.name, self.interpolation = window, name, interpolation
        self._grid = Grid((west, south, east, north), len(x), len(y))
        self._log_colours = False

    @classmethod
    def from_xarray(
        cls, array: Any, *, window: Window | None = None, interpolation: str = "nearest"
    ) -> "Raster":
        """From a DataArray. No-data values named in its attributes become NaN.

        Dimensions `x` and `y` are in the window's plane, unless the array carries a CRS as rioxarray records
        it. Such an array, or one with dimensions `lon` and `lat`, is reprojected into the window.
        """
        return io_gateway.from_data_array(array, window, interpolation)

    @property
    def x(self) -> np.ndarray:
        return self._grid.x

    @property
    def y(self) -> np.ndarray:
        return self._grid.y

    @property
    def bounds(self) -> tuple[float, float, float, float]:
        return self._grid.bounds

    def __call__(self, xy: Any) -> np.ndarray:
        position = self._grid.in_cells(as_xy(xy))
        size = np.array([self._grid.nx, self._grid.ny])
        found = self._nearest(position) if self.interpolation == "nearest" else self._linear(position)
        found[((position < -_EDGE) | (position > size + _EDGE)).any(axis=1)] = np.nan
        return found

    def _at(self, pixel: np.ndarray) -> np.ndarray:
        column, row = np.floor(pixel).clip(0, (self._grid.nx - 1, self._grid.ny - 1)).astype(int).T
        return self.values[row, column]

    def _nearest(self, position: np.ndarray) -> np.ndarray:
        # A point on the line between pixels takes the north-eastern one, or another if that has no data.
        found = self._at(position + _EDGE)
        for nudge in ((-_EDGE, _EDGE), (_EDGE, -_EDGE), (-_EDGE, -_EDGE)):
            missing = np.isnan(found)
            found[missing] = self._at(position[missing] + nudge)
        return found

    def _linear(self, position: np.ndarray) -> np.ndarray:
        corner = np.floor(position - 0.5)
        total, weights = np.zeros(len(position)), np.zeros(len(position))
        for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
            value = self._at(corner + step)
            weight = (1 - np.abs(position - 0.5 - corner - step)).prod(axis=1) * ~np.isnan(value)
            total += weight * np.nan_to_num(value)
            weights += weight
        defined = ~np.isnan(self._nearest(position))
        return np.divide(total, weights, out=np.full(len(total), np.nan), where=defined)

    def integral(self) -> float:
        """The sum of value times area, over the part of each pixel inside the window if there is one."""
        grid = self._grid
        if self.window is None:
            return float(np.nansum(self.values) * grid.dx * grid.dy)
        if grid.bounds == self.window.bounds:
            return float(np.nansum(self.values * window_cells(self.window, grid).area))
        cut = self.window.geometry.intersection(Window(grid.bounds).geometry).buffer(0)
        return 0.0 if cut.is_empty else float(np.nansum(self.values * window_cells(Window(cut), grid).area))

    def to_frame(self) -> Any:
        """One row for each pixel with data."""
        import pandas as pd

        defined = ~np.isnan(self.values.ravel())
        xy = self._grid.centres()[defined]
        frame = pd.DataFrame(xy, columns=["x", "y"])
        if self.window is not None and self.window._plane.projection is not None:
            frame[["longitude", "latitude"]] = self.window.to_lonlat(xy)
        return frame.assign(value=self.values.ravel()[defined])

    def to_xarray(self) -> Any:
        """A DataArray on `y` and `x`, with each pixel's longitude and latitude if the window has them."""
        return io_gateway.to_data_array(self)

    def plot(self, ax: Any = None, *, log: bool | None = None, cmap: str = "viridis") -> Any:
        """A map with a colour bar; intensities get a logarithmic one unless `log` says otherwise."""
        if self.window is None:
            ax = axes_or_new(ax)
            ax.set(xlabel="x", ylabel="y", aspect=1)
        else:
            ax = maps.map_axes(self.window, ax)
        values, style = self.values, {}
        if np.isnan(values).all():
            raise InputError(f"The raster {self.name!r} has no data to plot. Check its extent.")
        low, high = np.nanmin(values), np.nanmax(values)
        if high > 0 and (log or (log is None and self._log_colours and high > 10 * low)):
            floor = max(low, high * 1e-5)
            values, style = np.maximum(values, floor), {"norm": "log"}
        elif high - low <= 1e-9 * abs(high):
            style = {"vmin": high - 0.1 * abs(high), "vmax": high + 0.1 * abs(high)}
        maps.draw_grid(ax, self.window, self._grid, values, self.name, cmap=cmap, **style)
        return ax

    def __repr__(self) -> str:
        defined = self.values[~np.isnan(self.values)]
        span = f"from {defined.min():.4g} to {defined.max():.4g}" if defined.size else "no data"
        return f"Raster({self.name}: {self._grid.nx} × {self._grid.ny} pixels, {span})"


def _extent(centres: np.ndarray, axis: str) -> tuple[float, float]:
    steps = np.diff(centres)
    if len(steps) == 0 or not np.isfinite(steps).all() or np.ptp(steps) >= 1e-3 * abs(steps[0]):
        raise InputError(f"A raster's {axis} must be two or more evenly spaced pixel centres.")
    half = abs(steps.mean()) / 2
    return float(centres.min() - half), float(centres.max() + half)


def on_grid(
    kind: type[AnyRaster],
    values: np.ndarray,
    grid: Grid,
    window: Window | None,
    name: str,
    *,
    interpolation: str = "linear",
    log_colours: bool = False,
) -> AnyRaster:
    """A raster of this `kind` whose pixels are exactly the grid's cells."""
    raster = kind(values, grid.x, grid.y, window=window, name=name, interpolation=interpolation)
    raster._grid, raster._log_colours = grid, log_colours
    return raster


def grid_of(raster: Raster) -> Grid:
    return raster._grid


def has_log_colours(raster: Raster) -> bool:
    return raster._log_colours
