"""Which axes of a DataArray run east and north, and in what CRS."""

from __future__ import annotations

from collections.abc import Hashable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from xarray import DataArray

    from pointproc._base.aliases import Crs

_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"), ("long", "lat"), ("easting", "northing"))


def axis_names(array: object) -> tuple[Hashable, Hashable] | None:
    """The dimensions that run east and north."""
    dimensions = {str(name).lower(): name for name in getattr(array, "dims", ())}
    pairs = ((dimensions[x], dimensions[y]) for x, y in _AXES if x in dimensions and y in dimensions)
    return next(pairs, None)


def stated_crs(array: DataArray, x_name: Hashable) -> Crs | None:
    """The CRS as the CF conventions and rioxarray record it, or degrees if the name or unit of x says so."""
    found = [
        coordinate.attrs.get("crs_wkt") or coordinate.attrs.get("spatial_ref")
        for coordinate in array.coords.values()
    ]
    labels = (x_name, *(array[x_name].attrs.get(key) for key in ("units", "standard_name", "long_name")))
    is_geographic = any(str(label).lower().startswith(("lon", "degree")) for label in labels)
    return next(filter(None, [*found, array.attrs.get("crs"), is_geographic and 4326]), None)
