"""The rate of events that nothing triggered: a formula's trend, perhaps times a smooth field."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pointproc._models.trend import Trend, level_grid
from pointproc._seismic.etas.record import km_a_unit
from pointproc._spatial.grid import Cells, Grid, window_cells

_LEAST_LEVEL = 2
_SQUARE = Grid((-1, -1, 1, 1), 48, 48).centres()
_DISC = _SQUARE[np.hypot(*_SQUARE.T) < 1]


def trend_level(trend: Trend, coef: np.ndarray | None = None) -> int:
    """A grid that is fine enough to integrate the trend."""
    if not trend.parsed.variables:
        return 0
    return min(max(_LEAST_LEVEL, 0 if coef is None else trend.smooth_level(coef)), trend.max_level)


def refined(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Values on a level's grid, on that of a finer level."""
    return values.repeat(shape[0] // values.shape[0], axis=0).repeat(shape[1] // values.shape[1], axis=1)


@dataclass(frozen=True)
class Background:
    """In events per km² and day. The trend is integrated at `level`; `field` may be on a finer one."""

    trend: Trend
    coef: np.ndarray
    level: int
    field: np.ndarray | None = None

    @cached_property
    def grid(self) -> Grid:
        coarse = level_grid(self.trend.window, self.level)
        return coarse if self.field is None else Grid(coarse.bounds, *self.field.shape[::-1])

    @cached_property
    def cells(self) -> Cells:
        return window_cells(self.trend.window, self.grid)

    @cached_property
    def cell_rates(self) -> np.ndarray:
        """Zero outside the window."""
        nodes = self.trend.nodes(self.level)
        values = self.trend.in_cells(nodes)
        rates = nodes.spread(np.exp(values.matrix @ self.coef + values.offset), 0.0)
        return rates if self.field is None else refined(rates, self.field.shape) * self.field

    @cached_property
    def daily_count(self) -> float:
        return float((self.cell_rates * self.cells.area).sum() * km_a_unit(self.trend.window) ** 2)

    @property
    def mean_rate(self) -> float:
        return self.daily_count / (self.trend.window.area * km_a_unit(self.trend.window) ** 2)

    def daily_within(self, km: np.ndarray, radius: float) -> float:
        """The count in a circle, from even points on it."""
        unit, grid = km_a_unit(self.trend.window), self.grid
        xy = (km + radius * _DISC) / unit
        xy = xy[self.trend.window.contains(xy)]
        return float(self.cell_rates.ravel()[grid.cell_of(xy)].sum() * np.pi * radius**2 / len(_DISC))

    def with_mean_rate(self, rate: float) -> Background:
        coef = self.coef.copy()
        coef[0] += np.log(rate / self.mean_rate)
        return replace(self, coef=coef)

    def rate(self, km: np.ndarray) -> np.ndarray:
        xy = km / km_a_unit(self.trend.window)
        values = self.trend.at_simulated(xy)
        self.trend.check_defined(values, xy)
        rate = np.exp(values.matrix @ self.coef + values.offset)
        return rate if self.field is None else rate * self.field.ravel()[self.grid.cell_of(xy)]

    @cached_property
    def _running(self) -> np.ndarray:
        """Daily counts, summed over the whole cells that touch the window."""
        whole = self.grid.dx * self.grid.dy * km_a_unit(self.trend.window) ** 2
        return np.cumsum(self.cell_rates * self.cells.inside) * whole

    def draw(self, rng: np.random.Generator, days: float) -> np.ndarray:
        """The places, in km, of the events of so many days."""
        grid, window, total = self.grid, self.trend.window, self._running[-1]
        cell = np.searchsorted(self._running, total * rng.random(rng.poisson(total * days)), "right")
        corner = np.column_stack(np.divmod(cell, grid.nx)[::-1])
        xy = grid.bounds[:2] + (corner + rng.random(corner.shape)) * (grid.dx, grid.dy)
        return xy[window.contains(xy)] * km_a_unit(window)
