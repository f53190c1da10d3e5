"""How many columns a formula would give, found without building them."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sized
from numbers import Real

import numpy as np
from numpy.typing import ArrayLike

from pointproc._base.errors import InputError
from pointproc._spatial.formula.parsing import factors_of

StandIns = Mapping[str, Callable[..., np.ndarray]]
_WIDE_CALL = re.compile(r"\b(C|bs|cr|poly)\(")


def too_many_columns(count: float, limit: int, culprit: str = "The formula") -> InputError:
    return InputError(
        f"{culprit} gives at least {count:,.0f} columns; the limit is {limit:,}. Use fewer levels, knots or "
        "interactions; smooth(...) suits a covariate with many values."
    )


def check_widths(
    terms: Collection[str],
    levels: Mapping[str, int],
    evaluate: Callable[[str, StandIns], object],
    limit: int,
) -> None:
    """Refuse terms that must pass the limit. What is let through is at most a small multiple of it.

    `levels` counts those of each categorical variable. `evaluate` runs one factor with other functions.
    """
    measured: dict[str, tuple[float, float]] = {}
    least = 1.0
    for term in terms:
        for factor in factors_of(term):
            if factor not in measured:
                measured[factor] = _measure(factor, levels, evaluate)
        spanned, added = map(math.prod, zip(*(measured[f] for f in factors_of(term)), strict=True))
        if spanned > limit:
            raise too_many_columns(spanned, limit, f"The term {term!r}")
        least += added
        if least > limit:
            raise too_many_columns(least, limit)


def _measure(
    factor: str, levels: Mapping[str, int], evaluate: Callable[[str, StandIns], object]
) -> tuple[float, float]:
    """The columns that a factor spans, and those that it adds beside an intercept."""
    if (count := levels.get(factor.strip("`"))) is not None:
        return count, max(count - 1, 1)
    if not _WIDE_CALL.search(factor):
        return 1, 1
    spanned, added = [1.0], [1.0]

    def note(x: ArrayLike, *sizes: object, shared: int = 0) -> np.ndarray:
        size = max([1.0, *(min(float(size), 1e18) for size in sizes if isinstance(size, Real))])
        spanned.append(size)
        added.append(max(size - shared, 1))
        return np.zeros(np.shape(x)[0])

    def categories(x: ArrayLike, *_: object, levels: object = None, **__: object) -> np.ndarray:
        import pandas as pd

        return note(x, len(levels) if isinstance(levels, Sized) else pd.Series(x).nunique(), shared=1)

    def bs(
        x: ArrayLike, df: object = None, knots: object = None, degree: object = 3, *_: object, **__: object
    ) -> np.ndarray:
        return note(x, df, degree, len(knots) if isinstance(knots, Sized) else 0)

    def cr(x: ArrayLike, df: object = None, knots: object = None, *_: object, **__: object) -> np.ndarray:
        return bs(x, df, knots, 1)

    def poly(x: ArrayLike, degree: object = 1, *_: object, **__: object) -> np.ndarray:
        return note(x, degree)

    evaluate(factor, {"C": categories, "bs": bs, "cr": cr, "poly": poly})
    return math.prod(spanned), math.prod(added)
