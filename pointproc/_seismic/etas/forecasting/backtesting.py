"""Forecasting after every later mainshock of a catalogue, and comparing with what then happened."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._base.aliases import Instant, Progress, SeedLike
from pointproc._base.display import Summarised, with_notes
from pointproc._base.errors import InputError, check_flag, check_integer
from pointproc._base.plotting import DARK, OUTSIDE, axes_or_new
from pointproc._base.progress import as_reporter
from pointproc._base.tasks import resolve_seed
from pointproc._seismic.etas.fit import EtasFit, fitted_etas
from pointproc._seismic.etas.forecasting.adaptive import AdaptiveSimulator
from pointproc._seismic.etas.forecasting.baseline import LEAST_EARLIER, Aftermath, baseline_counts, prior_from
from pointproc._seismic.etas.forecasting.learning import Learner
from pointproc._seismic.etas.forecasting.sequences import is_mainshock, zone_km
from pointproc._seismic.etas.history import recorded_until
from pointproc._seismic.etas.model import known_to
from pointproc._seismic.etas.record import EventHistory, Sources, as_time, period_in_days, period_text
from pointproc._seismic.etas.simulation import MAX_SIMULATIONS, Simulator
from pointproc._seismic.recurrence.binning import NOISE, check_magnitude
from pointproc._spatial.pattern import PointPattern

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Each forecast's first and last lag, in days.
_PERIODS = {"day": (1 / 24, 25 / 24), "week": (1.0, 8.0), "month": (7.0, 37.0)}
_TAIL = 0.025
_USUAL_MAINSHOCKS, _LEAST_MARK = 20, 1.5


class AftershockBacktest(Summarised):
    """What `backtest_aftershocks` returns.

    Attributes
    ----------
    magnitude : float
        The least magnitude of a mainshock.
    seed : int
        The seed that gives this result again.
    notes : list of str
        The caveats.
    """

    def __init__(self, table: pd.DataFrame, magnitude: float, seed: int, notes: list[str]) -> None:
        self._table, self.magnitude, self.seed, self.notes = table, magnitude, seed, notes

    @property
    def above(self) -> float:
        """The share of counts above the 95% range. It should be near 2.5%; more understates the danger."""
        return float((self._table["rank"] > 1 - _TAIL).mean())

    @property
    def below(self) -> float:
        """The share of counts below the 95% range."""
        return float((self._table["rank"] < _TAIL).mean())

    @property
    def score(self) -> float:
        """The mean ranked probability score of log(1 + count). It is an error, so lower is better."""
        return float(self._table["score"].mean())

    @property
    def baseline_score(self) -> float:
        """The same for Reasenberg and Jones's model, with a prior from the earlier mainshocks."""
        return float(self._table["baseline_score"].mean())

    def to_frame(self) -> pd.DataFrame:
        """One row a forecast.

        Returns
        -------
        DataFrame
            The mainshock's `time` and `magnitude`, the `period`, the `observed` count, the forecast's
            `lower`, `median` and `upper`, and the count's `rank` (from 0 to 1, with ties broken at random)
            and `score`. `baseline_rank` and `baseline_score` are the baseline's.
        """
        return self._table.copy()

    def summary(self) -> str:
        """The coverage and the scores, in sentences."""
        lines = (
            f"{len(self._table):,} forecasts after {self._table['time'].nunique():,} mainshocks of M ≥ "
            f"{self.magnitude:g}: {self.above:.1%} of the counts were above the 95% range, and "
            f"{self.below:.1%} below it.",
            f"Their error is {self.score:.3f}, and that of a Reasenberg-Jones model "
            f"{self.baseline_score:.3f}.",
        )
        return with_notes(lines, self.notes)

    def _shown(self) -> Iterable[str | pd.DataFrame]:
        return self.summary(), self._table

    def plot(self, ax: Axes | None = None) -> Axes:
        """Each count against its forecast, with the 95% range.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        The axes.
        """
        ax, table = axes_or_new(ax), self._table
        is_within = table["observed"].between(table["lower"], table["upper"])
        for part, colour, label in (
            (table[is_within], DARK, "within"),
            (table[~is_within], OUTSIDE, "outside"),
        ):
            ax.vlines(part["observed"], part["lower"], part["upper"], colour, alpha=0.35)
            label = f"Count {label} the 95% range ({len(part)})"
            ax.plot(part["observed"], part["median"], "o", color=colour, markersize=4, label=label)
        ends = [0, 1.3 * table[["observed", "upper"]].to_numpy().max() + 1]
        ax.plot(ends, ends, color="0.5", linewidth=0.8, zorder=0)
        for scale in (ax.set_xscale, ax.set_yscale):
            scale("symlog", linthresh=1, linscale=0.4)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_formatter("{x:,.0f}")
        ax.set(xlabel="Events that happened", ylabel="Forecast: median and 95% range")
        ax.set(xlim=(-0.3, ends[1]), ylim=(-0.3, ends[1]))
        ax.legend(loc="lower right", fontsize="small")
        return ax


