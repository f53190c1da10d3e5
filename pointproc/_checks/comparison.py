"""Ranking families by the composite-likelihood information criterion (Varin and Vidoni 2005)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device, Progress, SeedLike
from pointproc._base.devices import on_device
from pointproc._base.errors import ConvergenceWarning, InputError, check_integer, warn
from pointproc._base.tasks import resolve_seed
from pointproc._checks.refits import refit_simulations
from pointproc._core.families import FAMILIES, Family, Sum
from pointproc._models.fit import Fit, fitted_process
from pointproc._models.fitting.course import estimate_all
from pointproc._models.fitting.estimate import CONVERGED, NO_CLUSTERING, Estimate
from pointproc._models.fitting.settings import Settings, first_method
from pointproc._models.fitting.single import fit_one
from pointproc._models.simulation.simulator import MAX_SIMULATIONS
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.pattern import PointPattern

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

_ONE_SCALE = tuple(name for name, each in FAMILIES.items() if not isinstance(each.family, Sum))


def compare_families(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    families: Sequence[str | Family] = _ONE_SCALE,
    max_distance: float | None = None,
    nsim: int = 100,
    seed: SeedLike | None = None,
    device: Device = None,
    client: Client | None = None,
    progress: Progress = None,
) -> pd.DataFrame:
    """Rank families under one trend by `clic` = 2 × (`penalty` - `gain`).

    `gain` is the log composite likelihood above the Poisson model's. Pairs are not independent, so `penalty`
    is not the number of parameters: it is estimated from refits to simulations of the closest family.

    Parameters
    ----------
    events : PointPattern
        The pattern to fit.
    formula : str, optional
        The trend, such as "fault + smooth(trench)"; `x` and `y` are the coordinates. By default, a constant.
    covariates : dict, optional
        The distances, rasters, factors and functions that the formula names.
    families : list of str or Family
        Any that `Model` takes; by default, the six clustered ones of one scale. With "lgcp-two-scale" among
        them, all are fitted by the pairwise likelihood.
    max_distance : float, optional
        The farthest pairs used, in the window's unit. By default, from the window and the number of events.
    nsim : int, default 100
        The simulations behind the penalties.
    seed : int or JAX key, optional
        For the simulations. By default a fresh one, which the result records.
    device : str, jax.Device or list, optional
        Where to compute; several share the work. By default, JAX's devices.
    client : dask.distributed.Client, optional
        Share the work between its workers.
    progress : bool or callable, optional
        True shows a bar; a function is called with (done, total).

    Returns
    -------
    DataFrame
        A row a family, best first, with its parameters, `gain`, `penalty`, `clic`, `delta` and `status`.

    Examples
    --------
    >>> model = pp.Model(pp.Window((0, 0, 1, 1)), [6.0, 1.5], "x", family="lgcp", variance=1.0, scale=0.02)
    >>> (events,) = model.simulate(1, seed=1)
    >>> list(pp.compare_families(events, "x", families=["poisson", "lgcp"], nsim=10, seed=1).index)
    ['lgcp', 'poisson']
    """
    import pandas as pd

    if isinstance(families, str | Family) or len(families) == 0:
        raise InputError(f"families must be a list of names from: poisson, {', '.join(FAMILIES)}.")
    nsim, seed = check_integer("nsim", nsim, 10, MAX_SIMULATIONS), resolve_seed(seed)
    models = [Settings.checked(name, None, "auto", max_distance, None) for name in families]
    models = list({model.family: model for model in models}.values())
    if len({model.family and model.family.name for model in models}) < len(models):
        raise InputError("Two of the families have the same name. Give one a subclass of its own.")
    # Gains compare only under one likelihood, and two scales need the one that sees the level of g.
    method = "pairwise" if "pairwise" in map(first_method, models) else "composite"
    models = [replace(model, method=method) for model in models]
    local = device if client is None else None
    fits = [fit_one(events, formula, covariates, models[0], device=local)]
    with on_device(local):
        trend = fitted_process(fits[0]).trend
        fits += [Fit(events, trend, model, estimate_all([(events, trend)], model)[0]) for model in models[1:]]
    for fit in fits[1:]:
        if not fit.converged:
            warn(f"{fit.family}: {fit.message}", ConvergenceWarning)
    penalties = {fit: 0.0 if fit.status in (CONVERGED, NO_CLUSTERING) else np.nan for fit in fits}
    if clustered := [fit for fit in fits if fit.converged and fit.parameters]:
        closest = max(clustered, key=lambda fit: fitted_process(fit).estimate.gain)
        alike = [
            replace(
                fitted_process(fit).settings, max_distance=fit.max_distance, level=fitted_process(fit).level
            )
            for fit in clustered
        ]
        refits = refit_simulations(closest, alike, nsim, seed, device, client, progress)
        penalties |= {fit: _penalty(fit, found) for fit, found in zip(clustered, refits, strict=True)}
    rows = {
        fit.family: fit.parameters | {"gain": fitted_process(fit).estimate.gain, "penalty": penalties[fit]}
        for fit in fits
    }
    names = dict.fromkeys(["variance", "kappa", "scale", *(name for fit in fits for name in fit.parameters)])
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=[*names, "gain", "penalty"])
    table["clic"] = 2 * (table["penalty"] - table["gain"])
    table = table.assign(delta=table["clic"] - table["clic"].min(), status=[fit.status for fit in fits])
    table.attrs["seed"] = seed
    return table.rename_axis("family").sort_values("clic")


def _penalty(fit: Fit, refits: list[Estimate]) -> float:
    """tr(H⁻¹J), as the curvature H times the covariance H⁻¹JH⁻¹ of the estimates."""
    logs = np.log([refit.values for refit in refits if refit.status == CONVERGED])
    if len(logs) < 0.9 * len(refits):
        warn(f"{fit.family}: only {len(logs)} of {len(refits)} refits converged, so its penalty is rough.")
    return (
        float(np.trace(fitted_process(fit).estimate.curvature @ np.cov(logs.T))) if len(logs) > 2 else np.nan
    )
