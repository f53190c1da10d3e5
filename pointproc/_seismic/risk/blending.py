"""The posterior intensity mixed with broader maps, by how well each foresees events that it was not given.

The posterior takes the field as fixed for ever, so it is too sure of where a short record's events fell.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pointproc._explore.kernel import intensity_label
from pointproc._explore.smoother import smooth_cells
from pointproc._models.posterior.bursts import event_days, event_weights
from pointproc._models.posterior.field import binned
from pointproc._models.posterior.inference import posterior_from
from pointproc._models.posterior.result import PosteriorIntensity, Solution, WindowMap, solution_of
from pointproc._seismic.risk import blend_weights
from pointproc._seismic.risk.baselines import Smoother
from pointproc._spatial.grid import Cells, window_cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.raster import Raster, on_grid

Maps = dict[str, np.ndarray]
# Two halves must each foresee the other from afar, as a forecast must; shorter stretches have neighbours.
_FOLDS = 2
_FLATTENING = 0.75
_NEIGHBOUR, _TAIL = 3, 2.0
# As shares of the square root of the window's area.
_BANDWIDTHS = {
    "narrow kernel": 1 / 60,
    "middle kernel": 1 / 30,
    "wide kernel": 1 / 12,
    "widest kernel": 1 / 5,
}
_EVIDENCE = 2.0


@dataclass(frozen=True)
class Blend:
    """`posterior` is the one in the mix: the fit's own, unless the events show a field that the fit lacks."""

    intensity: Raster
    weights: dict[str, float]
    posterior: PosteriorIntensity
    notes: list[str]

    @classmethod
    def of_one(cls, posterior: PosteriorIntensity) -> Blend:
        return cls(posterior, {"posterior": 1.0}, posterior, list(posterior.notes))


def blended(posterior: PosteriorIntensity, historical: PointPattern | None = None) -> Blend:
    solution = solution_of(posterior)
    events, days = solution.events, event_days(solution.events)
    kernels = _Kernels(solution, historical)
    folds = _folds(days, kernels.weights)
    found, notes = kernels.held_out(folds), []
    if not solution.parts and _is_clustered(found, kernels.weights):
        start, resolution = solution.start.with_a_field(), max(posterior.values.shape)
        posterior = posterior_from(start, events, resolution, bursts=solution.bursts, device=solution.device)
        solution = solution_of(posterior)
        notes.append("The events cluster more than the fit allows for, so the map adds a field to its trend.")
    found |= _held_out_posteriors(solution, kernels, folds)
    prior = blend_weights.prior(
        float(kernels.weights.sum()),
        sum(part.strength for part in solution.parts),
        0 if historical is None else len(historical),
    )
    weights = blend_weights.learnt(prior, found, kernels.weights)
    if solution.parts:
        weights = blend_weights.for_a_short_record(weights, days, notes)
    values = _mixed(solution, kernels, weights) * len(events)
    label = f"{intensity_label(events.window, events.simulated)}, blended"
    intensity = on_grid(WindowMap, values, solution.cells.grid, events.window, label, log_colours=True)
    return Blend(intensity, weights, posterior, [*posterior.notes, *notes])


def _density(values: np.ndarray, cells: Cells) -> np.ndarray:
    return np.asarray(values / (values * cells.area).sum())


def _per_area(mass: np.ndarray, cells: Cells) -> np.ndarray:
    return _density(mass / np.where(cells.inside, cells.area, np.inf), cells)


def _of_the_model(cells: Cells, posterior: np.ndarray, trend: np.ndarray) -> Maps:
    """Densities, from masses."""
    sharp = _per_area(posterior, cells)
    return {
        "posterior": sharp,
        "flattened posterior": _density(sharp**_FLATTENING, cells),
        "trend": _per_area(trend, cells),
        "uniform": _per_area(cells.area, cells),
    }


