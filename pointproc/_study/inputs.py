"""A study's window, covariates and shapes, read before anything slow begins."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pointproc._base.errors import InputError
from pointproc._io.geometry.geometry import read_geometry
from pointproc._io.rasters.raster_files import read_raster
from pointproc._spatial.covariates import bind_covariates, distance_to
from pointproc._spatial.formula import parse_formula
from pointproc._spatial.window import Window, plane_of
from pointproc._study import schema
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
    def unit(self) -> str:
        """What a length times `km` is in. A planar window may not know its size."""
        return "km" if self.window.unit_km else "units"

    @property
    def map_size(self) -> tuple[float, float]:
        width, height = plane_of(self.window).sides
        inches = 10.4 if width > 1.8 * height else 7.2
        return inches, min(max((inches - 2.15) * height / width + 1.0, 3.2), 8.0)


@contextmanager
def _in_section(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"[{name}] {error}") from error


def sum_of(names: Any) -> str:
    return " + ".join(name if name.isidentifier() else f"`{name}`" for name in names) or "1"


def read_geography(source: StudyFile, section: schema.Window) -> Geography:
    study = source.study
    with _in_section("window"):
        region = section.bounds or read_geometry(
            source.locate(section.file or "", "file"), **section.reading()
        )
        window = Window.from_lonlat(region, projection=section.projection, unit_km=section.unit_km)
    covariates = {}
    for name, covariate in study.covariates.items():
        with _in_section(f"covariates.{name}"):
            covariates[name] = _read_covariate(source, covariate, window)
            bind_covariates({name: covariates[name]}, window)
    formula = study.model.formula or sum_of(covariates)
    with _in_section("model"):
        parse_formula(formula, [*covariates, "x", "y"])
    zones = _read_shapes(source, "recurrence", "zones")
    return Geography(window, covariates, formula, zones, _read_shapes(source, "risk", "polygons"))


def _read_covariate(source: StudyFile, covariate: schema.Covariate, window: Window) -> Any:
    if covariate.raster is not None:
        return read_raster(source.locate(covariate.raster, "raster"), window, **covariate.options("raster"))
    path = source.locate(covariate.distance_to or "", "distance_to")
    return distance_to(read_geometry(path, **covariate.reading()))


def _read_shapes(source: StudyFile, step: str, key: str) -> Any:
    shapes = getattr(getattr(source.study, step), key) if source.study.runs(step) else None
    if shapes is None:
        return None
    with _in_section(step):
        return read_geometry(source.locate(shapes.file, key), **shapes.reading())
