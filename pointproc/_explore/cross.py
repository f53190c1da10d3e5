"""K, L and the pair correlation between two types of event."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TypeAlias

from pointproc._base.aliases import Device, Distances
from pointproc._base.devices import on_device
from pointproc._explore.bandwidth import Bandwidth
from pointproc._explore.curves import Curve
from pointproc._explore.second_order import Intensity
from pointproc._explore.type_pair import CrossSummary, TypePair, TypesPredictor, given_weights
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.types import TypeName

CrossIntensity: TypeAlias = "Intensity | TypesPredictor | Mapping[TypeName, Intensity]"


def _curve(
    events: PointPattern,
    pair: TypePair,
    summary: CrossSummary,
    intensity: CrossIntensity,
    bandwidth: Bandwidth,
    device: Device,
) -> Curve:
    with on_device(device):
        values, error = summary.between(events.xy, *given_weights(events, pair, intensity, bandwidth))
    return summary.as_curve(values, error, pair.label)


def cross_k(
    events: PointPattern,
    mark: str,
    first: TypeName,
    second: TypeName,
    intensity: CrossIntensity = None,
    r: Distances | None = None,
    correction: str = "border",
    renormalise: bool = True,
    *,
    bandwidth: Bandwidth = None,
    counting: str = "auto",
    device: Device = None,
) -> Curve:
    """Ripley's K from one type to another, allowing for their intensities. It is πr² under independence.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    mark : str
        The column of the marks that holds the types.
    first, second : str or number
        The type at the centres, and the type that is counted around them. They may be the same.
    intensity : str, multitype fit, dict or array, optional
        Each type's leave-one-out kernel estimate by default. Or "constant"; a fit of `fit_multitype`; one
        value for each event of the whole pattern; or a dict by type of what `k_function` takes.
    r : array, optional
        Increasing distances in the window's unit; 513 by default, as in `k_function`.
    correction : str, default "border"
        For the window's edge: "border", "translation", "isotropic" or "none".
    renormalise : bool, default True
        Allow for how far the reciprocals of a type's intensity at its events miss the window's area.
    bandwidth : float or str, optional
        Of the kernel estimates, as in `k_function`. A method chooses one for both, from all the events.
    counting : str, default "auto"
        "exact", "grid", or "auto", which turns to the grid when there are billions of pairs.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Curve
        With the estimate in `k`.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)), marks=list("abb"))
    >>> pp.cross_k(events, "mark", "a", "b", "constant", [0.5, 1.5], "none").k.round(2)
    array([0., 8.])
    """
    pair = TypePair.named(events, mark, first, second, "cross K")
    summary = CrossSummary(pair.larger(events), "K", r, correction, renormalise, counting)
    return _curve(events, pair, summary, intensity, bandwidth, device)


def cross_l(
    events: PointPattern,
    mark: str,
    first: TypeName,
    second: TypeName,
    intensity: CrossIntensity = None,
    r: Distances | None = None,
    correction: str = "border",
    renormalise: bool = True,
    *,
    bandwidth: Bandwidth = None,
    counting: str = "auto",
    device: Device = None,
) -> Curve:
    """√(K/π) of `cross_k`. It is r for independent types.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    mark : str
        The column of the marks that holds the types.
    first, second : str or number
        The type at the centres, and the type that is counted around them. They may be the same.
    intensity : str, multitype fit, dict or array, optional
        As in `cross_k`: each type's leave-one-out kernel estimate by default.
    r : array, optional
        Increasing distances in the window's unit; 513 by default, as in `k_function`.
    correction : str, default "border"
        For the window's edge: "border", "translation", "isotropic" or "none".
    renormalise : bool, default True
        Allow for how far the reciprocals of a type's intensity at its events miss the window's area.
    bandwidth : float or str, optional
        Of the kernel estimates, as in `k_function`. A method chooses one for both, from all the events.
    counting : str, default "auto"
        "exact", "grid", or "auto", which turns to the grid when there are billions of pairs.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Curve
        With the estimate in `l`.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)), marks=list("abb"))
    >>> pp.cross_l(events, "mark", "a", "b", "constant", [0.5, 1.5], "none").l.round(2)
    array([0. , 1.6])
    """
    pair = TypePair.named(events, mark, first, second, "cross L")
    summary = CrossSummary(pair.larger(events), "L", r, correction, renormalise, counting)
    return _curve(events, pair, summary, intensity, bandwidth, device)


def cross_pair_correlation(
    events: PointPattern,
    mark: str,
    first: TypeName,
    second: TypeName,
    intensity: CrossIntensity = None,
    r: Distances | None = None,
    correction: str = "translation",
    renormalise: bool = True,
    *,
    smoothing: float | None = None,
    bandwidth: Bandwidth = None,
    counting: str = "auto",
    device: Device = None,
) -> Curve:
    """The pair correlation between two types: 1 if they are independent, and more if they occur together.

    Parameters
    ----------
    events : PointPattern
        The pattern.
    mark : str
        The column of the marks that holds the types.
    first, second : str or number
        The type at the centres, and the type that is counted around them. They may be the same.
    intensity : str, multitype fit, dict or array, optional
        As in `cross_k`: each type's leave-one-out kernel estimate by default.
    r : array, optional
        Increasing distances in the window's unit; 513 by default, as in `k_function`.
    correction : str, default "translation"
        For the window's edge: "border", "translation", "isotropic" or "none".
    renormalise : bool, default True
        Allow for how far the reciprocals of a type's intensity at its events miss the window's area.
    smoothing : float, optional
        The half-width of the kernel over distance; 0.15 / √(the commoner type's intensity) by default.
    bandwidth : float or str, optional
        Of the kernel estimates, as in `k_function`. A method chooses one for both, from all the events.
    counting : str, default "auto"
        "exact", "grid", or "auto", which turns to the grid when there are billions of pairs.
    device : str or JAX device, optional
        Where to compute: "cpu", "gpu" or "gpu:1". By default, what JAX offers.

    Returns
    -------
    Curve
        With the estimate in `g`.

    Examples
    --------
    >>> events = pp.PointPattern([[1, 1], [2, 1], [3, 3]], pp.Window((0, 0, 4, 4)), marks=list("abb"))
    >>> pp.cross_pair_correlation(events, "mark", "a", "b", "constant", [0.3, 1.0], "none").g > 1
    array([False,  True])
    """
    pair = TypePair.named(events, mark, first, second, "the cross pair correlation")
    summary = CrossSummary(pair.larger(events), "pcf", r, correction, renormalise, counting, smoothing)
    return _curve(events, pair, summary, intensity, bandwidth, device)
