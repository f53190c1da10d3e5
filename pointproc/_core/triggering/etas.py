"""The ETAS log-likelihood as a pure function, in the parameters that seismologists name."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Float, Int

from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._core.triggering.sums import ExposureTable

NAMES = ("log10_mu", "log10_k0", "a", "log10_c", "omega", "log10_tau", "log10_d", "gamma", "rho")
LN10 = math.log(10)
# Pairs are summed in square tiles of this side.
_TILE = 256
# Below it, the kernel's fastest exponential is too slow to draw the first instants.
_LEAST_LOG10_C = -8.5


def named_kernel(values: Iterable[float]) -> TriggeringKernel:
    """From values in the order of NAMES, from its second."""
    log10_k0, a, log10_c, omega, log10_tau, log10_d, gamma, rho = values
    return TriggeringKernel(
        log10_k0 * LN10, a, log10_c * LN10, omega, 10**-log10_tau, log10_d * LN10, gamma, rho
    )


class EtasData(NamedTuple):
    """A catalogue as `prepare_etas` lays it out for `etas_log_likelihood`. Every leaf is an array.

    Sources are the events that trigger, in time order, and targets are those among them that are fitted.

    Attributes
    ----------
    sources, targets
        Days, and km east and north. Each is the sum of two parts, a single-precision number and what that
        leaves over, so that close events stay apart in single precision.
    marks
        Each source's magnitude, less `mc - bin_width / 2`.
    earlier
        How many sources come strictly before each target.
    exposure
        The table that integrates the sources' kernels over the window and the observed periods.
    design, offset
        The trend's centred columns and its offset, at the targets.
    node_design, node_offset
        The same at the nodes of a grid. This offset includes the log of the node's share of the window.
    volume
        The window's area in km², times the days observed.
    """

    sources: Float[Array, "source 2 3"]
    targets: Float[Array, "target 2 3"]
    marks: Float[Array, " source"]
    earlier: Int[Array, " target"]
    exposure: ExposureTable
    design: Float[Array, "target column"]
    offset: Float[Array, " target"]
    node_design: Float[Array, "node column"]
    node_offset: Float[Array, " node"]
    volume: Float[Array, ""]


@jax.jit
def log_likelihood(values: Float[Array, "9"], coef: Float[Array, " column"], data: EtasData) -> Array:
    coef, cast = jax.tree.map(lambda leaf: jnp.asarray(leaf, values.dtype), (coef, data))
    data, kernel, mu = cast._replace(earlier=data.earlier), named_kernel(values[1:]), 10 ** values[0]
    at_targets, at_nodes = (
        jnp.matmul(design, coef, precision="highest") for design in (data.design, data.node_design)
    )
    background = mu * jnp.exp(at_targets + data.offset - jax.nn.logsumexp(at_nodes + data.node_offset))
    expected = mu * data.volume + data.exposure.expected(kernel)
    value = jnp.log(background + _triggered(kernel, data)).sum() - expected
    valid = (kernel.omega > -1) & (kernel.rho > 0) & (kernel.log_c > _LEAST_LOG10_C * LN10)
    # This spoils the gradient too, and has no literal NaN for `jax.debug_nans` to stop at.
    return value * jnp.sqrt(jnp.where(valid, 1, -1).astype(value.dtype))


def _in_tiles(array: Array) -> Array:
    """(tile, ..., event), with zeros after the last event."""
    padded = jnp.pad(array, [(0, -len(array) % _TILE)] + [(0, 0)] * (array.ndim - 1))
    return jnp.moveaxis(padded.reshape(-1, _TILE, *array.shape[1:]), 1, -1)


def _triggered(kernel: TriggeringKernel, data: EtasData) -> Float[Array, " target"]:
    """What all the earlier sources add to the intensity at each target."""
    places, marks = _in_tiles(data.sources), _in_tiles(data.marks)
    # The padding is numbered last, so it comes before no target.
    sources = places, marks, jnp.arange(marks.size, dtype=data.earlier.dtype).reshape(marks.shape)

    def in_tile(targets: Array, earlier: Array, places: Array, marks: Array, numbers: Array) -> Array:
        lag, dx, dy = (
            (targets[0, axis, None, :] - places[0, axis, :, None])
            + (targets[1, axis, None, :] - places[1, axis, :, None])
            for axis in range(3)
        )
        counted = numbers[:, None] < earlier[None, :]
        # The lag of a pair that does not count must still be valid, or its gradient would be NaN.
        terms = kernel.log_value(jnp.where(counted, lag, 1), dx * dx + dy * dy, marks[:, None])
        return jnp.where(counted, jnp.exp(terms), 0).sum(axis=0)

    @jax.checkpoint
    def at_targets(tile: tuple[Array, Array]) -> Array:
        zero = jnp.zeros(_TILE, data.marks.dtype)

        @jax.checkpoint
        def add(total: Array, some: tuple[Array, Array, Array]) -> tuple[Array, None]:
            # Half of the tiles hold only later sources.
            return total + lax.cond(some[2][0] < tile[1].max(), in_tile, lambda *_: zero, *tile, *some), None

        return lax.scan(add, zero, sources)[0]

    tiles = _in_tiles(data.targets), _in_tiles(data.earlier)
    return lax.map(at_targets, tiles).ravel()[: len(data.earlier)]
