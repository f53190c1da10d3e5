"""The ETAS log-likelihood as a pure function, in the parameters that seismologists name."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import ArrayLike, Float, Int

from pointproc._base.errors import InputError
from pointproc._core.triggering.exposure import Exposure
from pointproc._core.triggering.kernel import TriggeringKernel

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
    exposure: Exposure
    design: Float[Array, "target column"]
    offset: Float[Array, " target"]
    node_design: Float[Array, "node column"]
    node_offset: Float[Array, " node"]
    volume: Float[Array, ""]


def etas_log_likelihood(
    parameters: Mapping[str, Float[ArrayLike, ""]] | Float[ArrayLike, "9"],
    data: EtasData,
    coef: Float[ArrayLike, " column"] | None = None,
) -> Float[Array, ""]:
    """The log-likelihood of the space-time ETAS model, as a pure function for `jit`, `vmap` and `grad`.

    It is the sum of log λ over the fitted events, less the integral of λ over the window and the period. In
    days and km, λ is the background plus, for each earlier event at the lag t and the distance r,

        k0 exp(a Δm) · exp(-t / tau) (t + c)^-(1 + omega) · (r² + d exp(gamma Δm))^-(1 + rho).

    Every pair of events is summed, so the time grows as the square of their number. The pairs are taken in
    tiles, which the gradient computes again, so the memory grows only as their number. The integral comes
    from the table that `fit_etas` uses, whose relative error is about 1e-5.

    At the parameters of `fit_etas(..., background="trend", exact=True)` the value is that fit's
    `log_likelihood`, and the gradient is zero for each parameter that is not at a limit.

    Parameters
    ----------
    parameters
        `log10_mu`, `log10_k0`, `a`, `log10_c`, `omega`, `log10_tau`, `log10_d`, `gamma` and `rho`, as in
        `EtasFit.parameters`: a dict, an array in that order or, outside JAX's transformations, a Series.
        The whole computation is in their precision.
    data
        The catalogue, from `prepare_etas`.
    coef
        The coefficients of the background's trend, in the units and order of `EtasFit.coef`; needed only
        with a formula. The intercept has no effect, because `log10_mu` sets the mean over the window.

    Returns
    -------
    The log-likelihood, with rates per km² and day. It is NaN unless `omega` is above -1, `rho` above 0 and
    `log10_c` above -8.5.

    Raises
    ------
    InputError
        If a name or a shape is wrong. That is found while tracing, and never depends on a value.

    See Also
    --------
    prepare_etas : Chooses the events and lays them out.
    fit_etas : Finds the maximum, with standard errors.

    References
    ----------
    Mizrahi, L., Nandan, S. and Wiemer, S. (2021). The effect of declustering on the size distribution of
    mainshocks. Seismological Research Letters 92, 2333-2342.

    Examples
    --------
    >>> import jax
    >>> from pointproc import engine
    >>> parameters = dict(log10_mu=-5.0, log10_k0=-2.6, a=1.6, log10_c=-2.5, omega=0.0, log10_tau=3.0,
    ...                   log10_d=-0.3, gamma=1.0, rho=0.6)
    >>> model = pp.EtasModel(pp.Window((0, 0, 200, 200), unit_km=1), parameters, mc=3)
    >>> data = engine.prepare_etas(model.simulate(seed=1, start=2000, end=2002)[0], mc=3)
    >>> slope = jax.grad(engine.etas_log_likelihood)(parameters | {"log10_mu": -4.0}, data)
    >>> bool(slope["log10_mu"] < 0)
    True
    """
    if hasattr(parameters, "keys"):
        if set(parameters.keys()) != set(NAMES):
            wrong = ", ".join(sorted(map(str, set(parameters.keys()) ^ set(NAMES))))
            raise InputError(f"parameters must have just the names {', '.join(NAMES)}. Check {wrong}.")
        values = jnp.asarray([parameters[name] for name in NAMES])  # type: ignore[index, call-overload]
    else:
        values = jnp.asarray(parameters)
    if values.shape != (len(NAMES),):
        raise InputError(
            f"parameters must be one number for each of {', '.join(NAMES)}, but have the shape "
            f"{values.shape}. For many sets of them, use jax.vmap."
        )
    columns, slopes = data.design.shape[1], jnp.zeros(1) if coef is None else jnp.asarray(coef)
    if slopes.shape != (columns,):
        raise InputError(
            f"The background's trend has {columns} columns, with the intercept. Give coef, with a number for "
            "each in the order of EtasFit.coef."
        )
    if not jnp.issubdtype(values.dtype, jnp.floating):
        values = values.astype(float)
    return _log_likelihood(values, slopes, data)


@jax.jit
def _log_likelihood(values: Float[Array, "9"], coef: Float[Array, " column"], data: EtasData) -> Array:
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
