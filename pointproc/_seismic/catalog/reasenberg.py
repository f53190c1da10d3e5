"""Declustering by chains of interacting events (Reasenberg 1985)."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from dataclasses import dataclass, fields
from numbers import Real

import numpy as np

from pointproc._base.earth import EARTH_RADIUS_KM
from pointproc._base.errors import InputError, check_fraction, check_positive
from pointproc._seismic.catalog.events import MICROSECONDS_A_DAY, cosine_within

_BLOCK_ROWS = 128
# Small enough to stay in cache, and for BLAS not to start threads, which cost more than they save here.
_BLOCK_PAIRS = 80_000


@dataclass(frozen=True)
class Reasenberg:
    """The settings, at ZMAP's defaults."""

    min_days: float = 1.0
    max_days: float = 10.0
    probability: float = 0.95
    cutoff_rise: float = 0.5
    cutoff_magnitude: float = 1.5
    radius_factor: float = 10.0
    epicentre_error: float = 1.5
    depth_error: float = 2.0

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
                raise InputError(f"{field.name} must be a number, not {value!r}.")
        check_positive("min_days", self.min_days)
        check_positive("radius_factor", self.radius_factor)
        check_fraction("probability", self.probability)
        if not self.min_days <= self.max_days <= 1e6:
            raise InputError(f"max_days must be from min_days ({self.min_days}) to a million.")
        if not 0 <= self.cutoff_rise <= 1:
            raise InputError(f"cutoff_rise must be from 0 to 1, not {self.cutoff_rise!r}.")
        if min(self.epicentre_error, self.depth_error) < 0:
            raise InputError("epicentre_error and depth_error are distances in km and cannot be negative.")

    def look_ahead_growth(self, largest: np.ndarray) -> np.ndarray:
        """By Omori's law, the wait for the next event as a multiple of the time since the largest."""
        excess = np.maximum((1 - self.cutoff_rise) * largest - self.cutoff_magnitude, 0)
        return -math.log1p(-self.probability) / 10 ** (2 * (excess - 1) / 3)


