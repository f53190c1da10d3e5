"""Where a table's cells lie: from centres, or from columns and rows."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from pointproc._base.earth import EARTH_RADIUS_KM
from pointproc._base.errors import InputError
from pointproc._models.counts.table import CountTable, numeric_column
from pointproc._spatial.grid import Grid

_COORDINATES = (("x", "y"), ("longitude", "latitude"), ("column", "row"))


@dataclass(frozen=True)
class Places:
    """`xy` grows to the east and north. On a lattice, `index` holds each cell's steps in those directions."""

    names: tuple[str, str]
    xy: np.ndarray
    index: np.ndarray | None

    @property
    def unit(self) -> str:
        return {"x": "the units of x and y", "longitude": "km", "column": "cells"}[self.names[0]]

    def distances(self) -> np.ndarray:
        points = self.xy
        if self.names[0] == "longitude":  # chords keep the exponential covariance valid on a sphere
            lon, lat = np.radians(self.xy).T
            unit = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
            points = EARTH_RADIUS_KM * unit
        return cdist(points, points)

    def diameter(self) -> float:
        return float(self.distances().max())

    def grid(self) -> Grid | None:
        """The regular grid whose cells these are, if there is one."""
        index = _regular_steps(self.xy)
        if index is None or index.max(axis=0).min() == 0:
            return None
        size = index.max(axis=0) + 1
        half = np.ptp(self.xy, axis=0) / (size - 1) / 2
        (west, south), (east, north) = self.xy.min(axis=0) - half, self.xy.max(axis=0) + half
        return Grid((west, south, east, north), int(size[0]), int(size[1]))


def find_places(table: CountTable) -> Places:
    usable = [pair for pair in _COORDINATES if set(pair) <= set(table.frame.columns) - {table.response}]
    if not usable:
        raise InputError(
            "The table does not say where its cells lie. "
            "Add the centres as x and y or as longitude and latitude, or add column and row."
        )
    xy = _coordinates(table, usable[0])
    repeated = table.frame.duplicated(list(usable[0])).to_numpy()
    if repeated.any():
        raise InputError(
            f"Row {table.frame.index[repeated][0]} has the same {' and '.join(usable[0])} as an earlier row. "
            "Give one row a cell."
        )
    index = _regular_steps(xy)
    if index is None and usable[-1] == ("column", "row"):
        index = _regular_steps(_coordinates(table, usable[-1]))
    return Places(usable[0], xy, index)


def _coordinates(table: CountTable, names: tuple[str, str]) -> np.ndarray:
    east, north = (numeric_column(table.frame, name) for name in names)
    if names[0] == "longitude":
        if np.abs(north).max() > 90:
            raise InputError("A cell's latitude is beyond 90°. Are latitude and longitude swapped?")
        east = east[0] + (east - east[0] + 180) % 360 - 180
    return np.column_stack([east, -north if names[1] == "row" else north])


def _regular_steps(xy: np.ndarray) -> np.ndarray | None:
    """Whole steps from the south-west cell, allowing for rounded centres; None if they are irregular."""
    columns = []
    for values in (xy - xy.min(axis=0)).T:
        gaps = np.diff(np.unique(values))
        gaps = gaps[gaps > 1e-6 * values.max()]
        if not len(gaps):
            columns.append(np.zeros(len(values)))
            continue
        count = np.round(gaps / np.median(gaps[gaps < 1.5 * gaps.min()])).sum()
        steps = values * count / values.max()
        if count > 4096 or np.abs(steps - np.round(steps)).max() > 0.05:
            return None
        columns.append(np.round(steps))
    return np.column_stack(columns).astype(int)
