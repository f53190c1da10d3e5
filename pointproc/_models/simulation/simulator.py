"""Patterns from a model. Pattern number i depends on the seed and on i alone."""

from collections.abc import Iterator, Sequence

import jax
import numpy as np

from pointproc._base.devices import on_accelerator
from pointproc._base.errors import InputError
from pointproc._base.programs import compiled
from pointproc._core.chunks.drawing import WORDS, Drawn, Source, draw_points
from pointproc._core.chunks.outline import NO_OUTLINE
from pointproc._core.fields import BroadField
from pointproc._models.components import FieldComponent
from pointproc._models.protocol import Seed
from pointproc._models.simulation.embedding import embed, embed_broad
from pointproc._models.trend import Trend, level_grid
from pointproc._spatial.grid import window_cells
from pointproc._spatial.pattern import MAX_EVENTS
from pointproc._spatial.segments import outline_of
from pointproc._spatial.window import plane_of

MAX_SIMULATIONS = 100_000
CHUNK = 16
# Past so many cells or points, a chunk holds only two patterns.
_LARGE = 2**19


def room_for(count: float) -> int:
    """The length of an array for so many points. There are few lengths, so that little is compiled."""
    return 1024 if count <= 1024 else max(4096, 1 << (int(count) - 1).bit_length())


