"""One pattern's part in a fit: what the compiled program needs of it, and what its answer means."""

from typing import Any

import numpy as np

from pointproc._core.fitting.clustering import CONTRAST_POWER, DATA_NODES, Optimum
from pointproc._core.fitting.program import Observed, Solution
from pointproc._core.fitting.radial import RADII
from pointproc._core.fitting.smoothness import Smoothness
from pointproc._core.fitting.trend import constant_trend
from pointproc._explore.curves import default_max_radius
from pointproc._explore.second_order import SecondOrder
from pointproc._models.fitting.estimate import AT_LIMIT, CONVERGED, NO_CLUSTERING, NOT_CONVERGED, Estimate
from pointproc._models.fitting.levels import TOKEN_COUNT, empty_levels_message
from pointproc._models.fitting.limits import NO_CLUSTERING_FOUND, PairEvidence, judge_optimum
from pointproc._models.fitting.pair_counts import PAIR_BINS, Pairs
from pointproc._models.fitting.settings import Settings
from pointproc._models.trend import QuadratureGrid, Trend
from pointproc._spatial.formula import FormulaValues
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, check_pattern

MIN_EVENTS_FOR_CLUSTERING = 10
_UNUSED = np.zeros(1)
_NO_MAXIMUM = (
    "The trend did not converge: its likelihood seems to have no maximum, as when no event lies "
    "where a covariate takes one of its values. Remove or merge that term."
)


def least_events(columns: int, settings: Settings) -> int:
    return columns + 1 if settings.family is None else max(columns + 3, MIN_EVENTS_FOR_CLUSTERING)


def check_enough_events(events: Any, columns: int, settings: Settings) -> None:
    purpose = "this Poisson fit" if settings.family is None else "a fit with clustering"
    check_pattern(events, least_events(columns, settings), purpose)


def default_distance(events: PointPattern, settings: Settings) -> float:
    share = 1.0 if settings.method in ("contrast", "pairwise") else 0.5
    return share * default_max_radius(events.window, len(events))


