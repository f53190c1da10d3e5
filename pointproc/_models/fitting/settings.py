"""The options of a fit, checked once."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from pointproc._base.errors import InputError, check_choice, check_integer, check_positive
from pointproc._core.families import FAMILIES, Family, Matern

Method: TypeAlias = Literal["auto", "composite", "pairwise", "palm", "contrast"]
METHODS = {
    "auto": "composite likelihood, or another method where that is flat",
    "composite": "composite likelihood",
    "pairwise": "pairwise composite likelihood",
    "palm": "Palm likelihood",
    "contrast": "minimum contrast",
}


def choose_family(name: str, smoothness: float | None = None) -> Family | None:
    """None stands for the Poisson model."""
    check_choice("family", name, ("poisson", *FAMILIES))
    if smoothness is None:
        return None if name == "poisson" else FAMILIES[name]()
    if name != Matern.name:
        raise InputError("smoothness applies to the Matérn covariance only.")
    if not 0.2 <= check_positive("smoothness", smoothness) <= 10:
        raise InputError(f"smoothness must be from 0.2 to 10, not {smoothness}.")
    return Matern(float(smoothness))


@dataclass(frozen=True)
class Settings:
    """`max_distance` None is chosen for each pattern; `level` None refines the grid until the fit settles."""

    family: Family | None
    method: str = "composite"
    max_distance: float | None = None
    level: int | None = None

    @classmethod
    def checked(
        cls,
        family: str,
        smoothness: float | None,
        method: str,
        max_distance: float | None,
        resolution: int | None,
    ) -> "Settings":
        check_choice("method", method, METHODS)
        if max_distance is not None:
            max_distance = check_positive("max_distance", max_distance)
        level = None
        if resolution is not None:
            level = max(math.ceil(math.log2(check_integer("resolution", resolution, 1, 2048) / 64)), 0)
        return cls(choose_family(family, smoothness), method, max_distance, level)


def first_method(settings: Settings) -> str:
    """What "auto" begins with. Two scales cannot be told from the shape of g without its level."""
    if settings.method != "auto":
        return settings.method
    return "composite" if settings.family is None or settings.family.scales == 1 else "pairwise"
