"""The course of a multitype fit: each type's trend, the fields, the errors and the status."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pointproc._base.errors import InputError, check_integer, check_positive
from pointproc._core.families import Exponential
from pointproc._core.fitting.trend import MAX_ROUGHNESS
from pointproc._core.kinds import MAX_VARIANCE, FamilyKind
from pointproc._explore.curves import default_max_radius, within_the_window
from pointproc._models.fitting.course import estimate_all
from pointproc._models.fitting.estimate import (
    AT_LIMIT,
    CONVERGED,
    FAILED,
    NO_CLUSTERING,
    NOT_CONVERGED,
    Estimate,
)
from pointproc._models.fitting.limits import NO_CLUSTERING_FOUND
from pointproc._models.fitting.problem import least_events
from pointproc._models.fitting.settings import Settings
from pointproc._models.multitype.fields.likelihood import LEAST_SCALE, MOST_SCALE
from pointproc._models.multitype.fields.selection import LEAST_GAIN, climb, jackknife_correlations
from pointproc._models.multitype.fields.structure import Fields
from pointproc._models.trend import Trend
from pointproc._spatial.pattern import PointPattern, check_pattern, is_replicate, without_marks
from pointproc._spatial.types import TypeName, Types, types_of

MAX_FITTED_TYPES = 12
# A field with less variance changes g by under 5%, so its scale is of no account.
FAINT = 0.05
_LEAST_PAIRS = 10
_CLUSTERED = Settings(FamilyKind.of(Exponential()), "auto")


@dataclass(frozen=True)
class Options:
    """None leaves each to the data."""

    shared: int | None = None
    max_distance: float | None = None

    @classmethod
    def checked(cls, shared: int | None, max_distance: float | None) -> "Options":
        return cls(
            None if shared is None else check_integer("shared", shared, 0, MAX_FITTED_TYPES),
            None if max_distance is None else check_positive("max_distance", max_distance),
        )


@dataclass(frozen=True)
class MultitypeEstimate:
    """`coef` is (type, column). `penalties` and the effective `freedom` are (type, smooth term).

    `correlations` (fit, type, type) are of the richest model tried: on all the events, then without each
    block. `selection` has a row (held-out gain, its error) for each shared field tried. The types that are
    `unclear` show no clustering of their own.
    """

    status: str
    message: str
    coef: np.ndarray
    covariance: np.ndarray
    fields: Fields
    penalties: np.ndarray
    freedom: np.ndarray
    correlations: np.ndarray
    selection: np.ndarray
    unclear: tuple[int, ...] = ()
    max_distance: float = math.nan
    distance_error: float = 0.0
    level: int = 1
    notes: tuple[str, ...] = ()

    @classmethod
    def failed(cls, message: str, types: int, trend: Trend) -> "MultitypeEstimate":
        coef = np.full((types, len(trend.columns)), np.nan)
        return cls(
            FAILED,
            message,
            coef,
            np.full((coef.size, coef.size), np.nan),
            Fields.none(types),
            np.ones((types, len(trend.smooth_terms))),
            np.ones((types, len(trend.smooth_terms))),
            np.zeros((0, types, types)),
            np.zeros((0, 2)),
        )

    @property
    def has_fields(self) -> bool:
        """Whether the fit came as far as the second step."""
        return bool(len(self.correlations))


def types_to_fit(events: PointPattern, mark: str | None, options: Options) -> Types:
    types = types_of(check_pattern(events, 1, "a multitype fit").marks, mark, MAX_FITTED_TYPES)
    if len(types.names) < 2:
        raise InputError(
            f"Every event has the type {types.names[0]!r} of {types.mark!r}. For one type, use fit_lgcp."
        )
    if (options.shared or 0) > len(types.names):
        raise InputError(f"shared may be at most the number of types, {len(types.names)}.")
    return types


def least_of_a_type(trend: Trend) -> int:
    return least_events(len(trend.columns), _CLUSTERED)


def attempt(events: PointPattern, types: Types, trend: Trend, options: Options) -> MultitypeEstimate:
    """As `estimate`, but a pattern that cannot be fitted gets a failed one, with the reason."""
    try:
        return estimate(events, types, trend, options)
    except InputError as error:
        return MultitypeEstimate.failed(str(error), len(types.names), trend)


def estimate(events: PointPattern, types: Types, trend: Trend, options: Options) -> MultitypeEstimate:
    from pointproc._models.multitype.tallies import TrendGrid

    types.require(least_of_a_type(trend), "a multitype fit")
    trend.check_defined((trend.at_simulated if is_replicate(events) else trend.at)(events.xy), events.xy)
    count, distance = len(types.names), _pair_distance(events, len(types.names), options)
    parts = [without_marks(events)[types.codes == code] for code in range(count)]
    trends = _fit_trends(parts, types.names, trend)
    doubts = [
        (found.status, f"For the type {name!r}: {found.message}")
        for name, found in zip(types.names, trends, strict=True)
        if found.status != CONVERGED
    ]
    result = replace(
        MultitypeEstimate.failed("", count, trend),
        coef=np.array([found.coef for found in trends]),
        level=max(found.level for found in trends),
    )
    if not all(found.trend_converged for found in trends):
        return replace(result, status=NOT_CONVERGED, message=" ".join(text for _, text in doubts))
    grid = TrendGrid(trend, trends, [part.xy for part in parts])
    tallies, distance_error = grid.tallies(distance)
    if options.max_distance and max(tallies.observed.sum(), tallies.expected.sum()) < _LEAST_PAIRS:
        raise InputError(
            f"Hardly any pairs of events lie within {distance:.3g} of each other. Raise max_distance."
        )
    ladder, chosen = climb(tallies, count, options.shared)
    best, unclear = ladder[chosen], np.flatnonzero(ladder[chosen].gains < LEAST_GAIN)
    fields = best.fields
    if len(unclear) == count and not chosen:
        fields = Fields.none(count)
        doubts.append((NO_CLUSTERING, NO_CLUSTERING_FOUND))
    elif not best.converged:
        doubts.append((NOT_CONVERGED, "The fields did not converge. Try another max_distance or shared."))
    doubts += [(AT_LIMIT, text) for text in _limits(fields, types.names)]
    statuses = [status for status, _ in doubts]
    return replace(
        result,
        status=next((s for s in (NOT_CONVERGED, AT_LIMIT, NO_CLUSTERING) if s in statuses), CONVERGED),
        message=" ".join(text for _, text in doubts),
        covariance=grid.coef_covariance(fields.rescaled(distance)),
        fields=fields.rescaled(distance),
        penalties=np.array([found.penalties for found in trends]),
        freedom=np.array([found.freedom for found in trends]),
        correlations=jackknife_correlations(tallies, ladder[-1].fields),
        selection=np.reshape([ladder[q].gain_over(ladder[q - 1]) for q in range(1, len(ladder))], (-1, 2)),
        unclear=tuple(unclear.tolist()),
        max_distance=distance,
        distance_error=distance_error,
        notes=tuple(grid.notes),
    )


def _pair_distance(events: PointPattern, types: int, options: Options) -> float:
    window = events.window
    if options.max_distance is None:
        return within_the_window(window, default_max_radius(window, len(events) / types) / 2)
    west, south, east, north = window.bounds
    if options.max_distance > (most := math.hypot(east - west, north - south)):
        raise InputError(f"max_distance is in the window's unit, and the window is only {most:.3g} across.")
    return options.max_distance


def _fit_trends(parts: list[PointPattern], names: Sequence[TypeName], trend: Trend) -> list[Estimate]:
    """How far a smooth term may bend depends on the clustering. Other terms do not."""
    jobs = [(part, trend) for part in parts]
    trends = estimate_all(jobs, _CLUSTERED if trend.smooth_terms else Settings(None))
    if trend.smooth_terms:
        # Those fits' own fields are set aside, and any doubts about them too.
        trends = [
            replace(each, status=CONVERGED) if _has_sound_trend(each, part, trend) else each
            for each, part in zip(trends, parts, strict=True)
        ]
    for name, found in zip(names, trends, strict=True):
        if found.status == FAILED:
            raise InputError(f"For the type {name!r}: {found.message}")
    return trends


def _has_sound_trend(found: Estimate, part: PointPattern, trend: Trend) -> bool:
    resolved = found.trend_converged and found.roughness <= MAX_ROUGHNESS
    return resolved and not trend.empty_levels(trend.at_simulated(part.xy))


def _limits(fields: Fields, names: Sequence[TypeName]) -> list[str]:
    """A sentence for each field that ran to a bound. Lengths are in units of the pair distance."""
    labels = [f"Shared field {number + 1}" for number in range(len(fields.shared_scales))]
    labels += [f"The own field of {name!r}" for name in names]
    sentences = []
    for label, variance, scale in zip(labels, (fields.weights**2).max(axis=0), fields.scales, strict=True):
        if variance > FAINT and scale <= LEAST_SCALE * (1 + 1e-9):
            cure = "Its clusters are tighter than the rings: lower max_distance, or use duplicates='drop'."
        elif variance > FAINT and (scale >= MOST_SCALE * (1 - 1e-9) or variance >= MAX_VARIANCE):
            cure = "It stands in for a trend: add terms to the formula, or raise max_distance."
        else:
            continue
        sentences.append(f"{label} ran to the boundary of the search and is not an estimate. {cure}")
    return sentences
