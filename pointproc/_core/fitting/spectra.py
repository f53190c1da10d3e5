"""The double integrals of a fit, by FFT: the trend's correlation, and what clustering adds to the errors.

`mass` is each cell's expected events, `share` its part inside the window, and `spacing` its (dx, dy).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Float

from pointproc._core.arrays import AnyArray
from pointproc._core.families import Family
from pointproc._core.fitting.radial import ring_sums
from pointproc._core.fitting.trend import weighted_products
from pointproc._core.lattice import Torus, even_transform, excess_at_origin, log_pcf_on_quadrant
from pointproc._core.tuning import many_loops

Raster = Float[AnyArray, "row cell"]


def self_overlap(share: Raster) -> Raster:
    """A cell cut by the boundary holds its mass in less than a whole cell, so it overlaps itself more."""
    return 1 / (share + (share == 0)) - 1


def doubled(shape: tuple[int, ...]) -> Torus:
    """The torus on which no lag wraps round."""
    return 2 * shape[-2], 2 * shape[-1]


def pairs_on_rings(
    mass: Raster, share: Raster, events: Raster | None, spacing: Float[AnyArray, "2"], torus: Torus
) -> Float[Array, " ring"]:
    """The ordered pairs that the trend expects on each ring: within itself, or else about the `events`.

    `spacing` is in units of the pair distance.
    """
    spectrum, half = jnp.fft.rfft2(mass, torus), torus[0] // 2
    if events is None:
        power = spectrum.real**2 + spectrum.imag**2 + (mass * mass * self_overlap(share)).sum()
    else:
        power = (jnp.conj(jnp.fft.rfft2(events, torus)) * spectrum).real
    # Angular means are the same for a table and its mirror image, so their mean will do.
    even = (power[: half + 1] + jnp.concatenate([power[:1], power[: half - 1 : -1]])) / 2
    return ring_sums(even_transform(even)[: half + 1], spacing) / spacing.prod()


@many_loops
def clustering_term(
    weighted: Float[Array, "function row cell"],
    share: Raster,
    family: Family,
    spacing: Float[Array, "2"],
    *,
    torus: Torus,
) -> Float[Array, "function function"]:
    """∫∫ f(u) h(v) ρ(u) ρ(v) (g - 1): what clustering adds to the covariance of sums of f and h over events.

    `weighted` is each function times the mass. The sum is by Parseval's theorem, on half the frequencies.
    """
    origin = excess_at_origin(family, spacing)
    excess = jnp.exp(log_pcf_on_quadrant(family, spacing, torus)) - 1
    kernel = even_transform(excess.at[0, 0].set(origin))
    kernel *= np.r_[1.0, np.full(kernel.shape[1] - 2, 2.0), 1.0]
    spectra = jnp.fft.rfft2(weighted, torus)
    terms = (spectra.real, kernel), (spectra.imag, kernel), (weighted, origin * self_overlap(share))
    real, imaginary, crowded = (weighted_products(f.reshape(len(f), -1), w.ravel()) for f, w in terms)
    return real + imaginary + crowded
