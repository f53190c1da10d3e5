"""Notes on a fit whose numbers are right for its input, where the input may not be what was meant."""

import math
from collections.abc import Collection, Mapping, Sequence
from functools import lru_cache

import numpy as np

from pointproc._core.families import Family
from pointproc._core.fitting.radial import RADII, RING_AREAS
from pointproc._core.kinds import FamilyKind
from pointproc._models.components import FieldComponent
from pointproc._spatial.window import Window, plane_of

# For an exponential field, a scale of a twentieth of a square window's side.
_LEAST_PATCHES = 64
# What a field adds to the variance of the count, over its Poisson variance.
_NOTABLE_EXCESS = 0.5
# A thousandfold change in the rate for one standard deviation of a covariate.
_ABSURD_EFFECT = math.log(1000)
_GREAT_INFLATION = 30
# Integrals over the plane stop at so many scales.
_REACH = 40.0


def unused_covariates(formula: str | None, names: Collection[str]) -> list[str]:
    if formula is not None or not names:
        return []
    terms = " + ".join(name if name.isidentifier() else f"`{name}`" for name in names)
    return [
        f"Covariates were given without a formula, so they are not used and the trend is constant. Give "
        f"formula={terms!r} to use them, or formula='1' if a constant trend is meant."
    ]


def remote_geometry(distances: Mapping[str, np.ndarray], window: Window) -> list[str]:
    """`distances` are each covariate's values over the window."""
    size = math.sqrt(window.area)
    return [
        f"All of {name!r} lies at least {_length(nearest, window)} from the window, which is about "
        f"{_length(size, window)} across. Its distance is then only a gradient, and its coefficient says "
        "nothing of the geometry itself. Is it the right file, in the right coordinates?"
        for name, values in distances.items()
        if (nearest := float(values.min())) > size / 2
    ]


def _length(value: float, window: Window) -> str:
    if window.unit_km is None:
        return f"{value:.3g} [{plane_of(window).unit}]"
    return f"{float(f'{value * window.unit_km:.2g}'):,g} km"


def small_window(components: Sequence[FieldComponent], window: Window, count: int) -> list[str]:
    """The sandwich needs the window to hold many independent patches of each field that matters."""
    for part in reversed(components):
        scale, patch = part.scale, _patch_area(part.shape) * part.scale**2
        if not FamilyKind.of(part.shape).is_built_in and (tail := _tail_scale(part, window)) > 1.1 * scale:
            scale, patch = tail, max(patch, 2 * math.pi * tail**2)
        patches = window.area / patch
        if patches < _LEAST_PATCHES and count / window.area * _excess(part, scale) > _NOTABLE_EXCESS:
            return [
                f"The window is too small for reliable standard errors: clustering at a scale of "
                f"{_length(scale, window)} leaves only about {math.ceil(patches)} independent patches "
                "in it. The errors are then often too small, and a term may look significant by chance. "
                "Use a larger window, or trust only terms with z well above 3."
            ]
    return []


@lru_cache(maxsize=16)
def _patch_area(shape: Family) -> float:
    """The integral of the correlation, at a scale of 1. In faint clustering, g - 1 is in proportion to it."""
    return _excess(FieldComponent(shape, 1e-9, 1.0), 1.0) / 1e-9


def _tail_scale(part: FieldComponent, window: Window) -> float:
    """A user's covariance may hide a broad part. This is the scale of an exponential that reaches as far."""
    r = RADII * math.sqrt(window.area)
    weights = np.maximum(part.log_pcf(r), 0) * RING_AREAS + 1e-300
    return float(np.average(r, weights=weights) / 2)


def _excess(part: FieldComponent, scale: float) -> float:
    """The integral of g - 1."""
    reach = _REACH * scale
    return float(np.expm1(part.log_pcf(RADII * reach)) @ RING_AREAS * reach**2)


def variance_inflation(covariance: np.ndarray) -> np.ndarray:
    spread = np.sqrt(np.diag(covariance))
    return np.diag(np.linalg.inv(covariance / np.outer(spread, spread)))


def offsetting_slopes(
    slopes: Mapping[str, float], covariance: np.ndarray, plain: Collection[str]
) -> list[str]:
    """Covariates that nearly repeat one another get huge slopes that cancel. `plain` names the covariates."""
    sizes = np.abs(list(slopes.values())) * np.sqrt(np.diag(covariance))
    if not (sizes > _ABSURD_EFFECT).any():
        return []
    absurd = (sizes > _ABSURD_EFFECT) & (variance_inflation(covariance) > _GREAT_INFLATION)
    names = [repr(name) for name, found in zip(slopes, absurd, strict=True) if found and name in plain]
    if len(names) < 2:
        return []
    return [
        f"The terms {', '.join(names)} are nearly collinear in this window, and their huge coefficients "
        "cancel. Their rate ratios mean nothing one by one: keep one of them, and check that each is the "
        "covariate meant."
    ]
