"""The fitted curve of `magnitude_law`, whose draws also vary the threshold."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pointproc._seismic.recurrence import b_value
from pointproc._seismic.recurrence.adaptive.shapes import Cells, Shapes, fit_shapes
from pointproc._seismic.recurrence.b_value import LN10, Draws, LineEstimate
from pointproc._seismic.recurrence.periods import weichert_estimate
from pointproc._seismic.recurrence.record import MagnitudeRecord

_HIGHER_CELLS = (1, 2)
_FEWEST_EVENTS = 10


def plain_estimate(record: MagnitudeRecord) -> LineEstimate:
    if len(record.mc) > 1:
        return weichert_estimate(record)
    return b_value.likelihood("binned", record.parts[0], record.lowest)


@dataclass(frozen=True)
class Bent:
    """Straight between the cells' edges, and below Mc with the Gutenberg-Richter slope.

    `trials` are the record and its straight line at Mc and, if Mc is an estimate, at higher thresholds.
    """

    trials: tuple[tuple[MagnitudeRecord, LineEstimate], ...]

    @classmethod
    def fit(cls, record: MagnitudeRecord, *, mc_is_known: bool) -> "Bent":
        trials = [(record, plain_estimate(record))]
        for cells in () if mc_is_known else _HIGHER_CELLS:
            raised = record.raised_to(record.mc + cells * record.bins.cell)
            if raised.complete.n >= _FEWEST_EVENTS and len(raised.complete.values) > 2:
                trials.append((raised, plain_estimate(raised)))
        return cls(tuple(trials))

    @cached_property
    def line(self) -> LineEstimate:
        """The straight line at Mc, with the draws of all thresholds."""
        (record, first), parts = self.trials[0], len(self.trials)
        b, count = [], []
        for offset, (raised, estimate) in enumerate(self.trials):
            b.append(estimate.draws.b[offset::parts])
            count.append(
                estimate.draws.count[offset::parts] * 10 ** (b[-1] * (raised.lowest - record.lowest))
            )
        draws = Draws(np.concatenate(b), np.concatenate(count))
        return LineEstimate(first.b, first.stderr if parts == 1 else float(draws.b.std()), first.count, draws)

    @cached_property
    def cells(self) -> Cells:
        return Cells.covering(self.trials[0][0])

    @cached_property
    def shapes(self) -> Shapes:
        return fit_shapes(self.cells, self.trials[0][0], self.line.b, self.line.count)

    @cached_property
    def _log_best(self) -> np.ndarray:
        return self.shapes.best()

    @cached_property
    def _log_draws(self) -> np.ndarray:
        rng, size, parts = np.random.default_rng(0), len(self.line.draws.b), len(self.trials)
        higher = [
            fit_shapes(self.cells, record, self.line.b, self.line.count) for record, _ in self.trials[1:]
        ]
        sizes = [len(range(offset, size, parts)) for offset in range(parts)]
        return np.concatenate(
            [fit.draw(n, rng) for fit, n in zip([self.shapes, *higher], sizes, strict=True)]
        )

    def best(self, m: np.ndarray) -> np.ndarray:
        return self._along(self._log_best, np.array(self.line.b), m)

    def draws(self, m: np.ndarray) -> np.ndarray:
        return self._along(self._log_draws, self.line.draws.b[:, None], m)

    def _along(self, logs: np.ndarray, b: np.ndarray, m: np.ndarray) -> np.ndarray:
        rise = m - self.cells.edges[0]
        position = np.maximum(rise, 0) / self.cells.step
        left = np.minimum(position.astype(int), len(self.cells.edges) - 2)
        between = logs[..., left] + (position - left) * (logs[..., left + 1] - logs[..., left])
        return np.asarray(np.exp(between - b * LN10 * np.minimum(rise, 0)))
