"""The types of a pattern's events: the values of a mark, or bands of a numeric one."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np

from pointproc._base.errors import InputError, suggest
from pointproc._base.phrases import counted

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

TypeName: TypeAlias = str | int | float | bool
MAX_TYPES = 64
# Magnitudes such as 4.999999999 stand for the round number.
_EDGE_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class Types:
    """`codes` (event,) are positions in `names`: a categorical mark's categories, or else sorted values."""

    mark: str
    codes: np.ndarray
    names: tuple[TypeName, ...]

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.codes, minlength=len(self.names))

    def code_of(self, name: object, least: int = 0, purpose: str = "this") -> int:
        """The code of a type that a user named, which must have `least` events."""
        code = position_of(name, self.names)
        self.require(least, purpose, [code])
        return code

    def require(self, least: int, purpose: str, codes: Sequence[int] | None = None) -> None:
        counts = self.counts
        for code in range(len(self.names)) if codes is None else codes:
            if counts[code] < least:
                found = f"only {counted(counts[code], 'event')}" if counts[code] else "no events"
                unused = "" if counts[code] else " (.cat.remove_unused_categories() drops an unused category)"
                raise InputError(
                    f"The type {self.names[code]!r} of {self.mark!r} has {found}: {purpose} needs at least "
                    f"{least} of each type. Merge it with another type, or leave it out{unused}."
                )


def position_of(name: object, names: Sequence[TypeName]) -> int:
    for position, known in enumerate(names):
        if np.ndim(name) == 0 and (known == name or str(known) == str(name)):  # type: ignore[arg-type]
            return position
    raise InputError(f"There is no type {name!r}. {suggest(name, [str(known) for known in names])}")


def types_of(marks: pd.DataFrame | None, mark: str | None, most: int = MAX_TYPES) -> Types:
    """`mark` may be None where there is only one column."""
    import pandas as pd

    column = _column(marks, mark)
    try:
        values = pd.Categorical(column)
    except TypeError:
        raise InputError(f"The mark {column.name!r} must hold names or numbers to give types.") from None
    if len(values.categories) > most:
        is_number = values.categories.dtype.kind in "iuf"
        cure = f"Cut it into bands with events.with_bands({column.name!r}, edges)."
        raise InputError(
            f"The mark {column.name!r} has {len(values.categories):,} different values, and the limit is "
            f"{most} types. {cure if is_number else 'Merge the rarer types, or select the events of a few.'}"
        )
    names = tuple(v if isinstance(v, str | int | float) else str(v) for v in values.categories.tolist())
    return Types(str(column.name), values.codes.astype(np.intp), names)


def as_column(codes: np.ndarray, names: Sequence[TypeName]) -> pd.Categorical:
    """The mark that `types_of` reads back as these codes and names."""
    import pandas as pd

    categories: Any = pd.Index(list(names))
    return pd.Categorical.from_codes(codes, categories)


def bands_of(
    marks: pd.DataFrame | None, mark: str | None, edges: ArrayLike, names: Sequence[str] | None
) -> Types:
    """An event on an edge belongs to the band above it."""
    column = _column(marks, mark)
    if column.dtype.kind not in "iuf":
        raise InputError(f"Bands need numbers, and the mark {column.name!r} holds {column.dtype} values.")
    cuts = _checked_edges(edges)
    if names is None:
        inner = [f"{low:g} to {high:g}" for low, high in itertools.pairwise(cuts)]
        names = [f"below {cuts[0]:g}", *inner, f"{cuts[-1]:g} and above"]
    labels = () if isinstance(names, str) or not np.iterable(names) else tuple(map(str, names))
    if len(set(labels)) != len(labels) or len(labels) != len(cuts) + 1:
        raise InputError(
            f"{counted(len(cuts), 'edge')} between bands make {len(cuts) + 1} bands, so give "
            f"{len(cuts) + 1} different names, not {names!r}. The first and last bands are open-ended."
        )
    single = str(column.dtype).lower() == "float32"
    lowered = cuts - np.abs(cuts) * (float(np.finfo(np.float32).eps) if single else _EDGE_SLACK)
    return Types(str(column.name), np.searchsorted(lowered, column.to_numpy(float), side="right"), labels)


def _checked_edges(edges: ArrayLike) -> np.ndarray:
    try:
        cuts = np.atleast_1d(np.asarray(edges, dtype=float))
    except (TypeError, ValueError):
        cuts = np.zeros(0)
    if cuts.ndim != 1 or not len(cuts) or not np.isfinite(cuts).all() or (np.diff(cuts) <= 0).any():
        raise InputError(
            f"The edges between bands must be finite, increasing numbers such as [70, 300], not {edges!r}."
        )
    if len(cuts) >= MAX_TYPES:
        raise InputError(f"That makes {len(cuts) + 1:,} bands; the limit is {MAX_TYPES} types. Use fewer.")
    return cuts


def _column(marks: pd.DataFrame | None, mark: str | None) -> pd.Series:
    if marks is None:
        raise InputError(
            f"These events have no marks, so {'no' if mark is None else f'no {mark!r} to give'} types. Build "
            f"them with PointPattern(xy, window, marks={{{mark or 'kind'!r}: values}}), or from a catalogue."
        )
    known = [str(name) for name in marks.columns]
    if mark is None and len(known) == 1:
        mark = known[0]
    if not isinstance(mark, str | int):
        raise InputError(f"Name the column of the marks that holds the types: one of {', '.join(known)}.")
    if str(mark) not in known:
        raise InputError(f"The events have no mark {mark!r}. {suggest(mark, known)}")
    column = marks.iloc[:, known.index(str(mark))]
    if missing := int(column.isna().sum()):
        raise InputError(
            f"The mark {mark!r} is missing for {missing:,} of {len(column):,} events. Fill it in, or leave "
            f"them out with events[events.marks[{mark!r}].notna()]."
        )
    return column
