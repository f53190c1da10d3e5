"""Curves of N(≥M) whose slope wanders with magnitude, weighed by how well each kind explains the counts.

The log of the slope is a random walk in magnitude. Each kind of curve has one step size among the many small
events and another among the largest; with no steps and no drift it is the Gutenberg-Richter law. The counts
in cells are Poisson, and each kind's posterior and evidence come from Laplace's approximation.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pointproc._base.errors import ConvergenceWarning, warn
from pointproc._seismic.recurrence.b_value import LN10
from pointproc._seismic.recurrence.record import MagnitudeRecord

# Standard deviations of the log slope's change over one unit of magnitude: by the walk in the body, by the
# walk in the tail, and by a steady drift.
KINDS = np.array(
    [
        (0.0, 0.0, 0.0),
        (0.0, 0.0, 0.15),
        (0.05, 0.3, 0.0),
        (0.1, 0.2, 0.0),
        (0.1, 0.5, 0.0),
        (0.2, 0.2, 0.0),
        (0.3, 0.3, 0.0),
    ]
)
# Even odds of the straight line.
_PRIOR = np.r_[len(KINDS) - 1, np.ones(len(KINDS) - 1)]
_TAIL_EVENTS = 200
_BEYOND_LARGEST = 2.0
_STRIDE = 0.2
_MOST_STEPS = 200


@dataclass(frozen=True)
class Cells:
    """Cells from the lowest Mc to well past the largest event. Cell `n_seen` is the first beyond it."""

    edges: np.ndarray
    step: float
    n_seen: int
    # By kind, cell and parameter: what turns standard normal parameters into the log of the slope.
    design: np.ndarray

    @classmethod
    def covering(cls, record: MagnitudeRecord) -> "Cells":
        step, counts = record.bins.cell, record.complete.in_cells(record.lowest)
        cell = np.arange(len(counts) + round(_BEYOND_LARGEST / step))
        stride = max(round(_STRIDE / step), 1)
        knots = cell[stride::stride]
        in_tail = knots >= (np.cumsum(counts[::-1]) > _TAIL_EVENTS).sum()
        sizes = np.where(in_tail, KINDS[:, 1:2], KINDS[:, :1]) * np.sqrt(stride * step)
        walk = (cell[:, None] >= knots) * sizes[:, None, :]
        drift = KINDS[:, 2, None, None] * step * cell[:, None]
        design = np.concatenate([np.ones_like(drift), drift, walk], axis=2)
        return cls(record.lowest + step * cell, step, len(counts), design)

    def tally(self, record: MagnitudeRecord) -> tuple[np.ndarray, np.ndarray]:
        """Each cell's count, and the share of the duration in which the whole cell is complete."""
        counts = np.zeros(len(self.edges))
        for part, mc in zip(record.parts, record.mc, strict=True):
            found = part.above(mc).in_cells(self.edges[0])
            counts[: len(found)] += found * (self.edges[: len(found)] >= mc - 1e-6)
        return counts, record.watched(self.edges)


@dataclass(frozen=True)
class Shapes:
    """By kind: the posterior's mode and precision, and the weight. Parameter 0 is the log count at Mc."""

    cells: Cells
    mode: np.ndarray
    precision: np.ndarray
    weight: np.ndarray
    b: float

    def best(self) -> np.ndarray:
        """log N(≥M) at the cells' edges, averaged over the kinds."""
        curves = [self._curves(kind, mode[None])[0] for kind, mode in enumerate(self.mode)]
        return np.asarray(special.logsumexp(curves, b=self.weight[:, None], axis=0))

    def draw(self, size: int, rng: np.random.Generator) -> np.ndarray:
        """Equally likely curves of log N(≥M), one a row."""
        sizes = np.diff(np.round(np.r_[0, np.cumsum(self.weight)] * size)).astype(int)
        curves = []
        for kind in np.flatnonzero(sizes).tolist():
            root = np.linalg.inv(np.linalg.cholesky(self.precision[kind]))
            scores = rng.standard_normal((sizes[kind], len(root)))
            curves.append(self._curves(kind, self.mode[kind] + scores @ root))
        return np.concatenate(curves)

    def _curves(self, kind: int, parameters: np.ndarray) -> np.ndarray:
        design, beyond = self.cells.design[kind], self.cells.n_seen
        slopes = np.exp(parameters[:, 1:] @ design.T)
        # A few great events can flatten the tail, but that is no evidence about still greater ones.
        slopes[:, beyond:] *= max(self.b * LN10 / np.exp(design[beyond] @ self.mode[kind, 1:]), 1)
        drops = slopes * self.cells.step
        return parameters[:, :1] - np.cumsum(drops, axis=1) + drops


def fit_shapes(cells: Cells, record: MagnitudeRecord, b: float, count: float) -> Shapes:
    """`b`, and the `count` at the first cell, are the Gutenberg-Richter law's, where the search starts."""
    counts, watched = cells.tally(record)
    mode = np.zeros((len(KINDS), cells.design.shape[2] + 1))
    mode[:, :2] = np.log([count, b * LN10])
    # The count's prior is flat, and the first slope's is only firm enough for events that share one cell.
    prior, centre = np.r_[0.0, 0.1, np.ones(mode.shape[1] - 2)], mode[0].copy()

    def evaluate(at: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        drops = cells.step * np.exp(np.clip(cells.design @ at[:, 1:, None], -20, 6))
        kept = -np.expm1(-drops)
        kept[:, -1] = 1
        log_mean = at[:, :1] + (np.log(kept) - np.cumsum(drops, axis=1) + drops)[..., 0]
        mean, pull = watched * np.exp(log_mean), drops * cells.design
        by_slope = pull / kept - np.cumsum(pull, axis=1)
        jacobian = np.concatenate([np.ones_like(drops), by_slope], axis=2)
        value = log_mean @ counts - mean.sum(axis=1) - 0.5 * (at - centre) ** 2 @ prior
        gradient = ((counts - mean)[:, None, :] @ jacobian)[:, 0] - prior * (at - centre)
        return value, gradient, jacobian.transpose(0, 2, 1) @ (mean[..., None] * jacobian) + np.diag(prior)

    value, gradient, precision = evaluate(mode)
    length = np.ones(len(KINDS))
    for _ in range(_MOST_STEPS):
        move = np.linalg.solve(precision, gradient[..., None])[..., 0]
        if (move * gradient).sum(axis=1).max() < 1e-5:
            break
        trial = mode + move * (length / np.maximum(np.abs(move).max(axis=1), 1))[:, None]
        found = evaluate(trial)
        # Fisher's information understates the curvature at an outlying event, so full steps can overshoot.
        better = found[0] - value >= 0.25 * ((trial - mode) * gradient).sum(axis=1) - 1e-8
        for held, new in zip((mode, value, gradient, precision), (trial, *found), strict=True):
            held[better] = new[better]
        length = np.where(better, np.minimum(1.5 * length, 1), length / 2)
    else:
        warn("The shape of the magnitude law did not settle. Look for false magnitudes.", ConvergenceWarning)
    evidence = value - 0.5 * np.linalg.slogdet(precision)[1]
    return Shapes(cells, mode, precision, special.softmax(evidence + np.log(_PRIOR)), b)
