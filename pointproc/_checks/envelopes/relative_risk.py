"""The global envelope of a relative-risk map."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

import numpy as np

from pointproc._base.aliases import Device, Progress, SeedLike
from pointproc._base.display import Summarised, with_notes
from pointproc._base.errors import InputError
from pointproc._base.plotting import OUTSIDE
from pointproc._checks.envelopes.cross import typed_subject
from pointproc._checks.envelopes.monte_carlo import Plan, monte_carlo_test
from pointproc._checks.envelopes.ranks import rank_curves
from pointproc._checks.envelopes.replicates import PatternSummary, Statistics
from pointproc._explore.bandwidth import smoother_for
from pointproc._explore.relative_risk import RiskSurface, compared_types
from pointproc._spatial.drawing.maps import displayed
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.raster import Raster, grid_of, on_grid
from pointproc._spatial.types import TypeName

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client
    from matplotlib.axes import Axes

    from pointproc._models.multitype.model import MultitypeModel


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class MapEnvelope(Summarised):
    """The test of a whole map against simulations, as `relative_risk_envelope` returns it.

    Attributes
    ----------
    observed : Raster
        The data's map.
    lower, upper : Raster
        The global band, which the data leave somewhere only if the hypothesis is rejected.
    outside : Raster
        1 where the data lie above the band, -1 where they lie below it, and 0 within it.
    p_value : float
        For the whole map, so it allows for looking at every pixel.
    alpha : float
        The level of the test and of the band.
    nsim : int
        The number of simulations.
    seed : int
        The seed that gives this result again.
    notes : list of str
        Whatever was approximated or drawn again.
    """

    observed: Raster
    lower: Raster
    upper: Raster
    outside: Raster
    p_value: float
    alpha: float
    nsim: int
    seed: int
    notes: list[str]
    _title: str

    @property
    def rejected(self) -> bool:
        """Whether the p-value is at most `alpha`."""
        return self.p_value <= self.alpha

    def to_frame(self) -> pd.DataFrame:
        """The maps as a table.

        Returns
        -------
        DataFrame
            One row for each pixel with data: its place, `observed`, `lower`, `upper` and `outside`.
        """
        defined = ~np.isnan(self.observed.values)
        others = {name: getattr(self, name).values[defined] for name in ("lower", "upper", "outside")}
        return self.observed.to_frame().rename(columns={"value": "observed"}).assign(**others)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the observed map, with outlines where it leaves the band.

        Parameters
        ----------
        ax : Axes, optional
            Where to draw; a figure of its own by default.

        Returns
        -------
        Axes
        """
        ax, grid = self.observed.plot(ax), grid_of(self.observed)
        places = displayed(self.observed.window, grid.centres()).T.reshape(2, *grid.shape)
        for side, word, colour, line in ((1, "Above", OUTSIDE, "-"), (-1, "Below", "black", "--")):
            if (leaves := self.outside.values == side).any():
                ax.contour(*places, leaves * 1.0, [0.5], colors=colour, linestyles=line)
                ax.plot(
                    [], [], line, color=colour, label=f"{word} the global {100 * (1 - self.alpha):g}% band"
                )
                ax.legend(fontsize="small")
        ax.set(title=f"Global envelope test of {self._title}: p = {self.p_value:.3g}")
        return ax

    def summary(self) -> str:
        """The test as text.

        Returns
        -------
        str
        """
        lines = [
            f"{self.observed.name}: global envelope test, {self.nsim} simulations (seed {self.seed})",
            f"p = {self.p_value:.3g}: {self._title} is "
            f"{'rejected' if self.rejected else 'not rejected'} at {self.alpha:g}",
        ]
        sides = self.outside.values[~np.isnan(self.outside.values)]
        if sides.any():
            above, below = np.mean(sides > 0), np.mean(sides < 0)
            lines.append(
                f"The data lie above the band in {above:.1%} of the map, and below it in {below:.1%}"
            )
        return with_notes(lines, self.notes)


def relative_risk_envelope(
    events: PointPattern,
    mark: str,
    first: TypeName,
    second: TypeName | None = None,
    nsim: int | None = None,
    seed: SeedLike | None = None,
    *,
    model: MultitypeModel | None = None,
    bandwidth: float | Literal["cronie-van-lieshout", "scott"] | None = None,
    probability: bool = False,
    resolution: int = 64,
    alpha: float = 0.05,
    device: Device = None,
    client: Client | None = None,
    progress: Progress = None,
) -> MapEnvelope:
    """Test random labelling, or a model of the types, by the map of `relative_risk`, and show where it fails.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    mark : str
        The column of the marks that holds the types.
    first : str or number
        The type whose risk is mapped.
    second : str or number, optional
        The type that it is compared with; all the others together by default.
    nsim : int, optional
        Simulations: 500 by default.
    seed : int or JAX key, optional
        One seed gives one result. By default one is drawn, and recorded in the result.
    model : MultitypeFit or MultitypeModel, optional
        What to simulate. By default the events stay in place, and the types of all of them are shuffled.
    bandwidth : float or str, optional
        As in `relative_risk`, but not "likelihood", which would tune the map to the types under test.
    probability : bool, default False
        Map first / (first + second) instead of the ratio.
    resolution : int, default 64
        Pixels along the window's longer side.
    alpha : float, default 0.05
        The level of the test and of its band.
    device : str, JAX device or list, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.
    client : dask.distributed.Client, optional
        A cluster to share the simulations between.
    progress : bool or function, optional
        True for a bar, or a function of (done, total).

    Returns
    -------
    MapEnvelope
        With `p_value`, `rejected`, the map and its band.

    Examples
    --------
    >>> xy = [(x + 0.5, y + 0.5) for x in range(8) for y in range(8)]
    >>> events = pp.PointPattern(xy, pp.Window((0, 0, 8, 8)), marks=["west"] * 32 + ["east"] * 32)
    >>> pp.relative_risk_envelope(events, "mark", "west", nsim=19, seed=1).rejected
    True
    """
    plan = Plan.checked(nsim, seed, alpha, device=device, client=client, progress=progress)
    if isinstance(bandwidth, str) and str(bandwidth) == "likelihood":
        raise InputError(
            "A bandwidth that is tuned to the types would make the test reject too often. Give a number, "
            "'cronie-van-lieshout' or 'scott'."
        )
    pair = compared_types(events, mark, first, second)
    with plan.here():
        subject = typed_subject(events, pair.types, model, plan)
        surface = RiskSurface(smoother_for(events, bandwidth), pair, probability, resolution)
    cells = surface.cells
    statistics = Statistics((PatternSummary(np.arange(len(cells.xy)), surface),))
    outcome = monte_carlo_test(subject, events, statistics, rank_curves, plan)
    observed, (lower, upper) = outcome.values[0], outcome.ordering.band(outcome.excluded)
    sides = np.where(np.isnan(observed + lower), np.nan, (observed > upper) * 1.0 - (observed < lower))
    return MapEnvelope(
        observed=surface.as_raster(observed),
        lower=surface.as_raster(lower),
        upper=surface.as_raster(upper),
        outside=on_grid(
            Raster,
            cells.spread(sides),
            cells.grid,
            events.window,
            "Side of the band",
            interpolation="nearest",
        ),
        p_value=outcome.p_value,
        alpha=plan.alpha,
        nsim=plan.nsim,
        seed=plan.seed,
        notes=list(outcome.notes),
        _title=subject.title,
    )
