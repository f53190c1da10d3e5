"""Names for the kinds of argument that public functions take, so that an editor explains each call.

Those in quotes name libraries that load late. A module that uses them begins with
`from __future__ import annotations`.
"""

import datetime as dt
import os
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

if TYPE_CHECKING:
    import geopandas
    import jax
    import pandas as pd
    import pyproj
    import shapely

FloatArray: TypeAlias = NDArray[np.float64]
# Shape (n, 2): one row a point.
Coordinates: TypeAlias = ArrayLike
# Shape (n,): increasing, in the window's unit.
Distances: TypeAlias = ArrayLike
# West, south, east and north.
Bounds: TypeAlias = tuple[float, float, float, float]
FilePath: TypeAlias = str | os.PathLike[str]
# A year, an ISO date or a datetime.
Instant: TypeAlias = int | str | dt.date | np.datetime64
# True for a bar, or a function of (done, total).
Progress: TypeAlias = bool | Callable[[int, int], object] | None
# "cpu", "gpu", "gpu:1", a JAX device, or a list of those.
Device: TypeAlias = "str | jax.Device | Sequence[str | jax.Device] | None"
# A whole number, or one key from `jax.random.key` or `jax.random.PRNGKey`.
SeedLike: TypeAlias = "int | jax.Array"
Crs: TypeAlias = "str | int | pyproj.CRS"
GeometrySource: TypeAlias = (
    "FilePath | shapely.Geometry | Sequence[shapely.Geometry] | geopandas.GeoSeries | pd.DataFrame"
)
# Bounds in degrees, or polygons.
Region: TypeAlias = "Sequence[float] | GeometrySource"
# How a straight law's b-value is estimated; and every way to a law of magnitudes.
BValueMethod: TypeAlias = Literal["binned", "aki", "utsu", "positive", "least-squares"]
RecurrenceMethod: TypeAlias = Literal["adaptive", BValueMethod, "weichert", "bayesian"]
