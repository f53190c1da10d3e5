"""What a geometry file holds: its layers, their shapes and their attributes."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

from pointproc._base.phrases import counted
from pointproc._files.geometry.geometry import chosen_features
from pointproc._files.geometry.vector import layer_names

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_VALUES_SHOWN = 6


def _values(column: Any) -> str:
    filled = column.dropna()
    if filled.empty:
        return "empty"
    if filled.dtype.kind in "iuf":
        return f"{filled.min():g} to {filled.max():g}"
    counts = filled.astype(str).value_counts()
    shown = ", ".join(f"{value[:30]!r} ({count:,})" for value, count in counts[:_VALUES_SHOWN].items())
    return shown + (f" and {len(counts) - _VALUES_SHOWN:,} more" if len(counts) > _VALUES_SHOWN else "")


def _described(title: str, frame: GeoDataFrame) -> str:
    west, south, east, north = frame.total_bounds
    kinds = ", ".join(f"{count:,} {kind}" for kind, count in frame.geom_type.value_counts().items())
    attributes = frame.drop(columns=frame.geometry.name)
    width = max((len(str(header)) for header in attributes), default=0)
    crs = "no CRS named" if frame.crs is None else f"in {frame.crs.name}"
    lines = [
        f"{title}: {counted(len(frame), 'feature')} ({kinds})",
        f"  x {west:.8g} to {east:.8g}, y {south:.8g} to {north:.8g}, {crs}",
        "  Attributes, for where:" if attributes.shape[1] else "  No attributes",
    ]
    return "\n".join([*lines, *(f"    {h!s:<{width}}  {_values(attributes[h])}" for h in attributes)])


def describe_geometry(path: Path, layer: str | None, encoding: str | None) -> tuple[str, bool]:
    """The text, and whether the file could be a catalogue: one layer of points with attributes."""
    names = layer_names(path, encoding)
    parts, are_points = [], len(names) < 2 or layer is not None
    chosen: list[str | None] = [*names] if layer is None and names else [layer]
    for name in chosen:
        frame = chosen_features(path, name, None, encoding, is_projected=False)[0]
        parts.append(_described(path.name if name in (None, path.name) else f"Layer {name!r}", frame))
        are_points &= bool(frame.geom_type.isin(["Point", "MultiPoint"]).all()) and frame.shape[1] > 1
    return "\n\n".join(parts), are_points
