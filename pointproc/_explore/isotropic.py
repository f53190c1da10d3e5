"""Pair sums with Ripley's isotropic correction, exact in a window of many edges.

The share of a circle that lies in the window is one, less the angles under which the edges' parts inside
the circle are seen. The edges come in short chains. A chain beyond the circle hides nothing, and one wholly
within it hides what its chord does. So with each centre's radii in order, only the few circles that a chain
can cross need its edges.
"""

import numpy as np

from pointproc._base.devices import current_device, on_accelerator
from pointproc._base.programs import compiled
from pointproc._base.tasks import run_chunks
from pointproc._core.circles import CIRCLES, hidden_angles
from pointproc._core.pairs import MAX_EDGE_WEIGHT, squared_gaps
from pointproc._spatial.tiles import bucket_size, tile_boxes, tile_order
from pointproc._spatial.window import Window, plane_of

_CHAIN = 8
CENTRES = 64
_SLOTS = 2048
_MEETINGS_A_CALL = 32_768


class IsotropicCounter:
    """Lengths inside are in units of the largest radius, from the window's corner."""

    def __init__(self, window: Window, upper: np.ndarray) -> None:
        self._window, self._unit, self._upper = window, upper[-1], upper / upper[-1]
        edges = self._scaled(plane_of(window).edges.reshape(-1, 2)).reshape(-1, 4)
        vertices = _in_chains(edges)
        self._first, self._last = vertices[:, 0].copy(), vertices[:, -1].copy()
        self._boxes = tile_boxes(vertices.real, vertices.imag)
        self._bulge = _to_chord(vertices[:, :1] - vertices, vertices[:, -1:] - vertices).max(axis=1) + 1e-9
        step = np.diff(vertices, axis=1)
        direction = np.exp(1j * np.angle(step))
        parts = vertices[:, :-1].real, vertices[:, :-1].imag, direction.real, direction.imag, np.abs(step)
        self._chains = np.zeros((bucket_size(len(vertices), 128), _CHAIN, 5))
        self._chains[: len(vertices)] = np.stack(parts, axis=2)

    def _scaled(self, xy: np.ndarray) -> np.ndarray:
        return (xy - self._window.bounds[:2]) / self._unit

    def __call__(self, xy: np.ndarray, weights: np.ndarray, partner_weights: np.ndarray) -> np.ndarray:
        """Σ cᵢ pⱼ eᵢⱼ over ordered pairs, by distance bin. No point may lie on the boundary."""
        if not (weights.any() and partner_weights.any()):
            return np.zeros(len(self._upper))
        tiles, partners = (
            np.flatnonzero(w)[tile_order(xy[w != 0], CENTRES)] for w in (weights, partner_weights)
        )
        boxes = tile_boxes(xy[partners, 0], xy[partners, 1])

        def about(centres: np.ndarray) -> np.ndarray:
            near = squared_gaps(tile_boxes(*xy[centres].T[:, None]), boxes)[0] <= self._unit**2
            centre, partner, radii = pairs_by_centre(xy, centres, np.unique(partners[near]), self._unit)
            edge = self.edge_weights(xy[centres], centre, radii)
            weight = weights[centres][centre] * partner_weights[partner] * edge
            return np.bincount(np.searchsorted(self._upper, radii), weight, len(self._upper))

        def added(group: np.ndarray) -> np.ndarray:
            return np.sum([about(np.unique(tile)) for tile in group], axis=0)

        groups = np.array_split(tiles, min(len(tiles), 64))
        return np.sum(run_chunks(added, groups, device=current_device()), axis=0)

    def edge_weights(self, centres: np.ndarray, centre: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """For the circles of `pairs_by_centre`, about at most `CENTRES` places."""
        hidden = self._hidden(self._scaled(centres), centre, radii) / (2 * np.pi)
        # The partner lies on the circle, so a circle that seems to be hidden whole is not hidden at all.
        return 1 / np.maximum(1 - ((hidden + 1e-7) % 1 - 1e-7), 1 / MAX_EDGE_WEIGHT)

    def _hidden(self, centres: np.ndarray, centre: np.ndarray, radii: np.ndarray) -> np.ndarray:
        """The angle hidden from each circle. They come by `centre`, and then by radius."""
        near = np.flatnonzero(squared_gaps(tile_boxes(*centres.T[:, None]), self._boxes)[0] <= 1)
        owner, chain = np.nonzero(squared_gaps(np.vstack([centres.T] * 2), self._boxes[:, near]) <= 1)
        chain, place = near[chain], (centres @ (1, 1j))[owner]
        first, last, bulge = self._first[chain] - place, self._last[chain] - place, self._bulge[chain]
        reaches = _to_chord(first, last) - bulge, np.sqrt(np.maximum(_square(first), _square(last))) + bulge
        # A table is quicker than a search, and it can only widen the range a little.
        before = np.bincount(_slot(centre, radii) + 1, minlength=_SLOTS * len(centres) + 1).cumsum()
        start, stop = before[_slot(owner, reaches[0])], before[_slot(owner, reaches[1]) + 1]

        chords, size = np.angle(last * first.conj()), len(radii) + 1
        ends = before[_SLOTS::_SLOTS]
        steps = np.bincount(stop, chords, size) - np.bincount(
            ends, np.bincount(owner, chords, len(ends)), size
        )
        hidden = steps.cumsum()[:-1]

        groups = (stop - start + CIRCLES - 1) // CIRCLES
        meetings = np.stack([owner, chain, start - CIRCLES * (groups.cumsum() - groups), stop]).repeat(
            groups, axis=1
        )
        meetings[2] += CIRCLES * np.arange(meetings.shape[1])
        padded = np.pad(radii, (0, bucket_size(len(radii), 65_536) - len(radii)))
        centres, width = (
            np.pad(centres, ((0, CENTRES - len(centres)), (0, 0))),
            8192 if on_accelerator() else 128,
        )
        for at in range(0, meetings.shape[1], _MEETINGS_A_CALL):
            some, listed = meetings[:, at : at + _MEETINGS_A_CALL], np.zeros((4, _MEETINGS_A_CALL), np.int32)
            listed[:, : some.shape[1]] = some
            call = listed.reshape(4, -1, width).transpose(1, 0, 2), np.int32(-(-some.shape[1] // width))
            hidden += np.asarray(compiled(hidden_angles)(padded, centres, self._chains, *call))[: len(radii)]
        return hidden


def _in_chains(edges: np.ndarray) -> np.ndarray:
    """(chain, vertex), as complex numbers. A chain that ends early repeats its last vertex."""
    start, end = (edges.view(complex)).T
    breaks = np.flatnonzero(np.r_[True, start[1:] != end[:-1], True])
    firsts = np.concatenate([np.arange(a, b, _CHAIN) for a, b in zip(breaks, breaks[1:], strict=False)])
    members = np.minimum(firsts[:, None] + np.arange(_CHAIN), np.r_[firsts[1:], len(edges)][:, None] - 1)
    return np.column_stack([start[firsts], end[members]])


def _slot(centre: np.ndarray, distance: np.ndarray) -> np.ndarray:
    return _SLOTS * centre + (distance * (_SLOTS - 2)).clip(0, _SLOTS - 1).astype(int)


def _square(z: np.ndarray) -> np.ndarray:
    return z.real**2 + z.imag**2


def _to_chord(first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The distance from zero to the segment between two complex numbers."""
    chord = last - first
    along = -(first * chord.conj()).real / (_square(chord) + 1e-300)
    return np.sqrt(_square(first + along.clip(0, 1) * chord))


def pairs_by_centre(
    xy: np.ndarray, centres: np.ndarray, near: np.ndarray, reach: float
) -> tuple[np.ndarray, ...]:
    """Each pair's place among the `centres`, its partner, and its distance over `reach`, in that order."""
    distance = np.sqrt(sum((axis[centres, None] - axis[near]) ** 2 for axis in xy.T)) / reach
    centre, partner = np.nonzero((distance <= 1) & (centres[:, None] != near))
    distance = distance[centre, partner]
    order = np.argsort(2 * centre + distance)
    return centre[order], near[partner[order]], distance[order]
