"""The gridded-forecast format of the Collaboratory for the Study of Earthquake Predictability (CSEP)."""

import math
from pathlib import Path

import numpy as np
import shapely

from pointproc._base.errors import InputError
from pointproc._seismic.risk.maps import RiskMap
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.raster import grid_of
from pointproc._spatial.window import Window, plane_of

_DEGREES, _MAGNITUDE_STEP = 0.1, 0.1
_LAST_BIN, _TOP_MAGNITUDE = 9.0, 10.0
# One layer holds every earthquake of the map.
_DEEPEST_KM = 1000.0
_MOST_SAMPLES = 4_000_000


def write_csep(risk: object, path: Path) -> None:
    """Rows of west, east, south, north, two depths, two magnitudes, the expected events and the flag 1."""
    if not isinstance(risk, RiskMap):
        raise InputError("A CSEP forecast needs magnitudes and a period. Export what risk_map returns.")
    corners, shares = _cell_shares(risk)
    edges, counts = _magnitude_bins(risk)
    depths = f"0 {risk.max_depth or _DEEPEST_KM:g}"
    bins = [f"{depths} {low:.6g} {high:.6g} %.6e 1\n" for low, high in zip(edges, edges[1:], strict=False)]
    with path.open("w", encoding="ascii", newline="") as file:
        for (west, south), share in zip(corners.tolist(), shares, strict=True):
            place = f"{west:.1f} {west + _DEGREES:.1f} {south:.1f} {south + _DEGREES:.1f} "
            file.write((place + place.join(bins)) % tuple((share * counts).tolist()))


def _magnitude_bins(risk: RiskMap) -> tuple[np.ndarray, np.ndarray]:
    """The edges, and the events expected between them in the whole window. The last bin is open."""
    last = _LAST_BIN if risk.max_magnitude is None else risk.max_magnitude - 1e-3
    count = max(math.floor((last - risk.magnitude) / _MAGNITUDE_STEP + 1e-6), 0) + 1
    lows = risk.magnitude + _MAGNITUDE_STEP * np.arange(count)
    above = risk.law.rate(lows, max_magnitude=risk.max_magnitude) * risk.years
    return np.r_[lows, max(_TOP_MAGNITUDE, lows[-1] + _MAGNITUDE_STEP)], -np.diff(above, append=0.0)


def _cell_shares(risk: RiskMap) -> tuple[np.ndarray, np.ndarray]:
    """The south-west corners of the window's cells, latitude fastest, and their shares of the events."""
    window, pixels = risk.posterior.window, grid_of(risk.posterior)
    projection = plane_of(window).geographic()
    bounds = np.array(plane_of(window).region.bounds) / _DEGREES
    first, last = np.floor(bounds[:2] + 1e-6).astype(int), np.ceil(bounds[2:] - 1e-6).astype(int)
    nx, ny = np.maximum(last - first, 1)
    wanted = 111 * _DEGREES / (min(pixels.dx, pixels.dy) * projection.unit_km)
    split = max(min(math.ceil(wanted), math.isqrt(_MOST_SAMPLES // (nx * ny))), 1)
    grid = Grid(tuple(np.r_[first, first + (nx, ny)] * _DEGREES), nx * split, ny * split)
    pieces = window_cells(
        Window(plane_of(window).region.intersection(shapely.box(*grid.bounds)).buffer(0)), grid
    )
    density = np.nan_to_num(risk.intensity(window.to_xy(*pieces.xy.T)))
    mass = (pieces.area * pieces.spread(density, 0.0)).reshape(ny, split, nx, split).sum(axis=(1, 3)).T
    mass[mass > 0] *= _planar_area(window, (np.argwhere(mass > 0) + first + 0.5) * _DEGREES)
    cell = np.argwhere(mass > 0) + first
    cell[:, 0] = (cell[:, 0] + round(180 / _DEGREES)) % round(360 / _DEGREES) - round(180 / _DEGREES)
    return cell * _DEGREES, mass[mass > 0] / mass.sum()


def _planar_area(window: Window, lonlat: np.ndarray, step: float = 1e-4) -> np.ndarray:
    """The area in the plane of a square degree at each place."""
    xy, west, south = (window.to_xy(*(lonlat - move).T) for move in ((0, 0), (step, 0), (0, step)))
    return np.abs(np.linalg.det(np.stack([west - xy, south - xy], axis=1))) / step**2
