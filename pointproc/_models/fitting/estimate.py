"""The numbers that a fit produces, and when two grids agree on them."""

import math
from dataclasses import dataclass, field

import numpy as np

from pointproc._core.fitting.trend import MAX_ROUGHNESS

CONVERGED = "converged"
NO_CLUSTERING = "no clustering"
AT_LIMIT = "at limit"
NOT_CONVERGED = "not converged"
FAILED = "failed"

_COEF_TOLERANCE = 0.02
_STDERR_TOLERANCE = 0.02
_PARAMETER_TOLERANCE = 0.01
# A step in a smooth term's weight moves the fit by far more than the grid does.
_SMOOTH_SLACK = 5


@dataclass(frozen=True)
class Estimate:
    """`values` are the family's, and empty without clustering. `gain` is the second-order objective above
    the Poisson model's, and `curvature` its negative Hessian in their logarithms.

    `method` is the one that gave the values. Each smooth term has its weight in `penalties`, its effective
    degrees of freedom, and its dispersion (see `Smoothness`). `is_reduced` marks a limit at which the model
    is a simpler, sound one, and `is_flat` a composite likelihood that says too little.
    """

    status: str
    message: str
    coef: np.ndarray
    covariance: np.ndarray
    values: tuple[float, ...] = ()
    max_distance: float = math.nan
    n_pairs: float = 0.0
    distance_error: float = 0.0
    gain: float = 0.0
    curvature: np.ndarray = field(default_factory=lambda: np.zeros((2, 2)))
    level: int = 0
    roughness: float = 0.0
    trend_converged: bool = False
    method: str = ""
    penalties: tuple[float, ...] = ()
    freedom: tuple[float, ...] = ()
    dispersions: tuple[float, ...] = ()
    is_reduced: bool = False
    notes: tuple[str, ...] = ()
    is_flat: bool = False

    @classmethod
    def failed(cls, message: str, columns: int) -> "Estimate":
        return cls(FAILED, message, np.full(columns, np.nan), np.full((columns, columns), np.nan))

    @property
    def stderr(self) -> np.ndarray:
        return np.sqrt(np.abs(np.diag(self.covariance)))

    @property
    def settled(self) -> bool:
        """Whether the numbers describe the events, even if some lie on a boundary."""
        return self.status in (CONVERGED, NO_CLUSTERING) or (self.status == AT_LIMIT and self.is_reduced)

    def agrees_with(self, coarser: "Estimate", finest: bool) -> bool:
        """Whether halving the cells left the fit where it was.

        What error remains is about a third of the move.
        """
        if not (self.trend_converged and coarser.trend_converged and self.roughness <= MAX_ROUGHNESS):
            return False
        slack = _SMOOTH_SLACK if self.penalties else 1
        allowed = _COEF_TOLERANCE * slack * (3 if finest else 1) * self.stderr
        if (np.abs(self.coef - coarser.coef) > allowed).any():
            return False
        if self.status != CONVERGED or coarser.status != CONVERGED:
            return self.status == coarser.status
        widened = np.abs(coarser.stderr / self.stderr - 1).max()
        if not self.values:
            return bool(widened <= _STDERR_TOLERANCE * slack)
        moved = np.abs(np.log(np.divide(self.values, coarser.values)))
        if moved.max() <= _PARAMETER_TOLERANCE * slack and widened <= _STDERR_TOLERANCE * slack:
            return True
        # Where the objective is nearly flat, a move far below the statistical error is no reason to refine.
        vague = _COEF_TOLERANCE * np.sqrt(np.abs(np.diag(np.linalg.pinv(self.curvature))))
        return bool(
            (moved <= np.maximum(_PARAMETER_TOLERANCE * slack, vague)).all()
            and widened <= max(_STDERR_TOLERANCE * slack, vague.max())
        )
