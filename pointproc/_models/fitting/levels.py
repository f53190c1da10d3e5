"""The parts of a window that a trend gives a rate of their own, such as the levels of a factor."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pointproc._base.errors import InputError
from pointproc._spatial.formula import factors_of, parse_formula

# The events that a level with none is given. Its coefficient is then finite, and the other terms are what
# the rest of the window gives.
TOKEN_COUNT = 1e-3


@dataclass(frozen=True)
class FreeLevel:
    """Where `columns` have the values `pattern`. `mean` is the whitened design's mean there."""

    label: str
    columns: list[int]
    pattern: np.ndarray
    mean: np.ndarray

    def holds_any(self, matrix: np.ndarray) -> bool:
        return bool(np.isclose(matrix[:, self.columns], self.pattern, 1e-9, 0).all(axis=1).any())


def present_codes(
    variables: Mapping[str, np.ndarray], levels: Mapping[str, Sequence[str]]
) -> dict[str, np.ndarray]:
    """The codes that each factor takes over the window."""
    codes = {name: np.unique(variables[name]) for name in levels}
    for name, found in codes.items():
        if len(found) == 1:
            raise InputError(
                f"The factor {name!r} is {levels[name][int(found[0])]!r} all over the window, so it cannot "
                "be told from the intercept. Remove it."
            )
    return codes


@dataclass(frozen=True)
class LevelNames:
    """The names of a trend's columns, its variables in each cell, and its factors' levels."""

    columns: Sequence[str]
    variables: Mapping[str, np.ndarray]
    levels: Mapping[str, Sequence[str]]

    def describe(self, term: str, cells: np.ndarray, columns: Sequence[int], pattern: np.ndarray) -> str:
        """By its variables' values, or by its columns' where those vary within it."""
        used = parse_formula(term, list(self.variables)).variables
        values = {name: np.unique(self.variables[name][cells]) for name in used}
        if any(len(found) > 1 for found in values.values()):
            shown = [place for place, value in enumerate(pattern) if value] or range(len(pattern))
            return " and ".join(f"{self.columns[columns[place]]} is {pattern[place]:g}" for place in shown)
        return " and ".join(
            f"{name} is {self.levels[name][int(value)]!r}" if name in self.levels else f"{name} is {value:g}"
            for name, (value,) in values.items()
        )


def find_free_levels(
    matrix: np.ndarray,
    area: np.ndarray,
    term_columns: Mapping[str, list[int]],
    whitened: Callable[[np.ndarray], np.ndarray],
    names: LevelNames,
) -> list[FreeLevel]:
    """`matrix` and `area` have a row a cell."""
    stepped = [
        term
        for term, columns in term_columns.items()
        if columns and all(_is_step(matrix[:, c]) for c in columns)
    ]
    found: dict[bytes, FreeLevel] = {}
    design = whitened(matrix) if stepped else matrix
    for term in stepped:
        within = [other for other in stepped if set(factors_of(other)) <= set(factors_of(term))]
        columns = [column for other in within for column in term_columns[other]]
        raised = matrix[:, columns] != matrix[0, columns]
        keys = raised @ (np.uint64(1) << np.arange(len(columns), dtype=np.uint64))
        for key in np.unique(keys):
            cells = keys == key
            mean = design[:, cells] @ area[cells] / area[cells].sum()
            # This is the share of the level's indicator that the columns can reproduce.
            if mean @ mean * area[cells].sum() / area.sum() > 1 - 1e-6:
                pattern = matrix[cells.argmax(), columns]
                level = FreeLevel(names.describe(term, cells, columns, pattern), columns, pattern, mean)
                found.setdefault(np.packbits(cells).tobytes(), level)
    return list(found.values())


def _is_step(column: np.ndarray) -> bool:
    """Whether it takes just two values. A few cells settle that for most columns."""
    return len(set(column[:: len(column) // 16 + 1].tolist())) <= 2 and len(np.unique(column)) == 2


def empty_levels_message(levels: Sequence[FreeLevel]) -> str:
    places = "; ".join(level.label for level in levels[:5]) + "; …" * (len(levels) > 5)
    return (
        f"No event lies where {places}. The likelihood has no maximum in the rate there, which is put near "
        "zero: coefficients that compare with it are not estimates, and the others are those of the rest of "
        "the window. Merge each such level with another, or leave it out of the window."
    )
