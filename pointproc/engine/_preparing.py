"""The one step on the host: from events and covariates to arrays."""

import math
from dataclasses import replace

import numpy as np

from pointproc._base.devices import on_device
from pointproc._base.errors import ConvergenceWarning, DataWarning, warn
from pointproc._core.fitting.program import Quadrature
from pointproc._models.components import FieldComponent
from pointproc._models.fit import fitted_process
from pointproc._models.fitting.estimate import NOT_CONVERGED
from pointproc._models.fitting.levels import empty_levels_message
from pointproc._models.fitting.pair_counts import TIE_SLACK, PairCounts
from pointproc._models.fitting.problem import FitProblem, least_events
from pointproc._models.fitting.settings import Settings
from pointproc._models.fitting.single import fit_built_trend
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.segments import whole_outline
from pointproc._spatial.window import plane_of
from pointproc.engine._data import Data, Tables, affordable_division

_LEAST_PIXELS = 256**2


def prepare(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    max_distance: float | None = None,
    resolution: int | None = None,
) -> Data:
    """Turn a pattern and its covariates into the arrays that the engine computes with.

    It lays the covariates on an integration grid, and counts the pairs of events by distance. The grid, and
    the penalty on any smooth term, are those that `fit_lgcp` settles on for these events.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    formula : str, optional
        The trend, such as "fault + smooth(trench)"; `x` and `y` are the coordinates. By default, a constant.
    covariates : dict, optional
        The distances, rasters, factors and functions that the formula names.
    max_distance : float, optional
        The farthest pairs counted, in the window's unit. By default, as for the composite likelihood.
    resolution : int, optional
        About how many cells a side the grid has. Raise it for a trend with finer detail than the formula's.

    Returns
    -------
    Data
        A pytree of NumPy arrays in double precision. JAX narrows them unless 64 bits are enabled.

    Raises
    ------
    InputError
        If the formula cannot be evaluated, or there are fewer events than it needs.

    See Also
    --------
    stack : Join several for `jax.vmap`.

    Examples
    --------
    >>> from pointproc import engine
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [6.0, 1.0], "x").simulate(1, seed=1)
    >>> engine.prepare(events, "x").columns
    ('Intercept', 'x')
    """
    settings = Settings.checked("lgcp", None, "auto", max_distance, resolution)
    with on_device(None):
        trend = Trend(check_pattern(events, 2, "the engine").window, formula, covariates)
        counts = PairCounts()
        if len(events) < least_events(len(trend.columns), settings):
            settings = replace(settings, family=None)
        pilot = fitted_process(fit_built_trend(events, trend, settings, (), counts))
        problem = FitProblem(events, trend, trend.at_simulated(events.xy), settings)
        pairs, error = counts.within(events, problem.max_distance)
        level, finest = trend.level(pilot.level), pilot.components[:1]
    for note in trend.notes + [f"Pairs were counted on a grid: distances are off by up to {error:.3g}."] * (
        error > 0
    ):
        warn(note, DataWarning)
    if empty := trend.empty_levels(problem.values):
        warn(empty_levels_message(empty), ConvergenceWarning)
    elif pilot.estimate.status == NOT_CONVERGED and not pilot.estimate.is_flat:
        warn(pilot.message, ConvergenceWarning)
    count = len(trend.columns)
    to_terms = np.zeros_like(trend.unwhiten)
    to_terms[:, :count] = np.linalg.inv(trend.unwhiten[:, :count]).T
    tables = Tables(
        grid=level.quadrature,
        offset_shift=level.offset_shift,
        corner=np.array(level.grid.bounds[:2], dtype=float),
        outline=whole_outline(plane_of(events.window).edges),
        to_coef=trend.unwhiten,
        to_terms=to_terms,
        terms=problem.values.matrix,
        offsets=problem.values.offset,
        neighbours=_neighbours(events.xy, problem.max_distance, float(pairs.number)),
        totals=problem.totals,
        has_empty_level=np.array(bool(empty)),
        pairs=pairs,
        forms=trend.roughness_forms,
        penalties=np.array(pilot.estimate.penalties, dtype=float),
    )
    mask, division = np.ones(len(events), bool), _division(level.quadrature, finest)
    return Data(np.array(events.xy), mask, float(events.window.area), tuple(trend.columns), tables, division)


def _neighbours(xy: np.ndarray, distance: float, pairs: float) -> np.ndarray:
    """They add up to twice the `pairs`, even if those were counted on a grid."""
    from scipy.spatial import KDTree

    found = KDTree(xy).query_ball_point(xy, distance * TIE_SLACK, return_length=True, workers=-1) - 1
    return found * (2 * pairs / max(found.sum(), 1))


def _division(grid: Quadrature, parts: list[FieldComponent]) -> int:
    """Pixels that resolve the events' own clustering, and a good deal more if that is broad."""
    wanted = max(
        [math.sqrt(_LEAST_PIXELS / grid.share.size), *(grid.spacing.max() / part.pixel for part in parts)]
    )
    return affordable_division(2 ** math.ceil(math.log2(max(wanted, 1))), grid)
