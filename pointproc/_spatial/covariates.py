"""Covariates: distances, rasters and functions, tied to a window's plane."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import shapely

from pointproc._base.aliases import Coordinates, Crs, FilePath, FloatArray, GeometrySource
from pointproc._base.errors import DataWarning, InputError, check_integer, warn
from pointproc._base.plotting import GEOMETRY_COLOURS
from pointproc._files.geometry.parts import simple_parts
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.degrees import degrees_message, looks_like_degrees
from pointproc._spatial.drawing import maps
from pointproc._spatial.factors import Factor, FactorLookup, RasterFactor
from pointproc._spatial.grid import Cells, Grid, window_cells
from pointproc._spatial.plane import GEOS_LOCK
from pointproc._spatial.projection import Projection
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.segments import SegmentIndex, segments_of
from pointproc._spatial.window import Window, as_plane_points, check_window

if TYPE_CHECKING:
    import pandas as pd
    import xarray
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike
    from pyproj import CRS


Lookup = Callable[[np.ndarray], np.ndarray]
Covariate: TypeAlias = "Distance | Factor | Raster | FilePath | xarray.DataArray | Callable[..., ArrayLike]"
Covariates: TypeAlias = "Mapping[str, Covariate] | None"
MAX_PIXELS_A_SIDE = 4096


class PlanarDistance:
    """Distance to geometry that is already in the plane. It is zero inside polygons."""

    def __init__(self, geometry: Any) -> None:
        self.geometry = geometry
        self._index = SegmentIndex(segments_of(geometry))
        parts = simple_parts(geometry)
        polygons = parts[shapely.get_dimensions(parts) == 2]
        self._filled = shapely.union_all(shapely.make_valid(polygons)) if len(polygons) else None

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        distance = self._index.distance(xy)
        if self._filled is not None:
            with GEOS_LOCK:
                shapely.prepare(self._filled)
                distance[shapely.intersects_xy(self._filled, xy[:, 0], xy[:, 1])] = 0.0
        return distance


class Distance:
    """What `distance_to` returns: the exact distance to the nearest geometry, in the window's units."""

    def __init__(self, parts: np.ndarray, crs: CRS | None, geographic: bool) -> None:
        self._parts, self._crs, self._geographic = parts, crs, geographic
        self._bound: dict[Projection | None, PlanarDistance] = {}

    def __call__(self, xy: Coordinates | pd.DataFrame, window: Window | None = None) -> FloatArray:
        """Distances at planar points. Geometry from a file or a GeoDataFrame needs the `window`."""
        return self._in_plane(window)(as_plane_points(xy, window))

    def geometry(self, window: Window) -> shapely.GeometryCollection:
        """The shapes that distances are measured to.

        Parameters
        ----------
        window : Window
            The one in whose plane to give them. Shapes outside it are included.

        Returns
        -------
        shapely.GeometryCollection
        """
        shapes: shapely.GeometryCollection = self._in_plane(check_window(window)).geometry
        return shapes

    def plot(self, window: Window, ax: Axes | None = None, *, label: str = "") -> Axes:
        """Draw the shapes on a map of a window.

        Parameters
        ----------
        window : Window
            What the map covers.
        ax : matplotlib Axes, optional
            A map of that window, as from `Raster.plot`; a new one by default.
        label : str, optional
            For a legend.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        shapes, ax = self.geometry(window), window.plot() if ax is None else ax
        maps.draw_geometry(ax, window, shapes, label, GEOMETRY_COLOURS[0])
        return ax

    def _in_plane(self, window: Window | None) -> PlanarDistance:
        projection = window._plane.projection if window is not None and self._geographic else None
        if projection not in self._bound:
            self._bound[projection] = PlanarDistance(self._projected(projection))
        return self._bound[projection]

    def _projected(self, projection: Projection | None) -> shapely.GeometryCollection:
        if not self._geographic:
            return shapely.GeometryCollection(list(self._parts))
        import geopandas

        layer = geopandas.GeoSeries(self._parts, crs=self._crs)
        if projection is None:
            if self._crs is not None and self._crs.is_geographic:
                raise InputError(
                    "This geometry is in longitude and latitude, but there is no window to project it into. "
                    "Use a window from Window.from_lonlat, or give distance_to bare shapely geometry."
                )
            return shapely.GeometryCollection(list(self._parts))
        from pointproc._files.geometry.geometry import read_geometry

        geometry = projection.project_layer(read_geometry(geopandas.GeoDataFrame(geometry=layer)).geometry)
        if geometry.is_empty:
            raise InputError(
                "All of this geometry lies on the far side of the globe from the window. "
                "Are its latitude and longitude swapped?"
            )
        return geometry

    def __repr__(self) -> str:
        return f"distance_to({len(self._parts):,} geometries)"


def distance_to(
    source: GeometrySource | Coordinates,
    *,
    layer: str | None = None,
    where: Mapping[str, object] | None = None,
    crs: Crs | None = None,
) -> Distance:
    """A covariate: the distance to the nearest point, line or polygon. Geometry outside the window counts.

    Parameters
    ----------
    source : path, table, GeoDataFrame, shapely geometry or array (n, 2)
        A path, a table or a GeoDataFrame is read as by `read_geometry` and projected. Bare geometry and
        arrays are in the window's plane, unless `crs` is given.
    layer : str, optional
        The layer, if the file has several.
    where : dict, optional
        Keeps the features whose attributes have these values, as in {"Type": "subduction"}.
    crs : str or int, optional
        The CRS of the source, if it names none; 4326 for bare geometry in degrees.

    Returns
    -------
    Distance
        A value for the dict of covariates, in the window's unit and zero inside polygons.

    Examples
    --------
    >>> import shapely
    >>> pp.distance_to(shapely.LineString([(0, 0), (4, 0)]))([[1, 2]])
    array([2.])
    """
    shapes: Any = source
    options: dict[str, Any] = {"layer": layer, "where": where, "crs": crs}
    has_options = any(value is not None for value in options.values())
    is_table = hasattr(source, "columns") or hasattr(source, "crs")
    if isinstance(source, str | os.PathLike) or (is_table and (has_options or not hasattr(source, "crs"))):
        from pointproc._files.geometry.geometry import read_geometry

        shapes = read_geometry(source, **options)
    elif layer is not None or where is not None:
        raise InputError("layer and where apply to a file or a table; bare geometry has no attributes.")
    elif crs is not None:
        from pointproc._files.geometry.geometry import read_geometry

        shapes = read_geometry(list(simple_parts(_as_geometry(source))), crs=crs)
    geographic = hasattr(shapes, "crs")
    parts = simple_parts(shapes.geometry.to_numpy() if geographic else _as_geometry(shapes))
    if len(parts) == 0:
        raise InputError("distance_to got no geometry: the source is empty.")
    if not np.isfinite(shapely.get_coordinates(parts)).all():
        raise InputError("The geometry has missing or infinite coordinates. Remove or correct them.")
    return Distance(parts, shapes.crs if geographic else None, geographic)


def _as_geometry(source: Any) -> Any:
    if isinstance(source, shapely.Geometry):
        return source
    if isinstance(source, list | tuple | np.ndarray):
        if all(isinstance(item, shapely.Geometry) for item in source):
            return list(source)
        return shapely.points(as_xy(source))
    raise InputError(
        f"distance_to takes shapely geometry, a GeoDataFrame or a path, not {type(source).__name__}."
    )


@dataclass(frozen=True)
class FunctionLookup:
    name: str
    function: Callable[[np.ndarray, np.ndarray], ArrayLike]

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(xy[:, 0].copy(), xy[:, 1].copy()), dtype=float)
            return np.array(np.broadcast_to(values, len(xy)))
        except Exception as error:
            raise InputError(
                f"The covariate {self.name!r} failed: {error}. A function covariate takes the arrays x and y "
                "and returns one number a point."
            ) from error


def check_covariates(covariates: object) -> Mapping[str, object]:
    if covariates is None:
        return {}
    if not isinstance(covariates, Mapping) or not all(isinstance(name, str) for name in covariates):
        raise InputError("Covariates are a dict from names to distances, rasters or functions of (x, y).")
    return covariates


def bind_covariates(covariates: Mapping[str, object] | None, window: Window) -> dict[str, Lookup]:
    """Each covariate as a function of an (n, 2) array in the window's plane."""
    return {name: _bind(name, covariate, window) for name, covariate in check_covariates(covariates).items()}


