"""A point-process model with known parameters."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from pointproc._base.errors import InputError, check_integer, check_positive, warn
from pointproc._core.clustering import RADII, RING_AREAS
from pointproc._core.families import Family
from pointproc._explore.kernel import intensity_label
from pointproc._models.settings import choose_family
from pointproc._models.simulation import MAX_SIMULATIONS, Simulator
from pointproc._models.trend import Trend
from pointproc._runtime.tasks import ranges, resolve_seed, run_chunks
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.raster import Raster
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

    _trend: Trend
    _coef: np.ndarray
    _family: Family | None
    _strength: float
    _scale: float
    _level: int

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
        self._trend = Trend(check_window(window), formula, covariates)
        self._coef = _as_coefficients(coef, self._trend.columns)
        self._family, self._strength, self._scale = choose_family(family, smoothness), 0.0, math.nan
        given = {
            k: v for k, v in {"variance": variance, "kappa": kappa, "scale": scale}.items() if v is not None
        }
        needed = [] if self._family is None else [self._family.parameter, "scale"]
        if list(given) != needed:
            raise InputError(
                f"The family {family!r} takes {' and '.join(needed) or 'no variance, kappa or scale'}."
            )
        if self._family is not None:
            value, self._scale = (check_positive(name, given[name]) for name in needed)
            self._strength = self._family.convert(value, self._scale)
            if self._strength > self._family.max_strength:
                raise InputError(f"{needed[0]} = {value:g} gives clustering too strong to work with.")
        self._level = self._trend.smooth_level(self._coef)

    @property
    def window(self) -> Window:
        return self._trend.window

    @property
    def formula(self) -> str:
        return self._trend.parsed.text

    @property
    def family(self) -> str:
        return "poisson" if self._family is None else self._family.name

    @property
    def coef(self) -> Any:
        """A Series: "Intercept", then the terms."""
        return self._by_term(self._coef, "coef")

    @property
    def parameters(self) -> dict[str, float]:
        """The family's own: variance or kappa, and scale. Empty for a Poisson model."""
        if self._family is None:
            return {}
        return {
            self._family.parameter: self._family.convert(self._strength, self._scale),
            "scale": self._scale,
        }

    @property
    def variance(self) -> float:
        """σ² of the log-Gaussian field; zero for a Poisson model."""
        return 0.0 if self._family is None else self._parameter("variance")

    @property
    def kappa(self) -> float:
        """Parents per unit area of a cluster process."""
        return self._parameter("kappa")

    @property
    def scale(self) -> float:
        """The clustering scale in the window's units; NaN where there is no clustering."""
        return self._scale

    def _parameter(self, name: str) -> float:
        if name not in self.parameters:
            raise AttributeError(f"The family {self.family!r} has no {name}; see `parameters`.")
        return self.parameters[name]

    def _by_term(self, values: np.ndarray, name: str) -> Any:
        import pandas as pd

        return pd.Series(values, index=self._trend.columns, name=name, copy=True)

    def _check_usable(self) -> None:
        """A fit refuses here when it holds no numbers."""

    def predict(self, xy: Any) -> np.ndarray:
        """The trend's intensity at planar points, exactly; NaN where a covariate is undefined."""
        self._check_usable()
        values = self._trend.at(as_xy(xy))
        return np.exp(values.matrix @ self._coef + values.offset)

    def intensity(self, resolution: int = 512) -> Raster:
        """A map of the trend, in events per unit area, with `resolution` pixels along its longer side."""
        self._check_usable()
        cells = map_cells(self.window, resolution)
        values = self._trend.in_cells(cells)
        intensity = cells.spread(np.exp(values.matrix @ self._coef + values.offset))
        return Raster._on_grid(
            intensity, cells.grid, self.window, intensity_label(self.window), log_colours=True
        )

    def pair_correlation(self, r: Any) -> np.ndarray:
        """The model's g at the distances `r`."""
        self._check_usable()
        r = np.asarray(r, dtype=float)
        if not (r >= 0).all():
            raise InputError("Distances must be numbers, and not negative.")
        if self._family is None or self._strength == 0:
            return np.ones(r.shape)
        return np.exp(self._family.log_pcf(r, self._strength, self._scale, np))

    def k_function(self, r: Any) -> np.ndarray:
        """The model's K at the distances `r`."""
        r = np.asarray(r, dtype=float)
        return np.pi * r**2 + (self.pair_correlation(r[..., None] * RADII) - 1) @ RING_AREAS * r**2

    @cached_property
    def _simulator(self) -> Simulator:
        self._check_usable()
        return Simulator(self._trend, self._coef, self._family, self._strength, self._scale, self._level)

    def _announced_simulator(self) -> Simulator:
        for note in self._simulator.notes:
            warn(note)
        return self._simulator

    def simulate(self, nsim: int = 1, seed: int | None = None, *, device: Any = None) -> list[PointPattern]:
        """`nsim` patterns. With one seed, a longer run begins with the patterns of a shorter one."""
        nsim, key = check_integer("nsim", nsim, 1, MAX_SIMULATIONS), (resolve_seed(seed),)
        simulator = self._announced_simulator()
        if nsim * simulator.expected > _MAX_EVENTS_HELD:
            raise InputError(
                f"{nsim:,} patterns would hold {nsim * simulator.expected:.3g} events in "
                "memory; the limit is "
                f"{_MAX_EVENTS_HELD:,}. Simulate fewer at a time, or use envelope, which keeps none."
            )
        chunks = run_chunks(
            lambda numbers: list(simulator.draw(key, numbers)), ranges(nsim, 32), device=device
        )
        return [PointPattern._from_simulation(xy, self.window) for chunk in chunks for xy in chunk]

    def plot(self, ax: Any = None) -> Any:
        return self.intensity().plot(ax)

    def __repr__(self) -> str:
        numbers = dict(zip(self._trend.columns, self._coef, strict=True)) | self.parameters
        return f"Model({self.family}: {', '.join(f'{name} {value:.4g}' for name, value in numbers.items())})"


def check_model(model: Any) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"Expected a fit, such as fit_lgcp returns, not {type(model).__name__}.")
    model._check_usable()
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
