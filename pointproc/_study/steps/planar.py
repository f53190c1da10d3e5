"""Points and covariates that are given as x and y in a plane, for data that are not earthquakes."""

from pathlib import Path

import numpy as np

from pointproc import PointPattern, Raster, Window, read_points
from pointproc._base.errors import InputError
from pointproc._study.steps.events import Source, is_marked_simulated
from pointproc._study.steps.preparation import Events
from pointproc._study.study_file import StudyFile


def read_pixels(path: Path, window: Window, column: str, interpolation: str = "nearest") -> Raster:
    """A table with a row for each pixel's centre."""
    pixels = read_points(path, numeric=[column])
    (x, columns), (y, rows) = (np.unique(pixels[axis], return_inverse=True) for axis in "xy")
    if pixels.duplicated(["x", "y"]).any() or len(x) * len(y) > 20 * len(pixels):
        raise InputError(f"The rows of {path.name} are no grid. Give one row for each pixel's centre.")
    values = np.full((len(y), len(x)), np.nan)
    values[rows, columns] = pixels[column]
    return Raster(values, x, y, window=window, name=column, interpolation=interpolation)


def read_source(file: StudyFile) -> Source:
    section = file.study.catalog
    assert section is not None
    path, notes = file.locate(section.file, "file"), list[str]()
    options = section.model_dump(include={"columns", "sheet", "encoding", "skip_bad_rows"})
    points = read_points(path, on_note=notes.append, **options)
    return Source(points, path.name, notes, section.simulated or is_marked_simulated(points))


def select_points(source: Source, window: Window, duplicates: str) -> tuple[Events, PointPattern]:
    events, xy = Events.read(source.catalog), source.catalog[["x", "y"]].to_numpy()
    inside = window.contains(xy)
    events.keep("In the window", source.catalog[inside])
    events.nearby = events.used
    pattern = PointPattern(
        xy[inside], window, marks=events.used, duplicates="drop" if duplicates == "drop" else "keep"
    )
    pattern.simulated = source.simulated
    return events, pattern
