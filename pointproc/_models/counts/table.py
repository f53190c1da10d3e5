"""A table of cells and a formula, checked and turned into arrays."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from pointproc._base.errors import DataWarning, InputError, suggest, warn
from pointproc._spatial.formula import evaluate_formula, parse_formula


@dataclass(frozen=True)
class CountTable:
    """Models work on the standardised `design`; `to_user` turns its coefficients into those of `matrix`."""

    frame: pd.DataFrame
    formula: str
    response: str
    counts: np.ndarray
    offset: np.ndarray
    matrix: np.ndarray
    terms: tuple[str, ...]

    @cached_property
    def to_user(self) -> np.ndarray:
        spread = np.append(1.0, self.matrix[:, 1:].std(axis=0))
        transform = np.diag(1 / spread)
        transform[0, 1:] = -self.matrix[:, 1:].mean(axis=0) / spread[1:]
        return transform

    @cached_property
    def design(self) -> np.ndarray:
        return self.matrix @ self.to_user

    @cached_property
    def log_factorials(self) -> np.ndarray:
        return gammaln(self.counts + 1)


def read_table(cells: object, formula: str, area: str | None) -> CountTable:
    if not isinstance(cells, pd.DataFrame | Mapping):
        raise InputError(
            f"The cells are a DataFrame with one row a cell, not a {type(cells).__name__}. "
            "pp.cell_counts makes one from a pattern."
        )
    try:
        frame = pd.DataFrame(cells).rename(columns=str)
    except ValueError as error:
        raise InputError(f"The cells do not form a table: {error}. Give one value a cell.") from None
    if frame.columns.has_duplicates:
        raise InputError(
            f"Two columns are named {frame.columns[frame.columns.duplicated()][0]!r}. Rename one."
        )
    if not isinstance(formula, str):
        raise InputError(f"A formula is text such as 'count ~ fault', not {type(formula).__name__}.")
    left, _, right = formula.rpartition("~")
    response = left.strip().strip("`") or "count"
    if len(frame) < 3:
        raise InputError(f"The table has {len(frame)} cells, and at least 3 are needed. Use a finer grid.")
    counts = numeric_column(frame, response)
    _require(frame, response, (counts >= 0) & (counts == np.round(counts)), "whole numbers from 0")
    _require(frame, response, counts <= 1e9, "counts of at most 1,000,000,000")
    if not counts.any():
        raise InputError("Every count is zero, so there is nothing to fit. Widen the selection of events.")

    parsed = parse_formula(right, list(frame.columns))
    if response in parsed.variables:
        raise InputError(f"{response!r} is on both sides of the formula. Remove it from the right.")
    for name in parsed.variables:
        _check_covariate(frame, name, f"C({name})" in right.replace(" ", ""))
    values, terms = evaluate_formula(right, frame)
    offset = values.offset + _log_area(frame, area, bool(parsed.offsets))
    if np.ptp(offset) > 60:
        raise InputError("The offsets span more than 60 log units. An offset is a log: use offset(log(...)).")
    return CountTable(
        frame.copy(), f"{response} ~ {parsed.text}", response, counts, offset, values.matrix, tuple(terms)
    )


def numeric_column(frame: pd.DataFrame, name: str) -> np.ndarray:
    if name not in frame:
        raise InputError(f"The table has no column {name!r}. {suggest(name, list(frame.columns))}")
    values = pd.to_numeric(frame[name], errors="coerce").to_numpy(float, na_value=np.nan)
    _require(frame, name, np.isfinite(values), "numbers")
    return values


def _require(frame: pd.DataFrame, name: str, good: np.ndarray, what: str) -> None:
    if not good.all():
        first = np.flatnonzero(~good)[0]
        raise InputError(
            f"The column {name!r} must hold {what}, but row {frame.index[first]} has "
            f"'{frame[name].iloc[first]}'. Correct or remove that row."
        )


def _check_covariate(frame: pd.DataFrame, name: str, is_category: bool) -> None:
    """One stray word would otherwise turn a numeric column into a category with a level for each value."""
    _require(frame, name, frame[name].notna().to_numpy(), "a value for every cell")
    if is_category or isinstance(frame[name].dtype, pd.CategoricalDtype) or frame[name].dtype.kind == "b":
        return
    if pd.to_numeric(frame[name].astype(str).str.replace(",", "."), errors="coerce").notna().mean() > 0.5:
        frame[name] = numeric_column(frame, name)


def _log_area(frame: pd.DataFrame, area: str | None, has_offset: bool) -> np.ndarray | float:
    """An offset in the formula replaces the default one, so that the area is never counted twice."""
    if area is None and (has_offset or "area" not in frame):
        for name in () if has_offset else frame.columns:
            if name.strip().lower() == "area":
                warn(f"The column {name!r} is not used as the cells' area. Pass area={name!r}.", DataWarning)
        return 0.0
    if not isinstance(area, str | None):
        raise InputError("area is the name of the column that holds the cells' areas.")
    areas = numeric_column(frame, area or "area")
    _require(frame, area or "area", areas > 0, "positive areas")
    return np.log(areas)
