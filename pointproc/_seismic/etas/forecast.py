"""A forecast as a set of simulated catalogues."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._base.display import Shown
from pointproc._base.errors import InputError, check_fraction
from pointproc._base.plotting import axes_or_new
from pointproc._seismic.etas.forecast_tests import ForecastTests, number_test, spatial_test
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.record import (
    area_unit,
    as_pattern,
    as_time,
    km_a_unit,
    period_text,
    read_pattern,
)
from pointproc._seismic.etas.simulation import Catalog, Simulator, scattered
from pointproc._seismic.recurrence.binning import NOISE, check_magnitude
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Below this share of catalogues, counting those with an event is too noisy.
_RARE = 0.2
_MAP_DRAWS = 1_000_000


class EtasForecast(Shown):
    """What `forecast` returns: `nsim` simulated catalogues of the window from `start` to `end`.

    They show chance, but take the parameters and the magnitude law as known. `notes` holds the caveats.
    """

    window: Window
    start: pd.Timestamp
    end: pd.Timestamp
    nsim: int
    seed: int
    mc: float
    max_magnitude: float
    notes: list[str]

    def __init__(self, simulator: Simulator, catalogs: list[Catalog], seed: int, notes: list[str]) -> None:
        self._magnitudes, self._process = simulator.magnitudes, simulator.process
        self._period = simulator.start, simulator.end
        self.window, (self.start, self.end) = simulator.window, map(as_time, self._period)
        self.nsim, self.seed, self.notes = len(catalogs), seed, notes
        self.mc, self.max_magnitude = self._magnitudes.mc, self._magnitudes.maximum
        self._events = Events.joined(one.events for one in catalogs)
        self._parents = Events.joined(one.parents for one in catalogs)
        self._triggered = np.concatenate([one.triggered for one in catalogs])
        self._number = np.repeat(np.arange(self.nsim), [len(one.triggered) for one in catalogs])

    def _checked(self, magnitude: float | None) -> float:
        if magnitude is None:
            return self.mc
        lowest = self._magnitudes.bins.at_or_above(check_magnitude("magnitude", magnitude))
        if lowest < self.mc - NOISE:
            raise InputError(f"The model holds no events below mc, {self.mc:g}. Ask for a larger magnitude.")
        if self._magnitudes.share_from(lowest) < 1e-15:
            raise InputError(
                f"This forecast ends at max_magnitude {self.max_magnitude:g}, so it says nothing of "
                f"M ≥ {magnitude:g}. Forecast again with a larger max_magnitude."
            )
        return lowest

    def _reaching(self, magnitude: float | None) -> np.ndarray:
        return self._magnitudes.values(self._events.mark) >= self._checked(magnitude) - NOISE

    def counts(self, magnitude: float | None = None) -> np.ndarray:
        """The distribution of the number of events.

        Parameters
        ----------
        magnitude
            The least magnitude that counts; by default `mc`.

        Returns
        -------
        The number in each simulated catalogue.
        """
        return np.bincount(self._number[self._reaching(magnitude)], minlength=self.nsim)

    def probability(self, magnitude: float) -> float:
        """The chance of at least one event of this magnitude or more, in the window and the period.

        Parameters
        ----------
        magnitude
            From `mc` to `max_magnitude`.

        Returns
        -------
        The probability. A small one is precise even if no simulated catalogue holds such an event.
        """
        large = self._reaching(magnitude)
        if (share := len(np.unique(self._number[large])) / self.nsim) >= _RARE:
            return share
        # Each event up to a catalogue's first large one had the same chance of being large.
        earlier = np.cumsum(large) - large
        trials = np.count_nonzero(earlier == earlier[np.searchsorted(self._number, self._number)])
        return min(self._magnitudes.share_from(magnitude) * trials / self.nsim, 1.0)

    def to_frame(self, magnitudes: Sequence[float] | None = None, level: float = 0.95) -> pd.DataFrame:
        """The number of events and the chance of any, by magnitude.

        Parameters
        ----------
        magnitudes
            The least magnitude of each row; by default `mc` and each half unit above it.
        level
            The share of catalogues between `lower` and `upper`; 0.95 by default.

        Returns
        -------
        The columns `magnitude`, `expected`, `lower`, `median`, `upper` and `probability`.
        """
        tail = (1 - check_fraction("level", level)) / 2
        if magnitudes is None:
            halves = np.arange(np.floor(2 * self.mc + 0.3) + 1, 2 * self.max_magnitude - 0.9) / 2
            magnitudes = [self.mc, *halves.tolist()]
        rows = [
            (
                magnitude,
                self._magnitudes.share_from(self._checked(magnitude)) * len(self._number) / self.nsim,
                *np.quantile(self.counts(magnitude), [tail, 0.5, 1 - tail], method="inverted_cdf"),
                self.probability(magnitude),
            )
            for magnitude in np.atleast_1d(magnitudes).tolist()
        ]
        return pd.DataFrame(
            rows, columns=["magnitude", "expected", "lower", "median", "upper", "probability"]
        )

    def catalogs(self) -> pd.DataFrame:
        """Every simulated event, with the number of its `catalog` from 0, in time order within each."""
        frame = as_pattern(self._events, self.window, self._magnitudes).to_frame()
        return frame.assign(catalog=self._number, triggered=self._triggered)

    def _steady(self, grid: Grid) -> np.ndarray:
        """The background's count in each cell."""
        source, days = self._process.background, self._period[1] - self._period[0]
        mass = source.cell_rates * source.cells.area * km_a_unit(self.window) ** 2 * days
        return (_overlap(grid.ny, source.grid.ny) @ mass @ _overlap(grid.nx, source.grid.nx).T).ravel()

    def _aftershocks(self, grid: Grid) -> np.ndarray:
        """Their mean count in each cell. Each is shared among further places drawn about its parent."""
        rows, rng = np.flatnonzero(self._triggered), np.random.default_rng(self.seed)
        owner = np.tile(np.arange(len(rows)), _MAP_DRAWS // max(len(rows), 1) + 1)
        km = scattered(rng, self._process.kernel, self._parents.take(rows[owner]))
        km[: len(rows)] = self._events.xy[rows]
        inside = self.window.contains(km / km_a_unit(self.window))
        weights = 1 / np.bincount(owner[inside])[owner[inside]]
        return np.bincount(self._cell_of(grid, km[inside]), weights, grid.nx * grid.ny) / self.nsim

    def _cell_of(self, grid: Grid, km: np.ndarray) -> np.ndarray:
        return grid.cell_of(km / km_a_unit(self.window))

    def map(self, magnitude: float | None = None, resolution: int = 128) -> Raster:
        """Where the events are expected.

        Parameters
        ----------
        magnitude
            The least magnitude that counts; by default `mc`.
        resolution
            Pixels along the window's longer side; 128 by default.

        Returns
        -------
        The expected number in the whole period, per unit of the window's area.
        """
        lowest, cells = self._checked(magnitude), map_cells(self.window, resolution)
        count = (self._steady(cells.grid) + self._aftershocks(cells.grid))[cells.inside.ravel()]
        density = cells.spread(self._magnitudes.share_from(lowest) * count / cells.area[cells.inside])
        name = f"Expected events of M ≥ {lowest:g} per {area_unit(self.window)}"
        return on_grid(
            Raster, density, cells.grid, self.window, name, interpolation="nearest", log_colours=True
        )

    def test(self, events: PointPattern, resolution: int = 64) -> ForecastTests:
        """Compare what happened with the simulated catalogues, in number and in place.

        Parameters
        ----------
        events
            A pattern in the same window that holds the events of the period. Others are ignored.
        resolution
            The spatial test's cells along the window's longer side; 64 by default.

        Returns
        -------
        Both tests.
        """
        table, cells = read_pattern(events, self.window), map_cells(self.window, resolution)
        seen = self._magnitudes.counted(table.magnitude) & (table.days >= self._period[0])
        observed = self._cell_of(cells.grid, table.km[seen & (table.days < self._period[1])])
        steady, cell = self._steady(cells.grid), self._cell_of(cells.grid, self._events.xy)
        place = spatial_test(observed, steady, cell, self._number, self._triggered, self.nsim)
        return ForecastTests({"number": number_test(len(observed), self.counts()), "spatial": place})

    def plot(self, ax: Axes | None = None) -> Axes:
        """The map of expected events.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        The axes.
        """
        ax = self.map().plot(ax)
        ax.set_title(f"Forecast for {period_text(*self._period)}", fontsize="medium")
        return ax

    def plot_counts(self, ax: Axes | None = None, *, magnitude: float | None = None) -> Axes:
        """The chance of each number of events or more.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.
        magnitude
            The least magnitude that counts; by default `mc`.

        Returns
        -------
        The axes.
        """
        ax = axes_or_new(ax)
        values, times = np.unique(self.counts(magnitude), return_counts=True)
        ax.step(values, np.cumsum(times[::-1])[::-1] / self.nsim, where="pre", color="C3", marker=".")
        if values[-1] > 30 * max(values[0], 3):
            ax.set_xscale("symlog", linthresh=10)
        ax.xaxis.set_major_formatter("{x:,.0f}")
        label = f"Events of M ≥ {self._checked(magnitude):g}, {period_text(*self._period)}"
        ax.set(xlabel=label, ylabel="Chance of this many or more", yscale="log")
        return ax

    def _title(self) -> str:
        return f"ETAS forecast for {period_text(*self._period)}, from {self.nsim:,} simulated catalogues"

    def _shown(self) -> Iterable[str | pd.DataFrame]:
        yield self._title()
        yield self.to_frame()
        yield from (f"Note: {note}" for note in self.notes)

    def __repr__(self) -> str:
        table = self.to_frame().to_string(index=False, float_format="{:.4g}".format)
        return "\n".join([self._title(), table, *(f"Note: {note}" for note in self.notes)])


def _overlap(coarse: int, fine: int) -> np.ndarray:
    """The share of each of `fine` even steps that lies in each of `coarse` steps over the same span."""
    return np.diff(np.clip(np.linspace(0, fine, coarse + 1)[:, None] - np.arange(fine), 0, 1), axis=0)
