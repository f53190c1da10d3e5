"""Events in a window."""

import copy
from functools import cached_property
from typing import Any

import numpy as np

from pointproc._base.errors import DataWarning, InputError, check_choice, warn
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.drawing import maps
from pointproc._spatial.window import Window, check_window

MAX_EVENTS = 5_000_000


class PointPattern:
    """The points of `xy` that lie in `window`, with an optional table of `marks`, one row a point.

    `n_outside` counts the points left out. `n_duplicated` counts those at the location of an earlier one,
    which `duplicates="drop"` removes.

    >>> events = PointPattern([[1, 1], [1, 1], [3, 0]], Window((0, 0, 4, 2)), duplicates="drop")
    >>> len(events), events.n_duplicated
    (2, 1)
    """

    xy: np.ndarray
    window: Window
    marks: Any
    n_outside: int
    simulated: bool
    # A check's own simulation, which may fall in a small gap of a covariate where a user's event may not.
    _is_replicate = False

    def __init__(self, xy: Any, window: Window, *, marks: Any = None, duplicates: str = "keep") -> None:
        xy = as_xy(xy)
        _check_size(len(xy))
        inside = check_window(window).contains(xy)
        if not inside.any() and window.contains(xy[:, ::-1]).sum() > len(xy) / 2:
            raise InputError("No point lies in the window, but most would if x and y were swapped.")
        self._select(xy[inside], window, _as_marks(marks, len(xy)), inside, duplicates)

    @classmethod
    def from_catalog(cls, catalog: Any, window: Window, *, duplicates: str = "keep") -> "PointPattern":
        """The events of a catalogue that lie in a window; their rows become the marks."""
        if not {"longitude", "latitude"} <= set(getattr(catalog, "columns", ())):
            raise InputError(
                "A catalogue is a DataFrame with `longitude` and `latitude` columns, as read_catalog returns."
            )
        longitude, latitude = as_xy(catalog[["longitude", "latitude"]]).T
        inside = check_window(window)._plane.covers_lonlat(longitude, latitude)
        _check_axes(window, longitude, latitude, int(inside.sum()))
        _check_size(int(inside.sum()))
        pattern = cls.__new__(cls)
        pattern._select(
            window.to_xy(longitude[inside], latitude[inside]), window, catalog, inside, duplicates
        )
        return pattern

    def _select(
        self, xy: np.ndarray, window: Window, marks: Any, inside: np.ndarray, duplicates: str
    ) -> None:
        check_choice("duplicates", duplicates, ("keep", "drop"))
        rows = np.flatnonzero(inside)
        self.n_outside = len(inside) - len(rows)
        if self.n_outside:
            warn(
                f"{self.n_outside:,} of {len(inside):,} events lie outside the window and are left out.",
                DataWarning,
            )
        if duplicates == "drop":
            first = _first_at_each_location(xy)
            self.__dict__["n_duplicated"] = len(xy) - len(first)
            xy, rows = xy[first], rows[first]
        xy.flags.writeable = False
        self.xy, self.window, self.simulated = xy, window, False
        self.marks = None if marks is None else marks.iloc[rows]

    @cached_property
    def n_duplicated(self) -> int:
        return self._n_coincident

    @cached_property
    def _n_coincident(self) -> int:
        """How many of the points that were kept repeat a location."""
        if (np.diff(np.sort(self.xy[:, 0])) != 0).all():
            return 0
        return len(self) - len(_first_at_each_location(self.xy))

    def __len__(self) -> int:
        return len(self.xy)

    def to_frame(self) -> Any:
        """`x` and `y`, longitude and latitude where the window has them, then the marks."""
        import pandas as pd

        frame = pd.DataFrame(self.xy.copy(), columns=["x", "y"])
        if self.window._plane.projection is not None:
            frame[["longitude", "latitude"]] = self.window.to_lonlat(self.xy)
        if self.marks is None:
            return frame
        frame.index = self.marks.index
        own = [name for name in ("longitude", "latitude") if name in self.marks and name in frame]
        return pd.concat(
            [frame.drop(columns=own), self.marks.drop(columns=["x", "y"], errors="ignore")], axis=1
        )

    def plot(self, ax: Any = None, *, covariates: Any = None) -> Any:
        """The events, over the geometry of any distance covariates."""
        from pointproc._spatial.covariates import draw_covariate_geometry

        ax = maps.map_axes(self.window, ax)
        label = f"{len(self):,} {'simulated ' if self.simulated else ''}events"
        size = float(np.clip(12_000 / max(len(self), 1), 0.5, 14))
        x, y = maps.displayed(self.window, self.xy).T
        ax.scatter(x, y, s=size, color="0.25", alpha=0.6, linewidths=0, label=label, rasterized=True)
        draw_covariate_geometry(ax, self.window, covariates or {})
        ax.legend(loc="upper right", fontsize="small")
        return ax

    def __repr__(self) -> str:
        fate = "dropped" if self.n_duplicated > self._n_coincident else "kept"
        return (
            f"PointPattern({len(self):,} {'simulated ' if self.simulated else ''}events; "
            f"{self.n_outside:,} fell outside; {self.n_duplicated:,} at a repeated location"
            f"{f' ({fate})' if self.n_duplicated else ''}; {self.window!r})"
        )


