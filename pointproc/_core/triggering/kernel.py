"""What one event adds to the intensity: a tapered power law in time, times a power law in space."""

import math
from collections.abc import Iterable
from types import ModuleType
from typing import NamedTuple

import numpy as np

# The trapezoid rule in the log of the rate, whose relative error is about 1e-7.
_RATE_STEP = 0.5
_RATES = np.exp(np.arange(-23.0, 22.5, _RATE_STEP))
N_EXPONENTIALS = len(_RATES) + 1


class Events(NamedTuple):
    """`xy` is (event, 2), and a mark is zero or more. Sources are in time order."""

    time: np.ndarray
    xy: np.ndarray
    mark: np.ndarray

    @staticmethod
    def joined(parts: Iterable["Events"]) -> "Events":
        return Events(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, rows: np.ndarray | slice) -> "Events":
        return Events(self.time[rows], self.xy[rows], self.mark[rows])


class TriggeringKernel(NamedTuple):
    """k exp(a m) · exp(-decay t) (t + c)^-(1 + omega) · (r² + d exp(gamma m))^-(1 + rho).

    Here t is the lag, r the distance and m the source's mark. `xp` is NumPy or jax.numpy.
    """

    log_k: float
    a: float
    log_c: float
    omega: float
    decay: float
    log_d: float
    gamma: float
    rho: float

    def spread(self, mark: np.ndarray, xp: ModuleType = np) -> np.ndarray:
        """The squared radius of the kernel's flat centre."""
        return xp.exp(self.log_d + self.gamma * mark)

    def log_value(
        self, lag: np.ndarray, squared: np.ndarray, mark: np.ndarray, xp: ModuleType = np
    ) -> np.ndarray:
        in_time = self.decay * lag + (1 + self.omega) * xp.log(lag + xp.exp(self.log_c))
        in_space = (1 + self.rho) * xp.log(squared + self.spread(mark, xp))
        return self.log_k + self.a * mark - in_time - in_space

    def strength_beyond(
        self, radius: np.ndarray | float, mark: np.ndarray, xp: ModuleType = np
    ) -> np.ndarray:
        """All but the time factor, integrated over the plane outside a circle."""
        log_tail = -self.rho * xp.log(radius**2 + self.spread(mark, xp))
        return math.pi / self.rho * xp.exp(self.log_k + self.a * mark + log_tail)

    def exponentials(self, xp: ModuleType = np) -> tuple[np.ndarray, np.ndarray]:
        """Rates and weights with which the time factor is Σ weight · exp(-rate · lag).

        A power law is a gamma mixture of exponentials. Rates below the least are summed into the first term.
        """
        power = 1 + self.omega
        weights = _RATES**power * xp.exp(-_RATES * xp.exp(self.log_c))
        slowest = _RATES[:1] ** power / xp.expm1(_RATE_STEP * power)
        if xp is np:
            gamma = math.gamma(power)
        else:
            from jax.scipy.special import gammaln

            gamma = xp.exp(gammaln(power))
        return np.r_[0.0, _RATES] + self.decay, xp.concatenate([slowest, weights]) * _RATE_STEP / gamma

    def time_integral(self, lag: np.ndarray, xp: ModuleType = np) -> np.ndarray:
        """The time factor, integrated from zero to each lag."""
        rates, weights = self.exponentials(xp)
        return -xp.expm1(-lag[..., None] * rates) @ (weights / rates)
