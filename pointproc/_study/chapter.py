"""What a step of a study hands on to results.json, the files and the report."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

Topic = Literal["model", "forecast", "counts", "record", "data"]
Level = Literal["good", "caution", "bad", "unchecked"]


@dataclass(frozen=True)
class Trust:
    """A line of the box on how far to trust the result.

    `text` is a sentence or two for a reader who is no statistician. `caveat` is a clause, such as "the model
    does not fit the events", that is printed beside every headline number unless the level is "good".
    """

    topic: Topic
    level: Level
    text: str
    caveat: str = ""


@dataclass(frozen=True)
class ReportTable:
    """It is written whole as tables/`stem`.csv. The report shows the columns that `headers` gives titles.

    One that `leads` stands at the top of the report, not in its chapter.
    """

    stem: str
    caption: str
    frame: pd.DataFrame
    headers: dict[str, str] | None = None
    leads: bool = False


@dataclass(frozen=True)
class Picture:
    """`draw` takes the axes, or a list of them if there are several `panels` (rows, columns).

    One that `leads` stands at the top of the report, and one that is not `shown` is only a file.
    """

    stem: str
    caption: str
    draw: Callable[[Any], Any]
    size: tuple[float, float] = (6.4, 4.4)
    panels: tuple[int, int] | None = None
    leads: bool = False
    shown: bool = True


@dataclass(frozen=True)
class Surface:
    """Values for the zoomable map. `lookup` takes rows of longitude and latitude, and gives NaN for no data.

    `rate_years` marks an annual rate, from which the map also derives return periods and probabilities.
    `chance_share` of that rate counts in a probability, where a sequence of events is one chance.
    The values of a factor are positions among its `levels`.
    """

    name: str
    unit: str
    lookup: Callable[[np.ndarray], np.ndarray]
    log: bool = False
    pixels: int = 256
    rate_years: float | None = None
    levels: list[str] | None = None
    chance_share: float = 1.0


@dataclass(frozen=True)
class Overlay:
    """Shapes in longitude and latitude for the zoomable map, with the text that hovering over each shows.

    Points are sized by their `magnitudes`, and have their `names` written beside them where there is room.
    """

    name: str
    shapes: Any
    colour: str
    labels: list[str] | None = None
    names: list[str] | None = None
    magnitudes: list[float] | None = None


@dataclass
class Chapter:
    """`findings` are plain sentences by heading, `text` is for the console, and `files` are writers by name.

    `headline` is the heading of a finding that opens the report. `extent` (west, south, east, north) is what
    the zoomable map shows.
    """

    title: str
    findings: dict[str, str] = field(default_factory=dict)
    headline: str | None = None
    trust: list[Trust] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    text: list[str] = field(default_factory=list)
    results: dict[str, Any] = field(default_factory=dict)
    tables: list[ReportTable] = field(default_factory=list)
    pictures: list[Picture] = field(default_factory=list)
    surfaces: list[Surface] = field(default_factory=list)
    overlays: list[Overlay] = field(default_factory=list)
    extent: tuple[float, float, float, float] | None = None
    files: dict[str, Callable[[Path], Any]] = field(default_factory=dict)


def file_stems(prefix: str, names: list[str]) -> list[str]:
    """Users' names as distinct file names that every file system takes."""
    stems = [re.sub(r"[^a-z0-9_]+", "-", name.lower()).strip("-")[:40] for name in names]
    return [
        f"{prefix}_{stem}" if stem and stems.count(stem) == 1 else f"{prefix}-{number}"
        for number, stem in enumerate(stems, 1)
    ]
