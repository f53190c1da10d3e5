"""Segments as text: GMT's, where `>` begins a segment and `#` a comment, and PB2002's."""

import re
import tempfile
from pathlib import Path
from typing import Any

import geopandas
import numpy as np
import pandas as pd
import shapely
from shapely.geometry.base import BaseGeometry

from pointproc._base.errors import InputError
from pointproc._files.geometry.vector import read_layers
from pointproc._files.tables.numbers import plain_text

_COORDINATE = re.compile(
    r"([-+]?)(\d+(?:\.\d*)?|\.\d+)((?:[eE][-+]?\d+)?)((?::[0-5]?\d(?:\.\d*)?){0,2})([NSEW]?)"
)
_DIG_END = re.compile(r"^[ \t]*\*\*\* *end of (line )?segment.*$", re.M | re.I)
_STEP = re.compile(r" *(\d+) +:?(\w\w[-/\\]\w\w)((?: +[-+.\d]+){12}) +:?([A-Z]{3})\*? *")
_STEP_NUMBERS = (
    "length_km", "azimuth", "velocity_mm_a", "velocity_azimuth", "divergence_mm_a", "right_lateral_mm_a",
    "elevation_m", "age_ma",
)  # fmt: skip


def is_gmt(text: str, path: Path) -> bool:
    if _DIG_END.search(text) or _STEP.match(text.lstrip("\n")):
        return True
    if re.search(r"^[ \t]*>|^# *@VGMT", text, re.M):
        return True
    return path.suffix.lower() in (".gmt", ".xy") and bool(re.match(r"(\s*#.*\n)*+\s*[-+.\d]", text))


def _coordinate(word: str) -> float:
    found = _COORDINATE.fullmatch(word)
    if not found:
        raise ValueError(word)
    sign, digits, exponent, sixtieths, side = found.groups()
    value = float(digits + exponent) + sum(
        float(p) / 60**n for n, p in enumerate(sixtieths.split(":")[1:], 1)
    )
    return -value if sign == "-" or side in ("S", "W") else value


def _vertex(line: str) -> tuple[float, float]:
    has_decimal_commas = re.match(r"[-+]?\d+(,\d+)?[ ;]+[-+]?\d+(,\d+)?([ ;]|$)", line)
    first, second = re.split(r"[ ,;]+", line.replace(",", ".") if has_decimal_commas else line)[:2]
    if first[-1:] in ("N", "S"):
        first, second = second, first
    return _coordinate(first), _coordinate(second)


def _label(header: str) -> str:
    found = re.search(r'-L(?:"([^"]*)"|(\S+))', header)
    return (found[1] or found[2] or "") if found else header


def _shapes(segments: list[tuple[str, list[tuple[float, float]]]]) -> tuple[list[str], list[BaseGeometry]]:
    """Polygons if every segment is closed (`-Ph` marks a hole); otherwise lines, or points."""
    are_rings = all(len(points) > 3 and points[0] == points[-1] for _, points in segments)
    names: list[str] = []
    shapes: list[Any] = []
    for header, points in segments:
        if are_rings and "-Ph" in header and shapes:
            shapes[-1] = shapely.Polygon(shapes[-1].exterior, [*shapes[-1].interiors, points])
            continue
        names.append(_label(header))
        kind = shapely.Polygon if are_rings else shapely.LineString if len(points) > 1 else shapely.Point
        shapes.append(kind(points))
    return names, shapes


def _read_steps(text: str, name: str) -> geopandas.GeoDataFrame:
    """PB2002's table of steps, whose classes include SUB for subduction."""
    rows, ends = [], []
    for number, line in enumerate(text.expandtabs().split("\n"), 1):
        if line.strip():
            found = _STEP.fullmatch(line)
            values = pd.to_numeric(pd.Series(found[3].split() if found else [""]), errors="coerce").tolist()
            if not found or np.isnan(values).any():
                raise InputError(f"{name}, line {number}: {line[:60]!r} is not a PB2002 step. Correct it.")
            rows.append([int(found[1]), found[2], *values[4:], found[4]])
            ends.append([values[:2], values[2:4]])
    table = pd.DataFrame(rows, columns=["step", "name", *_STEP_NUMBERS, "class"])
    return geopandas.GeoDataFrame(table, geometry=shapely.linestrings(ends))


def _read_dig(text: str, name: str) -> geopandas.GeoDataFrame:
    """PB2002's .dig: a title, the vertices, and a line that ends the segment."""
    lines = [
        ">"
        if _DIG_END.match(line)
        else line
        if re.match(r"\s*([-+.\d]+(E[-+]?\d+)?[\s,]|#|$)", line)
        else f">{line}"
        for line in text.split("\n")
    ]
    frame = _read_segments("\n".join(lines), name)
    # A slash in a boundary's name shows which plate goes under.
    plates = frame["name"].str.extract(r"^(\w\w[-/\\]\w\w)\b\s*(.*)")
    if plates[0].notna().all():
        kinds = np.where(plates[0].str.contains("-"), "", "subduction")
        frame = frame.assign(name=plates[0], source=plates[1], type=kinds)
    return frame


def read_gmt(text: str, name: str) -> geopandas.GeoDataFrame:
    if _DIG_END.search(text):
        return _read_dig(text, name)
    if _STEP.match(text.lstrip("\n")):
        return _read_steps(text, name)
    if re.match(r"\s*# *@VGMT", text):
        # GDAL reads the attributes and CRS of this dialect, but only from a file with this suffix.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "layer.gmt"
            copy.write_text(text, "utf-8")
            return read_layers([(name, str(copy))], name, None, None, "layer")
    return _read_segments(text, name)


def _read_segments(text: str, name: str) -> geopandas.GeoDataFrame:
    segments: list[tuple[str, list[tuple[float, float]]]] = [("", [])]
    for number, line in enumerate(map(plain_text, text.split("\n")), 1):
        if line.startswith(">"):
            segments.append((line[1:].strip(), []))
        elif line and not line.startswith(("#", "```")):
            try:
                segments[-1][1].append(_vertex(line))
            except ValueError:
                raise InputError(
                    f"{name}, line {number}: {line[:60]!r} is not a longitude and a latitude. "
                    "Correct it, or start the line with # to make it a comment."
                ) from None
    names, shapes = _shapes([segment for segment in segments if segment[1]])
    return geopandas.GeoDataFrame({"name": names}, geometry=shapes)
