"""The map, the sequence so far, and the test on earlier mainshocks."""

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pointproc import Raster, Window
from pointproc._study.chapter import Picture
from pointproc._study.forecast.outlook import Outlook
from pointproc._study.forecast.sequences import KM_A_DEGREE, MONTH, Mainshock, distances

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PIXELS, _MOST_PIXELS, _MARGIN, _MOST_DOTS = 120, 600, 1.3, 150


def map_picture(outlook: Outlook) -> Picture:
    caption = "Where events are expected in the next week. The dots are the largest of the last 30 days."
    if outlook.sequence:
        caption += " The star is the mainshock, and the dashed circle is its zone."
    caption += " Ground without colour lies outside the region, and has no forecast."
    return Picture("map", caption, partial(_draw_map, outlook), (7.0, 5.8))


def sequence_picture(outlook: Outlook) -> Picture | None:
    """None if the model has learnt no productivity for the sequence."""
    week, sequence = outlook.forecasts["week"], outlook.sequence
    if sequence is None or (zones := week.sequences).empty:
        return None
    holding = zones[distances(zones, sequence.longitude, sequence.latitude) <= zones["radius_km"]]
    if holding.empty:
        return None
    number = int((holding["time"] - sequence.time).abs().sort_values().index[0])
    caption = "The sequence so far, against the model. Dots above the dashed line mark a lively sequence."
    if abs(zones["time"][number] - sequence.time) > pd.Timedelta(days=1):
        caption += " The model follows it within the zone of a larger event, from which the days are counted."
    return Picture("sequence", caption, partial(week.plot_sequence, number=number))


def backtest_picture(outlook: Outlook) -> Picture | None:
    if outlook.backtest is None:
        return None
    caption = (
        "Forecasts after earlier mainshocks, against what happened. A model fitted to the first part of the "
        "record made them, for a day, a week and a month. A bar that meets the diagonal held the count."
    )
    return Picture("backtest", caption, outlook.backtest.plot)


def _draw_map(outlook: Outlook, ax: "Axes") -> None:
    record, sequence, week = outlook.record, outlook.sequence, outlook.forecasts["week"]
    if sequence:
        side = np.ptp(np.reshape(record.window.bounds, (2, 2)), axis=0).max()
        pixels = np.clip(_PIXELS * side / (2 * _MARGIN * sequence.radius_km), _PIXELS, _MOST_PIXELS)
        expected = _zoomed(week.map(resolution=int(pixels)), record.window, sequence)
    else:
        expected = week.map()
    expected.plot(ax, log=True, cmap="YlOrRd")
    ax.set(autoscale_on=False)
    middle = np.mean(ax.get_xlim())

    def on_axis(longitude: np.ndarray | float) -> np.ndarray:
        return np.asarray((longitude - middle + 180) % 360 - 180 + middle)

    dots = record.complete[record.complete["time"] > record.at - MONTH].nlargest(_MOST_DOTS, "magnitude")
    areas = 3 + 5 * (dots["magnitude"] - record.mc) ** 2
    ax.scatter(
        on_axis(dots["longitude"].to_numpy()), dots["latitude"], areas, "white", edgecolors="0.15", lw=0.4
    )
    if sequence:
        centre, turns = (
            record.window.to_xy(sequence.longitude, sequence.latitude),
            np.linspace(0, math.tau, 181),
        )
        ring = record.window.to_lonlat(centre + sequence.radius_km * np.c_[np.cos(turns), np.sin(turns)])
        ax.plot(on_axis(ring[:, 0]), ring[:, 1], "--", color="#1f5a85", linewidth=1.2)
        ax.plot(
            on_axis(sequence.longitude), sequence.latitude, "*", color="white", mec="black", ms=14, zorder=4
        )


def _zoomed(expected: Raster, window: Window, sequence: Mainshock) -> Raster:
    """On a window of its own, so that the coasts and towns suit the closer view."""
    reach = _MARGIN * sequence.radius_km / KM_A_DEGREE
    across = min(reach / math.cos(math.radians(sequence.latitude)), 60)
    west, east = ((sequence.longitude + side + 180) % 360 - 180 for side in (-across, across))
    view = Window.from_lonlat(
        (west, max(sequence.latitude - reach, -89), east, min(sequence.latitude + reach, 89))
    )
    x, y = np.linspace(view.bounds[:2], view.bounds[2:], 3 * _PIXELS).T
    xy = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    values = np.where(view.contains(xy), expected(window.to_xy(*view.to_lonlat(xy).T)), np.nan)
    return Raster(values.reshape(len(y), len(x)), x, y, window=view, name=expected.name)
