"""The kernel's integral over a polygon and a set of periods, summed over the sources.

The integral is smooth in a source's mark, in the log of its lag to a period's end and in the log of its
distance to a point of the boundary. Interpolation in those three gathers all the sources into one small table
of weights, once. The relative error is about 1e-5.
"""

import math

import numpy as np

from pointproc._base.programs import compiled
from pointproc._base.tasks import ranges
from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._core.triggering.sums import ExposureTable, log_expected
from pointproc._seismic.etas.likelihood.kernel import Events, evaluate

_MARKS, _LAGS, _RADII = 48, 160, 64
_STENCIL = 6
_SHORTEST_LAG, _SHORTEST_RADIUS = 1e-9, 1e-6
_LONGEST_PIECE = 0.5
_ITEMS_AT_ONCE = 60_000


class Outline:
    """A polygon as its `edges` (edge, 4), each with the inside on its left; None is the whole plane.

    A radial kernel's integral over it is a weighted sum of the integrals beyond each of `radii`.
    """

    def __init__(self, edges: np.ndarray | None, xy: np.ndarray) -> None:
        self.edges = edges
        points = xy if edges is None else np.r_[xy, edges[:, :2]]
        longest = float(np.hypot(*np.ptp(points, axis=0))) or 1.0
        self._nodes = np.linspace(math.log(_SHORTEST_RADIUS * longest), math.log(longest), _RADII)
        self.radii = np.r_[0.0, np.exp(self._nodes)]

    def weights(self, xy: np.ndarray) -> np.ndarray:
        """(source, radius), for some of the sources that the outline was made for."""
        found = np.zeros((len(xy), len(self.radii)))
        if self.edges is None:
            found[:, 0] = 1
            return found
        for rows in ranges(len(xy), max(_ITEMS_AT_ONCE // len(self.edges), 1)):
            found[rows, 1:] = -self._turns(self.edges, xy[rows])
        found[:, 0] = -found.sum(axis=1)
        return found

    def _turns(self, edges: np.ndarray, xy: np.ndarray) -> np.ndarray:
        """The signed share of a full turn that the boundary takes up at each distance."""
        length = np.hypot(*(edges[:, 2:] - edges[:, :2]).T)
        ux, uy = (edges[:, 2:] - edges[:, :2]).T / length
        dx, dy = edges[:, 0] - xy[:, :1], edges[:, 1] - xy[:, 1:]
        along, side = dx * ux + dy * uy, dx * uy - dy * ux
        height = np.maximum(np.abs(side), self.radii[1] / 100)
        # At height · sinh(v) along an edge, the distance is height · cosh(v) and the angle atan(sinh(v)).
        first, last = np.arcsinh(along / height).ravel(), np.arcsinh((along + length) / height).ravel()
        pieces = np.maximum(np.ceil((last - first) / _LONGEST_PIECE), 1).astype(int)
        edge = np.repeat(np.arange(len(first)), pieces)
        step = ((last - first) / pieces)[edge]
        start = first[edge] + step * (np.arange(len(edge)) - (np.cumsum(pieces) - pieces)[edge])
        stretch = np.cosh(start + step * (0.5 + np.array([[-1], [1]]) / math.sqrt(12)))
        angle = np.arctan(np.sinh(start + step)) - np.arctan(np.sinh(start))
        turns = np.sign(side).ravel()[edge] * angle / (2 * math.pi) * stretch[::-1] / stretch.sum(axis=0)
        distance, source = np.log(height.ravel()[edge] * stretch), np.tile(edge // len(edges), 2)
        return _gathered(distance.ravel(), turns.ravel(), source, len(xy), self._nodes)

    def strengths(self, kernel: TriggeringKernel, sources: Events) -> np.ndarray:
        """All but the time factor of each source's kernel, integrated over the polygon."""
        parts = [np.empty(0)]
        for rows in ranges(len(sources.time), 4096):
            beyond = evaluate(TriggeringKernel.strength_beyond, kernel, self.radii, sources.mark[rows, None])
            parts.append((beyond * self.weights(sources.xy[rows])).sum(axis=1))
        return np.maximum(np.concatenate(parts), 0)


def _gathered(
    values: np.ndarray, weights: np.ndarray, row: np.ndarray, rows: int, nodes: np.ndarray
) -> np.ndarray:
    """(row, node): weights at even nodes that give each row's Σ weight · f(value) for any smooth f."""
    position = np.clip((values - nodes[0]) / (nodes[1] - nodes[0]), 0, len(nodes) - 1)
    first = np.clip(position.astype(int) - (_STENCIL // 2 - 1), 0, len(nodes) - _STENCIL)
    place, offset = row * len(nodes) + first, position - first - (_STENCIL - 1) / 2
    # Lagrange's weights are polynomials in the offset, so its powers are summed first.
    powers = np.empty((_STENCIL, rows * len(nodes)))
    for power in powers:
        power[:] = np.bincount(place, weights, len(power))
        weights = weights * offset
    shares = np.linalg.inv(np.vander(np.arange(_STENCIL) - (_STENCIL - 1) / 2, increasing=True)).T @ powers
    for shift in range(1, _STENCIL):
        shares[0, shift:] += shares[shift, :-shift]
    return shares[0].reshape(rows, len(nodes))


class Exposure(ExposureTable):
    """The table, as the host gathers it from a catalogue."""

    __slots__ = ()

    @classmethod
    def of(cls, sources: Events, outline: Outline, periods: np.ndarray) -> "Exposure":
        """`periods` is (period, 2): starts and ends, in order and apart."""
        marks = np.linspace(0, max(sources.mark.max(), 0.1), _MARKS)
        lags = np.linspace(math.log(_SHORTEST_LAG), math.log(periods[-1, 1] - sources.time[0]), _LAGS)
        table = np.zeros((_MARKS, len(outline.radii), _LAGS))
        by_mark = np.argsort(sources.mark, kind="stable")
        for rows in ranges(len(by_mark), min(max(10 * _ITEMS_AT_ONCE // periods.size, 1), 2048)):
            some, count = sources.take(by_mark[rows]), len(rows)
            lag = periods.ravel() - some.time[:, None]
            source, end = np.nonzero(lag > _SHORTEST_LAG)
            in_time = _gathered(np.log(lag[source, end]), 2.0 * (end % 2) - 1, source, count, lags)
            in_space = outline.weights(some.xy)
            for node, share in enumerate(
                _gathered(some.mark, np.ones(count), np.arange(count), count, marks).T
            ):
                if len(used := np.flatnonzero(share)):
                    table[node] += (in_space[used].T * share[used]) @ in_time[used]
        return cls(marks, outline.radii, np.exp(lags), table)

    def log_count(self, kernel: TriggeringKernel) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The log of the expected number of triggered events, with its gradient and Hessian."""
        value, gradient, hessian = map(np.asarray, compiled(log_expected)(np.array(kernel), self))
        return value, gradient, hessian
