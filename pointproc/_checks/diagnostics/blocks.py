"""A window cut into blocks, and a trend's likelihood in each block when fitted to the others."""

import math

import jax
import numpy as np

from pointproc._base.errors import InputError, check_integer
from pointproc._base.programs import compiled
from pointproc._core.fitting.trend import fit_trend
from pointproc._models.process import FittedProcess
from pointproc._models.trend import level_grid
from pointproc._spatial.grid import Grid, window_cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import Window, plane_of

MAX_BLOCKS = 400


def block_grid(window: Window, blocks: int | tuple[int, int]) -> Grid:
    """From (columns, rows), or from about how many square blocks should cover the window."""
    if isinstance(blocks, tuple | list) and len(blocks) == 2:
        columns, rows = (check_integer("blocks", count, 1, MAX_BLOCKS) for count in blocks)
    else:
        count = check_integer("blocks", blocks, 2, MAX_BLOCKS)
        boxed = count * math.prod(plane_of(window).sides) / window.area
        short, long = sorted(plane_of(window).sides)
        across = max(round(math.sqrt(boxed * short / long)), 1)
        along = max(round(boxed / across), 2)
        columns, rows = (along, across) if plane_of(window).sides[0] == long else (across, along)
    grid = Grid(window.bounds, columns, rows)
    if not 2 <= (found := int(window_cells(window, grid).inside.sum())) <= 2 * MAX_BLOCKS:
        raise InputError(
            f"blocks={blocks!r} cuts the window into {found:,}. Ask for 2 to {MAX_BLOCKS} blocks."
        )
    return grid


class Folds:
    """Integration cells nest in the blocks, so that each cell and each event is in exactly one."""

    def __init__(self, events: PointPattern, blocks: Grid, level: int, buffer: float) -> None:
        self._events, window = events, events.window
        wanted = level_grid(window, level)
        self._span = np.array([-(-wanted.nx // blocks.nx), -(-wanted.ny // blocks.ny)])
        grid = Grid(window.bounds, *(int(n) for n in self._span * (blocks.nx, blocks.ny)))
        self._cells = window_cells(window, grid).staggered()
        self._cell_of_event = grid.cell_of(events.xy)
        self._buffer = buffer
        rows, columns = np.indices(grid.shape).reshape(2, -1)
        self._block_of_cell = rows // self._span[1] * blocks.nx + columns // self._span[0]
        self._blocks = blocks
        area = window_cells(window, blocks).area.ravel()
        # An event on the window's edge can fall in a block that only touches the window.
        stray = area[self._block_of_cell[self._cell_of_event]] == 0
        inside = np.flatnonzero(self._cells.inside)
        unusable = np.where(area[self._block_of_cell[inside]] > 0, 0.0, np.inf)
        for event in np.flatnonzero(stray):
            distance = np.hypot(*(self._cells.xy - events.xy[event]).T) + unusable
            self._cell_of_event[event] = inside[distance.argmin()]
        self.numbers = np.flatnonzero(area)
        self.area = area[self.numbers]
        self._block_of_event = self._block_of_cell[self._cell_of_event]
        self.counts = np.bincount(self._block_of_event, minlength=len(area))[self.numbers]

    def _training_cells(self, block: int) -> np.ndarray:
        grid, blocks = self._cells.grid, self._blocks
        x, y = blocks.x[block % blocks.nx], blocks.y[block // blocks.nx]
        gap_x, gap_y = np.abs(grid.x - x) - blocks.dx / 2, np.abs(grid.y - y) - blocks.dy / 2
        return (np.hypot(gap_x.clip(0), gap_y.clip(0)[:, None]) > self._buffer).ravel()

    def scores(self, process: FittedProcess) -> np.ndarray:
        """Σ log ρ - ∫ ρ in each block; NaN where the fit to the rest has no maximum."""
        trend = process.trend
        penalty = trend.penalty(process.estimate.penalties)
        level = trend.level_from(self._cells, trend.in_cells(self._cells))
        design, offset, share, _ = level.quadrature
        design, weight = design.reshape(len(design), -1), (share * np.exp(offset)).ravel()
        values = trend.at_simulated(self._events.xy)
        at_events = trend.whitened(values.matrix)
        event_offset = values.offset - level.offset_shift - math.log(level.grid.dx * level.grid.dy)
        # Each fold is a correction to the fit of the whole, which takes fewer steps than starting afresh.
        resident, afresh = jax.device_put(design), np.full(len(design), np.nan)
        whole = compiled(fit_trend)(resident, weight, at_events.sum(axis=1), penalty, afresh)
        pull = penalty @ np.asarray(whole.coef)
        mass, log_intensity = np.asarray(whole.mass), np.asarray(whole.coef) @ at_events + event_offset
        scores = np.full(len(self.numbers), np.nan)
        for position, block in enumerate(self.numbers.tolist()):
            training = self._training_cells(block)
            fold = compiled(fit_trend)(
                resident, mass * training, at_events @ training[self._cell_of_event] - pull, penalty, afresh
            )
            if fold.converged:
                change = np.asarray(fold.coef)
                held, cells = self._block_of_event == block, self._block_of_cell == block
                with np.errstate(over="ignore", invalid="ignore"):
                    expected = mass[cells] @ np.exp(change @ design[:, cells])
                scores[position] = (log_intensity[held] + change @ at_events[:, held]).sum() - expected
        return scores
