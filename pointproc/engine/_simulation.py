"""Simulated patterns of a fixed size, and the curves of many."""

import inspect
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jaxtyping import Bool, Float, PRNGKeyArray

from pointproc._base.errors import InputError, check_integer
from pointproc._core import fields
from pointproc._core.chunks.outline import encloses
from pointproc._core.families import Family, NeymanScott
from pointproc._core.fitting.spectra import doubled
from pointproc._core.lattice import NEGLIGIBLE, field_amplitude, offspring_spectrum
from pointproc._core.purity import pure
from pointproc.engine._data import Coefficients, Data, LogTrend, Tables, check_family, log_trend

_MOST_EVENTS = 2**23
# What is left of an exponential covariance at half its scale. A pixel should keep more.
_LEAST_CORRELATION = 0.6
# The share of a cluster's height that may be left at the window's width, beyond which it wraps round.
_MOST_WRAPPED = 0.01
_ACCELERATOR_BATCH = 32


class Simulated(NamedTuple):
    """What `simulate` gives.

    Attributes
    ----------
    xy : array
        The points, (max_events, 2), with zeros where there is none.
    mask : array
        Which rows of `xy` are points. They are not all at the start.
    overflowed : array
        Whether the pattern needed more rows than `max_events`. It is then incomplete, and must not be used.
    approximate : array
        Whether the grid misrepresents the clustering. Either the pixels are too coarse for it, which a
        higher `resolution` in `prepare` cures, or it reaches across the whole window. `Model.simulate`
        chooses its own pixels and margin instead.
    """

    xy: Float[Array, "point 2"]
    mask: Bool[Array, " point"]
    overflowed: Bool[Array, ""]
    approximate: Bool[Array, ""]


class _Source(NamedTuple):
    mass: Float[Array, "row pixel"]  # of whole pixels, over the mean of their random factor
    filter: Array | None
    parents: Array | None  # expected in a pixel
    pixel: Float[Array, "2"]
    approximate: Bool[Array, ""]


def simulate(
    key: PRNGKeyArray, family: Family | None, coef: Coefficients, data: Data, max_events: int | None = None
) -> Simulated:
    """Draw one pattern in the window of `data`.

    A Gaussian field comes from circulant embedding, and clusters from a convolution of their parents. The
    points fall in the pixels by their intensity, and are then cut to the window's exact outline.

    Parameters
    ----------
    key : JAX key
        The source of randomness.
    family : Family or None
        The clustering. None is a Poisson model.
    coef : array, mapping or function
        The trend, as for `poisson_log_likelihood`.
    data : Data
        From `prepare`.
    max_events : int, optional
        The rows of the result. By default, at least four times the data's. Under `jit` it must be static.

    Returns
    -------
    Simulated
        The points, their `mask`, and whether they `overflowed`.

    See Also
    --------
    envelope : A statistic of many simulated patterns.

    Examples
    --------
    >>> import jax
    >>> from pointproc import engine
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [6.0]).simulate(1, seed=1)
    >>> data = engine.prepare(events)
    >>> drawn = engine.simulate(jax.random.key(1), engine.Exponential(1.0, 0.05), [6.0], data)
    >>> drawn.xy.shape, bool(drawn.overflowed)
    ((2048, 2), False)
    """
    source = _source(family and check_family(family), log_trend(coef, data), data)
    return _draw(_checked_key(key), source, data._tables, room=_room(max_events, data))


def envelope(
    key: PRNGKeyArray,
    family: Family | None,
    coef: Coefficients,
    data: Data,
    statistic: Callable[[Simulated], Array] | Callable[[Array, Array], Array],
    nsim: int = 499,
    max_events: int | None = None,
) -> Float[Array, "nsim *curve"]:
    """A statistic of each of many simulated patterns, in one loop on the device.

    Row i is the statistic of what `simulate` gives for `jax.random.fold_in(key, i)`. Give the rows, and the
    same statistic of the data, to `pp.global_envelope` for the test.

    Parameters
    ----------
    key : JAX key
        The source of randomness.
    family : Family or None
        The clustering. None is a Poisson model.
    coef : array, mapping or function
        The trend, as for `poisson_log_likelihood`.
    data : Data
        From `prepare`.
    statistic : function
        A JAX function to an array, from a pattern with `.xy` and `.mask`, or those two arrays.
    nsim : int, default 499
        How many patterns. Under `jit` it must be static.
    max_events : int, optional
        As for `simulate`.

    Returns
    -------
    array
        A row for each pattern. That of a pattern that overflowed is NaN, which `pp.global_envelope` refuses.

    Examples
    --------
    >>> import jax
    >>> from pointproc import engine
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [6.0]).simulate(1, seed=1)
    >>> data = engine.prepare(events)
    >>> counts = engine.envelope(jax.random.key(1), None, [6.0], data, lambda drawn: drawn.mask.sum(), 99)
    >>> round(float(counts.mean()), -2)
    400.0
    """
    source = _source(family and check_family(family), log_trend(coef, data), data)
    room, nsim = _room(max_events, data), _static_count("nsim", nsim, 2**31 - 1)
    if not callable(statistic):
        raise InputError(f"statistic must be a function of a simulated pattern, not {statistic!r}.")
    takes_arrays = _takes_two(statistic)

    def curve(number: Array) -> Array:
        drawn = _draw(jax.random.fold_in(_checked_key(key), number), source, data._tables, room=room)
        found = statistic(drawn.xy, drawn.mask) if takes_arrays else statistic(drawn)  # type: ignore[call-arg, arg-type]
        with jax.numpy_dtype_promotion("standard"):
            spoilt = partial(jnp.where, drawn.overflowed, jnp.nan)
            return spoilt(jnp.asarray(found)) if isinstance(found, list) else jax.tree.map(spoilt, found)

    # One pattern at a time fits a CPU's cache, and would leave an accelerator idle.
    together = None if jax.default_backend() == "cpu" else _ACCELERATOR_BATCH
    return lax.map(curve, jnp.arange(nsim, dtype=jnp.uint32), batch_size=together)


