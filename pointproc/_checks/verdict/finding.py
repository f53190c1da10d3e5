"""What a part of the verdict is, and what it reports."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol

import numpy as np

from pointproc._checks.envelopes.ranks import Ordering
from pointproc._checks.envelopes.replicates import PatternSummary, Summary

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Panel(Protocol):
    def draw(self, ax: Axes, level: float, nsim: int) -> None: ...


@dataclass(frozen=True, eq=False)
class Departure:
    """How the data differ from the simulations.

    `direction` is "above", "below" or "both". `ranges` are stretches of a curve's own axis. `symptoms` are
    keys of a subject's cures.
    """

    direction: str
    where: str
    meaning: str
    symptoms: tuple[str, ...]
    ranges: tuple[tuple[float, float], ...] = ()


@dataclass(frozen=True, eq=False)
class Finding:
    """`p_value` is the part's alone. It has a `departure` only if it is a reason for a rejection."""

    name: str
    p_value: float
    departure: Departure | None
    panel: Panel


class Ranked(Ordering, Protocol):
    """A part's ordering of the data and the simulations."""

    def finding(self, excluded: int) -> Finding:
        """With a band that leaves out the `excluded` most extreme patterns."""
        ...


class Part(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def summary(self) -> Summary | PatternSummary: ...

    def rank(self, values: np.ndarray, counts: np.ndarray) -> Ranked:
        """From the summary's `values` and the number of events, one row a pattern."""
        ...


def short(value: float) -> str:
    """Two significant digits, without an exponent in everyday sizes."""
    return f"{float(f'{value:.2g}'):,g}"
