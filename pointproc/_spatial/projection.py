"""Longitude and latitude to the plane and back."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import shapely
from numpy.typing import ArrayLike
from shapely.geometry.base import BaseGeometry

from pointproc._base.errors import InputError, check_positive, warn
from pointproc._files.geometry.antimeridian import continuous
from pointproc._files.geometry.parts import simple_parts

if TYPE_CHECKING:
    from pointproc._base.aliases import Crs

Shapes = TypeVar("Shapes", BaseGeometry, np.ndarray)
KM_PER_DEGREE = 111.0
_EDGE_PIECES = 32
_LONGEST_PIECE_DEGREES = 0.5
_DISTORTION_LIMIT = 0.03
_USUAL_REACH_DEGREES = 85.0
# No short piece is this long in the plane, unless it jumps the seam of the projection.
_SEAM_JUMP_KM = 3000.0
_EQUATOR_KM_PER_DEGREE, _ECCENTRICITY_SQUARED = 111.319491, 0.00669438


@lru_cache(maxsize=32)
def _transformer(definition: str) -> tuple[Any, float]:
    """The transformer from WGS84 to a CRS, and that CRS's unit in km."""
    import pyproj

    crs = pyproj.CRS(definition)
    unit_km = crs.axis_info[0].unit_conversion_factor / 1000
    return pyproj.Transformer.from_crs("EPSG:4326", crs, always_xy=True), unit_km


def for_pyproj(xy: np.ndarray) -> Any:
    # pyproj mistakes arrays of one element for scalars.
    return xy.T.tolist() if len(xy) == 1 else xy.T


