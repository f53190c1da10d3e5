"""Points and covariates that are given as x and y in a plane, for data that are not earthquakes."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pointproc import PointPattern, Raster, Window
from pointproc._base.errors import InputError, suggest
from pointproc._catalogs.formats import catalog_table
from pointproc._files.tables.layout import Wanted
from pointproc._files.tables.numbers import read_numbers, tidy_column
from pointproc._study import schema
from pointproc._study.steps.events import Source, is_marked_simulated
from pointproc._study.steps.preparation import Events
from pointproc._study.study_file import StudyFile


def _read_points(path: Path, section: schema.Catalog, *values: str) -> tuple[pd.DataFrame, list[str]]:
    """`x`, `y` and the other columns, of which `values` must be numbers; and notes on the reading."""
    names = {"x": "x", "y": "y"} | (section.columns or {}) | {name: name for name in values}

    def is_header(cells: Sequence[str]) -> bool:
        return {names["x"].casefold(), names["y"].casefold()} <= {cell.strip().casefold() for cell in cells}

    table = catalog_table(path, Wanted(is_header), sheet=section.sheet, encoding=section.encoding, named=True)
    headers = {str(header).casefold(): header for header in table.frame.columns}
    numbers = {}
    for role, name in names.items():
        if (header := headers.get(name.casefold())) is None:
            raise InputError(
                f"{path.name} has no column {name!r}. {suggest(name, list(headers.values()))} "
                'A catalogue names its own as columns = { x = "...", y = "..." }.'
            )
        numbers[role] = read_numbers(table, header, large=True).values
        if role not in values:
            table.reject(~np.isfinite(numbers[role]), header, "but every row needs one")
    used = [headers[name.casefold()] for name in names.values()]
    others = {header: tidy_column(column).to_numpy() for header, column in table.columns(without=used)}
    keep = table.settle(section.skip_bad_rows, "Correct the file, or leave such rows out with skip_bad_rows.")
    note = f"Read as {table.format}: x from {used[0]}, y from {used[1]}."
    points = pd.DataFrame(numbers | {name: column for name, column in others.items() if name not in numbers})
    return points[keep].reset_index(drop=True), [note, *table.notes]


def read_pixels(path: Path, window: Window, column: str, interpolation: str = "nearest") -> Raster:
    """A table with a row for each pixel's centre."""
    pixels, _ = _read_points(path, schema.Catalog(file=path.name), column)
    (x, columns), (y, rows) = (np.unique(pixels[axis], return_inverse=True) for axis in "xy")
    if pixels.duplicated(["x", "y"]).any() or len(x) * len(y) > 20 * len(pixels):
        raise InputError(f"The rows of {path.name} are no grid. Give one row for each pixel's centre.")
    values = np.full((len(y), len(x)), np.nan)
    values[rows, columns] = pixels[column]
    return Raster(values, x, y, window=window, name=column, interpolation=interpolation)


def read_source(file: StudyFile) -> Source:
    section = file.study.catalog
    assert section is not None
    path = file.locate(section.file, "file")
    points, notes = _read_points(path, section)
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
