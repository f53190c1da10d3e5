"""What each field's covariance needs to know of the cells.

The lattice field is a second-order random walk, the discrete thin plate. For the banded form of either field,
cells are laid out in blocks along the longer side of their grid.
"""

import math
from dataclasses import replace

import jax
import numpy as np
import scipy.linalg
from scipy import sparse

from pointproc._core.latent.bands import BandedField, Neighbourhoods, eliminate
from pointproc._models.counts.places import Places

ROWS_A_BLOCK = 3


def neighbourhoods(places: Places) -> Neighbourhoods:
    """For the exponential field. Irregular cells are cut into blocks as wide as a grid's would be."""
    count = len(places.xy)
    if places.index is not None:
        along = int(places.index.max(axis=0).argmax())
        order = np.lexsort((places.index[:, 1 - along], places.index[:, along]))
        rows = places.index[order, along] // ROWS_A_BLOCK
        blocks = np.split(order, np.flatnonzero(np.diff(rows)) + 1)
    else:
        extent = np.ptp(places.xy, axis=0)
        across = math.sqrt(count * extent.min() / extent.max()) + 1
        order = np.argsort(places.xy[:, extent.argmax()], kind="stable")
        blocks = np.array_split(order, math.ceil(count / across / (ROWS_A_BLOCK + 1)))
    size, slots = max(map(len, blocks)), np.empty(count, int)
    distinct: list[np.ndarray] = []
    kinds = []
    for number, (before, own) in enumerate(zip([order[:0], *blocks[:-1]], blocks, strict=True)):
        slots[own] = number * size + np.arange(len(own))
        taken = np.r_[np.arange(len(before)), size + np.arange(len(own))]
        distances = np.where(np.eye(2 * size), 0.0, np.inf)
        distances[np.ix_(taken, taken)] = replace(places, xy=places.xy[np.r_[before, own]]).distances()
        if not distinct or not np.allclose(distances, distinct[-1], rtol=1e-9, atol=0):
            distinct.append(distances)
        kinds.append(len(distinct) - 1)
    return Neighbourhoods(*jax.device_put((np.array(distinct), np.array(kinds), slots)))


def walk_bands(index: np.ndarray) -> BandedField:
    """The covariance of `walk_covariance`, exactly. The walk reaches two rows, so they are a block."""
    index = index[:, np.argsort(index.max(axis=0), kind="stable")]
    nx, ny = index.max(axis=0) + 1
    precision, plane = _pinned_walk(nx, ny)
    size, spare, slots = 2 * nx, ny % 2 * nx, index[:, 1] * nx + index[:, 0]
    padded = sparse.block_diag([sparse.eye_array(size), precision, sparse.eye_array(spare)], format="csr")
    plane = np.pad(plane, ((0, spare), (0, 0)))
    diagonal, below = (
        np.array(
            [
                padded[at : at + size, at - back : at - back + size].toarray()
                for at in range(size, padded.shape[0], size)
            ]
        )
        for back in (0, size)
    )
    # The determinant's part that no hyperparameter moves is left out.
    pinned = BandedField(*jax.device_put((diagonal, below, 0.0, slots, 0.0, plane[:0], plane[:0], plane)))
    solved, variances = map(np.asarray, _solved_with_variances(pinned))
    basis = np.hstack([plane, solved])[slots]
    core = np.block([[plane.T @ solved, -np.eye(3)], [-np.eye(3), np.zeros((3, 3))]])
    scale = np.exp(np.log(variances[slots] + ((basis @ core) * basis).sum(axis=1)).mean())
    diagonal, below, basis, core = jax.device_put((diagonal * scale, below * scale, basis, core / scale))
    return pinned._replace(diagonal=diagonal, below=below, basis=basis, core=core)


@jax.jit
def _solved_with_variances(field: BandedField) -> tuple[jax.Array, jax.Array]:
    elimination = eliminate(field, 0.0 * field.slots)
    return elimination.solve(field.removed), elimination.inverse_diagonal()


def walk_covariance(index: np.ndarray) -> np.ndarray:
    """The walk's covariance between the cells at `index` (cell, 2), with its free plane removed.

    The walk lives on the whole enclosing rectangle, so holes in the window do not cut it. It is scaled so
    that the geometric mean of these cells' variances is 1 (Sørbye and Rue 2014).
    """
    nx, ny = index.max(axis=0) + 1
    precision, plane = _pinned_walk(nx, ny)
    factor = scipy.linalg.cholesky_banded(
        [np.pad(precision.diagonal(-k), (0, k)) for k in range(2 * nx + 1)], lower=True
    )
    cells = index[:, 1] * nx + index[:, 0]
    covariance = np.empty((len(cells), len(cells)))
    for first in range(0, len(cells), 256):
        chosen = cells[first : first + 256]
        sides = -plane @ plane[chosen].T
        sides[chosen, np.arange(len(chosen))] += 1
        solved = scipy.linalg.cho_solve_banded((factor, True), sides)
        covariance[first : first + 256] = (solved - plane @ (plane.T @ solved))[cells].T
    covariance += covariance.T
    covariance /= np.exp(np.log(covariance.diagonal()).mean())
    return covariance


def _differences(size: int, order: int) -> sparse.csr_array:
    return sparse.csr_array(np.diff(np.eye(size), order, axis=0))


def _pinned_walk(nx: int, ny: int) -> tuple[sparse.csr_array, np.ndarray]:
    """The walk's precision, row by row, and the orthonormal columns that span its free plane."""
    # Pinning three corners makes the band matrix invertible and changes the walk only by a plane.
    corners = [0, nx - 1, nx * (ny - 1)]
    precision = sparse.csr_array((np.ones(3), (corners, corners)), shape=(nx * ny, nx * ny))
    for across, up, weight in (2, 0, 1), (1, 1, 2), (0, 2, 1):
        difference = sparse.kron(_differences(ny, up), _differences(nx, across))
        precision = precision + weight * (difference.T @ difference)
    row, column = np.divmod(np.arange(nx * ny), nx)
    return precision, np.linalg.qr(np.column_stack([np.ones(nx * ny), column, row]))[0]