def _checked_key(key: PRNGKeyArray) -> PRNGKeyArray:
    if isinstance(key, Integral):
        raise InputError(f"The engine takes a JAX key in place of a seed. Give jax.random.key({key}).")
    return key


def _static_count(name: str, value: int, most: int) -> int:
    if isinstance(value, jax.core.Tracer):
        raise InputError(f"{name} sets a shape, so it cannot be traced. Give jit static_argnames={name!r}.")
    return check_integer(name, value, 1, most)


def _takes_two(function: Callable[..., Array]) -> bool:
    try:
        inspect.signature(function).bind(None)
    except TypeError:
        return True
    return False


def _room(max_events: int | None, data: Data) -> int:
    if max_events is None:
        return max(1 << (4 * len(data.mask) - 1).bit_length(), 1024)
    return _static_count("max_events", max_events, _MOST_EVENTS)


@pure
def _source(family: Family | None, trend: LogTrend, data: Data) -> _Source:
    grid, division = data._tables.grid, data._division if family is not None else 1
    pixel = jnp.asarray(grid.spacing) / division
    mass = jnp.where(grid.share > 0, jnp.exp(trend.on_grid + jnp.log(pixel).sum()), 0.0)
    mass = mass.repeat(division, axis=0).repeat(division, axis=1)
    if family is None:
        return _Source(mass, None, None, pixel, jnp.bool_(False))
    width = (pixel * jnp.array(mass.shape[::-1])).min()
    peak, near, far = family.log_pair_correlation(jnp.stack([1e-12 * width, pixel.max(), width]))
    blurred, torus = near < _LEAST_CORRELATION * peak, doubled(mass.shape)
    if isinstance(family, NeymanScott):
        spectrum, parents = (
            offspring_spectrum(family, pixel, torus=torus),
            family.kappa * pixel.prod(),
        )
        peak, near, far = jnp.expm1(jnp.stack([peak, near, far]))
        is_off = (near < 0.9 * peak) | (far > _MOST_WRAPPED * peak)
        return _Source(mass / parents, spectrum, parents, pixel, is_off)
    amplitude, error = field_amplitude(family, pixel, blurred, torus=torus)
    mass *= jnp.exp(-(amplitude**2).sum() / 2)
    return _Source(mass, amplitude, None, pixel, blurred | ~(error < NEGLIGIBLE))


@pure
def _draw(key: PRNGKeyArray, source: _Source, tables: Tables, *, room: int) -> Simulated:
    for_field, for_count, for_places = jax.random.split(key, 3)
    mass, (rows, columns) = source.mass, source.mass.shape
    if source.parents is not None and source.filter is not None:
        parents = jax.random.poisson(for_field, source.parents, (1, *doubled(mass.shape))).astype(float)
        mass *= fields.shot_noise_factors(parents, source.filter)[0, :rows, :columns]
    elif source.filter is not None:
        noise = jax.random.normal(for_field, (2, *source.filter.shape), jnp.float32)
        mass *= jnp.exp(fields.fields_from_spectrum(*(noise * source.filter))[0, :rows, :columns])
    masses = fields.accumulate(mass)
    # Arrivals of a unit Poisson process up to the total mass. A rejection method errs in single precision.
    arrived = ~(jnp.cumsum(jax.random.exponential(for_count, (room + 1,))) >= masses.totals[-1])
    places = fields.locate(masses, jax.random.uniform(for_places, (4, room)), columns)
    xy = places.T * source.pixel + tables.corner
    mask = arrived[:-1] & encloses(tables.outline, *xy.T)
    return Simulated(jnp.where(mask[:, None], xy, 0.0), mask, arrived[-1], source.approximate)
