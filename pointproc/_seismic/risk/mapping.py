"""From a fit to its risk map."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

from pointproc._base.errors import DataWarning, InputError, check_flag, check_positive, warn
from pointproc._models.fit import Fit, check_fit, fitted_process
from pointproc._models.posterior.inference import posterior_from
from pointproc._models.posterior.result import PosteriorIntensity, solution_of
from pointproc._models.posterior.start import start_of
from pointproc._seismic.catalog.events import duration_of, span_in_years
from pointproc._seismic.recurrence.access import cautions, chance_share
from pointproc._seismic.recurrence.binning import NOISE, check_magnitude
from pointproc._seismic.recurrence.law import GutenbergRichter
from pointproc._seismic.risk import regions
from pointproc._seismic.risk.blending import Blend, blended
from pointproc._seismic.risk.depths import shallow_events
from pointproc._seismic.risk.historical import historical_events
from pointproc._seismic.risk.maps import RiskMap
from pointproc._seismic.risk.window_law import window_law

if TYPE_CHECKING:
    import pandas as pd
    from numpy.typing import ArrayLike

    from pointproc._spatial.pattern import PointPattern

_USUAL_HORIZON = 50.0


def risk_map(
    fit: Fit,
    magnitude: float = 6.0,
    *,
    years: float = 50.0,
    within: float | None = None,
    duration: float | None = None,
    skip_gaps: bool = False,
    law: GutenbergRichter | Literal["adaptive", "gutenberg-richter"] | None = None,
    mc: float | str | None = None,
    max_magnitude: float | None = None,
    clustering: bool | None = None,
    radius_km: float | None = None,
    max_depth: float | None = None,
    blend: bool = True,
    historical: pd.DataFrame | PointPattern | None = None,
    posterior: PosteriorIntensity | None = None,
    resolution: int = 512,
    covariance: Literal["multiscale", "fitted"] = "multiscale",
    bursts: Literal["discount", "keep"] | ArrayLike = "discount",
) -> RiskMap:
    """Share the window's rate of large earthquakes out over a map of where events occur.

    Parameters
    ----------
    fit : Fit
        Of any family, to events with magnitudes and times.
    magnitude : float, default 6
        The smallest magnitude that counts.
    years : float, default 50
        Another name for `within`.
    within : float, optional
        The horizon of the probabilities, in years; 50 by default.
    duration : float, optional
        The years that the catalogue covers: by default the law's, else from the first event to the last. A
        published or Weichert law keeps its own.
    skip_gaps : bool, default False
        Leave long gaps in the catalogue out of its duration.
    law : GutenbergRichter or {"adaptive", "gutenberg-richter"}, optional
        The whole window's law, or which to fit to the events. By default it is their `magnitude_law`.
    mc : float or str, optional
        The magnitude of completeness, or how to find it, for a law that is fitted here.
    max_magnitude : float, optional
        Where the law is cut off. By default it has no end.
    clustering : bool, optional
        Whether a sequence counts as one chance in probabilities. By default it does under a `magnitude_law`.
    radius_km : float, optional
        Map the events within this distance of each pixel. By default, those in the pixel.
    max_depth : float, optional
        Map only the events down to so many km, to which the model is refitted. A given `law` must be theirs.
    blend : bool, default True
        Mix the posterior intensity with broader maps, by how well each foresees events that it was not given.
        False gives the posterior alone.
    historical : DataFrame or PointPattern, optional
        Large events from before the fit's, as one more map in the blend. They do not change the law.
    posterior : PosteriorIntensity, optional
        A `fit.posterior_intensity(...)` to share among maps. It replaces the next three.
    resolution : int, default 512
        Pixels along the window's longer side.
    covariance : {"multiscale", "fitted"}, default "multiscale"
        As in `Fit.posterior_intensity`.
    bursts : {"discount", "keep"} or array, default "discount"
        As in `Fit.posterior_intensity`; an array has a weight for each event that is mapped.

    Returns
    -------
    RiskMap
        Rates, return periods and probabilities, as maps and for sites and polygons.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> catalog = pp.select_events(catalog, start=1975)
    >>> events = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat((118.5, -4, 124.5, 2)))
    >>> risk = pp.risk_map(pp.fit_poisson(events), 6.5, within=30, resolution=64)
    >>> bool(0.01 < risk.at_sites({"Palu": (119.87, -0.90)}).loc["Palu", "probability"] < 0.9)
    True
    """
    events, magnitude = check_fit(fit).events, check_magnitude("magnitude", magnitude)
    years, blend, notes = _horizon(years, within), check_flag("blend", blend), list[str]()
    if radius_km is not None:
        radius_km = check_positive("radius_km", radius_km)
        regions.in_units(radius_km, fit.window)
    if posterior is not None and not (
        isinstance(posterior, PosteriorIntensity) and posterior.window == fit.window
    ):
        raise InputError("posterior must be what this fit's posterior_intensity() returns.")
    if historical is not None and not blend:
        raise InputError("A historical catalogue enters the map through the blend. Leave out blend=False.")
    if max_depth is not None:
        events, notes = shallow_events(events, max_depth)
        if posterior is not None and len(solution_of(posterior).events) != len(events):
            raise InputError("This posterior is not that of the events down to max_depth. Leave it out.")
        if not isinstance(law, GutenbergRichter):
            duration, skip_gaps = duration_of(fit.events.marks, duration, None, skip_gaps), False
    found, remarks = window_law(events, law, mc, duration, skip_gaps=skip_gaps)
    total = float(found.rate(magnitude, max_magnitude=max_magnitude))
    if not total > 0:
        raise InputError(f"magnitude ({magnitude:g}) must be below max_magnitude ({max_magnitude}).")
    share, doubts = (
        chance_share(found, magnitude, clustering),
        cautions(found, magnitude, years, max_magnitude),
    )
    notes = [*["The events are simulated."] * events.simulated, *notes, *remarks, *doubts.values()]
    notes += _on_the_rate(found, magnitude, share)
    for topic in ("counts", "largest", "horizon"):
        if topic in doubts:
            warn(doubts[topic], DataWarning)
    earlier = historical_events(historical, events, max_depth, notes)
    if posterior is None:
        process = fitted_process(fit)
        if len(events) < len(fit.events):
            (process,) = process.refit([events])
        process.check_usable()
        posterior = posterior_from(
            start_of(process), events, resolution, covariance=covariance, bursts=bursts
        )
    mixed = blended(posterior, earlier) if blend else Blend.of_one(posterior)
    return RiskMap(
        posterior=posterior,
        law=found,
        magnitude=magnitude,
        years=years,
        radius_km=radius_km,
        max_magnitude=max_magnitude,
        max_depth=max_depth,
        total_rate=total,
        sequence_share=share,
        cautions=doubts,
        notes=[*notes, *mixed.notes],
        _blend=mixed,
        _watched=duration or _watched(events, found),
    )


def _watched(events: PointPattern, law: GutenbergRichter) -> float | None:
    """The law's years if they are about the events' own, since they allow for gaps; otherwise their span."""
    span = None if events.marks is None else span_in_years(events.marks)
    is_theirs = span and law.years and law.method != "given" and 0.5 < law.years / span < 1.2
    return law.years if is_theirs else span


def _horizon(years: float, within: float | None) -> float:
    if within is None:
        return check_positive("years", years)
    if years not in (_USUAL_HORIZON, within):
        raise InputError("within and years both give the horizon. For the record's length, give duration.")
    return check_positive("within", within)


def _on_the_rate(law: GutenbergRichter, magnitude: float, share: float) -> list[str]:
    notes = []
    if magnitude < law.mc - NOISE:
        notes.append(f"M {magnitude:g} is below Mc, so the rates include events that the catalogue misses.")
    if share < 0.995:
        notes.append(
            f"Probabilities count a sequence as one chance: 100 events of M ≥ {magnitude:g} come in about "
            f"{100 * share:.0f} sequences."
        )
    return notes
