"""The host step before the engine's ETAS likelihood."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal

import numpy as np

from pointproc._base.aliases import Instant
from pointproc._base.errors import DataWarning, warn
from pointproc._core.triggering.etas import EtasData
from pointproc._models.trend import Trend
from pointproc._seismic.etas.background import trend_level
from pointproc._seismic.etas.fitting.catalogue import choose_events
from pointproc._seismic.etas.likelihood.exposure import Exposure
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.likelihood.pairs import count_earlier
from pointproc._seismic.etas.parameters import check_slopes
from pointproc._seismic.etas.periods import Gaps, total_days
from pointproc._seismic.etas.process import outline_of
from pointproc._seismic.etas.record import Sources, km_a_unit
from pointproc._spatial.covariates import Covariates
from pointproc._spatial.pattern import PointPattern

if TYPE_CHECKING:
    import pandas as pd


def prepare_etas(
    events: PointPattern,
    formula: str | None = None,
    covariates: Covariates = None,
    mc: float | str | None = None,
    bin_width: float | None = None,
    start: Instant | None = None,
    end: Instant | None = None,
    *,
    edges: Literal["window", "plane"] = "window",
    sources: Sources = None,
    incompleteness: bool | tuple[float, float] = False,
    gaps: Gaps = None,
    coef: Mapping[str, float] | pd.Series | None = None,
) -> EtasData:
    """Lay a catalogue out as arrays for `etas_log_likelihood`. This runs once, on the host.

    The events are chosen as `fit_etas` chooses them, and places and times that coincide through rounding are
    spread out in the same way. The window's outline and the observed periods become one small table of
    weights, with which the likelihood integrates any kernel. The background is the formula's trend alone, as
    with `background="trend"`.

    Parameters
    ----------
    events
        A pattern with the marks `time` and `magnitude`, as `PointPattern.from_catalog` gives: from 50 to
        200,000 events at or above `mc`.
    formula, covariates
        The trend of the background's log, as in `fit_poisson`; constant by default.
    mc
        The least magnitude to use, or a method of `completeness`; by default "stability".
    bin_width
        The step that magnitudes are rounded to, 0 for none. By default it is inferred.
    start, end
        The period to fit; by default that of the events. Earlier events trigger, but are not fitted.
    edges
        Integrate the kernels over the "window" (default), or over the whole "plane" as many programs do.
    sources
        A catalogue, or a pattern in a larger window, whose events outside this window trigger too.
    incompleteness
        True leaves out the time after each event of magnitude M in which M - 4.5 - 0.75 log10(days) is above
        `mc`. A pair replaces 4.5 and 0.75. False by default.
    gaps
        Periods in which nothing was recorded, as a list of (start, end) or "auto"; none by default.
    coef
        Typical coefficients of the trend, by name, such as a fit's `coef`. They only choose the grid on
        which the trend is integrated: by default it has about 256² cells, and a steep trend gets a finer one.

    Returns
    -------
    A pytree of NumPy arrays, which serves in single and in double precision.

    See Also
    --------
    etas_log_likelihood : The function that takes the result, and the model.

    References
    ----------
    Mizrahi, L., Nandan, S. and Wiemer, S. (2021). The effect of declustering on the size distribution of
    mainshocks. Seismological Research Letters 92, 2333-2342.

    Examples
    --------
    >>> from pointproc import engine
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> events = pp.PointPattern.from_catalog(catalog, pp.Window.from_lonlat((118.5, -4, 124.5, 2)))
    >>> data = engine.prepare_etas(events, mc=5.3, start=1980, end=2009)
    >>> len(data.targets) < len(data.sources)
    True
    """
    chosen = choose_events(events, mc, bin_width, start, end, edges, sources, incompleteness, gaps)
    window, used, targets = events.window, chosen.sources, chosen.targets
    trend, xy = Trend(window, formula, covariates), targets.xy / km_a_unit(window)
    slopes = np.zeros(len(trend.columns)) if coef is None else check_slopes(coef, trend.columns)
    nodes = trend.nodes(trend_level(trend, slopes))
    at_targets, at_nodes = trend.at_simulated(xy), trend.in_cells(nodes)
    trend.check_defined(at_targets, xy)
    for note in (*chosen.notes, *trend.notes):
        warn(note, DataWarning)
    # The trend is divided by its mean, so centring changes nothing but the rounding.
    centre, shift = at_nodes.matrix.mean(axis=0), at_nodes.offset.max()
    arrays = (
        _in_two_parts(used),
        _in_two_parts(targets),
        used.mark,
        count_earlier(used, targets).astype(np.int32),
        Exposure.of(used, outline_of(window, edges, used.xy), chosen.periods),
        at_targets.matrix - centre,
        at_targets.offset - shift,
        at_nodes.matrix - centre,
        at_nodes.offset - shift + np.log(nodes.area[nodes.inside] / window.area),
        np.array(window.area * km_a_unit(window) ** 2 * total_days(chosen.periods)),
    )
    return EtasData._make(arrays)


def _in_two_parts(events: Events) -> np.ndarray:
    whole = np.column_stack([events.time, events.xy])
    rounded = whole.astype(np.float32)
    return np.stack([rounded, whole - rounded], axis=1)
