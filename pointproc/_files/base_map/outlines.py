"""Coastlines, land and borders within bounds."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import shapely

from pointproc._base.aliases import Bounds
from pointproc._files.base_map.reading import world_outlines
from pointproc._files.geometry.parts import simple_parts

CREDIT = "Natural Earth; towns: GeoNames"


@dataclass(frozen=True)
class Outlines:
    """Arrays of longitude and latitude. A ring of `land` inside another is a lake, and runs the other way."""

    land: list[np.ndarray]
    coasts: list[np.ndarray]
    borders: list[np.ndarray]


@lru_cache(maxsize=8)
def outlines_in(bounds: Bounds, pixels: int = 1200) -> Outlines:
    """Cut to `bounds`, which may run past 180°, and thinned to what a map `pixels` wide can show."""
    vertices, starts, coasts = world_outlines()
    low, high = np.minimum.reduceat(vertices, starts), np.maximum.reduceat(vertices, starts)
    ends, (west, south, east, north) = np.r_[starts[1:], len(vertices)], bounds
    tolerance = max(east - west, north - south) / pixels
    found = Outlines([], [], [])
    for turn in (-720, -360, 0, 360, 720):
        near = ((high >= (west - turn, south)) & (low <= (east - turn, north))).all(axis=1)
        for number in np.flatnonzero(near & ((high - low).max(axis=1) > tolerance)):
            line = vertices[starts[number] : ends[number]] + (turn, 0)
            pieces = simple_parts(shapely.clip_by_rect(_without_the_seam(line), *bounds))
            thinned = [shapely.get_coordinates(piece) for piece in shapely.simplify(pieces, tolerance / 2)]
            (found.coasts if number < coasts else found.borders).extend(thinned)
            ring = _ring_within(line, bounds, tolerance) if number < coasts else line[:0]
            if len(ring) > 3 and shapely.Polygon(ring).area > tolerance**2 / 100:
                found.land.append(ring)
    return found


def _without_the_seam(line: np.ndarray) -> shapely.MultiLineString:
    """Land is cut in two at 180°, and that cut is no coast."""
    on_seam = np.abs(line[:, 0] % 360 - 180) < 1e-6
    runs = np.split(line, np.flatnonzero(on_seam[1:] & on_seam[:-1]) + 1)
    return shapely.MultiLineString([shapely.LineString(run) for run in runs if len(run) > 1])


def _ring_within(ring: np.ndarray, bounds: Bounds, tolerance: float) -> np.ndarray:
    """Vertices outside are pushed onto the bounds, which leaves what is filled inside them as it was."""
    if abs(ring[0, 0] - ring[-1, 0]) > 180:
        # Antarctica's coast goes round the pole.
        ring = np.vstack([ring, [[ring[-1, 0], -90], [ring[0, 0], -90]], ring[:1]])
    pushed = ring.clip(bounds[:2], bounds[2:])
    # GEOS may cut the corner at which a closed line starts, so the line is left a hair open.
    pushed[-1] += 1e-9
    thinned = shapely.get_coordinates(
        shapely.simplify(shapely.LineString(pushed), tolerance / 2, preserve_topology=False)
    )
    return np.vstack([thinned[:-1], thinned[:1]])
