"""A cross statistic of many labellings of one pattern, whose pairs, bins and edge weights are found once."""

from __future__ import annotations

import numpy as np

from pointproc._base.programs import compiled
from pointproc._core.arrays import AnyArray
from pointproc._core.pairs import translation_weight
from pointproc._core.relabelling import PAIRS, ROUNDS, labelled_sums
from pointproc._explore import edges
from pointproc._explore.isotropic import CENTRES, pairs_by_centre
from pointproc._explore.pairs import PairCounter, PairSums
from pointproc._explore.smoother import KernelSmoother
from pointproc._explore.type_pair import CrossSummary, TypePair
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.tiles import bucket_size, tile_order
from pointproc._spatial.window import plane_of

MAX_LISTED_PAIRS = 10_000_000
# The steps in one call, and the groups of pairs in one step.
_STEPS, _GROUPS = 32, 32
_translation_weights = compiled(translation_weight)
_LAGS_A_CALL = 65_536


def can_list_pairs(xy: np.ndarray, reach: float) -> bool:
    from scipy.spatial import KDTree

    if len(xy) ** 2 <= MAX_LISTED_PAIRS:
        return True
    tree = KDTree(xy)
    return bool(tree.count_neighbors(tree, reach) <= MAX_LISTED_PAIRS)


class RelabelledSummary:
    """The `summary` of `batch` labellings at a time. Intensities are by the `smoother`, or else constant."""

    def __init__(
        self, events: PointPattern, pair: TypePair, summary: CrossSummary, smoother: KernelSmoother | None
    ) -> None:
        self._pair, self._summary, self._area = pair, summary, events.window.area
        self._intensity = None if smoother is None else smoother.for_subsets(events.xy)
        # One event's values for a whole batch fill a few cache lines.
        self.batch = 256 if smoother is None else 32
        counter, count = summary.counter, len(summary.counter.radii)
        stops = np.full(len(events), count)
        if counter.correction == "border":
            stops = np.searchsorted(counter._bins.upper, plane_of(events.window).boundary.distance(events.xy))
        self._deepest_first = np.argsort(-stops)
        self._deep_enough = len(stops) - np.bincount(stops, minlength=count).cumsum()[:count]
        self._calls = _in_calls(*_listed_pairs(counter, events.xy, stops))

    def __call__(self, codes: np.ndarray) -> np.ndarray:
        """(labelling, r), for `codes` (labelling, event)."""
        (centres, per_centre), (partners, per_partner) = map(self._weights, self._pair.members(codes))
        tables = np.zeros((2, bucket_size(codes.shape[1], 1024), self.batch), centres.dtype)
        tables[:, : codes.shape[1], : len(codes)] = centres.T, partners.T
        total: AnyArray = np.zeros((len(self._deep_enough), self.batch))
        for call in self._calls:
            total = compiled(labelled_sums)(*call, *tables, total)
        sums = np.maximum(np.asarray(total)[:, : len(codes)].T.cumsum(axis=1), 0.0)
        running = np.pad(centres.take(self._deepest_first, axis=1), ((0, 0), (1, 0))).cumsum(axis=1)
        found = PairSums(sums * per_centre * per_partner, running[:, self._deep_enough] * per_centre)
        return self._summary.from_cross_sums(
            found, running[:, -1:] * per_centre, partners.sum(axis=1, keepdims=True) * per_partner
        )

    def _weights(self, members: np.ndarray) -> tuple[np.ndarray, float]:
        """One over a type's intensity at its events, as values (labelling, event) and a factor."""
        if self._intensity is None:
            return members.view(np.int8), self._area / np.count_nonzero(members[0])
        weights = np.zeros(members.shape)
        for row, chosen in zip(weights, map(np.flatnonzero, members), strict=True):
            row[chosen] = 1 / self._intensity(chosen)
        return weights, 1.0


