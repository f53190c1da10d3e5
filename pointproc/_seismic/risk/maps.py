"""Where earthquakes occur, joined with how often they reach a magnitude."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pointproc._base.display import Shown
from pointproc._base.earth import DEEP_KM
from pointproc._base.errors import InputError, check_choice, check_fraction, check_positive
from pointproc._base.times import far_beyond
from pointproc._models.posterior.result import PosteriorIntensity, WindowMap, cells_of, solution_of
from pointproc._seismic.recurrence.access import counts_table, known_deep_share, rate_draws
from pointproc._seismic.recurrence.law import GutenbergRichter
from pointproc._seismic.risk import regions
from pointproc._seismic.risk.blending import Blend
from pointproc._seismic.risk.depths import deep_shares
from pointproc._seismic.risk.drawing import draw_layer, draw_shapes, draw_sites
from pointproc._seismic.risk.places import observed_in, rate_limits, sum_over
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.raster import Raster, grid_of, on_grid

if TYPE_CHECKING:
    import geopandas as gpd
    from matplotlib.axes import Axes

LAYERS = ("rate", "return_period", "probability")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskMap(Shown):
    """How often earthquakes of at least `magnitude` occur. It says nothing of ground shaking.

    The Rasters `rate`, `return_period` and `probability` are for epicentres in each pixel or, with a
    `radius_km`, within that distance of it. Only epicentres in the window count.

    Attributes
    ----------
    posterior : PosteriorIntensity
        The fit's intensity given its events, before any blending.
    law : GutenbergRichter
        The whole window's law of magnitudes.
    magnitude, years, radius_km, max_magnitude, max_depth : float or None
        As given to `risk_map`. `years` is the horizon of the probabilities.
    total_rate : float
        Events a year in the whole window.
    sequence_share : float
        Sequences that reach the magnitude, as a share of the events that do; 1 for independent events.
    cautions : dict
        Sentences on what the record cannot support, by topic: "counts" (it disagrees with the law),
        "largest" (it has no event so large), "horizon" and "return period" (it is far shorter).
    notes : list of str
        All that a reader should know, the cautions included.
    """

    posterior: PosteriorIntensity
    law: GutenbergRichter
    magnitude: float
    years: float
    radius_km: float | None
    max_magnitude: float | None
    max_depth: float | None
    total_rate: float
    sequence_share: float
    cautions: dict[str, str]
    notes: list[str]
    _blend: Blend
    # The years that the fit's own events cover, which a given law's need not be.
    _watched: float | None

    @property
    def within(self) -> float:
        """The horizon of the probabilities, in years."""
        return self.years

    @property
    def intensity(self) -> Raster:
        """The map by which the rate is shared out, in events per unit area over the observed period."""
        return self._blend.intensity

    @property
    def weights(self) -> dict[str, float]:
        """The share of each map in `intensity`."""
        return dict(self._blend.weights)

    @property
    def deep_share(self) -> float | None:
        """The share of `total_rate` that is deeper than 70 km, or None if no depth is known."""
        mass = self._density * cells_of(self.posterior).area
        return None if self._deep is None else float(np.average(self._deep, weights=mass))

    @cached_property
    def _deep(self) -> np.ndarray | None:
        mass = self._density * cells_of(self.posterior).area
        return deep_shares(solution_of(self.posterior), mass, known_deep_share(self.law, self.magnitude))

    @cached_property
    def _density(self) -> np.ndarray:
        return self._as_density(self.intensity)

    def _as_density(self, intensity: Raster) -> np.ndarray:
        """Events a year per unit area."""
        values = np.nan_to_num(intensity.values)
        return np.asarray(values * (self.total_rate / (values * cells_of(self.posterior).area).sum()))

    @cached_property
    def rate(self) -> Raster:
        """Events a year."""
        cells = cells_of(self.posterior)
        rate = self._density * cells.area
        if self.radius_km is not None:
            radius = regions.in_units(self.radius_km, self.posterior.window)
            rate = regions.sums_within(rate, cells.grid, radius)
        return self._layer(np.where(cells.inside, rate, np.nan), f"Events a year of {self.subject}")

    @cached_property
    def return_period(self) -> Raster:
        """The mean years between events."""
        return self._layer(self._outcomes(self.rate.values)[1], f"Years between events of {self.subject}")

    @cached_property
    def probability(self) -> Raster:
        """The chance of one event or more in `years`."""
        name = f"Probability in {self.years:g} years of {self.subject}"
        return self._layer(self._outcomes(self.rate.values)[2], name, log=self.radius_km is None)

    @property
    def size(self) -> str:
        """The `subject` without its place, such as "M ≥ 6"."""
        depth = "" if self.max_depth is None else f" down to {self.max_depth:g} km"
        return f"M ≥ {self.magnitude:g}{depth}"

    @property
    def subject(self) -> str:
        """What a pixel counts, in words, such as "M ≥ 6 within 50 km"."""
        grid, window = grid_of(self.posterior), self.posterior.window
        if self.radius_km is not None:
            return f"{self.size} within {self.radius_km:g} km"
        size, unit = (1.0, "") if window.unit_km is None else (window.unit_km, " km")
        return f"{self.size} in a {grid.dx * size:.3g} × {grid.dy * size:.3g}{unit} cell"

    def _layer(self, values: np.ndarray, name: str, *, log: bool = True) -> Raster:
        grid, window = grid_of(self.posterior), self.posterior.window
        return on_grid(WindowMap, values, grid, window, name, interpolation="nearest", log_colours=log)

    def _chances(self, area: float | np.ndarray | None = None) -> np.ndarray:
        """Separate chances for each event in a region, by default that of a pixel's figures.

        A sequence spreads over about a rupture's length, so it seldom strikes a far smaller region twice.
        """
        window, grid = self.posterior.window, grid_of(self.posterior)
        if area is None:
            radius = self.radius_km and regions.in_units(self.radius_km, window)
            area = math.pi * radius**2 if radius else grid.dx * grid.dy
        spread = math.pi * (10 ** (0.5 * self.magnitude - 1.8) / (window.unit_km or math.inf)) ** 2
        together = np.minimum(area / (area + spread) * (1 + spread / window.area), 1)
        return np.asarray(1 - (1 - self.sequence_share) * together)

    @property
    def pixel_share(self) -> float:
        """The `sequence_share` in a pixel's region: its probability is 1 - exp(-share × rate × years)."""
        return float(self._chances())

    def _outcomes(self, rate: np.ndarray, area: np.ndarray | None = None) -> tuple[np.ndarray, ...]:
        with np.errstate(divide="ignore", over="ignore"):
            return rate, 1 / rate, -np.expm1(-rate * self.years * self._chances(area))

    def at_sites(
        self, sites: regions.Sites, radius_km: float = 50.0, *, level: float | None = 0.9
    ) -> pd.DataFrame:
        """The figures for epicentres near each site. A site outside the window gets none, and a warning.

        Parameters
        ----------
        sites : dict, array, DataFrame, GeoDataFrame or path
            {name: (longitude, latitude)}, such pairs, or a table with those columns. With a planar window
            they are x and y.
        radius_km : float, default 50
            How near.
        level : float or None, default 0.9
            The coverage of the rate's interval. None leaves it out, which is quicker.

        Returns
        -------
        DataFrame
            The sites, with the columns of `by_polygon`.
        """
        radius_km = check_positive("radius_km", radius_km)
        return self._tabulate(regions.site_circles(sites, radius_km, self.posterior.window), level)

    def by_polygon(self, polygons: regions.Polygons, *, level: float | None = 0.9) -> gpd.GeoDataFrame:
        """The figures for epicentres in each polygon. One outside the window gets none, and a warning.

        Parameters
        ----------
        polygons : path, GeoDataFrame, or shapely polygons alone, in a list or by name
            In longitude and latitude, unless they have a CRS or the window is planar.
        level : float or None, default 0.9
            The coverage of the rate's interval. None leaves it out, which is quicker.

        Returns
        -------
        GeoDataFrame
            The polygons with their own columns, then `rate`, `return_period`, `probability`, `rate_lower`,
            `rate_upper` and `share_in_window`; the marks `beyond_largest` and `beyond_record`; and, where the
            events allow, `observed`, `expected` and `deep_share`.
        """
        return self._tabulate(regions.polygon_shapes(polygons, self.posterior.window), level)

    def _tabulate(self, places: regions.Places, level: float | None) -> pd.DataFrame:
        level, sharp = None if level is None else check_fraction("level", level), self._blend.posterior
        sums = sum_over(
            places, self._density, self._deep, sharp, self._as_density(sharp), with_variance=level is not None
        )
        columns = dict(zip(LAYERS, self._outcomes(sums.rate, sums.area), strict=True))
        if level is not None:
            draws = rate_draws(self.law, self.magnitude, self.max_magnitude)
            columns |= rate_limits(sums, self.law, draws, self.total_rate, level)
        columns["share_in_window"] = sums.share
        if self._deep is not None:
            columns["deep_share"] = sums.deep_share
        return places.table.assign(**columns, **self._against_the_record(places, sums.rate))

    def _against_the_record(self, places: regions.Places, rate: np.ndarray) -> dict[str, np.ndarray]:
        events, valued, columns = solution_of(self.posterior).events, ~np.isnan(rate), {}
        if self._watched is not None and (seen := observed_in(places, events, self.magnitude)) is not None:
            columns = {"observed": np.where(valued, seen, np.nan), "expected": rate * self._watched}
        too_long = far_beyond(1 / rate, self.law.years or np.inf) & (self.law.method != "given")
        return columns | {
            "beyond_largest": valued & ("largest" in self.cautions),
            "beyond_record": valued & (too_long | ("horizon" in self.cautions)),
        }

    def observed_and_expected(self) -> pd.DataFrame:
        """The window's events beside those that the law expects.

        Returns
        -------
        DataFrame
            By magnitude, the map's included: `observed`, `expected`, `p_value` and `disagrees`.
        """
        if (table := counts_table(self.law, self.magnitude, self.max_magnitude)) is None:
            raise InputError("A published law has no events to compare with. Fit one with magnitude_law.")
        return table

    def to_frame(self) -> pd.DataFrame:
        """The three layers as a table.

        Returns
        -------
        DataFrame
            A row for each pixel in the window.
        """
        frame = self.rate.to_frame()
        return frame.assign(**dict(zip(LAYERS, self._outcomes(frame.pop("value").to_numpy()), strict=True)))

    def plot(
        self,
        ax: Axes | None = None,
        *,
        layer: Literal["probability", "rate", "return_period"] = "probability",
        sites: Mapping[str, Sequence[float]] | None = None,
        covariates: Covariates = None,
    ) -> Axes:
        """A map in which darker is more often.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        layer : {"probability", "rate", "return_period"}, default "probability"
            What the colour bar reads in. Past 99% it reads in events expected.
        sites : dict, optional
            {name: (longitude, latitude)}, or x and y in a planar window. The first 40 inside it are named.
        covariates : dict, optional
            As for a fit. The faults or other shapes of each `distance_to` are drawn.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        check_choice("layer", layer, LAYERS)
        ax = draw_layer(
            ax,
            self.rate,
            layer,
            getattr(self, layer).name,
            self.years,
            self.pixel_share,
            self.radius_km,
        )
        if covariates is not None:
            draw_shapes(ax, self.posterior.window, covariates)
        if sites is not None:
            draw_sites(ax, self.posterior.window, sites)
        return ax

    def _lines(self) -> Iterator[str]:
        yield f"Occurrence of earthquakes (not ground shaking) of {self.subject}"
        yield (
            f"Whole window: {self.total_rate:.3g} a year, one every {1 / self.total_rate:.3g} years "
            f"(b = {self.law.b:.2f}, Mc = {self.law.mc:.4g}, {self.law.years:.4g} years of data)"
        )
        if (table := counts_table(self.law, self.magnitude, self.max_magnitude)) is not None:
            row = table.iloc[np.abs(table.index.to_numpy() - self.magnitude).argmin()]
            yield f"In the record: {row['observed']:,.0f} observed, {row['expected']:,.1f} expected"
        if self.deep_share:
            yield f"Deeper than {DEEP_KM:g} km: {self.deep_share:.0%} of the rate"
        yield f"Highest probability in {self.years:g} years: {100 * np.nanmax(self.probability.values):.3g}%"
        yield from (f"Note: {note}" for note in self.notes)

    def _shown(self) -> Iterator[str | pd.DataFrame]:
        yield from self._lines()
        if (table := counts_table(self.law, self.magnitude, self.max_magnitude)) is not None:
            yield table

    def __repr__(self) -> str:
        return "\n".join(self._lines())
