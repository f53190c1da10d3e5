"""Making maps from the events before a date, and scoring them on the events after it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
import pandas as pd

from pointproc._base.aliases import Instant
from pointproc._base.errors import DataWarning, InputError, check_choice, check_flag, check_positive, warn
from pointproc._base.times import check_duration, utc_instant
from pointproc._base.warning_filters import filtered
from pointproc._core.families import FAMILIES
from pointproc._explore.kernel import intensity_label
from pointproc._models.fit import Fit, check_fit, fitted_process
from pointproc._models.fitting.single import fit_cluster, fit_lgcp, fit_poisson
from pointproc._models.posterior.inference import posterior_from
from pointproc._models.posterior.result import WindowMap, trend_map
from pointproc._models.posterior.start import start_of
from pointproc._seismic.catalog.events import MICROSECONDS_A_YEAR, microseconds, require_values
from pointproc._seismic.catalog.selection import utc_times
from pointproc._seismic.recurrence.adaptive.law import MagnitudeLaw
from pointproc._seismic.recurrence.binning import NOISE, check_magnitude
from pointproc._seismic.recurrence.law import GutenbergRichter
from pointproc._seismic.risk.baselines import Smoother
from pointproc._seismic.risk.blending import Blend, blended
from pointproc._seismic.risk.depths import mark_values, shallow_events
from pointproc._seismic.risk.historical import historical_events
from pointproc._seismic.risk.rate_tests import RateTests, dispersion_of, watched_years
from pointproc._seismic.risk.scores import RISK_MAP, Backtest
from pointproc._seismic.risk.window_law import window_law
from pointproc._spatial.covariates import Covariates, map_cells
from pointproc._spatial.pattern import PointPattern, check_pattern, count_coincident
from pointproc._spatial.raster import Raster, on_grid

_LEAST_TRAINING, _LEAST_TEST = 20, 5
_PERIODS = 16
_KERNEL_RESOLUTION = 256
_TRAINING_SHARE = 0.75


@dataclass(frozen=True, kw_only=True)
class _Recipe:
    """How the map and its law are made and scored. The names are those of `risk_map` and `backtest`."""

    min_magnitude: float | None = None
    within: float | None = None
    duration: float | None = None
    skip_gaps: bool = False
    law: GutenbergRichter | str | None = None
    mc: float | str | None = None
    max_magnitude: float | None = None
    clustering: bool | None = None
    historical: pd.DataFrame | PointPattern | None = None
    blend: bool = True
    resolution: int = 512
    covariance: str = "multiscale"
    bursts: str = "discount"


def backtest(
    events: PointPattern,
    split: Instant | None = None,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    min_magnitude: float | None = None,
    within: float | None = None,
    duration: float | None = None,
    skip_gaps: bool = False,
    law: GutenbergRichter | Literal["adaptive", "gutenberg-richter"] | None = None,
    mc: float | str | None = None,
    clustering: bool | None = None,
    historical: pd.DataFrame | PointPattern | None = None,
    family: Literal["lgcp", "poisson", "thomas", "cauchy", "matern-cluster"] = "lgcp",
    fitter: Callable[[PointPattern], Fit] | None = None,
    require_law: bool = True,
    max_magnitude: float | None = None,
    max_depth: float | None = None,
    blend: bool = True,
    resolution: int = 512,
    map_covariance: Literal["multiscale", "fitted"] = "multiscale",
    bursts: Literal["discount", "keep"] = "discount",
    **fit_options: object,
) -> Backtest:
    """Fit a model to the events before a date, and score six maps and the law of magnitudes on the rest.

    The maps are "uniform", "trend", "fixed kernel", "adaptive kernel", "posterior" and "risk map", the blend
    that `risk_map` uses.

    Parameters
    ----------
    events : PointPattern
        With times, and for the number and magnitude tests with magnitudes.
    split : year, date or datetime, optional
        The first instant that is scored. By default, the `backtest_split` of the events' times.
    formula : str, optional
        The trend, as in `fit_lgcp`. By default, a constant.
    covariates : dict, optional
        What the formula names.
    min_magnitude : float, optional
        Score only the later events that reach it. By default, all.
    within : float, optional
        Score only so many years from the split. By default, up to the last event.
    duration : float, optional
        The years that the training events cover. By default, from the first of them to the split.
    skip_gaps : bool, default False
        Leave long gaps in the catalogue out of both periods.
    law : GutenbergRichter or {"adaptive", "gutenberg-richter"}, optional
        The law to test, or which to fit to the training events. By default, their `magnitude_law`.
    mc : float or str, optional
        Its magnitude of completeness, or how to find that.
    clustering : bool, optional
        False takes the number of events as Poisson. By default it varies as the training counts do.
    historical : DataFrame or PointPattern, optional
        Large events from before the catalogue, as in `risk_map`.
    family : {"lgcp", "poisson", "thomas", "cauchy", "matern-cluster"}, default "lgcp"
        The model.
    fitter : function, optional
        From the training events to their Fit, in place of `formula`, `covariates`, `family` and options.
    require_law : bool, default True
        Whether a `law` or `mc` that allows no test is an error. Otherwise the result's `untested` says why.
    max_magnitude, max_depth, blend, bursts : optional
        As in `risk_map`.
    resolution : int, default 512
        Pixels along the window's longer side.
    map_covariance : {"multiscale", "fitted"}, default "multiscale"
        The `covariance` of `risk_map`. Here that name is the fit's.
    **fit_options
        For `fit_lgcp`, or for `fit_poisson` or `fit_cluster` if the family is theirs.

    Returns
    -------
    Backtest
        The scores, the tests and the maps.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> catalog = pp.select_events(catalog, start=1975)
    >>> events = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat((118.5, -4, 124.5, 2)))
    >>> test = pp.backtest(events, 2010, family="poisson", resolution=64)
    >>> test.n_train, test.to_frame().index[-1]
    (314, 'risk map')
    """
    check_choice(
        "family",
        family,
        ["lgcp", "poisson", *(name for name, each in FAMILIES.items() if not each.covariance)],
    )
    if fitter is None:
        fitters: dict[str, Callable[..., Fit]] = {"lgcp": fit_lgcp, "poisson": fit_poisson}
        chosen = fitters.get(family, partial(fit_cluster, family=family))
        fitter = partial(chosen, formula=formula, covariates=covariates, **fit_options)
    elif not callable(fitter):
        raise InputError("fitter must be a function from events to a Fit, such as pp.fit_poisson.")
    elif formula is not None or covariates is not None or family != "lgcp" or fit_options:
        raise InputError("A fitter chooses the whole model. Give the formula and the options inside it.")
    require_law = check_flag("require_law", require_law)
    if max_depth is not None:
        events = shallow_events(check_pattern(events, 1, "a back-test"), max_depth)[0]
    recipe = _Recipe(
        min_magnitude=min_magnitude,
        within=within,
        duration=duration,
        skip_gaps=skip_gaps,
        law=law,
        mc=mc,
        clustering=clustering,
        historical=historical,
        max_magnitude=max_magnitude,
        blend=check_flag("blend", blend),
        resolution=resolution,
        covariance=map_covariance,
        bursts=bursts,
    )
    test = _run(events, split, fitter, recipe)
    # A law that was asked for must not fail quietly.
    if require_law and (law is not None or mc is not None) and test.untested:
        raise InputError(test.untested)
    return test


def _run(
    events: PointPattern, split: Instant | None, fitter: Callable[[PointPattern], Fit], recipe: _Recipe
) -> Backtest:
    times = _times(check_pattern(events, 1, "a back-test"))
    split = backtest_split(times) if split is None else utc_instant("split", split)
    check_duration(recipe.duration, skip_gaps=recipe.skip_gaps)
    check_flag("clustering", recipe.clustering)
    notes: list[str] = []
    end = _end(times, split, recipe.within, notes)
    earlier, later = _divide(events, times, split, end, recipe.min_magnitude)
    if events.n_duplicated > count_coincident(events):
        notes.append("Events dropped as duplicates are not scored. Use duplicates='keep' to score them all.")
        warn(notes[-1], DataWarning)
    train = events[earlier]
    historical = historical_events(recipe.historical, train, None, notes)
    # No map depends on the standard errors.
    with filtered("ignore", DataWarning, message="The window is too small for reliable"):
        fit = check_fit(fitter(train))
    start, options = start_of(fitted_process(fit)), {"covariance": recipe.covariance, "bursts": recipe.bursts}
    posterior = posterior_from(start, train, recipe.resolution, **options)
    blend = blended(posterior, historical) if recipe.blend else Blend.of_one(posterior)
    cells = map_cells(train.window, min(recipe.resolution, _KERNEL_RESOLUTION))
    smoother = Smoother(cells)
    fixed, bandwidth = smoother.best_fixed(train.xy)
    adaptive, neighbours = smoother.best_adaptive(train.xy)

    def as_map(density: np.ndarray | float) -> Raster:
        values, label = np.where(cells.inside, density * len(train), np.nan), intensity_label(train.window)
        return on_grid(WindowMap, values, cells.grid, train.window, label, log_colours=True)

    maps = {
        "uniform": as_map(1 / train.window.area),
        "trend": trend_map(posterior),
        "fixed kernel": as_map(fixed),
        "adaptive kernel": as_map(adaptive),
        "posterior": posterior,
        RISK_MAP: blend.intensity,
    }
    return Backtest(
        split=split,
        fit=fit,
        maps=maps,
        weights=blend.weights,
        bandwidth=bandwidth,
        neighbours=int(neighbours),
        notes=[*notes, *([fit.message] if fit.message else []), *blend.notes],
        _found=pd.DataFrame({name: raster(events.xy[later]) for name, raster in maps.items()}),
        _period=_periods(_microseconds(times.iloc[later])),
        _find_rates=partial(_rate_tests, events, earlier, later, split, end, recipe),
    )


def _times(events: PointPattern) -> pd.Series:
    if events.marks is None or "time" not in events.marks:
        raise InputError("A back-test needs the events' times. Build them with PointPattern.from_catalog.")
    require_values(events.marks, "time")
    return utc_times(events.marks)


def _microseconds(times: pd.Series | list[pd.Timestamp]) -> np.ndarray:
    return microseconds(pd.DataFrame({"time": times}))


def backtest_split(times: pd.Series) -> pd.Timestamp:
    """Where `backtest` splits by default: for work, such as declustering, that must not see later events.

    That is three quarters of the way through, but after half the events and before the last tenth of them.
    It is moved back to the start of its year, month or day where that changes little.

    Parameters
    ----------
    times : Series
        The events' times, as in a catalogue's `time`.

    Returns
    -------
    Timestamp
        The first instant to score.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> pp.backtest_split(catalog["time"]).year
    1999
    """
    if np.ndim(times) != 1 or not len(times):
        raise InputError("times must be the times of some events, such as catalog['time'].")
    require_values(pd.DataFrame({"time": times}), "time")
    ticks = np.sort(_microseconds(times))
    first, last = ticks[len(ticks) // 2], ticks[int(0.9 * len(ticks))]
    chosen = np.datetime64(int(np.clip(ticks[0] + _TRAINING_SHARE * np.ptp(ticks), first, last)), "us")
    for unit in ("Y", "M", "D", "us"):
        rounded = chosen.astype(f"datetime64[{unit}]").astype("datetime64[us]")
        if np.searchsorted(ticks, rounded.astype(int)) >= 0.9 * np.searchsorted(ticks, chosen.astype(int)):
            break
    return pd.Timestamp(rounded, tz="UTC")


def _end(times: pd.Series, split: pd.Timestamp, within: float | None, notes: list[str]) -> pd.Timestamp:
    """The last instant that is scored."""
    left = float(np.diff(_microseconds([split, times.max()]))[0]) / MICROSECONDS_A_YEAR
    if within is not None and check_positive("within", within) < left:
        return split + np.timedelta64(round(within * MICROSECONDS_A_YEAR), "us")
    if within is not None and 0 < left < 0.9 * within:
        notes.append(f"The catalogue ends {left:.3g} years after the split, so only those are scored.")
        warn(notes[-1], DataWarning)
    return pd.Timestamp(times.max())


def _divide(
    events: PointPattern,
    times: pd.Series,
    split: pd.Timestamp,
    end: pd.Timestamp,
    min_magnitude: float | None,
) -> tuple[np.ndarray, np.ndarray]:
    """The rows to train on and to score, each in time order."""
    order = np.argsort(_microseconds(times), kind="stable")
    before = (times < split).to_numpy()[order]
    earlier, later = order[before], order[~before & (times <= end).to_numpy()[order]]
    if min_magnitude is not None:
        assert events.marks is not None
        require_values(events.marks, "magnitude")
        lowest = check_magnitude("min_magnitude", min_magnitude) - NOISE
        later = later[mark_values(events, "magnitude")[later] >= lowest]
    if len(earlier) < _LEAST_TRAINING or times.iloc[later].nunique() < _LEAST_TEST:
        raise InputError(
            f"Splitting at {split:%Y-%m-%d} leaves {len(earlier):,} events to train on and {len(later):,} "
            f"to score; a back-test needs {_LEAST_TRAINING}, and {_LEAST_TEST} at different times. Choose a "
            f"date between {times.min():%Y-%m-%d} and {times.max():%Y-%m-%d}."
        )
    return earlier, later


def _periods(time: np.ndarray) -> np.ndarray:
    return np.minimum((time - time.min()) / np.ptp(time) * _PERIODS, _PERIODS - 1).astype(int)


def _rate_tests(
    events: PointPattern,
    earlier: np.ndarray,
    later: np.ndarray,
    split: pd.Timestamp,
    end: pd.Timestamp,
    recipe: _Recipe,
) -> RateTests:
    ticks, magnitudes = _microseconds(_times(events)), mark_values(events, "magnitude")
    if np.isnan(magnitudes).all():
        raise InputError("The events have no magnitudes.")
    clock = partial(watched_years, ticks, skip_gaps=recipe.skip_gaps)
    first, middle, last = clock(np.r_[ticks.min(), _microseconds([split, end])])
    has_years = isinstance(recipe.law, GutenbergRichter) and recipe.law.years is not None
    duration = recipe.duration or (None if has_years else float(middle - first))
    law = window_law(events[earlier], recipe.law, recipe.mc, duration)[0]
    complete = list(law.periods.values()) if isinstance(law, MagnitudeLaw) and law.periods else [law.mc]
    lowest = float(max(complete[-1], np.nanmin(magnitudes), recipe.min_magnitude or -np.inf))
    steady = magnitudes[earlier] >= max(lowest, *complete) - NOISE
    is_poisson = recipe.clustering is not None and not recipe.clustering
    dispersion = 1.0 if is_poisson else dispersion_of(clock(ticks[earlier[steady]]))
    scored = magnitudes[later][magnitudes[later] >= lowest - NOISE]
    return RateTests(law, lowest, recipe.max_magnitude, scored, float(last - middle), dispersion)
