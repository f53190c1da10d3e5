"""Reading a formula, and refusing any that is not plain arithmetic."""

from __future__ import annotations

import ast
import math
import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from pointproc._base.errors import InputError, check_integer, suggest
from pointproc._spatial.formula.splines import DEFAULT_KNOTS, LEAST_KNOTS, MOST_KNOTS

if TYPE_CHECKING:
    from formulaic.parser.types import Factor, Term

NUMPY_NAMES = (
    "abs", "arctan", "arctan2", "cbrt", "clip", "cos", "exp", "exp2", "expm1", "floor", "hypot", "log",
    "log10", "log1p", "log2", "maximum", "minimum", "pi", "power", "sign", "sin", "sqrt", "square", "tanh",
    "where",
)  # fmt: skip
_TRANSFORMS = ("C", "I", "bs", "center", "cr", "offset", "poly", "scale", "smooth", "standardize")
_ALLOWED_SYNTAX = (
    ast.Expression, ast.BinOp, ast.UnaryOp, ast.Compare, ast.Call, ast.Name, ast.Constant, ast.keyword,
    ast.List, ast.Tuple, ast.Attribute, ast.Load, ast.operator, ast.unaryop, ast.cmpop,
)  # fmt: skip
_MOST_TERMS = 10_000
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


def parse_formula(formula: object, known: Collection[str]) -> ParsedFormula:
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
    terms = list(dict.fromkeys(part.strip() for part in text.split("+")))
    names = [re.sub(r"^smooth\((\w+)\)$", r"\1", term) for term in terms]
    if text == "1":
        return ParsedFormula((), (), ())
    if all(name.isidentifier() for name in names):
        # A plain sum needs no parser, and formulaic takes most of a second to import.
        return ParsedFormula(tuple(terms), (), tuple(dict.fromkeys(names)))
    import formulaic

    # A backtick inside a string or a comment could pass code off as the name of a covariate.
    if "'" * 3 in text or '"' * 3 in text or re.search("['\"#]", _PLAIN_QUOTES.sub("", text)):
        raise InputError(
            f"A comment, or a string that is not plain text, is not allowed in the formula {text!r}."
        )
    try:
        size = _expanded_size(formulaic.parser.DefaultFormulaParser().get_ast(text))
        parsed = formulaic.Formula(text) if size <= _MOST_TERMS else None
    except Exception as error:
        raise InputError(f"Cannot read the formula {text!r}: {str(error).splitlines()[0]}") from None
    if parsed is None:
        raise InputError(
            f"The formula {text!r} expands to over {_MOST_TERMS:,} terms, far past the limit on columns. "
            "Write only the interactions that you need."
        )
    if hasattr(parsed, "rhs") or not isinstance(parsed, formulaic.SimpleFormula):
        raise InputError(f"Give only the right-hand side of the formula, such as 'fault + x', not {text!r}.")
    if "1" not in map(str, parsed):
        raise InputError(f"The formula {text!r} removes the intercept, which every model here needs.")
    terms = []
    offsets: list[str] = []
    variables: list[str] = []
    for term in parsed:
        if str(term) == "1":
            continue
        as_text = written(term, variables)
        is_offset = any(part.startswith("offset(") for part in factors_of(as_text))
        if is_offset and len(term.factors) > 1:
            raise InputError(f"An offset cannot be part of an interaction: {term}.")
        smooth_of(as_text)
        (offsets if is_offset else terms).append(as_text)
    return ParsedFormula(tuple(terms), tuple(offsets), tuple(dict.fromkeys(variables)))


