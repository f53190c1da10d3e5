"""A pattern's pairs, as the likelihoods and the contrast take them."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pointproc._base.devices import current_device, on_device
from pointproc._core.fitting.clustering import CONTRAST_POWER, DATA_NODES, Pairs
from pointproc._explore.curves import default_max_radius
from pointproc._explore.pairs import PairCounter
from pointproc._explore.second_order import SecondOrder
from pointproc._models.fitting.settings import Settings, first_method
from pointproc._spatial.pattern import PointPattern

PAIR_BINS = 4096
# Rounded coordinates put pairs exactly at the limit; rounding error must not decide their side.
TIE_SLACK = 1 + 1e-7
# A count on another thread cannot be interrupted, so only a short one goes there.
_MOST_EVENTS_AHEAD = 20_000


class Counted(NamedTuple):
    pairs: Pairs
    distance_error: float


def pair_distance(events: PointPattern, settings: Settings) -> float:
    """The farthest pairs that a method uses."""
    share = 1.0 if settings.method in ("contrast", "pairwise") else 0.5
    return settings.max_distance or share * default_max_radius(events.window, len(events))


class PairCounts:
    """Counts one pattern once, whatever the formulas. The caller keeps the patterns alive."""

    def __init__(self) -> None:
        self._known: dict[tuple[int, float], Counted | Future[Counted]] = {}

    def begin(self, events: PointPattern, settings: Settings) -> None:
        """Count what a fit will want first on another thread, while the caller builds its trend."""
        first = replace(settings, method=first_method(settings))
        if first.family is None or first.method == "contrast" or len(events) > _MOST_EVENTS_AHEAD:
            return
        device, distance = current_device(), pair_distance(events, first)

        def count() -> Counted:
            with on_device(device):
                return _count(events, distance)

        pool = ThreadPoolExecutor(1, thread_name_prefix="pointproc")
        self._known[id(events), distance] = pool.submit(count)
        pool.shutdown(wait=False)

    def within(self, events: PointPattern, distance: float) -> Counted:
        if (key := (id(events), distance)) not in self._known:
            self._known[key] = _count(events, distance)
        found = self._known[key]
        return found.result() if isinstance(found, Future) else found


def k_for_contrast(events: PointPattern, intensity: np.ndarray, distance: float) -> Counted:
    """The K-function at a fitted trend's `intensity`, which the contrast takes in place of a histogram."""
    radii = np.linspace(0, distance, PAIR_BINS + 1)
    k, error = SecondOrder(events, "K", radii, "isotropic")(events.xy, intensity)
    at_nodes = np.interp(DATA_NODES * distance, radii, k) / distance**2
    return Counted(Pairs(at_nodes**CONTRAST_POWER, 0.0, distance, 0.0), error)


def _count(events: PointPattern, distance: float) -> Counted:
    radii = np.linspace(0, distance * TIE_SLACK, PAIR_BINS + 1)
    found = PairCounter(events.window, radii, "none")(events.xy, np.ones(len(events)))
    counts = np.diff(found.sums, prepend=0.0) / max(found.sums[-1], 1)
    least_scale = _part_coincident_pairs(counts)
    (node, part), size = _bins_on_nodes(), len(DATA_NODES)
    shares = np.bincount(node, counts * (1 - part), size) + np.bincount(node + 1, counts * part, size)
    return Counted(
        Pairs(shares, float(found.sums[-1] / 2), float(distance), least_scale), found.distance_error
    )


def _part_coincident_pairs(counts: np.ndarray) -> float:
    """Move pairs at distance zero to half the least other distance, their mean before rounding.

    Left at zero, they make the likelihood grow without limit as the scale shrinks. Returns that least
    distance over R: a smaller scale would describe this assumption, not the data.
    """
    others = np.flatnonzero(counts[1:]) + 1
    if counts[0] == 0 or len(others) == 0:
        return 0.0
    # Rounding sends more pairs to the neighbouring sites than to the same one; true repeats stay at zero.
    if counts[0] > counts[1 : 3 * others[0] // 2 + 1].sum():
        return 0.0
    counts[(others[0] + 1) // 2] += counts[0]
    counts[0] = 0.0
    return float(others[0] / PAIR_BINS)


@cache
def _bins_on_nodes() -> tuple[np.ndarray, np.ndarray]:
    """Each bin's middle as a node and the part of the way to the next."""
    middles = np.maximum(np.arange(PAIR_BINS + 1) - 0.5, 0) / PAIR_BINS
    place = np.interp(middles, DATA_NODES, np.arange(len(DATA_NODES)))
    return place.astype(int), place % 1
