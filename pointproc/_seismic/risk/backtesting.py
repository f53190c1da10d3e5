"""Making maps from the events before a date, and scoring them on the events after it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, check_fraction, warn
from pointproc._base.plotting import axes_or_new
from pointproc._explore.kernel import intensity_label
from pointproc._models.fit import Fit
from pointproc._models.fitting.single import fit_lgcp
from pointproc._models.posterior.result import WindowMap, trend_map
from pointproc._seismic.catalog.events import microseconds, require_values
from pointproc._seismic.catalog.selection import utc_instant, utc_times
from pointproc._seismic.recurrence.binning import NOISE, check_magnitude
from pointproc._seismic.risk.baselines import Smoother
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.grid import window_cells
from pointproc._spatial.pattern import PointPattern, check_pattern, count_coincident
from pointproc._spatial.raster import Raster, grid_of, on_grid
from pointproc._spatial.window import plane_of

_LEAST_TRAINING, _LEAST_TEST = 20, 5
_PERIODS = 16
_KERNEL_RESOLUTION = 256
_COLOURS = {"uniform": "0.6", "trend": "C2", "fixed kernel": "C1", "adaptive kernel": "C0", "posterior": "C3"}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Backtest:
    """`maps` by name, made from the `n_train` events before `split` and scored on `n_test` from it on.

    `fit` is the model of the training events. `bandwidth` and `neighbours` are what the kernel maps chose.
    """

    split: pd.Timestamp
    fit: Fit
    maps: dict[str, Raster]
    bandwidth: float
    neighbours: int
    notes: list[str]
    _gains: pd.DataFrame
    _period: np.ndarray
    _curves: pd.DataFrame

    @property
    def n_train(self) -> int:
        return len(self.fit.events)

    @property
    def n_test(self) -> int:
        return len(self._gains)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """For each map, its `gain` over the uniform one in nats an event, from `lower` to `upper`.

        `posterior_lead`, from `lead_lower` to `lead_upper`, is the posterior map's gain over that map. The
        intervals take stretches of time as independent, not events, which come in sequences.
        """
        level = check_fraction("level", level)
        lead = self._gains.rsub(self._gains["posterior"], axis=0)
        columns = ("gain", "lower", "upper", "posterior_lead", "lead_lower", "lead_upper")
        found = (*self._mean_and_limits(self._gains, level), *self._mean_and_limits(lead, level))
        return pd.DataFrame(dict(zip(columns, found, strict=True))).rename_axis("map")

    def _mean_and_limits(self, scores: pd.DataFrame, level: float) -> tuple[pd.Series, ...]:
        from scipy.special import stdtrit

        # The jackknife over periods stays honest when one sequence holds many of the events.
        periods = scores.groupby(self._period)
        without = (scores.sum() - periods.sum()).div(len(scores) - periods.size(), axis=0)
        count, mean = len(without), scores.mean()
        half = stdtrit(count - 1, 0.5 + level / 2) * np.sqrt((count - 1) * without.var(ddof=0))
        return mean, mean - half, mean + half

    def concentration(self) -> pd.DataFrame:
        """The share of the test events in each map's highest-rated share of the area, which is the index."""
        return self._curves.copy()

    def plot(self, ax: Any = None) -> Any:
        """The concentration curves. A better map rises sooner."""
        from matplotlib.ticker import PercentFormatter

        ax, gains = axes_or_new(ax), self._gains.mean()
        for name, curve in self.concentration().items():
            style = {"color": _COLOURS[name], "linewidth": 2.2 if name == "posterior" else 1.2}
            ax.plot(curve.index, curve, label=f"{name.capitalize()}: {gains[name]:.2f}", **style)
        ax.set(xlim=(0, 1), ylim=(0, 1.01), xlabel="Share of the area, highest rates first")
        ax.set_ylabel(f"Share of the {self.n_test:,} events from {self.split:%Y-%m-%d} on")
        ax.xaxis.set_major_formatter(PercentFormatter(1))
        ax.yaxis.set_major_formatter(PercentFormatter(1))
        ax.legend(title="Gain, nats an event", frameon=False, loc="lower right")
        return ax

    def __repr__(self) -> str:
        lines = [
            f"Back-test: {self.n_train:,} events before {self.split:%Y-%m-%d}, {self.n_test:,} from then on",
            "Gain over a uniform map in nats an event, with 95% intervals",
            self.to_frame().to_string(float_format="{:.3f}".format, index_names=False),
            f"Chosen on the training events: bandwidth {self.bandwidth:.3g} "
            f"[{plane_of(self.fit.window).unit}], "
            f"neighbour {self.neighbours}",
        ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def backtest(
    events: PointPattern,
    split: Any,
    formula: str | None = None,
    covariates: Mapping[str, Any] | None = None,
    *,
    min_magnitude: float | None = None,
    resolution: int = 512,
    **fit_options: Any,
) -> Backtest:
    """Fit an LGCP to the events before `split` (a year or a date), and score five maps on the rest.

    The maps are "uniform", "trend", "fixed kernel", "adaptive kernel" and "posterior". `min_magnitude` scores
    only the later events that reach it. Other options go to `fit_lgcp`.
    """
    split = utc_instant("split", split)
    earlier, later = _divide(check_pattern(events, 1, "a back-test"), split, min_magnitude)
    window, notes = events.window, []
    if events.n_duplicated > count_coincident(events):
        notes.append("Events dropped as duplicates are not scored. Use duplicates='keep' to score them all.")
        warn(notes[-1], DataWarning)
    train = PointPattern(events.xy[earlier], window, marks=events.marks.iloc[earlier])
    train.simulated = events.simulated
    fit = fit_lgcp(train, formula, covariates, **fit_options)
    posterior = fit.posterior_intensity(resolution)
    cells = map_cells(window, min(resolution, _KERNEL_RESOLUTION))
    smoother = Smoother(cells)
    (fixed, bandwidth), (adaptive, neighbours) = (
        smoother.best_fixed(train.xy),
        smoother.best_adaptive(train.xy),
    )

    def as_map(density: Any) -> Raster:
        values = np.where(cells.inside, density * len(train), np.nan)
        return on_grid(WindowMap, values, cells.grid, window, intensity_label(window), log_colours=True)

    maps = {
        "uniform": as_map(1 / window.area),
        "trend": trend_map(posterior),
        "fixed kernel": as_map(fixed),
        "adaptive kernel": as_map(adaptive),
        "posterior": posterior,
    }
    found = {name: raster(events.xy[later]) for name, raster in maps.items()}
    gains = np.log(np.maximum(pd.DataFrame(found) * (window.area / len(train)), 1e-300)).round(12) + 0.0
    return Backtest(
        split=split,
        fit=fit,
        maps=maps,
        bandwidth=bandwidth,
        neighbours=int(neighbours),
        notes=[*notes, *([fit.message] if fit.message else []), *posterior.notes],
        _gains=gains,
        _period=_periods(microseconds(events.marks)[later]),
        _curves=pd.DataFrame({name: _concentration(maps[name], found[name]) for name in maps}),
    )


def _divide(events: PointPattern, split: pd.Timestamp, min_magnitude: Any) -> tuple[np.ndarray, np.ndarray]:
    """The rows to train on and to score, each in time order."""
    if events.marks is None or "time" not in events.marks:
        raise InputError("A back-test needs the events' times. Build them with PointPattern.from_catalog.")
    require_values(events.marks, "time")
    times, order = utc_times(events.marks), np.argsort(microseconds(events.marks), kind="stable")
    before = (times < split).to_numpy()[order]
    earlier, later = order[before], order[~before]
    if min_magnitude is not None:
        require_values(events.marks, "magnitude")
        lowest = check_magnitude("min_magnitude", min_magnitude) - NOISE
        later = later[events.marks["magnitude"].to_numpy(float)[later] >= lowest]
    if len(earlier) < _LEAST_TRAINING or times.iloc[later].nunique() < _LEAST_TEST:
        raise InputError(
            f"Splitting at {split:%Y-%m-%d} leaves {len(earlier):,} events to train on and {len(later):,} "
            f"to score; a back-test needs {_LEAST_TRAINING}, and {_LEAST_TEST} at different times. Choose a "
            f"date between {times.min():%Y-%m-%d} and {times.max():%Y-%m-%d}."
        )
    return earlier, later


def _periods(time: np.ndarray) -> np.ndarray:
    return np.minimum((time - time.min()) / np.ptp(time) * _PERIODS, _PERIODS - 1).astype(int)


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
