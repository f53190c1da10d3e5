"""Stochastic declustering: each event is background with its probability, or joins its likeliest parent."""

from __future__ import annotations

import numpy as np
import pandas as pd

from pointproc._base.aliases import Instant
from pointproc._base.tasks import resolve_seed
from pointproc._seismic.etas.fitting.catalogue import check_enough, fit_etas
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.window import Window

_MARGIN_DEGREES = 0.01


def triggered_mainshocks(
    catalog: pd.DataFrame,
    mc: float | str | None = None,
    bin_width: float | None = None,
    start: Instant | None = None,
    seed: int = 0,
) -> tuple[np.ndarray, np.ndarray]:
    """The position of each event's mainshock, and its background probability. Rows are in time order."""
    rng, magnitude = np.random.default_rng(resolve_seed(seed)), catalog["magnitude"].to_numpy(float)
    check_enough(magnitude, "", "the catalogue")
    events = PointPattern.from_catalog(catalog, Window.from_lonlat(_bounds(catalog)))
    families = fit_etas(events, mc=mc, bin_width=bin_width, start=start).families()
    probability, own = families["background_probability"].to_numpy(), np.arange(len(catalog))
    parent = families["parent"].to_numpy(int, na_value=-1)
    root = np.where((rng.random(len(own)) < probability) | (parent < 0), own, parent)
    while (root != root[root]).any():
        root = root[root]
    # The largest event of a family, and the earlier on ties.
    ranked = np.lexsort((own, -magnitude.round(5), root))
    return ranked[np.searchsorted(root[ranked], root)], probability


def _bounds(catalog: pd.DataFrame) -> tuple[float, float, float, float]:
    """The narrowest box around the events, across 180° if need be."""
    longitude, latitude = np.sort(catalog["longitude"].to_numpy(float) % 360), catalog["latitude"]
    widest = int(np.diff(longitude, append=longitude[0] + 360).argmax())
    ends = longitude[[(widest + 1) % len(longitude), widest]] + (-_MARGIN_DEGREES, _MARGIN_DEGREES)
    west, east = ((ends + 180) % 360 - 180).tolist()
    return west, max(latitude.min() - _MARGIN_DEGREES, -90), east, min(latitude.max() + _MARGIN_DEGREES, 90)
