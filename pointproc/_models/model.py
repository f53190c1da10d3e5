"""A point-process model with known parameters."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pointproc._base.aliases import Coordinates, Device, FloatArray, SeedLike
from pointproc._base.display import Shown
from pointproc._base.errors import DataWarning, InputError, check_integer, check_positive, warn
from pointproc._base.tasks import ranges, resolve_seed, run_chunks
from pointproc._core.families import Family
from pointproc._core.fitting.radial import RADII, RING_AREAS
from pointproc._core.kinds import FamilyKind, Values
from pointproc._explore.kernel import intensity_label
from pointproc._models.components import log_pcf
from pointproc._models.fitting.settings import choose_family
from pointproc._models.process import Process
from pointproc._models.simulation.simulator import MAX_SIMULATIONS
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariates, map_cells
from pointproc._spatial.pattern import PointPattern, simulated_pattern
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window, as_plane_points, check_window

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

MAX_EVENTS_HELD = 200_000_000


class Model(Shown):
    """A model to simulate from or to test against.

    Parameters
    ----------
    window : Window
        Where the events fall.
    coef : array-like or mapping
        The intercept of the log intensity (events per unit area), then a number for each column of the
        formula; or the same by name.
    formula : str, optional
        The trend, such as "fault + x"; by default, a constant.
    covariates : dict, optional
        The distances, rasters, factors and functions that the formula names.
    family : str or Family, default "poisson"
        Or "lgcp", "lgcp-matern", "lgcp-gaussian", "lgcp-two-scale", "thomas", "cauchy" or "matern-cluster".
        A family from the engine, such as a covariance of your own, brings its parameters with it.
    variance : float, optional
        σ² of a log-Gaussian field; of two, the finer one's.
    kappa : float, optional
        A cluster process's parents per unit area.
    scale : float, optional
        The clustering scale, in the window's unit; of two, the finer.
    smoothness : float, optional
        ν of the Matérn covariance, from 0.2 to 10; 1.5 by default.
    broad_variance : float, optional
        σ² of the broader field of "lgcp-two-scale".
    broad_scale : float, optional
        That field's scale, in the window's unit.

    Examples
    --------
    >>> model = pp.Model(pp.Window((0, 0, 1, 1)), [5.0], family="lgcp", variance=1.0, scale=0.1)
    >>> model.pair_correlation([0.0]).round(3)
    array([2.718])
    """

    _process: Process

    def __init__(
        self,
        window: Window,
        coef: ArrayLike | Mapping[str, float],
        formula: str | None = None,
        covariates: Covariates = None,
        *,
        family: str | Family = "poisson",
        variance: float | None = None,
        kappa: float | None = None,
        scale: float | None = None,
        smoothness: float | None = None,
        broad_variance: float | None = None,
        broad_scale: float | None = None,
    ) -> None:
        trend = Trend(check_window(window), formula, covariates)
        coef, (chosen, own) = as_coefficients(coef, trend.columns), choose_family(family, smoothness)
        given = {"variance": variance, "kappa": kappa, "scale": scale}
        given |= {"broad_variance": broad_variance, "broad_scale": broad_scale}
        values = _family_values(chosen, own, given)
        self._process = Process(trend, coef, chosen, values, trend.smooth_level(coef))
        for note in trend.notes:
            warn(note, DataWarning)

    @property
    def window(self) -> Window:
        """Where the events fall."""
        return self._process.trend.window

    @property
    def formula(self) -> str:
        """The trend, with its terms written out; "1" for a constant."""
        return self._process.trend.parsed.text

    @property
    def family(self) -> str:
        """The family's name, such as "poisson" or "lgcp". For a covariance of your own, that of its class."""
        return "poisson" if self._process.family is None else self._process.family.name

    @property
    def coef(self) -> pd.Series:
        """The coefficients of the log intensity: "Intercept", then the terms."""
        return self._by_term(self._process.coef, "coef")

    @property
    def parameters(self) -> dict[str, float]:
        """The family's own: variance or kappa, scale, and any broad ones. Empty for a Poisson model."""
        return self._process.parameters

    @property
    def variance(self) -> float:
        """σ² of the log-Gaussian field (of two, the finer); zero for a Poisson model."""
        return 0.0 if self._process.family is None else self._parameter("variance")

    @property
    def kappa(self) -> float:
        """Parents per unit area of a cluster process."""
        return self._parameter("kappa")

    @property
    def scale(self) -> float:
        """The clustering scale (of two, the finer) in the window's unit; NaN where there is no clustering."""
        return self.parameters.get("scale", math.nan)

    def _parameter(self, name: str) -> float:
        if name not in self.parameters:
            raise AttributeError(f"The family {self.family!r} has no {name}; see `parameters`.")
        return self.parameters[name]

    def _by_term(self, values: np.ndarray, name: str) -> pd.Series:
        import pandas as pd

        return pd.Series(values, index=self._process.trend.columns, name=name, copy=True)

    def predict(self, xy: Coordinates | pd.DataFrame) -> FloatArray:
        """The trend's intensity at points, exactly.

        Parameters
        ----------
        xy : array-like or DataFrame
            (n, 2) in the window's plane; or a GeoDataFrame, or a table with `longitude` and `latitude`.

        Returns
        -------
        ndarray
            Events per unit area; NaN where a covariate is undefined.
        """
        self._process.check_usable()
        values = self._process.trend.at(as_plane_points(xy, self.window))
        return np.exp(values.matrix @ self._process.coef + values.offset)

    def intensity(self, resolution: int = 512) -> Raster:
        """A map of the trend.

        Parameters
        ----------
        resolution : int, default 512
            Pixels along the window's longer side.

        Returns
        -------
        Raster
            Events per unit area.
        """
        self._process.check_usable()
        cells = map_cells(self.window, resolution)
        values = self._process.trend.in_cells(cells)
        intensity = cells.spread(np.exp(values.matrix @ self._process.coef + values.offset))
        return on_grid(
            Raster, intensity, cells.grid, self.window, intensity_label(self.window), log_colours=True
        )

    def pair_correlation(self, r: ArrayLike) -> FloatArray:
        """The model's pair correlation g.

        Parameters
        ----------
        r : array-like
            Distances, in the window's unit.

        Returns
        -------
        ndarray
            g at each distance.
        """
        self._process.check_usable()
        r = np.asarray(r, dtype=float)
        if not (r >= 0).all():
            raise InputError("Distances must be numbers, and not negative.")
        family, values = self._process.family, self._process.values
        if family is None or not values:
            return np.ones(r.shape)
        return np.exp(log_pcf(family.build(values), r))

    def k_function(self, r: ArrayLike) -> FloatArray:
        """The model's K-function.

        Parameters
        ----------
        r : array-like
            Distances, in the window's unit.

        Returns
        -------
        ndarray
            K at each distance, in square units.
        """
        r = np.asarray(r, dtype=float)
        return np.pi * r**2 + (self.pair_correlation(r[..., None] * RADII) - 1) @ RING_AREAS * r**2

    def simulate(
        self, nsim: int = 1, seed: SeedLike | None = None, *, device: Device = None
    ) -> list[PointPattern]:
        """Draw patterns from the model.

        Parameters
        ----------
        nsim : int, default 1
            How many.
        seed : int or JAX key, optional
            With one seed, a longer run begins with the patterns of a shorter one. By default, a fresh one.
        device : str or jax.Device, optional
            Where to compute; by default, JAX's first device.

        Returns
        -------
        list of PointPattern
            The patterns, marked as simulated.
        """
        nsim, key = check_integer("nsim", nsim, 1, MAX_SIMULATIONS), (resolve_seed(seed),)
        simulator = self._process.announced_simulator()
        check_events_held(
            nsim, simulator.expected, "Simulate fewer at a time, or use envelope, which keeps none."
        )
        chunks = run_chunks(
            lambda numbers: list(simulator.draw(key, numbers)), ranges(nsim, 32), device=device
        )
        return [simulated_pattern(xy, self.window) for chunk in chunks for xy in chunk]

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the map of the trend.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        return self.intensity().plot(ax)

    def _numbers(self) -> str:
        trend = self._process.trend
        plain = zip(trend.columns, self._process.coef, strict=True)
        terms = [f"{name} {value:.4g}" for name, value in plain if name not in trend.smooth_columns]
        own = [f"{name} {value:.4g}" for name, value in self.parameters.items()]
        return f"{self.family}: {', '.join([*terms, *trend.smooth_terms, *own])}"

    def __repr__(self) -> str:
        return f"Model({self._numbers()})"


