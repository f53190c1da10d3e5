"""The sections on the risk map and its back-test."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pointproc._study.schema.data import Shapes
from pointproc._study.schema.values import (
    Completeness,
    FileName,
    Instant,
    Listed,
    Magnitude,
    Positive,
    Step,
    are_numbers,
    expecting,
    one_of,
)

EXPORTS = ("csv", "geopackage", "geotiff", "csep")


class Risk(Step):
    magnitude: Magnitude = 6.0
    years: Positive = 50.0
    within: Positive | None = None
    duration: Positive | None = None
    skip_gaps: bool = False
    law: Annotated[str, one_of("adaptive", "gutenberg-richter")] | None = None
    clustering: bool | None = None
    max_depth: Positive | None = None
    blend: bool = True
    historical: FileName | None = None
    mc: Completeness | None = None
    max_magnitude: Magnitude | None = None
    sites: dict[str, Annotated[list[float], expecting("[longitude, latitude]", are_numbers(2))]] = {}
    radius_km: Annotated[float, Field(gt=0, le=3000)] = 50.0
    per_cell: bool = False
    resolution: Annotated[int, Field(ge=2, le=4096)] = 512
    covariance: Annotated[str, one_of("multiscale", "fitted")] | None = None
    bursts: Annotated[str, one_of("discount", "keep")] | None = None
    polygons: Shapes | None = None
    exports: Annotated[list[Annotated[str, one_of(*EXPORTS)]], Listed] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_magnitude is not None and self.max_magnitude <= self.magnitude:
            raise ValueError("needs a max_magnitude above its magnitude.")
        if "years" in self.model_fields_set:
            self._without(("within",), "together with years, which means the same")
        if self.skip_gaps:
            self._without(("duration",), "together with skip_gaps, which finds the duration")
        if not self.blend:
            self._without(("historical",), "with blend = false")
        return self


class Backtest(Step):
    split: Instant | None = None
    within: Positive | None = None
    duration: Positive | None = None
    skip_gaps: bool | None = None
    end: Instant | None = None
    min_magnitude: Magnitude | None = None
