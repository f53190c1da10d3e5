"""The sections that say which events and maps a study uses."""

import re
from typing import Annotated, Any, Self

from pydantic import model_validator

from pointproc._study.schema.values import (
    Completeness,
    Count,
    Crs,
    FileName,
    Instant,
    Listed,
    Magnitude,
    Positive,
    Section,
    Step,
    are_numbers,
    expecting,
    one_of,
)

DECLUSTERING = ("gardner-knopoff", "gruenthal", "uhrhammer", "reasenberg", "etas")


class Catalog(Section):
    file: FileName
    simulated: bool = False
    columns: dict[str, str] | None = None
    date_order: str | None = None
    timezone: str | None = None
    depth_unit: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False
    keep_withdrawn: bool = False

    def options(self, *without: str) -> dict[str, Any]:
        """TOML has no None, so an empty name says that there is no such column."""
        options = super().options(*without)
        if "columns" in options:
            options["columns"] = {role: name or None for role, name in options["columns"].items()}
        return options


class Fetch(Section):
    service: str = "USGS"
    timeout: Positive = 60.0
    retries: int = 3
    keep_withdrawn: bool = False


class Layered(Section):
    """The options of `read_geometry`."""

    layer: str | None = None
    where: dict[str, Any] | None = None
    crs: Crs | None = None
    encoding: str | None = None

    def reading(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in Layered.model_fields}


class Shapes(Layered):
    file: FileName

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


def _are_corners(value: Any) -> bool:
    return isinstance(value, list) and len(value) >= 3 and all(map(are_numbers(2), value))


class Window(Layered):
    bounds: Annotated[list[float], expecting("[west, south, east, north]", are_numbers(4))] | None = None
    polygon: (
        Annotated[list[list[float]], expecting("three corners or more, each [x, y]", _are_corners)] | None
    ) = None
    file: FileName | None = None
    projection: Crs = "equal-area"
    unit_km: Positive = 1.0

    @property
    def is_planar(self) -> bool:
        return self.projection == "planar"

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file is None:
            self._without(tuple(Layered.model_fields), "without a file")
        return self._exactly_one("bounds", "polygon", "file")


class Excluded(Section):
    start: Instant
    end: Instant
    min_magnitude: Magnitude | None = None


class Selection(Section):
    start: Instant | None = None
    end: Instant | None = None
    min_magnitude: Magnitude | None = None
    max_magnitude: Magnitude | None = None
    min_depth: float | None = None
    max_depth: float | None = None
    event_types: Annotated[list[str], Listed] | None = None
    exclude: Annotated[list[Excluded], Listed] | None = None
    duplicates: Annotated[str, one_of("keep", "drop")] = "keep"


class Relation(Section):
    magnitude_type: str
    slope: Positive
    intercept: float
    minimum: float | None = None
    maximum: float | None = None


class Conversion(Step):
    published: Annotated[list[Annotated[str, one_of("scordilis", "central-sulawesi")]], Listed] | None = None
    relations: Annotated[list[Relation], Listed] = []
    magnitude_type: str | None = None
    outside: Annotated[str, one_of("extrapolate", "keep", "drop")] = "extrapolate"


class Declustering(Step):
    method: Annotated[str, one_of(*DECLUSTERING)] = "gardner-knopoff"
    foreshock_fraction: float | None = None
    min_days: float | None = None
    max_days: float | None = None
    probability: float | None = None
    cutoff_rise: float | None = None
    cutoff_magnitude: float | None = None
    radius_factor: float | None = None
    epicentre_error: float | None = None
    depth_error: float | None = None
    mc: Completeness | None = None
    bin_width: float | None = None
    start: Instant | None = None
    seed: int | None = None


def _are_codes(value: Any) -> bool:
    return isinstance(value, dict) and all(re.fullmatch(r"-?\d+", code) for code in value)


class Covariate(Layered):
    distance_to: FileName | None = None
    raster: FileName | None = None
    factor_from: FileName | None = None
    attribute: str | None = None
    otherwise: str | None = None
    column: str | None = None
    band: Count | None = None
    resolution: Count | None = None
    interpolation: Annotated[str, one_of("nearest", "linear")] | None = None
    levels: (
        Annotated[dict[str, str], expecting('names by whole number, as { 1 = "granite" }', _are_codes)] | None
    ) = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._exactly_one("distance_to", "raster", "factor_from")
        if self.raster is None:
            self._without(("column", "band", "resolution", "interpolation", "levels"), "without a raster")
        else:
            self._without(("layer", "where", "encoding"), "for a raster")
        if self.factor_from is None:
            self._without(("attribute", "otherwise"), "without factor_from")
        elif self.attribute is None:
            raise ValueError("needs the attribute that holds the polygons' classes.")
        if self.column is not None:
            self._without(("band", "resolution", "crs"), "for a table of pixels")
        return self
