"""The result of a summary function."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Distances, FloatArray
from pointproc._base.display import Shown
from pointproc._base.errors import DataWarning, InputError, warn
from pointproc._base.phrases import counted
from pointproc._base.plotting import axes_or_new, literal
from pointproc._spatial.window import Window, plane_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes


DEFAULT_RADII = 513
MAX_RADII = 10_000
_HEAVY = 20


def default_max_radius(window: Window, count: float) -> float:
    """A quarter of the shorter side, or less if a disc of that radius would hold over 1,000 events."""
    return float(min(min(plane_of(window).sides) / 4, np.sqrt(1000 * window.area / (np.pi * max(count, 1)))))


def within_the_window(window: Window, radius: float) -> float:
    """The `radius`, or a quarter of the width of a strip or an arc that is narrower than that."""
    plane = plane_of(window)
    return radius if plane.is_box or radius <= 2 * plane.depth else plane.depth / 2


def warn_if_too_far(window: Window, radius: float, correction: str) -> None:
    plane = plane_of(window)
    if correction in ("translation", "border") and radius > 2 * plane.depth:
        effect = "undefined" if correction == "border" else "too low"
        warn(
            f"The distances reach {radius:.3g}, but the window is at most {2 * plane.depth:.3g} "
            f"[{plane.unit}] "
            f"wide, so the {correction} correction is {effect} at the larger ones. Use smaller distances."
        )


def warn_if_dominated(intensity: np.ndarray, rows: np.ndarray | None = None) -> None:
    """K and g weight an event by one over its intensity, so one where that is tiny can decide them.

    `rows` are the events' numbers, if they are only part of a pattern.
    """
    weights = 1 / intensity
    heavy = np.flatnonzero(weights > _HEAVY * np.median(weights))
    if len(heavy) <= len(weights) / 20 and (share := weights[heavy].sum() / weights.sum()) > 0.5:
        first = heavy[0] if rows is None else rows[heavy[0]]
        warn(
            f"{counted(len(heavy), 'isolated event')} (the first is event {first}), where the intensity is "
            f"near zero, took {share:.0%} of the weight, so this curve says little of the rest. Use a larger "
            "bandwidth, intensity='constant' or a smaller window.",
            DataWarning,
        )


def check_radii(r: Distances | None, default_max: float) -> np.ndarray:
    if r is None:
        return np.linspace(0, default_max, DEFAULT_RADII)
    try:
        radii = np.array(r, dtype=float, ndmin=1)
    except (TypeError, ValueError):
        radii = np.empty(0)
    valid = radii.ndim == 1 and 0 < len(radii) <= MAX_RADII and np.isfinite(radii).all()
    if not valid or radii[0] < 0 or radii[-1] <= 0 or (np.diff(radii) <= 0).any():
        raise InputError(
            f"r must be up to {MAX_RADII:,} increasing distances, none negative and not all zero."
        )
    return radii


def warn_if_gridded(distance_error: float, window: Window) -> None:
    if distance_error:
        warn(
            "Pairs were counted on a grid: "
            f"distances are off by up to {distance_error:.3g} [{plane_of(window).unit}]."
        )


def display_units(window: Window, statistic: str) -> tuple[float, float, str, str]:
    """Factors for r and for the statistic, and their axis labels. Plots are in km where the unit is known.

    The `statistic` may go on to name its types, as in "K from 'a' to 'b'".
    """
    statistic = statistic.partition(" ")[0]
    factor, unit = (1.0, "window units") if window.unit_km is None else (window.unit_km, "km")
    power = {"K": 2, "L": 1}.get(statistic, 0)
    name = "g" if statistic == "pcf" else statistic
    suffix = ("", f" ({unit})", f" ({unit}²)")[power]
    return factor, factor**power, f"Distance r ({unit})", f"{name}(r){suffix}"


@dataclass(frozen=True, repr=False, eq=False)
class Curve(Shown):
    """A summary function's `values` at the distances `r`, beside its `poisson` value. NaN is undefined.

    `counting` is "exact", or "grid" with distances off by up to `distance_error`.
    """

    statistic: str
    r: FloatArray
    values: FloatArray
    poisson: FloatArray
    correction: str
    distance_error: float
    _window: Window
    _between: str = ""

    @property
    def counting(self) -> str:
        return "grid" if self.distance_error else "exact"

    @property
    def k(self) -> FloatArray:
        """K, of a K or an L curve."""
        return self._as("K", "L") if self.statistic == "K" else np.pi * self._as("K", "L") ** 2

    @property
    def l(self) -> FloatArray:  # noqa: E743
        """L = √(K/π), of a K or an L curve."""
        return self.values if self.statistic == "L" else np.sqrt(self.k / np.pi)

    @property
    def g(self) -> FloatArray:
        """The pair correlation, or the nearest-neighbour function G."""
        return self._as("pcf", "G")

    def _as(self, *statistics: str) -> np.ndarray:
        if self.statistic not in statistics:
            raise AttributeError(f"This curve is {self.statistic}; its numbers are in `values`.")
        return self.values

    def to_frame(self) -> pd.DataFrame:
        """One row a distance."""
        import pandas as pd

        name = "g" if self.statistic == "pcf" else self.statistic.lower()
        return pd.DataFrame({"r": self.r, name: self.values, "poisson": self.poisson})

    def plot(self, ax: Axes | None = None) -> Axes:
        """The curve beside a Poisson process's.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        ax = axes_or_new(ax)
        per_r, per_value, xlabel, ylabel = display_units(self._window, self.statistic)
        ax.plot(self.r * per_r, self.values * per_value, color="black", label=f"Observed ({self.correction})")
        ax.plot(self.r * per_r, self.poisson * per_value, "--", color="0.5", label="Poisson")
        ax.set(xlabel=xlabel, ylabel=ylabel)
        ax.legend(title=literal(self._between.strip()) or None)
        return ax

    def __repr__(self) -> str:
        grid = f", counted on a grid: distances ± {self.distance_error:.3g}" if self.distance_error else ""
        return (
            f"Curve({self.statistic}{self._between} at {len(self.r)} distances to {self.r[-1]:.4g} "
            f"[{plane_of(self._window).unit}], "
            f"{self.correction} correction{grid})"
        )
