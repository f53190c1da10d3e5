"""From a pattern and its covariates to a table of cells."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from pointproc._base.errors import InputError, check_integer, check_positive
from pointproc._explore.smoother import kernel_means
from pointproc._spatial.covariates import Covariates, Lookup, bind_covariates
from pointproc._spatial.factors import FactorLookup
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.window import Window, plane_of

_MAX_SIDE = 512
_OWN_COLUMNS = ("column", "row", "x", "y", "longitude", "latitude", "area", "count")


def cell_counts(
    events: PointPattern,
    covariates: Covariates = None,
    *,
    columns: int | None = None,
    rows: int | None = None,
    cell_size: float | None = None,
    bandwidth: float | None = None,
) -> pd.DataFrame:
    """Count events in a grid over the window.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    covariates : dict, optional
        Each becomes a column: its mean over the cell, or for a factor the level that covers most of it.
    columns : int, optional
        Cells from west to east. Either this or `rows` is enough for near-square cells.
    rows : int, optional
        Cells from north to south.
    cell_size : float, optional
        The side of square cells, in the window's unit, in place of columns and rows.
    bandwidth : float, optional
        Take each covariate as a Gaussian-kernel average of its values at the events, as the Sulawesi-
        Maluku study did. That lets the response leak into the covariates.

    Returns
    -------
    DataFrame
        One row for each cell that meets the window: `column` (from the west), `row` (from the north), the
        centre (`x`, `y`, and `longitude`, `latitude` where known), the `area` inside the window, `count`
        and the covariates.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [1.5, 0.5], [3, 1]], pp.Window((0, 0, 4, 2)))
    >>> pp.cell_counts(events, columns=2, rows=1)["count"].tolist()
    [2, 1]
    """
    window = check_pattern(events, 1, "a table of counts").window
    lookups = bind_covariates(covariates, window)
    for name in lookups:
        if name in _OWN_COLUMNS:
            raise InputError(f"The table has its own column {name!r}. Give that covariate another name.")
    grid = _choose_grid(window, columns, rows, cell_size)
    cells = window_cells(window, grid)
    kept = np.flatnonzero(cells.inside)
    cell = grid.cell_of(events.xy)
    # An event on the window's edge can fall in a cell that only touches the window.
    stray = ~cells.inside.ravel()[cell]
    cell[stray] = kept[KDTree(cells.xy).query(events.xy[stray])[1]]

    centres = grid.centres()[kept]
    table = pd.DataFrame({"column": kept % grid.nx, "row": grid.ny - 1 - kept // grid.nx})
    table[["x", "y"]] = centres
    if plane_of(window).projection is not None:
        table[["longitude", "latitude"]] = window.to_lonlat(centres)
    table["area"] = cells.area[cells.inside]
    table["count"] = np.bincount(cell, minlength=cells.area.size)[kept]
    factors = {name: lookup for name, lookup in lookups.items() if isinstance(lookup, FactorLookup)}
    for name, factor in factors.items():
        del lookups[name]
        table[name] = _commonest_level(name, factor, window, grid)[kept]
    if lookups and bandwidth is None:
        table[list(lookups)] = _cell_means(lookups, window, grid)[kept]
    elif lookups:
        values = _values_at(lookups, events.xy)
        table[list(lookups)] = kernel_means(
            centres, events.xy, values, check_positive("bandwidth", bandwidth)
        )
    return table.sort_values(["column", "row"], ignore_index=True)


def _choose_grid(window: Window, columns: int | None, rows: int | None, cell_size: float | None) -> Grid:
    if (cell_size is None) == (columns is None and rows is None):
        raise InputError("Give the grid either as columns and rows, or as a cell_size in the window's units.")
    west, south, east, north = window.bounds
    width, height = east - west, north - south
    if cell_size is not None:
        size = check_positive("cell_size", cell_size)
        if max(width, height) / size > _MAX_SIDE:
            smallest = max(width, height) / _MAX_SIDE
            raise InputError(f"A cell_size of {size:g} gives too many cells. Use at least {smallest:.3g}.")
        nx, ny = (max(math.ceil(side / size - 1e-9), 1) for side in (width, height))
        return Grid((west, north - ny * size, west + nx * size, north), nx, ny)
    nx = 0 if columns is None else check_integer("columns", columns, 1, _MAX_SIDE)
    ny = 0 if rows is None else check_integer("rows", rows, 1, _MAX_SIDE)
    nx = nx or int(np.clip(round(ny * width / height), 1, _MAX_SIDE))
    ny = ny or int(np.clip(round(nx * height / width), 1, _MAX_SIDE))
    return Grid(window.bounds, nx, ny)


def _values_at(lookups: Mapping[str, Lookup], xy: np.ndarray) -> np.ndarray:
    values = np.column_stack([lookup(xy) for lookup in lookups.values()])
    for point, column in np.argwhere(~np.isfinite(values))[:1]:
        raise InputError(
            f"The covariate {list(lookups)[column]!r} has no value at ({xy[point, 0]:g}, {xy[point, 1]:g}). "
            "Fill its gaps, or use a window that it covers."
        )
    return values


def _commonest_level(name: str, factor: FactorLookup, window: Window, grid: Grid) -> np.ndarray:
    def indicator(code: int) -> Lookup:
        return lambda xy: _values_at({name: factor}, xy)[:, 0] == code

    shares = _cell_means({level: indicator(code) for code, level in enumerate(factor.levels)}, window, grid)
    return np.array(factor.levels)[shares.argmax(axis=1)]


def _cell_means(lookups: Mapping[str, Lookup], window: Window, grid: Grid) -> np.ndarray:
    """Means over each cell's part of the window, from sub-cells with exact areas."""
    across, up = (max(math.ceil(384 / count), 3) for count in (grid.nx, grid.ny))
    fine = window_cells(window, Grid(grid.bounds, grid.nx * across, grid.ny * up))
    row, column = np.nonzero(fine.inside)
    owner, area = row // up * grid.nx + column // across, fine.area[fine.inside]
    size = grid.nx * grid.ny
    sums = [np.bincount(owner, area * values, size) for values in _values_at(lookups, fine.xy).T]
    return np.column_stack(sums) / np.maximum(np.bincount(owner, area, size), 1e-300)[:, None]
