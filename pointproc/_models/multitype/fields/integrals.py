"""Double integrals over the window for every couple of types, by FFT.

`masses` (type, row, column) are expected events, `share` is each cell's part inside the window, and `spacing`
its sides.
"""

import itertools
import math

import numpy as np
from scipy import fft

from pointproc._base.programs import compiled
from pointproc._core.fitting.spectra import clustering_term, doubled, self_overlap
from pointproc._models.multitype.fields.likelihood import RING_EDGES, RING_RADII
from pointproc._models.multitype.fields.structure import Fields

# The trends' correlation is smooth in the distance, so the rings interpolate between these.
_CIRCLES = np.linspace(0, 1, 9) ** 1.5
_ANGLES = (np.arange(128) + 0.5) * math.pi / 64


def expected_pairs(
    masses: np.ndarray, share: np.ndarray, spacing: np.ndarray, blocks: np.ndarray
) -> np.ndarray:
    """(block, type, type, ring): ordered pairs whose first event is in the block. `spacing` is over R."""
    types, ny, nx = masses.shape
    rows, columns = (
        fft.next_fast_len(cells + math.ceil(1 / step) + 2, real=True)
        for cells, step in ((ny, spacing[1]), (nx, spacing[0]))
    )
    spectra, flat = fft.rfft2(masses, (rows, columns)), masses.reshape(types, -1)
    members = [np.flatnonzero(blocks == block) for block in range(blocks.max() + 1)]
    on_circles = []
    for radius in _CIRCLES:
        circle = _circle(radius / spacing, (rows, columns))
        around = fft.irfft2(spectra * fft.rfft2(circle), (rows, columns))[:, :ny, :nx]
        around = (around + circle[0, 0] * self_overlap(share) * masses).reshape(types, -1)
        on_circles.append([flat[:, cells] @ around[:, cells].T for cells in members])
    shares = np.array([np.interp(RING_RADII, _CIRCLES, unit) for unit in np.eye(len(_CIRCLES))])
    areas = math.pi * np.diff(RING_EDGES**2) / spacing.prod()
    return np.maximum(np.tensordot(on_circles, shares * areas, (0, 0)), 0.0)


def _circle(radii: np.ndarray, torus: tuple[int, int]) -> np.ndarray:
    """A unit mass on a circle, shared bilinearly between the lags. `radii` are in cells along x and y."""
    x, y, laid = radii[0] * np.cos(_ANGLES), radii[1] * np.sin(_ANGLES), np.zeros(torus)
    for row in (np.floor(y), np.floor(y) + 1):
        for column in (np.floor(x), np.floor(x) + 1):
            shares = (1 - np.abs(y - row)) * (1 - np.abs(x - column)) / len(_ANGLES)
            np.add.at(laid, (row.astype(int), column.astype(int)), shares)
    return laid


def score_excess(
    design: np.ndarray, masses: np.ndarray, share: np.ndarray, spacing: np.ndarray, fields: Fields
) -> np.ndarray:
    """(type, type, column, column): ∫∫ z(u) z(v)ᵀ ρᵢ(u) ρⱼ(v) (gᵢⱼ - 1), for a design (column, row, cell)."""
    types, count = len(masses), len(design)
    excess = np.zeros((types, types, count, count))
    for first, second in itertools.combinations_with_replacement(range(types), 2):
        if (family := fields.family(first, second)).covariances.any():
            weighted = np.concatenate([design * masses[first], design * masses[second]])
            term = np.asarray(
                compiled(clustering_term)(weighted, share, family, spacing, torus=doubled(share.shape))
            )
            excess[first, second], excess[second, first] = term[:count, count:], term[count:, :count]
    return excess
