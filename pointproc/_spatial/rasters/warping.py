"""Resampling pixels in any CRS onto a grid in a window's plane."""

from typing import Any

import numpy as np

from pointproc._base.errors import DataWarning, InputError, check_integer, warn
from pointproc._files.rasters.bands import Pixels
from pointproc._spatial.grid import Grid
from pointproc._spatial.projection import for_pyproj
from pointproc._spatial.rasters.pixels import look_up
from pointproc._spatial.window import Window, plane_of

_FEWEST_PIXELS, _USUAL_PIXELS, _MOST_PIXELS = 512, 1024, 4096
_CORNERS = np.array([[-0.5, -0.5], [-0.5, 0.5], [0.5, -0.5], [0.5, 0.5]])


def pixels_of(values: np.ndarray, grid: Grid, name: str, crs: Any) -> Pixels:
    """Values on a grid whose own coordinates are in `crs`."""

    def read(columns: slice, rows: slice, shape: tuple[int, int]) -> np.ndarray:
        block = values[rows, columns]
        kept = [
            ((np.arange(new) + 0.5) * old / new).astype(int)
            for new, old in zip(shape, block.shape, strict=True)
        ]
        return block[np.ix_(*kept)]

    matrix = np.array([[grid.dx, 0, grid.bounds[0]], [0, grid.dy, grid.bounds[1]]])
    return Pixels(name, crs, (grid.nx, grid.ny), matrix, read)


class _Sampler:
    def __init__(self, source: Pixels, window: Window, interpolation: str) -> None:
        self.source, self.window, self.interpolation = source, window, interpolation
        self.transformer = None
        if source.crs is not None:
            import pyproj

            try:
                self.transformer = pyproj.Transformer.from_crs(4326, source.crs, always_xy=True)
            except pyproj.exceptions.ProjError:
                raise InputError(f"The CRS of {source.name} is not tied to the Earth. Give crs=.") from None

    def positions(self, xy: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """(column, row) in the source, and the whole turns of longitude that lead there."""
        matrix, turns = self.source.matrix, np.zeros(len(xy))
        with np.errstate(invalid="ignore"):
            if self.transformer is not None:
                lon, lat = plane_of(self.window).geographic().inverse(xy).T
                xy = np.column_stack(
                    self.transformer.transform(
                        *for_pyproj(np.column_stack([lon - 360 * np.round(lon / 360), lat]))
                    )
                )
                if self.source.crs.is_geographic:
                    middle = matrix[0] @ [*np.divide(self.source.size, 2), 1]
                    xy[:, 0] -= 360 * np.round((xy[:, 0] - middle) / 360)
                    turns = np.round((xy[:, 0] - lon) / 360)
            return (xy - matrix[:, 2]) @ np.linalg.inv(matrix[:, :2]).T, turns

    def pixels_a_unit(self) -> float:
        """How many source pixels one unit of the plane spans, along the denser axis."""
        points = Grid(self.window.bounds, 5, 5).centres()
        step = 1e-4 * max(plane_of(self.window).sides)
        here = self.positions(points)[0]
        with np.errstate(invalid="ignore"):
            spans = [np.hypot(*(self.positions(points + move)[0] - here).T) for move in step * np.eye(2)]
        finite = np.max(spans, axis=0)[np.isfinite(spans).all(axis=0)]
        return float(np.median(finite) / step) if len(finite) else 0.0

    def values(self, xy: np.ndarray, thinning: int) -> np.ndarray:
        positions, turns = self.positions(xy)
        size, found = np.array(self.source.size), np.full(len(xy), np.nan)
        covered = ((positions >= -1e-6) & (positions <= size + 1e-6)).all(axis=1)
        # The two sides of a worldwide raster's seam are read apart, so that what lies between is not.
        for turn in np.unique(turns[covered]):
            rows = covered & (turns == turn)
            low = np.maximum(np.floor(positions[rows].min(axis=0)).astype(int) - 2 * thinning, 0)
            high = np.minimum(np.ceil(positions[rows].max(axis=0)).astype(int) + 2 * thinning, size)
            nx, ny = np.maximum((high - low) // thinning, 2).tolist()
            block = self.source.read(slice(low[0], high[0]), slice(low[1], high[1]), (ny, nx))
            grid = Grid((float(low[0]), float(low[1]), float(high[0]), float(high[1])), nx, ny)
            found[rows] = look_up(block, grid, positions[rows], self.interpolation)
        return found


def _own_grid(source: Pixels, window: Window) -> Grid | None:
    """The source's own pixels over the window, if they are upright in its plane and not too many."""
    (dx, shear_x, x0), (shear_y, dy, y0) = source.matrix
    if source.crs is not None or shear_x or shear_y:
        return None
    origin, step = np.array([x0, y0]), np.abs([dx, dy])
    low = np.floor((np.array(window.bounds[:2]) - origin) / step) - 1
    high = np.ceil((np.array(window.bounds[2:]) - origin) / step) + 1
    if (high - low).max() > _MOST_PIXELS:
        return None
    return Grid((*(origin + low * step), *(origin + high * step)), *(high - low).astype(int).tolist())


def warp(
    source: Pixels, window: Window, interpolation: str, resolution: int | None = None
) -> tuple[np.ndarray, Grid]:
    """The source on a grid with `resolution` pixels along the window's longer side."""
    sampler = _Sampler(source, window, interpolation)
    native = sampler.pixels_a_unit() * max(plane_of(window).sides)
    grid = _own_grid(source, window) if resolution is None else None
    is_resampled = grid is None
    if grid is None:
        if resolution is None:
            # Finer than the source where that is cheap, so that its pixels keep their outlines.
            resolution = int(np.clip(2 * native, _FEWEST_PIXELS, _USUAL_PIXELS))
            if native > 1.05 * resolution:
                warn(
                    f"{source.name} has about {native:,.0f} pixels across the window and was reduced to "
                    f"{resolution:,}. For more, give read_raster a resolution up to {_MOST_PIXELS:,}.",
                    DataWarning,
                )
        grid = Grid.with_longer_side(window.bounds, check_integer("resolution", resolution, 2, _MOST_PIXELS))
    thinning = max(int(native / max(grid.nx, grid.ny)), 1) if is_resampled else 1
    centres = grid.centres()
    values, inside = sampler.values(centres, thinning), plane_of(window).covers(centres)
    if np.isnan(values[inside] if inside.any() else values).all():
        raise InputError(f"{source.name} has no data inside the window. Check its extent and its CRS.")
    if is_resampled:
        # A pixel on the window's edge has its centre outside, where a raster cut to the window has no data.
        gaps = np.flatnonzero(np.isnan(values) & ~inside)
        for corner in _CORNERS * (grid.dx, grid.dy):
            gaps = gaps[np.isnan(values[gaps])]
            reaching = gaps[plane_of(window).covers(centres[gaps] + corner)]
            if len(reaching):
                values[reaching] = sampler.values(centres[reaching] + corner, thinning)
    return values.reshape(grid.shape), grid
