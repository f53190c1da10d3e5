"""Telling mainshocks from their foreshocks and aftershocks."""

from dataclasses import fields
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from pointproc._base.errors import DataWarning, InputError, check_choice, warn
from pointproc._base.plotting import axes_or_new
from pointproc._seismic.catalog.events import microseconds, require_values, unit_vectors
from pointproc._seismic.catalog.gardner_knopoff import WINDOWS, window_mainshocks
from pointproc._seismic.catalog.reasenberg import Reasenberg, linked_mainshocks
from pointproc._seismic.catalog.selection import require_columns, utc_times
from pointproc._seismic.recurrence.binning import check_plausible

METHODS = (*WINDOWS, "reasenberg")


def decluster(catalog: pd.DataFrame, method: str = "gardner-knopoff", **settings: float) -> pd.DataFrame:
    """The catalogue, with its rows, order and index, plus the columns `cluster` and `mainshock`.

    Every event is in one cluster, perhaps alone, and clusters are numbered from 0 in the time order of their
    mainshocks. The declustered catalogue is `flagged[flagged.mainshock]`.

    The window methods, "gardner-knopoff", "gruenthal" and "uhrhammer", take `foreshock_fraction=1`: the
    length of the window before an event, as a share of that after it.

    "reasenberg" takes `min_days=1`, `max_days=10`, `probability=0.95`, `cutoff_rise=0.5` (xk),
    `cutoff_magnitude=1.5` (xmeff), `radius_factor=10`, `epicentre_error=1.5` and `depth_error=2` (km).
    """
    check_choice("method", method, METHODS)
    known = ["foreshock_fraction"] if method in WINDOWS else [field.name for field in fields(Reasenberg)]
    for name in settings:
        check_choice(f"{method} setting", name, known)
    require_values(catalog, "time", "longitude", "latitude", "magnitude")
    time = microseconds(catalog)
    order = np.argsort(time, kind="stable")
    lon, lat, magnitude = (
        catalog[name].to_numpy(float)[order] for name in ("longitude", "latitude", "magnitude")
    )
    check_plausible(magnitude)
    # Rounding keeps float noise from breaking a tie or crossing the windows' step at M 6.5.
    time, place, magnitude = time[order], unit_vectors(lon, lat), magnitude.round(5)

    if method in WINDOWS:
        fraction = settings.get("foreshock_fraction", 1.0)
        if not isinstance(fraction, Real) or not 0 <= fraction <= 1:
            raise InputError(f"foreshock_fraction must be from 0 to 1, not {fraction!r}.")
        mainshock = window_mainshocks(time, place, magnitude, WINDOWS[method], fraction)
    else:
        mainshock = linked_mainshocks(time, place, _depths(catalog)[order], magnitude, Reasenberg(**settings))

    is_mainshock = mainshock == np.arange(len(order))
    row_position = np.argsort(order)
    cluster = (np.cumsum(is_mainshock) - 1)[mainshock]
    return catalog.assign(cluster=cluster[row_position], mainshock=is_mainshock[row_position])


def _depths(catalog: pd.DataFrame) -> np.ndarray:
    depth = np.full(len(catalog), np.nan)
    if "depth" in catalog:
        require_columns(catalog, "depth")
        depth = catalog["depth"].to_numpy(float, na_value=np.nan)
    if count := int(np.isnan(depth).sum()):
        warn(
            f"{count:,} of {len(depth):,} events have no depth and are linked by epicentre alone.",
            DataWarning,
        )
    return depth


def plot_declustering(flagged: pd.DataFrame, ax: Any = None) -> Any:
    """Cumulative counts over time, before and after `decluster`."""
    require_values(flagged, "time")
    if "mainshock" not in flagged or not pd.api.types.is_bool_dtype(flagged["mainshock"]):
        raise InputError(
            "The catalogue has no true-or-false 'mainshock' column. Pass it through decluster first."
        )
    ax = axes_or_new(ax)
    time = utc_times(flagged).dt.tz_localize(None).to_numpy()
    for name, shown, colour in (
        ("All events", time, "0.4"),
        ("Mainshocks", time[flagged["mainshock"].to_numpy(bool)], "C3"),
    ):
        count = np.arange(1, len(shown) + 1)
        ax.step(np.sort(shown), count, where="post", color=colour, label=f"{name} ({len(shown):,})")
    ax.set(xlabel="Time (UTC)", ylabel="Cumulative number of events", ylim=(0, None))
    ax.legend(frameon=False, loc="upper left")
    return ax
