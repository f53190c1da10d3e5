"""Kernel sums along a covariate, over the events and under a fit, and intervals for their ratio."""

from typing import NamedTuple

import numpy as np

from pointproc._base.errors import InputError, check_positive
from pointproc._base.programs import compiled
from pointproc._core.fitting.spectra import clustering_term, doubled
from pointproc._models.fit import Fit, fitted_process
from pointproc._models.trend import MAX_UNDEFINED_SHARE, level_grid, nearest_defined
from pointproc._spatial.covariates import Lookup
from pointproc._spatial.grid import window_cells

_POINTS = 64
_MAX_DISTINCT = 12
_PER_CALL = 4
# Where the fit absorbs a whole kernel, integration error must not pass for a residual.
_LEAST_VARIANCE = 0.01


class KernelSums(NamedTuple):
    """For a kernel k about one value. The variances are of `observed` under the fit."""

    observed: np.ndarray  # Σ k over the events
    expected: np.ndarray  # ∫ k ρ
    area: np.ndarray  # ∫ k
    poisson_variance: np.ndarray
    clustering_variance: np.ndarray


class CovariateSmoother:
    """A Gaussian kernel along the covariate, or an indicator of each value if it has only a few."""

    def __init__(self, fit: Fit, name: str, lookup: Lookup, bandwidth: float | None) -> None:
        self._fit = fit
        self.notes: list[str] = []
        self._cells = cells = window_cells(
            fit.window, level_grid(fit.window, max(fitted_process(fit).level, 2))
        ).staggered()
        self._area = cells.area[cells.inside]
        trend = fitted_process(fit).trend.in_cells(cells)
        self._design = fitted_process(fit).trend.whitened(trend.matrix)[: len(fitted_process(fit).coef)]
        self._mass = self._area * np.exp(trend.matrix @ fitted_process(fit).coef + trend.offset)
        self._at_events, self._at_cells = self._look_up(name, lookup)
        self.values, self.bandwidth = np.unique(self._at_cells), 0.0
        if len(self.values) == 1:
            raise InputError(f"The covariate {name!r} is constant in the window, so there is no curve.")
        if len(self.values) > _MAX_DISTINCT or bandwidth is not None:
            self._place_kernels(bandwidth)

    def _look_up(self, name: str, lookup: Lookup) -> tuple[np.ndarray, np.ndarray]:
        count = len(self._fit.events)
        xy = np.concatenate([self._fit.events.xy, self._cells.xy])
        values = lookup(xy)
        missing = ~np.isfinite(values)
        if missing.any():
            share, events = self._area[missing[count:]].sum() / self._area.sum(), int(missing[:count].sum())
            gap = f"The covariate {name!r} is undefined on {share:.2%} of the window and at {events:,} events"
            if max(share, events / count) > MAX_UNDEFINED_SHARE:
                raise InputError(f"{gap}. Extend it, or shrink the window to where it is known.")
            self.notes.append(f"{gap}; the nearest value is used.")
            values[missing] = values[nearest_defined(xy, missing)]
        return values[:count], values[count:]

    def _place_kernels(self, bandwidth: float | None) -> None:
        """Silverman's bandwidth, on values that span all but the outermost events and places."""
        z = self._at_events
        ends = np.r_[np.quantile(z, [0.005, 0.995]), np.quantile(self._at_cells, [0.02, 0.98])]
        low, high = (ends.min(), ends.max()) if np.ptp(ends) else self.values[[0, -1]]
        values = np.linspace(low, high, _POINTS)
        if bandwidth is None:
            spread = min(z.std(), np.ptp(np.quantile(z, [0.25, 0.75])) / 1.34) or z.std()
            bandwidth = max(0.9 * spread * len(z) ** -0.2, values[1] - values[0])
        self.bandwidth = check_positive("bandwidth", bandwidth)
        # A value that the covariate never comes near has no area to estimate from.
        after = np.searchsorted(self.values, values).clip(1, len(self.values) - 1)
        gap = np.minimum(np.abs(self.values[after] - values), np.abs(self.values[after - 1] - values))
        self.values = values[gap <= 2 * self.bandwidth]
        if len(self.values) < 2:
            raise InputError(f"A bandwidth of {self.bandwidth:g} is too small for this covariate. Raise it.")

    def _kernels(self, centres: np.ndarray, z: np.ndarray) -> np.ndarray:
        if not self.bandwidth:
            return (z == centres[:, None]).astype(float)
        return np.exp(-0.5 * ((z - centres[:, None]) / self.bandwidth) ** 2)

    def sums(self, residual: bool) -> KernelSums:
        """With `residual`, the variances are of observed minus expected, with estimated coefficients."""
        weighted_design = self._design * self._mass
        process, count = fitted_process(self._fit), len(self._design)
        weights = np.array(process.estimate.penalties)
        penalty, for_bias = (
            process.trend.penalty(each)[:count, :count]
            for each in (weights, weights * process.estimate.dispersions)
        )
        regression = np.linalg.pinv(weighted_design @ self._design.T + penalty) @ weighted_design
        parts = []
        for start in range(0, len(self.values), _PER_CALL):
            centres = np.resize(self.values[start : start + _PER_CALL], _PER_CALL)
            k = self._kernels(centres, self._at_cells)
            # The fit absorbs the part of the kernel that its own columns can reproduce.
            absorbed = k @ regression.T * residual
            left = k - absorbed @ self._design
            # A smooth term is shrunk, which leaves a residual even where the model is right.
            shrinkage = ((absorbed @ for_bias) * absorbed).sum(axis=1)
            expected = np.maximum(k @ self._mass, 1e-100)
            observed = self._kernels(centres, self._at_events).sum(axis=1)
            poisson = np.maximum(left**2 @ self._mass, _LEAST_VARIANCE * (k**2 @ self._mass))
            parts.append([observed, expected, k @ self._area, poisson, self._clustering(left) + shrinkage])
        return KernelSums(*np.concatenate(parts, axis=1)[:, : len(self.values)])

    def _clustering(self, functions: np.ndarray) -> np.ndarray:
        fit, cells, grid = self._fit, self._cells, self._cells.grid
        process = fitted_process(fit)
        if process.family is None or not process.values:
            return np.zeros(len(functions))
        weighted = np.stack([cells.spread(function * self._mass, 0.0) for function in functions])
        share, spacing = cells.area / (grid.dx * grid.dy), np.array([grid.dx, grid.dy])
        family = process.family.build(np.array(process.values))
        found = compiled(clustering_term)(weighted, share, family, spacing, torus=doubled(share.shape))
        return np.maximum(np.asarray(found).diagonal(), 0.0)


