"""A forecast as a set of simulated catalogues."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._base.aliases import Instant
from pointproc._base.display import Shown
from pointproc._base.errors import (
    DataWarning,
    InputError,
    check_flag,
    check_fraction,
    check_integer,
    check_positive,
    warn,
)
from pointproc._base.plotting import DARK, OUTSIDE, axes_or_new
from pointproc._seismic.etas.forecasting.chances import Chances, with_smaller_events
from pointproc._seismic.etas.forecasting.tests import ForecastTests, number_test, spatial_test
from pointproc._seismic.etas.history import recorded_until
from pointproc._seismic.etas.periods import Coverage, total_days
from pointproc._seismic.etas.record import (
    INSTANT,
    area_unit,
    as_pattern,
    as_time,
    km_a_unit,
    period_in_days,
    period_text,
    read_pattern,
)
from pointproc._seismic.etas.simulation import Brood, Catalog, Simulator, scattered
from pointproc._seismic.recurrence.binning import NOISE, check_magnitude
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MAP_DRAWS = 1_000_000


class EtasForecast(Shown):
    """What `forecast` returns: `nsim` simulated catalogues of the window from `start` to `end`.

    They show chance and, if the forecast is adaptive, the uncertainty of the parameters and of each sequence.
    They take the magnitude law as known. `notes` holds the caveats.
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
        self._history, self._zones = simulator.history, getattr(simulator, "zones", [])
        self._circles: list[tuple[np.ndarray, float]] = []
        numbers = np.repeat(np.arange(self.nsim), [len(one.events.time) for one in catalogs])
        self._hold(Brood.joined([one.brood for one in catalogs])._replace(owners=numbers))

    def _hold(self, brood: Brood) -> None:
        self._brood, self._events, self._number, self._triggered = (
            brood,
            brood.events,
            brood.owners,
            brood.reach > 0,
        )
        self._chances = Chances(self._magnitudes, brood.events.mark, brood.owners, self.nsim)

    def _covers(self, km: np.ndarray) -> np.ndarray:
        return np.all(
            [np.ones(len(km), bool), *(np.hypot(*(km - at).T) <= r for at, r in self._circles)], axis=0
        )

    def around(self, place: tuple[float, float], radius_km: float) -> EtasForecast:
        """The same forecast, for the part of the window near one place.

        Parameters
        ----------
        place
            Its longitude and latitude; in a planar window, its x and y.
        radius_km
            The radius of the circle. `sequences` has that of each aftershock zone.

        Returns
        -------
        A forecast whose counts, chances, map and tests are those of the circle.
        """
        if np.shape(place) != (2,) or not np.isfinite(np.asarray(place, float)).all():
            raise InputError(f"place must be two numbers, such as (119.87, -0.90), not {place!r}.")
        xy = np.array([place], float)
        xy = xy if plane_of(self.window).projection is None else self.window.to_xy(*xy.T)
        if not self.window.contains(xy).all():
            raise InputError(f"{tuple(place)} lies outside the window. Give the longitude first.")
        near = copy.copy(self)
        near._circles = [
            *self._circles,
            (xy[0] * km_a_unit(self.window), check_positive("radius_km", radius_km)),
        ]
        near._hold(self._brood.take(near._covers(self._events.xy)))
        return near

    @property
    def sequences(self) -> pd.DataFrame:
        """The sequences that the forecast learnt from, one row each, with the most active first.

        A row has the place, `time` and `magnitude` of its largest event, and the `radius_km` of its zone.
        `recorded` counts the zone's events since the sequence began, at times and sizes at which none were
        missed, and `usual` is what a typical sequence would have had.
        """
        centres = self._history.events.take(np.array([zone.rows[0] for zone in self._zones], int))
        frame = as_pattern(centres, self.window, self._magnitudes).to_frame()
        numbers = [(zone.radius, zone.recorded[-1], zone.usual[-1]) for zone in self._zones]
        return frame.join(pd.DataFrame(numbers, columns=["radius_km", "recorded", "usual"], dtype=float))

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
        return self._chances(self._checked(magnitude))

    def to_frame(
        self, magnitudes: Sequence[float] | None = None, level: float = 0.95, *, extrapolate: bool = False
    ) -> pd.DataFrame:
        """The number of events and the chance of any, by magnitude.

        Parameters
        ----------
        magnitudes
            The least magnitude of each row; by default `mc` and each half unit above it.
        level
            The share of catalogues between `lower` and `upper`; 0.95 by default.
        extrapolate
            Allow magnitudes below `mc`, by extending the magnitude law down, and mark them in a last column,
            `extrapolated`. They count events whether or not a network would record them.

        Returns
        -------
        The columns `magnitude`, `expected`, `lower`, `median`, `upper` and `probability`.
        """
        tail = (1 - check_fraction("level", level)) / 2
        if magnitudes is None:
            halves = np.arange(np.floor(2 * self.mc + 0.3) + 1, 2 * self.max_magnitude - 0.9) / 2
            magnitudes = [self.mc, *halves.tolist()]
        rows, is_low = [], []
        for magnitude in np.atleast_1d(magnitudes).tolist():
            ratio = 10 ** (self._magnitudes.b * (self.mc - check_magnitude("magnitude", magnitude)))
            is_low.append(check_flag("extrapolate", extrapolate) and magnitude < self.mc - NOISE)
            if is_low[-1]:
                counts = with_smaller_events(np.random.default_rng(self.seed), self.counts(), ratio)
                chance = float((counts > 0).mean())
            else:
                counts, chance = self.counts(magnitude), self.probability(magnitude)
                ratio = self._magnitudes.share_from(self._checked(magnitude))
            spread = np.quantile(counts, [tail, 0.5, 1 - tail], method="inverted_cdf")
            rows.append((magnitude, ratio * len(self._number) / self.nsim, *spread, chance))
        frame = pd.DataFrame(
            rows, columns=["magnitude", "expected", "lower", "median", "upper", "probability"]
        )
        return frame.assign(extrapolated=is_low) if extrapolate else frame

    def catalogs(self) -> pd.DataFrame:
        """Every simulated event, with the number of its `catalog` from 0, in time order within each."""
        frame = as_pattern(self._events, self.window, self._magnitudes).to_frame()
        return frame.assign(catalog=self._number, triggered=self._triggered)

    def _steady(self, grid: Grid) -> np.ndarray:
        """The background's count in each cell."""
        source, days = self._process.background, self._period[1] - self._period[0]
        mass = source.cell_rates * source.cells.area * km_a_unit(self.window) ** 2 * days
        counts = (_overlap(grid.ny, source.grid.ny) @ mass @ _overlap(grid.nx, source.grid.nx).T).ravel()
        return counts * self._covers(grid.centres() * km_a_unit(self.window))

    def _aftershocks(self, grid: Grid) -> np.ndarray:
        """Their mean count in each cell. Each is shared among further places drawn about its parent."""
        rows, rng = np.flatnonzero(self._triggered), np.random.default_rng(self.seed)
        owner = np.tile(np.arange(len(rows)), _MAP_DRAWS // max(len(rows), 1) + 1)
        km = scattered(
            rng, self._process.kernel, self._brood.origins.take(rows[owner]), self._brood.reach[rows[owner]]
        )
        km[: len(rows)] = self._events.xy[rows]
        inside = self.window.contains(km / km_a_unit(self.window)) & self._covers(km)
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

    def test(
        self, events: PointPattern, resolution: int = 64, *, until: Instant | None = None
    ) -> ForecastTests:
        """Compare what happened with the simulated catalogues, in number and in place.

        Parameters
        ----------
        events
            A pattern in the same window that holds the events of the period. Others are ignored, and so are
            the fit's `gaps`, in the events and the simulations alike.
        resolution
            The spatial test's cells along the window's longer side; 64 by default.
        until
            The time up to which the events are complete. By default it is judged from the last of them. If
            the record ends within the period, only the part before is tested, with a warning.

        Returns
        -------
        Both tests.
        """
        table, cells = read_pattern(events, self.window), map_cells(self.window, resolution)
        periods = self._recorded_periods(table.days, until)

        def is_recorded(days: np.ndarray) -> np.ndarray:
            return np.searchsorted(periods.ravel(), days, "right") % 2 == 1

        seen = self._magnitudes.counted(table.magnitude) & is_recorded(table.days) & self._covers(table.km)
        observed, kept = self._cell_of(cells.grid, table.km[seen]), is_recorded(self._events.time)
        steady = self._steady(cells.grid) * total_days(periods) / (self._period[1] - self._period[0])
        cell, number = self._cell_of(cells.grid, self._events.xy[kept]), self._number[kept]
        place = spatial_test(observed, steady, cell, number, self._triggered[kept], self.nsim)
        count = number_test(len(observed), np.bincount(number, minlength=self.nsim))
        return ForecastTests({"number": count, "spatial": place})

    def _recorded_periods(self, days: np.ndarray, until: Instant | None) -> np.ndarray:
        """(period, 2): the parts of the forecast's time that a record with events at these `days` covers."""
        (start, end), last = self._period, days.max(initial=-np.inf)
        if until is not None:
            end = min(end, period_in_days(None, until, -np.inf, None)[1])
        elif last < start or recorded_until(days) < end:
            end = last + INSTANT
        periods = Coverage(self._process.coverage.gaps).periods(self._history, self._magnitudes, start, end)
        if not len(periods):
            raise InputError(
                f"The record does not cover {period_text(*self._period)}: it ends before then, or has a "
                "gap. Give later events. If that time was watched and was quiet, say so with until=."
            )
        if end < self._period[1]:
            warn(
                f"The record ends within the forecast, so only {period_text(start, end)} was tested.",
                DataWarning,
            )
        return periods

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

    def plot_sequence(self, ax: Axes | None = None, *, number: int = 0) -> Axes:
        """The events of a sequence so far, against what the model makes of them.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.
        number
            Its row in `sequences`; by default the first.

        Returns
        -------
        The axes.
        """
        if not self._zones:
            raise InputError(
                "This forecast learnt from no sequence: it is not adaptive, or no large event is recent."
            )
        ax, zone = axes_or_new(ax), self._zones[check_integer("number", number, 0, len(self._zones) - 1)]
        main = self._history.events.take(zone.rows[0])
        days, size = zone.times - main.time, self._magnitudes.values(main.mark)
        ax.plot(days, zone.usual, color="0.55", linestyle="--", label="A typical sequence")
        ax.plot(days, zone.expected, color=DARK, label="The model, having learnt from this one")
        ax.plot(days, zone.recorded, ".", color=OUTSIDE, label="Recorded")
        ax.set_xscale("symlog", linthresh=0.01, linscale=0.5)
        ax.margins(x=0.04)
        ax.xaxis.set_major_formatter("{x:g}")
        ax.set(xlabel=f"Days from the M {size:.1f} of {as_time(float(main.time)):%Y-%m-%d}", ylim=(0, None))
        ax.set_ylabel(f"Events within {zone.radius:.0f} km so far,\nof the sizes that were not missed")
        ax.legend(loc="upper left", fontsize="small")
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