def backtest_aftershocks(
    fit: EtasFit,
    events: PointPattern | None = None,
    magnitude: float | None = None,
    start: Instant | None = None,
    end: Instant | None = None,
    *,
    sources: Sources = None,
    adaptive: bool = True,
    nsim: int = 1000,
    seed: SeedLike | None = None,
    progress: Progress = None,
) -> AftershockBacktest:
    """Forecast after each later mainshock, from the events before alone, and score what then happened.

    A mainshock has no event as large within 20 km plus 1.5 rupture lengths in the 30 days before it. The
    events at or above `fit.mc` in that circle are forecast three times: for a day from an hour after it, for
    a week from a day after, and for 30 days from a week after. A simple Reasenberg-Jones model forecasts them
    too.

    Parameters
    ----------
    fit
        An ETAS fit that ends before the mainshocks, so that it has not seen them.
    events
        The events before and after the fit's end, in its window; by default the fit's own.
    magnitude
        The least mainshock. By default it takes about the 20 largest that are 1.5 units above `fit.mc`.
    start, end
        The period of the mainshocks; by default from the end of the fitted one. A forecast is left out if its
        period passes the end of the record, or meets one of the fit's `gaps`.
    sources
        A catalogue whose events outside the window also trigger.
    adaptive
        As in `forecast`; True by default.
    nsim
        The simulations of each forecast; 1,000 by default.
    seed
        The same seed gives the same result. By default it is fresh.
    progress
        True for a bar, or a function of (done, total).

    Returns
    -------
    The scores, with `.above`, `.below`, `.score`, `.baseline_score`, `.to_frame()` and `.plot()`.

    References
    ----------
    Page, van der Elst, Hardebeck, Felzer and Michael (2016). Three ingredients for improved global aftershock
    forecasts. Bulletin of the Seismological Society of America 106, 2290-2301.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> events = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat((118.5, -4, 124.5, 2)))
    >>> fit = pp.fit_etas(events, mc=5.3, start=1980, end=2009)
    >>> list(pp.backtest_aftershocks(fit, start=2018, end=2019, nsim=50, seed=1).to_frame()["period"])
    ['day', 'week', 'month']
    """
    if not isinstance(fit, EtasFit):
        raise InputError(f"backtest_aftershocks needs a fit from fit_etas, not {type(fit).__name__}.")
    fitted, known, seed = fitted_etas(fit), known_to(fit, events, sources), resolve_seed(seed)
    nsim, report = check_integer("nsim", nsim, 20, MAX_SIMULATIONS), as_reporter(progress)
    adaptive, process, history = check_flag("adaptive", adaptive), fitted.process, known.history
    period, sizes = (
        period_in_days(start, end, fitted.end, np.inf),
        process.magnitudes.values(history.events.mark),
    )
    if magnitude is None:
        largest = np.sort(sizes[_mainshocks(history, sizes, fit.mc + _LEAST_MARK, period)])[
            -_USUAL_MAINSHOCKS:
        ]
        magnitude = largest[0] if len(largest) else fit.mc + _LEAST_MARK
    least, last = check_magnitude("magnitude", magnitude), max(recorded_until(known.days), fitted.end)
    trials = [
        (row, name, first, stop)
        for row in _mainshocks(history, sizes, least, period)
        for name, lags in _PERIODS.items()
        for first, stop in [history.events.time[row] + np.array(lags)]
        if stop <= last and not any(low < stop and high > first for low, high in process.coverage.gaps)
    ]
    if not trials:
        raise InputError(
            f"No mainshock of M ≥ {least:g} has its aftershocks on record from "
            f"{as_time(period[0]):%Y-%m-%d} on. Fit with an earlier end, give later events, or lower "
            "magnitude."
        )

    def aftermath(row: int) -> Aftermath:
        near = (np.hypot(*(history.events.xy - history.events.xy[row]).T) <= zone_km(sizes[row])) & (
            history.row >= 0
        )
        time = history.events.time[row]
        return Aftermath(sizes[row], history.events.time[near] - time, time - fitted.start)

    earlier = [aftermath(row) for row in _mainshocks(history, sizes, least, (fitted.start, period[0]))]
    prior, learner, rows = prior_from(earlier, fit.mc), Learner(process, history), []
    notes = [f"With fewer than {LEAST_EARLIER} earlier mainshocks, the baseline has a generic prior."] * (
        len(earlier) < LEAST_EARLIER
    )
    if period[0] < fitted.end:
        notes.append(
            f"The fit saw the events of {period_text(period[0], fitted.end)}, so those forecasts are "
            "flattered."
        )
    for done, (row, name, *span) in enumerate(trials):
        magnitudes, sequence = (
            process.magnitudes.allowing_for(history.before(span[0]).events.mark),
            aftermath(row),
        )
        simulator = (
            AdaptiveSimulator(learner, magnitudes, (span[0], span[1]), None, fitted.uncertainty.covariance)
            if adaptive
            else Simulator(process, magnitudes, history, (span[0], span[1]))
        )
        catalogs, said = simulator.draw_all(nsim, seed + done, None)
        centre, radius = history.events.xy[row], zone_km(sizes[row])
        counts = np.array(
            [np.count_nonzero(np.hypot(*(one.events.xy - centre).T) <= radius) for one in catalogs]
        )
        rng, observed = np.random.default_rng([seed, done]), sequence.between(*_PERIODS[name])
        spread = np.quantile(counts, [_TAIL, 0.5, 1 - _TAIL], method="inverted_cdf")
        simple = baseline_counts(rng, prior, sequence, _PERIODS[name], nsim)
        judged = *_judged(rng, counts, observed), *_judged(rng, simple, observed)
        rows.append((as_time(history.events.time[row]), sizes[row], name, observed, *spread, *judged))
        notes += said
        if report:
            report(done + 1, len(trials))
    columns = "time magnitude period observed lower median upper rank score baseline_rank baseline_score"
    return AftershockBacktest(
        pd.DataFrame(rows, columns=columns.split()), least, seed, list(dict.fromkeys(notes))
    )


def _mainshocks(
    history: EventHistory, sizes: np.ndarray, least: float, period: tuple[float, float]
) -> list[int]:
    rows = np.flatnonzero((sizes >= least - NOISE) & history.observed_in(np.array(period)))
    return [row for row in rows.tolist() if is_mainshock(history.events, row, float(zone_km(sizes[row])))]


def _judged(rng: np.random.Generator, counts: np.ndarray, observed: int) -> tuple[float, float]:
    """The count's rank, and E|X - y| - E|X - X′| / 2 on the scale of log(1 + count)."""
    logs, size = np.sort(np.log1p(counts)), len(counts)
    score = np.abs(logs - np.log1p(observed)).mean() - (2 * np.arange(size) + 1 - size) @ logs / size**2
    return float((counts < observed).mean() + rng.random() * (counts == observed).mean()), float(score)
