"""The section on types of event."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pointproc._study.schema.values import Count, Listed, Positive, Step


class Types(Step):
    mark: str = "depth"
    edges: Annotated[list[float], Listed, Field(min_length=1)] | None = None
    names: list[str] | None = None
    formula: str | None = None
    shared: Annotated[int, Field(ge=0)] | None = None
    max_distance: Positive | None = None
    check: bool = True
    nsim: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.edges is None and self.mark == "magnitude":
            raise ValueError("needs the edges between the bands of magnitude, such as edges = [5, 6].")
        if self.edges is None and self.mark != "depth":
            self._without(("names",), "without edges")
        return self
