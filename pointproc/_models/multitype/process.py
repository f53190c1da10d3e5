"""The numbers behind a multitype model, as the checks need them."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from pointproc._core.families import Exponential
from pointproc._core.lattice import NEGLIGIBLE
from pointproc._models.components import FieldComponent
from pointproc._models.fitting.estimate import CONVERGED, NO_CLUSTERING
from pointproc._models.multitype.estimation import MultitypeEstimate, Options, attempt, least_of_a_type
from pointproc._models.multitype.fields.structure import Fields
from pointproc._models.process import BaseProcess, Estimated
from pointproc._models.protocol import Seed
from pointproc._models.simulation.simulator import Simulator
from pointproc._models.trend import Trend
from pointproc._spatial.marks import as_marks
from pointproc._spatial.pattern import PointPattern, replicate_pattern
from pointproc._spatial.types import TypeName, Types, as_column, position_of, types_of


class MultitypeProcess(BaseProcess):
    """`coef` is (type, column). The types are the `names`, which patterns hold in the column `mark`."""

    def __init__(
        self, trend: Trend, mark: str, names: Sequence[TypeName], coef: np.ndarray, fields: Fields, level: int
    ) -> None:
        self.trend, self.mark, self.names = trend, mark, tuple(names)
        self.coef, self.fields, self.level = coef, fields, level

    def codes(self, events: PointPattern) -> np.ndarray:
        """Each event's position among the model's types, whatever order the pattern has them in."""
        types = types_of(events.marks, self.mark)
        if types.names == self.names:
            return types.codes
        known = zip(types.names, types.counts, strict=True)
        return np.array([position_of(name, self.names) if n else 0 for name, n in known], int)[types.codes]

    @cached_property
    def simulator(self) -> Simulator:
        self.check_usable()
        weights, scales = self.fields.weights, self.fields.scales
        # Each field is embedded as strong as any type has it, so that its pixels are fine enough for all.
        strengths = (weights**2).max(axis=0)
        used = [field for field in np.argsort(scales) if strengths[field] > NEGLIGIBLE]
        parts = [FieldComponent(Exponential(), strengths[field], scales[field]) for field in used]
        loadings = (weights[:, used] / np.sqrt(strengths[used])).T.astype(np.float32)
        return Simulator(self.trend, self.coef, parts, self.level, loadings)

    def simulate(self, seed: Seed, numbers: range) -> Iterator[PointPattern]:
        for drawn in self.simulator.draw(seed, numbers):
            xy, codes = drawn[:, :2].copy(), drawn[:, 2].astype(int)
            events = replicate_pattern(xy, self.window)
            events.marks = as_marks({self.mark: as_column(codes, self.names)}, len(xy))
            yield events

    def intensity(self, events: PointPattern) -> np.ndarray:
        """That of each event's own type."""
        terms = self.trend.at_simulated(events.xy)
        return np.exp((terms.matrix * self.coef[self.codes(events)]).sum(axis=1) + terms.offset)


class FittedMultitype(MultitypeProcess, Estimated):
    """A process with how it was estimated."""

    estimate: MultitypeEstimate

    def __init__(
        self, trend: Trend, mark: str, names: Sequence[TypeName], options: Options, found: MultitypeEstimate
    ) -> None:
        super().__init__(trend, mark, names, found.coef, found.fields, found.level)
        self.options, self.estimate = options, found

    @property
    def least_events(self) -> int:
        return least_of_a_type(self.trend) * len(self.names)

    @property
    def settled(self) -> bool:
        return self.estimate.status in (CONVERGED, NO_CLUSTERING)

    @property
    def has_numbers(self) -> bool:
        return self.estimate.has_fields

    def refit(self, patterns: Sequence[PointPattern]) -> list["FittedMultitype"]:
        types = [Types(self.mark, self.codes(events), self.names) for events in patterns]
        found = [attempt(*each, self.trend, self.options) for each in zip(patterns, types, strict=True)]
        return [FittedMultitype(self.trend, self.mark, self.names, self.options, each) for each in found]
