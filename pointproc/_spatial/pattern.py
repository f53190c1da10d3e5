"""Events in a window."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from pointproc._base.aliases import Coordinates, FloatArray
from pointproc._base.display import Shown
from pointproc._base.errors import DataWarning, InputError, check_choice, warn
from pointproc._spatial.coordinates import as_xy
from pointproc._spatial.covariates import draw_covariate_geometry
from pointproc._spatial.degrees import (
    degrees_message,
    has_lonlat_columns,
    has_shapes,
    looks_like_degrees,
    point_coordinates,
)
from pointproc._spatial.drawing import maps
from pointproc._spatial.drawing.events import draw_events
from pointproc._spatial.marks import as_marks, chosen_rows
from pointproc._spatial.types import TypeName, as_column, bands_of, types_of
from pointproc._spatial.window import Window, as_plane_points, check_window

if TYPE_CHECKING:
    import pandas as pd
    from geopandas import GeoDataFrame
    from matplotlib.axes import Axes
    from numpy.typing import ArrayLike

    from pointproc._spatial.covariates import Covariates


MAX_EVENTS = 5_000_000


class PointPattern(Shown):
    """Events in a window. Those outside it are left out, with a warning.

    `n_outside` counts them, and `n_duplicated` the events at the location of an earlier one. `events[mask]`
    selects events, by a boolean mask, positions or a slice.

    Parameters
    ----------
    xy : array (n, 2) or GeoDataFrame
        Points in the window's plane, or points with a CRS, whose other columns become the marks.
    window : Window
        Where events could have been seen.
    marks : DataFrame, dict or array, optional
        One row or value a point. A bare array becomes the column "mark".
    duplicates : {"keep", "drop"}, default "keep"
        "drop" keeps only the first event at each location.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [1, 1], [3, 0]], pp.Window((0, 0, 4, 2)), duplicates="drop")
    >>> len(events), events.n_duplicated, len(events[events.xy[:, 0] > 2])
    (2, 1, 1)
    """

    xy: FloatArray
    window: Window
    marks: pd.DataFrame | None
    n_outside: int
    simulated: bool
    # A check's own simulation, which may fall in a small gap of a covariate where a user's event may not.
    _is_replicate = False

    def __init__(
        self,
        xy: Coordinates | pd.DataFrame,
        window: Window,
        *,
        marks: pd.DataFrame | Mapping[str, ArrayLike] | ArrayLike | None = None,
        duplicates: Literal["keep", "drop"] = "keep",
    ) -> None:
        plane, points = check_window(window)._plane, as_plane_points(xy, window, quiet=True)
        _check_size(len(points))
        inside = plane.contains(points)
        if has_shapes(xy):
            marks = _attributes(xy) if marks is None else marks
        elif looks_like_degrees(points, plane):
            cure = "Use PointPattern.from_catalog(table, window), a GeoDataFrame or window.to_xy."
            if not inside.any():
                raise InputError(degrees_message("These coordinates", plane, cure))
            warn(degrees_message("These coordinates", plane, cure), DataWarning)
        if not inside.any() and plane.contains(points[:, ::-1]).sum() > len(points) / 2:
            raise InputError("No point lies in the window, but most would if x and y were swapped.")
        self._select(points[inside], window, as_marks(marks, len(points)), inside, duplicates)

    @classmethod
    def from_catalog(
        cls, catalog: pd.DataFrame, window: Window, *, duplicates: Literal["keep", "drop"] = "keep"
    ) -> PointPattern:
        """The events of a catalogue that lie in a window.

        Parameters
        ----------
        catalog : DataFrame or GeoDataFrame
            With `longitude` and `latitude` columns, as `read_catalog` returns, or with points in any CRS.
        window : Window
            From `Window.from_lonlat`.
        duplicates : {"keep", "drop"}, default "keep"
            "drop" keeps only the first event at each location.

        Returns
        -------
        PointPattern
            Its marks are the events' rows.
        """
        if has_shapes(catalog) and not has_lonlat_columns(catalog):
            longitude, latitude = point_coordinates(catalog, geographic=True).T
            catalog = _attributes(catalog).assign(longitude=longitude, latitude=latitude)
        if not has_lonlat_columns(catalog):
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
        self, xy: np.ndarray, window: Window, marks: pd.DataFrame | None, inside: np.ndarray, duplicates: str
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
        """How many events were at the location of an earlier one."""
        return self._n_coincident

    @cached_property
    def _n_coincident(self) -> int:
        """How many of the points that were kept repeat a location."""
        if (np.diff(np.sort(self.xy[:, 0])) != 0).all():
            return 0
        return len(self) - len(_first_at_each_location(self.xy))

    def __len__(self) -> int:
        return len(self.xy)

    def __getitem__(self, selection: ArrayLike | slice) -> PointPattern:
        rows = chosen_rows(selection, len(self), self.marks)
        chosen = simulated_pattern(self.xy[rows], self.window)
        chosen.xy.flags.writeable = False
        chosen.marks = None if self.marks is None else self.marks.iloc[rows]
        chosen.simulated, chosen._is_replicate = self.simulated, self._is_replicate
        return chosen

    def split(
        self, mark: str | None = None, edges: ArrayLike | None = None, names: Sequence[str] | None = None
    ) -> dict[TypeName, PointPattern]:
        """The events of each type, in the same window. A type without events brings a warning.

        Parameters
        ----------
        mark : str, optional
            The column of the marks whose values are the types, of which there may be 64. It can be left out
            if there is only one column.
        edges : array, optional
            Cut a numeric mark into bands at these values, as `with_bands` does.
        names : sequence of str, optional
            The bands' names, one more than the edges.

        Returns
        -------
        dict of PointPattern
            By type: in the order of the bands or of a categorical mark's categories, or else sorted.

        Examples
        --------
        >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 0]], pp.Window((0, 0, 4, 2)), marks=list("aba"))
        >>> {name: len(part) for name, part in events.split().items()}
        {'a': 2, 'b': 1}
        """
        if edges is None and names is not None:
            raise InputError("names are for bands. Give the edges between the bands too.")
        types = types_of(self.marks, mark) if edges is None else bands_of(self.marks, mark, edges, names)
        for name, count in zip(types.names, types.counts, strict=True):
            if not count:
                warn(f"The type {name!r} of {types.mark!r} has no events.", DataWarning)
        return {name: self[types.codes == code] for code, name in enumerate(types.names)}

    def with_bands(
        self, mark: str, edges: ArrayLike, names: Sequence[str] | None = None, *, column: str = "kind"
    ) -> PointPattern:
        """The same events with one more mark: the band of depth, magnitude or another number of each.

        Parameters
        ----------
        mark : str
            The numeric column of the marks to cut.
        edges : array
            The increasing values between the bands, in the mark's unit. The first and last bands are
            open-ended, and an event on an edge belongs to the band above it.
        names : sequence of str, optional
            One more than the edges. By default they are like "below 70", "70 to 300" and "300 and above".
        column : str, default "kind"
            The name of the added mark, which replaces any of that name.

        Returns
        -------
        PointPattern
            A copy, whose `column` gives the types for `cross_k`, `fit_multitype` and `split`.

        Examples
        --------
        >>> events = pp.PointPattern([[1, 1], [2, 1]], pp.Window((0, 0, 4, 2)), marks={"depth": [10, 70]})
        >>> list(events.with_bands("depth", [70], ["shallow", "deep"]).marks["kind"])
        ['shallow', 'deep']
        """
        if not isinstance(column, str):
            raise InputError(f"column must be a name, such as 'kind', not {column!r}.")
        types, banded = bands_of(self.marks, mark, edges, names), copy.copy(self)
        assert self.marks is not None
        banded.marks = self.marks.copy()
        banded.marks[column] = as_column(types.codes, types.names)
        return banded

    def to_frame(self) -> pd.DataFrame:
        """`x` and `y`, longitude and latitude where the window has them, then the marks."""
        import pandas as pd

        frame = pd.DataFrame(self.xy.copy(), columns=["x", "y"])
        if self.window._plane.projection is not None:
            frame[["longitude", "latitude"]] = self.window.to_lonlat(self.xy)
        if self.marks is None:
            return frame
        frame.index = self.marks.index
        own = [name for name in ("longitude", "latitude") if name in self.marks.columns and name in frame]
        return pd.concat(
            [frame.drop(columns=own), self.marks.drop(columns=["x", "y"], errors="ignore")], axis=1
        )

    def plot(self, ax: Axes | None = None, *, covariates: Covariates = None) -> Axes:
        """The events, sized by their magnitude if they have one.

        Parameters
        ----------
        ax : matplotlib Axes, optional
            Where to draw; a new figure by default.
        covariates : dict, optional
            The geometry of any distance covariates among these is drawn too.

        Returns
        -------
        matplotlib Axes
            The axes drawn on.
        """
        ax = maps.map_axes(self.window, ax)
        label = f"{len(self):,} {'simulated ' if self.simulated else ''}events"
        draw_events(ax, maps.displayed(self.window, self.xy), self.marks, label)
        draw_covariate_geometry(ax, self.window, covariates or {})
        place = "best" if len(self) < 10_000 else "upper right"
        # The bottom of a map is kept for its scale bar.
        ax.legend(loc=place, bbox_to_anchor=(0, 0.11, 1, 0.89), fontsize="small")
        return ax

    def __repr__(self) -> str:
        fate = "dropped" if self.n_duplicated > self._n_coincident else "kept"
        return (
            f"PointPattern({len(self):,} {'simulated ' if self.simulated else ''}events; "
            f"{self.n_outside:,} fell outside; {self.n_duplicated:,} at a repeated location"
            f"{f' ({fate})' if self.n_duplicated else ''}; {self.window!r})"
        )


def check_pattern(events: object, minimum: int, purpose: str) -> PointPattern:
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


def _attributes(layer: GeoDataFrame) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(layer).drop(columns=layer.geometry.name or 0)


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
