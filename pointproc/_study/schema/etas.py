"""The section on ETAS and its forecast."""

from typing import Annotated, Literal

from pydantic import Field

from pointproc._study.schema.data import Excluded
from pointproc._study.schema.values import (
    Completeness,
    Count,
    Instant,
    Listed,
    Magnitude,
    Positive,
    Step,
    one_of,
)


class Etas(Step):
    formula: str | None = None
    mc: Completeness | None = None
    bin_width: Annotated[float, Field(ge=0)] | None = None
    start: Instant | None = None
    end: Instant | None = None
    background: Annotated[str, one_of("smooth", "trend")] = "smooth"
    edges: Annotated[str, one_of("window", "plane")] = "window"
    incompleteness: bool = False
    gaps: list[Annotated[list[Instant], Field(min_length=2, max_length=2)]] | Literal["auto"] | None = None
    exclude: Annotated[list[Excluded], Listed] = []
    days: Annotated[Positive, Field(le=36_525)] = 365.0
    magnitudes: Annotated[list[Magnitude], Listed, Field(min_length=1)] | None = None
    max_magnitude: Magnitude | None = None
    adaptive: bool = True
    as_given: bool = False
    nsim: Annotated[Count, Field(le=1_000_000)] = 1000
    export: bool = False
