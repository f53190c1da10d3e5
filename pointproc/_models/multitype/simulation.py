"""Patterns of several types. Pattern number i depends on the seed and on i alone."""

from collections.abc import Iterator

import numpy as np
from scipy import fft

from pointproc._base.errors import InputError
from pointproc._core.components import FieldComponent
from pointproc._core.families import Exponential
from pointproc._core.fields import BroadField
from pointproc._core.multitype.fields import Fields
from pointproc._models.protocol import Seed
from pointproc._models.simulation.embedding import embed, embed_broad
from pointproc._models.simulation.simulator import numbered_generator
from pointproc._models.trend import Trend, level_grid
from pointproc._spatial.grid import window_cells
from pointproc._spatial.pattern import MAX_EVENTS
from pointproc._spatial.window import plane_of

# The embedding's own error in a covariance.
_NEGLIGIBLE = 1e-3


class MultitypeSimulator:
    """Intensity is constant within a pixel. Each field has a torus of its own, so nothing is compiled."""

    def __init__(self, trend: Trend, coef: np.ndarray, fields: Fields, level: int) -> None:
        self.window, self.notes = trend.window, list[str]()
        strengths = (fields.weights**2).max(axis=0)
        used = [field for field in np.argsort(fields.scales) if strengths[field] > _NEGLIGIBLE]
        parts = [FieldComponent(Exponential(), strengths[field], fields.scales[field]) for field in used]
        self._weights = (fields.weights[:, used] / np.sqrt(strengths[used])).astype(np.float32)
        self._grid, self._fields = level_grid(self.window, max(level, 2)), list[BroadField]()
        if parts:
            fine = embed(parts[0], level_grid(self.window, level))
            own = BroadField(fine.filter, *map(np.arange, fine.torus))  # type: ignore[arg-type]
            embedded = [(own, fine.notes), *(embed_broad(part, fine) for part in parts[1:])]
            self._grid, self._fields = fine.grid, [field for field, _ in embedded]
            self.notes = list(dict.fromkeys(note for _, notes in embedded for note in notes))
        cells = window_cells(self.window, self._grid)
        terms, pixel = trend.in_cells(cells), self._grid.dx * self._grid.dy
        with np.errstate(over="ignore"):
            intensity = np.exp(coef @ terms.matrix.T + terms.offset)
        self.expected = float((intensity @ cells.area[cells.inside]).sum())
        if not self.expected <= MAX_EVENTS:
            raise InputError(f"The model expects {self.expected:.3g} events; the limit is {MAX_EVENTS:,}.")
        variances = self._weights**2 @ [np.square(f.amplitude, dtype=float).sum() for f in self._fields]
        self._masses = intensity * (pixel * np.exp(-variances / 2))[:, None]
        self._rows, self._columns = np.nonzero(cells.inside)
        self._is_cut = cells.area[cells.inside] < pixel * (1 - 1e-9)
        self._places = [
            np.asarray(f.rows)[self._rows] * f.amplitude.shape[1] + np.asarray(f.columns)[self._columns]
            for f in self._fields
        ]

    def draw(self, seed: Seed, numbers: range) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """The coordinates and the codes of the types, for each numbered pattern."""
        couple = None
        for number in numbers:
            if couple is None or number % 2 == 0:
                couple = self._couple(numbered_generator(seed, 1, number // 2))
            yield self._points(
                couple.imag if number % 2 else couple.real, numbered_generator(seed, 0, number)
            )

    def _couple(self, random: np.random.Generator) -> np.ndarray:
        """(field, pixel): the real and imaginary parts are independent."""
        couple = np.zeros((len(self._fields), len(self._rows)), np.complex64)
        for row, field, places in zip(couple, self._fields, self._places, strict=True):
            noise = random.standard_normal((*field.amplitude.shape, 2), np.float32).view(np.complex64)[..., 0]
            row[:] = fft.fft2(noise * field.amplitude, overwrite_x=True).ravel()[places]
        return couple

    def _points(self, fields: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        totals = (self._masses * np.exp(self._weights @ np.ascontiguousarray(fields))).cumsum()
        if not totals[-1] <= 2 * MAX_EVENTS:
            raise InputError(
                f"A simulated pattern would hold {totals[-1]:.3g} events, past the limit of {MAX_EVENTS:,}. "
                "The model's variance is too large to simulate."
            )
        drawn = totals.searchsorted(totals[-1] * random.random(random.poisson(totals[-1])))
        codes, pixels = np.divmod(drawn, len(self._rows))
        places = np.column_stack([self._columns[pixels], self._rows[pixels]]) + random.random((len(codes), 2))
        xy, outside = self._grid.bounds[:2] + places * (self._grid.dx, self._grid.dy), self._is_cut[pixels]
        outside[outside] = ~plane_of(self.window).covers(xy[outside])
        return xy[~outside], codes[~outside]
