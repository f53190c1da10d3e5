"""The triggered rate of a whole region through time, by one recursion for each exponential of the kernel."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pointproc._base.programs import compiled
from pointproc._core.arrays import AnyArray
from pointproc._core.triggering.kernel import N_EXPONENTIALS, TriggeringKernel

_STEPS = 2048


def advance(state: Array, parameters: Array, waits: Array, added: Array) -> tuple[Array, Array]:
    """After each wait: the rate and its integral over the wait. Then that step's source is added."""
    rates, weights = TriggeringKernel._make(parameters).exponentials()

    def step(state: Array, item: tuple[Array, Array]) -> tuple[Array, Array]:
        exponent = -rates * item[0]
        left = state * jnp.exp(exponent)
        return left + item[1] * weights, jnp.stack([left.sum(), -(state * jnp.expm1(exponent) / rates).sum()])

    return lax.scan(step, state, (waits, added))


def rate_and_count(
    kernel: TriggeringKernel, source_times: np.ndarray, strengths: np.ndarray, times: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """At each of `times`: the rate from strictly earlier sources, and its integral up to then."""
    moments = np.r_[times, source_times]
    order = np.argsort(moments, kind="stable")
    steps = np.zeros((2, -(-len(order) // _STEPS) * _STEPS))
    steps[0, 1 : len(order)] = np.diff(moments[order])
    steps[1, : len(order)] = np.r_[np.zeros(len(times)), strengths][order]
    state: AnyArray = np.zeros(N_EXPONENTIALS)
    parts = []
    for waits, added in steps.reshape(2, -1, _STEPS).transpose(1, 0, 2):
        state, found = compiled(advance)(state, np.array(kernel), waits, added)
        parts.append(found)
    rate, increase = np.concatenate(parts).T
    asked = np.argsort(order)[: len(times)]
    return rate[asked], np.cumsum(increase)[asked]