def _bind(name: str, covariate: object, window: Window) -> Lookup:
    if isinstance(covariate, Distance):
        if not covariate._geographic:
            _warn_of_degrees(
                shapely.get_coordinates(covariate._parts), name, window, "Give distance_to crs=4326."
            )
        return covariate._in_plane(window)
    if isinstance(covariate, Factor):
        return covariate._in_plane(window)
    if isinstance(covariate, Raster):
        own = None if covariate.window is None else covariate.window._plane.projection
        if own is not None and window._plane.projection is not None and own != window._plane.projection:
            raise InputError(
                f"The raster {name!r} is in another window's plane. Read it again for this window."
            )
        if covariate.window is None:
            corners = np.reshape(covariate.bounds, (2, 2))
            _warn_of_degrees(corners, name, window, "Use read_raster, or a DataArray on lon and lat.")
        return covariate if covariate.levels is None else RasterFactor.of(covariate, covariate.levels)
    if isinstance(covariate, PlanarDistance | FunctionLookup | FactorLookup):
        return covariate
    if isinstance(covariate, str | os.PathLike) and os.fspath(covariate).lower().endswith((".tif", ".tiff")):
        from pointproc._spatial.rasters.reading import read_raster

        return read_raster(covariate, window)
    if hasattr(covariate, "dims"):
        return Raster.from_xarray(covariate, window=window)
    if callable(covariate):
        return FunctionLookup(name, covariate)
    raise InputError(
        f"The covariate {name!r} is a {type(covariate).__name__}. Give pp.distance_to(geometry or path), "
        "a Raster (pp.read_raster reads one) or a function of (x, y)."
    )


