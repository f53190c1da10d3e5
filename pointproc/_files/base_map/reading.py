"""Unpacking the base map, once a process."""

import io
import lzma
from functools import cache
from pathlib import Path

import numpy as np


def _unpacked(name: str) -> dict[str, np.ndarray]:
    content = lzma.decompress(Path(__file__).with_name(f"{name}.npz.xz").read_bytes())
    return dict(np.load(io.BytesIO(content), allow_pickle=False))


@cache
def world_outlines() -> tuple[np.ndarray, np.ndarray, int]:
    """Vertices (longitude, latitude), where each line starts, and how many of the lines are rings of land.

    The others are borders. A line that crosses 180° runs on past it.
    """
    stored = _unpacked("outlines")
    vertices = stored["steps"].cumsum(axis=1).T * stored["scale"] + stored["origin"]
    starts = stored["lengths"].cumsum() - stored["lengths"]
    turns = np.r_[0, np.rint(np.diff(vertices[:, 0]) / 360).cumsum()]
    vertices[:, 0] -= 360 * (turns - np.repeat(turns[starts], stored["lengths"]))
    return vertices, starts, int(stored["coasts"])


@cache
def world_towns() -> tuple[list[str], np.ndarray, np.ndarray]:
    """Names, rows of longitude and latitude, and populations."""
    stored = _unpacked("towns")
    places = stored["steps"].cumsum(axis=1).T * stored["scale"]
    return stored["names"].tobytes().decode().split("\n"), places, stored["population"]
