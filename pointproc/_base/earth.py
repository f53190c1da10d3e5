"""The size of the Earth, where it is taken as a sphere."""

import numpy as np

EARTH_RADIUS_KM = 6371.0088


def great_circle_km(
    longitude: float | np.ndarray, latitude: float | np.ndarray, places: np.ndarray
) -> np.ndarray:
    """To rows of longitude and latitude, from one place or from one a row."""
    (lon0, lat0), (lon, lat) = np.radians(np.array([longitude, latitude])), np.radians(places).T
    haversine = np.sin((lat - lat0) / 2) ** 2 + np.cos(lat0) * np.cos(lat) * np.sin((lon - lon0) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))
