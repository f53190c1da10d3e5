"""Where a trend misses: residuals on the map, and residuals and intensity along a covariate."""

from typing import Any

import numpy as np

from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_choice, check_fraction, suggest, warn
from pointproc._checks.diagnostics.covariate_curve import CovariateCurve
from pointproc._checks.diagnostics.covariate_smoothing import CovariateSmoother, ratio_interval
from pointproc._explore.kernel import KernelSmoother, intensity_label
from pointproc._models.fit import Fit, check_fit, fitted_process
from pointproc._models.fitting.single import fit_lgcp
from pointproc._spatial.covariates import Lookup, PlanarDistance, bind_covariates, map_cells
from pointproc._spatial.drawing import maps
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.raster import Raster, grid_of, on_grid
from pointproc._spatial.window import plane_of

__all__ = ["CovariateCurve", "intensity_curve", "residual_curve", "residual_map"]
_UNNAMED = "covariate"
_COORDINATES = {"x": lambda x, y: x, "y": lambda x, y: y}


class ResidualMap(Raster):
    """A Raster whose colours diverge from zero."""

    def plot(self, ax: Any = None, *, log: bool | None = None, cmap: str = "RdBu_r") -> Any:
        if log:
            raise InputError("Residuals can be negative, so they have no logarithmic scale.")
        ax, reach = maps.map_axes(self.window, ax), np.nanmax(np.abs(self.values))
        maps.draw_grid(
            ax, self.window, grid_of(self), self.values, self.name, cmap=cmap, vmin=-reach, vmax=reach
        )
        return ax


def residual_map(
    fit: Fit, bandwidth: float | None = None, *, kind: str = "raw", resolution: int = 256, device: Any = None
) -> Raster:
    """The events minus the fitted trend, both smoothed as by `kernel_intensity`.

    `kind` is "raw", or "pearson", which weights both by 1/√trend to even out the noise between quiet and busy
    places. Clusters show as residuals even when the model is right.
    """
    check_choice("kind", kind, ("raw", "pearson"))
    window, power = check_fit(fit).window, 0.5 if kind == "pearson" else 0.0
    cells = map_cells(window, resolution)
    with on_device(device):
        smoother = KernelSmoother(window, bandwidth)
        level = max(
            fitted_process(fit).level, 2, int(np.ceil(np.log2(window.area**0.5 / smoother.bandwidth / 32)))
        )
        nodes = fitted_process(fit).trend.nodes(min(level, fitted_process(fit).trend.max_level))
        at_events, at_nodes = (
            np.exp(values.matrix @ fitted_process(fit).coef + values.offset)
            for values in (
                fitted_process(fit).trend.at_simulated(fit.events.xy),
                fitted_process(fit).trend.in_cells(nodes),
            )
        )
        weights = np.r_[at_events**-power, -nodes.area[nodes.inside] * at_nodes ** (1 - power)]
        total = smoother.sum_on(cells.grid, np.concatenate([fit.events.xy, nodes.xy]), weights)
        values = np.where(cells.inside, total / smoother.mass_on(cells.grid), np.nan)
    label = (
        "Smoothed Pearson residual"
        if power
        else f"{intensity_label(window, fit.events.simulated)}: observed − fitted"
    )
    return on_grid(ResidualMap, values, cells.grid, window, label)


def residual_curve(
    fit: Fit,
    covariate: Any,
    *,
    name: str | None = None,
    bandwidth: float | None = None,
    level: float = 0.95,
    device: Any = None,
) -> CovariateCurve:
    """Observed over fitted events along a covariate. It stays near 1 if the trend has that covariate right.

    `covariate` is the name of one in the fit, "x" or "y", or any other covariate, which `name` labels.
    The band allows for the fitted clustering and for the coefficients being estimates.
    """
    return _curve(check_fit(fit), covariate, name, bandwidth, level, device, residual=True)


def intensity_curve(
    fit: Fit | PointPattern,
    covariate: Any,
    *,
    name: str | None = None,
    bandwidth: float | None = None,
    level: float = 0.95,
    device: Any = None,
) -> CovariateCurve:
    """Events per unit area along a covariate, with no form assumed, beside the fitted trend's.

    The arguments are those of `residual_curve`, and the band allows for the fitted clustering. Given a
    pattern in place of a fit, an LGCP that is log-linear in the covariate is fitted first.
    """
    if isinstance(fit, PointPattern):
        known = bind_covariates(_COORDINATES, fit.window)
        lookup = _find(covariate, name, known, fit.window)[1]
        model = fit_lgcp(fit, "covariate", {"covariate": lookup}, device=device)
        return _curve(model, covariate, name, bandwidth, level, device, residual=False)
    return _curve(check_fit(fit), covariate, name, bandwidth, level, device, residual=False)


def _find(covariate: Any, name: str | None, known: dict[str, Lookup], window: Any) -> tuple[str, Lookup]:
    if not isinstance(covariate, str) or covariate.lower().endswith((".tif", ".tiff")):
        name = _UNNAMED if name is None else str(name)
        return name, bind_covariates({name: covariate}, window)[name]
    if covariate not in known:
        raise InputError(
            f"The fit has no covariate {covariate!r}. {suggest(covariate, list(known))} For one that is "
            "not in the model, pass the covariate itself."
        )
    return covariate if name is None else str(name), known[covariate]


def _curve(
    fit: Fit, covariate: Any, name: str | None, bandwidth: Any, level: float, device: Any, residual: bool
) -> CovariateCurve:
    level, window = check_fraction("level", level), fit.window
    name, lookup = _find(
        covariate, name, bind_covariates(_COORDINATES, window) | fitted_process(fit).trend.lookups, window
    )
    if not fitted_process(fit).estimate.trend_converged:
        raise InputError(f"This fit has no trend to compare with. {fit.message}")
    with on_device(device):
        smoother = CovariateSmoother(fit, name, lookup, bandwidth)
        sums = smoother.sums(residual)
    notes = smoother.notes + ([] if fit.converged else [fit.message])
    if fitted_process(fit).family is None:
        notes.append("The band of a Poisson fit treats events as independent. If they cluster, use fit_lgcp.")
    for note in notes:
        warn(note)
    fitted = np.ones(len(smoother.values)) if residual else sums.expected / sums.area
    lower, upper = ratio_interval(sums, level)
    distance = "Distance" if name == _UNNAMED else f"Distance to {name}"
    return CovariateCurve(
        covariate=name,
        values=smoother.values,
        estimate=fitted * sums.observed / sums.expected,
        lower=fitted * lower,
        upper=fitted * upper,
        fitted=fitted,
        bandwidth=smoother.bandwidth,
        level=level,
        notes=notes,
        _labels=(
            f"{distance} ({plane_of(window).unit})" if isinstance(lookup, PlanarDistance) else name,
            "Observed / fitted events" if residual else intensity_label(window, fit.events.simulated),
        ),
    )
