"""Covariates whose values are names, such as rock types, from a raster or a layer of polygons."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely

from pointproc._base.aliases import Crs, GeometrySource
from pointproc._base.errors import DataWarning, InputError, suggest, warn
from pointproc._files.geometry.parts import simple_parts
from pointproc._spatial.degrees import has_shapes
from pointproc._spatial.plane import GEOS_LOCK
from pointproc._spatial.raster import Raster, grid_of, on_grid
from pointproc._spatial.window import Window

if TYPE_CHECKING:
    import geopandas
    from geopandas import GeoDataFrame
    from shapely.geometry.base import BaseGeometry

_NOTABLE_OVERLAP = 0.01


@dataclass(frozen=True, eq=False)
class RasterFactor:
    """A lookup that gives each point's position in `levels`, or NaN. `codes` holds those positions."""

    levels: tuple[str, ...]
    codes: Raster

    @classmethod
    def of(cls, raster: Raster, names: Mapping[int, str]) -> RasterFactor:
        """Values that share a name are one level."""
        levels = tuple(dict.fromkeys(names.values()))
        codes = np.full(raster.values.shape, np.nan)
        for value, name in names.items():
            codes[raster.values == value] = levels.index(name)
        return cls(
            levels,
            on_grid(Raster, codes, grid_of(raster), raster.window, raster.name, interpolation="nearest"),
        )

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        return self.codes(xy)


@dataclass(frozen=True, eq=False)
class PolygonFactor:
    """The same from one planar shape a level. A last level with no shape is that of all other places."""

    levels: tuple[str, ...]
    shapes: tuple[BaseGeometry, ...]

    def __call__(self, xy: np.ndarray) -> np.ndarray:
        codes = np.full(len(xy), np.nan)
        with GEOS_LOCK:
            for code, shape in enumerate(self.shapes):
                shapely.prepare(shape)
                waiting = np.flatnonzero(np.isnan(codes))
                codes[waiting[shapely.intersects_xy(shape, xy[waiting, 0], xy[waiting, 1])]] = code
        return np.nan_to_num(codes, nan=len(self.shapes)) if len(self.levels) > len(self.shapes) else codes


FactorLookup = RasterFactor | PolygonFactor


class Factor:
    """What `factor_from` returns: the class of the polygon that each point lies in."""

    def __init__(self, layer: geopandas.GeoDataFrame, attribute: str, otherwise: str | None) -> None:
        self._layer, self._attribute, self._otherwise = layer, attribute, otherwise
        self._bound: dict[Window, PolygonFactor] = {}

    def _in_plane(self, window: Window) -> PolygonFactor:
        if window not in self._bound:
            shapes = {
                str(name): shape
                for name, group in self._layer.groupby(self._attribute, observed=True)
                if (shape := _projected(group, window)).intersection(window.geometry).area > 0
                and str(name) != self._otherwise
            }
            if not shapes:
                raise InputError(
                    f"No polygon with a {self._attribute} reaches into the window. Check the layer."
                )
            _warn_of_overlap(list(shapes.values()), window, self._attribute)
            rest = () if self._otherwise is None else (self._otherwise,)
            self._bound[window] = PolygonFactor((*shapes, *rest), tuple(shapes.values()))
        return self._bound[window]

    def __repr__(self) -> str:
        return f"factor_from({len(self._layer):,} polygons, {self._attribute!r})"


def _projected(layer: GeoDataFrame, window: Window) -> BaseGeometry:
    projection, shapes = window._plane.projection, layer.geometry.to_numpy()
    if projection is not None:
        from pointproc._files.geometry.geometry import read_geometry

        shapes = projection.project_layer(read_geometry(layer).geometry)
    elif layer.crs is not None and layer.crs.is_geographic:
        raise InputError(
            "These polygons are in longitude and latitude. Use a window from Window.from_lonlat."
        )
    parts = simple_parts(shapely.make_valid(simple_parts(shapes)))
    return shapely.union_all(parts[shapely.get_dimensions(parts) == 2])


def _warn_of_overlap(shapes: list[BaseGeometry], window: Window, attribute: str) -> None:
    inside = shapely.intersection(shapes, window.geometry)
    share = (shapely.area(inside).sum() - shapely.union_all(inside).area) / window.area
    if share > _NOTABLE_OVERLAP:
        warn(
            f"Polygons of different {attribute} overlap on {share:.0%} of the window. The class that "
            f"sorts first "
            "is used there.",
            DataWarning,
        )


def factor_from(
    source: GeometrySource,
    attribute: str,
    *,
    otherwise: str | None = None,
    layer: str | None = None,
    where: Mapping[str, object] | None = None,
    crs: Crs | None = None,
) -> Factor:
    """A covariate with named levels: the class of the polygon that a point lies in, such as its rock.

    For classes in a raster, give `Raster` or `read_raster` their `levels`.

    Parameters
    ----------
    source : path or GeoDataFrame
        Polygons, as `read_geometry` reads them. For a planar window, a GeoDataFrame in its plane.
    attribute : str
        The column that holds the classes. The first in sorted order is the baseline of a fit.
    otherwise : str, optional
        The class of places in no polygon. Without it, the covariate is undefined there.
    layer : str, optional
        The layer, if the file has several.
    where : dict, optional
        Keeps the features whose attributes have these values.
    crs : str or int, optional
        The CRS of the source, if it names none and is not in degrees.

    Returns
    -------
    Factor
        A value for the dict of covariates.

    Examples
    --------
    >>> import geopandas, shapely
    >>> rocks = geopandas.GeoDataFrame({"rock": ["granite"]}, geometry=[shapely.box(0, 0, 1, 2)])
    >>> rock = pp.factor_from(rocks, "rock", otherwise="sediment")
    >>> pp.covariate_map(rock, pp.Window((0, 0, 4, 2))).levels
    {0: 'granite', 1: 'sediment'}
    """
    frame: Any = source
    if not has_shapes(source) or any(option is not None for option in (layer, where, crs)):
        from pointproc._files.geometry.geometry import read_geometry

        frame = read_geometry(source, layer=layer, where=where, crs=crs)
    names = [str(name) for name in getattr(frame, "columns", ()) if name != frame.geometry.name]
    if attribute not in names:
        hint = suggest(attribute, names) if names else "It has none."
        raise InputError(f"The layer has no attribute {attribute!r}. {hint}")
    if (shapely.get_dimensions(frame.geometry.to_numpy()) != 2).any():
        raise InputError(
            "A factor needs polygons, and this layer holds other shapes. For those, use distance_to."
        )
    if blank := int(frame[attribute].isna().sum()):
        warn(f"Left out {blank:,} polygons that have no {attribute}.", DataWarning)
    return Factor(frame, attribute, None if otherwise is None else str(otherwise))
