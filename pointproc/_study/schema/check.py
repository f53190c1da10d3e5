"""The sections that say how a study's model is checked, and how a better one is looked for."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from pointproc._study.schema.steps import FAMILIES
from pointproc._study.schema.values import Count, Fraction, Listed, Positive, Step, one_of


class Envelope(Step):
    nsim: Count | None = None
    statistic: Annotated[str, one_of("K", "L", "pcf", "G", "F", "J")] | None = None
    intensity: Annotated[str, one_of("kernel", "fit", "constant")] | None = None
    r: list[float] | None = None
    correction: Annotated[str, one_of("border", "translation", "isotropic")] | None = None
    renormalise: bool = True
    bandwidth: Positive | None = None
    match_rounding: bool = True
    alpha: Fraction = 0.05
    two_stage: bool = False
    refits: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.two_stage:
            self._without(("refits",), "unless two_stage = true")
        return self


class Search(Step):
    nsim: Count | None = None
    formulas: Annotated[list[str], Listed, Field(min_length=1)] | None = None
    families: Annotated[list[Annotated[str, one_of(*FAMILIES)]], Listed, Field(min_length=1)] | None = None
    exhaustive: bool = False