class _Zones:
    """The zone of a given radius around each hypocentre. Distances are shortened by the location errors."""

    def __init__(
        self, place: np.ndarray, depth: np.ndarray, radius: np.ndarray, settings: Reasenberg
    ) -> None:
        self.place, self.depth, self.radius, self.settings = place, depth, radius, settings
        self.cosine = cosine_within(radius + settings.epicentre_error)

    def members(
        self, first: int, last: int, starts: np.ndarray, stops: np.ndarray, label: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """For events first to last, those from each one's start to its stop that lie in its zone.

        Returns the owners, counted from `first` and ascending, and the members, ascending for each owner.
        Pairs that share a `label` may be left out.
        """
        low, high = int(starts.min()), int(stops.max())
        near = self.place[first:last] @ self.place[low:high].T >= self.cosine[first:last, None]
        if np.count_nonzero(near) > high - low:
            # In a swarm most pairs are linked already, and measuring them again would be nearly all the work.
            near &= label[first:last, None] != label[low:high]
        row, other = np.divmod(np.flatnonzero(near), max(high - low, 1))
        other += low
        timely = (other >= starts[row]) & (other < stops[row])
        row, other = row[timely], other[timely]
        owner = row + first
        gap = self.place.take(owner, axis=0) - self.place.take(other, axis=0)
        half_chord = np.minimum(np.sqrt(np.einsum("ij,ij->i", gap, gap)) / 2, 1)
        across = np.maximum(2 * EARTH_RADIUS_KM * np.arcsin(half_chord) - self.settings.epicentre_error, 0)
        # fmax turns an unknown depth into no vertical distance.
        down = np.fmax(np.abs(self.depth[owner] - self.depth[other]) - self.settings.depth_error, 0)
        inside = across**2 + down**2 <= self.radius[owner] ** 2
        return row[inside], other[inside]


def _own_links(zones: _Zones, stops: np.ndarray, label: np.ndarray) -> Iterator[tuple[int, list[int]]]:
    """Each event, with the later events in its zone up to its stop. Blocks bound the memory in a swarm."""
    first = 0
    while first < len(stops):
        reach = int(stops[min(first + _BLOCK_ROWS, len(stops)) - 1]) - first
        last = min(first + min(_BLOCK_ROWS, max(_BLOCK_PAIRS // reach, 1)), len(stops))
        row, other = zones.members(first, last, np.arange(first + 1, last + 1), stops[first:last], label)
        edges, later = np.searchsorted(row, np.arange(last - first + 1)).tolist(), other.tolist()
        for event, start, stop in zip(range(first, last), edges, edges[1:], strict=False):
            yield event, later[start:stop]
        first = last


class _Clusters:
    """Clusters that merge. Each knows its largest event so far: one that is linked but yet to come is not."""

    def __init__(self, magnitude: np.ndarray) -> None:
        self.labels = np.arange(len(magnitude))
        self.label = self.labels.data  # the same memory, but quicker to read one item at a time
        self.members: dict[int, list[int]] = {}
        self.largest: dict[int, int] = {}
        # Smaller is larger, and the earlier wins a tie.
        self.rank = np.argsort(np.argsort(-magnitude, kind="stable")).tolist()

    def offer(self, cluster: int, event: int) -> int:
        """Let an event that has happened contend to be the largest; returns the winner."""
        holder = self.largest.get(cluster, event)
        winner = self.largest[cluster] = event if self.rank[event] < self.rank[holder] else holder
        return winner

    def link(self, event: int, others: list[int]) -> None:
        label = self.label
        for other in others:
            if label[other] != label[event]:
                self._merge(label[event], label[other])

    def _merge(self, kept: int, gone: int) -> None:
        stay, move = self.members.pop(kept, None) or [kept], self.members.pop(gone, None) or [gone]
        if len(stay) < len(move):
            kept, gone, stay, move = gone, kept, move, stay
        for member in move:
            self.label[member] = kept
        stay += move
        self.members[kept] = stay
        if gone in self.largest:
            self.offer(kept, self.largest.pop(gone))


def linked_mainshocks(
    time: np.ndarray, place: np.ndarray, depth: np.ndarray, magnitude: np.ndarray, settings: Reasenberg
) -> np.ndarray:
    """The position of each event's mainshock. `time` is in microseconds and ascending.

    An event links to those in its look-ahead time that lie within `radius_factor` of its crack radii or,
    inside a cluster, within one crack radius of the cluster's largest event so far.
    """
    crack = 0.011 * 10 ** (0.4 * magnitude)
    shortest, longest = (round(days * MICROSECONDS_A_DAY) for days in (settings.min_days, settings.max_days))
    stops = np.searchsorted(time, time + longest, "right")
    ticks, growth = time.tolist(), settings.look_ahead_growth(magnitude).tolist()
    cracks = _Zones(place, depth, crack, settings)
    clusters = _Clusters(magnitude)
    # By largest event: how far its zone has been searched, and the finds that are not yet linked.
    searched: dict[int, int] = {}
    waiting: dict[int, list[int]] = {}

    reaches = _Zones(place, depth, settings.radius_factor * crack, settings)
    for event, later in _own_links(reaches, stops, clusters.labels):
        cluster = clusters.label[event]
        if not later and cluster not in clusters.members:
            continue
        largest = clusters.offer(cluster, event)
        wait = min(max(growth[largest] * (ticks[event] - ticks[largest]), shortest), longest)
        stop = bisect_right(ticks, ticks[event] + int(wait), event)
        if cluster in clusters.members:
            start = max(searched.get(largest, 0), event + 1)
            if start < stop:
                searched[largest] = end = int(stops[stop - 1])
                found = cracks.members(
                    largest, largest + 1, np.array([start]), np.array([end]), clusters.labels
                )[1]
                waiting[largest] = waiting.get(largest, []) + found.tolist()
            if queue := waiting.get(largest):
                due = bisect_left(queue, stop)
                clusters.link(event, queue[bisect_right(queue, event) : due])
                del queue[:due]
        clusters.link(event, later[: bisect_left(later, stop)])
    return np.array([clusters.largest.get(cluster, cluster) for cluster in clusters.label], np.int64)
