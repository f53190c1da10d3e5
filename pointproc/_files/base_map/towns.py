"""Towns, for labels, for sites and for saying where a place is."""

import math
from dataclasses import dataclass

import numpy as np
import shapely

from pointproc._base.aliases import Bounds
from pointproc._base.earth import great_circle_km
from pointproc._files.base_map.reading import world_towns

_DIRECTIONS = ("north", "north-east", "east", "south-east", "south", "south-west", "west", "north-west")
_AT_KM, _FARTHEST_KM = 5.0, 1000.0


@dataclass(frozen=True)
class Town:
    name: str
    longitude: float
    latitude: float
    population: int


def largest_towns(area: Bounds | shapely.Geometry, count: int, apart_km: float = 0.0) -> list[Town]:
    """Largest first, each `apart_km` from the larger ones, so that a city's districts do not fill the list.

    In bounds, longitudes run on as the bounds do; in a polygon, they are from -180 to 180.
    """
    names, places, population = world_towns()
    if isinstance(area, shapely.Geometry):
        inside = np.any([shapely.intersects_xy(area, places + (turn, 0)) for turn in (-360, 0, 360)], axis=0)
    else:
        west, south, east, north = area
        places = np.column_stack([west + (places[:, 0] - west) % 360, places[:, 1]])
        inside = (places[:, 0] <= east) & (places[:, 1] >= south) & (places[:, 1] <= north)
    waiting = np.flatnonzero(inside)
    waiting, towns = waiting[np.argsort(-population[waiting], kind="stable")], list[Town]()
    while len(waiting) and len(towns) < count:
        longitude, latitude = places[first := waiting[0]].round(3).tolist()
        if all(town.name != names[first] for town in towns):
            towns.append(Town(names[first], longitude, latitude, int(population[first])))
        waiting = waiting[1:][great_circle_km(longitude, latitude, places[waiting[1:]]) >= apart_km]
    return towns


def describe_place(longitude: float, latitude: float) -> str | None:
    """Such as "40 km west of Palu" or "at Palu"; None far from any town.

    A larger town is named before a nearer village: ten times the people are worth 1.8 times the distance.
    """
    names, places, population = world_towns()
    km = great_circle_km(longitude, latitude, places)
    best = int(((km + 2 * _AT_KM) / np.maximum(population, 1000) ** 0.25).argmin())
    if km[best] > _FARTHEST_KM:
        return None
    if km[best] < _AT_KM:
        return f"at {names[best]}"
    (lon0, lat0), (lon, lat) = np.radians(places[best]), np.radians([longitude, latitude])
    north = math.cos(lat0) * math.sin(lat) - math.sin(lat0) * math.cos(lat) * math.cos(lon - lon0)
    direction = _DIRECTIONS[
        round(math.degrees(math.atan2(math.sin(lon - lon0) * math.cos(lat), north)) / 45) % 8
    ]
    step = 5 if km[best] < 50 else 10
    return f"{step * round(km[best] / step)} km {direction} of {names[best]}"
