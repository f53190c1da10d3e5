"""One pattern's part in a fit: what the compiled program needs of it, and what its answer means."""

from typing import Any

import numpy as np

from pointproc._core.families import Family
from pointproc._core.fitting.clustering import ClusterSolution, Pairs
from pointproc._core.fitting.program import Observed, Solution
from pointproc._core.fitting.smoothness import Smoothness
from pointproc._models.fitting.estimate import AT_LIMIT, CONVERGED, NO_CLUSTERING, NOT_CONVERGED, Estimate
from pointproc._models.fitting.levels import TOKEN_COUNT, empty_levels_message
from pointproc._models.fitting.limits import NO_CLUSTERING_FOUND, PairEvidence, judge_optimum
from pointproc._models.fitting.pair_counts import pair_distance
from pointproc._models.fitting.settings import Settings
from pointproc._models.trend import QuadratureGrid, Trend
from pointproc._spatial.formula import FormulaValues
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, check_pattern

MIN_EVENTS_FOR_CLUSTERING = 10
_NO_MAXIMUM = (
    "The trend did not converge: its likelihood seems to have no maximum, as when no event lies "
    "where a covariate takes one of its values. Remove or merge that term."
)


def least_events(columns: int, settings: Settings) -> int:
    return columns + 1 if settings.family is None else max(columns + 3, MIN_EVENTS_FOR_CLUSTERING)


def check_enough_events(events: object, columns: int, settings: Settings) -> None:
    purpose = "this Poisson fit" if settings.family is None else "a fit with clustering"
    check_pattern(events, least_events(columns, settings), purpose)


