"""Telling mainshocks from their foreshocks and aftershocks."""

from __future__ import annotations

from dataclasses import fields
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc._base.aliases import Instant
from pointproc._base.earth import unit_vectors
from pointproc._base.errors import DataWarning, InputError, check_choice, warn
from pointproc._base.plotting import axes_or_new
from pointproc._seismic.catalog.events import microseconds, require_values
from pointproc._seismic.catalog.gardner_knopoff import WINDOWS, window_mainshocks
from pointproc._seismic.catalog.reasenberg import Reasenberg, linked_mainshocks
from pointproc._seismic.catalog.selection import require_columns, utc_times
from pointproc._seismic.recurrence.binning import check_plausible

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SETTINGS = {
    **dict.fromkeys(WINDOWS, ("foreshock_fraction",)),
    "reasenberg": tuple(field.name for field in fields(Reasenberg)),
    "etas": ("mc", "bin_width", "start", "seed"),
}
METHODS = tuple(_SETTINGS)


def decluster(
    catalog: pd.DataFrame, method: str = "gardner-knopoff", **settings: float | Instant
) -> pd.DataFrame:
    """Put every event in one cluster, perhaps alone, and flag each cluster's largest as its mainshock.

    Parameters
    ----------
    catalog
        A catalogue in which every event has a time, a place and a magnitude.
    method
        Windows in space and time: "gardner-knopoff" (default), "gruenthal" or "uhrhammer". Chains of events:
        "reasenberg". Or "etas", which draws each event's origin from a fit by `fit_etas`.
    **settings
        The window methods take `foreshock_fraction=1`: the length of the window before an event, as a share
        of that after it. "reasenberg" takes `min_days=1`, `max_days=10`, `probability=0.95`,
        `cutoff_rise=0.5` (xk), `cutoff_magnitude=1.5` (xmeff), `radius_factor=10`, `epicentre_error=1.5` and
        `depth_error=2` (km). "etas" takes `mc`, `bin_width` and `start`, as `fit_etas` does, and `seed=0`.

    Returns
    -------
    The catalogue, with its rows, order and index, plus `mainshock` and `cluster`, which counts from 0 in the
    time order of the mainshocks. "etas" adds `background_probability`.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> flagged = pp.decluster(catalog)
    >>> len(flagged), len(flagged[flagged.mainshock])
    (619, 337)
    """
    check_choice("method", method, METHODS)
    for name in settings:
        check_choice(f"{method} setting", name, _SETTINGS[method])
    require_values(catalog, "time", "longitude", "latitude", "magnitude")
    time = microseconds(catalog)
    order = np.argsort(time, kind="stable")
    lon, lat, magnitude = (
        catalog[name].to_numpy(float)[order] for name in ("longitude", "latitude", "magnitude")
    )
    check_plausible(magnitude)
    # Rounding keeps float noise from breaking a tie or crossing the windows' step at M 6.5.
    time, place, magnitude = time[order], unit_vectors(lon, lat), magnitude.round(5)

    added = {}
    if method in WINDOWS:
        fraction = settings.get("foreshock_fraction", 1.0)
        if not isinstance(fraction, Real) or not 0 <= fraction <= 1:
            raise InputError(f"foreshock_fraction must be from 0 to 1, not {fraction!r}.")
        mainshock = window_mainshocks(time, place, magnitude, WINDOWS[method], fraction)
    elif method == "reasenberg":
        linking = Reasenberg(**settings)  # type: ignore[arg-type]
        mainshock = linked_mainshocks(time, place, _depths(catalog)[order], magnitude, linking)
    else:
        # Only this method loads JAX.
        from pointproc._seismic.etas.clusters import triggered_mainshocks

        mainshock, added["background_probability"] = triggered_mainshocks(catalog.iloc[order], **settings)  # type: ignore[arg-type]

    is_mainshock = mainshock == np.arange(len(order))
    columns = {"cluster": (np.cumsum(is_mainshock) - 1)[mainshock], "mainshock": is_mainshock, **added}
    row_position = np.argsort(order)
    return catalog.assign(**{name: values[row_position] for name, values in columns.items()})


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


def plot_declustering(flagged: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Cumulative counts over time, before and after `decluster`.

    Parameters
    ----------
    flagged
        What `decluster` returned.
    ax
        The axes to draw on; by default those of a new figure.

    Returns
    -------
    The axes.

    Examples
    --------
    >>> catalog = pp.read_catalog(pp.example_file("central_sulawesi_catalog.tsv"))
    >>> pp.plot_declustering(pp.decluster(catalog)).get_ylabel()
    'Cumulative number of events'
    """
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
