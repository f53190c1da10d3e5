"""How a fit depends on R, the greatest distance between the pairs that it uses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device, Distances, FloatArray, Progress
from pointproc._base.display import Shown
from pointproc._base.errors import ConvergenceWarning, InputError, check_positive, warn
from pointproc._base.plotting import OUTSIDE, axes_or_new, literal
from pointproc._base.tasks import run_chunks
from pointproc._explore.curves import display_units
from pointproc._models.fit import Fit, check_fit, fitted_process
from pointproc._models.fitting.course import estimate_all
from pointproc._models.fitting.estimate import Estimate
from pointproc._models.fitting.settings import Settings
from pointproc._models.trend import Trend
from pointproc._spatial.pattern import PointPattern, without_marks
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client
    from matplotlib.axes import Axes

_MAX_DISTANCES = 200


class DistanceSensitivity(Shown):
    """A model refitted at several pair distances R, as `distance_sensitivity` returns it.

    Attributes
    ----------
    distances : array
        The values of R, in the window's unit.
    fits : list of Fit
        One for each. R moves standard errors, and coefficients only through the smoothness of smooth terms.
    """

    def __init__(self, fit: Fit, distances: FloatArray, fits: list[Fit]) -> None:
        self._fit, self.distances, self.fits = fit, distances, fits

    def to_frame(self) -> pd.DataFrame:
        """The fits as a table.

        Returns
        -------
        DataFrame
            One row for each R: the cluster parameters, each `<term>_stderr`, the pairs used and the status.
        """
        import pandas as pd

        rows = [
            fit.parameters
            | fit.stderr.add_suffix("_stderr").to_dict()
            | {
                "n_pairs": round(fitted_process(fit).estimate.n_pairs),
                "converged": fit.converged,
                "status": fit.status,
            }
            for fit in self.fits
        ]
        table = pd.DataFrame(rows, index=pd.Index(self.distances, name="max_distance"))
        return table.drop(columns="n_pairs") if all(fit.method == "contrast" for fit in self.fits) else table

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw each estimate over its value at the converged R nearest the fit's own.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a figure of its own by default.

        Returns
        -------
        Axes
        """
        from matplotlib.ticker import LogLocator, NullFormatter, StrMethodFormatter

        ax, table = axes_or_new(ax), self.to_frame()
        factor, _, label, _ = display_units(self._fit.window, "pcf")
        r, settled = self.distances * factor, table["converged"].to_numpy()
        if settled.any():
            gaps = np.abs(np.log(self.distances / self._fit.max_distance))
            base = table.iloc[np.where(settled, gaps, np.inf).argmin()]
            errors = [f"{term}_stderr" for term in fitted_process(self._fit).trend.columns]
            for name in [*self._fit.parameters, *(errors[1:] or errors)]:
                style, shown = (":", f"Standard error of {name[:-7]}") if name in errors else ("o-", name)
                ratio = table[name].where(settled) / base[name]
                ax.plot(r, ratio, style, markersize=4, label=literal(f"{shown} / {base[name]:.3g}"))
        if not settled.all():
            ax.plot(r[~settled], np.ones((~settled).sum()), "x", color=OUTSIDE, label="Did not converge")
        ax.axvline(self._fit.max_distance * factor, color="0.6", linewidth=0.8, label="R of the fit")
        ax.set(xscale="log", yscale="log", xlabel=label.replace("Distance r", "Pair distance R"))
        ax.set(ylabel="Relative estimate", ylim=(min(ax.get_ylim()[0], 0.5), max(ax.get_ylim()[1], 2)))
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
            axis.set_major_formatter(StrMethodFormatter("{x:g}"))
            axis.set_minor_formatter(NullFormatter())
        ax.legend(fontsize="small")
        return ax

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield from (repr(self).partition("\n")[0], self.to_frame())

    def __repr__(self) -> str:
        table = self.to_frame().drop(columns="converged").reset_index()
        title = f"Estimates against the pair distance R; the fit used {self._fit.max_distance:.4g}"
        body = table.to_string(float_format="{:.4g}".format, index=False)
        return f"{title} [{plane_of(self._fit.window).unit}]\n{body}"


def distance_sensitivity(
    fit: Fit,
    distances: Distances | None = None,
    *,
    device: Device = None,
    client: Client | None = None,
    progress: Progress = None,
) -> DistanceSensitivity:
    """Refit a model with other values of `max_distance`, the greatest distance R between its pairs.

    Estimates that drift with R mean that the family or the trend misses structure at some distances.

    Parameters
    ----------
    fit : Fit
        A fit with clustering.
    distances : array, optional
        In the window's unit; by default nine, from a quarter to four times the fit's own.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.
    client : dask.distributed.Client, optional
        A cluster to share the fits between.
    progress : bool or function, optional
        True for a bar, or a function of (done, total).

    Returns
    -------
    DistanceSensitivity
        With one fit for each distance.

    Examples
    --------
    >>> model = pp.Model(pp.Window((0, 0, 1, 1)), [6.2, 1.5], "x", family="lgcp", variance=1.0, scale=0.03)
    >>> fit = pp.fit_lgcp(model.simulate(seed=1)[0], "x", resolution=64)
    >>> pp.distance_sensitivity(fit, [0.1, 0.2]).to_frame()["converged"].tolist()
    [True, True]
    """
    if fitted_process(check_fit(fit)).family is None:
        raise InputError("A Poisson fit uses no pairs. Give a fit from fit_lgcp or fit_cluster.")
    chosen = _distances(fit, distances)
    variants = [
        replace(fitted_process(fit).settings_used, max_distance=float(distance)) for distance in chosen
    ]
    work = partial(_refit, job=(without_marks(fit.events), fitted_process(fit).trend))
    estimates = run_chunks(work, variants, device=device, client=client, progress=progress)
    fits = [
        Fit(fit.events, fitted_process(fit).trend, settings, estimate, tuple(fit.dropped))
        for settings, estimate in zip(variants, estimates, strict=True)
    ]
    if unsettled := [
        f"{r:.3g} ({one.status})" for r, one in zip(chosen, fits, strict=True) if not one.converged
    ]:
        warn(f"The fit did not converge at R = {', '.join(unsettled)}.", ConvergenceWarning)
    if error := max(estimate.distance_error for estimate in estimates):
        warn(f"At some R, pairs were counted on a grid: distances are off by up to {error:.3g}.")
    return DistanceSensitivity(fit, chosen, fits)


def _refit(settings: Settings, job: tuple[PointPattern, Trend]) -> Estimate:
    return estimate_all([job], settings)[0]


def _distances(fit: Fit, given: Distances | None) -> np.ndarray:
    diagonal = math.hypot(*plane_of(fit.window).sides)
    if given is None:
        ladder = fit.max_distance * 2.0 ** (np.arange(-4, 5) / 2)
        return ladder[ladder <= max(diagonal / 2, fit.max_distance)]
    chosen = np.unique([check_positive("Each distance", r) for r in np.array(given, dtype=object, ndmin=1)])
    if not 0 < len(chosen) <= _MAX_DISTANCES or chosen[-1] > diagonal:
        raise InputError(
            f"Give 1 to {_MAX_DISTANCES} distances, none beyond the window's diagonal of {diagonal:.4g} "
            f"[{plane_of(fit.window).unit}]."
        )
    return chosen