@dataclass(frozen=True)
class Projection:
    """`definition` is "degrees" or a projected CRS; one unit of the plane is `unit_km` km."""

    definition: str
    unit_km: float
    centre_lon: float
    centre_lat: float
    # Layers are kept within this many degrees of longitude from the centre.
    reach: float = _USUAL_REACH_DEGREES

    def unwrap(self, longitude: ArrayLike) -> np.ndarray:
        """Longitudes within 180° of the centre, so that a window across 180° is continuous."""
        longitude = np.asarray(longitude, dtype=float)
        return longitude - 360 * np.round((longitude - self.centre_lon) / 360)

    def forward(self, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
        longitude, latitude = np.broadcast_arrays(self.unwrap(longitude), np.asarray(latitude, dtype=float))
        return self._forward_unwrapped(np.column_stack([longitude.ravel(), latitude.ravel()]))

    def _forward_unwrapped(self, lonlat: np.ndarray) -> np.ndarray:
        if self.definition == "degrees":
            return lonlat * (KM_PER_DEGREE / self.unit_km)
        transformer, crs_unit_km = _transformer(self.definition)
        x, y = transformer.transform(*for_pyproj(lonlat))
        return np.column_stack([x, y]) * (crs_unit_km / self.unit_km)

    def inverse(self, xy: np.ndarray) -> np.ndarray:
        """Unwrapped longitude and latitude, one row a point."""
        if self.definition == "degrees":
            return xy / (KM_PER_DEGREE / self.unit_km)
        transformer, crs_unit_km = _transformer(self.definition)
        native = xy * (self.unit_km / crs_unit_km)
        lon, lat = transformer.transform(*for_pyproj(native), direction="INVERSE")
        return np.column_stack([self.unwrap(lon), lat])

    def project(self, geometry: Shapes, piece: float = _LONGEST_PIECE_DEGREES) -> Shapes:
        """Unwrapped longitude-latitude geometry in the plane, with its edges bent to follow."""
        if self.definition != "degrees":
            geometry = shapely.segmentize(geometry, piece)
        return shapely.transform(geometry, self._forward_unwrapped)

    def project_layer(self, geometries: object) -> shapely.GeometryCollection:
        """Any WGS84 geometries, as one collection in the plane. The far side of the globe is left out."""
        parts = continuous(simple_parts(shapely.force_2d(np.asarray(geometries))))
        turns = round(self.centre_lon / 360) + np.array([-1, 0, 1])
        copies = [shapely.transform(parts, partial(np.add, (360 * turn, 0))) for turn in turns]
        projected = self.project(simple_parts(_clipped(np.concatenate(copies), self._near_side())))
        torn = self._is_torn(projected)
        mended = [piece for part in projected[torn] for piece in self._untorn_pieces(part)]
        return shapely.GeometryCollection([*projected[~torn], *mended])

    def _near_side(self) -> BaseGeometry:
        lon, lat = self.centre_lon, self.centre_lat
        if self.definition == "degrees":
            return shapely.box(lon - 180, -90, lon + 180, 90)
        band = shapely.box(lon - self.reach, -90, lon + self.reach, 90)
        if abs(lat) < 30:
            return band
        # Near a pole, every longitude is close.
        return band.union(shapely.box(lon - 180, math.copysign(30, lat), lon + 180, math.copysign(90, lat)))

    def _jumps(self, xy: np.ndarray) -> np.ndarray:
        with np.errstate(invalid="ignore"):
            return ~(np.hypot(*np.diff(xy, axis=0).T) * self.unit_km < _SEAM_JUMP_KM)

    def _is_torn(self, parts: np.ndarray) -> np.ndarray:
        """Which projected parts cross the projection's seam or leave the area that it covers."""
        torn = np.zeros(len(parts), bool)
        if self.definition == "degrees":
            return torn
        outlines, owners = shapely.get_rings(parts, return_index=True)
        others = np.flatnonzero(shapely.get_dimensions(parts) < 2)
        xy, outline = shapely.get_coordinates(np.r_[outlines, parts[others]], return_index=True)
        broken = ~np.isfinite(xy.sum(axis=1))
        broken[1:] |= self._jumps(xy) & (np.diff(outline) == 0)
        torn[np.r_[owners, others][outline[broken]]] = True
        return torn

    def _untorn_pieces(self, part: BaseGeometry) -> list[shapely.LineString]:
        pieces = []
        for outline in shapely.get_rings(part) if isinstance(part, shapely.Polygon) else [part]:
            xy = shapely.get_coordinates(outline)
            runs = np.split(xy, np.flatnonzero(self._jumps(xy)) + 1)
            pieces += [shapely.LineString(run) for run in runs if len(run) > 1]
        return pieces


def _clipped(parts: np.ndarray, box: BaseGeometry) -> np.ndarray:
    parts = parts[shapely.intersects(shapely.envelope(parts), box)]
    crossing = ~shapely.covers(box, shapely.envelope(parts))
    parts[crossing] = shapely.intersection(shapely.make_valid(parts[crossing]), box)
    return parts


def lonlat_box(bounds: Any) -> shapely.Polygon:
    try:
        west, south, east, north = (float(value) for value in bounds)
    except (TypeError, ValueError):
        raise InputError(
            f"A region is (west, south, east, north), a polygon, a GeoDataFrame or a path, not {bounds!r}."
        ) from None
    if not all(map(math.isfinite, (west, south, east, north))):
        raise InputError(f"The bounds {bounds!r} are not all finite numbers.")
    _check_latitudes(np.array([south, north]))
    if south >= north or west == east:
        raise InputError(f"The bounds {bounds!r} enclose nothing. The order is (west, south, east, north).")
    return shapely.box(west, south, east + 360 if west > east else east, north)


def _check_latitudes(latitudes: np.ndarray) -> None:
    if np.abs(latitudes).max() > 90:
        raise InputError(
            f"The region has a latitude of {latitudes[np.abs(latitudes).argmax()]:g}. Are latitude and "
            "longitude swapped? Give longitude first: (west, south, east, north)."
        )


def continuous_region(polygons: np.ndarray) -> np.ndarray:
    """Shift WGS84 polygons by whole turns so that they lie together, across 180° if need be."""
    _check_latitudes(shapely.get_coordinates(polygons)[:, 1])
    polygons = continuous(polygons)
    bounds = shapely.bounds(polygons)
    if bounds[:, 2].max() - bounds[:, 0].min() <= 180:
        return polygons
    order = np.argsort(bounds[:, 0])
    reached = np.maximum.accumulate(bounds[order, 2])
    gaps = np.r_[bounds[order[0], 0] + 360 - reached[-1], bounds[order[1:], 0] - reached[:-1]]
    moved = order[: gaps.argmax()]
    polygons[moved] = shapely.transform(polygons[moved], lambda c: c + [360, 0])
    return polygons


def choose_projection(region: BaseGeometry, projection: Crs | None, unit_km: float) -> Projection:
    unit_km = check_positive("unit_km", unit_km)
    west, south, east, north = region.bounds
    if east - west >= 340:
        raise InputError(
            f"The region spans {east - west:.0f}° of longitude, which no plane can hold. Choose a smaller "
            "one. In bounds, west > east means that the region crosses 180°."
        )
    lon, lat = (west + east) / 2, (south + north) / 2
    if projection == "equal-area":
        definition = f"+proj=laea +lat_0={lat!r} +lon_0={(lon + 180) % 360 - 180!r} +datum=WGS84 +units=m"
    elif projection == "degrees":
        definition = "degrees"
    else:
        definition = projected_crs(projection)
    reach = min(max(_USUAL_REACH_DEGREES, (east - west) / 2 + 30), 175)
    return Projection(definition, unit_km, lon, lat, reach)


def projected_crs(projection: Crs | None) -> str:
    import pyproj

    try:
        crs = pyproj.CRS(projection)
    except pyproj.exceptions.CRSError:
        crs = None
    if crs is None or not crs.is_projected:
        raise InputError(
            f"Unknown projection {projection!r}. Use 'equal-area', 'degrees' or a projected CRS such as "
            "'EPSG:32647'."
        )
    return str(crs.to_wkt())


def project_region(region: BaseGeometry, projection: Projection) -> tuple[BaseGeometry, float]:
    """The region in the plane, and how far its straight pieces stray from the true curved edges."""
    west, south, east, north = region.bounds
    piece = min(max(east - west, north - south) / _EDGE_PIECES, _LONGEST_PIECE_DEGREES)
    polygon = projection.project(region, piece)
    if projection._is_torn(simple_parts(polygon)).any():
        raise InputError(
            "The region crosses the edge of the area that this projection covers. Use 'equal-area', "
            "or a smaller region."
        )
    _warn_of_distortion(region, projection)
    if projection.definition == "degrees":
        return polygon, 0.0
    stray = 0.0
    for ring in shapely.get_rings(shapely.get_parts(shapely.segmentize(region, piece))):
        corners = shapely.get_coordinates(ring)
        ends = projection._forward_unwrapped(corners)
        middles = projection._forward_unwrapped((corners[1:] + corners[:-1]) / 2)
        chords = shapely.linestrings(np.stack([ends[:-1], ends[1:]], axis=1))
        stray = max(stray, float(shapely.distance(chords, shapely.points(middles)).max()))
    return polygon, 2 * stray


def _warn_of_distortion(region: BaseGeometry, projection: Projection) -> None:
    distortion = distance_distortion(region, projection)
    if distortion > _DISTORTION_LIMIT:
        warn(
            f"Planar distances in this window are off by up to {distortion:.1%}. "
            "Use a smaller window, or the default equal-area projection if you chose another."
        )


def distance_distortion(region: BaseGeometry, projection: Projection) -> float:
    """The largest relative error of a short planar distance on the region's hull."""
    hull = shapely.get_coordinates(shapely.segmentize(region.convex_hull, 2.0))
    hull[:, 1] = hull[:, 1].clip(-89.9, 89.9)
    step_km = 0.1
    latitude = np.radians(hull[:, 1])
    flatness = 1 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    step = step_km / _EQUATOR_KM_PER_DEGREE * np.sqrt(flatness)
    eastward = np.outer(step / np.cos(latitude), [1, 0])
    northward = np.outer(step * flatness / (1 - _ECCENTRICITY_SQUARED), [0, 1])
    # Stepping towards the centre stays clear of a seam at the region's edge.
    inward = np.where(hull > (projection.centre_lon, projection.centre_lat), -1, 1)
    origin = projection._forward_unwrapped(hull)
    columns = [projection._forward_unwrapped(hull + inward * move) - origin for move in (eastward, northward)]
    if not np.isfinite(columns).all():
        return math.inf
    scales = np.linalg.svd(np.stack(columns, axis=2) * projection.unit_km / step_km, compute_uv=False)
    return float(np.abs(scales - 1).max())
