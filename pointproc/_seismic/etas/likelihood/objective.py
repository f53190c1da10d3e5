"""The log-likelihood, in coordinates that suit Newton's method.

The first eight coordinates are the kernel's fields, but for two. In place of log k stands the log of the
expected number of triggered events, which the other fields hardly move. In place of the decay stands
log(decay + 1 / span), in which a decay too slow to see is an ordinary bound. The background's values follow.
"""

import math
from dataclasses import dataclass

import numpy as np

from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._seismic.etas.likelihood.backgrounds import LogLinear, Mixture
from pointproc._seismic.etas.likelihood.exposure import Exposure
from pointproc._seismic.etas.likelihood.pairs import Pairs, pair_sums

KERNEL_SIZE, DECAY = 8, 4
_LONGEST_STEPS = TriggeringKernel(1.0, 0.7, 1.5, 0.2, 1.5, 1.5, 0.7, 0.3)


@dataclass(frozen=True)
class Point:
    """The penalised likelihood at `x`. `jacobian` is that of the kernel's fields and the values by x."""

    x: np.ndarray
    value: float
    gradient: np.ndarray
    hessian: np.ndarray
    jacobian: np.ndarray
    kernel: TriggeringKernel
    background: np.ndarray
    background_count: float
    intensity: np.ndarray

    @property
    def shares(self) -> np.ndarray:
        """The probability that each target is background."""
        return self.background / self.intensity


@dataclass(frozen=True)
class Likelihood:
    """`lowest` and `highest` bound the kernel; their `log_k` bounds the log of the triggered count."""

    pairs: Pairs
    exposure: Exposure
    background: LogLinear | Mixture
    lowest: TriggeringKernel
    highest: TriggeringKernel

    @property
    def _slow(self) -> float:
        return 1 / float(self.exposure.lags[-1])

    def coordinates(self, kernel: TriggeringKernel) -> np.ndarray:
        """For a kernel whose `log_k` holds the log of the triggered count."""
        return np.array(kernel._replace(decay=math.log(kernel.decay + self._slow)))

    def limits(self) -> np.ndarray:
        own = [self.coordinates(self.lowest), self.coordinates(self.highest), _LONGEST_STEPS]
        return np.concatenate([np.array(own), self.background.limits()], axis=1)

    def kernel_at(self, x: np.ndarray) -> tuple[TriggeringKernel, np.ndarray, np.ndarray]:
        """With the gradient and the Hessian of the log of the triggered count, by the kernel's fields."""
        decay = max(math.exp(x[DECAY]) - self._slow, self.lowest.decay)
        shape = TriggeringKernel(*x[:KERNEL_SIZE].tolist())._replace(log_k=0.0, decay=decay)
        log_count, slope, bend = self.exposure.log_count(shape)
        return shape._replace(log_k=float(x[0] - log_count)), slope, bend

    def __call__(self, x: np.ndarray) -> Point:
        own, rest = slice(KERNEL_SIZE), slice(KERNEL_SIZE, None)
        kernel, slope, bend = self.kernel_at(x)
        terms = self.background.terms(x[rest])
        sums = pair_sums(self.pairs, kernel, terms.rate)
        scores = np.column_stack([sums.scores, terms.slope / sums.intensity[:, None]])
        gradient, hessian = scores.sum(axis=0), -scores.T @ scores
        hessian[own, own] += sums.curvature - gradient[0] * bend
        hessian[rest, rest] += self.background.curvature(terms.rate / sums.intensity) - terms.count_hessian
        gradient[rest] -= terms.count_gradient

        jacobian, triggered = np.eye(len(x)), math.exp(x[0])
        jacobian[0, 1:KERNEL_SIZE] = -slope[1:]
        jacobian[:, DECAY] *= math.exp(x[DECAY])
        gradient, hessian = gradient @ jacobian, jacobian.T @ hessian @ jacobian
        hessian[DECAY, DECAY] += gradient[DECAY]
        gradient[0] -= triggered
        hessian[0, 0] -= triggered
        pull = self.background.penalty @ x[rest]
        gradient[rest] -= pull
        hessian[rest, rest] -= self.background.penalty
        value = float(np.log(sums.intensity).sum() - triggered - terms.expected - pull @ x[rest] / 2)
        return Point(
            x, value, gradient, hessian, jacobian, kernel, terms.rate, terms.expected, sums.intensity
        )
