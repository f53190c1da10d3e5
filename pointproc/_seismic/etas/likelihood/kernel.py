"""The kernel as the host uses it: the events that it links, and its values on arrays of any size."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
from jax import Array

from pointproc._base.devices import own_settings
from pointproc._base.programs import compiled
from pointproc._core.triggering.kernel import TriggeringKernel, on_block

_BLOCK = 4096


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


@own_settings()
def evaluate(
    method: Callable[..., Array], kernel: TriggeringKernel, *arrays: np.ndarray | float
) -> np.ndarray:
    """A method of the kernel on host arrays of any shape, in blocks of one size so that it compiles once."""
    every, parameters = np.broadcast(*arrays), np.array(kernel, float)
    padded = np.ones((len(arrays), (every.size // _BLOCK + 1) * _BLOCK))
    for row, array in zip(padded, arrays, strict=True):
        row[: every.size].reshape(every.shape)[...] = array
    blocks = np.split(padded, padded.shape[1] // _BLOCK, axis=1)
    found = [compiled(on_block)(parameters, block, method=method) for block in blocks]
    return np.concatenate(found)[: every.size].reshape(every.shape)
