"""From a fit to its posterior intensity."""

from typing import Any

import numpy as np

from pointproc._base.devices import on_device
from pointproc._base.errors import ConvergenceWarning, InputError, check_choice, warn
from pointproc._core.families import FieldComponent, LogGaussian
from pointproc._models.fitting.estimate import NO_CLUSTERING
from pointproc._models.posterior.bursts import burst_weights, event_days
from pointproc._models.posterior.field import Counts, Field
from pointproc._models.posterior.refining import refine, starting_parts
from pointproc._models.posterior.result import PosteriorIntensity
from pointproc._models.process import FittedProcess
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.grid import Cells, Grid, window_cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import plane_of

_COARSE_SIDE = 128
# A trend that falls further than this, in nats, would rule out any event there for good.
_DEEPEST_TREND = 30.0


def posterior_intensity(
    fit: FittedProcess, events: PointPattern, resolution: int, *, covariance: str, bursts: str, device: Any
) -> PosteriorIntensity:
    check_choice("covariance", covariance, ("multiscale", "fitted"))
    check_choice("bursts", bursts, ("discount", "keep"))
    parts, notes = _fitted_parts(fit)
    cells = map_cells(fit.window, resolution)
    weights = _weights(events, notes) if parts and bursts == "discount" else np.ones(len(events))
    counts = _counts(fit, events, cells, weights)
    grid = Grid.with_longer_side(fit.window.bounds, _COARSE_SIDE)
    if resolution >= _COARSE_SIDE:
        rough = counts.coarsened(grid, _binned(grid, events.xy, weights))
    else:
        rough = _counts(fit, events, window_cells(fit.window, grid), weights)
    with on_device(device):
        if parts and covariance == "multiscale":
            start = starting_parts(
                parts[0], fit.settled, max(grid.dx, grid.dy), max(plane_of(fit.window).sides)
            )
            parts, coarse = refine(rough, start)
        else:
            coarse = Field(rough, parts)
            for _ in range(3):
                coarse.settle()
        fine = Field(counts, parts)
        fine.start_from(coarse)
        fine.settle()
    pixel = max(cells.grid.dx, cells.grid.dy)
    if parts and pixel > parts[0].scale:
        notes.append(
            f"The pixels ({pixel:.3g}) are wider than the clustering scale ({parts[0].scale:.3g}), so the "
            "map blurs its peaks and its intervals are too narrow for single points. Raise resolution."
        )
    if not fine.converged:
        notes.append("The posterior intensity did not converge. Try a lower resolution or a simpler trend.")
        warn(notes[-1], ConvergenceWarning)
    return PosteriorIntensity._from_fields(events, cells, fine, coarse, parts, notes, device)


def _fitted_parts(fit: FittedProcess) -> tuple[list[FieldComponent], list[str]]:
    if fit.family is not None and not isinstance(fit.family, LogGaussian):
        raise InputError(
            f"A posterior intensity needs a log-Gaussian field, which the {fit.family.name!r} model lacks. "
            "Use fit_lgcp, or fit.intensity() for the trend."
        )
    if not fit.estimate.trend_converged:
        raise InputError(f"A posterior intensity needs a trend to start from. {fit.message}")
    if fit.family is None or fit.estimate.status == NO_CLUSTERING:
        return [], [
            "The fit has no clustering, so the map is its trend, and only the coefficients are uncertain."
        ]
    notes = [] if fit.settled else [f"The map starts from a fit that did not converge. {fit.message}"]
    if notes:
        warn(notes[0], ConvergenceWarning)
    return fit.components, notes


def _weights(events: PointPattern, notes: list[str]) -> np.ndarray:
    days = event_days(events)
    if days is None:
        return np.ones(len(events))
    weights = burst_weights(events.xy, days, max(plane_of(events.window).sides), events.window.unit_km)
    if reduced := int((weights < np.quantile(weights, 0.9) / 2).sum()):
        notes.append(
            f"{reduced:,} of {len(events):,} events came in bursts, as aftershocks do, and count for "
            "under half in the map's shape. Its total is still that of all events."
        )
    return weights


def _binned(grid: Grid, xy: np.ndarray, weights: np.ndarray) -> np.ndarray:
    return np.bincount(grid.cell_of(xy), weights, grid.nx * grid.ny).reshape(grid.shape)


def _counts(fit: FittedProcess, events: PointPattern, cells: Cells, weights: np.ndarray) -> Counts:
    values = fit.trend.in_cells(cells)
    log_trend = values.matrix @ fit.coef + values.offset
    expected = cells.area * cells.spread(
        np.exp(np.maximum(log_trend - log_trend.max(), -_DEEPEST_TREND)), 0.0
    )
    basis = np.array([cells.spread(column, 0.0) for column in fit.trend.whitened(values.matrix)], np.float32)
    observed = _binned(cells.grid, events.xy, weights)
    # An event on the window's edge can fall in a cell that has none of its area.
    stray = np.flatnonzero(observed * ~cells.inside)
    if len(stray):
        from scipy.spatial import KDTree

        nearest = KDTree(cells.xy).query(cells.grid.centres()[stray])[1]
        np.add.at(observed.ravel(), np.flatnonzero(cells.inside)[nearest], observed.ravel()[stray])
        observed *= cells.inside
    return Counts(cells.grid, observed, expected * (observed.sum() / expected.sum()), basis)
