"""Estimators of the b-value, each with draws that describe its uncertainty."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from scipy import special

from pointproc._base.errors import InputError
from pointproc._seismic.recurrence.binning import NOISE, Bins, Sample

LN10 = math.log(10)
_DRAWS = 4181
_LATTICE_STEP = 2584  # with _DRAWS, neighbouring Fibonacci numbers: the most even lattice on the square
_SIMULATIONS = 2000


class TooFewEvents(InputError):
    """The events cannot give a b-value."""


@dataclass(frozen=True)
class Draws:
    """Equally likely values of b and of the expected number of events at or above Mc."""

    b: np.ndarray
    count: np.ndarray


@dataclass(frozen=True)
class LineEstimate:
    b: float
    stderr: float
    count: float
    draws: Draws


@cache
def _normal_scores() -> tuple[np.ndarray, np.ndarray]:
    index = np.arange(_DRAWS)
    scores = special.ndtri((index + 0.5) / _DRAWS)
    return scores, scores[index * _LATTICE_STEP % _DRAWS]


def even_draws(b_quantile: Callable[[np.ndarray], np.ndarray], n: int) -> Draws:
    """Quantiles of b paired evenly with those of a Poisson mean (Jeffreys). Nothing is random."""
    nodes = np.linspace(-3.75, 3.75, 151)
    levels = special.ndtr(nodes)
    first, second = _normal_scores()
    return Draws(
        np.exp(np.interp(first, nodes, np.log(b_quantile(levels)))),
        np.exp(np.interp(second, nodes, np.log(special.gammaincinv(n + 0.5, levels)))),
    )


def binned_b(excess: Any, width: float) -> Any:
    """Maximum likelihood from the mean excess over Mc: log₁₀(1 + Δ/excess)/Δ, or Aki's limit at Δ = 0."""
    return np.log1p(width / excess) / (width * LN10) if width else 1 / (excess * LN10)


def shi_bolt(b: Any, variance_of_mean: Any) -> Any:
    return LN10 * b**2 * np.sqrt(variance_of_mean)


def from_moments(method: str, n: int, excess: float, variance_of_mean: float, width: float) -> LineEstimate:
    """The likelihood estimators, with the exact law of the sum of excesses for their intervals."""
    if method == "binned" and width:
        b = binned_b(excess, width)
        steps = n * excess / width
        draws = even_draws(lambda p: -np.log1p(-special.betaincinv(n, steps + 0.5, p)) / (width * LN10), n)
    else:
        b = binned_b(excess + (width / 2 if method == "utsu" else 0), 0)
        draws = even_draws(lambda p: b * special.gammaincinv(n, p) / n, n)
    return LineEstimate(float(b), float(shi_bolt(b, variance_of_mean)), n, draws)


def require_spread(tail: Sample, mc: float, least: int = 2) -> None:
    if len(tail.values) < least:
        raise TooFewEvents(
            f"A b-value needs at least {least} different magnitudes at or above Mc {mc:g}; there are "
            f"{len(tail.values)}, from {tail.n:,} events. Lower mc or take more events."
        )


def likelihood(method: str, sample: Sample, mc: float) -> LineEstimate:
    require_spread(sample.above(mc), mc)
    n, excess, variance = sample.moments(mc)
    return from_moments(method, int(n), float(excess), float(variance), sample.bins.width)


def positive(in_time_order: np.ndarray, bins: Bins, mc: float) -> LineEstimate:
    """b-positive (van der Elst 2021): the rises from one magnitude to the next follow the same law."""
    snapped = bins.snap(in_time_order)
    kept = snapped[snapped >= mc - max(bins.width / 2, NOISE)]
    steps = np.diff(kept)
    rises = Sample.tally(steps[steps > bins.width / 2], Bins(bins.width))
    if len(rises.values) < 2:
        raise TooFewEvents(
            f"b-positive needs rises of different sizes between successive events at or above Mc {mc:g}. "
            "Lower mc or take more events."
        )
    if len(kept) > 20 and (steps >= 0).all():
        raise InputError("The magnitudes are sorted by size, but b-positive needs them in time order.")
    slope = likelihood("binned", rises, bins.width)
    return LineEstimate(
        slope.b, slope.stderr, len(kept), Draws(slope.draws.b, even_draws(np.exp, len(kept)).count)
    )


def regress(excess: np.ndarray, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Height at Mc and b of the line through log₁₀ N(≥M) at each occupied bin, along the last axis."""
    weight = counts > 0
    y = np.log10(np.maximum(np.cumsum(counts[..., ::-1], axis=-1)[..., ::-1], 1))
    total = np.maximum(weight.sum(axis=-1), 1)
    x_mean, y_mean = (weight * excess).sum(axis=-1) / total, (weight * y).sum(axis=-1) / total
    x = weight * (excess - x_mean[..., None])
    b = -(x * y).sum(axis=-1) / np.maximum((x * x).sum(axis=-1), 1e-12)
    return y_mean + b * x_mean, b


def _simulated_lines(b: float, n: int, width: float) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(0)
    if width:
        excess = width * np.arange(int((math.log10(n) + 5) / (b * width)) + 2)
        if len(excess) < 5000:
            expected = n * (1 - 10 ** (-b * width)) * 10 ** (-b * excess)
            return regress(excess, rng.poisson(expected, (_SIMULATIONS, len(excess))))
    # Gaps between ordered exponential values are exponential, which saves a sort.
    lines = [
        regress(np.cumsum(rng.exponential(size=size) / np.arange(size, 0, -1)) / (b * LN10), np.ones(size))
        for size in rng.poisson(n, _SIMULATIONS)
    ]
    height, slope = np.transpose(lines)
    return height, slope


def least_squares(sample: Sample, mc: float) -> LineEstimate:
    """Regression of cumulative counts, with errors from a parametric bootstrap.

    Each count includes the next, so the residuals are correlated and the regression's own standard error
    is several times too small.
    """
    tail = sample.above(mc)
    require_spread(tail, mc)
    height, b = regress(tail.values - mc, tail.counts)
    # The simulations start where the data do, however far below them Mc was put.
    offset = tail.values[0] - mc
    heights, slopes = _simulated_lines(float(b), tail.n, tail.bins.width)
    heights, slopes = heights[slopes > 1e-9], slopes[slopes > 1e-9]
    if len(slopes) < _SIMULATIONS // 10:
        raise TooFewEvents(
            "The magnitudes span too few bins for least squares. Lower mc or take more events."
        )
    b_draws = b * b / slopes
    count_draws = tail.n * 10 ** (height - heights + (b_draws - b) * offset)
    return LineEstimate(float(b), float(slopes.std(ddof=1)), float(10**height), Draws(b_draws, count_draws))
