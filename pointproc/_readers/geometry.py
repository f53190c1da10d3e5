"""Faults, trenches, volcanoes and regions from files and frames."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd


def read_geometry(
    source: Any, *, layer: str | None = None, where: Mapping[str, Any] | None = None, crs: Any = None
) -> Any:
    """Read geometry as a GeoDataFrame in longitude and latitude."""
    import geopandas as gpd
    import shapely

    if isinstance(source, pd.DataFrame):
        frame = source
    elif Path(source).suffix == ".csv":
        frame = pd.read_csv(source)
    else:
        frame = gpd.read_file(source, layer=layer)
    if not isinstance(frame, gpd.GeoDataFrame):
        if "lon0" in frame:
            shapes = shapely.linestrings(frame[["lon0", "lat0", "lon1", "lat1"]].to_numpy().reshape(-1, 2, 2))
        else:
            shapes = shapely.points(frame[["longitude", "latitude"]].to_numpy())
        frame = gpd.GeoDataFrame(frame, geometry=shapes)
    for name, wanted in (where or {}).items():
        frame = frame[frame[name].isin(wanted if isinstance(wanted, list | tuple) else [wanted])]
    return (frame if frame.crs else frame.set_crs(crs or 4326)).to_crs(4326)
