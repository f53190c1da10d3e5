"""Random intensities on a torus, and points drawn from them."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from pointproc._core.compiling import CompiledProgram, unfused

_RUN = 16


class BroadField(NamedTuple):
    """A field on a coarse torus of its own. `rows` and `columns` give its cell for each fine one."""

    amplitude: Array
    rows: Array
    columns: Array


def _random_words(key: Array, counter: Array) -> Array:
    """SplitMix64 (Steele, Lea and Flood 2014). It compiles and runs several times faster than threefry."""
    z = key + (counter + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


def white_noise(keys: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
    """Two arrays (key, row, column) of independent standard normal numbers, in single precision."""
    counter = jnp.arange(shape[0] * shape[1], dtype=jnp.uint64).reshape(shape)
    words = _random_words(keys[:, None, None], counter)

    def normal(shift: int) -> Array:
        bits = ((words >> np.uint64(shift)).astype(jnp.uint32) >> 9).astype(jnp.int32)
        return np.float32(2**0.5) * lax.erf_inv((bits.astype(jnp.float32) + 0.5) * 2.0**-22 - 1)

    return normal(0), normal(32)


def gaussian_fields(keys: Array, amplitude: Array) -> Array:
    """(key, 2, row, column): the two independent fields that each complex transform gives."""
    parts = unfused(
        amplitude[0, 0] >= 0, lambda k, a: [a * part for part in white_noise(k, a.shape)], keys, amplitude
    )
    field = jnp.fft.fft2(lax.complex(*parts))
    return jnp.stack([field.real, field.imag], axis=1)


@CompiledProgram
def log_gaussian_masses(
    keys: Array, amplitude: Array, trend: Array, broad: tuple[BroadField, ...]
) -> tuple[Array, Array]:
    """Random cell masses, two for each row of `keys` (pair, field), as `accumulate` gives them."""
    fields = gaussian_fields(keys[:, 0], amplitude)
    for position, each in enumerate(broad, 1):
        fields += gaussian_fields(keys[:, position], each.amplitude)[..., each.columns][:, :, each.rows]
    masses = unfused(amplitude[0, 0] >= 0, lambda field, trend: jnp.exp(field) * trend, fields, trend)
    return accumulate.function(masses.reshape(-1, *trend.shape))


@CompiledProgram
def shot_noise_masses(parents: Array, spectrum: Array, trend: Array) -> tuple[Array, Array]:
    """Cell masses from counts of parents (pattern, row, column), each spread by the offspring's density."""
    field = jnp.fft.irfft2(jnp.fft.rfft2(parents) * spectrum, parents.shape[1:])
    return accumulate.function(jnp.maximum(field, 0.0) * trend)


@CompiledProgram
def accumulate(masses: Array) -> tuple[Array, Array]:
    """Masses (pattern, row, column) in runs (pattern, run, cell), and the running total of the runs."""
    runs = masses.reshape(len(masses), -1, _RUN)
    return runs, jnp.cumsum(runs.sum(axis=2), axis=1)


@CompiledProgram
def locate(
    runs: Array, totals: Array, pattern: Array, key: Array, start: Array, nx: Array, *, count: int
) -> Array:
    """(2, point): points number `start` onward of one pattern, by inverse CDF, in cell widths."""
    counter = 4 * (start.astype(jnp.uint64) + jnp.arange(count, dtype=jnp.uint64))
    words = _random_words(key, counter + jnp.arange(4, dtype=jnp.uint64)[:, None])
    uniform = ((words >> np.uint64(12)).astype(jnp.int64) + 0.5) * 2.0**-52
    total = totals[pattern]
    run = jnp.minimum(jnp.searchsorted(total, uniform[0] * total[-1]), len(total) - 1)
    within = runs[pattern, run] @ np.triu(np.ones((_RUN, _RUN)))
    cell = run * _RUN + (within < (uniform[1] * within[:, -1])[:, None]).sum(axis=1)
    return jnp.stack([cell % nx + uniform[2], cell // nx + uniform[3]])
