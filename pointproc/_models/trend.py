"""A formula and its covariates in a window: the log-linear trend and its quadrature grids."""

import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pointproc._base.errors import InputError
from pointproc._core.fitting.program import Quadrature
from pointproc._core.fitting.smoothness import weighted_sum
from pointproc._core.fitting.trend import MAX_ROUGHNESS, roughness
from pointproc._models.fitting.levels import FreeLevel, LevelNames, find_free_levels, present_codes
from pointproc._models.fitting.suspicions import remote_geometry, unused_covariates
from pointproc._spatial.covariates import (
    Covariates,
    Lookup,
    PlanarDistance,
    bind_covariates,
    check_covariates,
)
from pointproc._spatial.formula import (
    MAX_COLUMNS,
    FormulaEvaluator,
    FormulaValues,
    ParsedFormula,
    check_columns,
    parse_formula,
)
from pointproc._spatial.grid import Cells, Grid, window_cells
from pointproc._spatial.window import Window, plane_of

MAX_LEVEL = 5
_COARSEST_SIDE = 64
_MAX_DESIGN_SIZE = 20_000_000
MAX_UNDEFINED_SHARE = 0.02
_KEPT_LEVELS = 3
_LOCK = threading.RLock()


@dataclass(frozen=True)
class QuadratureGrid:
    """One quadrature grid. `offset_shift` was taken off the offsets so that their exponential is near 1."""

    grid: Grid
    quadrature: Quadrature
    offset_shift: float

    def widened(self, factor: int) -> "QuadratureGrid":
        """The same cells, in the corner of a grid with `factor` times their rows and columns."""
        if factor == 1:
            return self
        (west, south, east, north), (ny, nx) = self.grid.bounds, self.grid.shape
        bounds = west, south, west + factor * (east - west), south + factor * (north - south)
        spare = (0, (factor - 1) * ny), (0, (factor - 1) * nx)
        design, offset, share, spacing = self.quadrature
        padded = Quadrature(
            np.pad(design, ((0, 0), *spare)), np.pad(offset, spare), np.pad(share, spare), spacing
        )
        return QuadratureGrid(Grid(bounds, factor * nx, factor * ny), padded, self.offset_shift)

    @property
    def intercept_shift(self) -> float:
        """The whitened trend is that of a cell's count; less this, it is the log intensity."""
        return self.offset_shift + math.log(self.grid.dx * self.grid.dy)


def level_grid(window: Window, level: int) -> Grid:
    """About (64 × 2^level)² cells, in one of a few shapes so that windows share compiled programs."""
    width, height = plane_of(window).sides
    elongation = min(round(abs(math.log2(width / height))), 8)
    half, odd = divmod(elongation, 2)
    longer, shorter = (96, 48) if odd else (_COARSEST_SIDE, _COARSEST_SIDE)
    longer, shorter = longer << (half + level), (shorter >> half) << level
    return Grid(window.bounds, *((longer, shorter) if width >= height else (shorter, longer)))


