"""Ranking families by the composite-likelihood information criterion (Varin and Vidoni 2005)."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pointproc._base.aliases import Progress
from pointproc._base.devices import on_device
from pointproc._base.errors import ConvergenceWarning, InputError, check_integer, warn
from pointproc._base.tasks import resolve_seed
from pointproc._checks.refits import refit_simulations
from pointproc._core.families import FAMILIES
from pointproc._models.fit import Fit, fitted_process
from pointproc._models.fitting.engine import estimate_all
from pointproc._models.fitting.estimate import CONVERGED, NO_CLUSTERING, Estimate
from pointproc._models.fitting.settings import Settings
from pointproc._models.fitting.single import Covariates, fit_one
from pointproc._models.simulation.simulator import MAX_SIMULATIONS
from pointproc._spatial.pattern import PointPattern


def compare_families(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    *,
    families: Sequence[str] = tuple(FAMILIES),
    max_distance: float | None = None,
    nsim: int = 100,
    seed: int | None = None,
    device: Any = None,
    client: Any = None,
    progress: Progress = None,
) -> Any:
    """A DataFrame of families under one trend, best first by `clic` = 2 × (`penalty` - `gain`).

    `gain` is the log composite likelihood above the Poisson model's. Pairs are not independent, so `penalty`
    is not the number of parameters: it is estimated from refits to `nsim` simulations of the closest family.
    """
    import pandas as pd

    if isinstance(families, str) or len(families) == 0:
        raise InputError(f"families must be a list of names from: poisson, {', '.join(FAMILIES)}.")
    nsim, seed = check_integer("nsim", nsim, 10, MAX_SIMULATIONS), resolve_seed(seed)
    models = [
        Settings.checked(name, None, "composite", max_distance, None) for name in dict.fromkeys(families)
    ]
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
            Settings(fitted_process(fit).family, "composite", fit.max_distance, fitted_process(fit).level)
            for fit in clustered
        ]
        refits = refit_simulations(closest, alike, nsim, seed, device, client, progress)
        penalties |= {fit: _penalty(fit, found) for fit, found in zip(clustered, refits, strict=True)}
    rows = {
        fit.family: fit.parameters | {"gain": fitted_process(fit).estimate.gain, "penalty": penalties[fit]}
        for fit in fits
    }
    table = pd.DataFrame(
        rows.values(), index=list(rows), columns=["variance", "kappa", "scale", "gain", "penalty"]
    )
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
