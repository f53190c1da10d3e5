"""Random intensities on a torus, and points drawn from them."""

import itertools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jaxtyping import Float, Int

from pointproc._core.arrays import AnyArray
from pointproc._core.chunks.looping import count_below, taken
from pointproc._core.tuning import unfused

_RUN = 16


class BroadField(NamedTuple):
    """A field on a coarse torus of its own. `rows` and `columns` give its cell for each fine one."""

    amplitude: Float[AnyArray, "coarse_row coarse_column"]
    rows: Int[AnyArray, " row"]
    columns: Int[AnyArray, " column"]


def _random_words(key: Array, counter: Array) -> Array:
    """SplitMix64 (Steele, Lea and Flood 2014). It compiles and runs several times faster than threefry."""
    z = key + (counter + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def white_noise(words: Array) -> tuple[Array, Array]:
    """Two arrays of independent standard normal numbers in single precision, from random words."""

    def normal(shift: int) -> Array:
        bits = ((words >> np.uint64(shift)).astype(jnp.uint32) >> 9).astype(jnp.int32)
        return np.float32(2**0.5) * lax.erf_inv((bits.astype(jnp.float32) + 0.5) * 2.0**-22 - 1)

    return normal(0), normal(32)


def gaussian_fields(key: Array, amplitude: AnyArray) -> Array:
    """(2, row, column): the two independent fields that one complex transform gives."""
    words = _random_words(key, jnp.arange(amplitude.size, dtype=jnp.uint64).reshape(amplitude.shape))
    parts = unfused(
        amplitude[0, 0] >= 0, lambda w, a: [a * part for part in white_noise(w)], words, amplitude
    )
    return fields_from_spectrum(*parts)


def fields_from_spectrum(real: Array, imaginary: Array) -> Array:
    """(2, row, column), from two arrays of white noise, each times the amplitude."""
    field = jnp.fft.fft2(lax.complex(real, imaginary))
    return jnp.stack([field.real, field.imag])


def log_gaussian_factors(
    keys: Array, amplitude: AnyArray, broad: tuple[BroadField, ...], loadings: AnyArray | None = None
) -> Array:
    """(2, row, column): the exponentials of two sums of fields, with one key for each scale.

    With `loadings` (field, type) it is (2, type, row, column), and each type weighs the fields by its own.
    """
    fields = [gaussian_fields(keys[0], amplitude)]
    for key, each in zip(keys[1:], broad, strict=True):
        fields.append(gaussian_fields(key, each.amplitude)[:, :, each.columns][:, each.rows])
    if loadings is not None:
        fields = [field[:, None] * own[:, None, None] for field, own in zip(fields, loadings, strict=True)]
    return unfused(amplitude[0, 0] >= 0, jnp.exp, sum(fields[1:], fields[0]))


def shot_noise_factors(parents: Array, spectrum: AnyArray) -> Array:
    """Counts of parents (pattern, row, column), each spread by the offspring's density."""
    return jnp.maximum(jnp.fft.irfft2(jnp.fft.rfft2(parents) * spectrum, parents.shape[1:]), 0.0)


class Masses(NamedTuple):
    """The cells' masses in `runs` (run, cell), and the running total of the runs."""

    runs: Array
    totals: Array


def accumulate(masses: AnyArray) -> Masses:
    runs = jnp.reshape(masses, (-1, _RUN))
    return Masses(runs, jnp.cumsum(runs.sum(axis=1)))


def point_uniforms(key: Array, start: Array, count: int) -> Array:
    """(4, point): what `locate` needs for the points number `start` onward of one pattern."""
    counter = 4 * (start.astype(jnp.uint64) + jnp.arange(count, dtype=jnp.uint64))
    words = _random_words(key, counter + jnp.arange(4, dtype=jnp.uint64)[:, None])
    return ((words >> np.uint64(12)).astype(jnp.int64) + 0.5) * 2.0**-52


def locate(masses: Masses, uniform: Array, nx: int) -> Array:
    """(2, point), by inverse CDF, in cell widths."""
    run = jnp.minimum(count_below(masses.totals, uniform[0] * masses.totals[-1]), len(masses.totals) - 1)
    within = list(itertools.accumulate(taken(masses.runs.ravel(), run * _RUN + k) for k in range(_RUN)))
    cell = run * _RUN + sum((part < uniform[1] * within[-1]).astype(run.dtype) for part in within[:-1])
    return jnp.stack([cell % nx + uniform[2], cell // nx + uniform[3]])
