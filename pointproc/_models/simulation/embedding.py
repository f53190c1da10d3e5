"""The pixels and the torus on which a model's random field is simulated."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy import fft

from pointproc._core.families import FieldComponent, LogGaussian, NeymanScott, SingleScale
from pointproc._core.fields import BroadField
from pointproc._core.lattice import excess_at_origin, lag_distances
from pointproc._spatial.grid import Grid

MAX_TORUS_CELLS = 4096**2
_NEGLIGIBLE = 1e-3
_BROAD_PIXELS_PER_SCALE = 12


@dataclass(frozen=True)
class Embedding:
    """`filter` is the spectrum that turns noise on the `torus` (rows, columns) into the field."""

    grid: Grid
    torus: tuple[int, int]
    filter: np.ndarray
    notes: list[str] = field(default_factory=list)


def _sizes() -> np.ndarray:
    """Quick FFT lengths, few enough that similar models share compiled programs."""
    return np.unique([base << shift for base in (16, 20, 24, 28) for shift in range(16)])


def _round_up(cells: float) -> int:
    sizes = _sizes()
    return int(sizes[min(int(np.searchsorted(sizes, cells - 1e-6)), len(sizes) - 1)])


def _reach(family: SingleScale, strength: float, scale: float) -> float:
    """Beyond this distance the pair correlation is 1 to a thousandth."""
    r = scale * np.geomspace(0.01, 1000, 300)
    return float(
        r[np.argmax(np.r_[family.log_pcf(r, (strength, scale), np)[:-1], 0] < _NEGLIGIBLE * min(strength, 1))]
    )


def embed(family: SingleScale, strength: float, scale: float, trend_grid: Grid) -> Embedding:
    """Pixels that resolve both the trend and the clustering, on a torus padded by the correlation's reach."""
    west, south, east, north = trend_grid.bounds
    sides = np.array([north - south, east - west])
    steepness = max(strength / 1.6, 1) ** 0.5 if isinstance(family, LogGaussian) else 1
    wanted = scale / (family.pixels_per_scale * steepness)
    pixel = np.minimum(wanted, (trend_grid.dy, trend_grid.dx))
    reach = _reach(family, strength, scale)
    padding = np.minimum(reach, sides if isinstance(family, LogGaussian) else 2 * sides.max())
    coarsening = max(math.sqrt(np.prod((sides + padding) / pixel) * 1.6 / MAX_TORUS_CELLS), 1)
    rows, columns = (_round_up(cells + 1) for cells in (sides + padding) / (pixel * coarsening))
    torus = rows, columns
    ny, nx = (max(int(cells), 2) for cells in torus * sides / (sides + padding))
    grid = Grid(trend_grid.bounds, nx, ny)
    notes, unresolved = [], max(grid.dx, grid.dy) > 2 * wanted
    if unresolved:
        notes.append(
            f"The window is {sides.max() / scale:,.0f} times the clustering scale, so the "
            "simulation's pixels "
            f"({max(grid.dx, grid.dy):.3g}) blur the clustering at distances below about two pixels."
        )
    if isinstance(family, NeymanScott):
        return Embedding(grid, torus, _offspring_spectrum(family, scale, grid, torus), notes)
    return _circulant(family, strength, scale, grid, torus, unresolved, notes)


def embed_broad(component: FieldComponent, fine: Embedding) -> tuple[BroadField, list[str]]:
    """A further Gaussian field, on pixels as coarse as its scale allows, so that it costs little."""
    west, south, east, north = fine.grid.bounds
    spacing = min(component.scale / _BROAD_PIXELS_PER_SCALE, max(east - west, north - south) / 32)
    coarse = Grid.with_spacing(fine.grid.bounds, max(spacing, min(fine.grid.dx, fine.grid.dy)))
    own = embed(component.family, component.strength, component.scale, coarse)
    rows, columns = (
        np.minimum((np.arange(length) + 0.5) * cells / fine_cells, cells - 1).astype(np.int32)
        for length, cells, fine_cells in zip(fine.torus, own.grid.shape, fine.grid.shape, strict=True)
    )
    return BroadField(own.filter, rows, columns), own.notes


def _circulant(
    family: SingleScale,
    variance: float,
    scale: float,
    grid: Grid,
    torus: tuple[int, int],
    unresolved: bool,
    notes: list[str],
) -> Embedding:
    spacing = (grid.dx, grid.dy)
    while True:
        covariance = family.log_pcf(lag_distances(torus, spacing, np), (variance, scale), np)
        if unresolved:
            covariance[0, 0] = math.log1p(excess_at_origin(family, (variance, scale), spacing, np))
        eigenvalues = fft.fft2(covariance).real
        # Zeroing the negative eigenvalues changes no covariance by more than this share of the variance.
        error = -eigenvalues[eigenvalues < 0].sum() / eigenvalues.sum()
        if error < _NEGLIGIBLE or 2 * torus[0] * torus[1] > MAX_TORUS_CELLS:
            break
        extent = 1.4 * min(torus[0] * grid.dy, torus[1] * grid.dx)
        torus = max(torus[0], _round_up(extent / grid.dy)), max(torus[1], _round_up(extent / grid.dx))
    if error >= _NEGLIGIBLE:
        notes.append(
            f"The correlation reaches too far to simulate exactly: covariances are off by up to {error:.1%}."
        )
    amplitude = np.sqrt(np.maximum(eigenvalues, 0) / eigenvalues.size)
    return Embedding(grid, torus, amplitude.astype(np.float32), notes)


def _offspring_spectrum(family: NeymanScott, scale: float, grid: Grid, torus: tuple[int, int]) -> np.ndarray:
    """The transform of the chance that an offspring lands in each cell about its parent's."""
    rows, columns = (fft.fftfreq(size, 1 / size) for size in torus)
    chance = np.zeros(torus)
    for down, across in ((-3 / 8, -1 / 8), (-1 / 8, 3 / 8), (1 / 8, -3 / 8), (3 / 8, 1 / 8)):
        distance = np.sqrt(((rows[:, None] + down) * grid.dy) ** 2 + ((columns + across) * grid.dx) ** 2)
        chance += family.offspring_density(distance / scale, np) * (grid.dx * grid.dy / scale**2 / 4)
    if scale < 2 * max(grid.dx, grid.dy):
        chance[0, 0] = max(chance[0, 0] + 1 - chance.sum(), 0)
    chance /= max(chance.sum(), 1)
    spectrum = fft.rfft2(chance).real
    # Offspring of parents beyond the torus arrive evenly, which keeps the mean exact.
    spectrum[0, 0] = 1.0
    return spectrum
