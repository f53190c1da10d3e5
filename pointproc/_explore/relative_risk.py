"""Where one type of event is commoner than another."""

from __future__ import annotations

import copy
from typing import TYPE_CHECKING

import numpy as np

from pointproc._base.aliases import Device
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, check_flag
from pointproc._explore.bandwidth import Bandwidth, best_bandwidth, smoother_for
from pointproc._explore.smoother import OUT_OF_REACH, KernelSmoother
from pointproc._explore.type_pair import TypePair
from pointproc._spatial.covariates import map_cells
from pointproc._spatial.pattern import PointPattern, check_pattern
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.types import TypeName, types_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_PURPOSE = "relative risk"
# The kernel's height at three bandwidths. Where all the events weigh less, a ratio is only extrapolation.
_LEAST_WEIGHT = 0.011
_COLOUR_RANGE = 100


class _Ratio(Raster):
    """A ratio has no bounds where a type is absent, so its colours stay near its `_overall` value."""

    _overall = 1.0

    def plot(self, ax: Axes | None = None, *, log: bool | None = None, cmap: str = "viridis") -> Axes:
        shown = copy.copy(self)
        shown.values = self.values.clip(self._overall / _COLOUR_RANGE, self._overall * _COLOUR_RANGE)
        if not np.array_equal(shown.values, self.values, equal_nan=True):
            shown.name += " (clipped)"
        return Raster.plot(shown, ax, log=log, cmap=cmap)


def compared_types(events: PointPattern, mark: str, first: TypeName, second: TypeName | None) -> TypePair:
    types = types_of(check_pattern(events, 2, _PURPOSE).marks, mark)
    other = None if second is None else types.code_of(second, 1, _PURPOSE)
    pair = TypePair(types, types.code_of(first, 1, _PURPOSE), other)
    if pair.first == other or not pair.members()[1].any():
        raise InputError(f"Relative risk compares {first!r} with another type. Give events of two types.")
    return pair


class RiskSurface:
    """The relative risk at the pixels of one window, ready for any pattern in it."""

    def __init__(self, smoother: KernelSmoother, pair: TypePair, probability: bool, resolution: int) -> None:
        self._smoother, self._pair = smoother, pair
        self._probability = check_flag("probability", probability)
        self.cells = map_cells(smoother.window, resolution)

    def __call__(self, events: PointPattern) -> np.ndarray:
        """One value for each pixel in the window. The edge correction is the same above and below."""
        grid, inside = self.cells.grid, self.cells.inside
        members = self._pair.members(self._pair.codes_in(events))
        part, whole = (self._smoother.sum_on(grid, events.xy[mask])[inside] for mask in members)
        near = part + whole >= _LEAST_WEIGHT
        whole = whole + part if self._probability else whole
        return np.divide(part, whole, out=np.full(len(part), np.nan), where=near & (whole > OUT_OF_REACH))

    @property
    def name(self) -> str:
        text = "Probability of {} rather than {}" if self._probability else "Intensity of {} over that of {}"
        return text.format(*self._pair.names)

    def as_raster(self, values: np.ndarray) -> Raster:
        laid = self.cells.spread(values), self.cells.grid, self._smoother.window, self.name
        if self._probability:
            return on_grid(Raster, *laid)
        raster, (first, second) = on_grid(_Ratio, *laid, log_colours=True), self._pair.members()
        raster._overall = first.sum() / second.sum()
        return raster


def _cross_validated(events: PointPattern, pair: TypePair) -> KernelSmoother:
    """The bandwidth at which the other events best predict each event's type."""
    parts = [events.xy[mask] for mask in pair.members()]
    if min(map(len, parts)) < 2:
        raise InputError("Cross-validation needs two events of each type. Give the bandwidth as a number.")

    def score(smoother: KernelSmoother) -> float:
        own = np.concatenate([smoother.sums_at(xy)[0] for xy in parts])
        both = smoother.sums_at(np.vstack(parts))[0]
        # Where even the nearest event is out of reach, nothing is predicted.
        return float(np.log(np.where(both > OUT_OF_REACH, own / both, 0.5)).sum())

    return KernelSmoother(events.window, best_bandwidth(events.window, score))


def relative_risk(
    events: PointPattern,
    mark: str,
    first: TypeName,
    second: TypeName | None = None,
    bandwidth: Bandwidth = None,
    *,
    probability: bool = False,
    resolution: int = 256,
    device: Device = None,
) -> Raster:
    """The kernel intensity of one type over that of another.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    mark : str
        The column of the marks that holds the types.
    first : str or number
        The type whose risk is mapped.
    second : str or number, optional
        The type that it is compared with; all the others together by default.
    bandwidth : float or str, optional
        The kernel's standard deviation for both types, in the window's unit; an eighth of the bounding box's
        shorter side by default. "likelihood" best predicts each event's type from the others. The other
        methods of `select_bandwidth` use all the events' places.
    probability : bool, default False
        Give first / (first + second): the chance that an event of these types here is of the first.
    resolution : int, default 256
        Pixels along the window's longer side.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Raster
        A pixel has no data if it is more than about 3 bandwidths from all the events of both types, or 20
        from those of the denominator.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)), marks=list("abb"))
    >>> pp.relative_risk(events, "mark", "a", probability=True)([[1.5, 1]]).round(2)
    array([0.5])
    """
    pair = compared_types(events, mark, first, second)
    with on_device(device):
        by_types = isinstance(bandwidth, str) and bandwidth == "likelihood"
        smoother = _cross_validated(events, pair) if by_types else smoother_for(events, bandwidth)
        surface = RiskSurface(smoother, pair, probability, resolution)
        return surface.as_raster(surface(events))
