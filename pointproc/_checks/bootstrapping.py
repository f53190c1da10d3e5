"""Parametric-bootstrap intervals for every parameter of a fit."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device, Progress, SeedLike
from pointproc._base.display import Shown
from pointproc._base.errors import InputError, check_fraction, check_integer, warn
from pointproc._base.plotting import BAND, DARK, axes_or_new, literal
from pointproc._base.tasks import resolve_seed
from pointproc._checks.envelopes.given import has_own_simulate
from pointproc._checks.refits import refit_simulations
from pointproc._core.kinds import FamilyKind
from pointproc._models.fit import Fit, check_fit, fitted_process
from pointproc._models.fitting.estimate import CONVERGED, Estimate
from pointproc._models.simulation.simulator import MAX_SIMULATIONS

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client
    from matplotlib.axes import Axes


class Bootstrap(Shown):
    """Symmetric bootstrap-t intervals, on the log scale for the cluster parameters.

    `draws` holds one refit a row. Where a refit gave no estimate of a parameter it is NaN, and is left out.
    """

    def __init__(self, fit: Fit, refits: list[Estimate], seed: int) -> None:
        self.nsim, self.seed = len(refits), seed
        self._names = [*fit.coef.index, *fit.parameters]
        self._is_log = np.arange(len(self._names)) >= len(fit.coef)
        self._estimate, self._error = _working_scale(fitted_process(fit).estimate, fitted_process(fit).family)
        self._draws, self._errors = np.stack(
            [_working_scale(refit, fitted_process(fit).family) for refit in refits], axis=1
        )
        # A refit that finds a smooth term straight gives its bends no error, which is no yardstick for them.
        bends = np.isin(self._names, fitted_process(fit).trend.smooth_columns)
        self._error[bends], self._errors[:, bends] = 1.0, 1.0
        self._statuses = [refit.status for refit in refits]

    def _natural(self, values: np.ndarray) -> np.ndarray:
        return np.exp(values, out=values.copy(), where=self._is_log)

    @property
    def draws(self) -> pd.DataFrame:
        """A row a refit, with its status."""
        import pandas as pd

        return pd.DataFrame(self._natural(self._draws), columns=self._names).assign(status=self._statuses)

    def to_frame(self, level: float = 0.95) -> pd.DataFrame:
        """The estimates with their intervals.

        Parameters
        ----------
        level : float, default 0.95
            The intervals' coverage.

        Returns
        -------
        DataFrame
            A row a parameter: its estimate, its refits' bias, spread and number, and its interval.
        """
        import pandas as pd

        level = check_fraction("level", level)
        pivots = np.sort(np.abs(self._draws - self._estimate) / self._errors, axis=0)
        used = np.isfinite(pivots).sum(axis=0)
        rank = np.ceil(level * (used + 1) - 1e-9).astype(int)
        if (rank > used).any():
            raise InputError(
                f"A {100 * level:g}% interval needs {math.ceil(level / (1 - level) - 1e-9)} refits that "
                f"converged, and there are {used.min()}. Raise nsim or lower the level."
            )
        half = pivots[rank - 1, np.arange(len(rank))] * self._error
        estimate, draws = self._natural(self._estimate), self._natural(self._draws)
        columns = {
            "estimate": estimate,
            "bias": np.nanmean(draws, axis=0) - estimate,
            "stderr": np.nanstd(draws, axis=0, ddof=1),
            "lower": self._natural(self._estimate - half),
            "upper": self._natural(self._estimate + half),
            "refits": used,
        }
        return pd.DataFrame(columns, index=pd.Index(self._names, name="parameter"))

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """The intervals alone.

        Parameters
        ----------
        level : float, default 0.95
            The intervals' coverage.

        Returns
        -------
        DataFrame
            A row a parameter, with `lower` and `upper`.
        """
        return self.to_frame(level)[["lower", "upper"]]

    def plot(self, ax: Axes | None = None, *, parameter: str | None = None) -> Axes:
        """Draw the refits of one parameter, with the estimate and its 95% interval.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, a new figure.
        parameter : str, optional
            Which one; by default, the last.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        parameter = parameter or self._names[-1]
        if parameter not in self._names:
            raise InputError(f"Unknown parameter {parameter!r}. Choose from: {', '.join(self._names)}.")
        ax, position = axes_or_new(ax), self._names.index(parameter)
        row, values = self.to_frame().iloc[position], self._natural(self._draws)[:, position]
        ax.axvspan(row["lower"], row["upper"], color=BAND, label="95% interval")
        ax.hist(values[np.isfinite(values)], bins=30, color=DARK, label="Refits to simulations")
        ax.axvline(row["estimate"], color="black", label="Estimate")
        ax.set(xlabel=literal(parameter), ylabel="Refits")
        ax.legend()
        return ax

    def __repr__(self) -> str:
        try:
            table = self.to_frame().to_string(float_format="{:.4g}".format, index_names=False)
        except InputError as error:
            table = str(error)
        return f"Parametric bootstrap, {self.nsim} refits (seed {self.seed}), 95% intervals\n{table}"


def _working_scale(estimate: Estimate, family: FamilyKind | None) -> np.ndarray:
    """Two rows: the coefficients and log cluster parameters, and a yardstick for each.

    The curvature understates the cluster parameters' errors, but by the same factor in the data and the
    refits.
    """
    rows = np.array([estimate.coef, estimate.stderr])
    if not estimate.settled:
        rows = np.full_like(rows, np.nan)
    if family is None:
        return rows
    cluster = np.full((2, len(family.parameter_names)), np.nan)
    if estimate.status == CONVERGED:
        jacobian = family.log_jacobian()
        cluster[0] = np.log(list(family.to_named(estimate.values).values()))
        cluster[1] = np.sqrt(np.abs(np.diag(jacobian @ np.linalg.pinv(estimate.curvature) @ jacobian.T)))
        # The strength's error swings with the estimated scale more than its true spread does; the root
        # damps that.
        cluster[1, family.is_strength] **= 0.5
    return np.hstack([rows, cluster])


def bootstrap(
    fit: Fit,
    nsim: int = 199,
    seed: SeedLike | None = None,
    *,
    device: Device = None,
    client: Client | None = None,
    progress: Progress = None,
) -> Bootstrap:
    """Intervals for every parameter, from refits to simulations under the fit's final formula and method.

    Parameters
    ----------
    fit : Fit
        One that converged.
    nsim : int, default 199
        The simulations; at least 19.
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
    Bootstrap
        The refits and their intervals.

    Examples
    --------
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [7.0, 2.0], "x").simulate(1, seed=1)
    >>> pp.bootstrap(pp.fit_poisson(events, "x"), nsim=19, seed=1).intervals().shape
    (2, 2)
    """
    if not check_fit(fit).converged:
        raise InputError(f"The bootstrap needs a fit that converged. {fit.message}")
    if has_own_simulate(fit):
        raise InputError(
            "The bootstrap simulates the fitted family, and cannot use this fit's own simulate. "
            "Refit your patterns with pp.fit_batch(fit.simulate(nsim), ...) instead."
        )
    nsim, seed = check_integer("nsim", nsim, 19, MAX_SIMULATIONS), resolve_seed(seed)
    (refits,) = refit_simulations(
        fit, [fitted_process(fit).settings_used], nsim, seed, device, client, progress
    )
    if failures := sum(refit.status != CONVERGED for refit in refits):
        warn(
            f"{failures} of {nsim} refits did not converge or found no clustering; see `draws` and `refits`."
        )
    return Bootstrap(fit, refits, seed)