def check_pattern(events: Any, minimum: int, purpose: str) -> PointPattern:
    if not isinstance(events, PointPattern):
        raise InputError(
            f"Expected a PointPattern, not {type(events).__name__}. "
            "Build one with pp.PointPattern(xy, window) or pp.PointPattern.from_catalog(catalog, window)."
        )
    if len(events) < minimum:
        found = f"Too few events ({len(events)})" if len(events) else "No events"
        outside = f" ({events.n_outside:,} fell outside it)" if events.n_outside else ""
        raise InputError(
            f"{found} in the window{outside}: {purpose} needs at least {minimum}. "
            "Widen the window or the selection."
        )
    return events


def _check_size(count: int) -> None:
    if count > MAX_EVENTS:
        raise InputError(f"{count:,} events are more than the limit of {MAX_EVENTS:,}. Select fewer.")


def _check_axes(window: Window, longitude: np.ndarray, latitude: np.ndarray, inside: int) -> None:
    cure = "latitude and longitude look swapped. Exchange the two columns, or the window's axes."
    if (np.abs(latitude) > 90).any():
        raise InputError(f"The catalogue has a latitude of {latitude[np.abs(latitude).argmax()]:g}: {cure}")
    if 10 * inside < len(longitude):
        swapped = int(window._plane.covers_lonlat(latitude, longitude).sum())
        if swapped > max(10 * inside, len(longitude) / 10):
            message = f"{inside:,} events lie in the window and {swapped:,} would the other way round: {cure}"
            if inside == 0:
                raise InputError(message)
            warn(message, DataWarning)


def _as_marks(marks: Any, count: int) -> Any:
    if marks is None:
        return None
    import pandas as pd

    table = (
        pd.DataFrame(marks)
        if isinstance(marks, dict) or np.ndim(marks) == 2
        else pd.DataFrame({"mark": marks})
    )
    if len(table) != count:
        raise InputError(f"There are {len(table):,} marks for {count:,} points. Give one a point.")
    return table


def _first_at_each_location(xy: np.ndarray) -> np.ndarray:
    """The rows that do not repeat an earlier row's location."""
    x, y = (np.unique(axis, return_inverse=True)[1] for axis in xy.T)
    place = x * len(xy) + y
    order = np.argsort(place)
    starts = np.flatnonzero(np.diff(place[order], prepend=-1))
    return np.sort(np.minimum.reduceat(order, starts)) if len(xy) else order


def simulated_pattern(xy: np.ndarray, window: Window) -> PointPattern:
    """A pattern of points that are known to lie in the window."""
    pattern = PointPattern.__new__(PointPattern)
    pattern.xy, pattern.window, pattern.marks = xy, window, None
    pattern.n_outside, pattern.simulated = 0, True
    return pattern


def replicate_pattern(xy: np.ndarray, window: Window) -> PointPattern:
    pattern = simulated_pattern(xy, window)
    pattern._is_replicate = True
    return pattern


def is_replicate(events: PointPattern) -> bool:
    return events._is_replicate


def without_marks(events: PointPattern) -> PointPattern:
    light = copy.copy(events)
    light.marks = None
    return light


def count_coincident(events: PointPattern) -> int:
    return events._n_coincident
