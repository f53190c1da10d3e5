"""The pixels and the torus on which a model's random field is simulated."""

import math
from dataclasses import dataclass, field

import jax
import numpy as np

from pointproc._base.devices import own_settings
from pointproc._base.errors import InputError
from pointproc._base.programs import compiled
from pointproc._core.fields import BroadField
from pointproc._core.kinds import FamilyKind
from pointproc._core.lattice import NEGLIGIBLE, field_amplitude, offspring_spectrum
from pointproc._models.components import FieldComponent
from pointproc._spatial.grid import Grid

MAX_TORUS_CELLS = 4096**2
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


def _reach(part: FieldComponent) -> float:
    """Beyond this distance the pair correlation is 1 to a thousandth."""
    r = part.scale * np.geomspace(0.01, 1000, 300)
    felt = np.abs(part.log_pcf(r[:-1])) >= NEGLIGIBLE * min(part.strength, 1)
    return float(r[len(felt) - np.argmax(felt[::-1])])


@own_settings()
def embed(part: FieldComponent, trend_grid: Grid) -> Embedding:
    """Pixels that resolve both the trend and the clustering, on a torus padded by the correlation's reach."""
    west, south, east, north = trend_grid.bounds
    sides = np.array([north - south, east - west])
    wanted = part.pixel
    # A very rough field is resolved by no pixel that we could afford.
    pixel = np.minimum(max(wanted, part.usual_pixel / 4), (trend_grid.dy, trend_grid.dx))
    padding = np.minimum(_reach(part), sides if part.is_gaussian else 2 * sides.max())
    coarsening = max(math.sqrt(np.prod((sides + padding) / pixel) * 1.6 / MAX_TORUS_CELLS), 1)
    rows, columns = (_round_up(cells + 1) for cells in (sides + padding) / (pixel * coarsening))
    torus = rows, columns
    ny, nx = (max(int(cells), 2) for cells in torus * sides / (sides + padding))
    grid = Grid(trend_grid.bounds, nx, ny)
    notes, unresolved = [], max(grid.dx, grid.dy) > 2 * wanted
    if unresolved:
        cause = f"The window is {sides.max() / part.scale:,.0f} times the clustering scale"
        cause = cause if max(grid.dx, grid.dy) > 2 * part.usual_pixel else "The field is very rough"
        notes.append(
            f"{cause}, so the simulation's pixels ({max(grid.dx, grid.dy):.3g}) blur the clustering at "
            "distances below about two pixels."
        )
    if part.is_gaussian:
        return _circulant(part, grid, torus, unresolved, notes)
    spectrum = compiled(offspring_spectrum)(part.family, np.array([grid.dx, grid.dy]), torus=torus)
    return Embedding(grid, torus, np.asarray(spectrum), notes)


def embed_broad(component: FieldComponent, fine: Embedding) -> tuple[BroadField, list[str]]:
    """A further Gaussian field, on pixels as coarse as its scale allows, so that it costs little."""
    west, south, east, north = fine.grid.bounds
    spacing = min(component.scale / _BROAD_PIXELS_PER_SCALE, max(east - west, north - south) / 32)
    coarse = Grid.with_spacing(fine.grid.bounds, max(spacing, min(fine.grid.dx, fine.grid.dy)))
    own = embed(component, coarse)
    rows, columns = (
        np.minimum((np.arange(length) + 0.5) * cells / fine_cells, cells - 1).astype(np.int32)
        for length, cells, fine_cells in zip(fine.torus, own.grid.shape, fine.grid.shape, strict=True)
    )
    return BroadField(own.filter, rows, columns), own.notes


def _circulant(
    part: FieldComponent, grid: Grid, torus: tuple[int, int], unresolved: bool, notes: list[str]
) -> Embedding:
    spacing = np.array([grid.dx, grid.dy])
    while True:
        amplitude, error = jax.device_get(
            compiled(field_amplitude)(part.family, spacing, np.bool_(unresolved), torus=torus)
        )
        if error < NEGLIGIBLE or 2 * torus[0] * torus[1] > MAX_TORUS_CELLS:
            break
        extent = 1.4 * min(torus[0] * grid.dy, torus[1] * grid.dx)
        torus = max(torus[0], _round_up(extent / grid.dy)), max(torus[1], _round_up(extent / grid.dx))
    if not np.isfinite(error):
        raise InputError("The covariance is not finite at every distance, so it cannot be simulated.")
    if error >= NEGLIGIBLE:
        cause = "The correlation reaches too far to simulate exactly"
        if not FamilyKind.of(part.shape).is_built_in:
            cause += ", or is no valid covariance in the plane"
        notes.append(f"{cause}: covariances are off by up to {error:.1%}.")
    return Embedding(grid, torus, amplitude.astype(np.float32), notes)
