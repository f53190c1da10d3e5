"""What a check needs from a model. Checks are written against this, and know no family."""

from collections.abc import Iterator, Sequence
from typing import Protocol, Self

import numpy as np

from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import Window

Seed = tuple[int, ...]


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
