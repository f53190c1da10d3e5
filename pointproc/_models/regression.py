"""`fit_trend` for tables of any length, and for many tables at once."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from pointproc._base.programs import compiled
from pointproc._core.fitting.trend import fit_trend
from pointproc._core.tuning import many_loops

_BLOCK = 128


def padded_cells(values: Float[np.ndarray, "*row cell"]) -> Float[Array, "*row padded"]:
    """On the device, with zeros up to one of four lengths in each doubling, so that little is compiled."""
    length = values.shape[-1]
    padding = -length % (1 << max(length.bit_length() - 3, 0))
    return jax.device_put(np.concatenate([values, np.zeros((*values.shape[:-1], padding))], axis=-1))


@many_loops
def _means_of_block(design: Array, expected: Array, counts: Array, penalty: Array) -> Array:
    def means(weight: Array, totals: Array) -> Array:
        return fit_trend(design, weight, totals, penalty, jnp.zeros(len(design))).mass

    return jax.vmap(means)(expected, counts @ design.T)


def fitted_means(
    design: Float[np.ndarray, "column cell"],
    expected: Float[np.ndarray, "table cell"],
    counts: Float[np.ndarray, "table cell"],
    ridge: float,
) -> Float[np.ndarray, "table cell"]:
    """Each table's `expected` counts times its own trend. The `ridge` gives every likelihood a maximum."""
    # Tables go in blocks of one length, so that any number of them share a program.
    blocks = np.resize(np.arange(len(counts)), (-(-len(counts) // _BLOCK), _BLOCK))
    penalty = ridge * np.eye(len(design))
    found = [compiled(_means_of_block)(design, expected[rows], counts[rows], penalty) for rows in blocks]
    return np.concatenate(found)[: len(counts)]