def _listed_pairs(counter: PairCounter, xy: np.ndarray, stops: np.ndarray) -> tuple[np.ndarray, ...]:
    """The centre, partner, edge weight and bin of each term of the counter's histogram."""
    from scipy.spatial import KDTree

    upper = np.asarray(counter._bins.upper)
    if counter.correction == "isotropic":
        return _isotropic_pairs(counter, edges.off_the_boundary(counter.window, xy))
    first, second = KDTree(xy).query_pairs(upper[-1] * (1 + 1e-9), output_type="ndarray").T.astype(np.int32)
    dx, dy = (axis.take(first) - axis.take(second) for axis in xy.T.copy())
    bins = _bin_numbers(counter, np.sqrt(dx * dx + dy * dy))
    weight = np.ones(len(bins), np.int8)
    if counter.correction == "translation":
        lags = np.pad([dx, dy], ((0, 0), (0, _LAGS_A_CALL - len(dx) % _LAGS_A_CALL)))
        blocks = lags.reshape(2, -1, _LAGS_A_CALL).swapaxes(0, 1)
        weight = np.concatenate([_translation_weights(counter._set_covariance, *lag) for lag in blocks])
    centre, partner = np.r_[first, second], np.r_[second, first]
    weight, bins, stop = (
        np.tile(weight[: len(bins)], 2),
        np.tile(bins, 2),
        stops.astype(np.int16).take(centre),
    )
    # A pair counts from its own bin up to its centre's distance from the boundary, and is taken off there.
    starts = np.flatnonzero(bins < stop)
    ends = starts[stop.take(starts) < len(upper)]
    rows = np.r_[starts, ends]
    signed = np.r_[weight.take(starts), -weight.take(ends)]
    return centre.take(rows), partner.take(rows), signed, np.r_[bins.take(starts), stop.take(ends)]


def _bin_numbers(counter: PairCounter, distance: np.ndarray) -> np.ndarray:
    upper, first, per_unit = map(np.asarray, counter._bins)
    if counter._even:
        return np.ceil((distance - first) * per_unit).clip(0, len(upper)).astype(np.int16)
    return np.searchsorted(upper, distance).astype(np.int16)


def _isotropic_pairs(counter: PairCounter, xy: np.ndarray) -> tuple[np.ndarray, ...]:
    upper, parts = np.asarray(counter._bins.upper), []
    for centres in map(np.unique, tile_order(xy, CENTRES)):
        low, high = xy[centres].min(axis=0) - upper[-1], xy[centres].max(axis=0) + upper[-1]
        near = np.flatnonzero(((low <= xy) & (xy <= high)).all(axis=1))
        centre, partner, radii = pairs_by_centre(xy, centres, near, upper[-1])
        weight = counter._isotropic.edge_weights(xy[centres], centre, radii)
        bins = np.searchsorted(upper / upper[-1], radii).astype(np.int16)
        parts.append((centres[centre].astype(np.int32), partner.astype(np.int32), weight, bins))
    return tuple(map(np.concatenate, zip(*parts, strict=True)))


def _in_calls(
    centre: np.ndarray, partner: np.ndarray, weight: np.ndarray, bins: np.ndarray
) -> list[tuple[tuple[np.ndarray, ...], np.ndarray, np.int32]]:
    """The leading arguments of `labelled_sums`. Pairs of no weight fill each bin's last group."""
    size, counts = ROUNDS * PAIRS, np.bincount(bins, minlength=1)
    groups = -(-counts // size)
    steps = -(-int(groups.sum()) // _GROUPS)
    room = -(-steps // _STEPS) * _STEPS * _GROUPS
    rows, order = np.full(room * size, len(bins)), np.argsort(bins, kind="stable")
    for start, end, count in zip(size * (groups.cumsum() - groups), counts.cumsum(), counts, strict=True):
        rows[start : start + count] = order[end - count : end]
    rows = np.moveaxis(rows.reshape(-1, _STEPS, _GROUPS, ROUNDS, PAIRS), 2, -1).copy()
    laid = [np.pad(part, (0, 1)).take(rows) for part in (centre, partner, weight)]
    of_group = np.pad(np.arange(len(groups), dtype=np.int32).repeat(groups), (0, room - groups.sum()))
    return [
        (tuple(part[call] for part in laid), its_bins, np.int32(min(steps - call * _STEPS, _STEPS)))
        for call, its_bins in enumerate(of_group.reshape(-1, _STEPS, _GROUPS))
    ]
