"""Sampling the two Bayesian forms of the Gutenberg-Richter law."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import jax
import numpy as np
import pandas as pd

from pointproc._base.devices import own_settings
from pointproc._models.sampling.criteria import waic
from pointproc._models.sampling.mcmc import run_nuts
from pointproc._seismic.recurrence.b_value import binned_b, regress
from pointproc._seismic.recurrence.bayesian import densities as posteriors
from pointproc._seismic.recurrence.binning import USUAL_WIDTH, Sample

Cuts = dict[Hashable, tuple[Sample, float]]
_REGRESSION_PARAMETERS = 3


@dataclass(frozen=True)
class Sampling:
    draws: int
    warmup: int
    chains: int
    seed: int


@dataclass(frozen=True)
class Posterior:
    """`by_zone` arrays are (chain, draw, zone), `shared` ones (chain, draw); `criteria` is by zone."""

    by_zone: dict[str, np.ndarray]
    shared: dict[str, np.ndarray]
    diverging: np.ndarray
    criteria: pd.DataFrame


def _sample(
    density: Callable[..., Any],
    values: Callable[..., Any],
    shapes: dict[str, tuple[int, ...]],
    data: Any,
    how: Sampling,
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    rng = np.random.default_rng(how.seed)
    starts = [{name: rng.uniform(-2, 2, shape) for name, shape in shapes.items()} for _ in range(how.chains)]
    run = run_nuts(
        density, starts, data, seed=how.seed, draws=how.draws, warmup=how.warmup, target_accept=0.9
    )
    over_draws = jax.jit(jax.vmap(jax.vmap(values, (0, None)), (0, None)))
    return jax.tree.map(np.asarray, over_draws(run.draws, data)), run.diverging


@own_settings()
def sample_pooled(cuts: Cuts, how: Sampling) -> Posterior:
    tails = [(sample.above(mc), mc) for sample, mc in cuts.values()]
    width = tails[0][0].bins.width
    n = np.array([tail.n for tail, _ in tails], float)
    total = np.maximum([tail.counts @ (tail.values - mc) for tail, mc in tails], 0)
    # A guess that only steers the sampler; the added bin keeps it finite when every event is at Mc.
    rough = np.log(binned_b((total + max(width, USUAL_WIDTH)) / n, width))
    data = {"n": n, "total_excess": total, "width": np.float64(width), "rough_log_b": rough}
    shapes = {"centre": (), "spread": (), "zones": n.shape}
    at, diverging = _sample(posteriors.pooled_log_density, posteriors.pooled_values, shapes, data, how)
    b = np.exp(at["centre"][..., None] + at["departure"])
    # The number of events says nothing of b, and under Jeffreys' prior its posterior is a gamma law.
    count = np.random.default_rng([how.seed, 1]).gamma(n + 0.5, size=b.shape)
    criteria = [_pooled_waic(b[..., zone].ravel(), tail, mc) for zone, (tail, mc) in enumerate(tails)]
    shared = {"b_typical": np.exp(at["centre"]), "log_b_spread": at["spread"]} if len(n) > 1 else {}
    a = np.log10(count) + b * [mc for _, mc in tails]
    return Posterior({"b": b, "a": a}, shared, diverging, pd.DataFrame({"waic": criteria}))


def _pooled_waic(b: np.ndarray, tail: Sample, mc: float) -> float:
    beta, width = b[:, None] * posteriors.LN10, tail.bins.width
    at_mc = np.log(-np.expm1(-beta * width) if width else beta)
    # Unrounded magnitudes have a column each, so take them a block at a time.
    blocks = [slice(first, first + 500) for first in range(0, len(tail.values), 500)]
    return sum(waic(at_mc - beta * (tail.values[part] - mc), tail.counts[part]).value for part in blocks)


@dataclass(frozen=True)
class _Line:
    """Least squares of log₁₀ N(≥M) on the columns (1, -M)."""

    design: np.ndarray
    response: np.ndarray
    coef: np.ndarray

    @classmethod
    def through(cls, tail: Sample) -> "_Line":
        design = np.column_stack([np.ones(len(tail.values)), -tail.values])
        return cls(design, np.log10(tail.cumulative), np.array(regress(tail.values, tail.counts)))

    @property
    def gram(self) -> np.ndarray:
        return self.design.T @ self.design

    @property
    def squares(self) -> float:
        return max(float(np.sum((self.response - self.design @ self.coef) ** 2)), 1e-12)

    @property
    def stderr(self) -> np.ndarray:
        return np.sqrt(np.diag(np.linalg.inv(self.gram)) * self.squares / (len(self.response) - 2))

    def log_likelihood(self, coef: np.ndarray, sd: np.ndarray, points: slice = slice(None)) -> np.ndarray:
        residual = (self.response[points] - coef @ self.design[points].T) / sd[..., None]
        return -0.5 * (residual**2 + np.log(2 * np.pi)) - np.log(sd)[..., None]

    def aic(self, coef: np.ndarray, sd: float) -> float:
        return float(-2 * self.log_likelihood(coef, np.asarray(sd)).sum() + 2 * _REGRESSION_PARAMETERS)

    def waic(self, coef: np.ndarray, sd: np.ndarray) -> float:
        blocks = [slice(first, first + 500) for first in range(0, len(self.response), 500)]
        return sum(waic(self.log_likelihood(coef, sd, part)).value for part in blocks)

    def compare(self, coef: np.ndarray, sd: np.ndarray, rng: np.random.Generator) -> dict[str, float]:
        """Least squares has no WAIC of its own, so it gets that of its twin, the flat-prior posterior."""
        points = len(self.response)
        flat_sd = np.sqrt(self.squares / rng.chisquare(points - 2, len(sd)))
        noise = rng.standard_normal(coef.shape) @ np.linalg.cholesky(np.linalg.inv(self.gram)).T
        return {
            "aic": self.aic(coef.mean(axis=0), sd.mean()),
            "aic_least_squares": self.aic(self.coef, np.sqrt(self.squares / points)),
            "waic": self.waic(coef, sd),
            "waic_least_squares": self.waic(self.coef + flat_sd[:, None] * noise, flat_sd),
        }


@own_settings()
def sample_regression(cuts: Cuts, prior_sd: float | None, how: Sampling) -> Posterior:
    lines = [_Line.through(sample.above(mc)) for sample, mc in cuts.values()]
    points = np.array([len(line.response) for line in lines], float)
    squares = np.array([line.squares for line in lines])
    data = {
        "points": points,
        "squares": squares,
        "log_sd": 0.5 * np.log((squares + 2 * posteriors.PRECISION_PRIOR) / points),
        "gram": np.array([line.gram for line in lines]),
        "prior_sd": np.array([line.stderr if prior_sd is None else [prior_sd] * 2 for line in lines], float),
    }
    shapes = {"sd": points.shape, "line": (len(lines), 2)}
    at, diverging = _sample(
        posteriors.regression_log_density, posteriors.regression_values, shapes, data, how
    )
    coef, sd = at["shift"] + [line.coef for line in lines], np.exp(at["log_sd"])
    rng = np.random.default_rng([how.seed, 1])
    criteria = [
        line.compare(coef[:, :, z].reshape(-1, 2), sd[..., z].ravel(), rng) for z, line in enumerate(lines)
    ]
    return Posterior({"b": coef[..., 1], "a": coef[..., 0], "sd": sd}, {}, diverging, pd.DataFrame(criteria))