def check_model(model: object) -> Model:
    if hasattr(model, "branching_within"):
        raise InputError(
            "This is for spatial models. An ETAS model has its own checks: fit.residuals(), "
            "fit.score(events, start, end) and fit.forecast(days, start).test(events)."
        )
    if not isinstance(model, Model):
        raise InputError(f"Expected a fit, such as fit_lgcp returns, not {type(model).__name__}.")
    model._process.check_usable()
    return model


def check_events_held(nsim: int, expected: float, cure: str) -> None:
    if nsim * expected > MAX_EVENTS_HELD:
        raise InputError(
            f"{nsim:,} patterns would hold {nsim * expected:.3g} events in memory; "
            f"the limit is {MAX_EVENTS_HELD:,}. {cure}"
        )


def as_coefficients(coef: Any, columns: list[str]) -> np.ndarray:
    try:
        if hasattr(coef, "keys"):
            coef = [coef[name] for name in columns] if len(coef) == len(columns) else []
        values = np.array(coef, dtype=float, ndmin=1)
    except (KeyError, TypeError, ValueError):
        values = np.empty(0)
    if values.shape != (len(columns),) or not np.isfinite(values).all():
        raise InputError(f"coef needs one finite number for each of: {', '.join(columns)}.")
    return values


def process_of(model: Model) -> Process:
    return model._process


def _family_values(kind: FamilyKind | None, own: Values, options: Mapping[str, float | None]) -> Values:
    """From the `options`, unless the family came with values of its `own`."""
    given = {key: value for key, value in options.items() if value is not None}
    if own and given:
        raise InputError(f"A family from the engine holds its parameters, so leave out {', '.join(given)}.")
    needed = () if kind is None or own else kind.parameter_names
    if set(given) != set(needed):
        listed = " and ".join(", ".join(needed).rsplit(", ", 1))
        name = "poisson" if kind is None else kind.name
        raise InputError(f"The family {name!r} takes {listed or 'no variance, kappa or scale'}.")
    if kind is None:
        return ()
    values = np.array(own or kind.from_named({key: check_positive(key, given[key]) for key in needed}))
    if (too_strong := kind.is_strength & (values > kind.max_strength)).any():
        key, value = list(kind.to_named(tuple(values)).items())[too_strong.argmax()]
        raise InputError(f"{key} = {value:g} gives clustering too strong to work with.")
    if not own and (kind.order(values) != np.arange(len(values))).any():
        raise InputError("scale is that of the finer field, so it must not exceed broad_scale. Swap the two.")
    return tuple(values[kind.order(values)].tolist())
