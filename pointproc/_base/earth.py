"""The Earth, where it is taken as a sphere."""

import numpy as np

EARTH_RADIUS_KM = 6371.0088
# By convention, shallow earthquakes end here.
DEEP_KM = 70.0


def great_circle_km(
    longitude: float | np.ndarray, latitude: float | np.ndarray, places: np.ndarray
) -> np.ndarray:
    """To rows of longitude and latitude, from one place or from one a row."""
    (lon0, lat0), (lon, lat) = np.radians(np.array([longitude, latitude])), np.radians(places).T
    haversine = np.sin((lat - lat0) / 2) ** 2 + np.cos(lat0) * np.cos(lat) * np.sin((lon - lon0) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def unit_vectors(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Epicentres on the unit sphere, where 180° is nothing special and distance is a dot product."""
    lon, lat = np.radians(longitude), np.radians(latitude)
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
