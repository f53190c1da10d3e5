"""Algebra on tiny matrices. Calls to LAPACK cost more to compile than these do to run, and load SciPy."""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax


def positive_inverse(matrix: Array) -> Array:
    """The inverse of a positive definite matrix, by sweeping out one column at a time."""
    size = len(matrix)
    if size == 1:
        return 1 / matrix
    if size == 2:
        adjugate = jnp.trace(matrix) * np.eye(2) - matrix
        return adjugate / (matrix[0, 0] * matrix[1, 1] - matrix[0, 1] ** 2)

    def sweep(number: Array, swept: Array) -> Array:
        own = np.arange(size) == number
        row = lax.dynamic_index_in_dim(swept, number, keepdims=False)
        pivot = lax.dynamic_index_in_dim(row, number, keepdims=False)
        row = jnp.where(own, -1.0, row)
        return jnp.where(own[:, None] | own, 0.0, swept) - row[:, None] * row / pivot

    return -lax.fori_loop(0, size, sweep, matrix)


def lowest_eigenvalue(matrix: Array) -> Array:
    if len(matrix) > 2:
        return jnp.linalg.eigh(matrix, symmetrize_input=False)[0][0]
    half_gap = (matrix[0, 0] - matrix[1, 1]) / 2
    return matrix[1, 1] + half_gap - jnp.sqrt(half_gap**2 + matrix[0, 1] ** 2)
