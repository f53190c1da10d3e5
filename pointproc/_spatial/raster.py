"""Values on a regular grid in a window's plane."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from numbers import Real
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from pointproc._base.aliases import Bounds, Coordinates, FloatArray
from pointproc._base.display import Shown
from pointproc._base.errors import InputError, check_choice, check_flag
from pointproc._base.plotting import axes_or_new
from pointproc._spatial.drawing import maps
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.rasters.data_arrays import from_data_array, to_data_array
from pointproc._spatial.rasters.pixels import look_up, on_centres
from pointproc._spatial.window import Window, as_plane_points

if TYPE_CHECKING:
    import pandas as pd
    import xarray
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike


AnyRaster = TypeVar("AnyRaster", bound="Raster")


class Raster(Shown):
    """Values on a regular grid. Calling it with points looks values up; outside it gives NaN.

    Parameters
    ----------
    values : array (row, column)
        NaN is no data.
    x : array (column,)
        Evenly spaced pixel centres, in the window's plane.
    y : array (row,)
        The same, for the rows.
    window : Window, optional
        The window whose plane it is in, for maps and integrals.
    name : str, default "value"
        The label of its colour bar.
    interpolation : {"nearest", "linear"}, default "nearest"
        How values between pixel centres are looked up.
    levels : dict, optional
        Names for the values, as in {1: "granite", 2: "basalt"}, which make it a factor in a formula.

    Examples
    --------
    >>> pp.Raster([[1, 2], [3, 4]], x=[0, 1], y=[0, 1])([[0.9, 0.2]])
    array([2.])
    """

    def __init__(
        self,
        values: ArrayLike,
        x: ArrayLike,
        y: ArrayLike,
        *,
        window: Window | None = None,
        name: str = "value",
        interpolation: str = "nearest",
        levels: Mapping[int, str] | None = None,
    ) -> None:
        check_choice("interpolation", interpolation, ("nearest", "linear"))
        self.values, self._grid = on_centres(values, x, y)
        self.window, self.name, self.interpolation = window, name, interpolation
        self._log_colours = False
        self.levels = None if levels is None else _checked_levels(levels, self.values, interpolation)

    @classmethod
    def from_xarray(
        cls, array: xarray.DataArray, *, window: Window | None = None, interpolation: str = "nearest"
    ) -> Raster:
        """From a DataArray. No-data values named in its attributes become NaN.

        Parameters
        ----------
        array : xarray.DataArray
            Dimensions `x` and `y` are in the window's plane, unless the array carries a CRS as rioxarray
            records it. Such an array, or one with dimensions `lon` and `lat`, is reprojected.
        window : Window, optional
            The window to project into.
        interpolation : {"nearest", "linear"}, default "nearest"
            How values between pixel centres are looked up.

        Returns
        -------
        Raster
            In the window's plane.
        """
        values, grid, name = from_data_array(array, window, interpolation)
        return on_grid(Raster, values, grid, window, name, interpolation=interpolation)

    @property
    def x(self) -> FloatArray:
        """The pixel centres, from the west."""
        return self._grid.x

    @property
    def y(self) -> FloatArray:
        """The pixel centres, from the south."""
        return self._grid.y

    @property
    def bounds(self) -> Bounds:
        """The outer edges of the pixels: (xmin, ymin, xmax, ymax)."""
        return self._grid.bounds

    @property
    def log_colours(self) -> bool:
        """Whether it is an intensity, which `plot` colours logarithmically if its range is wide."""
        return self._log_colours

    def with_values(
        self, values: ArrayLike, *, name: str | None = None, interpolation: str | None = None
    ) -> Raster:
        """Other numbers on the same pixels, such as these in another unit.

        Parameters
        ----------
        values : array (row, column)
            Shaped as this raster's.
        name : str, optional
            The label of its colour bar; by default, this raster's.
        interpolation : {"nearest", "linear"}, optional
            How values between pixel centres are looked up; by default, as in this raster.

        Returns
        -------
        Raster
            With the same window and kind of colours, and no `levels`.

        Examples
        --------
        >>> depth = pp.Raster([[1, 2], [3, 4]], x=[0, 1], y=[0, 1])
        >>> depth.with_values(1000 * depth.values, name="metres")([[0.9, 0.2]])
        array([2000.])
        """
        return on_grid(
            Raster,
            np.asarray(values),
            self._grid,
            self.window,
            self.name if name is None else name,
            interpolation=self.interpolation if interpolation is None else interpolation,
            log_colours=self._log_colours,
        )

    def __call__(self, xy: Coordinates | pd.DataFrame) -> FloatArray:
        return look_up(
            self.values, self._grid, as_plane_points(xy, self.window, quiet=True), self.interpolation
        )

    def integral(self) -> float:
        """The sum of value times area, over the part of each pixel inside the window if there is one."""
        grid = self._grid
        if self.window is None:
            return float(np.nansum(self.values) * grid.dx * grid.dy)
        if grid.bounds == self.window.bounds:
            return float(np.nansum(self.values * window_cells(self.window, grid).area))
        cut = self.window.geometry.intersection(Window(grid.bounds).geometry).buffer(0)
        return 0.0 if cut.is_empty else float(np.nansum(self.values * window_cells(Window(cut), grid).area))

    def to_frame(self) -> pd.DataFrame:
        """One row for each pixel with data."""
        import pandas as pd

        defined = ~np.isnan(self.values.ravel())
        xy = self._grid.centres()[defined]
        frame = pd.DataFrame(xy, columns=["x", "y"])
        if self.window is not None and self.window._plane.projection is not None:
            frame[["longitude", "latitude"]] = self.window.to_lonlat(xy)
        return frame.assign(value=self.values.ravel()[defined])

    def to_xarray(self) -> xarray.DataArray:
        """A DataArray on `y` and `x`, with each pixel's longitude and latitude if the window has them."""
        return to_data_array(self.values, self._grid, self.window, self.name)

    def plot(self, ax: Axes | None = None, *, log: bool | None = None, cmap: str = "viridis") -> Axes:
        """A map with a colour bar.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        log : bool, optional
            Whether the colours are logarithmic. By default they are for an intensity with a wide range.
        cmap : str, default "viridis"
            A matplotlib colour map.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        if self.window is None:
            ax = axes_or_new(ax)
            ax.set(xlabel="x", ylabel="y", aspect=1)
        else:
            ax = maps.map_axes(self.window, ax)
        values = self.values
        style: dict[str, object] = {}
        if np.isnan(values).all():
            raise InputError(f"The raster {self.name!r} has no data to plot. Check its extent.")
        if self.levels is not None:
            maps.draw_classes(ax, self.window, self._grid, values, self.name, self.levels)
            return ax
        low, high = np.nanmin(values), np.nanmax(values)
        if high > 0 and (check_flag("log", log) or (log is None and self._log_colours and high > 10 * low)):
            floor = max(low, high * 1e-5)
            values, style = np.maximum(values, floor), {"norm": "log"}
        elif high - low <= 1e-9 * abs(high):
            style = {"vmin": high - 0.1 * abs(high), "vmax": high + 0.1 * abs(high)}
        maps.draw_grid(ax, self.window, self._grid, values, self.name, cmap=cmap, **style)
        return ax

    def _shown(self) -> Iterable[str]:
        return [repr(self)]

    def __repr__(self) -> str:
        defined = self.values[~np.isnan(self.values)]
        span = f"from {defined.min():.4g} to {defined.max():.4g}" if defined.size else "no data"
        return f"Raster({self.name}: {self._grid.nx} × {self._grid.ny} pixels, {span})"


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


def _checked_levels(levels: Mapping[int, str], values: np.ndarray, interpolation: str) -> dict[int, str]:
    if not isinstance(levels, Mapping) or not all(
        isinstance(code, Real) and float(code).is_integer() for code in levels
    ):
        raise InputError("levels maps whole numbers to names, such as {1: 'granite', 2: 'basalt'}.")
    if interpolation != "nearest":
        raise InputError("Classes cannot be interpolated. Use interpolation='nearest' with levels.")
    if unnamed := sorted(set(np.unique(values[~np.isnan(values)]).tolist()) - set(levels)):
        raise InputError(
            f"The raster holds {', '.join(f'{value:g}' for value in unnamed[:5])}, which levels does "
            f"not name. "
            "Name every value, or make it NaN."
        )
    return {int(code): str(name) for code, name in levels.items()}
