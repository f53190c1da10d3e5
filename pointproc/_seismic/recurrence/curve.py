"""N(≥M) as a curve with uncertainty: what the recurrence methods of every law are computed from."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pointproc._base.errors import InputError, check_fraction
from pointproc._seismic.recurrence.b_value import Draws


class Curve(Protocol):
    """Events at or above each of a row of magnitudes, in the whole duration."""

    def best(self, m: np.ndarray) -> np.ndarray: ...

    def draws(self, m: np.ndarray) -> np.ndarray | None:
        """Equally likely curves, one a row."""


@dataclass(frozen=True)
class Line:
    """The Gutenberg-Richter law, with `count` events at or above `mc`."""

    b: float
    count: float
    mc: float
    uncertainty: Draws | None

    def best(self, m: np.ndarray) -> np.ndarray:
        return self.count * 10 ** (-self.b * (m - self.mc))

    def draws(self, m: np.ndarray) -> np.ndarray | None:
        if self.uncertainty is None:
            return None
        return self.uncertainty.count[:, None] * 10 ** (-self.uncertainty.b[:, None] * (m - self.mc))


@dataclass(frozen=True)
class Scaled:
    curve: Curve
    factor: float

    def best(self, m: np.ndarray) -> np.ndarray:
        return self.factor * self.curve.best(m)

    def draws(self, m: np.ndarray) -> np.ndarray | None:
        draws = self.curve.draws(m)
        return None if draws is None else self.factor * draws


def with_limits(m: np.ndarray, mc: float, top: float) -> np.ndarray:
    """The magnitudes at which `cut_off` needs a curve."""
    return np.r_[m, mc, top if np.isfinite(top) else mc]


def cut_off(counts: np.ndarray, m: np.ndarray, top: float) -> np.ndarray:
    """The curve ended at `top`, with its count at Mc kept. `counts` are at `with_limits(m, ...)`."""
    if not np.isfinite(top):
        return counts[..., :-2]
    at_mc, beyond = counts[..., -2:-1], counts[..., -1:]
    return np.maximum(counts[..., :-2] - beyond, 0) * (m < top) * at_mc / np.maximum(at_mc - beyond, 1e-300)


def interval(draws: np.ndarray, level: float) -> np.ndarray:
    tail = (1 - check_fraction("level", level)) / 2
    if tail * len(draws) < 0.5:
        raise InputError(f"level can be at most {1 - 1 / len(draws):.4f} for this fit, not {level}.")
    return np.quantile(draws, [tail, 1 - tail], axis=0, method="hazen")
