"""A formula's columns at given values of its variables."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from pointproc._base.errors import InputError
from pointproc._base.warning_filters import filtered
from pointproc._spatial.formula.parsing import NUMPY_NAMES, ParsedFormula, parse_formula, smooth_of, written
from pointproc._spatial.formula.splines import SplineBasis
from pointproc._spatial.formula.widths import check_widths, too_many_columns

if TYPE_CHECKING:
    import pandas as pd
    from formulaic import ModelSpec

Variables = Mapping[str, np.ndarray]
MAX_COLUMNS = 64


@dataclass(frozen=True)
class FormulaValues:
    """`matrix` (row, column) with "Intercept" first, and the summed offsets (row,)."""

    matrix: np.ndarray
    offset: np.ndarray


@cache
def _functions() -> dict[str, object]:
    from formulaic.transforms import basis_spline, stateful_transform

    @stateful_transform
    def bs(x: Any, *args: Any, _state: Any = None, **options: Any) -> Any:
        # Events and finer grids reach past the values that placed the knots.
        return basis_spline(x, *args, _state=_state, **{"extrapolation": "extend", **options})

    return {name: getattr(np, name) for name in NUMPY_NAMES} | {"bs": bs, "offset": lambda x: x * 1.0}


class FormulaEvaluator:
    """A formula whose transforms (centres, knots, levels) are fixed by the `reference` values.

    `levels` names the codes 0, 1, … of each factor. `distances` are the variables that are distances.
    `roughness` holds, for each smooth term, the penalty on each of its columns.
    """

    def __init__(
        self,
        parsed: ParsedFormula,
        reference: Variables,
        rows: int,
        limit: int,
        levels: Mapping[str, Sequence[str]] | None = None,
        distances: Collection[str] = (),
    ) -> None:
        self._terms = parsed.terms
        smooths = {term: smooth for term in parsed.terms if (smooth := smooth_of(term))}
        ordinary = replace(parsed, terms=tuple(term for term in parsed.terms if term not in smooths))
        self._ordinary = _Unpenalised(ordinary, reference, rows, limit, levels or {})
        names = dict(self._ordinary.names)
        self._splines: dict[str, tuple[_Unpenalised, SplineBasis]] = {}
        for term, (argument, knots) in smooths.items():
            alone = replace(parsed, terms=(argument,), offsets=())
            inner = _Unpenalised(alone, reference, rows, limit, levels or {})
            if len(inner.names[argument]) > 1 or "[" in inner.names[argument][0].removeprefix(argument):
                raise InputError(f"{term} needs one column of numbers, not a factor or a spline.")
            values = inner(reference, rows)[0][argument][0]
            basis = SplineBasis(term, values, knots, argument.strip("`") in distances)
            self._splines[term] = inner, basis
            names[term] = [f"{term}[{number + 1}]" for number in range(len(basis.roughness))]
        self.roughness = {term: basis.roughness for term, (_, basis) in self._splines.items()}
        self.columns = ["Intercept"]
        self.term_columns: dict[str, list[int]] = {}
        for term in parsed.terms:
            self.term_columns[term] = list(range(len(self.columns), len(self.columns) + len(names[term])))
            self.columns += names[term]
        if len(self.columns) > limit:
            raise too_many_columns(len(self.columns), limit)

    def __call__(self, values: Variables, rows: int) -> FormulaValues:
        if rows == 0:
            return FormulaValues(np.empty((0, len(self.columns))), np.empty(0))
        blocks, offset = self._ordinary(values, rows)
        for term, (inner, basis) in self._splines.items():
            (argument,) = inner(values, rows)[0].values()
            blocks[term] = basis(argument[0])
        return FormulaValues(np.vstack([np.ones(rows), *(blocks[term] for term in self._terms)]).T, offset)


class _Unpenalised:
    """The terms that formulaic knows. `names` holds each one's columns."""

    def __init__(
        self,
        parsed: ParsedFormula,
        reference: Variables,
        rows: int,
        limit: int,
        levels: Mapping[str, Sequence[str]],
    ) -> None:
        self._parsed = parsed
        # Only the levels that occur can be estimated.
        self._levels = {
            name: {int(code): named[int(code)] for code in np.unique(reference[name])}
            for name, named in levels.items()
        }
        categorical = {name: len(present) for name, present in self._levels.items()} | {
            name: len(set(values.tolist()))
            for name, values in reference.items()
            if values.dtype.kind in "OUS"
        }
        check_widths(
            parsed.terms + parsed.offsets,
            categorical,
            lambda factor, stand_ins: self._materialise(factor, reference, rows, stand_ins),
            limit,
        )
        self._spec: ModelSpec | None = None
        self.names = {term: [term] for term in parsed.terms}
        # Plain sums of covariates are common, and formulaic costs milliseconds a call.
        plain = (t in reference and reference[t].dtype.kind == "f" and t not in levels for t in parsed.terms)
        if all(plain) and not parsed.offsets:
            return
        self._spec = spec = self._materialise(parsed.text, reference, rows).model_spec
        self._indices = {written(term, []): list(indices) for term, indices in spec.term_indices.items()}
        self.names = {t: [str(spec.column_names[index]) for index in self._indices[t]] for t in parsed.terms}

    def __call__(self, values: Variables, rows: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
        """Each term's (column, row), and the offset."""
        if self._spec is None:
            return {term: values[term][None] for term in self._parsed.terms}, np.zeros(rows)
        columns = np.asarray(self._materialise(self._spec, values, rows), dtype=float).T
        offsets = [index for term in self._parsed.offsets for index in self._indices[term]]
        return {t: columns[self._indices[t]] for t in self._parsed.terms}, columns[offsets].sum(axis=0)

    def _materialise(
        self, spec: Any, values: Variables, rows: int, stand_ins: Mapping[str, Any] | None = None
    ) -> Any:
        import formulaic
        import pandas as pd

        frame = pd.DataFrame({name: values[name] for name in self._parsed.variables}, index=range(rows))
        for name, present in self._levels.items():
            codes = np.searchsorted(list(present), values[name])
            frame[name] = pd.Categorical.from_codes(codes, pd.Index(list(present.values())))
        context = {**_functions(), **(stand_ins or {})}
        try:
            with np.errstate(all="ignore"), filtered("error", formulaic.errors.DataMismatchWarning):
                return formulaic.model_matrix(
                    spec, frame, context=context, na_action="ignore", output="numpy"
                )
        except Exception as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"Cannot evaluate the formula {self._parsed.text!r}: {reason}") from None


