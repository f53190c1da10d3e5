"""A few hundred weighted pairs a target that stand for all of its pairs, found in about n log n steps.

A target's past is cut into blocks of 1, 2, 4... sources, and each block is a k-d tree in space. A node is
split while it could give more than a set share of the target's intensity. One source is drawn from each node
that remains, and weighted so that the sum is unbiased for every kernel. Pairs that matter are thus exact.
"""

from collections.abc import Iterator

import numpy as np

from pointproc._base.tasks import ranges, run_chunks
from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._seismic.etas.likelihood.kernel import Events, evaluate
from pointproc._seismic.etas.likelihood.pairs import Chunk, count_earlier, intensities, packed, separations

_TARGETS_AT_ONCE = 1024


class SourceTrees:
    """`order` lists the sources once for each block size. A node of height h is an aligned run of 2^h."""

    def __init__(self, sources: Events) -> None:
        self.sources = sources
        levels = range(len(sources.time).bit_length())
        orders = [_tree_order(sources.xy, level) for level in reversed(levels)]
        self.order = np.concatenate(orders)
        self._level_start = np.cumsum([0, *map(len, orders)])[-2::-1]
        self._height_start = np.cumsum([0, *(len(self.order) >> height for height in levels)])
        x, y = sources.xy.T.astype(np.float32)
        self._low = [self._over_nodes(np.minimum, axis) for axis in (x, y)]
        self._high = [self._over_nodes(np.maximum, axis) for axis in (x, y)]
        self._latest = self._over_nodes(np.maximum, sources.time)

    def _over_nodes(self, combine: np.ufunc, values: np.ndarray) -> np.ndarray:
        heights = [values[self.order]]
        for _ in self._level_start[1:]:
            below = heights[-1]
            heights.append(combine(below[: len(below) - 1 : 2], below[1::2]))
        return np.concatenate(heights)

    def _roots(self, counts: np.ndarray, level: int) -> tuple[np.ndarray, np.ndarray]:
        """The targets and their blocks of this size. A block is no longer than the run of later sources."""
        stop = (counts >> level) - (level > 0)
        start = np.maximum(2 * ((counts >> level + 1) - 1), 0)
        target, step = np.nonzero(start[:, None] + np.arange(3) < stop[:, None])
        return target, (self._level_start[level] >> level) + start[target] + step

    def _cut(
        self, targets: Events, kernel: TriggeringKernel, totals: np.ndarray, limits: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """Heights, targets and nodes that cover each target's past, each single or below its limit."""
        counts, places = count_earlier(self.sources, targets), targets.xy.T.astype(np.float32)
        # With the narrowest spread, the bound holds for the weighted term of any source that is drawn.
        least = min(self.sources.mark.min(), self.sources.mark.max(), key=kernel.log_spread)
        bounding = kernel._replace(a=0.0, log_d=kernel.log_spread(least), gamma=0.0)
        target = node = np.empty(0, np.int64)
        log_limits = np.log(limits)
        for height in reversed(range(len(self._level_start))):
            new_target, new_node = self._roots(counts, height)
            target, node = np.r_[target, target, new_target], np.r_[2 * node, 2 * node + 1, new_node]
            if height == 0:
                break
            flat, squared = node + self._height_start[height], 0.0
            for low, high, place in zip(self._low, self._high, places, strict=True):
                at = place[target]
                squared += np.maximum(np.maximum(low[flat] - at, at - high[flat]), 0) ** 2
            lag = targets.time[target] - self._latest[flat]
            bound = totals[flat] + evaluate(TriggeringKernel.log_value, bounding, lag, squared, 0.0)
            split = bound > log_limits[target]
            yield height, target[~split], node[~split]
            target, node = target[split], node[split]
        yield 0, target, node

    def _log_totals(self, kernel: TriggeringKernel) -> np.ndarray:
        return np.log(self._over_nodes(np.add, np.exp(kernel.a * self.sources.mark)), dtype=np.float32)

    def sample(self, targets: Events, kernel: TriggeringKernel, limits: np.ndarray, seed: int) -> list[Chunk]:
        """Pairs in which no drawn term exceeds its target's limit under this kernel."""
        totals, size = self._log_totals(kernel), np.exp(kernel.a * self.sources.mark)
        running = np.r_[0.0, np.cumsum(size[self.order])]

        def batch(rows: range) -> list[Chunk]:
            own, rng = slice(rows.start, rows.stop), np.random.default_rng([seed, rows.start])
            some, parts = targets.take(own), []
            for height, target, node in self._cut(some, kernel, totals, limits[own]):
                first, last = node << height, node + 1 << height
                source, weight = self.order[first], np.ones(len(node))
                if height:
                    total = running[last] - running[first]
                    drawn = np.searchsorted(running, running[first] + total * rng.random(len(node)), "right")
                    source = self.order[np.clip(drawn - 1, first, last - 1)]
                    weight = total / size[source]
                parts.append((target, source, weight))
            target, source, weight = map(np.concatenate, zip(*parts, strict=True))
            by_target = np.argsort(target.astype(np.int16), kind="stable")
            values = *separations(self.sources, some, source[by_target], target[by_target]), weight[by_target]
            counts = np.bincount(target, minlength=len(rows))
            return list(packed(rows.start, counts, np.array(values, np.float32)))

        batches = run_chunks(batch, ranges(len(targets.time), _TARGETS_AT_ONCE))
        return [chunk for chunks in batches for chunk in chunks]

    def strongest(
        self, targets: Events, kernel: TriggeringKernel, intensity: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The source that adds most at each target, or -1 if none is earlier, and what it adds."""
        totals = self._log_totals(kernel)
        best, value = np.full(len(intensity), -1), np.zeros(len(intensity))
        for rows in ranges(len(intensity), _TARGETS_AT_ONCE):
            own = slice(rows.start, rows.stop)
            some = targets.take(own)
            # The first search finds a strong source, and the second opens every node that could beat it.
            for share in (0.03, 0.0):
                limits = np.maximum(np.maximum(share * intensity[own], value[own]), 1e-300)
                for height, target, node in self._cut(some, kernel, totals, limits):
                    source = self.order[node << height]
                    apart = separations(self.sources, some, source, target)
                    term = np.exp(evaluate(TriggeringKernel.log_value, kernel, *apart))
                    np.maximum.at(value[own], target, term)
                    wins = term == value[own][target]
                    best[own][target[wins]] = source[wins]
        return best, value


def rough_intensities(
    trees: SourceTrees, targets: Events, kernel: TriggeringKernel, background: np.ndarray
) -> np.ndarray:
    """Good enough to set the limits of a finer sample, and seldom too high: the lesser of two estimates.

    Each has one source of each block.
    """
    unlimited = np.full(len(background), np.inf)
    first, second = (
        intensities(trees.sample(targets, kernel, unlimited, seed), kernel, background) for seed in (0, 1)
    )
    return np.minimum(first, second)


def _tree_order(xy: np.ndarray, level: int) -> np.ndarray:
    """The whole blocks of 2^level sources, each halved again and again across its longer side."""
    order = np.arange(len(xy) >> level << level, dtype=np.int32)
    for height in range(level, 1, -1):
        nodes = order.reshape(-1, 1 << height)
        x, y = xy[:, 0][nodes], xy[:, 1][nodes]
        across = np.where(np.ptp(x, axis=1, keepdims=True) > np.ptp(y, axis=1, keepdims=True), x, y)
        order = np.take_along_axis(nodes, np.argsort(across, axis=1, kind="stable"), axis=1).ravel()
    return order
