"""From a fit to its posterior intensity."""

from typing import Any

import numpy as np

from pointproc._base.errors import ConvergenceWarning, InputError, warn
from pointproc._core.families import LogGaussian
from pointproc._models.fit import Fit, check_fit
from pointproc._models.posterior.field import Counts, Field, regrid
from pointproc._models.posterior.prior import Part
from pointproc._models.posterior.result import PosteriorIntensity
from pointproc._runtime.devices import on_device
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.grid import Grid

_COARSE_SIDE = 128


def _binned(grid: Grid, xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.bincount(grid.cell_of(xy), weights, grid.nx * grid.ny).reshape(grid.shape)


def posterior_intensity(fit: Fit, resolution: int = 512, *, device: Any = None) -> PosteriorIntensity:
    family = check_fit(fit)._family
    if family is not None and not isinstance(family, LogGaussian):
        raise InputError(f"A posterior intensity needs a log-Gaussian field, which {family.name!r} lacks.")
    cells = map_cells(fit.window, resolution)
    values = fit._trend.in_cells(cells)
    trend = cells.spread(np.exp(values.matrix @ fit._coef + values.offset), 0.0)
    basis = np.array([cells.spread(c, 0.0) for c in fit._trend.whitened(values.matrix)], np.float32)
    weights = np.ones(len(fit.events))
    counts = Counts(cells.grid, _binned(cells.grid, fit.events.xy, weights), trend * cells.area, basis)
    parts = [Part(family, fit._strength, fit._scale)] if family and fit._strength else []
    with on_device(device):
        grid = Grid.with_longer_side(fit.window.bounds, min(resolution, _COARSE_SIDE))
        coarse = Field(counts.coarsened(grid, _binned(grid, fit.events.xy, weights)), parts)
        for _ in range(3):
            coarse.update_variance()
            coarse.climb()
        fine = Field(counts, parts)
        fine.start_from(regrid(coarse.dual, cells.grid), coarse.coefficients)
        fine.update_variance()
        fine.climb()
    notes = []
    if not fine.converged:
        notes.append("The posterior did not converge.")
        warn(notes[-1], ConvergenceWarning)
    return PosteriorIntensity._from_fields(
        fit.events, cells, trend * fine.factor, fine, coarse, notes, device
    )
