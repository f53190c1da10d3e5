"""A study's window, covariates and shapes, read before anything slow begins."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from pointproc import (
    Raster,
    Window,
    check_formula,
    covariate_map,
    distance_to,
    factor_from,
    read_geometry,
    read_raster,
)
from pointproc._base.errors import InputError
from pointproc._files.geometry.regions import read_planar_geometry, read_region
from pointproc._study import schema
from pointproc._study.schema.data import Layered
from pointproc._study.steps.planar import read_pixels
from pointproc._study.study_file import StudyFile


@dataclass(frozen=True)
class Geography:
    """`formula` is the model's: by default the sum of all covariates."""

    window: Window
    covariates: dict[str, Any]
    formula: str
    zones: Any
    polygons: Any

    @property
    def km(self) -> float:
        return self.window.unit_km or 1.0

    @property
    def is_planar(self) -> bool:
        return self.window.region is None

    @property
    def unit(self) -> str:
        """What a length times `km` is in. A planar window may not know its size."""
        return "km" if self.window.unit_km else "units"

    @property
    def region(self) -> BaseGeometry:
        """In longitude and latitude, for the steps that a planar study leaves out."""
        assert self.window.region is not None
        return self.window.region

    @property
    def sides(self) -> tuple[float, float]:
        west, south, east, north = self.window.bounds
        return east - west, north - south

    @property
    def map_size(self) -> tuple[float, float]:
        width, height = self.sides
        inches = 10.4 if width > 1.8 * height else 7.2
        tall = min(max((inches - 2.15) * height / width + 1.0, 3.2), 8.0)
        return min(max((tall - 1.0) * width / height + 2.15, 5.6), inches), tall

    def on_map(self, xy: np.ndarray) -> np.ndarray:
        """Planar points in the coordinates of `region`, which may run on past 180°."""
        if self.is_planar or not len(xy):
            return xy
        lonlat, (west, _, east, _) = self.window.to_lonlat(xy), self.region.bounds
        lonlat[:, 0] += 360 * np.round(((west + east) / 2 - lonlat[:, 0]) / 360)
        return lonlat


@contextmanager
def _in_section(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"[{name}] {error}") from error


def sum_of(names: Iterable[str]) -> str:
    return " + ".join(name if name.isidentifier() else f"`{name}`" for name in names) or "1"


def read_geography(source: StudyFile, section: schema.Window) -> Geography:
    study = source.study
    with _in_section("window"):
        window = _read_window(source, section)
    covariates = {}
    for name, covariate in study.covariates.items():
        with _in_section(f"covariates.{name}"):
            covariates[name] = _read_covariate(source, covariate, window)
            # The coarsest map shows at once whether it suits the window.
            covariate_map(covariates[name], window, name=name, resolution=2)
    formula = study.model.formula or sum_of(covariates)
    with _in_section("model"):
        check_formula(formula, covariates)
    zones = _read_shapes(source, "recurrence", "zones")
    return Geography(window, covariates, formula, zones, _read_shapes(source, "risk", "polygons"))


def _read_window(source: StudyFile, section: schema.Window) -> Window:
    region: Any = section.bounds or (section.polygon and shapely.Polygon(section.polygon))
    if section.file is not None:
        region = _read_layer(source.locate(section.file, "file"), section, section.is_planar, region=True)
    if section.is_planar:
        region = shapely.GeometryCollection(list(region.geometry)) if section.file else region
        return Window(region, unit_km=section.unit_km if "unit_km" in section.model_fields_set else None)
    if section.bounds and max(map(abs, section.bounds)) > 360:
        raise InputError('These bounds are not degrees. For x and y in a plane, add projection = "planar".')
    return Window.from_lonlat(region, projection=section.projection, unit_km=section.unit_km)


def _read_layer(path: Path, section: Layered, planar: bool, region: bool = False) -> Any:
    reading = section.reading()
    if not planar:
        return (read_region if region else read_geometry)(path, **reading)
    if reading.pop("crs") is not None:
        raise InputError("A planar study takes every file's coordinates as they are. Remove crs.")
    return read_planar_geometry(path, region=region, **reading)


def _read_covariate(source: StudyFile, covariate: schema.Covariate, window: Window) -> Any:
    planar = source.study.is_planar
    if covariate.distance_to is not None:
        layer = _read_layer(source.locate(covariate.distance_to, "distance_to"), covariate, planar)
        return distance_to(list(layer.geometry) if planar else layer)
    if covariate.factor_from is not None:
        layer = _read_layer(source.locate(covariate.factor_from, "factor_from"), covariate, planar)
        return factor_from(layer, covariate.attribute or "", otherwise=covariate.otherwise)
    path, options = source.locate(covariate.raster or "", "raster"), covariate.options("raster", "levels")
    if covariate.levels is not None:
        options.setdefault("interpolation", "nearest")
    raster = (read_pixels if covariate.column else read_raster)(path, window, **options)
    if covariate.levels is None:
        return raster
    levels = {int(code): name for code, name in covariate.levels.items()}
    style = {"name": raster.name, "interpolation": options["interpolation"]}
    return Raster(raster.values, raster.x, raster.y, window=window, levels=levels, **style)


def _read_shapes(source: StudyFile, step: str, key: str) -> Any:
    shapes = getattr(getattr(source.study, step), key) if source.study.runs(step) else None
    if shapes is None:
        return None
    with _in_section(step):
        return read_geometry(source.locate(shapes.file, key), **shapes.reading())
