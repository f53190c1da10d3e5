"""Where a trend misses: residuals on the map, and residuals and intensity along a covariate."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_choice, check_fraction, suggest, warn
from pointproc._checks.diagnostics.covariate_curve import CovariateCurve
from pointproc._checks.diagnostics.covariate_smoothing import CovariateSmoother, ratio_interval
from pointproc._explore.kernel import intensity_label
from pointproc._explore.smoother import KernelSmoother
from pointproc._models.fit import Fit, check_fit, fitted_process
from pointproc._models.fitting.single import fit_lgcp
from pointproc._spatial.covariates import Covariate, Lookup, PlanarDistance, bind_covariates, map_cells
from pointproc._spatial.drawing import maps
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.raster import Raster, grid_of, on_grid
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["CovariateCurve", "intensity_curve", "residual_curve", "residual_map"]
_UNNAMED = "covariate"
_COORDINATES = {"x": lambda x, y: x, "y": lambda x, y: y}


class ResidualMap(Raster):
    """A Raster whose colours diverge from zero."""

    def plot(self, ax: Axes | None = None, *, log: bool | None = None, cmap: str = "RdBu_r") -> Axes:
        if log:
            raise InputError("Residuals can be negative, so they have no logarithmic scale.")
        ax, reach = maps.map_axes(self.window, ax), np.nanmax(np.abs(self.values))
        maps.draw_grid(
            ax, self.window, grid_of(self), self.values, self.name, cmap=cmap, vmin=-reach, vmax=reach
        )
        return ax


def residual_map(
    fit: Fit,
    bandwidth: float | None = None,
    *,
    kind: Literal["raw", "pearson"] = "raw",
    resolution: int = 256,
    device: Device = None,
) -> Raster:
    """The events minus the fitted trend, both smoothed as by `kernel_intensity`.

    Clusters show as residuals even when the model is right.

    Parameters
    ----------
    fit : Fit
        The model and its events.
    bandwidth : float, optional
        Of the kernel, in the window's unit; an eighth of its shorter side by default.
    kind : str, default "raw"
        "pearson" weights both by 1/√trend, to even out the noise between quiet and busy places.
    resolution : int, default 256
        Pixels along the longer side.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Raster
        Positive where there are more events than fitted.

    Examples
    --------
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [3.5, 3.0], "x").simulate(seed=1)
    >>> residuals = pp.residual_map(pp.fit_poisson(events))
    >>> residuals([[0.1, 0.5], [0.9, 0.5]]) > 0
    array([False,  True])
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
    covariate: str | Covariate,
    *,
    name: str | None = None,
    bandwidth: float | None = None,
    level: float = 0.95,
    device: Device = None,
) -> CovariateCurve:
    """Observed over fitted events along a covariate. It stays near 1 if the trend has that covariate right.

    The band allows for the fitted clustering and for the coefficients being estimates.

    Parameters
    ----------
    fit : Fit
        The model and its events.
    covariate : str or covariate
        The name of one in the fit, "x" or "y", or any other distance, raster or function.
    name : str, optional
        A label for the covariate.
    bandwidth : float, optional
        Of the kernel, in the covariate's unit; Silverman's by default.
    level : float, default 0.95
        The band's confidence level.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    CovariateCurve
        With the `estimate`, its band and what is `fitted`.

    Examples
    --------
    >>> model = pp.Model(pp.Window((0, 0, 1, 1)), [6.2, 1.5], "x", family="lgcp", variance=1.0, scale=0.03)
    >>> fit = pp.fit_lgcp(model.simulate(seed=1)[0], "x", resolution=64)
    >>> curve = pp.residual_curve(fit, "y")
    >>> bool(0.8 < curve.estimate.mean() < 1.2)
    True
    """
    return _curve(check_fit(fit), covariate, name, bandwidth, level, device, residual=True)


def intensity_curve(
    fit: Fit | PointPattern,
    covariate: str | Covariate,
    *,
    name: str | None = None,
    bandwidth: float | None = None,
    level: float = 0.95,
    device: Device = None,
) -> CovariateCurve:
    """Events per unit area along a covariate, with no form assumed, beside the fitted trend's.

    The band allows for the fitted clustering.

    Parameters
    ----------
    fit : Fit or PointPattern
        The model and its events. For a pattern, an LGCP that is log-linear in the covariate is fitted first.
    covariate : str or covariate
        The name of one in the fit, "x" or "y", or any other distance, raster or function.
    name : str, optional
        A label for the covariate.
    bandwidth : float, optional
        Of the kernel, in the covariate's unit; Silverman's by default.
    level : float, default 0.95
        The band's confidence level.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    CovariateCurve
        With the `estimate`, its band and what is `fitted`.

    Examples
    --------
    >>> model = pp.Model(pp.Window((0, 0, 1, 1)), [6.2, 1.5], "x", family="lgcp", variance=1.0, scale=0.03)
    >>> fit = pp.fit_lgcp(model.simulate(seed=1)[0], "x", resolution=64)
    >>> curve = pp.intensity_curve(fit, "x")
    >>> bool(curve.estimate[-1] > curve.estimate[0])
    True
    """
    if isinstance(fit, PointPattern):
        known = bind_covariates(_COORDINATES, fit.window)
        lookup = _find(covariate, name, known, fit.window)[1]
        model = fit_lgcp(fit, "covariate", {"covariate": lookup}, device=device)
        return _curve(model, covariate, name, bandwidth, level, device, residual=False)
    return _curve(check_fit(fit), covariate, name, bandwidth, level, device, residual=False)


def _find(
    covariate: str | Covariate, name: str | None, known: dict[str, Lookup], window: Window
) -> tuple[str, Lookup]:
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
    fit: Fit,
    covariate: str | Covariate,
    name: str | None,
    bandwidth: float | None,
    level: float,
    device: Device,
    residual: bool,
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
