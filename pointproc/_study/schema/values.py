"""The kinds of value in a study file, and what every section shares."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

from pointproc._base.errors import suggest


def one_of(*choices: str) -> AfterValidator:
    """Any of these words, whatever its case."""
    spellings = {choice.casefold(): choice for choice in choices}

    def check(value: str) -> str:
        if (typed := value.strip().casefold()) not in spellings:
            raise ValueError(f"{value!r} is unknown. {suggest(value, choices)}")
        return spellings[typed]

    return AfterValidator(check)


def expecting(wanted: str, test: Callable[[Any], Any]) -> BeforeValidator:
    """One plain message where a union would give one for each of its members."""

    def check(value: Any) -> Any:
        if isinstance(value, bool) or not test(value):
            raise ValueError(f"must be {wanted}, not {value!r}.")
        return value

    return BeforeValidator(check)


def _file_name(name: str) -> str:
    if not name.strip() or re.search(r"[\x00-\x1f]", name):
        raise ValueError(f'{name!r} is no file name. Write folders with /, as in "data/faults.csv".')
    return name


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def are_numbers(count: int) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and len(value) == count and all(map(_is_number, value))


Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
FileName = Annotated[str, AfterValidator(_file_name)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1)]
Magnitude = Annotated[float, Field(ge=-5, le=12)]
Instant = Annotated[
    dt.datetime | dt.date | int | str,
    expecting("a year or a date such as 2009-01-31", lambda value: isinstance(value, dt.date | int | str)),
]
_MC_METHODS = ("stability", "max-curvature", "goodness-of-fit", "minimum", "fading")
Completeness = Annotated[
    float | str,
    expecting(
        f"a magnitude or one of {', '.join(_MC_METHODS)}", lambda mc: _is_number(mc) or mc in _MC_METHODS
    ),
]
Crs = Annotated[
    str | int, expecting("a CRS such as 'EPSG:32747'", lambda value: isinstance(value, str | int))
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    def options(self, *without: str) -> dict[str, Any]:
        """The keys that have a value, for a function with arguments of the same names."""
        return {key: value for key, value in self if value is not None and key not in (*without, "enabled")}

    def _exactly_one(self, *keys: str) -> Self:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"needs exactly one of {', '.join(keys[:-1])} and {keys[-1]}.")
        return self

    def _without(self, keys: tuple[str, ...], reason: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise ValueError(f"cannot use {key} {reason}. Remove it.")


class Step(Section):
    enabled: bool = True
