"""What one event adds to the intensity: a tapered power law in time, times a power law in space."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float

from pointproc._core.arrays import fresh

# The trapezoid rule in the log of the rate, whose relative error is about 1e-7.
_RATE_STEP = 0.5
_LOG_RATES = np.arange(-23.0, 22.5, _RATE_STEP)
N_EXPONENTIALS = len(_LOG_RATES) + 1
Values = TypeVar("Values", Array, np.ndarray)


class TriggeringKernel(NamedTuple):
    """k exp(a m) · exp(-decay t) (t + c)^-(1 + omega) · (r² + d exp(gamma m))^-(1 + rho).

    Here t is the lag, r the distance and m the source's mark.
    """

    log_k: float
    a: float
    log_c: float
    omega: float
    decay: float
    log_d: float
    gamma: float
    rho: float

    def log_spread(self, mark: Values) -> Values:
        """The log of the squared radius of the kernel's flat centre."""
        return self.log_d + self.gamma * mark

    def log_value(self, lag: Array, squared: Array, mark: Array) -> Array:
        in_time = self.decay * lag + (1 + self.omega) * jnp.log(lag + jnp.exp(self.log_c))
        in_space = (1 + self.rho) * jnp.log(squared + jnp.exp(self.log_spread(mark)))
        return self.log_k + self.a * mark - in_time - in_space

    def strength_beyond(self, radius: Array, mark: Array) -> Array:
        """All but the time factor, integrated over the plane outside a circle."""
        log_tail = -self.rho * jnp.log(radius**2 + jnp.exp(self.log_spread(mark)))
        return math.pi / self.rho * jnp.exp(self.log_k + self.a * mark + log_tail)

    def exponentials(self) -> tuple[Float[Array, " term"], Float[Array, " term"]]:
        """Rates and weights with which the time factor is Σ weight · exp(-rate · lag).

        A power law is a gamma mixture of exponentials. Rates below the least are summed into the first term.
        """
        power = jnp.asarray(1.0 + self.omega)
        log_rates = jnp.asarray(fresh(_LOG_RATES), power.dtype)
        rates = jnp.exp(log_rates)
        # In one exponent, because a power of the fastest rate overflows single precision.
        weights = jnp.exp(power * log_rates - rates * jnp.exp(self.log_c))
        slowest = jnp.exp(power * log_rates[:1]) / jnp.expm1(_RATE_STEP * power)
        scale = _RATE_STEP * jnp.exp(-lax.lgamma(power))
        return jnp.pad(rates, (1, 0)) + self.decay, jnp.concatenate([slowest, weights]) * scale

    def time_integral(self, lag: Float[Array, " lag"]) -> Float[Array, " lag"]:
        """The time factor, integrated from zero to each lag."""
        rates, weights = self.exponentials()
        return -jnp.matmul(jnp.expm1(-jnp.outer(lag, rates)), weights / rates, precision="highest")


def on_block(parameters: Array, block: Array, *, method: Callable[..., Array]) -> Array:
    """A method of the kernel, with a row of `block` for each of its arguments."""
    return method(TriggeringKernel._make(parameters), *block)
