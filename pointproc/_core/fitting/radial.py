"""Integrals over a disc of radius 1."""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from pointproc._core.arrays import AnyArray, fresh
from pointproc._core.chunks.looping import taken

_ANGLES = 12


def _radial_rule(panels: int = 32, order: int = 4) -> tuple[np.ndarray, np.ndarray]:
    """Gauss-Legendre for ∫₀¹ f(r) 2πr dr, in √r so that the nodes crowd where g changes fastest."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    root = ((np.arange(panels)[:, None] + (nodes + 1) / 2) / panels).ravel()
    return root**2, 4 * math.pi * root**3 * np.tile(weights, panels) / (2 * panels)


RADII, RING_AREAS = _radial_rule()
_ACROSS, _UP = (
    np.outer(RADII, part((np.arange(_ANGLES) + 0.5) * math.pi / 2 / _ANGLES)) for part in (np.cos, np.sin)
)


def ring_sums(lags: Float[Array, "row column"], spacing: Float[AnyArray, "2"]) -> Float[Array, " ring"]:
    """Angular means at `RADII`, by bilinear interpolation, times the rings' areas.

    `lags` is one quadrant of an even table, and `spacing` its steps.
    """
    rows, columns = lags.shape
    u, v = fresh(_ACROSS) / spacing[0], fresh(_UP) / spacing[1]
    within = (u < columns - 1) & (v < rows - 1)
    column, row = jnp.floor(u * within), jnp.floor(v * within)
    u, v = u - column, v - row
    corners = row.astype(jnp.int32) * columns + column.astype(jnp.int32)
    sw, se, nw, ne = taken(
        lags.ravel(), corners + np.array([0, 1, columns, columns + 1], np.int32)[:, None, None]
    )
    south, north = sw + u * (se - sw), nw + u * (ne - nw)
    return jnp.where(within, south + v * (north - south), 0.0).mean(axis=1) * fresh(RING_AREAS)