class FitProblem:
    """`settings` name one method, not "auto"."""

    def __init__(self, events: PointPattern, trend: Trend, values: FormulaValues, settings: Settings) -> None:
        check_enough_events(events, len(trend.columns), settings)
        trend.check_defined(values, events.xy)
        self.events, self.trend, self.values, self.settings = events, trend, values, settings
        self._empty = trend.empty_levels(values)
        self.totals = trend.whitened_totals(values.matrix)
        for level in self._empty:
            self.totals += TOKEN_COUNT * level.mean
        self.smoothness = Smoothness(trend.roughness_forms)
        self.max_distance = settings.max_distance or default_distance(events, settings)
        self.pairs = Pairs(_UNUSED)
        # What the last solution leaves for the next: the trend per unit area, and the cluster parameters.
        self._start: np.ndarray | None = None
        self._hint = np.full(0 if settings.family is None else len(settings.family.is_length), np.nan)
        self._last: tuple[np.ndarray, np.ndarray, np.ndarray] | None = None

    def estimate_k(self, coef: np.ndarray) -> None:
        radii = np.linspace(0, self.max_distance, PAIR_BINS + 1)
        intensity = np.exp(self.values.matrix @ coef + self.values.offset)
        k, error = SecondOrder(self.events, "K", radii, "isotropic")(self.events.xy, intensity)
        at_nodes = np.interp(DATA_NODES * self.max_distance, radii, k) / self.max_distance**2
        self.pairs = Pairs(at_nodes**CONTRAST_POWER, distance_error=error)

    def observed(self, level: QuadratureGrid) -> Observed:
        grid, events = level.grid, _UNUSED
        if self.settings.family is not None and self.settings.method == "palm":
            events = _spread_on_grid(self.events.xy, grid)
        if self._start is None:
            start = constant_trend(self.totals, level.flat.weight)
        else:
            start = self._start.copy()
            start[0] += level.intercept_shift
        return Observed(
            self.totals,
            self.smoothness.penalty,
            start,
            np.array([grid.dx, grid.dy]) / self.max_distance,
            self.pairs.shares,
            max(2 * self.pairs.number, 1.0),
            self._hint,
            events,
        )

    def improve_smoothness(self) -> bool:
        """Choose the smooth terms' weights from the last solution. Returns whether any moved."""
        return self._last is not None and self.smoothness.improve(*self._last)

    def is_separated(self) -> bool:
        """Whether all events share a column's lowest or highest value, so that no grid can give a maximum."""
        low, high = self.values.matrix.min(axis=0), self.values.matrix.max(axis=0)
        return bool(((high <= self.trend.lowest) | (low >= self.trend.highest))[1:][(low == high)[1:]].any())

    def interpret(self, solution: Solution, level: QuadratureGrid, number: int) -> Estimate:
        unwhiten, information = self.trend.unwhiten, solution.information
        per_area = solution.coef.copy()
        per_area[0] -= level.intercept_shift
        coef = unwhiten @ per_area
        found: dict[str, Any] = {"status": CONVERGED, "message": ""}
        excess = np.zeros_like(information)
        if solution.optimum is not None and solution.rings is not None and solution.excess is not None:
            found |= self._clustering(solution.optimum, solution.rings)
            excess = solution.excess if "values" in found else excess
            self._hint = solution.optimum.parameters + (0.0 if found["status"] == CONVERGED else np.nan)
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
        self._last = (solution.coef, information, excess) if usable else None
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

    def _clustering(self, optimum: Optimum, rings: np.ndarray) -> dict[str, Any]:
        """The fields of the estimate that the second step gives."""
        method, family = self.settings.method, self.settings.family
        assert family is not None
        # The likelihoods are per pair; the contrast has no natural size, so one is chosen.
        size = len(self.events) if method == "contrast" else self.pairs.number
        order = family.order(optimum.parameters)
        values, on_bound = np.exp(optimum.parameters)[order], np.asarray(optimum.on_bound)[order]
        found = {
            "method": method,
            "max_distance": self.max_distance,
            "n_pairs": self.pairs.number,
            "distance_error": self.pairs.distance_error,
            "curvature": size * optimum.curvature[order][:, order],
        }
        gain = size * float(optimum.value + family.restraint(values))
        evidence = PairEvidence(method, gain, self.pairs.number, len(self.events))
        if (on_bound[~np.array(family.is_length)] < 0).all() or not evidence.shows_clustering():
            hidden = evidence.hides_clustering(float(rings.sum()))
            return found | {"status": NO_CLUSTERING, "message": NO_CLUSTERING_FOUND, "is_flat": hidden}
        found |= judge_optimum(family, values, on_bound, bool(optimum.converged), self.pairs.least_scale)
        # A field that has vanished takes the other's scale, so that its own decides no grid.
        lengths = np.flatnonzero(family.is_length)
        vanished = on_bound[~np.array(family.is_length)] < 0
        values[lengths[vanished]] = values[lengths[~vanished][0]]
        found |= {"gain": gain, "values": family.rescaled(tuple(values), self.max_distance)}
        if method == "composite":
            expected = float(rings @ np.exp(family.log_pcf(RADII, values, np)))
            found["is_flat"] = found.get("is_flat") or evidence.is_flat(expected)
        return found


def _spread_on_grid(xy: np.ndarray, grid: Grid) -> np.ndarray:
    """Each event shared linearly between the four nearest cell centres."""
    position = (grid.in_cells(xy) - 0.5).clip(0, (grid.nx - 1.000001, grid.ny - 1.000001))
    corner = position.astype(int)
    spread = np.zeros(grid.nx * grid.ny)
    for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
        weight = (1 - np.abs(position - corner - step)).prod(axis=1)
        spread += np.bincount((corner + step) @ (1, grid.nx), weight, len(spread))
    return spread.reshape(grid.shape)
