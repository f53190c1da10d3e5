"""Solving with a Gaussian field's posterior precision, by FFT products alone.

The prior covariance K is a stationary part, given by its `spectrum` on a torus, plus the outer products of a
few `basis` maps. W is the diagonal of expected counts. Arrays are (row, column), in single precision.
"""

import jax.numpy as jnp
from jax import Array, lax

from pointproc._core.compiling import Kernel

MAX_STEPS = 2000


def _covariance_times(spectrum: Array, basis: Array, values: Array) -> Array:
    torus = spectrum.shape[0], 2 * (spectrum.shape[1] - 1)
    smooth = jnp.fft.irfft2(jnp.fft.rfft2(values, torus) * spectrum, torus)
    flat = basis.reshape(len(basis), -1)
    return smooth[: values.shape[0], : values.shape[1]] + (flat @ values.ravel() @ flat).reshape(values.shape)


@Kernel
def solve(spectrum: Array, basis: Array, weight: Array, target: Array, tolerance: Array) -> tuple[Array, ...]:
    """K⁻¹x and x, where (K⁻¹ + W) x = target, and whether the residual fell by the factor `tolerance`.

    Conjugate gradients with K as the preconditioner. Carrying each vector with its image under K⁻¹ avoids
    inverting K, and leaves one product a step.
    """

    def step(state: tuple[Array, ...]) -> tuple[Array, ...]:
        count, first, last, residual, dual_way, way, dual, solution = state
        smoothed = _covariance_times(spectrum, basis, residual)
        size = jnp.maximum(jnp.vdot(residual, smoothed), 1e-30)
        dual_way, way = residual + size / last * dual_way, smoothed + size / last * way
        image = dual_way + weight * way
        curvature = jnp.vdot(way, image)
        length = jnp.where(curvature > 1e-30, size / curvature, 0)
        moved = residual - length * image, dual_way, way, dual + length * dual_way, solution + length * way
        return count + 1, jnp.where(count == 0, size, first), size, *moved

    def unsettled(state: tuple[Array, ...]) -> Array:
        count, first, last = state[:3]
        return (count < MAX_STEPS) & (last > jnp.maximum(tolerance**2 * first, 1e-30))

    zero, one = jnp.zeros_like(target), jnp.float32(1)
    state = lax.while_loop(unsettled, step, (jnp.int32(0), one, one, target, zero, zero, zero, zero))
    return state[-2], state[-1], state[0] < MAX_STEPS
