"""The observed pair correlation, in the form that the fit sees."""

import numpy as np
import pandas as pd
from scipy import fft

from pointproc._base.errors import InputError
from pointproc._explore.curves import default_max_radius
from pointproc._explore.pairs import PairCounter
from pointproc._models.fit import Fit, check_fit
from pointproc._models.fitting.pair_counts import PAIR_BINS
from pointproc._spatial.grid import window_cells
from pointproc._spatial.raster import Raster, grid_of

_RINGS = 32
_ANGLES = np.linspace(0, np.pi, 48, endpoint=False)


def pair_ratio(fit: Fit, trend: Raster | None = None) -> pd.DataFrame:
    """Pairs of events at each distance, over those that the trend predicts, beside the model's own curve.

    Weighting each pair by 1/ρρ, as `pair_correlation` does, lets a few events where ρ is tiny drown the rest.

    Parameters
    ----------
    fit : Fit
        Of any family. The rings reach its `max_distance`, or for a Poisson fit the usual one.
    trend : Raster, optional
        The intensity that predicts the pairs, in the fit's window; by default `fit.intensity(256)`.

    Returns
    -------
    DataFrame
        A row a ring: its middle `r`, the `observed` ratio, the `model`'s g, and the `pairs` predicted.

    Examples
    --------
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [6.5, 1.0], "x").simulate(seed=1)
    >>> round(pp.pair_ratio(pp.fit_poisson(events, "x"))["observed"].mean())
    1
    """
    window, events = check_fit(fit).window, fit.events
    trend = fit.intensity(256) if trend is None else trend
    if not isinstance(trend, Raster) or trend.window != window:
        raise InputError("trend must be a Raster in the fit's window, such as fit.intensity().")
    reach = fit.max_distance if fit.max_distance > 0 else default_max_radius(window, len(events)) / 2
    # The fit's own number of bins needs no new compilation.
    radii = np.linspace(0, reach, PAIR_BINS + 1)
    within = PairCounter(window, radii, "none")(events.xy, np.ones(len(events))).sums
    edges = np.linspace(0, PAIR_BINS, _RINGS + 1).astype(int)
    pairs = np.diff(np.r_[0, within[edges[1:]]])
    r = (radii[edges[1:]] + radii[edges[:-1]]) / 2
    expected = _pair_density(trend, r) * np.pi * np.diff(radii[edges] ** 2)
    observed = np.divide(pairs, expected, out=np.full(_RINGS, np.nan), where=expected > 1e-9)
    return pd.DataFrame(
        {"r": r, "observed": observed, "model": fit.pair_correlation(r), "pairs": expected / 2}
    )


def _pair_density(trend: Raster, r: np.ndarray) -> np.ndarray:
    """The angular mean of ∫ ρ(u) ρ(u + h) du at |h| = r."""
    grid = grid_of(trend)
    mass = np.nan_to_num(trend.values) * window_cells(trend.window, grid).area
    shape = 2 * grid.ny, 2 * grid.nx
    lags = fft.fftshift(fft.irfft2(np.abs(fft.rfft2(mass, shape)) ** 2, shape)) / (grid.dx * grid.dy)
    x, y = np.arange(-grid.nx, grid.nx) * grid.dx, np.arange(-grid.ny, grid.ny) * grid.dy
    steps = np.multiply.outer(r, np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)]))
    found = Raster(lags, x, y, interpolation="linear")(steps.reshape(-1, 2))
    return np.nan_to_num(found).reshape(len(r), -1).mean(axis=1)
