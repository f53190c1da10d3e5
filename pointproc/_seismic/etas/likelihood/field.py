"""Adaptive smoothing of weighted events on a grid, with each fold of the events predicted from the others.

Kernels are quadratic B-splines on a ladder of spacings, each twice the last. An event puts the share
c / (c + k) of its weight on the rungs up to one where it has c neighbours in other folds. So kernels are
narrow where events recur, and have heavy tails. Each k gives one field; the first field is flat.

The Gaussian sums of `_explore` cannot serve: the fit smooths the same events with new weights at each step,
and only kernels of bounded reach make that a sparse product.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

NEIGHBOURS = (0.25, 1.0, 4.0, 16.0, 64.0)
# The mean overlap of the splines of two events at one place.
_OVERLAP = 0.3025


class _Rung(NamedTuple):
    """Splines on the grid's rows and columns, and at the events for the nodes in `used`."""

    rows: sparse.csr_array
    columns: sparse.csr_array
    used: np.ndarray
    at_events: sparse.csr_array


class FieldSmoother:
    """`cell` holds each event's flat index in a grid of `shape`, whose cells have the sides `steps`."""

    def __init__(
        self, cell: np.ndarray, fold: np.ndarray, shape: tuple[int, int], steps: tuple[float, float]
    ) -> None:
        self._fold, self._shape = fold, shape
        self._in_fold = fold[:, None] == np.arange(fold.max() + 1)
        row, column = np.divmod(cell, shape[1])
        self._rungs, spacing = [], max(steps)
        while spacing < max(np.multiply(shape, steps)) / 2:
            self._rungs.append(_rung(row, column, shape, spacing / np.array(steps)))
            spacing *= 2

    def expose(self, exposure: np.ndarray) -> None:
        """Scale the fields to have the mean 1 when cells are weighted by `exposure`."""
        exposure = exposure / exposure.sum()
        self._masses = [
            np.maximum(rung.at_events @ (rung.rows.T @ exposure @ rung.columns).ravel()[rung.used], 1e-300)
            for rung in self._rungs
        ]

    def _deposits(self, weights: np.ndarray, held_out: bool) -> Iterator[tuple[_Rung, int, np.ndarray]]:
        """For each rung and k, the nodes' coefficients: one column, or one for each fold left out."""
        by_fold = self._in_fold * weights[:, None]
        kept = weights[:, None] - by_fold if held_out else weights[:, None]
        kept = kept / np.maximum(kept.sum(axis=0), 1e-300)
        most, placed = np.zeros(kept.shape), np.zeros((len(NEIGHBOURS), *kept.shape))
        for rung, mass in zip(self._rungs, self._masses, strict=True):
            near = rung.at_events @ (rung.at_events.T @ by_fold) / _OVERLAP * ~self._in_fold
            most = np.maximum(most, near.sum(axis=1, keepdims=True) - (near if held_out else 0))
            for part, neighbours in enumerate(NEIGHBOURS):
                share = np.ones(kept.shape) if rung is self._rungs[-1] else most / (most + neighbours)
                yield rung, part, rung.at_events.T @ (kept * (share - placed[part]) / mass[:, None])
                placed[part] = share

    def held_out(self, weights: np.ndarray) -> np.ndarray:
        """(event, field): each field at each event, from the events of the other folds."""
        fields = np.zeros((len(weights), len(NEIGHBOURS) + 1))
        fields[:, 0] = 1
        for rung, part, nodes in self._deposits(weights, True):
            splines = rung.at_events
            own = nodes[splines.indices.reshape(-1, 9), self._fold[:, None]]
            fields[:, part + 1] += np.einsum("ij,ij->i", splines.data.reshape(-1, 9), own)
        return fields

    def on_grid(self, weights: np.ndarray, mixture: np.ndarray) -> np.ndarray:
        """The mixture of the fields from all the events."""
        field, total = np.full(self._shape, mixture[0]), 0.0
        for rung, part, nodes in self._deposits(weights, False):
            total = total + mixture[part + 1] * nodes[:, 0]
            if part == len(NEIGHBOURS) - 1:
                laid = np.zeros((rung.rows.shape[1], rung.columns.shape[1]))
                laid.ravel()[rung.used], total = total, 0.0
                field += rung.rows @ (laid @ rung.columns.T)
        return field


def _rung(row: np.ndarray, column: np.ndarray, shape: tuple[int, int], spacings: np.ndarray) -> _Rung:
    (up, up_values), (across, across_values) = map(_splines, shape, spacings)
    nodes = up[row][:, :, None] * (across.max() + 1) + across[column][:, None, :]
    values = up_values[row][:, :, None] * across_values[column][:, None, :]
    used, position = np.unique(nodes.ravel(), return_inverse=True)
    at_events = _matrix(position.reshape(-1, 9), values.reshape(-1, 9))
    return _Rung(_matrix(up, up_values), _matrix(across, across_values), used, at_events)


def _splines(cells: int, spacing: float) -> tuple[np.ndarray, np.ndarray]:
    """(cell, 3): the nodes whose splines reach each cell's centre, and their values there."""
    first, u = np.divmod((np.arange(cells) + 0.5) / spacing, 1)
    values = np.column_stack([(1 - u) ** 2 / 2, 0.5 + u * (1 - u), u**2 / 2])
    return first.astype(int)[:, None] + np.arange(3), values


def _matrix(columns: np.ndarray, values: np.ndarray) -> sparse.csr_array:
    starts = np.arange(0, columns.size + 1, columns.shape[1], dtype=np.int32)
    return sparse.csr_array((values.ravel(), columns.ravel().astype(np.int32), starts))
