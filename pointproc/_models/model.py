"""A point-process model with known parameters."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from pointproc._base.errors import InputError, check_integer, check_positive
from pointproc._base.tasks import ranges, resolve_seed, run_chunks
from pointproc._core.families import Family, Values
from pointproc._core.fitting.clustering import RADII, RING_AREAS
from pointproc._explore.kernel import intensity_label
from pointproc._models.fitting.settings import choose_family
from pointproc._models.process import Process
from pointproc._models.simulation.simulator import MAX_SIMULATIONS
from pointproc._models.trend import Trend
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.pattern import PointPattern, simulated_pattern
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window, check_window

_MAX_EVENTS_HELD = 200_000_000


class Model:
    """A model to simulate from or to test against. `coef` is the intercept of the log intensity, then the
    terms.

    `family` is "poisson"; "lgcp", "lgcp-matern" or "lgcp-gaussian" with `variance` and `scale`; or "thomas",
    "cauchy" or "matern-cluster" with `kappa` and `scale`.

    >>> model = Model(Window((0, 0, 1, 1)), [5.0], family="lgcp", variance=1.0, scale=0.1)
    >>> model.pair_correlation([0.0]).round(3)
    array([2.718])
    """

    _process: Process

    def __init__(
        self,
        window: Window,
        coef: Any,
        formula: str | None = None,
        covariates: Mapping[str, Any] | None = None,
        *,
        family: str = "poisson",
        variance: float | None = None,
        kappa: float | None = None,
        scale: float | None = None,
        smoothness: float | None = None,
    ) -> None:
        trend = Trend(check_window(window), formula, covariates)
        coef, chosen = _as_coefficients(coef, trend.columns), choose_family(family, smoothness)
        values = _family_values(family, chosen, {"variance": variance, "kappa": kappa, "scale": scale})
        self._process = Process(trend, coef, chosen, values, trend.smooth_level(coef))

    @property
    def window(self) -> Window:
        return self._process.trend.window

    @property
    def formula(self) -> str:
        return self._process.trend.parsed.text

    @property
    def family(self) -> str:
        return "poisson" if self._process.family is None else self._process.family.name

    @property
    def coef(self) -> Any:
        """A Series: "Intercept", then the terms."""
        return self._by_term(self._process.coef, "coef")

    @property
    def parameters(self) -> dict[str, float]:
        """The family's own: variance or kappa, and scale. Empty for a Poisson model."""
        return self._process.parameters

    @property
    def variance(self) -> float:
        """σ² of the log-Gaussian field; zero for a Poisson model."""
        return 0.0 if self._process.family is None else self._parameter("variance")

    @property
    def kappa(self) -> float:
        """Parents per unit area of a cluster process."""
        return self._parameter("kappa")

    @property
    def scale(self) -> float:
        """The clustering scale in the window's units; NaN where there is no clustering."""
        return self.parameters.get("scale", math.nan)

    def _parameter(self, name: str) -> float:
        if name not in self.parameters:
            raise AttributeError(f"The family {self.family!r} has no {name}; see `parameters`.")
        return self.parameters[name]

    def _by_term(self, values: np.ndarray, name: str) -> Any:
        import pandas as pd

        return pd.Series(values, index=self._process.trend.columns, name=name, copy=True)

    def predict(self, xy: Any) -> np.ndarray:
        """The trend's intensity at planar points, exactly; NaN where a covariate is undefined."""
        self._process.check_usable()
        values = self._process.trend.at(as_xy(xy))
        return np.exp(values.matrix @ self._process.coef + values.offset)

    def intensity(self, resolution: int = 512) -> Raster:
        """A map of the trend, in events per unit area, with `resolution` pixels along its longer side."""
        self._process.check_usable()
        cells = map_cells(self.window, resolution)
        values = self._process.trend.in_cells(cells)
        intensity = cells.spread(np.exp(values.matrix @ self._process.coef + values.offset))
        return on_grid(
            Raster, intensity, cells.grid, self.window, intensity_label(self.window), log_colours=True
        )

    def pair_correlation(self, r: Any) -> np.ndarray:
        """The model's g at the distances `r`."""
        self._process.check_usable()
        r = np.asarray(r, dtype=float)
        if not (r >= 0).all():
            raise InputError("Distances must be numbers, and not negative.")
        family, values = self._process.family, self._process.values
        if family is None or not values:
            return np.ones(r.shape)
        return np.exp(family.log_pcf(r, values, np))

    def k_function(self, r: Any) -> np.ndarray:
        """The model's K at the distances `r`."""
        r = np.asarray(r, dtype=float)
        return np.pi * r**2 + (self.pair_correlation(r[..., None] * RADII) - 1) @ RING_AREAS * r**2

    def simulate(self, nsim: int = 1, seed: int | None = None, *, device: Any = None) -> list[PointPattern]:
        """`nsim` patterns. With one seed, a longer run begins with the patterns of a shorter one."""
        nsim, key = check_integer("nsim", nsim, 1, MAX_SIMULATIONS), (resolve_seed(seed),)
        simulator = self._process.announced_simulator()
        if nsim * simulator.expected > _MAX_EVENTS_HELD:
            raise InputError(
                f"{nsim:,} patterns would hold {nsim * simulator.expected:.3g} events in "
                "memory; the limit is "
                f"{_MAX_EVENTS_HELD:,}. Simulate fewer at a time, or use envelope, which keeps none."
            )
        chunks = run_chunks(
            lambda numbers: list(simulator.draw(key, numbers)), ranges(nsim, 32), device=device
        )
        return [simulated_pattern(xy, self.window) for chunk in chunks for xy in chunk]

    def plot(self, ax: Any = None) -> Any:
        return self.intensity().plot(ax)

    def __repr__(self) -> str:
        numbers = dict(zip(self._process.trend.columns, self._process.coef, strict=True)) | self.parameters
        return f"Model({self.family}: {', '.join(f'{name} {value:.4g}' for name, value in numbers.items())})"


def check_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"Expected a fit, such as fit_lgcp returns, not {type(model).__name__}.")
    model._process.check_usable()
    return model


def _as_coefficients(coef: Any, columns: list[str]) -> np.ndarray:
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


def _family_values(name: str, family: Family | None, options: Mapping[str, float | None]) -> Values:
    given = {key: value for key, value in options.items() if value is not None}
    needed = () if family is None else family.parameter_names
    if set(given) != set(needed):
        raise InputError(
            f"The family {name!r} takes {' and '.join(needed) or 'no variance, kappa or scale'}."
        )
    if family is None:
        return ()
    values = family.from_named({key: check_positive(key, given[key]) for key in needed})
    for key, value, highest, is_length in zip(
        needed, values, family.search_box()[1], family.is_length, strict=True
    ):
        if value > highest and not is_length:
            raise InputError(f"{key} = {given[key]:g} gives clustering too strong to work with.")
    return values