def _expanded_size(node: Any) -> float:
    """A bound on the terms that formulaic would list, before it merges the repeats."""
    if not hasattr(node, "operator"):
        return 1.0
    symbol = node.operator.symbol
    if symbol in ("**", "^"):
        power = str(node.args[1])
        # One term to any power stays one term, but is still written out that many times.
        base = max(_expanded_size(node.args[0]), 1.1)
        return math.exp(min(math.log(base) * (float(power) if power.isdigit() else 1), 50))
    if symbol in ("+", "-"):
        # A long sum nests to the left, deeper than Python can recurse.
        total = 0.0
        while hasattr(node, "operator") and node.operator.symbol in ("+", "-"):
            total += sum(map(_expanded_size, node.args[1:]))
            node = node.args[0]
        return total + _expanded_size(node)
    sizes = [_expanded_size(part) for part in node.args]
    return min(
        math.prod(sizes) + sum(sizes)
        if symbol == "*"
        else max(math.prod(sizes), sum(sizes) * (symbol != ":")),
        1e22,
    )


def written(term: Term, variables: list[str]) -> str:
    """One of formulaic's terms as text, once checked. Its variables are added to `variables`."""
    return ":".join(_check_factor(factor, variables) for factor in term.factors)


def _check_factor(factor: Factor, variables: list[str]) -> str:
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
    functions = (*_TRANSFORMS, *NUMPY_NAMES)
    not_variables = set()
    for node in ast.walk(tree):
        allowed = isinstance(node, _ALLOWED_SYNTAX)
        if isinstance(node, ast.Attribute):
            allowed = ast.unparse(node.value) == "np" and node.attr in NUMPY_NAMES
            not_variables.add(node.value)
        elif isinstance(node, ast.Call):
            allowed = ast.unparse(node.func).removeprefix("np.") in functions
            not_variables.add(node.func)
        elif isinstance(node, ast.Name) and node not in not_variables:
            variables.append(node.id)
        elif isinstance(node, ast.BinOp):
            _check_arithmetic(node, expression)
        if not allowed:
            raise InputError(
                f"The term {expression!r} is not allowed in a formula. Use arithmetic, comparisons and "
                f"{', '.join(functions)}; anything else can be a function covariate."
            )
    return expression if isinstance(tree.body, ast.Call) else f"{{{expression}}}"


def _check_arithmetic(node: ast.BinOp, expression: str) -> None:
    """Python would work at 9**9**9, or at [1] * 10**10, until memory ran out."""
    repeats = any(
        isinstance(side, ast.List | ast.Tuple) or isinstance(getattr(side, "value", 0), str | bytes)
        for side in (node.left, node.right)
    )
    constant = not any(isinstance(part, ast.Name) for part in ast.walk(node))
    towers = False
    if constant and isinstance(node.op, ast.Pow | ast.LShift):
        growing = sum(isinstance(part, ast.Pow | ast.LShift) for part in ast.walk(node))
        written_out = (getattr(part, "value", None) for part in ast.walk(node.right))
        size = math.prod(max(abs(number), 2) for number in written_out if isinstance(number, int | float))
        towers = growing > 1 or size > 1000
    if repeats or towers:
        raise InputError(f"The term {expression!r} is not allowed in a formula: write its constant out.")


def factors_of(term: str) -> list[str]:
    """The parts of an interaction."""
    return re.findall(rf"(?:{_PLAIN_QUOTES.pattern}|[^:])+", term)


@lru_cache(maxsize=256)
def smooth_of(term: str) -> tuple[str, int] | None:
    """For a term smooth(z, k=...), z as a factor of a formula and the number of knots."""
    if not re.search(r"\bsmooth\(", _PLAIN_QUOTES.sub("", term)):
        return None
    found = re.fullmatch(r"smooth\((.+?)(?:, k=(\d{1,9}))?\)", term)
    bare = _PLAIN_QUOTES.sub("z", found[1]) if found else ""
    try:
        argument = ast.parse(bare, mode="eval").body
    except SyntaxError:
        argument = None
    if not found or argument is None or isinstance(argument, ast.Tuple) or "smooth(" in bare:
        raise InputError(
            f"Cannot use {term!r}. A smooth term stands alone and takes one covariate, as in smooth(fault) "
            "or smooth(fault, k=12). In an interaction, use bs(...)."
        )
    knots = check_integer(f"k in {term}", int(found[2] or DEFAULT_KNOTS), LEAST_KNOTS, MOST_KNOTS)
    return found[1] if isinstance(argument, ast.Name) else f"I({found[1]})", knots
