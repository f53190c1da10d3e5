"""One pattern's part in a fit: what the compiled program needs of it, and what its answer means."""

import math
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from pointproc._core.fitting.clustering import DATA_NODES
from pointproc._core.fitting.program import Observed, Solution
from pointproc._explore.curves import default_max_radius
from pointproc._explore.pairs import PairCounter
from pointproc._explore.second_order import SecondOrder
from pointproc._models.fitting.estimate import AT_LIMIT, CONVERGED, NO_CLUSTERING, NOT_CONVERGED, Estimate
from pointproc._models.fitting.settings import Settings
from pointproc._models.trend import QuadratureGrid, Trend
from pointproc._spatial.formula import FormulaValues
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, check_pattern

MIN_EVENTS_FOR_CLUSTERING = 10
PAIR_BINS = 4096
# Akaike's price for two parameters: a smaller gain in log-likelihood is what noise gives.
_LEAST_GAIN = 2.0
_UNUSED = np.zeros(1)


def least_events(columns: int, settings: Settings) -> int:
    return columns + 1 if settings.family is None else max(columns + 3, MIN_EVENTS_FOR_CLUSTERING)


def check_enough_events(events: Any, columns: int, settings: Settings) -> None:
    purpose = "this Poisson fit" if settings.family is None else "a fit with clustering"
    check_pattern(events, least_events(columns, settings), purpose)


class FitProblem:
    def __init__(self, events: PointPattern, trend: Trend, values: FormulaValues, settings: Settings) -> None:
        check_enough_events(events, len(trend.columns), settings)
        trend.check_defined(values, events.xy)
        self.events, self.trend, self.values, self.settings = events, trend, values, settings
        self.totals = trend.whitened(values.matrix).sum(axis=1)
        share = 1.0 if settings.method == "contrast" else 0.5
        self.max_distance = settings.max_distance or share * default_max_radius(trend.window, len(events))
        self.pairs: np.ndarray = _UNUSED
        self.n_pairs, self.distance_error, self._least_scale = 0.0, 0.0, 0.0

    def count_pairs(self, known: dict[Any, Any]) -> None:
        """`known` lets one pattern under many formulas be counted once."""
        key = id(self.events), self.max_distance
        if key not in known:
            # Rounded coordinates put pairs exactly at the limit; rounding error must not decide their side.
            radii = np.linspace(0, self.max_distance * (1 + 1e-7), PAIR_BINS + 1)
            known[key] = PairCounter(self.trend.window, radii, "none")(
                self.events.xy, np.ones(len(self.events))
            )
        found = known[key]
        self.n_pairs, self.distance_error = float(found.sums[-1] / 2), found.distance_error
        counts = np.diff(found.sums, prepend=0.0) / max(found.sums[-1], 1)
        self._least_scale = _part_coincident_pairs(counts)
        node, part = _bins_on_nodes()
        size = len(DATA_NODES)
        self.pairs = np.bincount(node, counts * (1 - part), size) + np.bincount(node + 1, counts * part, size)

    def estimate_k(self, coef: np.ndarray) -> None:
        radii = np.linspace(0, self.max_distance, PAIR_BINS + 1)
        intensity = np.exp(self.values.matrix @ coef + self.values.offset)
        k, self.distance_error = SecondOrder(self.events, "K", radii, "isotropic")(self.events.xy, intensity)
        self.pairs = np.interp(DATA_NODES * self.max_distance, radii, k) / self.max_distance**2

    def observed(self, level: QuadratureGrid) -> Observed:
        grid, events = level.grid, _UNUSED
        if self.settings.family is not None and self.settings.method == "palm":
            events = _spread_on_grid(self.events.xy, grid) / max(2 * self.n_pairs, 1)
        return Observed(self.totals, np.array([grid.dx, grid.dy]) / self.max_distance, self.pairs, events)

    def is_separated(self) -> bool:
        """Whether all events share a column's lowest or highest value, so that no grid can give a maximum."""
        low, high = self.values.matrix.min(axis=0), self.values.matrix.max(axis=0)
        return bool(((high <= self.trend.lowest) | (low >= self.trend.highest))[1:][(low == high)[1:]].any())

    def interpret(self, solution: Solution, level: QuadratureGrid, number: int) -> Estimate:
        unwhiten = self.trend.unwhiten
        coef = unwhiten @ solution.coef
        coef[0] -= level.offset_shift + math.log(level.grid.dx * level.grid.dy)
        estimate = Estimate(
            CONVERGED,
            "",
            coef,
            unwhiten @ solution.poisson_covariance @ unwhiten.T,
            level=number,
            roughness=float(solution.roughness),
            trend_converged=bool(solution.converged),
        )
        if solution.optimum is not None:
            estimate = self._with_clustering(estimate, solution)
        if not estimate.trend_converged:
            message = (
                "The trend did not converge: its likelihood seems to have no maximum, as when no event lies "
                "where a covariate takes one of its values. Remove or merge that term."
            )
            return replace(estimate, status=NOT_CONVERGED, message=message)
        return estimate

    def _with_clustering(self, estimate: Estimate, solution: Any) -> Estimate:
        optimum, method, family = solution.optimum, self.settings.method, self.settings.family
        assert family is not None
        # The likelihoods are per pair; the contrast has no natural size, so one is chosen.
        size = len(self.events) if method == "contrast" else self.n_pairs
        estimate = replace(
            estimate,
            max_distance=self.max_distance,
            n_pairs=self.n_pairs,
            distance_error=self.distance_error,
            gain=size * float(optimum.value),
            curvature=size * optimum.curvature,
        )
        lengths = np.array(family.is_length)
        if (optimum.on_bound[~lengths] < 0).all() or not estimate.gain > _LEAST_GAIN:
            message = (
                "No clustering was found: the optimum is at the boundary (a Poisson model), where the scale "
                "is not identified. The standard errors are the Poisson ones."
            )
            return replace(estimate, status=NO_CLUSTERING, message=message, gain=0.0)
        values = np.exp(optimum.parameters)
        covariance = self.trend.unwhiten @ solution.covariance @ self.trend.unwhiten.T
        estimate = replace(
            estimate, values=family.rescaled(tuple(values), self.max_distance), covariance=covariance
        )
        if optimum.on_bound.any() or values[lengths].min() < self._least_scale:
            cure = (
                "The clustering reaches past the pairs used: raise max_distance, or add terms to the trend."
                if values[lengths].max() > 1
                else "Events that share a location cause this: use duplicates='drop', or lower max_distance."
            )
            message = (
                f"The cluster parameters ran to the boundary of the search and are not estimates. {cure}"
            )
            return replace(estimate, status=AT_LIMIT, message=message)
        if not optimum.converged:
            message = "The cluster parameters did not converge. Try another max_distance or family."
            return replace(estimate, status=NOT_CONVERGED, message=message)
        return estimate


