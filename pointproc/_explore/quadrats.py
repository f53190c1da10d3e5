"""Quadrat counts and Pearson's test of a constant intensity."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Literal

import numpy as np

from pointproc._base.aliases import FloatArray
from pointproc._base.display import Shown
from pointproc._base.errors import InputError, check_choice, check_integer, warn
from pointproc._spatial.drawing import maps
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.window import Window

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes
    from numpy.typing import NDArray


_ALTERNATIVES = {
    "greater": "greater",
    "clustered": "greater",
    "less": "less",
    "regular": "less",
    "two-sided": "two-sided",
    "two.sided": "two-sided",
}


@dataclass(frozen=True, repr=False, eq=False)
class Quadrats(Shown):
    """`counts` and `expected` are (row, column), from the south-west.

    Quadrats outside the window expect 0.
    """

    counts: NDArray[np.int64]
    expected: FloatArray
    _grid: Grid
    _window: Window
    alternative: str = "greater"

    @property
    def statistic(self) -> float:
        """Pearson's X²."""
        inside = self.expected > 0
        return float(((self.counts - self.expected)[inside] ** 2 / self.expected[inside]).sum())

    @property
    def df(self) -> int:
        """The degrees of freedom."""
        return int((self.expected > 0).sum()) - 1

    @property
    def p_value(self) -> float:
        """The chance under a constant intensity of an X² this extreme, in the direction of `alternative`."""
        from scipy.special import chdtr, chdtrc

        tails = {"less": chdtr(self.df, self.statistic), "greater": chdtrc(self.df, self.statistic)}
        return float(tails.get(self.alternative, 2 * min(tails.values())))

    def to_frame(self) -> pd.DataFrame:
        """One row for each quadrat that reaches into the window."""
        import pandas as pd

        row, column = np.nonzero(self.expected > 0)
        table = {"column": column, "row": row, "x": self._grid.x[column], "y": self._grid.y[row]}
        return pd.DataFrame(
            table | {"count": self.counts[row, column], "expected": self.expected[row, column]}
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The counts on a map.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        ax = maps.map_axes(self._window, ax, towns=False)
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
            f"freedom, p = {self.p_value:.3g}, "
            f"{'two-sided' if self.alternative == 'two-sided' else 'one-sided'})"
        )


def quadrat_counts(events: PointPattern, nx: int = 5, ny: int | None = None) -> Quadrats:
    """Counts on a grid. An event on a line belongs to the quadrat west or south of it.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    nx : int, default 5
        Columns across the window's bounding box.
    ny : int, optional
        Rows; as many as columns by default.

    Returns
    -------
    Quadrats
        The counts, and those expected of a constant intensity.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)))
    >>> pp.quadrat_counts(events, 2).counts.tolist()
    [[2, 0], [0, 1]]
    """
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


def quadrat_test(
    events: PointPattern,
    nx: int = 5,
    ny: int | None = None,
    *,
    alternative: Literal["greater", "less", "two-sided", "clustered", "regular", "two.sided"] = "greater",
) -> Quadrats:
    """Pearson's test of a constant intensity, with a warning if the counts are too sparse for it.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    nx : int, default 5
        Columns across the window's bounding box.
    ny : int, optional
        Rows; as many as columns by default.
    alternative : str, default "greater"
        "greater" (or "clustered") looks for counts that vary too much, and "less" (or "regular") for too
        little. "two-sided" doubles the smaller tail, as spatstat does by default.

    Returns
    -------
    Quadrats
        With `statistic`, `df` and `p_value`.

    Examples
    --------
    >>> left = pp.PointPattern([[1, y / 10] for y in range(20)], pp.Window((0, 0, 4, 2)))
    >>> pp.quadrat_test(left, 2, 1, alternative="two-sided").statistic
    20.0
    """
    check_choice("alternative", alternative, _ALTERNATIVES)
    quadrats = replace(quadrat_counts(events, nx, ny), alternative=_ALTERNATIVES[alternative])
    if quadrats.df < 1:
        raise InputError("A quadrat test needs at least two quadrats. Raise nx or ny.")
    if np.mean(quadrats.expected[quadrats.expected > 0] < 5) > 0.2:
        warn("Over a fifth of the quadrats expect fewer than 5 events, so the p-value is rough. Use fewer.")
    return quadrats
