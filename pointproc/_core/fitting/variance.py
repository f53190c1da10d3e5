"""What clustering adds to the variance of a sum over the events."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from pointproc._core.compiling import CompiledProgram
from pointproc._core.families import Family
from pointproc._core.fitting.spectra import excess_spectrum, pair_term, self_overlap
from pointproc._core.lattice import excess_at_origin


@CompiledProgram
def clustering_variance(weighted: Any, share: Any, values: Any, spacing: Any, *, family: Family) -> Array:
    """∫∫ f(u) f(v) ρ(u) ρ(v) (g - 1) for each f. `weighted` (f, row, cell) is f times the expected events."""
    torus = (2 * share.shape[0], 2 * share.shape[1])
    origin = excess_at_origin(family, values, spacing, jnp)
    kernel = excess_spectrum(family, values, origin, torus, spacing, jnp)
    crowding = (weighted**2 * self_overlap(share, jnp)).sum(axis=(1, 2))
    return pair_term(jnp.fft.rfft2(weighted, torus), kernel).diagonal() + origin * crowding
