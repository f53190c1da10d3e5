"""The trend's log-likelihood, and tests on its terms, allowing for clustering and for penalties."""

import numpy as np

from pointproc._base.errors import InputError
from pointproc._models.process import FittedProcess
from pointproc._spatial.grid import Cells
from pointproc._spatial.pattern import PointPattern

# The share of a column's variance that may lie outside a trend that contains it.
_NESTING_TOLERANCE = 1e-9


class TrendLikelihood:
    """Σ log ρ(uᵢ) - ∫ ρ about its maximum, in whitened columns: the information J, the curvature J + S under
    the penalty S, and the variance V of the score."""

    def __init__(self, process: FittedProcess, events: PointPattern, cells: Cells | None = None) -> None:
        process.check_usable()
        trend, estimate, count = process.trend, process.estimate, len(process.coef)
        cells = cells or finer_cells(process)
        nodes, at_events = trend.in_cells(cells), trend.at_simulated(events.xy)
        self._area, self._offset = cells.area[cells.inside], nodes.offset
        self._design = trend.whitened(nodes.matrix)[:count]
        mass = self._area * np.exp(nodes.matrix @ process.coef + nodes.offset)
        self.value = float((at_events.matrix @ process.coef + at_events.offset).sum() - mass.sum())
        self._information = (self._design * mass) @ self._design.T
        weights = np.array(estimate.penalties)
        self._curvature = self._information + trend.penalty(weights)[:count, :count]
        self._variance = self._information
        if process.values:
            whiten = self._curvature @ np.linalg.inv(trend.unwhiten[:, :count])
            for_bias = trend.penalty(weights * estimate.dispersions)[:count, :count]
            self._variance = whiten @ estimate.covariance @ whiten.T - for_bias

    @property
    def freedom(self) -> float:
        """tr((J + S)⁻¹ V): for a Poisson fit with no smooth term, the number of coefficients."""
        return float(np.trace(np.linalg.solve(self._curvature, self._variance)))

    def _gain_form(self) -> np.ndarray:
        """Twice the log-likelihood that fitting gains is this quadratic form in the score."""
        inverse = np.linalg.inv(self._curvature)
        return 2 * inverse - inverse @ self._information @ inverse

    def null_moments(self, reduced: "TrendLikelihood") -> tuple[float, float]:
        """The mean and variance of the deviance against a `reduced` trend that is true. They share cells."""
        weights = self._area / self._area.sum()
        inner = np.vstack([reduced._design, reduced._offset - self._offset])
        weighted = self._design * weights
        mapping = np.linalg.solve(weighted @ self._design.T, weighted @ inner.T).T
        if ((inner - mapping @ self._design) ** 2 @ weights > _NESTING_TOLERANCE).any():
            raise InputError(
                "The fits are not nested: the first one's trend must be a special case of the second's. "
                "Give the smaller one first, or compare them by `aic`."
            )
        if len(reduced._design) == len(self._design):
            raise InputError("The two fits have the same trend, so there is nothing to test.")
        form = (self._gain_form() - mapping[:-1].T @ reduced._gain_form() @ mapping[:-1]) @ self._variance
        return float(np.trace(form)), float(2 * np.trace(form @ form))


def finer_cells(process: FittedProcess) -> Cells:
    """A step finer than the fit's grid: the integral's error is in events, however many there are."""
    return process.trend.nodes(max(min(process.level + 1, process.trend.max_level), process.level))
