"""Options that several commands read alike."""

import re
from pathlib import Path

from pointproc._base.errors import InputError


def parse_region(text: str | None) -> Path | tuple[float, ...] | None:
    """A file of polygons, or bounds separated by commas, slashes or spaces."""
    if text is None:
        return None
    if (path := Path(text).expanduser()).exists():
        return path
    try:
        bounds = tuple(float(edge) for edge in re.findall(r"[^,/\sxX×]+", text))
    except ValueError:
        bounds = ()
    if len(bounds) != 4:
        raise InputError(
            f"Cannot read {text!r} in --region. Give WEST,SOUTH,EAST,NORTH, like 94,-6,107.5,6, or a file "
            "that exists."
        )
    return bounds


def files_among(*values: object) -> list[Path]:
    return [value.expanduser() for value in values if isinstance(value, Path)]
