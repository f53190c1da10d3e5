"""Checking the coordinates that users pass in."""

import numpy as np

from pointproc._base.errors import InputError


def as_xy(xy: object) -> np.ndarray:
    try:
        array = np.asarray(xy, dtype=float)
    except (TypeError, ValueError):
        raise InputError("Coordinates must be numbers, in an array with one (x, y) row a point.") from None
    if array.size == 0:
        return np.empty((0, 2))
    if array.shape == (2,):
        array = array[None]
    if array.ndim != 2 or array.shape[1] != 2:
        raise InputError(f"Coordinates need one (x, y) row a point, shape (n, 2); got shape {array.shape}.")
    if not np.isfinite(array).all():
        bad = np.flatnonzero(~np.isfinite(array).all(axis=1))
        raise InputError(
            f"{len(bad):,} points have a missing or infinite coordinate (the first is row {bad[0]}). "
            "Remove or correct them."
        )
    return array