def _part_coincident_pairs(counts: np.ndarray) -> float:
    """Move pairs at distance zero to half the least other distance, their mean before rounding.

    Left at zero, they make the likelihood grow without limit as the scale shrinks. Returns that least
    distance over R: a smaller scale would describe this assumption, not the data.
    """
    others = np.flatnonzero(counts[1:]) + 1
    if counts[0] == 0 or len(others) == 0:
        return 0.0
    # Rounding sends more pairs to the neighbouring sites than to the same one; true repeats stay at zero.
    if counts[0] > counts[1 : 3 * others[0] // 2 + 1].sum():
        return 0.0
    counts[(others[0] + 1) // 2] += counts[0]
    counts[0] = 0.0
    return float(others[0] / PAIR_BINS)


@cache
def _bins_on_nodes() -> tuple[np.ndarray, np.ndarray]:
    """Each bin's middle as a node and the part of the way to the next."""
    middles = np.maximum(np.arange(PAIR_BINS + 1) - 0.5, 0) / PAIR_BINS
    place = np.interp(middles, DATA_NODES, np.arange(len(DATA_NODES)))
    return place.astype(int), place % 1


def _spread_on_grid(xy: np.ndarray, grid: Grid) -> np.ndarray:
    """Each event shared linearly between the four nearest cell centres."""
    position = (grid.in_cells(xy) - 0.5).clip(0, (grid.nx - 1.000001, grid.ny - 1.000001))
    corner = position.astype(int)
    spread = np.zeros(grid.nx * grid.ny)
    for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
        weight = (1 - np.abs(position - corner - step)).prod(axis=1)
        spread += np.bincount((corner + step) @ (1, grid.nx), weight, len(spread))
    return spread.reshape(grid.shape)
