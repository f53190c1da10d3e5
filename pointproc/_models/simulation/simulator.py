"""Patterns from a model. Pattern number i depends on the seed and on i alone."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import numpy as np

from pointproc._base.devices import on_accelerator
from pointproc._base.errors import InputError
from pointproc._core import fields
from pointproc._core.families import FieldComponent, LogGaussian
from pointproc._models.protocol import Seed
from pointproc._models.simulation.embedding import embed, embed_broad
from pointproc._models.trend import Trend, level_grid
from pointproc._spatial.grid import window_cells
from pointproc._spatial.pattern import MAX_EVENTS
from pointproc._spatial.window import plane_of

MAX_SIMULATIONS = 100_000

_POINTS_PER_CALL = (1024, 3072, 16384)
_ACCELERATOR_CELLS = 2**24


class Simulator:
    """Intensity is constant within a pixel. Pixels on the boundary are filled whole, then cut exactly."""

    def __init__(
        self, trend: Trend, coef: np.ndarray, components: Sequence[FieldComponent], level: int
    ) -> None:
        self.window, self.notes = trend.window, []
        self._family = components[0].family if components else None
        self._grid = level_grid(trend.window, min(max(level + 1, 2), trend.max_level))
        self._torus, factor = self._grid.shape, 1.0
        if self._family is not None:
            component, *broader = components
            values = component.strength, component.scale
            embedding = embed(self._family, *values, level_grid(trend.window, max(level, 1)))
            self._grid, self._torus, self._filter = embedding.grid, embedding.torus, embedding.filter
            self.notes = embedding.notes
            if isinstance(self._family, LogGaussian):
                broad = [embed_broad(each, embedding) for each in broader]
                self._broad = tuple(field for field, _ in broad)
                self.notes = self.notes + [note for _, notes in broad for note in notes]
                amplitudes = [self._filter, *(field.amplitude for field in self._broad)]
                factor = np.exp(-sum(np.square(each, dtype=float).sum() for each in amplitudes) / 2)
            else:
                self._parents = self._family.to_named(values)["kappa"] * self._grid.dx * self._grid.dy
                factor = 1 / self._parents
        cells = window_cells(self.window, self._grid)
        terms = trend.in_cells(cells)
        with np.errstate(over="ignore"):
            intensity = cells.spread(np.exp(terms.matrix @ coef + terms.offset), 0.0)
        self.expected = float((intensity * cells.area).sum())
        if not self.expected <= MAX_EVENTS:
            raise InputError(f"The model expects {self.expected:.3g} events; the limit is {MAX_EVENTS:,}.")
        pixel = self._grid.dx * self._grid.dy
        # Padded to the torus, whose few shapes are the only ones that are compiled.
        self._mass = np.zeros(self._torus)
        self._mass[: self._grid.ny, : self._grid.nx] = intensity * (pixel * factor)
        self._partial = cells.area < pixel * (1 - 1e-9)

    def draw(self, seed: Seed, numbers: range) -> Iterator[np.ndarray]:
        """The coordinates of each numbered pattern. Call it inside `on_device`."""
        mass = jax.device_put(self._mass)
        if self._family is None:
            cumulated = fields.accumulate(mass[None])
            yield from (self._points(cumulated, 0, _generator(seed, 0, number)) for number in numbers)
            return
        spectrum = jax.device_put(self._filter)
        # One complex transform gives two fields, and an accelerator takes many at once.
        per_call = 2 * (min(max(_ACCELERATOR_CELLS // self._filter.size, 1), 16) if on_accelerator() else 1)
        for first in range(numbers.start - numbers.start % 2, numbers.stop, per_call):
            if isinstance(self._family, LogGaussian):
                keys = [
                    _generator(seed, 1, number).bit_generator.random_raw(1 + len(self._broad))
                    for number in range(first, first + per_call, 2)
                ]
                cumulated = fields.log_gaussian_masses(np.array(keys), spectrum, mass, self._broad)
            else:
                parents = [
                    self._parent_counts(_generator(seed, 1, n)) for n in range(first, first + per_call)
                ]
                cumulated = fields.shot_noise_masses(np.stack(parents), spectrum, mass)
            for number in range(max(first, numbers.start), min(first + per_call, numbers.stop)):
                yield self._points(cumulated, number - first, _generator(seed, 0, number))

    def _parent_counts(self, generator: np.random.Generator) -> np.ndarray:
        if self._parents > 1:
            return generator.poisson(self._parents, self._torus).astype(float)
        size = self._torus[0] * self._torus[1]
        cells = generator.integers(size, size=generator.poisson(self._parents * size))
        return np.bincount(cells, minlength=size).reshape(self._torus).astype(float)

    def _points(self, cumulated: Any, lane: int, generator: np.random.Generator) -> np.ndarray:
        mean = float(np.asarray(cumulated[1])[lane, -1])
        if not mean <= 2 * MAX_EVENTS:
            raise InputError(
                f"A simulated pattern would hold {mean:.3g} events, past the limit of {MAX_EVENTS:,}. "
                "The model's variance is too large to simulate."
            )
        count, key, grid = generator.poisson(mean), _key(generator), self._grid
        size = next((size for size in _POINTS_PER_CALL if self.expected < size), _POINTS_PER_CALL[-1])
        blocks = [
            fields.locate(
                *cumulated, np.int32(lane), key, np.int64(start), np.int64(self._torus[1]), count=size
            )
            for start in range(0, count, size)
        ]
        u, v = np.concatenate([np.empty((2, 0)), *blocks], axis=1)[:, :count]
        xy = np.column_stack([grid.bounds[0] + u * grid.dx, grid.bounds[1] + v * grid.dy])
        outside = self._partial[
            np.minimum(v.astype(int), grid.ny - 1), np.minimum(u.astype(int), grid.nx - 1)
        ]
        if not outside.any():
            return xy
        outside[outside] = ~plane_of(self.window).covers(xy[outside])
        return xy[~outside]


def _generator(seed: Seed, purpose: int, number: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], purpose, number)))


def _key(generator: np.random.Generator) -> np.uint64:
    return np.uint64(generator.bit_generator.random_raw())
