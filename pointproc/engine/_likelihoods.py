"""The likelihoods of a spatial pattern."""

import jax.numpy as jnp
from jax import Array
from jaxtyping import Float

from pointproc._core.families import Family
from pointproc._core.fitting.clustering import gain_per_pair
from pointproc._core.fitting.spectra import doubled, pairs_on_rings
from pointproc._core.purity import pure
from pointproc.engine._data import Coefficients, Data, LogTrend, Tables, check_family, log_trend


def poisson_log_likelihood(coef: Coefficients, data: Data) -> Float[Array, ""]:
    """The log-likelihood of an inhomogeneous Poisson process, by Berman-Turner quadrature.

    For the intensity ρ it is Σ log ρ(event) - ∫ ρ, with the integral taken on the grid. Where the events
    cluster, it is a composite likelihood: its maximum still estimates the trend, but its curvature overstates
    the precision. It leaves out the penalty that a fit puts on smooth terms.

    Parameters
    ----------
    coef : array, mapping or function
        The coefficients of log ρ, in the units and order of a fit's `coef`. Or any JAX function from the
        values of `data.columns` at one place to log ρ there, such as a neural network. Offsets are added.
    data : Data
        From `prepare`.

    Returns
    -------
    array
        One number.

    References
    ----------
    Berman and Turner (1992). Approximating point process likelihoods with GLIM. Appl. Statist. 41, 31-38.

    Examples
    --------
    >>> import jax
    >>> from pointproc import engine
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [6.0, 1.0], "x").simulate(1, seed=1)
    >>> data, fit = engine.prepare(events, "x"), pp.fit_poisson(events, "x")
    >>> slope = jax.grad(engine.poisson_log_likelihood)(fit.coef.to_numpy(), data)
    >>> bool(abs(slope).max() < 0.01)
    True
    """
    return _poisson(log_trend(coef, data), data._tables)


@pure
def _poisson(trend: LogTrend, tables: Tables) -> Array:
    return trend.at_events.sum() - trend.mass(tables.grid).sum()


def composite_log_likelihood(family: Family, coef: Coefficients, data: Data) -> Float[Array, ""]:
    """Guan's second-order composite log-likelihood, of the N pairs of events within the pair distance R.

    It is Σ log[ρ(u) ρ(v) g(|u - v|)] over those pairs, less N log ∫∫ ρ(u) ρ(v) g(|u - v|) over all the places
    u and v within R of each other. A fit maximises it in the family, with the trend held fixed. It does not
    depend on the intercept. Pairs are not independent, so its curvature greatly overstates the precision.

    Parameters
    ----------
    family : Family
        The clustering, which gives the pair correlation g.
    coef : array, mapping or function
        The trend ρ, as for `poisson_log_likelihood`.
    data : Data
        From `prepare`, whose `max_distance` is R.

    Returns
    -------
    array
        One number.

    References
    ----------
    Guan (2006). A composite likelihood approach in fitting spatial point process models. J. Amer. Statist.
    Assoc. 101, 1502-1512.

    Examples
    --------
    >>> import jax
    >>> from pointproc import engine
    >>> truth = engine.Exponential(variance=1.0, scale=0.02)
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [7.0], family=truth).simulate(1, seed=1)
    >>> slope = jax.grad(engine.composite_log_likelihood)
    >>> bool(slope(engine.Exponential(0.2, 0.02), [7.0], engine.prepare(events)).variance > 0)
    True
    """
    return _composite(check_family(family), log_trend(coef, data), data._tables)


@pure
def _composite(family: Family, trend: LogTrend, tables: Tables) -> Array:
    grid, pairs, mass = tables.grid, tables.pairs, trend.mass(tables.grid)
    # The trend's level cancels, and left in, its square could overflow.
    total = mass.sum()
    rings = pairs_on_rings(mass / total, grid.share, None, grid.spacing / pairs.reach, doubled(mass.shape))
    of_trend = (tables.neighbours * (trend.at_events - jnp.log(total) - jnp.log(rings.sum()) / 2)).sum()
    return pairs.number * gain_per_pair(family, pairs, rings, "composite") + of_trend
