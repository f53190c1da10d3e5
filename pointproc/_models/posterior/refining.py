"""Sharing the field's variance among several scales, by the marginal likelihood of the counts.

A fit's variance and scale come from close pairs alone, so they say little of broad structure and follow the
tightest swarm. A map needs both ends.
"""

from dataclasses import replace

import numpy as np
from scipy import fft

from pointproc._models.components import FieldComponent
from pointproc._models.posterior.field import Counts, Field
from pointproc._models.posterior.prior import spectrum_of

_RATIO = 4.0
# The added parts start with these shares of the fitted variance.
_FINER_SHARE, _BROADER_SHARE = 0.08, 0.2
_LARGEST_START = 4.0
_ROUNDS, _PROBES = 6, 2
# Each variance has a prior worth this many observations, so few events leave it near its start.
_PRIOR_WEIGHT = 2.0


def starting_parts(
    fitted: list[FieldComponent], trusted: bool, pixel: float, side: float
) -> list[FieldComponent]:
    """The fitted parts, and weaker ones on a ladder of scales from about a pixel to an eighth of the side."""
    # Repeated locations drive a fit's scale towards zero, where no pixel can show it.
    own = [
        replace(
            part,
            strength=min(part.strength, _LARGEST_START),
            scale=min(part.scale if trusted else max(part.scale, pixel / 2), side / 3),
        )
        for part in fitted
    ]
    variance, scale, rungs = min(sum(part.strength for part in own), _LARGEST_START), own[0].scale, []
    if scale / _RATIO > pixel / 2:
        rungs.append(replace(own[0], strength=_FINER_SHARE * variance, scale=scale / _RATIO))
    while scale * 2 <= side / 8:
        scale = min(max(scale * _RATIO, pixel), side / 8)
        if not any(
            0.5 < scale / part.scale < 2 and part.strength > _FINER_SHARE * variance for part in own[1:]
        ):
            rungs.append(replace(own[0], strength=_BROADER_SHARE * variance, scale=scale))
    return [*own, *rungs]


def refine(counts: Counts, parts: list[FieldComponent]) -> tuple[list[FieldComponent], Field]:
    """MacKay's updates: each variance moves by its part's size in the solution over the size expected of it.

    The expected size is a trace, estimated from random signs with a fixed seed. The rounds stop short of the
    optimum, where neighbouring scales trade variance slowly and the map hardly changes.
    """
    field = Field(counts, parts)
    units = np.array(
        [spectrum_of([replace(p, strength=1)], counts.grid, field.torus, split=3) for p in parts]
    )
    start = variances = np.array([part.strength for part in parts])
    # rfft2 holds each frequency of its inner columns once for two.
    twice = np.r_[1, np.full(units.shape[2] - 2, 2), 1] / np.prod(field.torus)
    generator = np.random.default_rng(0)

    def sizes(left: np.ndarray, right: np.ndarray) -> np.ndarray:
        first, second = fft.rfft2(np.array([left, right], np.float32), field.torus)
        return variances * np.einsum("kij,ij->k", units, (first * second.conj()).real * twice)

    for done in range(_ROUNDS + 1):
        field.change_spectrum(np.einsum("k,kij->ij", variances, units))
        field.settle()
        if done < _ROUNDS:
            probes = np.sqrt(field.weight) * generator.choice([-1.0, 1.0], (_PROBES, *counts.grid.shape))
            expected = np.mean([sizes(probe, field.solve(probe, 0.01)[0]) for probe in probes], axis=0)
            found = sizes(field.dual, field.dual) + _PRIOR_WEIGHT * start / variances
            step = found / (np.maximum(expected, 0) + _PRIOR_WEIGHT)
            variances = variances * np.clip(step, 0.4, 2.5) ** 1.5
    return [replace(part, strength=float(v)) for part, v in zip(parts, variances, strict=True)], field
