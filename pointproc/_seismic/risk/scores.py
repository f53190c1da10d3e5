"""What a back-test found."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._base.display import Shown
from pointproc._base.errors import InputError, check_fraction
from pointproc._base.plotting import axes_or_new
from pointproc._models.fit import Fit
from pointproc._seismic.risk.rate_tests import COLUMNS, RateTests
from pointproc._spatial.grid import window_cells
from pointproc._spatial.raster import Raster, grid_of
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

RISK_MAP = "risk map"
_COLOURS = {
    "uniform": "0.6",
    "trend": "C2",
    "fixed kernel": "C1",
    "adaptive kernel": "C0",
    "posterior": "C4",
    RISK_MAP: "C3",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest(Shown):
    """Maps and rates from the events before a date, scored on the events from it on.

    Attributes
    ----------
    split : Timestamp
        That date.
    fit : Fit
        The model of the training events.
    maps : dict of Raster
        By name, in events per unit area over the training period.
    weights : dict
        The share of each map in the blend that is the "risk map".
    bandwidth, neighbours : float, int
        What the fixed and the adaptive kernel maps chose.
    notes : list of str
        What a reader should know.
    """

    split: pd.Timestamp
    fit: Fit
    maps: dict[str, Raster]
    weights: dict[str, float]
    bandwidth: float
    neighbours: int
    notes: list[str]
    _found: pd.DataFrame
    _period: np.ndarray
    _find_rates: Callable[[], RateTests]

    @property
    def n_train(self) -> int:
        """The events that made the maps."""
        return len(self.fit.events)

    @property
    def n_test(self) -> int:
        """The events that score them."""
        return len(self._found)

    @cached_property
    def _gains(self) -> pd.DataFrame:
        ratios = (self._found * (self.fit.window.area / self.n_train)).clip(lower=1e-300)
        return ratios.apply(np.log).round(12) + 0.0

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """Each map's gain over the uniform one, in nats an event.

        Parameters
        ----------
        level : float, default 0.95
            The coverage of the intervals, which take stretches of time as independent, not events.

        Returns
        -------
        DataFrame
            By map: `gain`, from `lower` to `upper`; the posterior's gain over it, `posterior_lead`, from
            `lead_lower` to `lead_upper`; and the risk map's, `risk_lead`, from `risk_lower` to `risk_upper`.
        """
        level, gains = check_fraction("level", level), self._gains
        scores = {
            ("gain", "lower", "upper"): gains,
            ("posterior_lead", "lead_lower", "lead_upper"): gains.rsub(gains["posterior"], axis=0),
            ("risk_lead", "risk_lower", "risk_upper"): gains.rsub(gains[RISK_MAP], axis=0),
        }
        columns: dict[str, pd.Series] = {}
        for names, frame in scores.items():
            columns |= zip(names, self._mean_and_limits(frame, level), strict=True)
        return pd.DataFrame(columns).rename_axis("map")

    def _mean_and_limits(self, scores: pd.DataFrame, level: float) -> tuple[pd.Series, ...]:
        from scipy.special import stdtrit

        # The jackknife over periods stays honest when one sequence holds many of the events.
        periods = scores.groupby(self._period)
        without = (scores.sum() - periods.sum()).div(len(scores) - periods.size(), axis=0)
        count, mean = len(without), scores.mean()
        half = stdtrit(count - 1, 0.5 + level / 2) * np.sqrt((count - 1) * without.var(ddof=0))
        return mean, mean - half, mean + half

    @cached_property
    def _rates(self) -> RateTests | str:
        try:
            return self._find_rates()
        except InputError as error:
            return f"The number and the magnitudes were not tested. {error}"

    @property
    def untested(self) -> str:
        """Why `tests` has no rows; otherwise empty."""
        return self._rates if isinstance(self._rates, str) else ""

    def tests(self, level: float = 0.95) -> pd.DataFrame:
        """The training events' law against the "number" of later events and, given that, their "magnitude".

        Parameters
        ----------
        level : float, default 0.95
            The coverage of the range of counts, and one less the tests' size.

        Returns
        -------
        DataFrame
            A row a test. `observed` and `expected` (from `lower` to `upper`) count the events that reach
            `min_magnitude`, which for the magnitude test is where they differ most. Then `p_value` and
            `rejected`. It is empty if the events give no law, and `untested` says why.
        """
        level = check_fraction("level", level)
        if isinstance(self._rates, str):
            return pd.DataFrame(columns=list(COLUMNS)).rename_axis("test")
        return self._rates.to_frame(level)

    @cached_property
    def _curves(self) -> pd.DataFrame:
        return pd.DataFrame(
            {name: _concentration(raster, self._found[name].to_numpy()) for name, raster in self.maps.items()}
        )

    def concentration(self) -> pd.DataFrame:
        """The share of the test events in each map's highest-rated share of the area.

        Returns
        -------
        DataFrame
            A column a map. The index is the share of the area.
        """
        return self._curves.copy()

    def plot(self, ax: Axes | None = None) -> Axes:
        """The concentration curves. A better map rises sooner.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        from matplotlib.ticker import PercentFormatter

        ax, gains = axes_or_new(ax), self._gains.mean()
        for name in self.maps:
            label, width = f"{name.capitalize()}: {gains[name]:.2f}", 2.2 if name == RISK_MAP else 1.2
            ax.plot(
                self._curves.index, self._curves[name], label=label, color=_COLOURS[name], linewidth=width
            )
        ax.set(xlim=(0, 1), ylim=(0, 1.01), xlabel="Share of the area, highest rates first")
        ax.set_ylabel(f"Share of the {self.n_test:,} events from {self.split:%Y-%m-%d} on")
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.legend(title="Gain, nats an event", frameon=False, loc="lower right")
        return ax

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield f"Back-test: {self.n_train:,} events before {self.split:%Y-%m-%d}, {self.n_test:,} from then on"
        yield "Gain over a uniform map in nats an event, and the risk map's lead, with 95% intervals"
        yield self.to_frame().drop(columns=["posterior_lead", "lead_lower", "lead_upper"])
        yield (
            f"Chosen on the training events: bandwidth {self.bandwidth:.3g} "
            f"[{plane_of(self.fit.window).unit}], neighbour {self.neighbours}"
        )
        if not isinstance(self._rates, str):
            yield f"Later events against the training events' law, in {self._rates.years:.3g} years"
            yield self.tests()
        yield from (f"Note: {note}" for note in filter(None, [*self.notes, self.untested]))

    def __repr__(self) -> str:
        def number(value: float) -> str:
            return f"{value:.0f}" if value == round(value) or abs(value) >= 100 else f"{value:.3f}"

        return "\n".join(
            part if isinstance(part, str) else part.to_string(float_format=number, index_names=False)
            for part in self._shown()
        )


def _concentration(raster: Raster, values: np.ndarray) -> pd.Series:
    """The share of the events, which have `values`, in the best-rated area. Ties are crossed evenly."""
    area = window_cells(raster.window, grid_of(raster)).area
    rates, area = raster.values[area > 0], area[area > 0]
    order = np.argsort(-rates)
    covered = np.r_[0, area[order].cumsum()] / area.sum()
    first, last = (covered[np.searchsorted(-rates[order], -values * (1 + e))] for e in (1e-9, -1e-9))
    first, width = np.minimum(first, 1 - 1e-9), np.maximum(last - first, 1e-12)
    shares = pd.Index(np.linspace(0, 1, 501), name="area")
    return pd.Series([np.clip((share - first) / width, 0, 1).mean() for share in shares], index=shares)
