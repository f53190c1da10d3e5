"""Taking shapes apart."""

import numpy as np
import shapely


def simple_parts(geometry: object) -> np.ndarray:
    """The non-empty points, lines and polygons in any nesting of collections."""
    parts = np.atleast_1d(np.asarray(geometry, dtype=object))
    while (shapely.get_type_id(parts) >= 4).any():
        parts = shapely.get_parts(parts)
    return parts[~shapely.is_missing(parts) & ~shapely.is_empty(parts)]
