"""The numbers behind a `Model` or a `Fit`, as the other packages need them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.errors import ConvergenceWarning, InputError, warn
from pointproc._core.kinds import FamilyKind, Values
from pointproc._models.components import FieldComponent, components_of
from pointproc._models.fitting.course import estimate_all
from pointproc._models.fitting.estimate import FAILED, Estimate
from pointproc._models.fitting.problem import least_events
from pointproc._models.fitting.settings import Settings, first_method
from pointproc._models.protocol import Seed
from pointproc._models.simulation.simulator import Simulator
from pointproc._models.trend import Trend
from pointproc._spatial.pattern import PointPattern, replicate_pattern
from pointproc._spatial.window import Window

if TYPE_CHECKING:
    from pointproc._models.multitype.estimation import MultitypeEstimate


class BaseProcess:
    """What processes of one type and of several have in common."""

    trend: Trend

    @property
    def window(self) -> Window:
        return self.trend.window

    def check_usable(self) -> None:
        """A fit refuses here when it holds no numbers."""

    @cached_property
    def simulator(self) -> Simulator:
        raise NotImplementedError

    def announced_simulator(self) -> Simulator:
        """The simulator, after warning of anything that it approximates."""
        for note in self.simulator.notes:
            warn(note)
        return self.simulator


class Estimated(BaseProcess):
    """Mix this into a process that was fitted. It says whether it `has_numbers`, and has `settled`."""

    estimate: "Estimate | MultitypeEstimate"

    @property
    def has_numbers(self) -> bool:
        raise NotImplementedError

    @property
    def settled(self) -> bool:
        raise NotImplementedError

    @property
    def message(self) -> str:
        return self.estimate.message

    def check_usable(self) -> None:
        if not self.has_numbers:
            raise InputError(f"This fit has no usable estimates. {self.message}")

    def announced_simulator(self) -> Simulator:
        simulator = super().announced_simulator()
        if not self.settled:
            warn(f"Simulating from a fit that did not converge. {self.message}", ConvergenceWarning)
        return simulator


class Process(BaseProcess):
    """A trend and its clustering. `values` are the family's, and empty where there is no clustering."""

    def __init__(
        self, trend: Trend, coef: np.ndarray, family: FamilyKind | None, values: Values, level: int
    ) -> None:
        self.trend, self.coef, self.family, self.values, self.level = trend, coef, family, values, level

    @property
    def parameters(self) -> dict[str, float]:
        return {} if self.family is None else self.family.to_named(self.values or self.family.unclustered)

    @cached_property
    def components(self) -> list[FieldComponent]:
        return components_of(self.family, self.values) if self.family is not None and self.values else []

    @cached_property
    def simulator(self) -> Simulator:
        self.check_usable()
        return Simulator(self.trend, self.coef, self.components, self.level)

    def simulate(self, seed: Seed, numbers: range) -> Iterator[PointPattern]:
        return (replicate_pattern(xy, self.window) for xy in self.simulator.draw(seed, numbers))

    def intensity(self, events: PointPattern) -> np.ndarray:
        terms = self.trend.at_simulated(events.xy)
        return np.exp(terms.matrix @ self.coef + terms.offset)


class FittedProcess(Process, Estimated):
    """A process with how it was estimated."""

    estimate: Estimate

    def __init__(self, trend: Trend, settings: Settings, estimate: Estimate) -> None:
        super().__init__(trend, estimate.coef, settings.family, estimate.values, estimate.level)
        self.settings, self.estimate = settings, estimate

    @property
    def parameters(self) -> dict[str, float]:
        found = super().parameters
        return dict.fromkeys(found, math.nan) if self.estimate.status == FAILED else found

    @property
    def settings_used(self) -> Settings:
        """The settings, with the method that "auto" came to."""
        return replace(self.settings, method=self.estimate.method or first_method(self.settings))

    @property
    def least_events(self) -> int:
        return least_events(len(self.trend.columns), self.settings)

    @property
    def settled(self) -> bool:
        return self.estimate.settled

    @property
    def has_numbers(self) -> bool:
        return self.estimate.status != FAILED and bool(np.isfinite(self.coef).all())

    def refit(self, patterns: Sequence[PointPattern]) -> list["FittedProcess"]:
        estimates = estimate_all([(events, self.trend) for events in patterns], self.settings)
        return [FittedProcess(self.trend, self.settings, estimate) for estimate in estimates]

    def term_tests(self) -> dict[str, tuple[float, float, float]]:
        """Each term's degrees of freedom, Wald statistic and p-value, on all its columns together."""
        from scipy.special import chdtrc

        self.check_usable()
        effective = dict(zip(self.trend.smooth_terms, self.estimate.freedom, strict=False))
        tests = {}
        for term, columns in self.trend.term_columns.items():
            spread = self.estimate.stderr[columns]
            z = self.coef[columns] / spread
            correlation = self.estimate.covariance[np.ix_(columns, columns)] / np.outer(spread, spread)
            freedom, statistic = effective.get(term, len(columns)), z @ np.linalg.solve(correlation, z)
            tests[term] = freedom, float(statistic), float(chdtrc(freedom, statistic))
        return tests

    def term_p_values(self) -> dict[str, float]:
        return {term: test[2] for term, test in self.term_tests().items()}
