"""The size of the Earth, where it is taken as a sphere."""

EARTH_RADIUS_KM = 6371.0088
