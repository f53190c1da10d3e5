"""The basis and the penalty of `smooth(z)`: a natural cubic spline that shrinks towards a straight line."""

import numpy as np

from pointproc._base.errors import InputError

DEFAULT_KNOTS, LEAST_KNOTS, MOST_KNOTS = 10, 4, 30
# A distance's knots are even in log(distance + this share of its range).
_NEAR_FIELD = 0.05


class SplineBasis:
    """The first column is z itself, which is not penalised. The others are bends: over the `reference` values
    they have unit variance and are uncorrelated with z and with each other.

    The roughness ∫ h³ f″² dz, for the local knot spacing h, is the sum of `roughness` times the squared
    coefficients. It has no unit, and lets the curve bend most where the knots are closest.
    """

    def __init__(self, name: str, reference: np.ndarray, knots: int, is_distance: bool) -> None:
        reference = reference[np.isfinite(reference)]
        if (distinct := len(np.unique(reference))) < LEAST_KNOTS:
            raise InputError(
                f"{name} needs a covariate with at least {LEAST_KNOTS} values in the window, and this one "
                f"has {distinct}. Use it as a plain term, or as a factor with C(...)."
            )
        self._low, self._span = reference.min(), np.ptp(reference)
        place = (reference - self._low) / self._span
        self._knots = _place_knots(place, knots, is_distance)
        raw = self._pieces(place)
        line = np.linalg.solve(raw[:2] @ raw[:2].T, raw[:2] @ raw[2:].T).T
        bends = raw[2:] - line @ raw[:2]
        root = np.linalg.inv(np.linalg.cholesky(_roughness_matrix(self._knots)))
        variances, vectors = np.linalg.eigh(root @ (bends @ bends.T / len(place)) @ root.T)
        # A bend that the window's values cannot show is left out: the penalty would set it to zero.
        kept = np.flatnonzero(variances > 1e-9 * variances[-1])[::-1]
        weights = (vectors[:, kept] / np.sqrt(variances[kept])).T @ root
        weights *= np.where(weights[:, :1] < 0, -1, 1)
        self._mixing = np.hstack([-weights @ line, weights])
        self.roughness = np.r_[0.0, 1 / variances[kept]]

    def _pieces(self, place: np.ndarray) -> np.ndarray:
        """(piece, row): 1, the place, and for each inner knot the curve whose f″ is a hat about it."""
        ramps = np.maximum(place - self._knots[:, None], 0.0)
        cubes = ramps * ramps * ramps
        slopes = (cubes[:-1] - cubes[1:]) / (6 * np.diff(self._knots)[:, None])
        return np.vstack([np.ones_like(place), place, slopes[:-1] - slopes[1:]])

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """(column, row). Beyond the outer knots the curve goes straight on."""
        with np.errstate(invalid="ignore"):
            return np.vstack([values, self._mixing @ self._pieces((values - self._low) / self._span)])


def _place_knots(place: np.ndarray, count: int, is_distance: bool) -> np.ndarray:
    if is_distance:
        return np.geomspace(_NEAR_FIELD, 1 + _NEAR_FIELD, count) - _NEAR_FIELD
    # Quantiles follow a skewed covariate; a share of even spacing keeps tied ones apart.
    even = np.linspace(0, 1, count)
    return 0.7 * np.quantile(place, even) + 0.3 * even


def _roughness_matrix(knots: np.ndarray) -> np.ndarray:
    """∫ h³ f″² as a quadratic form in f″ at the inner knots."""
    weight = np.diff(knots) ** 4
    beside = np.diag(weight[1:-1] / 6, 1)
    return np.diag((weight[:-1] + weight[1:]) / 3) + beside + beside.T
