"""From a trend, a field and events to the posterior intensity."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import ConvergenceWarning, InputError, check_choice, warn
from pointproc._models.posterior.bursts import event_weights
from pointproc._models.posterior.field import Counts, Field, binned
from pointproc._models.posterior.refining import refine, starting_parts
from pointproc._models.posterior.result import PosteriorIntensity, Solution
from pointproc._models.posterior.start import Start, has_gaussian_field, start_of
from pointproc._models.process import FittedProcess
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.grid import Cells, Grid, window_cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

_COARSE_SIDE = 128
# A trend that falls further than this, in nats, would rule out any event there for good.
_DEEPEST_TREND = 30.0


def posterior_intensity(
    fit: FittedProcess,
    events: PointPattern,
    resolution: int,
    *,
    covariance: str,
    bursts: str | ArrayLike,
    device: Device,
) -> PosteriorIntensity:
    if fit.family is not None and not has_gaussian_field(fit):
        raise InputError(
            f"A posterior intensity needs a log-Gaussian field, which the {fit.family.name!r} model lacks. "
            "Use fit_lgcp, risk_map, or fit.intensity() for the trend."
        )
    return posterior_from(
        start_of(fit), events, resolution, covariance=covariance, bursts=bursts, device=device
    )


def posterior_from(
    start: Start,
    events: PointPattern,
    resolution: int = 512,
    *,
    covariance: str = "multiscale",
    bursts: str | ArrayLike = "discount",
    device: Device = None,
) -> PosteriorIntensity:
    """`bursts` is "discount", "keep", or each event's weight in the map's shape."""
    check_choice("covariance", covariance, ("multiscale", "fitted"))
    cells, parts, notes = map_cells(events.window, resolution), list(start.parts), list(start.notes)
    weights, remarks = event_weights(events, bursts)
    if parts:
        notes += remarks
    else:
        weights = np.ones(len(events))
    counts, rough = prepared_counts(start, events, cells, weights)
    grid = rough.grid
    with on_device(device):
        if parts and covariance == "multiscale":
            side = max(plane_of(events.window).sides)
            parts, coarse = refine(rough, starting_parts(parts, start.trusted, max(grid.dx, grid.dy), side))
        else:
            coarse = Field(rough, parts)
            for _ in range(3):
                coarse.settle()
        fine = Field(counts, parts)
        fine.start_from(coarse)
        fine.settle()
    notes += cautions(fine, [part.scale for part in parts[:1]])
    solution = Solution(start, events, bursts, weights, parts, cells, fine, coarse, device)
    return PosteriorIntensity._from_solution(solution, notes)


def prepared_counts(
    start: Start, events: PointPattern, cells: Cells, weights: np.ndarray
) -> tuple[Counts, Counts]:
    """The counts on the map's own cells, and on the coarse grid where variances are found."""
    counts = _counts(start, events.xy, cells, weights)
    grid = Grid.with_longer_side(events.window.bounds, _COARSE_SIDE)
    if max(cells.grid.shape) >= _COARSE_SIDE:
        return counts, counts.coarsened(grid, binned(grid, events.xy, weights))
    return counts, _counts(start, events.xy, window_cells(events.window, grid), weights)


def cautions(fine: Field, scales: Sequence[float]) -> list[str]:
    pixel = max(fine.counts.grid.dx, fine.counts.grid.dy)
    notes = [
        f"The pixels ({pixel:.3g}) are wider than the clustering scale ({scale:.3g}), so the "
        "map blurs its peaks and its intervals are too narrow for single points. Raise resolution."
        for scale in scales
        if pixel > scale
    ]
    if not fine.converged:
        notes.append("The posterior intensity did not converge. Try a lower resolution or a simpler trend.")
        warn(notes[-1], ConvergenceWarning)
    return notes


def _counts(start: Start, xy: np.ndarray, cells: Cells, weights: np.ndarray) -> Counts:
    values = start.trend.in_cells(cells)
    log_trend = values.matrix @ start.coef + values.offset
    expected = cells.area * cells.spread(
        np.exp(np.maximum(log_trend - log_trend.max(), -_DEEPEST_TREND)), 0.0
    )
    basis = np.array([cells.spread(column, 0.0) for column in start.adjustable(values.matrix)], np.float32)
    observed = binned(cells.grid, xy, weights)
    # An event on the window's edge can fall in a cell that has none of its area.
    stray = np.flatnonzero(observed * ~cells.inside)
    if len(stray):
        from scipy.spatial import KDTree

        nearest = KDTree(cells.xy).query(cells.grid.centres()[stray])[1]
        np.add.at(observed.ravel(), np.flatnonzero(cells.inside)[nearest], observed.ravel()[stray])
        observed *= cells.inside
    return Counts(cells.grid, observed, expected * (observed.sum() / expected.sum()), basis)
