"""Gaussian fields that types share, and one of each type's own. All have exponential covariances."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pointproc._core.families import Exponential, Family, FieldComponent


class FieldSum(Family):
    """The pair correlation of two types. The values are rows (covariance, scale), one a field."""

    def log_pcf(self, r: Any, values: Any, xp: Any) -> Any:
        return sum((covariance * xp.exp(-r / scale) for covariance, scale in values if covariance), 0.0 * r)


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
        """The values of a `FieldSum`."""
        return np.column_stack([self.weights[first] * self.weights[second], self.scales])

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
