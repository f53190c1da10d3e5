"""Model formulas, through formulaic, limited to arithmetic so that a stored formula runs no other code."""

from pointproc._spatial.formula.evaluation import (
    MAX_COLUMNS,
    FormulaEvaluator,
    FormulaValues,
    check_columns,
    evaluate_formula,
)
from pointproc._spatial.formula.parsing import ParsedFormula, factors_of, parse_formula, smooth_of

__all__ = [
    "MAX_COLUMNS",
    "FormulaEvaluator",
    "FormulaValues",
    "ParsedFormula",
    "check_columns",
    "evaluate_formula",
    "factors_of",
    "parse_formula",
    "smooth_of",
]
