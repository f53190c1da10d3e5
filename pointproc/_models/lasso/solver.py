"""The Berman-Turner likelihood with an L1 penalty, by an active set.

While the coefficients keep their signs the penalty is linear, and only shifts the totals. So each set of
signs is one `fit_trend`, and all that is left here is to choose the next set.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from pointproc._base.programs import compiled
from pointproc._core.fitting.trend import TrendSolution, fit_trend
from pointproc._core.tuning import many_loops
from pointproc._models.regression import padded_cells

_CHANGES_A_COLUMN = 20
# For each event: how far rounding may carry a score past its penalty.
_SLACK = 2e-11


class Penalised(NamedTuple):
    coef: Float[np.ndarray, " column"]
    log_likelihood: float
    information: Float[np.ndarray, "active active"]
    converged: bool


@many_loops
def _fit_combinations(
    design: Array, weight: Array, totals: Array, basis: Array, start: Array
) -> tuple[TrendSolution, Array]:
    """The fit on the columns `basis @ design`, and the totals that it expects of `design` itself."""
    found = fit_trend(basis @ design, weight, basis @ totals, jnp.zeros_like(basis), start)
    return found, design @ found.mass


class Lasso:
    """Maximises totals·β - Σ weight exp(β·design) - Σ penalty |β|. The first column is a free intercept."""

    def __init__(
        self,
        design: Float[np.ndarray, "column cell"],
        weight: Float[np.ndarray, " cell"],
        totals: Float[np.ndarray, " column"],
    ) -> None:
        self._design, self._weight, self._totals = padded_cells(design), padded_cells(weight), totals
        products = (design * weight) @ design.T
        self._products = products / products[0, 0]

    def fit(self, penalty: Float[np.ndarray, " column"], start: Float[np.ndarray, " column"]) -> Penalised:
        """An infinite penalty drops a column."""
        coef, free = np.where(np.isfinite(penalty), start, 0.0), penalty == 0
        signs = np.sign(coef) * ~free
        for _ in range(_CHANGES_A_COLUMN * len(coef)):
            pull = np.where(signs != 0, penalty, 0.0) * signs
            found, score = self._fit_active(np.flatnonzero(free | (signs != 0)), pull, coef)
            if len(crossing := np.flatnonzero(found.coef * signs < 0)):
                # The objective is concave, so it gains on the way to the first coefficient that reaches zero.
                reach = coef[crossing] / (coef - found.coef)[crossing]
                coef, dropped = coef + reach.min() * (found.coef - coef), crossing[reach.argmin()]
                coef[dropped] = signs[dropped] = 0.0
                continue
            coef, excess = found.coef, np.where(free | (signs != 0), 0.0, np.abs(score) - penalty)
            if excess.max() <= _SLACK * self._totals[0]:
                return found
            signs[excess.argmax()] = np.sign(score[excess.argmax()])
        return found._replace(converged=False)

    def _fit_active(
        self, active: np.ndarray, pull: np.ndarray, start: np.ndarray
    ) -> tuple[Penalised, np.ndarray]:
        """With the score of every column. `fit_trend` needs uncorrelated columns to judge its steps."""
        block, (root, basis) = np.ix_(active, active), np.zeros((2, *self._products.shape))
        root[block] = np.linalg.cholesky(self._products[block])
        basis[block] = np.linalg.inv(root[block])
        found, expected = jax.device_get(
            compiled(_fit_combinations)(self._design, self._weight, self._totals - pull, basis, start @ root)
        )
        coef, information = found.coef @ basis, (root @ found.information @ root.T)[block]
        value = float(self._totals @ coef - expected[0])
        return Penalised(coef, value, information, bool(found.converged)), self._totals - expected
