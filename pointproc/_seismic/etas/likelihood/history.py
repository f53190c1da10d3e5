"""The triggered rate of a whole region through time, by one recursion for each exponential of the kernel."""

import numpy as np

from pointproc._base.programs import compiled
from pointproc._core.arrays import AnyArray
from pointproc._core.triggering.kernel import N_EXPONENTIALS, TriggeringKernel
from pointproc._core.triggering.sums import advance

_STEPS = 2048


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