class FitProblem:
    """A pattern reduced to what its fit needs. The loop over grids sees this, and never the pattern.

    The trend needs the design's `totals`. The clustering needs the `pairs`, which the caller supplies,
    since they may be counted already or need a fitted trend. `settings` name one method, not "auto".
    """

    def __init__(self, events: PointPattern, trend: Trend, values: FormulaValues, settings: Settings) -> None:
        check_enough_events(events, len(trend.columns), settings)
        trend.check_defined(values, events.xy)
        self.trend, self.values, self.settings, self._n_events = trend, values, settings, len(events)
        # Only the Palm likelihood needs the places, which it spreads on each grid.
        self._places = events.xy if settings.method == "palm" else None
        self._empty = trend.empty_levels(values)
        self.totals = trend.whitened_totals(values.matrix)
        for level in self._empty:
            self.totals += TOKEN_COUNT * level.mean
        self.smoothness = Smoothness(trend.roughness_forms)
        self.max_distance = pair_distance(events, settings)
        self.pairs: Pairs | None = None
        self.distance_error = 0.0
        # What the last solution leaves for the next: the trend per unit area, and the cluster parameters.
        self._start: np.ndarray | None = None
        self._hint = settings.start
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def observed(self, level: QuadratureGrid, settings: Settings) -> tuple[Observed, Family | None]:
        """What the compiled program needs, and the family to start from. `settings` may leave that out."""
        start = np.full(len(self.totals), np.nan) if self._start is None else self._start.copy()
        start[0] += level.intercept_shift
        found = Observed(self.totals, self.smoothness.penalty, start, None)
        if (kind := settings.family) is None:
            return found, None
        events = None if self._places is None else _spread_on_grid(self._places, level.grid)
        hint = np.array(self._hint or [np.nan] * len(kind.parameter_names))
        return found._replace(pairs=self.pairs, events=events), kind.build(hint)

    def improve_smoothness(self) -> bool:
        """Choose the smooth terms' weights from the last solution. Returns whether any moved."""
        return self._last is not None and self.smoothness.improve(*self._last)

    def is_separated(self) -> bool:
        """Whether all events share a column's lowest or highest value, so that no grid can give a maximum."""
        low, high = self.values.matrix.min(axis=0), self.values.matrix.max(axis=0)
        return bool(((high <= self.trend.lowest) | (low >= self.trend.highest))[1:][(low == high)[1:]].any())

    def interpret(self, solution: Solution, level: QuadratureGrid, number: int) -> Estimate:
        whitened, information, excess = map(
            np.asarray, (solution.coef, solution.information, solution.excess)
        )
        unwhiten, per_area = self.trend.unwhiten, whitened.copy()
        per_area[0] -= level.intercept_shift
        coef = unwhiten @ per_area
        found: dict[str, Any] = {"status": CONVERGED, "message": ""}
        if solution.clustering is not None:
            found |= self._clustering(solution.clustering)
            self._hint = found["values"] if found["status"] == CONVERGED else self.settings.start
        try:
            covariance, dispersions = self.smoothness.covariance(information, excess)
            covariance, found["dispersions"] = unwhiten @ covariance @ unwhiten.T, tuple(dispersions.tolist())
            if self.trend.smooth_terms:
                sizes = [len(self.trend.term_columns[term]) for term in self.trend.smooth_terms]
                found["freedom"] = tuple((sizes - self.smoothness.lost_freedom(information)).tolist())
        except np.linalg.LinAlgError:
            covariance = np.full((len(coef), len(coef)), np.nan)
        if not solution.converged:
            found |= {"status": NOT_CONVERGED, "message": _NO_MAXIMUM, "is_flat": False}
        elif self._empty:
            found["message"] = f"{empty_levels_message(self._empty)} {found['message']}".strip()
            if found["status"] == CONVERGED:
                found |= {"status": AT_LIMIT, "is_reduced": True}
        usable = solution.converged and np.isfinite(excess).all()
        self._last = (whitened, information, excess) if usable else None
        # On a grid too coarse for it, the trend can run far off.
        self._start = per_area if usable and solution.roughness < 1 else None
        return Estimate(
            coef=coef,
            covariance=covariance,
            level=number,
            roughness=float(solution.roughness),
            trend_converged=bool(solution.converged),
            penalties=tuple(self.smoothness.weights.tolist()),
            **found,
        )

    def _clustering(self, solution: ClusterSolution) -> dict[str, Any]:
        """The fields of the estimate that the second step gives."""
        method, kind, pairs = self.settings.method, self.settings.family, self.pairs
        assert kind is not None and pairs is not None
        found = {
            "method": method,
            "max_distance": self.max_distance,
            "n_pairs": pairs.number,
            "distance_error": self.distance_error,
            "curvature": np.array(solution.curvature),
        }
        evidence = PairEvidence(method, float(solution.gain), float(pairs.number), self._n_events)
        by_poisson, by_model = solution.expected.tolist()
        if not solution.clustered:
            hidden = evidence.hides_clustering(by_poisson)
            return found | {"status": NO_CLUSTERING, "message": NO_CLUSTERING_FOUND, "is_flat": hidden}
        found |= {"status": CONVERGED, "gain": evidence.gain} | judge_optimum(
            kind, solution, self.max_distance
        )
        # A field that has vanished takes another's scale, so that its own decides no grid.
        values, vanished = np.array(solution.values), kind.vanished(np.asarray(solution.on_bound))
        if (kind.is_length & ~vanished).any():
            values[kind.is_length & vanished] = values[kind.is_length & ~vanished][0]
        if method == "composite":
            found["is_flat"] = found.get("is_flat") or evidence.is_flat(by_model)
        return found | {"values": tuple(values.tolist())}


def _spread_on_grid(xy: np.ndarray, grid: Grid) -> np.ndarray:
    """Each event shared linearly between the four nearest cell centres."""
    position = (grid.in_cells(xy) - 0.5).clip(0, (grid.nx - 1.000001, grid.ny - 1.000001))
    corner = position.astype(int)
    spread = np.zeros(grid.nx * grid.ny)
    for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
        weight = (1 - np.abs(position - corner - step)).prod(axis=1)
        spread += np.bincount((corner + step) @ (1, grid.nx), weight, len(spread))
    return spread.reshape(grid.shape)
