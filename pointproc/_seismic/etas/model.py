"""An ETAS model with given parameters: what can be done with it, fitted or not."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._base.aliases import Device, Instant, Progress, SeedLike
from pointproc._base.devices import on_device
from pointproc._base.display import Shown
from pointproc._base.errors import DataWarning, InputError, check_flag, check_positive, warn
from pointproc._base.tasks import resolve_seed
from pointproc._checks.envelopes.given import has_own_simulate
from pointproc._models.trend import Trend
from pointproc._seismic.etas.background import Background, trend_level
from pointproc._seismic.etas.forecasting.adaptive import AdaptiveSimulator
from pointproc._seismic.etas.forecasting.learning import Learner
from pointproc._seismic.etas.forecasting.result import EtasForecast
from pointproc._seismic.etas.history import Known, beyond_the_record
from pointproc._seismic.etas.magnitudes import Magnitudes
from pointproc._seismic.etas.parameters import NAMES, as_kernel, check_parameters, check_slopes, named_values
from pointproc._seismic.etas.periods import Coverage
from pointproc._seismic.etas.process import TYPICAL_PLACES, EtasProcess
from pointproc._seismic.etas.record import (
    EventHistory,
    GivenEvents,
    Sources,
    area_unit,
    as_pattern,
    km_a_unit,
    period_in_days,
    read_outside,
    read_pattern,
)
from pointproc._seismic.etas.scoring import Course, EtasResiduals, EtasScore
from pointproc._seismic.etas.simulation import Simulator
from pointproc._seismic.recurrence.binning import check_magnitude, choose_bins
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window, check_window

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LONGEST_DAYS = 3_652_500


class EtasModel(Shown):
    """An ETAS model to simulate from, or to score against. `fit_etas` describes the model.

    Parameters
    ----------
    window
        Where the events lie. A window without `unit_km` is taken to be in km.
    parameters
        The nine values named as in `EtasFit.parameters`. `log10_mu` is the background's mean over the window.
    formula, covariates
        The background's trend, as in `fit_poisson`; constant by default.
    coef
        The coefficient of each of the formula's columns, by name. An intercept is ignored.
    mc
        The least magnitude.
    b
        The Gutenberg-Richter slope; 1 by default.
    bin_width
        The step of the magnitudes, 0 for none; 0.1 by default.
    max_magnitude
        The largest magnitude; by default `mc` + 4.

    Examples
    --------
    >>> parameters = dict(log10_mu=-5, log10_k0=-2.6, a=1.6, log10_c=-2.5, omega=0, log10_tau=3,
    ...                   log10_d=-0.3, gamma=1, rho=0.6)
    >>> model = pp.EtasModel(pp.Window((0, 0, 200, 200), unit_km=1), parameters, mc=3)
    >>> round(model.branching_within(365), 1)
    0.4
    """

    _covariance: np.ndarray | None = None

    def __init__(
        self,
        window: Window,
        parameters: Mapping[str, float] | pd.Series,
        formula: str | None = None,
        covariates: Covariates = None,
        *,
        coef: Mapping[str, float] | pd.Series | None = None,
        mc: float,
        b: float = 1.0,
        bin_width: float = 0.1,
        max_magnitude: float | None = None,
    ) -> None:
        named, trend = check_parameters(parameters), Trend(check_window(window), formula, covariates)
        mc, slopes = check_magnitude("mc", mc), check_slopes(coef, trend.columns)
        bins = choose_bins(np.array([mc]), None, bin_width)
        magnitudes = Magnitudes(bins, mc, check_positive("b", b), mc + 4).up_to(max_magnitude)
        centred = np.r_[-(trend.lowest + trend.highest) / 2 @ slopes, slopes[1:]]
        background = Background(trend, centred, trend_level(trend, centred)).with_mean_rate(
            10 ** named["log10_mu"]
        )
        places = background.draw(np.random.default_rng(0), TYPICAL_PLACES / background.daily_count)
        self._process = EtasProcess(as_kernel(named), background, magnitudes, "window", Coverage(), places)
        self._held = Known(EventHistory.empty(), GivenEvents.none(), np.empty(0))
        self._period: tuple[float | None, float | None] = None, None

    @property
    def window(self) -> Window:
        """Where the events lie."""
        return self._process.window

    @property
    def parameters(self) -> pd.Series:
        """In days and km. `log10_mu` is that of the background's mean over the window."""
        values = np.r_[np.log10(self._process.background.mean_rate), named_values(self._process.kernel)]
        return pd.Series(values, index=list(NAMES), name="estimate")

    @property
    def formula(self) -> str:
        """The background's trend."""
        return self._process.background.trend.parsed.text

    @property
    def coef(self) -> pd.Series:
        """The coefficients of the trend's natural log, in events per km² and day."""
        background = self._process.background
        return pd.Series(background.coef, index=background.trend.columns, name="coef", copy=True)

    @property
    def mc(self) -> float:
        """The least magnitude."""
        return self._process.magnitudes.mc

    @property
    def bin_width(self) -> float:
        """The step of the magnitudes, or 0."""
        return self._process.magnitudes.bins.width

    @property
    def b(self) -> float:
        """The Gutenberg-Richter slope."""
        return self._process.magnitudes.b

    @property
    def max_magnitude(self) -> float:
        """The largest magnitude that is simulated. A fit's is up to a unit above the largest on record."""
        return self._process.magnitudes.maximum

    def branching_within(self, days: float) -> float:
        """The branching ratio over a period. At 1 or more the model is explosive.

        Parameters
        ----------
        days
            How long after an event its aftershocks are counted.

        Returns
        -------
        The mean number of direct aftershocks of an event: those in the window, unless `edges` was "plane".
        """
        return self._process.branching(check_positive("days", days))

    def background_map(self) -> Raster:
        """The background, in events a day per unit of the window's area."""
        background = self._process.background
        rates = np.where(background.cells.inside, background.cell_rates * km_a_unit(self.window) ** 2, np.nan)
        name = f"Background events of M ≥ {self.mc:g} a day per {area_unit(self.window)}"
        return on_grid(
            Raster, rates, background.grid, self.window, name, interpolation="nearest", log_colours=True
        )

    def _known(self, events: PointPattern | None, sources: Sources, as_given: bool = False) -> Known:
        """The given events, after those that the model holds from before them all."""
        given, outside = (
            None if events is None else read_pattern(events, self.window),
            read_outside(sources, self.window),
        )
        return self._held.continued(
            given, outside, self.window, self._process.magnitudes, check_flag("as_given", as_given)
        )

    def _course(self, known: Known, period: tuple[float, float]) -> Course:
        course = Course(self._process, known.history, *period)
        # A fit has said what it must of its own period.
        beyond = beyond_the_record(
            known.days,
            period[0] if period[0] != self._period[0] else np.inf,
            period[1] if period[1] != self._period[1] else -np.inf,
        )
        for note in (*self._holes(known, period[0]), *beyond):
            warn(note, DataWarning)
        return course

    def _holes(self, known: Known, until: float) -> list[str]:
        return [] if self._period[1] is None else known.holes(self._period[1], until)

    def score(
        self,
        events: PointPattern,
        start: Instant | None = None,
        end: Instant | None = None,
        *,
        sources: Sources = None,
        as_given: bool = False,
        device: Device = None,
        progress: Progress = None,
    ) -> EtasScore:
        """Score each event of a period given all earlier ones, exactly, as the EarthquakeNPP benchmark does.

        Parameters
        ----------
        events
            A pattern in the same window. A fit adds its own events from before the first.
        start, end
            The period; by default from the end of the fitted one to the last event. A fit with `gaps` or
            `incompleteness` leaves such times out here too.
        sources
            A catalogue whose events outside the window also trigger.
        as_given
            Leave rounded times and places as they are. By default they are spread out, as in a fit.
        device
            Where to compute, such as "cpu" or "gpu"; by default JAX's choice.
        progress
            True for a bar, or a function of (done, total).

        Returns
        -------
        The scores, with `.temporal` and `.spatial`.
        """
        known = self._known(check_pattern(events, 0, "a score"), sources, as_given)
        first, last = self._period[1], known.end
        if start is None and first is not None and (last is None or last <= first):
            raise InputError(
                "No event comes after the fitted period. Fit with an earlier end, or give start to score "
                "events that were fitted."
            )
        period = period_in_days(start, end, first, last)
        with on_device(device):
            return self._course(known, period).score(progress)

    def residuals(
        self,
        events: PointPattern | None = None,
        start: Instant | None = None,
        end: Instant | None = None,
        *,
        sources: Sources = None,
        as_given: bool = False,
    ) -> EtasResiduals:
        """Test the events' times on the model's own clock, the integral of its rate.

        Parameters
        ----------
        events
            A pattern in the same window; by default a fit's own.
        start, end
            The period. By default it is the fitted one or, given `events`, from its start to the last event.
        sources
            A catalogue whose events outside the window also trigger.
        as_given
            Leave rounded times and places as they are. By default they are spread out, as in a fit.

        Returns
        -------
        The transformed times, with `.p_value`, `.message` and `.plot()`.
        """
        known = self._known(events, sources, as_given)
        last = self._period[1] if events is None else known.end
        period = period_in_days(start, end, self._period[0], last)
        with on_device(None):
            return self._course(known, period).residuals()

    def _caveats(self, history: EventHistory, maximum: float) -> list[str]:
        return []

    def simulate(
        self,
        nsim: int = 1,
        seed: SeedLike | None = None,
        *,
        start: Instant | None = None,
        end: Instant | None = None,
        max_magnitude: float | None = None,
        max_events: int | None = None,
        progress: Progress = None,
    ) -> list[PointPattern]:
        """Simulate complete catalogues. A fit's own events before `start` trigger too.

        Parameters
        ----------
        nsim
            How many; 1 by default.
        seed
            With one seed, a longer run begins with the catalogues of a shorter one. By default it is fresh.
        start, end
            The period; by default a fit's own.
        max_magnitude
            The largest magnitude; by default the model's.
        max_events
            Stop a catalogue at so many events, with a warning. Without it an explosive model is refused.
        progress
            True for a bar, or a function of (done, total).

        Returns
        -------
        Patterns with the marks `time` and `magnitude`.
        """
        magnitudes, period = (
            self._process.magnitudes.up_to(max_magnitude),
            period_in_days(start, end, *self._period),
        )
        simulator = Simulator(self._process, magnitudes, self._held.history, period, max_events)
        catalogs, _ = simulator.draw_all(nsim, resolve_seed(seed), progress)
        return [as_pattern(catalog.events, self.window, magnitudes) for catalog in catalogs]

    def forecast(
        self,
        days: float,
        start: Instant | None = None,
        events: PointPattern | None = None,
        *,
        sources: Sources = None,
        as_given: bool = False,
        nsim: int = 1000,
        seed: SeedLike | None = None,
        max_magnitude: float | None = None,
        max_events: int | None = None,
        adaptive: bool | None = None,
        progress: Progress = None,
    ) -> EtasForecast:
        """Forecast a period from the events before it.

        A fit's forecast learns from the sequences in hand. Each large event has a productivity of its own,
        which starts from the spread among sequences and follows its aftershocks so far, and later ones fall
        where those did. The parameters are drawn from their uncertainty.

        Parameters
        ----------
        days
            The length of the period.
        start
            When it begins; by default just after the last of `events`, or else where the fitted period ends.
        events
            The events so far; by default a fit's own. Those from `start` on are not used.
        sources
            A catalogue whose events outside the window also trigger.
        as_given
            Leave rounded times and places as they are. By default they are spread out, as in a fit.
        nsim
            The number of simulated catalogues, up to a million; 1,000 by default.
        seed
            The same seed gives the same forecast. By default it is fresh.
        max_magnitude
            The largest magnitude. By default it is the model's, and a fit raises it for a larger event so
            far.
        max_events
            Stop a catalogue at so many events, with a warning. Without it an explosive model is refused.
        adaptive
            False takes the parameters as known, and gives all events of one size the same productivity. After
            a large earthquake that understates the danger. By default it is True for a fit, and else False.
        progress
            True for a bar, or a function of (done, total).

        Returns
        -------
        The forecast, with `.probability(m)`, `.counts()`, `.map()` and `.test(events)`.
        """
        if has_own_simulate(self):
            name = type(self).__name__
            raise InputError(
                "A forecast continues the events so far with the built-in simulator, so it cannot use "
                f"{name}'s own simulate. Count the events in your simulations, or rename that method."
            )
        if check_positive("days", days) > _LONGEST_DAYS:
            raise InputError(f"days must be at most {_LONGEST_DAYS:,}, which is 10,000 years.")
        known, is_fit = self._known(events, sources, as_given), self._covariance is not None
        first = period_in_days(start, None, self._period[1] if events is None else known.end, np.inf)[0]
        history, period, seed = (
            known.before(first),
            period_in_days(None, None, first, first + days),
            resolve_seed(seed),
        )
        magnitudes = self._process.magnitudes
        magnitudes = (
            magnitudes.allowing_for(history.events.mark[history.row >= 0]) if is_fit else magnitudes
        ).up_to(max_magnitude)
        if is_fit if adaptive is None else check_flag("adaptive", adaptive):
            learner = Learner(self._process, history)
            simulator: Simulator = AdaptiveSimulator(
                learner, magnitudes, period, max_events, self._covariance
            )
        else:
            simulator = Simulator(self._process, magnitudes, history, period, max_events)
        unseen = self._holes(known, first) or known.unseen_before(first, self._period[1])
        for note in unseen:
            warn(note, DataWarning)
        catalogs, notes = simulator.draw_all(nsim, seed, progress)
        return EtasForecast(
            simulator, catalogs, seed, [*notes, *unseen, *self._caveats(history, magnitudes.maximum)]
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """The map of the background.

        Parameters
        ----------
        ax
            The axes to draw on; by default those of a new figure.

        Returns
        -------
        The axes.
        """
        return self.background_map().plot(ax)

    def __repr__(self) -> str:
        values = ", ".join(f"{name} {value:.4g}" for name, value in self.parameters.items())
        return f"EtasModel(M ≥ {self.mc:g}: {values})"


def known_to(model: EtasModel, events: PointPattern | None, sources: Sources) -> Known:
    return model._known(events, sources)
