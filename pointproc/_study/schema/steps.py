"""The sections that say what a study fits, checks and maps."""

from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pointproc import list_families
from pointproc._study.schema.values import (
    Count,
    FileName,
    Fraction,
    Listed,
    Positive,
    Section,
    Step,
    one_of,
)

FAMILIES = (*list_families().index, "poisson")
COUNT_MODELS = ("poisson", "mixture", "lgcp")


class Model(Step):
    formula: str | None = None
    family: Annotated[str, one_of(*FAMILIES)] = "lgcp"
    smoothness: Positive | None = None
    method: Annotated[str, one_of("auto", "composite", "pairwise", "palm", "contrast")] | None = None
    max_distance: Positive | None = None
    select: Annotated[str, one_of("backward", "none")] = "none"
    alpha: Fraction = 0.05
    resolution: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.family == "poisson":
            self._without(("method", "max_distance"), "with the family 'poisson'")
        return self


class CountModel(Section):
    prior: Any = None
    components: Any = None
    labels: str | None = None
    field: str | None = None
    method: str | None = None


class Counts(Step):
    file: FileName | None = None
    columns: Count | None = None
    rows: Count | None = None
    cell_size: Positive | None = None
    bandwidth: Positive | None = None
    formula: str | None = None
    area: str | None = None
    models: Annotated[list[Annotated[str, one_of(*COUNT_MODELS)]], Listed, Field(min_length=1)] = [
        *COUNT_MODELS
    ]
    rank_by: Annotated[str, one_of("waic", "loo")] = "waic"
    tests: Annotated[list[Count], Listed] = [1]
    draws: Count = 1000
    warmup: Count = 500
    chains: Count = 4
    poisson: CountModel | None = None
    mixture: CountModel | None = None
    lgcp: CountModel | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._without(
            tuple(name for name in COUNT_MODELS if name not in self.models), "unless models lists it"
        )
        if self.file is not None:
            self._without(("columns", "rows", "cell_size", "bandwidth"), "with a file of cells")
        elif not (self.columns or self.rows or self.cell_size):
            raise ValueError("needs a file of cells, or a grid: columns, rows or cell_size.")
        return self
