"""Simulations that the user supplies: as a list, or through a subclass's own `simulate`."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pointproc._base.errors import InputError
from pointproc._models.protocol import CheckableModel, Seed
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import Window


@dataclass(frozen=True, eq=False)
class GivenPatterns:
    """A `model` whose simulations are the `patterns`. The statistic needs `least` events in each."""

    model: CheckableModel
    patterns: Sequence[PointPattern]
    least: int

    @property
    def window(self) -> Window:
        return self.model.window

    def simulate(self, seed: Seed, numbers: range) -> Iterator[PointPattern]:
        # A longer seed asks for a stand-in for a pattern that could not be measured.
        if len(seed) > 1:
            raise InputError(
                f"Your simulation at index {numbers[0]} cannot be measured. Each needs {self.least} events "
                "or more, also once it is rounded as the data are, and under intensity='fit' a trend that "
                f"converges; this one has {len(self.patterns[numbers[0]])}. Pass only usable patterns as "
                "simulations=."
            )
        return (self.patterns[number] for number in numbers)

    def intensity(self, events: PointPattern) -> np.ndarray:
        return self.model.intensity(events)


def has_own_simulate(model: object) -> bool:
    """Whether the user has replaced the `simulate` of one of our classes."""
    ours = next((kind for kind in type(model).__mro__ if kind.__module__.startswith("pointproc.")), None)
    original = getattr(ours, "simulate", None)
    return (
        original is not None and getattr(getattr(model, "simulate", None), "__func__", None) is not original
    )


def as_patterns(source: str, patterns: object) -> tuple[PointPattern, ...]:
    """`source` names where they came from."""
    cure = "Build each with pp.PointPattern(xy, window)."
    if isinstance(patterns, PointPattern) or not isinstance(patterns, Iterable):
        raise InputError(f"{source} must be a list of PointPatterns, not one {type(patterns).__name__}.")
    if not (found := tuple(patterns)):
        raise InputError(f"{source} holds no pattern. Give at least 19 for a test at 0.05.")
    for each in found:
        if not isinstance(each, PointPattern):
            raise InputError(f"{source} must hold PointPatterns, not {type(each).__name__}. {cure}")
    return found


def check_alike(patterns: Sequence[PointPattern], window: Window, mark: str | None) -> None:
    """`mark` is the column of a multitype model's types."""
    for number, each in enumerate(patterns):
        if each.window != window:
            raise InputError(
                f"Your simulation at index {number} is not in the data's window. Build all in the same one."
            )
        if mark is not None and (each.marks is None or mark not in each.marks):
            raise InputError(
                f"Your simulation at index {number} has no types. Give each pattern the mark {mark!r}."
            )
