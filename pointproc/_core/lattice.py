"""A pair correlation laid on the lags of a torus. `xp` is numpy or jax.numpy."""

from typing import Any

import numpy as np

from pointproc._core.families import Family
from pointproc._core.fitting.radial import RADII, RING_AREAS

_NEAR_ROWS, _NEAR_COLUMNS = np.indices((17, 17), dtype=float).reshape(2, -1)[:, 1:]
_IMAGES = np.where(_NEAR_ROWS * _NEAR_COLUMNS > 0, 4.0, 2.0)


def lag_distances(shape: tuple[int, ...], spacing: Any, xp: Any) -> Any:
    """The distance from the origin of each cell (row, column), the short way round. `spacing` is (dx, dy)."""
    rows, columns = (np.minimum(np.arange(size), size - np.arange(size)) for size in shape)
    return xp.sqrt((rows[:, None] * spacing[1]) ** 2 + (columns * spacing[0]) ** 2)


def excess_at_origin(family: Family, values: Any, spacing: Any, xp: Any) -> Any:
    """The value for g - 1 at lag zero that gives the lattice the same sum as the plane's integral.

    It matters when the scale is near a cell or below. A smooth taper confines the comparison to near lags.
    """
    width = 2 * xp.maximum(spacing[0], spacing[1])

    def tapered(r: Any) -> Any:
        return xp.expm1(family.log_pcf(r, values, xp)) * xp.exp(-((r / width) ** 2))

    reach = 4 * width
    integral = tapered(RADII * reach) @ RING_AREAS * reach**2
    # One quadrant's lags, of which those on an axis have two images and the rest four.
    lags = xp.sqrt((_NEAR_ROWS * spacing[1]) ** 2 + (_NEAR_COLUMNS * spacing[0]) ** 2)
    return integral / (spacing[0] * spacing[1]) - tapered(lags) @ _IMAGES
