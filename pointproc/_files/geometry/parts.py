"""Taking shapes apart, and mending polygons that cross themselves, as digitised borders often do."""

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pointproc._base.errors import DataWarning, InputError, warn

# A bow tie is not a slip of the pen: its vertices are in the wrong order.
_MOST_AREA_CHANGED = 0.02


def simple_parts(geometry: object) -> np.ndarray:
    """The non-empty points, lines and polygons in any nesting of collections."""
    parts = np.atleast_1d(np.asarray(geometry, dtype=object))
    while (shapely.get_type_id(parts) >= 4).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_missing(parts) & ~shapely.is_empty(parts)]


def repaired(polygon: BaseGeometry) -> BaseGeometry:
    """The polygon, mended with a warning if that moves little of its area."""
    if polygon.is_valid:
        return polygon
    reason = shapely.is_valid_reason(polygon)
    if "coordinate" not in reason.lower():
        parts = simple_parts(shapely.make_valid(polygon))
        mended = shapely.union_all(parts[shapely.get_dimensions(parts) == 2])
        if mended.area > 0 and (change := abs(polygon.area / mended.area - 1)) <= _MOST_AREA_CHANGED:
            warn(
                f"The polygon was invalid ({reason}) and was repaired; its area moved by {change:.2%}.",
                DataWarning,
            )
            return mended
    raise InputError(
        f"The window's polygon is invalid: {reason}. Put its vertices in order, or correct it with "
        "shapely.make_valid."
    )
