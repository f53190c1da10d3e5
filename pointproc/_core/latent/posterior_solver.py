"""Solving with a Gaussian field's posterior precision, by FFT products alone.

The prior covariance K is a stationary part, given by its `spectrum` on a torus, plus the outer products of a
few `basis` maps. W is the diagonal of expected counts. Arrays are (row, column), in single precision.

The method is conjugate gradients with K as the preconditioner. Carrying each vector with its image under K⁻¹
avoids inverting K, and leaves one product a step.

A map has some 250,000 pixels and any stationary covariance. The factors of `nested_field` suit neither: a
dense one would not fit in memory, and a banded one needs a field that is nearly Markov.
"""

from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from pointproc._core.tuning import repeatable

MAX_STEPS = 3000
_TINY = 1e-30


class System(NamedTuple):
    """(K⁻¹ + W) x = target, to be solved until the residual has fallen by the factor `tolerance`."""

    spectrum: Float[Array, "height frequency"]
    basis: Float[Array, "map row column"]
    weight: Float[Array, "row column"]
    target: Float[Array, "row column"]
    tolerance: Float[Array, ""]


class Iterate(NamedTuple):
    """`solution` is x and `dual` is K⁻¹x. It stops when `size`, the residual's squared norm, is `goal`."""

    steps: Int[Array, ""]
    goal: Float[Array, ""]
    size: Float[Array, ""]
    residual: Float[Array, "row column"]
    dual_way: Float[Array, "row column"]
    way: Float[Array, "row column"]
    dual: Float[Array, "row column"]
    solution: Float[Array, "row column"]


@repeatable
def stationary_times(
    spectrum: Float[Array, "height frequency"], values: Float[Array, "row column"]
) -> Float[Array, "row column"]:
    """One axis at a time, so that the padding's rows are never transformed."""
    (rows, columns), height, width = values.shape, len(spectrum), 2 * (spectrum.shape[1] - 1)
    transform = jnp.fft.fft(jnp.fft.rfft(values, width), height, axis=0) * spectrum
    return jnp.fft.irfft(jnp.fft.ifft(transform, axis=0)[:rows], width)[:, :columns]


def _step(system: System, floor: Array, now: Iterate) -> Iterate:
    loadings = jnp.einsum("kij,ij->k", system.basis, now.residual)
    smoothed = stationary_times(system.spectrum, now.residual) + jnp.einsum(
        "k,kij->ij", loadings, system.basis
    )
    size = jnp.maximum((now.residual * smoothed).sum(), _TINY)
    dual_way, way = now.residual + size / now.size * now.dual_way, smoothed + size / now.size * now.way
    image = dual_way + system.weight * way
    length = size / jnp.maximum((way * image).sum(), size * 1e-6) * (size > floor)
    goal = jnp.where(now.steps == 0, jnp.maximum(system.tolerance**2 * size, floor), now.goal)
    moved = (
        now.residual - length * image,
        dual_way,
        way,
        now.dual + length * dual_way,
        now.solution + length * way,
    )
    return Iterate(now.steps + 1, goal, size, *moved)


def _unsettled(now: Iterate) -> Array:
    return (now.steps < MAX_STEPS) & (now.size > now.goal)


@repeatable
def solve(system: System) -> Iterate:
    zero = jnp.zeros_like(system.target)
    start = Iterate(jnp.int32(0), jnp.float32(0), jnp.float32(1), system.target, zero, zero, zero, zero)
    # Without a stationary part, the size may be no more than the loadings' rounding. Chasing that diverges.
    rounding = jnp.finfo(zero.dtype).eps * jnp.abs(system.basis * system.target[None]).sum(axis=(1, 2))
    floor = jnp.maximum((rounding**2).sum(), _TINY)
    return lax.while_loop(_unsettled, partial(_step, system, floor), start)
