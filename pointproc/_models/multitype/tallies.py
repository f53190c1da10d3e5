"""The fitted trends on one grid, and the pairs of events that they expect and that there are, by block."""

import math
from collections.abc import Sequence

import numpy as np

from pointproc._core.fitting.smoothness import Smoothness
from pointproc._core.fitting.trend import MAX_ROUGHNESS
from pointproc._explore.pairs import PairCounter
from pointproc._models.fitting.estimate import Estimate
from pointproc._models.multitype.fields.integrals import expected_pairs, score_excess
from pointproc._models.multitype.fields.likelihood import RING_STEPS, STEPS
from pointproc._models.multitype.fields.selection import Tallies
from pointproc._models.multitype.fields.structure import Fields
from pointproc._models.trend import Trend, level_grid
from pointproc._spatial.grid import Grid

_HALVINGS = 4
# Types times columns times cells, whose transforms take 32 bytes each.
_ROOM = 8_000_000
_TOO_COARSE = (
    "The trends change faster than the grid for the fields and the errors can follow, so those are "
    "approximate. Use a smaller window, smoother covariates or fewer terms."
)


class TrendGrid:
    """`design` (column, row, cell) is whitened, and `masses` (type, row, cell) are the expected events."""

    def __init__(self, trend: Trend, estimates: Sequence[Estimate], parts: Sequence[np.ndarray]) -> None:
        self.trend, self.parts, count = trend, parts, len(trend.columns)
        wanted = number = max(map(_coarsest_level, estimates))
        while number > 2 and len(parts) * count * math.prod(level_grid(trend.window, number).shape) > _ROOM:
            number -= 1
        level, self.notes = trend.level(number), [_TOO_COARSE] * (number < wanted)
        self.grid, self.design = level.grid, np.asarray(level.quadrature.design)[:count]
        self._unwhiten, self._flat = trend.unwhiten[:, :count], self.design.reshape(count, -1)
        _, offset, self._share, self._spacing = map(np.asarray, level.quadrature)
        weight = (self._share * np.exp(offset)).ravel()
        masses, self._smoothness, self._curvatures = [], [], []
        for estimate, xy in zip(estimates, parts, strict=True):
            log_rate = np.linalg.solve(self._unwhiten, estimate.coef) @ self._flat
            log_rate[weight == 0] = -np.inf
            mass = weight * np.exp(log_rate - log_rate.max())
            masses.append(mass * (len(xy) / mass.sum()))
            self._smoothness.append(smoothness := Smoothness(trend.roughness_forms[:, :count, :count]))
            smoothness.weights = np.array(estimate.penalties)
            # The ridge is for a level of a factor so small that this grid misses it.
            information = (self._flat * masses[-1]) @ self._flat.T + 1e-10 * np.eye(count)
            self._curvatures.append(information + smoothness.penalty)
        self.masses = np.reshape(masses, (len(parts), *self.grid.shape))

    def coef_covariance(self, fields: Fields) -> np.ndarray:
        """The sandwich for all the types' coefficients, type by type."""
        excess = score_excess(self.design, self.masses, self._share, self._spacing, fields)
        inverses = np.linalg.inv(self._curvatures)
        blocks = inverses[:, None] @ excess @ inverses
        for own, smoothness in enumerate(self._smoothness):
            blocks[own, own] = smoothness.covariance(self._curvatures[own], excess[own, own])[0]
        blocks = self._unwhiten @ blocks @ self._unwhiten.T
        return blocks.transpose(0, 2, 1, 3).reshape(len(blocks) * len(self.design), -1)

    def tallies(self, distance: float) -> tuple[Tallies, float]:
        """With the error in distances, if pairs were counted on a grid."""
        counts = np.array([len(xy) for xy in self.parts])
        blocks = _blocks(self.grid, (self.masses / counts[:, None, None]).sum(axis=0))
        homes = [blocks[self.grid.cell_of(xy)] for xy in self.parts]
        expected = expected_pairs(self.masses, self._share, self._spacing / distance, blocks)
        # Given its count n, a type has n (n - 1) ordered pairs.
        expected *= (1 - np.diag(1 / counts))[..., None]
        observed, error = self._observed(homes, len(expected), distance)
        first, second = np.triu_indices(len(counts))
        times = np.where(first == second, 4.0, 2.0)[:, None]
        observed, expected = (
            (a[:, first, second] + a[:, second, first]) / times for a in (observed, expected)
        )
        shifts = self._shifts(blocks, homes)
        refitted = np.exp(shifts[:, first, second] + shifts[:, second, first])
        return Tallies(observed, expected, refitted, np.minimum(counts[first], counts[second])), error

    def _observed(self, homes: list[np.ndarray], blocks: int, distance: float) -> tuple[np.ndarray, float]:
        # Rounded coordinates put pairs exactly at the limit; rounding error must not decide their side.
        radii = np.linspace(0, distance * (1 + 1e-7), STEPS + 1)
        counter, error = PairCounter(self.trend.window, radii, "none"), 0.0
        observed = np.zeros((blocks, len(homes), len(homes), len(RING_STEPS) - 1))
        for first, (xy, home) in enumerate(zip(self.parts, homes, strict=True)):
            for block in np.unique(home):
                centres = xy[home == block]
                low, high = centres.min(axis=0) - radii[-1], centres.max(axis=0) + radii[-1]
                for second, others in enumerate(self.parts):
                    others = xy[home != block] if first == second else others
                    points = np.vstack([centres, others[((others >= low) & (others <= high)).all(axis=1)]])
                    is_centre = 1.0 * (np.arange(len(points)) < len(centres))
                    found = counter(points, is_centre, 1 - is_centre * (first != second))
                    observed[block, first, second] = np.diff(found.sums[RING_STEPS[1:]], prepend=0.0)
                    error = max(error, found.distance_error)
        return np.maximum(observed, 0.0), error

    def _shifts(self, blocks: np.ndarray, homes: list[np.ndarray]) -> np.ndarray:
        """(block, i, j): how leaving a block out moves type i's log trend, where it meets type j.

        This is one Newton step from the whole fit.
        """
        masses, member = self.masses.reshape(len(homes), -1), np.eye(blocks.max() + 1)
        shifts = np.zeros((len(member), len(homes), len(homes)))
        for own, (xy, home, mass) in enumerate(zip(self.parts, homes, masses, strict=True)):
            at_events = self.trend.whitened(self.trend.at_simulated(xy).matrix)[: len(self._flat)]
            expected = np.array([np.bincount(blocks, column * mass, len(member)) for column in self._flat])
            scores, shares = at_events @ member[home] - expected, expected[0] / len(xy)
            scores -= scores.sum(axis=1, keepdims=True) * shares
            steps = -np.linalg.solve(self._curvatures[own], scores) / np.maximum(1 - shares, 0.5)
            meeting = masses * mass
            shifts[:, own] = steps.T @ (self._flat @ meeting.T) / np.maximum(meeting.sum(axis=1), 1e-300)
        return shifts.clip(-2, 2)


def _coarsest_level(estimate: Estimate) -> int:
    """The coarsest grid that still follows the trend: each level halves its steps from cell to cell."""
    spare = math.floor(math.log2(MAX_ROUGHNESS / max(estimate.roughness, 1e-3)))
    return max(estimate.level - max(spare, 0), 1)


def _blocks(grid: Grid, mass: np.ndarray) -> np.ndarray:
    """(cell,): compact blocks of equal mass, from halving each across its longer spread."""
    centres, weights, blocks = grid.centres(), mass.ravel() + 1e-300, np.zeros(mass.size, int)
    for halving in range(_HALVINGS):
        for block in np.unique(blocks):
            cells = np.flatnonzero(blocks == block)
            xy, shares = centres[cells], weights[cells] / weights[cells].sum()
            spread = shares @ (xy - shares @ xy) ** 2
            # Rounding must not choose the axis of a square.
            order = np.argsort(xy[:, int(spread[1] > 1.001 * spread[0])], kind="stable")
            blocks[cells[order[shares[order].cumsum() > 0.5 + 1e-9]]] += 2**halving
    return np.unique(blocks, return_inverse=True)[1]