class _Kernels:
    """The smoothed maps, as densities on the posterior's coarse grid."""

    def __init__(self, solution: Solution, historical: PointPattern | None) -> None:
        events, grid = solution.events, solution.coarse.counts.grid
        self.cells, self.xy = window_cells(events.window, grid), events.xy
        self.weights = solution.weights if solution.parts else event_weights(events, solution.bursts)[0]
        self.cell, self._smoother = grid.cell_of(events.xy), Smoother(self.cells, _TAIL)
        self._bandwidths = {name: share * events.window.area**0.5 for name, share in _BANDWIDTHS.items()}
        self._inside = {
            name: np.maximum(smooth_cells(grid, self.cells.area, width), 1e-3 * grid.dx * grid.dy)
            for name, width in self._bandwidths.items()
        }
        self._trend, self._fixed = _per_area(solution.coarse.counts.expected, self.cells), {}
        if historical is not None:
            weights, narrowest = event_weights(historical, "discount")[0], self._bandwidths["narrow kernel"]
            self._fixed["historical"] = self._smoother.adaptive(historical.xy, 1, weights, narrowest)

    def of(self, rows: np.ndarray | slice) -> Maps:
        xy, weights, grid = self.xy[rows], self.weights[rows], self.cells.grid
        counts = binned(grid, xy, weights)
        maps = {
            name: _density(smooth_cells(grid, counts, width) / self._inside[name], self.cells)
            for name, width in self._bandwidths.items()
        }
        return maps | self._fixed | {"adaptive kernel": self._smoother.adaptive(xy, _NEIGHBOUR, weights)}

    def held_out(self, folds: list[np.ndarray]) -> Maps:
        return self.at_events(folds, [self.of(~fold) | {"trend": self._trend} for fold in folds])

    def at_events(self, folds: list[np.ndarray], maps: list[Maps]) -> Maps:
        """Each map's density at each event, from the maps that were made without its fold."""
        return {
            name: np.select(folds, [made[name].ravel()[self.cell] for made in maps])
            for name in (maps[0] if maps else ())
        }


def _folds(days: np.ndarray | None, weights: np.ndarray) -> list[np.ndarray]:
    """Stretches of time, which keep a sequence together; without times, random halves."""
    order = np.random.default_rng(0).permutation(len(weights))
    if days is not None:
        order = order[np.argsort(days[order], kind="stable")]
    fold = np.argsort(order) * _FOLDS // len(order)
    folds = [fold == number for number in range(_FOLDS)]
    return folds if all(np.count_nonzero(weights[~rows]) > _NEIGHBOUR for rows in folds) else []


def _held_out_posteriors(solution: Solution, kernels: _Kernels, folds: list[np.ndarray]) -> Maps:
    trend = solution.coarse.counts.expected
    shares = (solution.coarse_shares(solution.weights * ~fold) for fold in folds)
    return kernels.at_events(folds, [_of_the_model(kernels.cells, mass, trend) for mass in shares])


def _is_clustered(found: Mapping[str, np.ndarray], weights: np.ndarray) -> bool:
    """Whether any kernel map, mixed half and half with the trend, clearly beats it."""
    for name in ("adaptive kernel", *_BANDWIDTHS) if found else ():
        gain = np.log(0.5 + 0.5 * (found[name] + 1e-100) / (found["trend"] + 1e-100)).clip(max=5)
        mean = np.average(gain, weights=weights)
        # A close pair's gain counts twice, once for each of its events.
        if mean * weights.sum() > _EVIDENCE * np.sqrt(2 * np.sum((weights * (gain - mean)) ** 2)):
            return True
    return False


def _mixed(solution: Solution, kernels: _Kernels, weights: Mapping[str, float]) -> np.ndarray:
    """The density on the posterior's own pixels, NaN outside the window."""
    cells = solution.cells
    own = _of_the_model(cells, solution.fine.weight, solution.fine.counts.expected)
    total = sum(weights.get(name, 0.0) * density for name, density in own.items())
    if shares := {name: weight for name, weight in weights.items() if name not in own}:
        maps = kernels.of(slice(None))
        broad = np.sum([weight * maps[name] for name, weight in shares.items()], axis=0)
        smooth = cells.spread(on_grid(Raster, broad, kernels.cells.grid, None, "")(cells.xy), 0.0)
        total = total + sum(shares.values()) * _density(smooth, cells)
    return np.where(cells.inside, total, np.nan)
