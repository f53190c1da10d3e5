"""The posterior intensity as a map, with its uncertainty."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Coordinates, Device, FloatArray
from pointproc._base.devices import on_device
from pointproc._base.errors import check_fraction, check_positive
from pointproc._explore.kernel import intensity_label
from pointproc._models.components import FieldComponent
from pointproc._models.posterior.field import Field, binned, inner, local_variance, regrid
from pointproc._models.posterior.start import Start
from pointproc._spatial.grid import Cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.raster import Raster, grid_of, on_grid
from pointproc._spatial.window import Window, as_plane_points

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike


class WindowMap(Raster):
    """A Raster with a value at every point of its window, even one that rounding puts just off its pixels."""

    window: Window

    def __call__(self, xy: Coordinates | pd.DataFrame) -> FloatArray:
        found = super().__call__(xy := as_plane_points(xy, self.window, quiet=True))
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


@dataclass(frozen=True)
class Solution:
    """How a posterior map came about. `weights` are the events' own, which `bursts` gave."""

    start: Start
    events: PointPattern
    bursts: str | ArrayLike
    weights: np.ndarray
    parts: list[FieldComponent]
    cells: Cells
    fine: Field
    coarse: Field
    device: Device

    def coarse_shares(self, weights: np.ndarray) -> np.ndarray:
        """Each coarse cell's share of the map, had the events had these weights."""
        with on_device(self.device):
            mass = self.coarse.given(binned(self.coarse.counts.grid, self.events.xy, weights)).weight
        return np.asarray(mass / mass.sum())


class PosteriorIntensity(WindowMap):
    """The mean intensity given the events, in events per unit area over the period that they cover.

    Its integral is the number of events. The log intensity is taken as normal.

    Attributes
    ----------
    variances : dict
        The field's variance at each scale.
    converged : bool
        Whether the solver settled.
    notes : list of str
        What a reader should know.
    """

    converged: bool
    notes: list[str]
    variances: dict[float, float]
    _solution: Solution

    @classmethod
    def _from_solution(cls, solution: Solution, notes: list[str]) -> PosteriorIntensity:
        events, cells, parts = solution.events, solution.cells, solution.parts
        mean = _as_intensity(solution.fine.weight, cells, len(events))
        label = f"{intensity_label(events.window, events.simulated)}, given the events"
        made = on_grid(cls, mean, cells.grid, events.window, label, log_colours=True)
        made.converged, made.notes, made._solution = solution.fine.converged, notes, solution
        made.variances = {
            scale: sum(part.strength for part in parts if part.scale == scale)
            for scale in sorted(part.scale for part in parts)
        }
        return made

    @cached_property
    def _log_variance(self) -> np.ndarray:
        with on_device(self._solution.device):
            smooth = self._solution.coarse.trend_variance()
        smooth = regrid(smooth, grid_of(self)) * (self.values.size / smooth.size)
        return np.asarray(local_variance(self._solution.fine.spectrum, self._solution.fine.weight) + smooth)

    def _map(self, values: np.ndarray, name: str, *, log: bool = True) -> Raster:
        return on_grid(WindowMap, values, grid_of(self), self.window, name, log_colours=log)

    def sd(self) -> Raster:
        """The standard deviation of the intensity.

        Returns
        -------
        Raster
            In events per unit area.
        """
        return self._map(self.values * np.sqrt(np.expm1(self._log_variance)), f"{self.name}: sd")

    def interval(self, level: float = 0.9) -> tuple[Raster, Raster]:
        """The lower and upper limits of the intensity, pixel by pixel, with equal tails.

        Parameters
        ----------
        level : float, default 0.9
            The chance that a pixel's intensity lies between them.

        Returns
        -------
        tuple of two Rasters
            In events per unit area.
        """
        tail = (1 - check_fraction("level", level)) / 2
        return self._quantile(tail), self._quantile(1 - tail)

    def _quantile(self, p: float) -> Raster:
        variance = self._log_variance
        values = self.values * np.exp(NormalDist().inv_cdf(p) * np.sqrt(variance) - variance / 2)
        return self._map(values, f"{self.name}: {100 * p:.4g}% point")

    def exceedance(self, level: float) -> Raster:
        """The probability that the intensity is above a level.

        Parameters
        ----------
        level : float
            In events per unit area.

        Returns
        -------
        Raster
            From 0 to 1.
        """
        from scipy.special import ndtr

        level, variance = check_positive("level", level), self._log_variance
        with np.errstate(divide="ignore"):
            chance = ndtr((np.log(self.values / level) - variance / 2) / np.sqrt(variance))
        return self._map(chance, f"Probability that the intensity exceeds {level:.4g}", log=False)

    def _shown(self) -> Iterable[str]:
        return [repr(self), *self.notes]

    def __repr__(self) -> str:
        status = "" if self.converged else "; not converged"
        return f"PosteriorIntensity{super().__repr__().removeprefix('Raster')[:-1]}{status})"


def share_variance(posterior: PosteriorIntensity, mass: np.ndarray) -> float:
    """The variance of the log of a region's share of the events, from its count in each pixel."""
    coarse = posterior._solution.coarse
    mass = regrid(mass, coarse.counts.grid)
    contrast = mass / mass.sum() - coarse.weight / coarse.weight.sum()
    with on_device(posterior._solution.device):
        return max(inner(contrast, coarse.solve(contrast, 0.003)[1]), 0.0)


def trend_map(posterior: PosteriorIntensity) -> Raster:
    """The fit's own trend on the same pixels, with the same integral."""
    solution = posterior._solution
    values = _as_intensity(solution.fine.counts.expected, solution.cells, len(solution.events))
    return posterior._map(values, intensity_label(posterior.window))


def solution_of(posterior: PosteriorIntensity) -> Solution:
    return posterior._solution


def cells_of(posterior: PosteriorIntensity) -> Cells:
    return posterior._solution.cells
