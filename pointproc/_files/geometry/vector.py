"""Layers that GDAL reads, and their coordinate reference systems."""

from __future__ import annotations

import io
import re
import zipfile
from pathlib import Path
from typing import TYPE_CHECKING

import geopandas
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from pointproc._base.errors import DataWarning, InputError, suggest, warn
from pointproc._base.warning_filters import filtered
from pointproc._files import text as text_files
from pointproc._files.documents import check_features, parse_json, refuse_entities
from pointproc._files.kinds import binary_kind, document_kind
from pointproc._files.text import DAMAGED_ARCHIVE, archive_members, check_size, decode, read_bytes

if TYPE_CHECKING:
    from pyproj import CRS

    from pointproc._base.aliases import Crs

_IN_ARCHIVE = (".shp", ".gpkg", ".fgb", ".tab", ".mif")
_DOCUMENTS = (".kml", ".geojson", ".json", ".gml", ".gpx")
_GDAL_ERRORS = (RuntimeError, ValueError, shapely.errors.ShapelyError)


def parse_crs(crs: Crs) -> CRS:
    try:
        return pyproj.CRS(crs)
    except pyproj.exceptions.CRSError:
        raise InputError(f"Unknown crs {crs!r}. Give a code such as 'EPSG:32747'.") from None


def looks_like_degrees(bounds: np.ndarray | tuple[float, ...]) -> bool:
    return not (np.abs(np.asarray(bounds, float)) > np.array([360, 90, 360, 90]) + 1e-3).any()


def to_lonlat(frame: geopandas.GeoDataFrame, name: str, crs: Crs | None) -> geopandas.GeoDataFrame:
    """The layer in EPSG:4326. `crs` overrides its own, and without either it must look like degrees."""
    if crs is not None:
        crs = parse_crs(crs)
        # GDAL reports WGS84 for every GeoJSON file that names no CRS.
        if (
            frame.crs is not None
            and frame.crs != crs
            and looks_like_degrees(frame.total_bounds) >= frame.crs.is_geographic
        ):
            warn(f"{name} says it is in {frame.crs.name}, but was read as {crs.name}, as asked.", DataWarning)
        frame = frame.set_crs(crs, allow_override=True)
    if (
        len(frame)
        and (frame.crs is None or frame.crs.is_geographic)
        and not looks_like_degrees(frame.total_bounds)
    ):
        west, south, east, north = frame.total_bounds
        extent = f"x from {west:.8g} to {east:.8g} and y from {south:.8g} to {north:.8g}"
        if looks_like_degrees((south, west, north, east)):
            raise InputError(
                f"{name} has {extent}: latitude and longitude look swapped. Put longitude first."
            )
        raise InputError(
            f"{name} has {extent}, which are not degrees, and names no projected CRS. "
            "Give it as crs=, such as 'EPSG:32747' for UTM zone 47S."
        )
    try:
        frame = frame.set_crs(4326) if frame.crs is None else frame.to_crs(4326)
    except pyproj.exceptions.ProjError:
        raise InputError(f"The CRS of {name} is not tied to the Earth. Give the right one as crs=.") from None
    if not np.isfinite(shapely.get_coordinates(frame.geometry.to_numpy())).all():
        raise InputError(f"{name} has coordinates that are missing or impossible in its CRS. Check its crs.")
    return frame