def check_columns(matrix: np.ndarray, names: list[str], weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Refuse constant or collinear columns. Returns the weighted mean and covariance of all but the first."""
    weights = weights / weights.sum()
    columns = matrix.T[1:]
    mean = columns @ weights
    centred = columns - mean[:, None]
    covariance = (centred * weights) @ centred.T
    spread = np.sqrt(np.diag(covariance))
    for name, size, deviation in zip(names[1:], np.abs(mean), spread, strict=True):
        if deviation <= 1e-11 * size:
            raise InputError(
                f"The term {name!r} is constant, so it cannot be told from the intercept. Remove it."
            )
    if len(spread) > 1:
        eigenvalues, vectors = np.linalg.eigh(covariance / np.outer(spread, spread))
        if eigenvalues[0] < 1e-10:
            involved = [repr(n) for n, load in zip(names[1:], vectors[:, 0], strict=True) if abs(load) > 1e-3]
            raise InputError(
                f"The terms {', '.join(involved)} are collinear: one is a linear combination of the others. "
                "Remove one, or use center(...) inside powers of large values."
            )
    return mean, covariance


def evaluate_formula(formula: str | None, frame: pd.DataFrame) -> tuple[FormulaValues, list[str]]:
    """A one-sided formula on a table: checked values, and the names of the columns."""
    parsed = parse_formula(formula, [str(name) for name in frame.columns])
    if smooths := [term for term in parsed.terms if smooth_of(term)]:
        raise InputError(
            f"{smooths[0]} is for fits to events, which choose its smoothness. In a model of counts, use a "
            "spline of fixed size, such as bs(z, df=4)."
        )
    values = {name: frame[name].to_numpy() for name in parsed.variables}
    evaluator = FormulaEvaluator(parsed, values, len(frame), max(len(frame), MAX_COLUMNS))
    result = evaluator(values, len(frame))
    for name, column in zip([*evaluator.columns, "offset"], [*result.matrix.T, result.offset], strict=True):
        if not np.isfinite(column).all():
            row = frame.index[np.flatnonzero(~np.isfinite(column))[0]]
            raise InputError(f"The term {name!r} is undefined in row {row}. Correct or remove that row.")
    check_columns(result.matrix, evaluator.columns, np.ones(len(frame)))
    return result, evaluator.columns
