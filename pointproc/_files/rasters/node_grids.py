"""Grids that list the coordinates of their nodes: xyz text, and the netCDF files that GDAL misreads."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.errors import InputError, check_integer, import_extra
from pointproc._base.warning_filters import filtered
from pointproc._files.rasters.axes import axis_names, stated_crs
from pointproc._files.text import as_utf8, read_bytes

if TYPE_CHECKING:
    from pointproc._base.aliases import Crs

MAX_NODES = 200_000_000
# Printed coordinates are rounded, so they may be off their nodes by this share of the spacing.
_ROUNDING = 0.1
_LEAST_SHARE_FILLED = 0.02


@dataclass(frozen=True)
class Nodes:
    name: str
    # Shape (len(y), len(x)).
    values: np.ndarray
    x: np.ndarray
    y: np.ndarray
    crs: Crs | None = None


def _axis(values: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Evenly spaced nodes and the position of each value among them, if there are such."""
    distinct, codes = np.unique(values, return_inverse=True)
    if len(distinct) < 2:
        return None
    gaps = np.diff(distinct)
    steps = np.r_[0, np.cumsum(np.round(gaps / gaps[gaps < 1.5 * gaps.min()].mean()))]
    if steps[-1] > len(values) / _LEAST_SHARE_FILLED:
        return None
    nodes, positions = np.linspace(distinct[0], distinct[-1], int(steps[-1]) + 1), steps.astype(int)
    is_even = np.abs(nodes[positions] - distinct).max() <= _ROUNDING * (nodes[1] - nodes[0])
    return (nodes, positions[codes]) if is_even else None


def read_xyz(path: Path, band: int, is_projected: bool) -> Nodes | None:
    """Rows of x, y and values, in any order. None if the file is no such table."""
    from pointproc._files.geometry.shape_tables import SHAPE_HEADER, point_columns, read_points
    from pointproc._files.tables.delimited import read_delimited
    from pointproc._files.tables.numbers import read_numbers

    data = read_bytes(path)
    if (
        not re.search(rb"[\r\n][-+.,;\s\deE]{5}", data[:20_000].replace(b"\0", b""))
        or b"\0\0\0" in data[:400]
    ):
        return None
    table = read_delimited(as_utf8(data, path.name), path.name, SHAPE_HEADER)
    used = point_columns(table)
    others = [header for header in table.frame.columns if header not in used]
    if len(used) < 2 or not others:
        return None
    header = others[check_integer("band", band, 1, len(others)) - 1]
    x, y = read_points(table, used[0], used[1], is_projected).T
    z = read_numbers(table, header, large=True).values
    table.settle(False, "Correct the file, or delete such rows.")
    if not is_projected:
        # A grid across 180° is in one piece from 0 to 360, and a worldwide one may give its seam twice.
        x = np.round(x % 360, 9) if np.ptp(x % 360) < np.ptp(x) - 1e-6 else x
    across, up = _axis(x), _axis(y)
    if (
        across is None
        or up is None
        or len(across[0]) * len(up[0]) > min(len(z) / _LEAST_SHARE_FILLED, MAX_NODES)
    ):
        raise InputError(
            f"The points of {path.name} are not on a regular grid. Interpolate them to one first."
        )
    values = np.full((len(up[0]), len(across[0])), np.nan)
    values[up[1], across[1]] = z
    repeated = (np.abs(values[up[1], across[1]] - z) > 0) & (is_projected | (np.abs(x) % 180 != 0))
    if repeated.any():
        raise InputError(
            f"{path.name}, {table.where(int(repeated.argmax()))}: another row has a different value at this "
            "node. Keep one layer of the grid."
        )
    return Nodes(path.stem if header.startswith("column_") else header, values, across[0], up[0])


def read_netcdf(path: Path, band: int, is_placed: bool) -> Nodes | None:
    """None if GDAL reads the file rightly: it has placed the pixels, and the rows run along x."""
    xarray = import_extra("xarray", "raster")
    with path.open("rb") as file:
        engine = "scipy" if file.read(3) == b"CDF" else "h5netcdf"
    if engine == "h5netcdf":
        import_extra(engine, "raster")
    with filtered("ignore"):
        try:
            dataset = xarray.open_dataset(path, engine=engine, decode_times=False, decode_coords="all")
        except (OSError, ValueError, TypeError):
            return None
        with dataset:
            grids = [(array, names) for array in dataset.data_vars.values() if (names := axis_names(array))]
            if len(grids) != 1:
                return None
            array, (x, y) = grids[0]
            if {x, y} - set(array.coords) or (is_placed and array.dims.index(y) < array.dims.index(x)):
                return None
            if array.sizes[x] * array.sizes[y] > MAX_NODES:
                raise InputError(f"{path.name} has more than the limit of {MAX_NODES:,} nodes. Cut it first.")
            array = array.transpose(..., y, x)
            band = check_integer("band", band, 1, math.prod(array.shape[:-2]))
            values = array[np.unravel_index(band - 1, array.shape[:-2]) if array.ndim > 2 else ...].values
            return Nodes(path.stem, values, array[x].values, array[y].values, stated_crs(array, x))