class Simulator:
    """Intensity is constant within a pixel. Pixels on the boundary are filled whole, then cut exactly.

    For several types, `coef` is (type, column), and `loadings` (component, type) weigh the Gaussian fields.
    """

    def __init__(
        self,
        trend: Trend,
        coef: np.ndarray,
        components: Sequence[FieldComponent],
        level: int,
        loadings: np.ndarray | None = None,
    ) -> None:
        self.window, self.notes = trend.window, list[str]()
        self._finest = components[0] if components else None
        grid = level_grid(trend.window, min(max(level + 1, 2), trend.max_level))
        self._torus, factor, spectrum, broad = grid.shape, np.ones(()), None, list[BroadField]()
        if self._finest is not None:
            embedding = embed(self._finest, level_grid(trend.window, max(level, 1)))
            grid, self._torus, spectrum = embedding.grid, embedding.torus, embedding.filter
            self.notes += embedding.notes
            if self._finest.is_gaussian:
                for field, notes in (embed_broad(component, embedding) for component in components[1:]):
                    broad.append(field)
                    self.notes += [note for note in notes if note not in self.notes]
                amplitudes = [embedding.filter, *(field.amplitude for field in broad)]
                variances = [(each.astype(float) ** 2).sum() for each in amplitudes]
                factor = np.exp(-(sum(variances) if loadings is None else variances @ loadings**2) / 2)
            else:
                self._parents = self._finest.kappa * grid.dx * grid.dy
                factor = np.array(1 / self._parents)
        cells = window_cells(self.window, grid)
        terms = trend.in_cells(cells)
        with np.errstate(over="ignore"):
            intensity = np.exp(coef @ terms.matrix.T + terms.offset)
        self.expected = float((intensity * cells.area[cells.inside]).sum())
        if not self.expected <= MAX_EVENTS:
            raise InputError(f"The model expects {self.expected:.3g} events; the limit is {MAX_EVENTS:,}.")
        pixel = grid.dx * grid.dy
        # Padded to the torus, whose few shapes are the only ones that are compiled.
        mass = np.zeros((*coef.shape[:-1], *self._torus))
        mass[..., : grid.ny, : grid.nx][..., cells.inside] = intensity * (pixel * factor)[..., None]
        outline = NO_OUTLINE if plane_of(self.window).is_box else outline_of(plane_of(self.window).edges)
        self._grid, self._cut_on_host = grid, None if outline else cells.area < pixel * (1 - 1e-9)
        corner, sides = np.array(grid.bounds[:2], dtype=float), np.array([grid.dx, grid.dy])
        self._source = Source(mass, spectrum, tuple(broad), corner, sides, outline or NO_OUTLINE, loadings)
        self.room = min(room_for(1.5 * intensity.sum() * pixel + 50), 2**21)
        self.patterns_a_chunk = CHUNK if max(mass.size, self.room) <= _LARGE else 2

    def draw(self, seed: Seed, numbers: range) -> Iterator[np.ndarray]:
        """The coordinates of each numbered pattern, then any types' codes. Call it inside `on_device`."""
        for covered in self.chunks(numbers):
            drawn = jax.device_get(self.draw_chunk(seed, covered))
            wanted = [lane for lane, number in enumerate(covered) if number in numbers]
            if not (mean := drawn.mean[wanted].max()) <= 2 * MAX_EVENTS:
                raise InputError(
                    f"A simulated pattern would hold {mean:.3g} events, past the limit of {MAX_EVENTS:,}. "
                    "The model's variance is too large to simulate."
                )
            starts = range(self.room, drawn.count[wanted].max(), self.room)
            parts = [drawn.xy, *(np.asarray(self.draw_chunk(seed, covered, start).xy) for start in starts)]
            for lane in wanted:
                xy = np.concatenate([part[lane].T for part in parts])
                yield self._cut(xy[~np.isnan(xy[:, 0])])

    def chunks(self, numbers: range) -> list[range]:
        """Runs that cover the numbers. Each starts at an even one, since fields come in couples."""
        size = self.patterns_a_chunk
        starts = range(numbers.start - numbers.start % 2, numbers.stop, size) if numbers else ()
        return [range(start, min(start + size, numbers.stop)) for start in starts]

    def draw_chunk(self, seed: Seed, numbers: range, start: int = 0) -> Drawn:
        """Up to `room` points of each pattern in one of the `chunks`, left on the device."""
        couples = self.patterns_a_chunk // 2
        words = np.zeros((2 * couples, WORDS), np.uint64)
        words[: len(numbers)] = [_words(seed, 0, number, WORDS) for number in numbers]
        noise: np.ndarray | None = None
        firsts = numbers[::2]
        if self._finest is not None and self._finest.is_gaussian:
            noise = np.zeros((couples, 1 + len(self._source.broad)), np.uint64)
            noise[: len(firsts)] = [_words(seed, 1, number, noise.shape[1]) for number in firsts]
        elif self._finest is not None:
            noise = np.zeros((couples, 2, *self._torus))
            for lane, number in enumerate(numbers):
                noise[divmod(lane, 2)] = self._parent_counts(numbered_generator(seed, 1, number))
        arguments = noise, words.reshape(couples, 2, WORDS), np.int64(start), np.int32(len(firsts))
        return compiled(draw_points)(self._source, *arguments, room=self.room, wide=on_accelerator())

    def _parent_counts(self, generator: np.random.Generator) -> np.ndarray:
        if self._parents > 1:
            return generator.poisson(self._parents, self._torus)
        size = self._torus[0] * self._torus[1]
        cells = generator.integers(size, size=generator.poisson(self._parents * size))
        return np.bincount(cells, minlength=size).reshape(self._torus)

    def _cut(self, xy: np.ndarray) -> np.ndarray:
        """A window of too many edges for the device is left to the host."""
        if self._cut_on_host is None:
            return xy
        outside = self._cut_on_host.ravel()[self._grid.cell_of(xy[:, :2])]
        outside[outside] = ~plane_of(self.window).covers(xy[outside, :2])
        return xy[~outside]


def numbered_generator(seed: Seed, purpose: int, number: int) -> np.random.Generator:
    """The random numbers for one `purpose` in one pattern."""
    return np.random.default_rng(np.random.SeedSequence(seed[0], spawn_key=(*seed[1:], purpose, number)))


def _words(seed: Seed, purpose: int, number: int, count: int) -> np.ndarray:
    return numbered_generator(seed, purpose, number).bit_generator.random_raw(count)
