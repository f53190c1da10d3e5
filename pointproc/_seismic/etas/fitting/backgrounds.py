"""Learning the background from the probability that each event belongs to it."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from pointproc._base.programs import compiled
from pointproc._core.fitting.smoothness import Smoothness
from pointproc._core.fitting.trend import fit_trend
from pointproc._models.regression import padded_cells
from pointproc._models.trend import Trend, level_grid
from pointproc._seismic.etas.background import Background, refined
from pointproc._seismic.etas.likelihood.backgrounds import LogLinear, Mixture
from pointproc._seismic.etas.likelihood.field import FieldSmoother
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.record import km_a_unit
from pointproc._spatial.grid import Cells, window_cells

_FOLDS = 8
# The field's grid has 256² cells, and is halved at each of these numbers of events.
_FINER_FROM = (500, 2000)
_SMOOTHNESS_ROUNDS = 4
# Too faint to move an estimate, but it keeps the rate above zero where no background event lies.
_RIDGE = 1e-4
_DISTANCE_CLASSES = 24
_EXCESS_ROUNDS = 3


class TrendFitter:
    """A trend on whitened columns, at the targets and at the nodes of one level."""

    def __init__(self, trend: Trend, level: int, targets: Events, days: float) -> None:
        self.trend, self.level, self.days, self.count = trend, level, days, len(targets.time)
        self.xy, size = targets.xy / km_a_unit(trend.window), len(trend.columns)
        self.nodes, self._smoothness = trend.nodes(level), Smoothness(trend.roughness_forms[:, :size, :size])
        at_events, at_nodes = trend.at_simulated(self.xy), trend.in_cells(self.nodes)
        trend.check_defined(at_events, self.xy)
        self.unwhiten, shift = trend.unwhiten[:, :size], at_nodes.offset.max()
        self.km2_days = km_a_unit(trend.window) ** 2 * days
        exposure = self.nodes.area[self.nodes.inside] * np.exp(at_nodes.offset - shift) * self.km2_days
        # With all values zero, the background expects as many events as there are.
        self._log_scale = math.log(self.count / exposure.sum()) - shift
        self.model = LogLinear(
            trend.whitened(at_events.matrix)[:size].T,
            np.exp(at_events.offset + self._log_scale),
            trend.whitened(at_nodes.matrix)[:size].T,
            exposure * self.count / exposure.sum(),
            self._penalty(),
        )
        self._cells = padded_cells(self.model.node_design.T), padded_cells(self.model.exposure)
        self.converged = True

    def _penalty(self) -> np.ndarray:
        return self._smoothness.penalty + _RIDGE * np.diag(np.arange(len(self.trend.columns)) > 0)

    def choose_smoothness(self, weights: np.ndarray, values: np.ndarray, patchy: bool) -> bool:
        """Set the penalties of smooth terms on the weighted events. Returns whether they moved."""
        for done in range(_SMOOTHNESS_ROUNDS if self.trend.smooth_terms else 0):
            values = self.regress(weights, values)
            curvature = self.model.terms(values).count_hessian + self.model.penalty
            excess = self._excess(weights, values) if patchy else np.zeros(curvature.shape)
            if not self._smoothness.improve(values, curvature, excess):
                return done > 0
            self.model = self.model._replace(penalty=self._penalty())
        return bool(self.trend.smooth_terms)

    def coef(self, values: np.ndarray) -> np.ndarray:
        coef = self.unwhiten @ values
        coef[0] += self._log_scale
        return coef

    def masses(self, values: np.ndarray) -> np.ndarray:
        return self.model.exposure * np.exp(self.model.node_design @ values)

    def regress(self, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        """The Poisson fit to weighted events, from a start near it. `converged` tells of the latest."""
        found = compiled(fit_trend)(*self._cells, weights @ self.model.design, self.model.penalty, values)
        self.converged = bool(found.converged)
        return np.array(found.coef)

    def _excess(self, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        return _excess_variance(self.nodes, self.model.node_design, self.masses(values), self.xy, weights)

    def patch_covariance(self, weights: np.ndarray, values: np.ndarray) -> np.ndarray:
        """What the patchiness of the background adds to the covariance of the values."""
        inverse = np.linalg.pinv(self.model.terms(values).count_hessian + self.model.penalty)
        return inverse @ self._excess(weights, values) @ inverse


class FieldFitter:
    """The trend fitted to the background events, times a mixture of fields that smooth what it leaves.

    The likelihood sees each event's field as the other periods give it, so that a sequence cannot pass
    itself off as background, and the mixture's weights are those that predict best.
    """

    def __init__(self, fitter: TrendFitter, targets: Events, values: np.ndarray) -> None:
        self.fitter, self.values, window = fitter, values, fitter.trend.window
        level = max(2 + int(np.searchsorted(_FINER_FROM, fitter.count)), fitter.level)
        grid = level_grid(window, level)
        self._area = window_cells(window, grid).area
        share = (targets.time - targets.time[0]) / max(np.ptp(targets.time), 1e-9)
        fold = np.minimum(share * _FOLDS, _FOLDS - 1).astype(int)
        self._smoother = FieldSmoother(grid.cell_of(fitter.xy), fold, grid.shape, (grid.dy, grid.dx))
        self._exposed = False

    def learn(self, weights: np.ndarray) -> Mixture:
        fitter = self.fitter
        self.weights, self.values = weights, fitter.regress(weights, self.values)
        if len(self.values) > 1 or not self._exposed:
            nodes = fitter.nodes
            density = nodes.spread(fitter.masses(self.values) / nodes.area[nodes.inside], 0.0)
            self._exposure, self._exposed = refined(density, self._area.shape) * self._area, True
            self._smoother.expose(self._exposure)
        terms = fitter.model.terms(self.values)
        self._fields = self._smoother.held_out(weights)
        return Mixture(self._fields * (terms.rate * fitter.count / terms.expected)[:, None], fitter.count)

    def settle(self, mixture: np.ndarray) -> tuple[Background, LogLinear, np.ndarray]:
        """The background; and the same with the field as a known factor, and its values, for the errors."""
        fitter, values = self.fitter, self.values.copy()
        values[0] += math.log(mixture.sum() * fitter.count / fitter.masses(values).sum())
        mixture = mixture / mixture.sum()
        field = self._smoother.on_grid(self.weights, mixture).astype(np.float32)
        ny, nx = fitter.nodes.grid.shape
        total, exposure = (
            one.reshape(ny, -1, nx, field.shape[1] // nx).sum(axis=(1, 3))[fitter.nodes.inside]
            for one in (field * self._exposure, self._exposure)
        )
        model = fitter.model._replace(
            factor=fitter.model.factor * (self._fields @ mixture),
            exposure=fitter.model.exposure * total / np.maximum(exposure, 1e-300),
        )
        return Background(fitter.trend, fitter.coef(values), fitter.level, field), model, values


def _excess_variance(
    cells: Cells, design: np.ndarray, masses: np.ndarray, xy: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """How much a patchy background adds to the variance of the trend's score.

    It is ∫∫ z zᵀ μ μ (g - 1), for the trend's `design` and expected counts in the cells inside the window.

    g - 1 comes from the residuals of the weighted events, as far as the distance at which it first falls to
    zero. Fitting the trend takes about the variance of its log off that curve, which is put back.
    """
    grid, mass = cells.grid, cells.spread(masses, 0.0)
    torus = 2 * grid.ny, 2 * grid.nx
    residual = np.bincount(grid.cell_of(xy), weights, mass.size).reshape(grid.shape) - mass
    found, expected = (fft.irfft2(np.abs(fft.rfft2(one, torus)) ** 2, torus) for one in (residual, mass))
    found[0, 0] -= weights @ weights
    rows, columns = (fft.fftfreq(size, 1 / size) for size in torus)
    distance = np.hypot(rows[:, None] * grid.dy, columns * grid.dx)
    ring = (_DISTANCE_CLASSES * np.sqrt(distance / distance.max())).astype(int)
    pairs = np.bincount(ring.ravel(), expected.ravel())
    curve = np.bincount(ring.ravel(), found.ravel()) / np.maximum(pairs, 1e-6)
    reach = np.cumprod(curve > 0)

    weighted = design.T * masses
    inverse, excess = np.linalg.pinv(weighted @ design), np.zeros((design.shape[1],) * 2)
    for _ in range(_EXCESS_ROUNDS):
        absorbed = np.trace(inverse @ excess) / masses.sum()
        spectrum = np.maximum(fft.rfft2((reach * (curve + absorbed))[ring]).real, 0)
        for row, column in zip(excess, weighted, strict=True):
            smoothed = fft.irfft2(fft.rfft2(cells.spread(column, 0.0), torus) * spectrum, torus)
            row[:] = weighted @ smoothed[: grid.ny, : grid.nx][cells.inside]
    return excess
