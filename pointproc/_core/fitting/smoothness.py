"""How hard to penalise each smooth term, allowing for clustering, and the errors that follow."""

import numpy as np

from pointproc._core.arrays import Arrays

# Half decades. At the lowest, the log intensity may bend by about 3 from one knot to the next.
_WEIGHTS = 10.0 ** np.arange(-1, 9.1, 0.5)
# A loose start, so that what the trend could explain is not first taken for clustering.
_START = 2
# Akaike's price of 2 often leaves a curve too rough, and the risk is nearly flat on the smooth side.
_PRICE = 2.8


def weighted_sum(weights: Arrays, forms: Arrays) -> Arrays:
    return (weights[:, None, None] * forms).sum(axis=0)


def sandwich(
    curvature: Arrays, inverse: Arrays, excess: Arrays, forms: Arrays, weights: Arrays
) -> tuple[Arrays, Arrays]:
    """The coefficients' covariance, with room for the bias that a penalty may cause, and the dispersions.

    A penalty is read as a prior, widened by its term's dispersion: the factor by which clustering raises the
    score's variance along that term's bends.
    """
    if not len(forms):
        return inverse + inverse @ excess @ inverse, weights
    information, along = curvature - weighted_sum(weights, forms), inverse @ forms @ inverse
    dispersions = 1 + (along * excess).sum(axis=(1, 2)) / (along * information).sum(axis=(1, 2))
    return inverse @ (
        information + excess + weighted_sum(weights * dispersions, forms)
    ) @ inverse, dispersions


class Smoothness:
    """One fit's penalties, chosen between solves. `forms` (term, column, column) are the terms' roughnesses.

    With the information J, the penalty S and the score's variance V = J + E, the weights minimise
    -2 log-likelihood + price × tr((J + S)⁻¹ V): a bend must explain more than clustering would by chance.
    """

    def __init__(self, forms: np.ndarray) -> None:
        self._forms = forms
        self.weights = np.full(len(forms), _WEIGHTS[_START])

    @property
    def penalty(self) -> np.ndarray:
        return weighted_sum(self.weights, self._forms)

    def improve(self, coef: np.ndarray, curvature: np.ndarray, excess: np.ndarray) -> bool:
        """Choose the weights on the quadratic about a fit with the present ones, whose curvature is J + S.

        Returns whether any moved.
        """
        information, pull, before = curvature - self.penalty, curvature @ coef, self.weights.copy()
        for term in [*range(len(self._forms))] * min(len(self._forms), 2):
            changes = (_WEIGHTS - self.weights[term])[:, None, None] * self._forms[term]
            inverses = np.linalg.inv(information + self.penalty + changes)
            trials = inverses @ pull
            deviance = ((trials @ information - 2 * pull) * trials).sum(axis=1)
            criterion = deviance + _PRICE * (inverses * (information + excess)).sum(axis=(1, 2))
            # Past the point where the curve is straight, rounding must not pick the weight.
            self.weights[term] = _WEIGHTS[np.flatnonzero(criterion <= criterion.min() + 1e-3)[-1]]
        return bool((self.weights != before).any())

    def covariance(self, curvature: np.ndarray, excess: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return sandwich(curvature, np.linalg.inv(curvature), excess, self._forms, self.weights)

    def lost_freedom(self, curvature: np.ndarray) -> np.ndarray:
        """For each term, its columns less its effective degrees of freedom."""
        return self.weights * (np.linalg.inv(curvature) * self._forms).sum(axis=(1, 2))
