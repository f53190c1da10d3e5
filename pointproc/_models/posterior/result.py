"""The posterior intensity as a map, with its uncertainty."""

from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from pointproc._base.devices import on_device
from pointproc._base.errors import check_fraction, check_positive
from pointproc._core.families import FieldComponent
from pointproc._explore.kernel import intensity_label
from pointproc._models.posterior.field import Field, inner, regrid
from pointproc._models.posterior.variance import local_variance
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.grid import Cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.raster import Raster, grid_of, on_grid
from pointproc._spatial.window import Window


class WindowMap(Raster):
    """A Raster with a value at every point of its window, even one that rounding puts just off its pixels."""

    window: Window

    def __call__(self, xy: Any) -> np.ndarray:
        found = super().__call__(xy := as_xy(xy))
        missed = np.isnan(found)
        missed[missed] = self.window.contains(xy[missed])
        if missed.any():
            from scipy.spatial import KDTree

            defined = ~np.isnan(self.values)
            nearest = KDTree(grid_of(self).centres()[defined.ravel()]).query(xy[missed])[1]
            found[missed] = self.values[defined][nearest]
        return found


def _as_intensity(mass: np.ndarray, cells: Cells, total: float) -> np.ndarray:
    return mass * (total / mass.sum()) / np.where(cells.inside, cells.area, np.nan)


class PosteriorIntensity(WindowMap):
    """The mean intensity given the events, in events per unit area over the period that they cover.

    Its integral is the number of events. `variances` is the field's variance at each scale, `converged` says
    whether the solver settled, and `notes` what a reader should know. The log intensity is taken as normal.
    """

    converged: bool
    notes: list[str]
    variances: dict[float, float]
    _cells: Cells
    _fine: Field
    _coarse: Field
    _device: Any

    @classmethod
    def _from_fields(
        cls,
        events: PointPattern,
        cells: Cells,
        fine: Field,
        coarse: Field,
        parts: list[FieldComponent],
        notes: list[str],
        device: Any,
    ) -> "PosteriorIntensity":
        mean = _as_intensity(fine.weight, cells, len(events))
        label = f"{intensity_label(events.window, events.simulated)}, given the events"
        made: Any = on_grid(cls, mean, cells.grid, events.window, label, log_colours=True)
        made.converged, made.notes = fine.converged, notes
        made.variances = {part.scale: part.strength for part in sorted(parts, key=lambda part: part.scale)}
        made._cells, made._fine, made._coarse, made._device = cells, fine, coarse, device
        return made

    @cached_property
    def _log_variance(self) -> np.ndarray:
        with on_device(self._device):
            smooth = self._coarse.trend_variance()
        smooth = regrid(smooth, grid_of(self)) * (self.values.size / smooth.size)
        return local_variance(self._fine.spectrum, self._fine.weight) + smooth

    def _map(self, values: np.ndarray, name: str, *, log: bool = True) -> Raster:
        return on_grid(WindowMap, values, grid_of(self), self.window, name, log_colours=log)

    def sd(self) -> Raster:
        """The standard deviation of the intensity."""
        return self._map(self.values * np.sqrt(np.expm1(self._log_variance)), f"{self.name}: sd")

    def interval(self, level: float = 0.9) -> tuple[Raster, Raster]:
        """The lower and upper limits of the intensity, pixel by pixel, with equal tails."""
        tail = (1 - check_fraction("level", level)) / 2
        return self._quantile(tail), self._quantile(1 - tail)

    def _quantile(self, p: float) -> Raster:
        variance = self._log_variance
        values = self.values * np.exp(NormalDist().inv_cdf(p) * np.sqrt(variance) - variance / 2)
        return self._map(values, f"{self.name}: {100 * p:.4g}% point")

    def exceedance(self, level: float) -> Raster:
        """The probability that the intensity is above `level`, in events per unit area."""
        from scipy.special import ndtr

        level, variance = check_positive("level", level), self._log_variance
        with np.errstate(divide="ignore"):
            chance = ndtr((np.log(self.values / level) - variance / 2) / np.sqrt(variance))
        return self._map(chance, f"Probability that the intensity exceeds {level:.4g}", log=False)

    def __repr__(self) -> str:
        status = "" if self.converged else "; not converged"
        return f"PosteriorIntensity{super().__repr__().removeprefix('Raster')[:-1]}{status})"


def share_variance(posterior: PosteriorIntensity, mass: np.ndarray) -> float:
    """The variance of the log of a region's share of the events, from its count in each pixel."""
    mass, weight = regrid(mass, posterior._coarse.counts.grid), posterior._coarse.weight
    contrast = mass / mass.sum() - weight / weight.sum()
    with on_device(posterior._device):
        return max(inner(contrast, posterior._coarse.solve(contrast, 0.003)[1]), 0.0)


def trend_map(posterior: PosteriorIntensity) -> Raster:
    """The fit's own trend on the same pixels, with the same integral."""
    values = _as_intensity(posterior._fine.counts.expected, posterior._cells, posterior.integral())
    return posterior._map(values, intensity_label(posterior.window))


def cells_of(posterior: PosteriorIntensity) -> Cells:
    return posterior._cells
