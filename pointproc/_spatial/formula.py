"""Model formulas, through formulaic, limited to arithmetic so that a stored formula runs no other code."""

import ast
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

import numpy as np

from pointproc._base.errors import InputError, suggest
from pointproc._base.warning_filters import filtered

_NUMPY_NAMES = (
    "abs", "arctan", "arctan2", "cbrt", "clip", "cos", "exp", "exp2", "expm1", "floor", "hypot", "log",
    "log10", "log1p", "log2", "maximum", "minimum", "pi", "power", "sign", "sin", "sqrt", "square", "tanh",
    "where",
)  # fmt: skip
_TRANSFORMS = ("C", "I", "bs", "center", "cr", "offset", "poly", "scale", "standardize")
_ALLOWED_SYNTAX = (
    ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.Name, ast.Constant, ast.keyword,
    ast.List, ast.Tuple, ast.Attribute, ast.Load, ast.operator, ast.unaryop, ast.cmpop,
)  # fmt: skip
_PLAIN_QUOTES = re.compile(r"""`[^`]*`|'[^'`\\]*'|"[^"`\\]*\"""")


@dataclass(frozen=True)
class ParsedFormula:
    """The right-hand side without its intercept: each term as text, and the variables that they use."""

    terms: tuple[str, ...]
    offsets: tuple[str, ...]
    variables: tuple[str, ...]

    @property
    def text(self) -> str:
        return " + ".join(self.terms + self.offsets) or "1"


@dataclass(frozen=True)
class FormulaValues:
    """`matrix` (row, column) with "Intercept" first, and the summed offsets (row,)."""

    matrix: np.ndarray
    offset: np.ndarray


@cache
def _functions() -> dict[str, Any]:
    from formulaic.transforms import basis_spline, stateful_transform

    @stateful_transform
    def bs(x: Any, *args: Any, _state: Any = None, **options: Any) -> Any:
        # Events and finer grids reach past the values that placed the knots.
        return basis_spline(x, *args, _state=_state, **{"extrapolation": "extend", **options})

    return {name: getattr(np, name) for name in _NUMPY_NAMES} | {"bs": bs, "offset": lambda x: x * 1.0}


def parse_formula(formula: Any, known: Collection[str]) -> ParsedFormula:
    """Check a one-sided formula against the names that it may use."""
    if formula is not None and not isinstance(formula, str):
        raise InputError(f"A formula is text such as 'fault + subduction', not {type(formula).__name__}.")
    parsed = _parse((formula or "").strip().removeprefix("~").strip() or "1")
    for name in parsed.variables:
        if name not in known:
            raise InputError(f"Unknown term {name!r} in the formula. {suggest(name, list(known))}")
    return parsed


@lru_cache(maxsize=256)
def _parse(text: str) -> ParsedFormula:
    names = tuple(dict.fromkeys(name.strip() for name in text.split("+")))
    if all(name.isidentifier() for name in names):
        # A plain sum needs no parser, and formulaic takes most of a second to import.
        return ParsedFormula(names, (), names)
    import formulaic

    # A backtick inside a string or a comment could pass code off as the name of a covariate.
    if "'" * 3 in text or '"' * 3 in text or re.search("['\"#]", _PLAIN_QUOTES.sub("", text)):
        raise InputError(
            f"A comment, or a string that is not plain text, is not allowed in the formula {text!r}."
        )
    try:
        parsed = formulaic.Formula(text)
    except Exception as error:
        raise InputError(f"Cannot read the formula {text!r}: {str(error).splitlines()[0]}") from None
    if hasattr(parsed, "rhs") or not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"Give only the right-hand side of the formula, such as 'fault + x', not {text!r}.")
    if "1" not in map(str, parsed):
        raise InputError(f"The formula {text!r} removes the intercept, which every model here needs.")
    terms: list[str] = []
    offsets: list[str] = []
    variables: list[str] = []
    for term in parsed:
        if str(term) == "1":
            continue
        written = [_check_factor(factor, variables) for factor in term.factors]
        is_offset = any(part.startswith("offset(") for part in written)
        if is_offset and len(written) > 1:
            raise InputError(f"An offset cannot be part of an interaction: {term}.")
        (offsets if is_offset else terms).append(":".join(written))
    return ParsedFormula(tuple(terms), tuple(offsets), tuple(dict.fromkeys(variables)))


