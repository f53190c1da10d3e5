"""What a check needs from a model. Checks are written against this, and know no family."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import singledispatch
from typing import Protocol, Self, runtime_checkable

import numpy as np

from pointproc._base.errors import InputError
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import Window

Seed = tuple[int, ...]
STANDARD_PARTS = ("K", "pcf", "G", "F", "trend")


class CheckableModel(Protocol):
    """Types, times and magnitudes travel as the marks of a pattern."""

    @property
    def window(self) -> Window: ...

    def simulate(self, seed: Seed, numbers: range) -> Iterator[PointPattern]:
        """The numbered patterns, each of which depends on the seed and its number alone."""
        ...

    def intensity(self, events: PointPattern) -> np.ndarray:
        """The model's intensity at each of the events."""
        ...


@runtime_checkable
class RefittableModel(CheckableModel, Protocol):
    """A model that was estimated, and can be estimated again in the same way."""

    @property
    def least_events(self) -> int:
        """The fewest events that `refit` takes."""
        ...

    @property
    def settled(self) -> bool:
        """Whether the estimates describe the events. If not, `message` says why."""
        ...

    @property
    def message(self) -> str: ...

    def refit(self, patterns: Sequence[PointPattern]) -> Sequence[Self]:
        """One model a pattern. A refit that fails is not `settled`; nothing is raised."""
        ...


@dataclass(frozen=True, eq=False)
class ModelStatistic:
    """A curve that a model adds to its verdict, where it weighs as much as K does.

    `measure` gives one value for each of `at`, NaN where there is none. `above` and `below` are clauses that
    say what a departure means. `axis` names `at`, such as "lag in days", unless these are distances.
    """

    name: str
    at: np.ndarray
    measure: Callable[[PointPattern], np.ndarray]
    above: str
    below: str
    axis: str | None = None


@dataclass(frozen=True, eq=False)
class Subject:
    """A model as it comes before a test, with the `events` that it was fitted to, if any.

    The verdict takes its `standard` parts from all the events, marks aside, and adds the `statistics` that
    the model makes for the tested pattern. It checks the trend against the `covariates`, and again for each
    of the `groups`, which pick events by their marks. `cures` say what to try, by symptom: a part's name with
    "above" or "below" ("pcf above"), "trend", "count", or "covariate" and a name ("covariate fault").
    The user's own `simulations`, if there are any, take the place of the model's.

    A model that must prepare other events, or simulate for them, gives their subject through `for_events`.
    `refusals` say why it cannot take the options "two_stage" or "covariates".
    """

    model: CheckableModel
    events: PointPattern | None
    standard: Sequence[str] = STANDARD_PARTS
    statistics: Callable[[PointPattern], Sequence[ModelStatistic]] | None = None
    covariates: Mapping[str, Callable[[np.ndarray], np.ndarray]] = field(default_factory=dict)
    groups: Mapping[str, Callable[[PointPattern], np.ndarray]] = field(default_factory=dict)
    cures: Mapping[str, str] = field(default_factory=dict)
    notes: Sequence[str] = ()
    title: str = "the model"
    simulations: Sequence[PointPattern] = ()
    for_events: "Callable[[PointPattern], Subject] | None" = None
    refusals: Mapping[str, str] = field(default_factory=dict)


@singledispatch
def subject_of(model: object) -> Subject:
    """A public class registers here to be tested. It runs on the test's device, and may warn or refuse."""
    raise InputError(f"Expected a fit, such as fit_lgcp returns, not {type(model).__name__}.")