class Trend:
    """Transforms are fixed on the window's own grid, so a trend does not depend on any pattern."""

    def __init__(self, window: Window, formula: str | None, covariates: Covariates) -> None:
        given = check_covariates(covariates)
        self.window = window
        self.parsed = self.parse(formula, given)
        self.lookups: dict[str, Lookup] = bind_covariates(
            {name: given[name] for name in self.parsed.variables if name in given}, window
        )
        self.notes = unused_covariates(formula, given)
        self.factor_levels: dict[str, Sequence[str]] = {
            name: levels
            for name, lookup in self.lookups.items()
            if isinstance(levels := getattr(lookup, "levels", None), tuple)
        }
        self.distances = [name for name, lookup in self.lookups.items() if isinstance(lookup, PlanarDistance)]
        self._codes: dict[str, np.ndarray] = {}
        self._levels: dict[int, QuadratureGrid] = {}
        self._settle_columns()

    @staticmethod
    def parse(formula: str | None, covariates: Covariates) -> ParsedFormula:
        return parse_formula(formula, list(dict.fromkeys([*check_covariates(covariates), "x", "y"])))

    def _settle_columns(self) -> None:
        # A covariate that differs only on a thin strip looks constant until the grid is fine enough.
        for level in (1, 3):
            cells = self.nodes(level)
            variables, area = self.variables_in(cells), cells.area[cells.inside]
            self._evaluator = FormulaEvaluator(
                self.parsed, variables, len(cells.xy), MAX_COLUMNS, self.factor_levels, self.distances
            )
            self.columns, self.term_columns = self._evaluator.columns, self._evaluator.term_columns
            values = self._evaluated_in(cells, variables)
            try:
                codes = present_codes(variables, self.factor_levels)
                mean, self.covariance = check_columns(values.matrix, self.columns, area)
                break
            except InputError:
                if level == 3:
                    raise
        self._codes = codes
        self.lowest, self.highest = values.matrix.min(axis=0), values.matrix.max(axis=0)
        self._settle_whitening(mean)
        self._settle_penalties()
        self.max_level = min(MAX_LEVEL, int(math.log(_MAX_DESIGN_SIZE / self.width / 4608, 4)))
        self._levels[level] = self.level_from(cells, values)
        self.notes += remote_geometry({name: variables[name] for name in self.distances}, self.window)
        names = LevelNames(self.columns, variables, self.factor_levels)
        self._free_levels = find_free_levels(values.matrix, area, self.term_columns, self.whitened, names)

    def _settle_whitening(self, mean: np.ndarray) -> None:
        count, spread = len(self.columns), np.sqrt(np.diag(self.covariance))
        self.width = count if count <= 4 else -(-count // 4) * 4
        self._centre = np.r_[0.0, mean]
        self._whiten = np.eye(self.width, count)
        root = np.linalg.cholesky(self.covariance / np.outer(spread, spread))
        self._whiten[1:count, 1:] = np.linalg.inv(root) / spread
        # Coefficients of the original columns are `unwhiten` times those of the whitened ones.
        self.unwhiten = self._whiten.T.copy()
        self.unwhiten[0] -= self._whiten @ self._centre

    def _settle_penalties(self) -> None:
        self.smooth_terms = list(self._evaluator.roughness)
        self.smooth_columns = [self.columns[c] for t in self.smooth_terms for c in self.term_columns[t]]
        self.roughness_forms = np.zeros((len(self.smooth_terms), self.width, self.width))
        for form, term in zip(self.roughness_forms, self.smooth_terms, strict=True):
            rows = self.unwhiten[self.term_columns[term]]
            form += (rows.T * self._evaluator.roughness[term]) @ rows

    def empty_levels(self, at_events: FormulaValues) -> list[FreeLevel]:
        return [level for level in self._free_levels if not level.holds_any(at_events.matrix)]

    def penalty(self, weights: ArrayLike) -> np.ndarray:
        """The penalty on the whitened coefficients, for a weight a smooth term."""
        return weighted_sum(np.asarray(weights, dtype=float), self.roughness_forms)

    def whitened_totals(self, matrix: np.ndarray) -> np.ndarray:
        return self._whiten @ (matrix.T - self._centre[:, None]).sum(axis=1)

    def whitened(self, matrix: np.ndarray) -> np.ndarray:
        """(column, row): uncorrelated columns of unit variance over the window, padded to `width`."""
        return self._whiten @ (matrix.T - self._centre[:, None])

    def variables_at(self, xy: np.ndarray) -> dict[str, np.ndarray]:
        lookups = {"x": lambda xy: xy[:, 0].copy(), "y": lambda xy: xy[:, 1].copy()} | self.lookups
        variables = {name: lookups[name](xy) for name in self.parsed.variables}
        for name, codes in self._codes.items():
            # A level so small that the window's grid missed it has no column.
            variables[name] = np.where(np.isin(variables[name], codes), variables[name], np.nan)
        return variables

    def at(self, xy: np.ndarray) -> FormulaValues:
        """The columns and offset at any points; NaN where a covariate is undefined."""
        return self.evaluate(self.variables_at(xy), len(xy))

    def evaluate(self, variables: dict[str, np.ndarray], rows: int) -> FormulaValues:
        defined = np.all([np.ones(rows, dtype=bool), *map(np.isfinite, variables.values())], axis=0)
        if defined.all():
            return self._evaluator(variables, rows)
        found = self._evaluator(
            {name: value[defined] for name, value in variables.items()}, int(defined.sum())
        )
        values = FormulaValues(np.full((rows, len(self.columns)), np.nan), np.full(rows, np.nan))
        values.matrix[defined], values.offset[defined] = found.matrix, found.offset
        return values

    def check_defined(self, values: FormulaValues, xy: np.ndarray) -> None:
        if np.isfinite(values.matrix.sum() + values.offset.sum()):
            return
        columns = zip([*self.columns[1:], "offset"], [*values.matrix.T[1:], values.offset], strict=True)
        for name, column in [*self.variables_at(xy).items(), *columns]:
            bad = np.flatnonzero(~np.isfinite(column))
            if len(bad):
                raise InputError(
                    f"The term {name!r} is undefined at {len(bad):,} of {len(xy):,} "
                    "events (the first is event "
                    f"{bad[0]}, at x = {xy[bad[0], 0]:g}, y = {xy[bad[0], 1]:g}). Extend "
                    "the covariate, shrink "
                    "the window, or change a transform such as the log of zero."
                    + " If it lies in a tiny level, merge that with another."
                    * (name in self.factor_levels)
                )

    def at_simulated(self, xy: np.ndarray) -> FormulaValues:
        """As `at`, but a point in one of the small gaps that the grid fills takes the nearest defined
        values.
        """
        values = self.at(xy)
        missing = ~np.isfinite(values.matrix.sum(axis=1) + values.offset)
        if missing.any() and not missing.all():
            source = nearest_defined(xy, missing)
            values.matrix[missing], values.offset[missing] = values.matrix[source], values.offset[source]
        return values

    def in_cells(self, cells: Cells) -> FormulaValues:
        """The columns and offset at the cells' centroids, with small gaps filled."""
        return self._evaluated_in(cells, self.variables_in(cells))

    def variables_in(self, cells: Cells) -> dict[str, np.ndarray]:
        return {
            name: self._filled(name, values, cells) for name, values in self.variables_at(cells.xy).items()
        }

    def nodes(self, level: int) -> Cells:
        cells = window_cells(self.window, level_grid(self.window, level))
        # Rasters and functions may have steps, which regular nodes would sample out of proportion.
        smooth = all(isinstance(lookup, PlanarDistance) for lookup in self.lookups.values())
        return cells if smooth else cells.staggered()

    def _evaluated_in(self, cells: Cells, variables: dict[str, np.ndarray]) -> FormulaValues:
        values = self._evaluator(variables, len(cells.xy))
        for name, column in zip([*self.columns, "offset"], [*values.matrix.T, values.offset], strict=True):
            self._filled(name, column, cells)
        return values

    def _filled(self, name: str, values: np.ndarray, cells: Cells) -> np.ndarray:
        """Fill small gaps in place, such as a masked raster leaves along the window's edge."""
        missing = ~np.isfinite(values)
        if not missing.any():
            return values
        share = cells.area[cells.inside][missing].sum() / self.window.area
        if share > MAX_UNDEFINED_SHARE:
            raise InputError(
                f"The term {name!r} is undefined on {share:.0%} of the window. Extend the "
                "covariate, shrink the "
                "window to where it is known, or change a transform such as the log of zero."
            )
        if not any(note.startswith(f"The term {name!r} is undefined") for note in self.notes):
            self.notes.append(
                f"The term {name!r} is undefined on {share:.2%} of the window; the nearest value is used."
            )
        values[missing] = values[nearest_defined(cells.xy, missing)]
        return values

    def level(self, level: int) -> QuadratureGrid:
        with _LOCK:
            if level in self._levels:
                return self._levels[level]
            cells = self.nodes(level)
            built = self.level_from(cells, self.in_cells(cells))
            if level <= _KEPT_LEVELS:
                self._levels[level] = built
            return built

    def forget_levels(self) -> None:
        """Free the grids; they are built again on demand."""
        with _LOCK:
            self._levels.clear()

    def smooth_level(self, coef: np.ndarray) -> int:
        """The coarsest level on which the log intensity changes little from one cell to the next."""
        cells = window_cells(self.window, level_grid(self.window, 1))
        values = self.in_cells(cells)
        log_intensity = values.matrix @ coef + values.offset
        mass = cells.area * cells.spread(np.exp(log_intensity - log_intensity.max()) + 1e-300, 0.0)
        steps = roughness(cells.spread(log_intensity, 0.0), mass)
        return min(1 + math.ceil(math.log2(max(2 * steps / MAX_ROUGHNESS, 1))), self.max_level)

    def level_from(self, cells: Cells, values: FormulaValues) -> QuadratureGrid:
        grid, shift = cells.grid, float(values.offset.max())
        design = np.zeros((self.width, *grid.shape))
        for laid, column in zip(design, self.whitened(values.matrix), strict=True):
            laid[cells.inside] = column
        offset = cells.spread(values.offset - shift, 0.0)
        share, spacing = cells.area / (grid.dx * grid.dy), np.array([grid.dx, grid.dy])
        return QuadratureGrid(grid, Quadrature(design, offset, share, spacing), shift)


def nearest_defined(xy: np.ndarray, missing: np.ndarray) -> np.ndarray:
    from scipy.spatial import KDTree

    defined = np.flatnonzero(~missing)
    return defined[KDTree(xy[defined]).query(xy[missing])[1]]
