"""An array of values on a grid: placing it by its pixels' centres, and looking values up."""

import numpy as np
from numpy.typing import ArrayLike

from pointproc._base.errors import InputError
from pointproc._spatial.grid import Grid

_EDGE = 1e-6


def on_centres(values: ArrayLike, x: ArrayLike, y: ArrayLike) -> tuple[np.ndarray, Grid]:
    """A copy of the values, from the south-west and with NaN for no data, and their grid."""
    try:
        values = np.ma.filled(np.ma.array(values, dtype=float, copy=True), np.nan)
        x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    except (TypeError, ValueError):
        raise InputError("A raster's values and coordinates must be numbers.") from None
    if x.ndim != 1 or y.ndim != 1 or values.shape != (len(y), len(x)):
        raise InputError(
            f"A raster needs values of shape (len(y), len(x)); got values {values.shape}, "
            f"x {x.shape} and y {y.shape}."
        )
    (west, east), (south, north) = _extent(x, "x"), _extent(y, "y")
    upright = values[:: 1 if y[0] < y[-1] else -1, :: 1 if x[0] < x[-1] else -1]
    return np.ascontiguousarray(upright), Grid((west, south, east, north), len(x), len(y))


def _extent(centres: np.ndarray, axis: str) -> tuple[float, float]:
    steps = np.diff(centres)
    if len(steps) == 0 or not np.isfinite(steps).all() or not _is_even(centres):
        raise InputError(f"A raster's {axis} must be two or more evenly spaced pixel centres.")
    half = abs(steps.mean()) / 2
    return float(centres.min() - half), float(centres.max() + half)


def _is_even(centres: np.ndarray) -> bool:
    """Single precision, as netCDF files often have, moves a centre by up to its last digit."""
    step = (centres[-1] - centres[0]) / (len(centres) - 1)
    if np.ptp(np.diff(centres)) < 1e-3 * abs(step):
        return True
    last_digit = float(np.spacing(np.float32(np.abs(centres).max())))
    error = np.abs(centres - centres[0] - step * np.arange(len(centres))).max()
    return bool(error <= 2 * last_digit and error < abs(step) / 4)


def look_up(values: np.ndarray, grid: Grid, xy: np.ndarray, interpolation: str) -> np.ndarray:
    """NaN outside the grid."""
    position = grid.in_cells(xy)
    found = (_nearest if interpolation == "nearest" else _linear)(values, position)
    found[((position < -_EDGE) | (position > np.add((grid.nx, grid.ny), _EDGE))).any(axis=1)] = np.nan
    return found


def _at(values: np.ndarray, pixel: np.ndarray) -> np.ndarray:
    column, row = np.floor(pixel).clip(0, np.subtract(values.shape[::-1], 1)).astype(int).T
    return values[row, column]


def _nearest(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    # A point on the line between pixels takes the north-eastern one, or another if that has no data.
    found = _at(values, position + _EDGE)
    for nudge in ((-_EDGE, _EDGE), (_EDGE, -_EDGE), (-_EDGE, -_EDGE)):
        missing = np.isnan(found)
        found[missing] = _at(values, position[missing] + nudge)
    return found


def _linear(values: np.ndarray, position: np.ndarray) -> np.ndarray:
    corner = np.floor(position - 0.5)
    total, weights = np.zeros(len(position)), np.zeros(len(position))
    for step in ((0, 0), (0, 1), (1, 0), (1, 1)):
        value = _at(values, corner + step)
        weight = (1 - np.abs(position - 0.5 - corner - step)).prod(axis=1) * ~np.isnan(value)
        total += weight * np.nan_to_num(value)
        weights += weight
    defined = ~np.isnan(_nearest(values, position))
    return np.divide(total, weights, out=np.full(len(total), np.nan), where=defined)
