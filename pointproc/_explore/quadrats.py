"""Quadrat counts and Pearson's test of a constant intensity."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pointproc._base.errors import InputError, check_integer, warn
from pointproc._spatial.drawing import maps
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.window import Window


@dataclass(frozen=True, repr=False, eq=False)
class Quadrats:
    """`counts` and `expected` are (row, column), from the south-west.

    Quadrats outside the window expect 0.
    """

    counts: np.ndarray
    expected: np.ndarray
    _grid: Grid
    _window: Window

    @property
    def statistic(self) -> float:
        """Pearson's X²."""
        inside = self.expected > 0
        return float(((self.counts - self.expected)[inside] ** 2 / self.expected[inside]).sum())

    @property
    def df(self) -> int:
        return int((self.expected > 0).sum()) - 1

    @property
    def p_value(self) -> float:
        """The chance of an X² at least this large under a constant intensity."""
        from scipy.special import chdtrc

        return float(chdtrc(self.df, self.statistic))

    def to_frame(self) -> Any:
        import pandas as pd

        row, column = np.nonzero(self.expected > 0)
        table = {"column": column, "row": row, "x": self._grid.x[column], "y": self._grid.y[row]}
        return pd.DataFrame(
            table | {"count": self.counts[row, column], "expected": self.expected[row, column]}
        )

    def plot(self, ax: Any = None) -> Any:
        ax = maps.map_axes(self._window, ax)
        counts = np.where(self.expected > 0, self.counts, np.nan)
        maps.draw_grid(ax, self._window, self._grid, counts, "Events in the quadrat", cmap="YlOrRd")
        if self.counts.size <= 200:
            table = self.to_frame()
            for (x, y), count in zip(
                maps.displayed(self._window, table[["x", "y"]].to_numpy()), table["count"], strict=True
            ):
                colour = "white" if count > 0.6 * self.counts.max() else "black"
                ax.text(x, y, count, ha="center", va="center", fontsize="x-small", color=colour)
        return ax

    def __repr__(self) -> str:
        return (
            f"Quadrats({self._grid.nx} × {self._grid.ny}: X² = {self.statistic:.6g} on {self.df} degrees of "
            f"freedom, p = {self.p_value:.3g})"
        )


def quadrat_counts(events: PointPattern, nx: int = 5, ny: int | None = None) -> Quadrats:
    """Counts in `nx` columns and `ny` rows. An event on a line belongs to the quadrat west or south of it."""
    window = check_pattern(events, 1, "a quadrat count").window
    nx = check_integer("nx", nx, 1, 2048)
    grid = Grid(window.bounds, nx, nx if ny is None else check_integer("ny", ny, 1, 2048))
    cells = window_cells(window, grid)
    cell = grid.cell_of(events.xy - 1e-7 * np.array([grid.dx, grid.dy]))
    for stray in np.flatnonzero(~cells.inside.ravel()[cell]):
        # On the window's edge, the quadrat beyond the line may lie outside.
        others = np.flatnonzero(cells.inside)
        cell[stray] = others[((grid.centres()[others] - events.xy[stray]) ** 2).sum(axis=1).argmin()]
    counts = np.bincount(cell, minlength=grid.nx * grid.ny).reshape(grid.shape)
    return Quadrats(counts, cells.area * (len(events) / cells.area.sum()), grid, window)


def quadrat_test(events: PointPattern, nx: int = 5, ny: int | None = None) -> Quadrats:
    """Quadrat counts, with a warning if they are too sparse for the chi-square `p_value`."""
    quadrats = quadrat_counts(events, nx, ny)
    if quadrats.df < 1:
        raise InputError("A quadrat test needs at least two quadrats. Raise nx or ny.")
    if np.mean(quadrats.expected[quadrats.expected > 0] < 5) > 0.2:
        warn("Over a fifth of the quadrats expect fewer than 5 events, so the p-value is rough. Use fewer.")
    return quadrats
