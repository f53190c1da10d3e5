"""The second-order random walk on a lattice: the discrete thin plate."""

import numpy as np
import scipy.linalg
from scipy import sparse


def walk_covariance(index: np.ndarray) -> np.ndarray:
    """The walk's covariance between the cells at `index` (cell, 2), with its free plane removed.

    The walk lives on the whole enclosing rectangle, so holes in the window do not cut it. It is scaled so
    that the geometric mean of these cells' variances is 1 (Sørbye and Rue 2014).
    """
    nx, ny = index.max(axis=0) + 1
    precision, plane = pinned_walk(nx, ny)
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


def pinned_walk(nx: int, ny: int) -> tuple[sparse.csr_array, np.ndarray]:
    """The walk's precision, row by row, and the orthonormal columns that span its free plane."""
    # Pinning three corners makes the band matrix invertible and changes the walk only by a plane.
    corners = [0, nx - 1, nx * (ny - 1)]
    precision = sparse.csr_array((np.ones(3), (corners, corners)), shape=(nx * ny, nx * ny))
    for across, up, weight in (2, 0, 1), (1, 1, 2), (0, 2, 1):
        difference = sparse.kron(_differences(ny, up), _differences(nx, across))
        precision = precision + weight * (difference.T @ difference)
    row, column = np.divmod(np.arange(nx * ny), nx)
    return precision, np.linalg.qr(np.column_stack([np.ones(nx * ny), column, row]))[0]
