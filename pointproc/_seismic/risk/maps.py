"""Where earthquakes occur, joined with how often they reach a magnitude."""

from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, check_choice, check_fraction, check_positive, warn
from pointproc._models.fit import Fit, check_fit
from pointproc._models.posterior.result import PosteriorIntensity, WindowMap, cells_of, share_variance
from pointproc._seismic.recurrence.binning import NOISE, check_magnitude
from pointproc._seismic.recurrence.law import GutenbergRichter
from pointproc._seismic.risk import regions
from pointproc._seismic.risk.window_law import window_law
from pointproc._spatial.raster import Raster, grid_of, on_grid

LAYERS = ("rate", "return_period", "probability")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class RiskMap:
    """How often earthquakes of at least `magnitude` occur. It says nothing of ground shaking.

    The Rasters `rate` (a year), `return_period` (years) and `probability` (of one or more in `years`) are
    for epicentres in each pixel or, with a `radius_km`, within that distance of it. Only epicentres in the
    window count.
    """

    posterior: PosteriorIntensity
    law: GutenbergRichter
    magnitude: float
    years: float
    radius_km: float | None
    max_magnitude: float | None
    total_rate: float
    notes: list[str]

    @cached_property
    def _density(self) -> np.ndarray:
        """Events a year per unit area."""
        values = np.nan_to_num(self.posterior.values)
        return values * (self.total_rate / (values * cells_of(self.posterior).area).sum())

    @cached_property
    def rate(self) -> Raster:
        cells = cells_of(self.posterior)
        rate = self._density * cells.area
        if self.radius_km is not None:
            radius = regions.in_units(self.radius_km, self.posterior.window)
            rate = regions.sums_within(rate, cells.grid, radius)
        return self._layer(np.where(cells.inside, rate, np.nan), f"Events a year of {self._subject}")

    @cached_property
    def return_period(self) -> Raster:
        return self._layer(self._outcomes(self.rate.values)[1], f"Years between events of {self._subject}")

    @cached_property
    def probability(self) -> Raster:
        name = f"Probability in {self.years:g} years of {self._subject}"
        return self._layer(self._outcomes(self.rate.values)[2], name, log=self.radius_km is None)

    @property
    def _subject(self) -> str:
        grid, window = grid_of(self.posterior), self.posterior.window
        if self.radius_km is not None:
            return f"M ≥ {self.magnitude:g} within {self.radius_km:g} km"
        size, unit = (1.0, "") if window.unit_km is None else (window.unit_km, " km")
        return f"M ≥ {self.magnitude:g} in a {grid.dx * size:.3g} × {grid.dy * size:.3g}{unit} cell"

    def _layer(self, values: np.ndarray, name: str, *, log: bool = True) -> Raster:
        grid, window = grid_of(self.posterior), self.posterior.window
        return on_grid(WindowMap, values, grid, window, name, interpolation="nearest", log_colours=log)

    def _outcomes(self, rate: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        with np.errstate(divide="ignore", over="ignore"):
            return rate, 1 / rate, -np.expm1(-rate * self.years)

    def at_sites(self, sites: Any, radius_km: float = 50.0, *, level: float | None = 0.9) -> pd.DataFrame:
        """The sites, with the columns of `by_polygon` for epicentres within `radius_km` of each.

        `sites` is {name: (longitude, latitude)}, an array of such pairs, a table with those columns, a
        GeoDataFrame or a file. With a planar window they are x and y.
        """
        radius_km = check_positive("radius_km", radius_km)
        table, circles = regions.site_circles(sites, radius_km, self.posterior.window)
        return self._tabulate(table.assign(radius_km=radius_km), circles, level, "sites")

    def by_polygon(self, polygons: Any, *, level: float | None = 0.9) -> pd.DataFrame:
        """The polygons' own columns, then `rate`, `return_period`, `probability` and `share_in_window`.

        `polygons` is a file, a GeoDataFrame, or shapely polygons alone, in a list or by name. They are in
        longitude and latitude unless the window is planar. `rate_lower` and `rate_upper` carry the
        uncertainty of the map and of the law; `level=None` leaves them out, which is quicker.
        """
        return self._tabulate(*regions.polygon_shapes(polygons, self.posterior.window), level, "polygons")

    def _tabulate(
        self, table: pd.DataFrame, shapes: list[Any], level: float | None, kind: str
    ) -> pd.DataFrame:
        z = None if level is None else NormalDist().inv_cdf(0.5 + check_fraction("level", level) / 2)
        rate, share, variance = np.zeros((3, len(shapes)))
        for row, shape in enumerate(shapes):
            area = regions.covered_area(shape, self.posterior.window, grid_of(self.posterior))
            mass = area * self._density
            if mass.any():
                rate[row], share[row] = mass.sum(), min(area.sum() / shape.area, 1.0)
                variance[row] = 0.0 if z is None else share_variance(self.posterior, mass)
        if not share.any():
            raise InputError(
                f"None of the {kind} reaches into {self.posterior.window!r}. Are the two coordinates swapped?"
            )
        if partial := int((share < 0.99).sum()):
            warn(
                f"{partial:,} of {len(shapes):,} {kind} reach outside the window, where no earthquakes are "
                "counted, so their rates are too low. See share_in_window.",
                DataWarning,
            )
        columns = dict(zip(LAYERS, self._outcomes(rate), strict=True))
        if z is not None:
            spread = z * np.sqrt(variance + self._law_variance)
            median = rate * np.exp(-variance / 2)
            columns |= {"rate_lower": median * np.exp(-spread), "rate_upper": median * np.exp(spread)}
        return table.assign(**columns, share_in_window=share)

    @cached_property
    def _law_variance(self) -> float:
        """Of the log of the window's rate."""
        if self.law._draws is None:
            return 0.0
        row = self.law.recurrence(self.magnitude, max_magnitude=self.max_magnitude, level=0.9).iloc[0]
        return float(np.log(row["rate_upper"] / row["rate_lower"]) / (2 * NormalDist().inv_cdf(0.95))) ** 2

    def to_frame(self) -> pd.DataFrame:
        """One row for each pixel in the window."""
        frame = self.rate.to_frame()
        return frame.assign(**dict(zip(LAYERS, self._outcomes(frame.pop("value").to_numpy()), strict=True)))

    def plot(self, ax: Any = None, *, layer: str = "probability") -> Any:
        """A map of "probability", "rate" or "return_period". Darker is more often."""
        check_choice("layer", layer, LAYERS)
        return getattr(self, layer).plot(ax, cmap="magma" if layer == "return_period" else "magma_r")

    def __repr__(self) -> str:
        lines = [
            f"Occurrence of earthquakes (not ground shaking) of {self._subject}",
            f"Whole window: {self.total_rate:.3g} a year, one every {1 / self.total_rate:.3g} years "
            f"(b = {self.law.b:.2f}, Mc = {self.law.mc:.4g}, {self.law.years:.4g} years of data)",
            f"Highest probability in {self.years:g} years: {100 * np.nanmax(self.probability.values):.3g}%",
        ]
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def risk_map(
    fit: Fit,
    magnitude: float = 6.0,
    *,
    years: float = 50.0,
    duration: float | None = None,
    law: GutenbergRichter | None = None,
    mc: float | str | None = None,
    max_magnitude: float | None = None,
    radius_km: float | None = None,
    posterior: PosteriorIntensity | None = None,
) -> RiskMap:
    """Share the window's rate of M ≥ `magnitude` out in proportion to the posterior intensity.

    years: the time that probabilities are for.
    duration: the years that the catalogue covers. By default the law's, else first event to last. A
        published or Weichert law keeps its own.
    law: the Gutenberg-Richter law of the whole window. By default it is fitted to the events' magnitudes
        from `mc` up, which is chosen as in `gutenberg_richter`.
    max_magnitude: where the law is cut off.
    radius_km: map the events within this distance of each pixel, in place of those in it.
    posterior: a `fit.posterior_intensity(...)` to use, for other settings or to share among maps.
    """
    events = check_fit(fit).events
    magnitude, years = check_magnitude("magnitude", magnitude), check_positive("years", years)
    if radius_km is not None:
        radius_km = check_positive("radius_km", radius_km)
        regions.in_units(radius_km, fit.window)
    if posterior is not None and not (
        isinstance(posterior, PosteriorIntensity) and posterior.window == fit.window
    ):
        raise InputError("posterior must be what this fit's posterior_intensity() returns.")
    law, notes = window_law(events, law, mc, duration)
    if events.simulated:
        notes.insert(0, "The events are simulated.")
    total = law.rate(magnitude, max_magnitude=max_magnitude)
    if not total > 0:
        raise InputError(f"magnitude ({magnitude:g}) must be below max_magnitude ({max_magnitude}).")
    if magnitude < law.mc - NOISE:
        notes.append(f"M {magnitude:g} is below Mc, so the rates include events that the catalogue misses.")
    elif law._sample is not None and magnitude > law._sample.values[-1] + NOISE:
        notes.append(
            f"M {magnitude:g} is above the largest event, M {law._sample.values[-1]:g}: an extrapolation."
        )
    posterior = fit.posterior_intensity() if posterior is None else posterior
    return RiskMap(
        posterior=posterior,
        law=law,
        magnitude=magnitude,
        years=years,
        radius_km=radius_km,
        max_magnitude=max_magnitude,
        total_rate=total,
        notes=[*notes, *posterior.notes],
    )


def subject_of(risk: RiskMap) -> str:
    """What the map counts, in words."""
    return risk._subject
