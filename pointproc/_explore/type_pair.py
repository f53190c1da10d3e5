"""Two types of a pattern's events: which events they are, their weights, and the sums between them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Protocol, runtime_checkable

import numpy as np

from pointproc._base.aliases import Coordinates
from pointproc._base.errors import InputError, check_choice
from pointproc._explore.bandwidth import Bandwidth, smoother_for
from pointproc._explore.curves import warn_if_dominated
from pointproc._explore.pairs import PairSums
from pointproc._explore.second_order import (
    SecondOrder,
    checked_intensity,
    given_intensity,
    intensity_at_events,
)
from pointproc._explore.smoother import KernelSmoother
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.types import TypeName, Types, position_of, types_of

if TYPE_CHECKING:
    import pandas as pd


@runtime_checkable
class TypesPredictor(Protocol):
    """A fit or a model of several types."""

    @property
    def types(self) -> list[TypeName]: ...

    def predict(self, xy: Coordinates) -> pd.DataFrame: ...


@dataclass(frozen=True, eq=False)
class TypePair:
    """Two of a pattern's `types`, by their codes. A `second` of None stands for all but the first."""

    types: Types
    first: int
    second: int | None

    @classmethod
    def named(
        cls, events: PointPattern, mark: str, first: TypeName, second: TypeName, purpose: str
    ) -> TypePair:
        types = types_of(check_pattern(events, 2, purpose).marks, mark)
        codes = [types.code_of(name, 1, purpose) for name in (first, second)]
        types.require(2 if codes[0] == codes[1] else 1, purpose, codes)
        return cls(types, *codes)

    @property
    def codes(self) -> list[int]:
        """Without repeats."""
        return [self.first] if self.second in (None, self.first) else [self.first, self.second]

    @property
    def names(self) -> tuple[str, str]:
        second = "the rest" if self.second is None else repr(self.types.names[self.second])
        return repr(self.types.names[self.first]), second

    @property
    def label(self) -> str:
        return " from {} to {}".format(*self.names)

    def members(self, codes: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
        """Masks of the two types: in the pattern's own codes, or in these."""
        codes = self.types.codes if codes is None else codes
        return codes == self.first, codes != self.first if self.second is None else codes == self.second

    def codes_in(self, events: PointPattern) -> np.ndarray:
        """Another pattern's types in these codes, with -1 for a type that has none."""
        other, known = types_of(events.marks, self.types.mark), list(map(str, self.types.names))
        return np.array([known.index(n) if n in known else -1 for n in map(str, other.names)])[other.codes]

    def larger(self, events: PointPattern) -> PointPattern:
        """The events of the commoner type, which set the default distances whichever type comes first."""
        return events[max(self.members(), key=np.count_nonzero)]

    def require_for_kernel(self) -> None:
        self.types.require(2, "a leave-one-out kernel estimate", self.codes)


class CrossSummary(SecondOrder):
    """The statistic from centres to partners. An event that is not one of them has no weight as such."""

    def between(self, xy: np.ndarray, centres: np.ndarray, partners: np.ndarray) -> tuple[np.ndarray, float]:
        used = (centres > 0) | (partners > 0)
        found = self.counter(xy[used], centres[used], partners[used])
        return self.from_cross_sums(found, centres.sum(), partners.sum()), found.distance_error

    def from_cross_sums(
        self, found: PairSums, centres: np.ndarray | float, partners: np.ndarray | float
    ) -> np.ndarray:
        """`centres` and `partners` are total weights. That of the centres cancels in the border estimate."""
        return self.from_sums(found, partners if self.correction == "border" else np.sqrt(centres * partners))


def estimated_weights(
    events: PointPattern, members: tuple[np.ndarray, np.ndarray], smoother: KernelSmoother | None
) -> tuple[np.ndarray, np.ndarray]:
    """One over each type's own intensity at its events: by the `smoother`, or else constant."""

    def weights(mask: np.ndarray) -> np.ndarray:
        found = mask * (events.window.area / np.count_nonzero(mask))
        if smoother is not None:
            found[mask] = 1 / smoother.leave_one_out(events.xy[mask])
        return found

    centres = weights(members[0])
    return centres, centres if np.array_equal(*members) else weights(members[1])


def given_weights(
    events: PointPattern, pair: TypePair, intensity: object, bandwidth: Bandwidth
) -> tuple[np.ndarray, np.ndarray]:
    """The weights as centres and as partners, from whatever a user gave as the `intensity`."""
    members = pair.members()
    if intensity is None or isinstance(intensity, str):
        check_choice("intensity", "kernel" if intensity is None else intensity, ("kernel", "constant"))
        if intensity != "constant":
            pair.require_for_kernel()
        smoother = None if intensity == "constant" else smoother_for(events, bandwidth)
        centres, partners = estimated_weights(events, members, smoother)
    else:
        values = np.ones(len(events))
        for code in pair.codes:
            mask = pair.types.codes == code
            values[mask] = _intensity_of_type(events, mask, pair.types.names[code], intensity, bandwidth)
        centres, partners = members / checked_intensity(values)
    for weights in (centres, partners)[: len(pair.codes)]:
        warn_if_dominated(1 / weights[weights > 0], np.flatnonzero(weights))
    return centres, partners


def _intensity_of_type(
    events: PointPattern, mask: np.ndarray, name: TypeName, intensity: object, bandwidth: Bandwidth
) -> np.ndarray:
    if isinstance(intensity, TypesPredictor):
        return intensity.predict(events.xy[mask]).to_numpy()[:, position_of(name, intensity.types)]
    if isinstance(intensity, Mapping):
        own = {str(key): value for key, value in intensity.items()}
        if str(name) not in own:
            raise InputError(f"The dict of intensities has none for the type {name!r}. Add one.")
        return intensity_at_events(events[mask], own[str(name)], bandwidth)
    if hasattr(intensity, "predict") or callable(intensity):
        raise InputError(
            "One map or fit cannot be the intensity of each type. Give a dict of them by type, a fit of "
            "fit_multitype, or one value an event."
        )
    return given_intensity(intensity, events.xy, events.window)[mask]
