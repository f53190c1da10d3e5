"""Gaussian fields that types share, and one of each type's own. All have exponential covariances."""

from dataclasses import dataclass, replace

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float
from numpy.typing import ArrayLike

from pointproc._base.errors import InputError
from pointproc._core.arrays import AnyArray
from pointproc._core.families import Covariance, Exponential
from pointproc._core.kinds import MAX_VARIANCE
from pointproc._models.components import FieldComponent


class FieldSum(Covariance):
    """The covariance between two types' log intensities. A field's part in it may be negative."""

    covariances: Float[AnyArray, " field"]
    scales: Float[AnyArray, " field"]

    def __call__(self, r: Array) -> Array:
        return jnp.tensordot(self.covariances, jnp.exp(-jnp.tensordot(1 / self.scales, r, 0)), 1)


@dataclass(frozen=True)
class Fields:
    """Type i's log intensity gains Σₖ `loadings`[i, k] Eₖ, for unit fields Eₖ, and its own field."""

    loadings: np.ndarray  # (type, shared field)
    shared_scales: np.ndarray
    own_variances: np.ndarray
    own_scales: np.ndarray

    @classmethod
    def none(cls, types: int) -> "Fields":
        return cls(np.zeros((types, 0)), np.zeros(0), np.zeros(types), np.ones(types))

    @property
    def weights(self) -> np.ndarray:
        """(type, field): the loadings on every unit field, the shared ones first."""
        return np.hstack([self.loadings, np.diag(np.sqrt(self.own_variances))])

    @property
    def scales(self) -> np.ndarray:
        return np.r_[self.shared_scales, self.own_scales]

    @property
    def covariance(self) -> np.ndarray:
        """(type, type): of the log intensities at one place."""
        return self.loadings @ self.loadings.T + np.diag(self.own_variances)

    @property
    def correlation(self) -> np.ndarray:
        """A type without any field is uncorrelated with the others. Only a negative variance passes ±1."""
        spread = np.sqrt(np.maximum(self.covariance.diagonal(), 1e-100))
        most = 1 if (self.own_variances >= 0).all() else 2
        correlation = (self.covariance / np.outer(spread, spread)).clip(-most, most)
        np.fill_diagonal(correlation, 1.0)
        return correlation

    def between(self, first: int, second: int) -> np.ndarray:
        """Rows (covariance, scale), one a field."""
        return np.column_stack([self.weights[first] * self.weights[second], self.scales])

    def family(self, first: int, second: int) -> FieldSum:
        """Padded to a few lengths, so that little is compiled."""
        rows = self.between(first, second)
        rows = rows[rows[:, 0] != 0]
        return FieldSum(*np.vstack([rows, np.tile([0.0, 1.0], (4 - len(rows) % 4, 1))]).T.copy())

    def components(self, number: int, least: float = 0.0) -> list[FieldComponent]:
        """One type's fields whose variance is above `least`, finest first."""
        rows = sorted(self.between(number, number).tolist(), key=lambda row: row[1])
        return [FieldComponent(Exponential(), *row) for row in rows if row[0] > least]

    def rescaled(self, factor: float) -> "Fields":
        return replace(self, shared_scales=self.shared_scales * factor, own_scales=self.own_scales * factor)

    def ordered(self) -> "Fields":
        """The same model, with the strongest shared field first and the largest loading of each positive."""
        order = np.argsort(-(self.loadings**2).sum(axis=0))
        loadings = self.loadings[:, order]
        signs = np.sign(loadings[np.abs(loadings).argmax(axis=0), np.arange(len(order))])
        return replace(self, loadings=loadings * signs, shared_scales=self.shared_scales[order])


def checked_fields(
    types: int,
    loadings: ArrayLike | None,
    shared_scales: ArrayLike | None,
    own_variances: ArrayLike | None,
    own_scales: ArrayLike | None,
) -> Fields:
    """The fields of a model as a user or a file gives them."""
    try:
        weights = np.zeros((types, 0)) if loadings is None else np.array(loadings, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        weights = np.zeros(0)
    weights = weights[:, None] if weights.ndim == 1 else weights
    if weights.ndim != 2 or len(weights) != types or weights.shape[1] > types:
        raise InputError(
            f"loadings needs a row for each of the {types} types, and no more columns than rows."
        )
    variances = _numbers("own_variances", 0.0 if own_variances is None else own_variances, types, "type")
    if not (np.r_[weights.ravel() ** 2, variances] <= MAX_VARIANCE * (1 + 1e-9)).all():
        raise InputError(f"Each field's variance in a type may be at most {MAX_VARIANCE:g}.")
    shared = _numbers("shared_scales", shared_scales, weights.shape[1], "shared field")
    own_scales = 1.0 if own_scales is None and not variances.any() else own_scales
    own = np.where(variances > 0, _numbers("own_scales", own_scales, types, "type", variances > 0), 1.0)
    if not (np.r_[shared, own] > 0).all():
        raise InputError("The fields' scales must be above zero.")
    return Fields(weights, shared, variances, own)


def _numbers(
    name: str, given: ArrayLike | None, count: int, owner: str, needed: np.ndarray | slice = slice(None)
) -> np.ndarray:
    try:
        values = np.broadcast_to(np.asarray(given, dtype=float), count).copy()
        if ((values[needed] >= 0) & (values[needed] < np.inf)).all():
            return values
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} needs one number, or one for each {owner} ({count}), finite and not negative.")
