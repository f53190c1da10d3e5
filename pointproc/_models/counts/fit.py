"""`fit_counts`: one entry point for the Poisson, mixture and LGCP models."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._base.aliases import SeedLike
from pointproc._base.errors import ConvergenceWarning, InputError, check_choice, suggest, warn
from pointproc._base.tasks import check_seed
from pointproc._models.counts.draws import Sampling
from pointproc._models.counts.field.lgcp import sample_lgcp, with_free_plane
from pointproc._models.counts.posterior import CountPosterior
from pointproc._models.counts.priors import COEFFICIENT_KEYS, Prior, prior_settings
from pointproc._models.counts.regression import (
    MAX_COMPONENTS,
    check_components,
    most_components,
    sample_regressions,
)
from pointproc._models.counts.table import CountTable, read_table
from pointproc._models.sampling.mcmc import check_sampling

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


_MAX_VALUES = 50_000_000  # draws times cells
_WAIC_TIE = 2.0  # a spare component changes WAIC by less than this, either way


def fit_counts(
    cells: pd.DataFrame,
    formula: str = "count ~ 1",
    *,
    model: str = "poisson",
    prior: str | Mapping[str, object] = "weak",
    area: str | None = None,
    components: int | str | Iterable[int] | None = None,
    labels: str | ArrayLike | None = None,
    field: str | None = None,
    method: str | None = None,
    draws: int = 1000,
    warmup: int = 500,
    chains: int = 4,
    seed: SeedLike = 0,
) -> CountPosterior:
    """The posterior of a model for counts in cells.

    Parameters
    ----------
    cells : DataFrame
        One row a cell. The LGCP places cells by `x` and `y`, else `longitude` and `latitude`, else
        `column` and `row`.
    formula : str, default "count ~ 1"
        The column of counts, then the terms.
    model : str, default "poisson"
        "poisson", "mixture" or "lgcp".
    prior : str or dict, default "weak"
        "weak", "pseudo" (centred on a fit to the same counts), or a dict with the keys in the manual.
    area : str, optional
        The column whose logarithm is the offset; by default `area`, if there is one.
    components : int, list or "auto", optional
        Of a mixture; 2 by default. "auto" (1 to 4) or a list chooses by WAIC.
    labels : str or array, optional
        Each cell's component, as a column's name or values. By default they are summed out.
    field : str, optional
        Of the LGCP: "exponential" (the default) or "lattice".
    method : str, optional
        For the LGCP, "laplace" (the default), which takes the field in bands past 1,000 cells; "dense-
        laplace", which never does; or "nuts". The other models use NUTS.
    draws : int, default 1000
        Draws a chain. Every method returns `chains * draws`.
    warmup : int, default 500
        Steps of NUTS before the draws.
    chains : int, default 4
        Independent chains.
    seed : int or JAX key, default 0
        The same seed gives the same result.

    Returns
    -------
    CountPosterior
        Check its `converged`.

    Examples
    --------
    >>> cells = {"count": [0, 0, 1, 5], "x": [0.0, 1, 2, 4], "y": 0.0}
    >>> list(pp.fit_counts(cells, model="lgcp").summary().index)
    ['Intercept', 'field_sd', 'scale']
    """
    check_choice("model", model, ("poisson", "mixture", "lgcp"))
    own_options = {
        "components": (components, "mixture"),
        "labels": (labels, "mixture"),
        "field": (field, "lgcp"),
    }
    for name, (value, owner) in own_options.items():
        if value is not None and model != owner:
            raise InputError(f"{name} applies only to model={owner!r}. Remove it, or change the model.")
    methods = ("laplace", "dense-laplace", "nuts") if model == "lgcp" else ("nuts",)
    method = methods[0] if method is None else method
    check_choice(f"method for model={model!r}:", method, methods)
    seed = check_seed(seed)
    check_sampling(draws, warmup, chains, seed)
    sampling = Sampling(seed, int(draws), int(warmup), int(chains))
    table = read_table(cells, formula, area)
    if sampling.chains * sampling.draws * len(table.counts) > _MAX_VALUES:
        raise InputError(
            f"{chains * draws:,} draws for {len(table.counts):,} cells are more than {_MAX_VALUES:,} values. "
            "Use fewer draws or a coarser grid."
        )

    if model == "lgcp":
        field = "exponential" if field is None else field
        check_choice("field", field, ("exponential", "lattice"))
        prior_settings(prior, (*COEFFICIENT_KEYS, "field_sd", "share" if field == "lattice" else "scale"))
        table = with_free_plane(table) if field == "lattice" else table
        posterior = CountPosterior(model, table, sample_lgcp(table, prior, field, method, sampling))
    elif model == "mixture":
        prior_settings(prior, (*COEFFICIENT_KEYS, "weights"))
        posterior = _fit_mixture(table, prior, components, labels, sampling)
    else:
        prior_settings(prior, COEFFICIENT_KEYS)
        posterior = CountPosterior(model, table, sample_regressions(table, prior, 1, None, sampling))
    posterior._warn_if_poor()
    return posterior


def _fit_mixture(
    table: CountTable,
    prior: Prior,
    components: int | str | Iterable[int] | None,
    labels: str | ArrayLike | None,
    sampling: Sampling,
) -> CountPosterior:
    if labels is not None:
        codes, names = _read_labels(table, labels)
        if components is not None and _candidates(table, components) != [len(names)]:
            raise InputError(f"The labels name {len(names)} components. Remove components={components!r}.")
        drawn = sample_regressions(table, prior, len(names), codes, sampling)
        return CountPosterior("mixture", table, replace(drawn, components=names))
    fits = {
        k: CountPosterior("mixture", table, sample_regressions(table, prior, k, None, sampling))
        for k in _candidates(table, 2 if components is None else components)
    }
    trusted = [fit for fit in fits.values() if fit.converged] or list(fits.values())
    best = next(fit for fit in trusted if fit.waic <= min(other.waic for other in trusted) + _WAIC_TIE)
    passed_over = [str(k) for k, fit in fits.items() if fit.waic < best.waic - _WAIC_TIE]
    if passed_over:
        warn(
            f"{' or '.join(passed_over)} components gave a lower WAIC but did not converge, and were passed "
            "over. Raise draws and warmup, or try model='lgcp'.",
            ConvergenceWarning,
        )
    if len(fits) > 1:
        rows = [(k, fit.waic, fit.waic_stderr, fit.converged, fit is best) for k, fit in fits.items()]
        columns = ["components", "waic", "waic_stderr", "converged", "chosen"]
        best.selection = pd.DataFrame(rows, columns=columns).set_index("components")
    return best


def _candidates(table: CountTable, components: int | str | Iterable[int]) -> list[int]:
    if isinstance(components, str):
        check_choice("components", components, ("auto",))
        return list(range(1, min(most_components(table), 4) + 1))
    listed = list(components) if isinstance(components, Iterable) else [components]
    if not listed:
        raise InputError("components is empty. Give a number, a list of numbers or 'auto'.")
    return sorted({check_components(table, k) for k in listed})


def _read_labels(table: CountTable, labels: str | ArrayLike) -> tuple[np.ndarray, tuple[object, ...]]:
    """Each cell's component, and the components' names in sorted order."""
    if isinstance(labels, str):
        if labels not in table.frame:
            raise InputError(
                f"The table has no column {labels!r}. {suggest(labels, list(table.frame.columns))}"
            )
        labels = table.frame[labels]
    if np.shape(labels) != table.counts.shape:
        raise InputError(
            f"labels is a column's name, or one value for each of the {len(table.counts):,} cells."
        )
    series = pd.Series(labels)
    if (
        isinstance(labels, pd.Series)
        and series.index.is_unique
        and table.frame.index.isin(series.index).all()
    ):
        series = series.reindex(table.frame.index)
    codes, names = pd.factorize(series, sort=True)
    if (codes < 0).any():
        raise InputError(
            f"Row {table.frame.index[int(codes.argmin())]} has no label. Label every cell, or none."
        )
    if not 2 <= len(names) <= MAX_COMPONENTS:
        raise InputError(f"The labels must take 2 to {MAX_COMPONENTS} different values, not {len(names)}.")
    return codes, tuple(names.tolist())
