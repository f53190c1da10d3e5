"""GMT multi-segment text: a line that starts with `>` begins a segment, and `#` a comment."""

import re
import tempfile
from pathlib import Path
from typing import Any

import geopandas
import shapely

from pointproc._base.errors import InputError
from pointproc._io.geometry.vector import read_layers
from pointproc._io.tables.numbers import plain_text

_COORDINATE = re.compile(
    r"([-+]?)(\d+(?:\.\d*)?|\.\d+)((?:[eE][-+]?\d+)?)((?::[0-5]?\d(?:\.\d*)?){0,2})([NSEW]?)"
)


def is_gmt(text: str, path: Path) -> bool:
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


def _shapes(segments: list[tuple[str, list[tuple[float, float]]]]) -> tuple[list[str], list[Any]]:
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


def read_gmt(text: str, name: str) -> Any:
    if re.match(r"\s*# *@VGMT", text):
        # GDAL reads the attributes and CRS of this dialect, but only from a file with this suffix.
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / "layer.gmt"
            copy.write_text(text, "utf-8")
            return read_layers([(name, str(copy))], name, None, None, "layer")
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
