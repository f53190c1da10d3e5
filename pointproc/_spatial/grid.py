"""Regular grids, and the exact part of each cell that lies inside a polygon."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pointproc._base.aliases import Bounds


@dataclass(frozen=True)
class Grid:
    """`ny` rows from the south by `nx` columns from the west, covering `bounds`."""

    bounds: Bounds
    nx: int
    ny: int

    @classmethod
    def with_longer_side(cls, bounds: Bounds, cells: int) -> "Grid":
        width, height = bounds[2] - bounds[0], bounds[3] - bounds[1]
        return cls.with_spacing(bounds, max(width, height) / cells)

    @classmethod
    def with_spacing(cls, bounds: Bounds, spacing: float) -> "Grid":
        nx, ny = (max(math.ceil((bounds[i + 2] - bounds[i]) / spacing - 1e-6), 2) for i in (0, 1))
        return cls(bounds, nx, ny)

    @property
    def shape(self) -> tuple[int, int]:
        return self.ny, self.nx

    @property
    def dx(self) -> float:
        return (self.bounds[2] - self.bounds[0]) / self.nx

    @property
    def dy(self) -> float:
        return (self.bounds[3] - self.bounds[1]) / self.ny

    @property
    def x(self) -> np.ndarray:
        return self.bounds[0] + (np.arange(self.nx) + 0.5) * self.dx

    @property
    def y(self) -> np.ndarray:
        return self.bounds[1] + (np.arange(self.ny) + 0.5) * self.dy

    def centres(self) -> np.ndarray:
        """(cell, 2), row by row."""
        return np.stack([np.tile(self.x, self.ny), np.repeat(self.y, self.nx)]).T

    def in_cells(self, xy: np.ndarray) -> np.ndarray:
        """Coordinates in cell widths from the south-west corner."""
        return (xy - self.bounds[:2]) / (self.dx, self.dy)

    def cell_of(self, xy: np.ndarray) -> np.ndarray:
        """The flat index of each point's cell; the outer edges belong to the outer cells."""
        column, row = np.floor(self.in_cells(xy)).astype(int).T
        return row.clip(0, self.ny - 1) * self.nx + column.clip(0, self.nx - 1)


@dataclass(frozen=True)
class Cells:
    """A grid cut to a window: `area` (ny, nx) inside it, and `xy`, the centroids of the cells that have
    any.
    """

    grid: Grid
    area: np.ndarray
    xy: np.ndarray

    @property
    def inside(self) -> np.ndarray:
        return self.area > 0

    def staggered(self) -> "Cells":
        """The same cells, with the node of each whole one moved to an evenly scattered place inside it."""
        row, column = np.nonzero(self.inside)
        # Each 2 × 2 block moves symmetrically, so a linear trend is still integrated exactly.
        across, up = column // 2, row // 2
        moves = np.column_stack([across * 0.7548777 + up * 0.5698403, across * 0.4142136 + up * 0.6180340])
        moves = ((moves + 0.25) % 1 - 0.5) * (1 - 2 * ((row + column) % 2))[:, None]
        whole = self.area[self.inside] >= self.grid.dx * self.grid.dy * (1 - 1e-9)
        return Cells(self.grid, self.area, self.xy + moves * whole[:, None] * (self.grid.dx, self.grid.dy))

    def spread(self, values: np.ndarray, fill: float = np.nan) -> np.ndarray:
        """One value for each row of `xy`, laid out on the grid."""
        laid = np.full(self.grid.shape, fill, dtype=float)
        laid[self.inside] = values
        return laid


def window_cells(window: Any, grid: Grid) -> Cells:
    """Exact areas and centroids, by Green's theorem on the boundary cut at the grid lines.

    The grid must cover the window's bounding box.
    """
    if window._plane.is_box and grid.bounds == window.bounds:
        return Cells(grid, np.full(grid.shape, grid.dx * grid.dy), grid.centres())
    start, end = _cut_at_grid_lines(
        grid.in_cells(window._plane.edges[:, :2]), grid.in_cells(window._plane.edges[:, 2:])
    )
    corner = np.floor((start + end) / 2).clip(0, (grid.nx - 1, grid.ny - 1))
    cell = (corner[:, 1] * grid.nx + corner[:, 0]).astype(int)
    (u0, v0), (u1, v1) = (start - corner).T, (end - corner).T
    rise = v1 - v0

    def moment(own: np.ndarray, westward: np.ndarray) -> np.ndarray:
        # A piece of boundary adds `own` to its cell and `westward` to every cell west of it.
        size = grid.nx * grid.ny
        total = np.bincount(cell, westward, size).reshape(grid.shape)
        np.cumsum(total[:, ::-1], axis=1, out=total[:, ::-1])
        np.add.at(total.reshape(-1), cell, own - westward)
        return total

    share = moment(rise * (u0 + u1) / 2, rise)
    inside = share > 1e-7
    share[~inside], share[share > 1 - 1e-12] = 0.0, 1.0
    moment_u = moment(rise * (u0 * u0 + u0 * u1 + u1 * u1) / 6, rise / 2)
    moment_v = moment(rise * (2 * u0 * v0 + u0 * v1 + u1 * v0 + 2 * u1 * v1) / 6, rise * (v0 + v1) / 2)
    x, y = np.tile(grid.x, (grid.ny, 1)), np.repeat(grid.y[:, None], grid.nx, axis=1)
    cut = inside & (share < 1)
    x[cut] += ((moment_u[cut] / share[cut]).clip(0, 1) - 0.5) * grid.dx
    y[cut] += ((moment_v[cut] / share[cut]).clip(0, 1) - 0.5) * grid.dy
    return Cells(grid, share * (grid.dx * grid.dy), np.stack([x[inside], y[inside]]).T)


def _cut_at_grid_lines(start: np.ndarray, end: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    every = np.arange(len(start))
    edges, fractions = [every, every], [np.zeros(len(start)), np.ones(len(start))]
    for a, b in zip(start.T, end.T, strict=True):
        first = np.floor(np.minimum(a, b)) + 1
        crossings = np.maximum(np.ceil(np.maximum(a, b)) - first, 0).astype(int)
        edge = np.repeat(every, crossings)
        line = first[edge] + np.arange(len(edge)) - np.repeat(crossings.cumsum() - crossings, crossings)
        edges.append(edge)
        fractions.append((line - a[edge]) / (b - a)[edge])
    edge, fraction = np.concatenate(edges), np.concatenate(fractions)
    order = np.lexsort((fraction, edge))
    edge, fraction = edge[order], fraction[order]
    points = start[edge] + fraction[:, None] * (end - start)[edge]
    same = edge[:-1] == edge[1:]
    return points[:-1][same], points[1:][same]
