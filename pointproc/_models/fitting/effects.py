"""How a fit's rate changes along one covariate."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import FloatArray
from pointproc._base.display import Shown
from pointproc._base.errors import InputError, check_fraction, suggest
from pointproc._base.plotting import axes_or_new, literal
from pointproc._models.process import FittedProcess
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import plane_of

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

_POINTS = 200
_MOST_STEPS = 64


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class EffectCurve(Shown):
    """The factor that one covariate puts on the rate, against its geometric mean over the events.

    Attributes
    ----------
    covariate : str
        Its name.
    values : ndarray
        Its values over the window, with distances in the window's unit. For a factor, the codes of `names`.
    names : list of str
        A factor's levels; otherwise empty.
    ratio, lower, upper : ndarray
        The factor at each value, and its pointwise band, which allows for clustering and for smoothing.
    level : float
        The band's coverage.
    """

    covariate: str
    values: FloatArray
    names: list[str]
    ratio: FloatArray
    lower: FloatArray
    upper: FloatArray
    level: float
    _at_events: FloatArray
    _axis: tuple[str, float]

    @property
    def _central(self) -> np.ndarray:
        """The values that span all but the outermost events."""
        low, high = np.searchsorted(self.values, np.quantile(self._at_events, [0.01, 0.99]))
        return np.arange(len(self.values))[max(low - 1, 0) : high + 1]

    @property
    def at_events(self) -> FloatArray:
        """The covariate's values at the events."""
        return self._at_events.copy()

    def to_frame(self) -> pd.DataFrame:
        """The curve as a table.

        Returns
        -------
        DataFrame
            A row a `value` (for a factor, its name), with `ratio`, `lower` and `upper`.
        """
        import pandas as pd

        columns = {"ratio": self.ratio, "lower": self.lower, "upper": self.upper}
        return pd.DataFrame({"value": self.names or self.values, **columns})

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the curve and its band on a logarithmic axis, with ticks where the events lie.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; by default, a new figure.

        Returns
        -------
        Axes
            The axes drawn on.
        """
        from matplotlib.ticker import LogLocator

        ax, (label, per_unit) = axes_or_new(ax), self._axis
        x, band = self.values * per_unit, f"Pointwise {100 * self.level:g}% band"
        if len(x) <= _MOST_STEPS:
            x = np.arange(len(x), dtype=float) if self.names else x
            ax.vlines(x, self.lower, self.upper, color="#9fc2de", linewidth=6, label=band)
            ax.plot(x, self.ratio, "o", color="#1f5a85", label="Fitted effect")
        else:
            ax.fill_between(x, self.lower, self.upper, color="#cfe0ee", label=band)
            ax.plot(x, self.ratio, "--", color="#1f5a85", linewidth=1, label="Where events are few")
            ax.plot(x[self._central], self.ratio[self._central], color="#1f5a85", label="Fitted effect")
            ticks = np.quantile(self._at_events, np.linspace(0, 1, 101)) * per_unit
            foot = ax.get_xaxis_transform()
            ax.plot(
                ticks, np.full(101, 0.02), "|", color="0.4", transform=foot, label="Percentiles of events"
            )
        if self.names:
            slant = 30 if sum(map(len, self.names)) > 50 else 0
            ax.set_xticks(
                x, list(map(literal, self.names)), rotation=slant, ha="right" if slant else "center"
            )
        ax.axhline(1, color="0.6", linewidth=0.8)
        # Where there are no events, the band is too wide to show whole.
        low = max(self.lower.min(), self.ratio.min() / 10, self.ratio.max() * 1e-6)
        limits = low / 1.3, min(self.upper.max(), self.ratio.max() * 10) * 1.3
        ax.set(yscale="log", ylim=limits, xlabel=literal(label), ylabel="Rate, relative to a typical event's")
        ax.yaxis.set_major_formatter("{x:g}")
        if limits[1] < 100 * limits[0]:
            ax.yaxis.set_minor_locator(LogLocator(subs=(2, 5) if limits[1] > 4 * limits[0] else "auto"))
            ax.yaxis.set_minor_formatter("{x:g}")
        ax.legend(fontsize="small")
        return ax

    def __repr__(self) -> str:
        ratio = self.ratio[self._central]
        top = self._central[ratio.argmax()]
        where = repr(self.names[top]) if self.names else f"{self.values[top]:.4g}"
        return (
            f"Effect of {self.covariate}: where the events lie, the rate is multiplied by {ratio.min():.3g} "
            f"to {ratio.max():.3g}, and is highest at {where}"
        )


def effect_curve(process: FittedProcess, events: PointPattern, name: str, level: float) -> EffectCurve:
    """The other covariates are held at their values for a middling event."""
    trend, level = process.trend, check_fraction("level", level)
    process.check_usable()
    if name not in trend.parsed.variables:
        hint = suggest(name, trend.parsed.variables) if trend.parsed.variables else "Its trend is constant."
        raise InputError(f"The fit has no covariate {name!r}. {hint}")
    observed = trend.variables_at(events.xy)
    own = observed[name][np.isfinite(observed[name])]
    values = np.unique(np.r_[trend.variables_in(trend.nodes(1))[name], own])
    if len(values) > _MOST_STEPS:
        # Distances matter most near zero.
        steps = np.linspace(0, 1, _POINTS) ** (2 if name in trend.distances else 1)
        values = values[0] + steps * np.ptp(values)
    held = {other: np.nanquantile(found, 0.5, method="lower") for other, found in observed.items()}
    along = np.r_[values, own]
    terms = trend.evaluate({o: np.full(len(along), v) for o, v in held.items()} | {name: along}, len(along))
    table = np.column_stack([terms.matrix, terms.offset])
    with np.errstate(invalid="ignore", over="ignore"):
        contrasts = table[: len(values)] - np.nanmean(table[len(values) :], axis=0)
        contrasts[~np.isfinite(contrasts).all(axis=1)] = np.nan
        middle, rows = contrasts @ np.r_[process.coef, 1.0], contrasts[:, :-1]
        spread = np.sqrt(np.abs((rows @ process.estimate.covariance * rows).sum(axis=1)))
        half = NormalDist().inv_cdf(0.5 + level / 2) * spread
        ratio, lower, upper = np.exp([middle, middle - half, middle + half])
    axis, window = (name, 1.0), trend.window
    if name in trend.distances:
        axis = (
            f"Distance to {name} ({'km' if window.unit_km else plane_of(window).unit})",
            window.unit_km or 1.0,
        )
    defined, named = np.isfinite(middle), trend.factor_levels.get(name)
    return EffectCurve(
        covariate=name,
        values=values[defined],
        names=[named[int(code)] for code in values[defined]] if named else [],
        ratio=ratio[defined],
        lower=lower[defined],
        upper=upper[defined],
        level=level,
        _at_events=own,
        _axis=axis,
    )