def _warn_of_degrees(xy: np.ndarray, name: str, window: Window, cure: str) -> None:
    if looks_like_degrees(xy, window._plane, margin=1.0):
        warn(degrees_message(f"The coordinates of {name!r}", window._plane, cure), DataWarning)


def map_cells(window: Window, resolution: int) -> Cells:
    """The cells of a map with `resolution` pixels along the window's longer side."""
    resolution = check_integer("resolution", resolution, 2, MAX_PIXELS_A_SIDE)
    return window_cells(window, Grid.with_longer_side(window.bounds, resolution))


def covariate_map(
    covariate: Covariate, window: Window, *, name: str = "covariate", resolution: int = 256
) -> Raster:
    """Any covariate as a map.

    Parameters
    ----------
    covariate : distance, factor, Raster, path or function of (x, y)
        As in the dict of covariates of a fit.
    window : Window
        What the map covers.
    name : str, default "covariate"
        For the label of its colour bar.
    resolution : int, default 256
        Pixels along the window's longer side.

    Returns
    -------
    Raster
        NaN outside the window.

    Examples
    --------
    >>> round(pp.covariate_map(lambda x, y: x, pp.Window((0, 0, 2, 1))).integral(), 6)
    2.0
    """
    cells = map_cells(check_window(window), resolution)
    lookup = _bind(name, covariate, window)
    label = f"Distance to {name} ({window._plane.unit})" if isinstance(lookup, PlanarDistance) else name
    if not isinstance(lookup, FactorLookup):
        return on_grid(Raster, cells.spread(lookup(cells.xy)), cells.grid, window, label)
    classes = on_grid(
        Raster, cells.spread(lookup(cells.xy)), cells.grid, window, label, interpolation="nearest"
    )
    classes.levels = dict(enumerate(lookup.levels))
    return classes


def draw_covariate_geometry(ax: Axes, window: Window, covariates: Mapping[str, object]) -> None:
    for position, (name, lookup) in enumerate(bind_covariates(covariates, window).items()):
        if isinstance(lookup, PlanarDistance):
            colour = GEOMETRY_COLOURS[position % len(GEOMETRY_COLOURS)]
            maps.draw_geometry(ax, window, lookup.geometry, name, colour)
