"""The section on magnitudes and recurrence."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pointproc._study.schema.data import DECLUSTERING, Shapes
from pointproc._study.schema.values import (
    Completeness,
    Count,
    Fraction,
    Listed,
    Magnitude,
    Positive,
    Step,
    one_of,
)


class Recurrence(Step):
    magnitudes: Annotated[list[Magnitude], Listed, Field(min_length=1)] = [5.0, 6.0, 7.0]
    within: Positive = 50.0
    mc: Completeness | None = None
    periods: dict[str, Magnitude] | None = None
    method: str | None = None
    bin_width: float | None = None
    duration: Positive | None = None
    years: Positive | None = None
    skip_gaps: bool = False
    clustering: bool | None = None
    declustering: Annotated[str, one_of(*DECLUSTERING)] | None = None
    max_magnitude: Magnitude | None = None
    level: Fraction = 0.95
    grid: Annotated[list[Positive], Listed, Field(min_length=1, max_length=2)] | None = None
    zones: Shapes | None = None
    map_magnitude: Magnitude = 6.0
    min_events: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.grid is not None:
            self._without(("zones",), "together with grid")
        if self.duration is not None:
            self._without(("years",), "together with duration, which means the same")
        if self.skip_gaps:
            self._without(("duration", "years"), "together with skip_gaps, which finds the duration")
        return self
