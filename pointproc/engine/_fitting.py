"""A whole fit, with its errors."""

from typing import Literal, NamedTuple

import jax.numpy as jnp
from jax import Array
from jaxtyping import Bool, Float

from pointproc._base.errors import check_choice
from pointproc._core.families import Family
from pointproc._core.fitting.program import Observed, solve
from pointproc._core.fitting.smoothness import sandwich, weighted_sum
from pointproc._core.kinds import FamilyKind
from pointproc._core.purity import pure
from pointproc.engine._data import Data, Tables, check_data, check_family


class Fitted(NamedTuple):
    """What `fit` gives.

    Attributes
    ----------
    coef : array
        The coefficients of the log intensity, in the order of `data.columns`.
    stderr : array
        Their standard errors, which allow for the clustering.
    covariance : array
        Their covariance matrix.
    family : Family or None
        The family, with its estimated parameters.
    converged : array
        Whether all are estimates. It is false if a search failed or ended on a boundary, or if the events
        show no clustering; the errors are then those of a Poisson model. `fit_lgcp` says which it was.
    """

    coef: Float[Array, " column"]
    stderr: Float[Array, " column"]
    covariance: Float[Array, "column column"]
    family: Family | None
    converged: Bool[Array, ""]


def fit(family: Family | None, data: Data, method: Literal["composite", "pairwise"] | None = None) -> Fitted:
    """Fit the trend, then the clustering, and give errors that allow for it, all in one compiled program.

    Both steps take Newton steps. The first maximises `poisson_log_likelihood`, and the second a composite
    likelihood of the pairs. It is the program that `fit_lgcp` runs, but on one grid and by one method:
    `fit_lgcp` also turns to another method where the composite likelihood is too flat.

    Parameters
    ----------
    family : Family or None
        The clustering, with parameters from which the search may start. None fits a Poisson model.
    data : Data
        From `prepare`.
    method : {"composite", "pairwise"}, optional
        The likelihood of the pairs. By default "composite", but "pairwise" for a sum of covariances, whose
        parts cannot be told apart without the level of g. Under `jit` it must be static.

    Returns
    -------
    Fitted
        The estimates, with `converged`.

    References
    ----------
    Waagepetersen and Guan (2009). Two-step estimation for inhomogeneous spatial point processes. J. R.
    Statist. Soc. B 71, 685-702.

    Examples
    --------
    >>> from pointproc import engine
    >>> truth = engine.Exponential(variance=1.0, scale=0.02)
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [6.0, 1.5], "x", family=truth).simulate(1, seed=1)
    >>> found = engine.fit(engine.Exponential(), engine.prepare(events, "x"))
    >>> bool(found.converged), round(float(found.family.variance))
    (True, 1)
    """
    if method is not None:
        check_choice("method", method, ("composite", "pairwise"))
    if family is None:
        return _fit(None, check_data(data)._tables, method="")
    family = check_family(family)
    return _fit(family, check_data(data)._tables, method=method or FamilyKind.of(family).usual_method)


@pure
def _fit(start: Family | None, tables: Tables, *, method: str) -> Fitted:
    forms, penalties = jnp.asarray(tables.forms), jnp.asarray(tables.penalties)
    penalty, afresh = weighted_sum(penalties, forms), jnp.full_like(tables.totals, jnp.nan)
    observed = Observed(tables.totals, penalty, afresh, tables.pairs)
    found = solve(tables.grid, observed, start, method=method, wide=True)
    # The program's trend is that of a cell's count.
    per_area = found.coef.at[0].add(-tables.offset_shift - jnp.log(tables.grid.spacing).sum())
    whitened, _ = sandwich(found.information, found.inverse, found.excess, forms, penalties)
    covariance = tables.to_coef @ whitened @ tables.to_coef.T
    family, converged = None, found.converged & ~tables.has_empty_level
    if start is not None and found.clustering is not None:
        family, converged = (
            FamilyKind.of(start).build(found.clustering.values),
            converged & found.clustering.is_estimate,
        )
    return Fitted(
        per_area @ tables.to_coef.T, jnp.sqrt(jnp.abs(jnp.diag(covariance))), covariance, family, converged
    )