def ratio_interval(sums: KernelSums, level: float) -> tuple[np.ndarray, np.ndarray]:
    """The factors m on the fitted intensity under which the observed sum is not extreme.

    The sum then has mean m × expected and variance m × Poisson part + m² × clustering part. It is taken as a
    multiple of a negative binomial count, which for plain Poisson counts gives Garwood's exact interval.
    """
    from scipy.special import betainc

    unit = np.maximum(sums.poisson_variance / sums.expected, 1e-12)
    count, mean = sums.observed / unit, sums.expected / unit
    shape = 1 / np.maximum(sums.clustering_variance / sums.expected**2, 1e-10)

    def factor(at_least: np.ndarray, probability: float) -> np.ndarray:
        """The m for which a count of `at_least` or more has this probability."""
        low, high = np.full(len(mean), -60.0), np.full(len(mean), 260.0)
        for _ in range(50):
            middle = (low + high) / 2
            too_small = betainc(at_least, shape, 1 / (1 + shape / (np.exp(middle) * mean))) < probability
            low, high = np.where(too_small, middle, low), np.where(too_small, high, middle)
        return np.exp(low)

    tail, ratio = (1 - level) / 2, sums.observed / sums.expected
    return np.minimum(factor(count + 1e-300, tail), ratio), np.maximum(factor(count + 1, 1 - tail), ratio)
