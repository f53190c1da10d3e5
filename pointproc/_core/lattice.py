"""A family's pair correlation laid on the lags of a torus. `spacing` is a cell's (dx, dy)."""

import jax.numpy as jnp
import numpy as np
from jax import Array
from jaxtyping import Bool, Float

from pointproc._core.arrays import fresh
from pointproc._core.families import Family, NeymanScott
from pointproc._core.fitting.radial import RADII, RING_AREAS
from pointproc._core.tuning import many_loops

Torus = tuple[int, int]
# A simulated covariance may be off by this share of the variance.
NEGLIGIBLE = 1e-3
_NEAR = np.indices((17, 17), dtype=float).reshape(2, -1)[:, 1:]
_IMAGES = np.where(_NEAR.all(axis=0), 4.0, 2.0)


def _distances(rows: np.ndarray, columns: np.ndarray, spacing: Float[Array, "2"]) -> Array:
    """Never quite zero, where a user's formula may be undefined."""
    return jnp.sqrt((rows * spacing[1]) ** 2 + (columns * spacing[0]) ** 2) + 1e-15 * spacing[0]


def excess_at_origin(family: Family, spacing: Float[Array, "2"]) -> Float[Array, ""]:
    """The value for g - 1 at lag zero that gives the lattice the same sum as the plane's integral.

    It matters when the scale is near a cell or below. A smooth taper confines the comparison to near lags.
    """
    width = 2 * spacing.max()
    reach = 4 * width
    # One quadrant's lags, of which those on an axis have two images and the rest four.
    r = jnp.concatenate([fresh(RADII) * reach, _distances(_NEAR[0], _NEAR[1], spacing)])
    weights = jnp.concatenate([fresh(RING_AREAS) * (reach / spacing).prod(), -_IMAGES])
    return (jnp.expm1(family.log_pair_correlation(r)) * jnp.exp(-((r / width) ** 2)) * weights).sum()


def log_pcf_on_quadrant(family: Family, spacing: Float[Array, "2"], torus: Torus) -> Float[Array, "lag lag"]:
    rows, columns = (np.arange(size // 2 + 1.0) for size in torus)
    return family.log_pair_correlation(_distances(rows[:, None], columns, spacing))


def even_transform(quadrant: Float[Array, "lag lag"]) -> Float[Array, "row lag"]:
    """The inverse transform of a table that is even along both axes: every row, and half the columns."""
    rows, columns = quadrant.shape
    return jnp.fft.irfft(jnp.fft.irfft(quadrant, axis=1)[:, :columns], 2 * (rows - 1), axis=0)


@many_loops
def field_amplitude(
    family: Family, spacing: Float[Array, "2"], blurred: Bool[Array, ""], *, torus: Torus
) -> tuple[Float[Array, "row column"], Float[Array, ""]]:
    """The spectrum that turns white noise into a Gaussian field, by circulant embedding, and its error.

    Zeroing the negative eigenvalues changes no covariance by more than that share of the variance. Where the
    cells are too coarse, and so `blurred`, a cell's variance is the one that keeps the counts' variance.
    """
    covariance = log_pcf_on_quadrant(family, spacing, torus)
    at_origin = jnp.where(blurred, jnp.log1p(excess_at_origin(family, spacing)), covariance[0, 0])
    half = even_transform(covariance.at[0, 0].set(at_origin))
    eigenvalues = jnp.concatenate([half, half[:, -2:0:-1]], axis=1)
    return jnp.sqrt(jnp.maximum(eigenvalues, 0.0)), jnp.maximum(-eigenvalues, 0.0).sum() / eigenvalues.sum()


@many_loops
def offspring_spectrum(
    family: NeymanScott, spacing: Float[Array, "2"], *, torus: Torus
) -> Float[Array, "row lag"]:
    """The transform of the chance that an offspring lands in each cell about its parent's."""
    rows, columns = (np.fft.fftfreq(size, 1 / size) for size in torus)
    step, chance = spacing / family.scale, jnp.zeros(torus)
    for down, across in ((-3 / 8, -1 / 8), (-1 / 8, 3 / 8), (1 / 8, -3 / 8), (3 / 8, 1 / 8)):
        chance += family._offspring_density(_distances(rows[:, None] + down, columns + across, step))
    chance *= step.prod() / 4
    # Four samples a cell miss the peak of a narrow cluster.
    centre = jnp.where(step.max() > 0.5, jnp.maximum(chance[0, 0] + 1 - chance.sum(), 0.0), chance[0, 0])
    chance = chance.at[0, 0].set(centre)
    # Offspring of parents beyond the torus arrive evenly, which keeps the mean exact.
    return jnp.fft.rfft2(chance / jnp.maximum(chance.sum(), 1.0)).real.at[0, 0].set(1.0)
