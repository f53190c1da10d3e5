"""Solving with a Gaussian field's posterior precision, by FFT products alone.

The prior covariance K is a stationary part, given by its `spectrum` on a torus, plus the outer products of a
few `basis` maps. W is the diagonal of expected counts. Arrays are (row, column), in single precision.

The method is conjugate gradients with K as the preconditioner. Carrying each vector with its image under K⁻¹
avoids inverting K, and leaves one product a step. `xp` is numpy or jax.numpy, and `fft` its transforms.
"""

from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
import scipy.fft
from jax import lax

from pointproc._core.compiling import CompiledProgram

MAX_STEPS = 3000
_TINY = 1e-30


class System(NamedTuple):
    """(K⁻¹ + W) x = target, to be solved until the residual has fallen by the factor `tolerance`."""

    spectrum: Any
    basis: Any
    weight: Any
    target: Any
    tolerance: Any


class Progress(NamedTuple):
    """`solution` is x and `dual` is K⁻¹x. It stops when `size`, the residual's squared norm, is `goal`."""

    steps: Any
    goal: Any
    size: Any
    residual: Any
    dual_way: Any
    way: Any
    dual: Any
    solution: Any


def stationary_times(spectrum: Any, values: Any, fft: Any) -> Any:
    """One axis at a time, so that the padding's rows are never transformed."""
    (rows, columns), height, width = values.shape, len(spectrum), 2 * (spectrum.shape[1] - 1)
    transform = fft.fft(fft.rfft(values, width), height, axis=0) * spectrum
    return fft.irfft(fft.ifft(transform, axis=0)[:rows], width)[:, :columns]


def _step(system: System, xp: Any, fft: Any, now: Progress) -> Progress:
    loadings = xp.einsum("kij,ij->k", system.basis, now.residual)
    smoothed = stationary_times(system.spectrum, now.residual, fft) + xp.einsum(
        "k,kij->ij", loadings, system.basis
    )
    size = xp.maximum((now.residual * smoothed).sum(), _TINY)
    dual_way, way = now.residual + size / now.size * now.dual_way, smoothed + size / now.size * now.way
    image = dual_way + system.weight * way
    length = size / xp.maximum((way * image).sum(), size * 1e-6) * (size > _TINY)
    goal = xp.where(now.steps == 0, xp.maximum(system.tolerance**2 * size, _TINY), now.goal)
    moved = (
        now.residual - length * image,
        dual_way,
        way,
        now.dual + length * dual_way,
        now.solution + length * way,
    )
    return Progress(now.steps + 1, goal, size, *moved)


def _start(system: System, xp: Any) -> Progress:
    zero = xp.zeros_like(system.target)
    return Progress(xp.int32(0), xp.float32(0), xp.float32(1), system.target, zero, zero, zero, zero)


def _unsettled(now: Progress) -> Any:
    return (now.steps < MAX_STEPS) & (now.size > now.goal)


@CompiledProgram
def solve_compiled(system: System) -> Progress:
    return lax.while_loop(_unsettled, partial(_step, system, jnp, jnp.fft), _start(system, jnp))


def solve_directly(system: System) -> Progress:
    """The same steps without compiling, which on a CPU takes longer than a whole map's solves."""
    now = _start(system, np)
    while _unsettled(now):
        now = _step(system, np, scipy.fft, now)
    return now
