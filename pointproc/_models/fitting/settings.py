"""The options of a fit, checked once."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

import jax
import numpy as np

from pointproc._base.devices import own_settings
from pointproc._base.errors import InputError, check_choice, check_integer, check_positive
from pointproc._core.families import FAMILIES, Covariance, Family, Matern, parts_of
from pointproc._core.kinds import FamilyKind, Values
from pointproc._models.components import PROBES, log_pcf

Method: TypeAlias = Literal["auto", "composite", "pairwise", "palm", "contrast"]
METHODS = {
    "auto": "composite likelihood, or another method where that is flat",
    "composite": "composite likelihood",
    "pairwise": "pairwise composite likelihood",
    "palm": "Palm likelihood",
    "contrast": "minimum contrast",
}


def choose_family(family: str | Family, smoothness: float | None = None) -> tuple[FamilyKind | None, Values]:
    """Its kind, which is None for the Poisson model, and its values if it came with any."""
    if isinstance(family, Family):
        if smoothness is not None:
            raise InputError("With a family from the engine, give the smoothness to engine.Matern itself.")
        return _checked(family)
    if isinstance(family, type) and issubclass(family, Family):
        raise InputError(f"Give the family its starting values, as in {family.__name__}(..., scale=0.1).")
    if callable(family):
        raise InputError("A covariance of your own is a subclass of engine.Covariance, not a function.")
    check_choice("family", family, ("poisson", *FAMILIES))
    chosen = None if family == "poisson" else FAMILIES[family].family
    if smoothness is None:
        return None if chosen is None else FamilyKind.of(chosen), ()
    if not isinstance(chosen, Matern):
        raise InputError("smoothness applies to the Matérn covariance only.")
    return FamilyKind.of(Matern(smoothness=_checked_smoothness(smoothness))), ()


def _checked_smoothness(smoothness: float) -> float:
    if not 0.2 <= check_positive("smoothness", smoothness) <= 10:
        raise InputError(f"smoothness must be from 0.2 to 10, not {smoothness}.")
    return float(smoothness)


@own_settings()
def _is_up_to_date(part: Family, compiled: np.ndarray) -> bool:
    """A compiled program keeps the values that other variables had when it was made."""
    now = jax.tree.map(np.float64, part).log_pair_correlation(jax.numpy.array(PROBES))
    near = np.abs(compiled) > 1e-3 * compiled[0]
    return np.allclose(np.broadcast_to(now, PROBES.shape)[near], compiled[near], rtol=1e-6)


def _checked(family: Family) -> tuple[FamilyKind, Values]:
    kind = FamilyKind.of(family)
    if not (kind.is_cluster or isinstance(family, Covariance)):
        raise InputError(f"A family of your own must subclass engine.Covariance, which {kind.name} does not.")
    if not kind.parameter_names:
        raise InputError(f"{kind.name} has nothing to fit. Give it fields, such as `variance: float`.")
    leaves = (np.asarray(leaf)[()] for leaf in jax.tree.leaves(family))
    named = {
        name: check_positive(name, leaf) for name, leaf in zip(kind.parameter_names, leaves, strict=True)
    }
    for part in parts_of(family):
        if isinstance(part, Matern):
            _checked_smoothness(part.smoothness)
        try:
            heights = log_pcf(part, PROBES)
        except (NotImplementedError, jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
            raise InputError(
                f"{type(part).__name__} needs a method __call__(self, r) that JAX can trace: use jax.numpy "
                f"in place of numpy and math, and jnp.where in place of `if`. {str(error).splitlines()[0]}"
            ) from error
        if not FamilyKind.of(part).is_built_in and not _is_up_to_date(part, heights):
            raise InputError(
                f"{type(part).__name__} has changed since it was compiled, as when it reads a variable that "
                "is not a field. Make that a field, with metadata={'static': True} if it is not to be fitted."
            )
        if not (heights[0] > 0 and not (np.abs(heights) > heights[0] * (1 + 1e-6)).any()):
            raise InputError(
                f"{part!r} is no covariance: it must be positive, and largest, at distance zero."
            )
        if not np.isfinite(known := heights[: np.argmax(np.r_[heights, 0] < heights[0] / 100) + 1]).all():
            raise InputError(
                f"{part!r} is not finite at the distance {PROBES[np.isfinite(known).argmin()]:.3g}."
            )
    return kind, kind.from_named(named)


@dataclass(frozen=True)
class Settings:
    """`max_distance` None is chosen for each pattern; `level` None refines the grid until the fit settles.

    `start` holds the values that the user gave the family, if any.
    """

    family: FamilyKind | None
    method: str = "composite"
    max_distance: float | None = None
    level: int | None = None
    start: Values = ()

    @classmethod
    def checked(
        cls,
        family: str | Family,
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
        kind, start = choose_family(family, smoothness)
        return cls(kind, method, max_distance, level, start)


def first_method(settings: Settings) -> str:
    """What "auto" begins with."""
    if settings.method != "auto":
        return settings.method
    return "composite" if settings.family is None else settings.family.usual_method