def _document(text: str, name: str) -> bytes:
    """XML or JSON as UTF-8, checked so that GDAL expands nothing and follows no link."""
    if document_kind(text.encode(), name) == "json":
        document = parse_json(text, name)
        crs = document.get("crs") if isinstance(document, dict) else None
        if isinstance(crs, dict) and str(crs.get("type")).lower() in ("link", "url"):
            raise InputError(f"{name} links to its CRS, and links are not followed. Remove it and give crs=.")
        if "gdal_streamed_alg" in text:
            raise InputError(f"{name} is a GDAL program, not a layer. Run it with GDAL and read the result.")
        check_features(document, name)
        return text.lstrip().encode()
    refuse_entities(text, name)
    if not re.search(r"<(\w+:)?(kml|gpx)\b|opengis\.net/gml", text[:20_000]) or re.search("<OGR", text):
        raise InputError(f"{name} is XML, but not KML, GML or GPX. Export the layer as one of these.")
    text = re.sub(r"""\s\w+:schemaLocation\s*=\s*("[^"]*"|'[^']*')""", "", text)
    return re.sub(r"^\s*<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text).lstrip().encode()


def _refuse_disguise(head: bytes, name: str) -> None:
    """GDAL goes by content, so XML or JSON under another format's suffix would reach it unchecked."""
    if re.search(rb"<[?!]?[A-Za-z]{3}|gdal_streamed", head) and b"\0" not in head[:100]:
        raise InputError(f"{name} is not what its suffix says. Give it the right one.")


def _archive_sources(path: Path, encoding: str | None) -> list[tuple[str, str | bytes]]:
    try:
        with zipfile.ZipFile(path) as archive:
            names = [member.filename for member in archive_members(archive)]
            folders = sorted({m[0] for name in names if (m := re.match(r".*\.gdb(?=/)", name))})
            for name in names:
                if name.lower().endswith(_IN_ARCHIVE):
                    _refuse_disguise(archive.open(name).read(2000), name)
            sources: list[tuple[str, str | bytes]] = [
                (name, f"/vsizip/{{{path.resolve()}}}/{name}")
                for name in [*folders, *(name for name in names if name.lower().endswith(_IN_ARCHIVE))]
            ]
            for name in [] if sources else [name for name in names if name.lower().endswith(_DOCUMENTS)]:
                check_size(name, archive.getinfo(name).file_size, text_files.MAX_DOCUMENT_BYTES)
                sources.append((name, _document(decode(archive.read(name), name, encoding), name)))
    except DAMAGED_ARCHIVE as error:
        raise InputError(f"Cannot read {path.name}: {error}. Check that it is whole.") from error
    if not sources:
        raise InputError(
            f"{path.name} holds {', '.join(names[:8]) or 'nothing'}. Unpack the file that you need."
        )
    return sources


def _sources(path: Path, encoding: str | None) -> list[tuple[str, str | bytes]]:
    """What to hand to GDAL, each with its name."""
    if path.is_dir():
        return [(path.name, str(path.resolve()))]
    data = read_bytes(path)
    if zipfile.is_zipfile(path) and data.startswith(b"PK"):
        return _archive_sources(path, encoding)
    if binary_kind(data, path.name) or needs_its_path(path):
        _refuse_disguise(data[:2000], path.name)
        is_packed = len(data) != path.stat().st_size
        return [(path.name, data if is_packed else str(path.resolve()))]
    return [(path.name, _document(decode(data, path.name, encoding), path.name))]


def needs_its_path(path: Path) -> bool:
    """Formats that GDAL knows by their suffix, or whose parts lie in several files."""
    if path.suffix.lower() == ".tab":
        return path.with_suffix(".map").exists() or path.with_suffix(".MAP").exists()
    return path.suffix.lower() in (".shp", ".dbf", ".shx", ".mif", ".dxf")


def _opened(source: str | bytes) -> str | io.BytesIO:
    return io.BytesIO(source) if isinstance(source, bytes) else source


def _layers(sources: list[tuple[str, str | bytes]]) -> dict[str, tuple[str | bytes, int]]:
    """The source and position of each layer that has geometry, by its name."""
    layers: dict[str, tuple[str | bytes, int]] = {}
    for member, source in sources:
        for position, (title, kind) in enumerate(pyogrio.list_layers(_opened(source))):
            if kind is not None:
                is_unnamed = title.startswith("pyogrio_")
                layers[member if is_unnamed or title in layers else title] = (source, position)
    return layers


def layer_names(path: Path, encoding: str | None) -> list[str]:
    """Empty for a file that is not for GDAL, or that it cannot read."""
    try:
        with filtered("ignore"):
            return list(_layers(_sources(path, encoding)))
    except _GDAL_ERRORS:
        return []


def read_layers(
    sources: list[tuple[str, str | bytes]], name: str, layer: str | None, encoding: str | None, option: str
) -> geopandas.GeoDataFrame:
    try:
        with filtered("ignore", module="pyogrio"):
            layers = _layers(sources)
            if not layers:
                raise InputError(f"{name} holds no geometry. Check that it is the right file.")
            if layer is not None and layer not in layers:
                raise InputError(f"{name} has no layer {layer!r}. {suggest(layer, layers)}")
            # The folders of a KML file are parts of one drawing.
            is_kml = all(isinstance(source, bytes) and b"<kml" in source[:20_000] for _, source in sources)
            if layer is None and len(layers) > 1 and not is_kml:
                raise InputError(
                    f"{name} has several layers: {', '.join(layers)}. Choose one with {option}=."
                )
            frames = {
                key: geopandas.read_file(
                    _opened(source),
                    layer=position,
                    engine="pyogrio",
                    encoding=None if isinstance(source, bytes) else encoding,
                )
                for key, (source, position) in layers.items()
                if layer in (None, key)
            }
    except InputError:
        raise
    except _GDAL_ERRORS as error:
        cause = re.sub(r"'?/vsimem/\S+|; It might help.*", "", str(error), flags=re.S).strip().rstrip(".")
        raise InputError(
            f"Cannot read {name}: {cause}. Check that it is whole; a shapefile needs its .shx and .dbf."
        ) from error
    if len(frames) == 1:
        return next(iter(frames.values()))
    return pd.concat([frame.assign(layer=key) for key, frame in frames.items()], ignore_index=True)


def read_vector(path: Path, layer: str | None, encoding: str | None, option: str) -> geopandas.GeoDataFrame:
    """One layer of a file, in its own CRS. `option` is what the caller names the choice of layer."""
    return read_layers(_sources(path, encoding), path.name, layer, encoding, option)
