"""The K-function of a masked pattern, and the intensity that it needs."""

from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike
from jaxtyping import Bool, Float

from pointproc._base.errors import InputError
from pointproc._core.chunks.measuring import pair_sums
from pointproc._core.chunks.outline import depth_in
from pointproc._core.chunks.tiling import Chunk, plain_tile_order
from pointproc._core.pairs import Bins
from pointproc._core.purity import pure
from pointproc.engine._data import Coefficients, Data, LogTrend, Tables, as_reals, check_data, log_trend

# The table of which tiles are near one another grows with the square of the points.
_MOST_POINTS = 2**18
_ROOM_STEP = 256


def intensity(coef: Coefficients, data: Data, xy: Float[ArrayLike, "*point 2"]) -> Float[Array, "*point"]:
    """The trend's intensity at points, as `simulate` takes it: constant within each cell of the grid.

    Parameters
    ----------
    coef : array, mapping or function
        The trend, as for `poisson_log_likelihood`.
    data : Data
        From `prepare`.
    xy : array
        The points, with x and y on the last axis.

    Returns
    -------
    array
        Events per unit area. It is zero outside the cells that the window touches.

    Examples
    --------
    >>> from pointproc import engine
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [6.0, 1.0], "x").simulate(1, seed=1)
    >>> round(float(engine.intensity([6.0, 1.0], engine.prepare(events, "x"), [0.5, 0.5])), -1)
    670.0
    """
    if (points := as_reals(xy)).shape[-1:] != (2,):
        raise InputError(f"xy must have x and y on its last axis, but its shape is {points.shape}.")
    return _intensity(log_trend(coef, data), data._tables, points)


@pure
def _intensity(trend: LogTrend, tables: Tables, xy: Array) -> Array:
    share, place = jnp.asarray(tables.grid.share), (xy - tables.corner) / tables.grid.spacing
    last = np.array(share.shape[::-1]) - 1

    def look_up(shift: np.ndarray) -> tuple[Array, Array]:
        column, row = jnp.moveaxis(jnp.clip(jnp.floor(place + shift), 0, last).astype(int), -1, 0)
        return share[row, column] > 0, jnp.exp(trend.on_grid[row, column])

    # An event on the window's outline may lie on the very edge of the cell that holds it.
    shifts = 1e-3 * np.array([[0, 0], [-1, -1], [1, 1], [-1, 1], [1, -1]])
    is_inside, values = zip(*map(look_up, shifts), strict=True)
    found = jnp.select(is_inside, values)
    return jnp.where(((place > -1e-3) & (place < last + 1.001)).all(axis=-1), found, 0.0)


def k_function(
    xy: Float[ArrayLike, "point 2"],
    mask: Bool[ArrayLike, " point"],
    intensity: Float[ArrayLike, "#point"],
    data: Data,
    r: Float[ArrayLike, " radius"],
    renormalise: bool = True,
) -> Float[Array, " radius"]:
    """The inhomogeneous K-function, with the border correction.

    Each point has the weight 1 / intensity. K(r) is the weighted mean, over the points more than r inside the
    window, of the weight of their neighbours within r. The pairs are counted exactly, by the routine that
    `pp.k_function` uses.

    Parameters
    ----------
    xy : array
        The points, (point, 2), in the window. There may be up to 262,144 rows.
    mask : array
        Which rows of `xy` are points.
    intensity : array or float
        The intensity at each row, or one for all. `engine.intensity` gives a trend's.
    data : Data
        From `prepare`, for the window.
    r : array
        The distances, finite and in the window's unit. Even steps are the quickest.
    renormalise : bool, default True
        Scale the weights to add up to the window's area, which lowers the variance.

    Returns
    -------
    array
        K at each distance. It is NaN where no point is that far inside, or if an intensity is not positive.

    References
    ----------
    Baddeley, Møller and Waagepetersen (2000). Non- and semi-parametric estimation of interaction in
    inhomogeneous point patterns. Statist. Neerlandica 54, 329-350.

    Examples
    --------
    >>> from pointproc import engine
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [7.0]).simulate(1, seed=1)
    >>> data = engine.prepare(events)
    >>> round(float(engine.k_function(data.xy, data.mask, 1100.0, data, [0.0, 0.1])[1]), 2)
    0.03
    """
    points, kept, rate, radii = as_reals(xy), jnp.asarray(mask, bool), as_reals(intensity), as_reals(r)
    if kept.ndim != 1 or points.shape != (len(kept), 2) or rate.shape not in ((), (1,), kept.shape):
        raise InputError(
            "k_function needs xy of shape (n, 2), a mask of n, and one intensity or n of them. These have "
            f"the shapes {points.shape}, {kept.shape} and {rate.shape}."
        )
    if radii.ndim != 1 or not len(radii):
        raise InputError(f"r must be a list of distances, but its shape is {radii.shape}.")
    if not 0 < len(kept) <= _MOST_POINTS:
        raise InputError(f"The engine's K takes from 1 to {_MOST_POINTS:,} rows. pp.k_function takes more.")
    return _border_k(points, kept, rate, check_data(data), radii, renormalise)


@pure
def _border_k(xy: Array, mask: Array, intensity: Array, data: Data, r: Array, renormalise: bool) -> Array:
    tables, spare = data._tables, (0, -len(mask) % _ROOM_STEP)
    sides = jnp.asarray(tables.grid.spacing) * np.array(tables.grid.share.shape[::-1])
    weights = jnp.pad(jnp.where(mask, 1 / jnp.where(intensity > 0, intensity, jnp.nan), 0.0), spare)
    xy, mask = jnp.pad(xy.T, ((0, 0), spare)), jnp.pad(mask, spare)
    order, count = plain_tile_order(xy, mask, sides)
    xy, mean_weight = xy[:, order], weights.sum() / count
    weights = jnp.where(jnp.arange(len(mask)) < count, weights[order] / mean_weight, 0.0)
    chunk = Chunk(jnp.vstack([xy, depth_in(tables.outline, *xy)])[None], count[None], 1)

    rank = jnp.argsort(r)
    bins, is_even = Bins.of(r[rank])

    def sums(wide: bool, even: bool) -> tuple[Array, Array]:
        centre, single = jnp.add(tables.corner, sides / 2), xy.itemsize == 4
        return pair_sums(
            chunk, weights[None], bins, None, centre, correction="border", even=even, single=single, wide=wide
        )

    def on_platform(wide: bool) -> tuple[Array, Array]:
        return lax.cond(is_even, partial(sums, wide, True), partial(sums, wide, False))

    (histogram,), (by_stop,) = lax.platform_dependent(
        cpu=partial(on_platform, False), default=partial(on_platform, True)
    )
    centres = by_stop[:0:-1].cumsum()[::-1]
    k = jnp.maximum(histogram.cumsum(), 0.0) / jnp.where(centres > 0, centres, jnp.nan)
    return jnp.zeros_like(r).at[rank].set(k * jnp.where(renormalise, data.area / count, mean_weight))
