"""Sums of the kernel over pairs of a target and an earlier source, with two derivatives in one pass.

Pairs travel in chunks of one shape, so one compiled program serves every catalogue.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from pointproc._base.aliases import Progress
from pointproc._base.devices import on_accelerator
from pointproc._base.programs import compiled
from pointproc._base.tasks import ranges, run_chunks
from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._core.triggering.sums import chunk_sums
from pointproc._seismic.etas.likelihood.kernel import Events

# A column holds this many pairs, all of one target.
_DEPTH = 16
_CPU_COLUMNS, _ACCELERATOR_COLUMNS = 1024, 65_536
_CHUNKS_A_TASK = 24


class Chunk(NamedTuple):
    """Every pair of some consecutive targets.

    `values` is (4, depth, column): the lag, squared distance, source's mark and weight, which is zero in
    padding. `owner` gives each column's target, counted from the chunk's first.
    """

    targets: slice
    owner: np.ndarray
    values: np.ndarray


Pairs = Sequence[Chunk | Callable[[], Chunk]]


class PairSums(NamedTuple):
    """The intensity at each target, the gradient of its log (target, 8), and Σ (its Hessian / itself)."""

    intensity: np.ndarray
    scores: np.ndarray
    curvature: np.ndarray


def _runs(columns: np.ndarray) -> Iterator[tuple[slice, int]]:
    """Targets that fit in one chunk together, given the columns that each needs, and that chunk's width."""
    usual = _ACCELERATOR_COLUMNS if on_accelerator() else _CPU_COLUMNS
    width = max(usual, 1 << int(columns.max(initial=1) - 1).bit_length())
    ends, first = np.r_[0, np.cumsum(columns)], 0
    while first < len(columns):
        last = int(np.searchsorted(ends, ends[first] + width, "right")) - 1
        yield slice(first, last), width
        first = last


def _columns_for(counts: np.ndarray) -> np.ndarray:
    return np.maximum(-(-counts // _DEPTH), 1)


def count_earlier(sources: Events, targets: Events) -> np.ndarray:
    """Events at one instant do not trigger each other."""
    return np.searchsorted(sources.time, targets.time, "left")


def separations(
    sources: Events, targets: Events, source: np.ndarray | slice, target: np.ndarray | int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The lag, the squared distance and the source's mark of each pair."""
    dx, dy = (targets.xy[:, axis][target] - sources.xy[:, axis][source] for axis in (0, 1))
    return targets.time[target] - sources.time[source], dx * dx + dy * dy, sources.mark[source]


def every_pair(sources: Events, targets: Events) -> Pairs:
    """Each chunk is built when it is needed, so memory does not grow with the number of pairs."""
    counts = count_earlier(sources, targets)
    columns = _columns_for(counts)

    def build(run: slice, width: int) -> Chunk:
        values, start = np.zeros((4, width * _DEPTH), np.float32), 0
        for target in range(run.start, run.stop):
            own = values[:, start : start + counts[target]]
            own[0], own[1], own[2] = separations(sources, targets, slice(counts[target]), target)
            own[3], start = 1, start + columns[target] * _DEPTH
        return _chunk(run, columns[run], values)

    return [partial(build, run, width) for run, width in _runs(columns)]


def packed(first: int, counts: np.ndarray, values: np.ndarray) -> Iterator[Chunk]:
    """Chunks from `values` (4, pair), which holds `counts` pairs for each target from `first` on."""
    columns, ends = _columns_for(counts), np.r_[0, np.cumsum(counts)]
    for run, width in _runs(columns):
        starts = _DEPTH * (np.cumsum(columns[run]) - columns[run])
        own = np.arange(ends[run.start], ends[run.stop])
        laid = np.zeros((4, width * _DEPTH), np.float32)
        laid[:, own + np.repeat(starts - ends[run], counts[run])] = values[
            :, ends[run.start] : ends[run.stop]
        ]
        yield _chunk(slice(first + run.start, first + run.stop), columns[run], laid)


def _chunk(targets: slice, columns: np.ndarray, values: np.ndarray) -> Chunk:
    owner = np.full(values.shape[1] // _DEPTH, len(columns) - 1, np.int32)
    owner[: columns.sum()] = np.repeat(np.arange(len(columns)), columns)
    return Chunk(targets, owner, np.ascontiguousarray(values.reshape(4, -1, _DEPTH).transpose(0, 2, 1)))


def _over_chunks(
    pairs: Pairs,
    kernel: TriggeringKernel,
    background: np.ndarray,
    derivatives: bool,
    progress: Progress = None,
) -> list[list[np.ndarray]]:
    parameters = np.array(kernel)

    def run(numbers: range) -> list[list[np.ndarray]]:
        started = []
        for number in numbers:
            chunk = pair if isinstance(pair := pairs[number], Chunk) else pair()
            own, padded = background[chunk.targets], np.ones(len(chunk.owner))
            padded[: len(own)] = own
            sums = compiled(chunk_sums)(
                parameters, padded, chunk.owner, chunk.values, derivatives=derivatives
            )
            started.append((len(own), sums))
        return [
            [np.array(part)[:count].copy() for part in sums[:2]] + [np.asarray(part) for part in sums[2:]]
            for count, sums in started
        ]

    tasks = run_chunks(run, ranges(len(pairs), _CHUNKS_A_TASK), progress=progress)
    return [sums for task in tasks for sums in task]


def intensities(
    pairs: Pairs, kernel: TriggeringKernel, background: np.ndarray, progress: Progress = None
) -> np.ndarray:
    found = _over_chunks(pairs, kernel, background, False, progress)
    return np.concatenate([np.empty(0), *(sums[0] for sums in found)])


def pair_sums(pairs: Pairs, kernel: TriggeringKernel, background: np.ndarray) -> PairSums:
    intensity, means, products = zip(*_over_chunks(pairs, kernel, background, True), strict=True)
    gram, p, q = np.sum(products, axis=0), 1 + kernel.omega, 1 + kernel.rho
    factors = np.array([1, 1, -p, -1, -1, -q, -q, -1])
    second = np.zeros((8, 8))
    second[2, 2], second[2, 3] = p * (gram[2, 2] - gram[0, 2]), -gram[0, 2]
    second[5:7, 5:7] = q * (gram[5:7, 5:7] - gram[0:2, 5:7])
    second[5:7, 7] = -gram[0, 5:7]
    second = np.triu(second) + np.triu(second, 1).T
    curvature = gram * np.outer(factors, factors) + second
    return PairSums(np.concatenate(intensity), np.concatenate(means) * factors, curvature)