def _check_factor(factor: Any, variables: list[str]) -> str:
    """Add the factor's variables to `variables`, and return it as it is written in a formula."""
    expression = str(factor.expr)
    if factor.eval_method.value == "literal":
        return expression
    if factor.eval_method.value == "lookup":
        variables.append(expression)
        return expression if expression.isidentifier() else f"`{expression}`"
    variables.extend(re.findall(r"`([^`]*)`", expression))
    try:
        tree = ast.parse(re.sub(r"`[^`]*`", "(0)", expression), mode="eval")
    except SyntaxError:
        raise InputError(f"Cannot read the term {expression!r} of the formula.") from None
    functions = (*_TRANSFORMS, *_NUMPY_NAMES)
    not_variables = set()
    for node in ast.walk(tree):
        allowed = isinstance(node, _ALLOWED_SYNTAX)
        if isinstance(node, ast.Attribute):
            allowed = ast.unparse(node.value) == "np" and node.attr in _NUMPY_NAMES
            not_variables.add(node.value)
        elif isinstance(node, ast.Call):
            allowed = ast.unparse(node.func).removeprefix("np.") in functions
            not_variables.add(node.func)
        elif isinstance(node, ast.Name) and node not in not_variables:
            variables.append(node.id)
        if not allowed:
            raise InputError(
                f"The term {expression!r} is not allowed in a formula. Use arithmetic, comparisons and "
                f"{', '.join(functions)}; anything else can be a function covariate."
            )
    return expression if isinstance(tree.body, ast.Call) else f"{{{expression}}}"


class FormulaEvaluator:
    """A formula whose transforms (centres, knots, levels) are fixed by the `reference` values."""

    def __init__(self, parsed: ParsedFormula, reference: Mapping[str, np.ndarray], rows: int) -> None:
        self.parsed = parsed
        self._spec: Any = None
        self.term_columns = {term: [1 + position] for position, term in enumerate(parsed.terms)}
        self.columns = ["Intercept", *parsed.terms]
        is_plain = all(np.asarray(reference[name]).dtype.kind == "f" for name in parsed.variables)
        if is_plain and parsed.terms == parsed.variables and not parsed.offsets:
            return
        self._spec = spec = self._materialise(parsed.text, reference, rows).model_spec
        by_term = dict(zip(("1", *self._in_spec_order(parsed)), spec.term_indices.values(), strict=True))
        self._offset_columns = [index for term in parsed.offsets for index in by_term[term]]
        self._kept = [index for term in ("1", *parsed.terms) for index in by_term[term]]
        self.term_columns = {term: [self._kept.index(i) for i in by_term[term]] for term in parsed.terms}
        self.columns = [str(spec.column_names[index]) for index in self._kept]

    def _in_spec_order(self, parsed: ParsedFormula) -> list[str]:
        return [
            ":".join(_check_factor(f, []) for f in term.factors) for term in list(self._spec.term_indices)[1:]
        ]

    def __call__(self, values: Mapping[str, np.ndarray], rows: int) -> FormulaValues:
        if self._spec is None:
            # Plain sums of covariates are common, and formulaic costs milliseconds a call.
            columns = np.stack([np.ones(rows), *(values[name] for name in self.parsed.terms)])
            return FormulaValues(columns.T, np.zeros(rows))
        if rows == 0:
            return FormulaValues(np.empty((0, len(self.columns))), np.empty(0))
        matrix = np.asarray(self._materialise(self._spec, values, rows), dtype=float)
        return FormulaValues(matrix[:, self._kept], matrix[:, self._offset_columns].sum(axis=1))

    def _materialise(self, spec: Any, values: Mapping[str, np.ndarray], rows: int) -> Any:
        import formulaic
        import pandas as pd

        frame = pd.DataFrame(
            {name: np.asarray(values[name]) for name in self.parsed.variables}, index=range(rows)
        )
        try:
            with np.errstate(all="ignore"), filtered("error", formulaic.errors.DataMismatchWarning):
                return formulaic.model_matrix(
                    spec, frame, context=_functions(), na_action="ignore", output="numpy"
                )
        except Exception as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"Cannot evaluate the formula {self.parsed.text!r}: {reason}") from None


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


def evaluate_formula(formula: str | None, frame: Any) -> tuple[FormulaValues, list[str]]:
    """A one-sided formula on a table: checked values, and the names of the columns."""
    parsed = parse_formula(formula, [str(name) for name in frame.columns])
    values = {name: frame[name].to_numpy() for name in parsed.variables}
    evaluator = FormulaEvaluator(parsed, values, len(frame))
    result = evaluator(values, len(frame))
    for name, column in zip([*evaluator.columns, "offset"], [*result.matrix.T, result.offset], strict=True):
        if not np.isfinite(column).all():
            row = frame.index[np.flatnonzero(~np.isfinite(column))[0]]
            raise InputError(f"The term {name!r} is undefined in row {row}. Correct or remove that row.")
    check_columns(result.matrix, evaluator.columns, np.ones(len(frame)))
    return result, evaluator.columns
