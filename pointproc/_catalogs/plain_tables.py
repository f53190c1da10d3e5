"""Tables that hold no earthquakes, in any format that a catalogue may have."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from pointproc._base.aliases import FilePath
from pointproc._base.errors import InputError, check_flag, suggest
from pointproc._catalogs.formats import catalog_table
from pointproc._files.tables.layout import Wanted
from pointproc._files.tables.numbers import read_numbers, tidy_column


def read_points(
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    numeric: Sequence[str] = (),
    sheet: str | None = None,
    encoding: str | None = None,
    skip_bad_rows: bool = False,
    on_note: Callable[[str], object] | None = None,
) -> pd.DataFrame:
    """Read points that are given as x and y in a plane, such as trees in a plot.

    Parameters
    ----------
    path : path
        A table in any format that `read_catalog` takes.
    columns : dict, optional
        The headers of the coordinates, as in {"x": "east", "y": "north"}; by default x and y, in any case.
    numeric : list of str, optional
        Further columns that must be there, and hold numbers or blanks.
    sheet, encoding, skip_bad_rows, on_note : optional
        As in `read_catalog`.

    Returns
    -------
    DataFrame
        `x` and `y`, then the file's other columns.

    Examples
    --------
    >>> path = pp.example_file("central_sulawesi_catalog.tsv")
    >>> len(pp.read_points(path, columns={"x": "long", "y": "lat"}))
    619
    """
    skip_bad_rows = check_flag("skip_bad_rows", skip_bad_rows)
    numeric = [numeric] if isinstance(numeric, str) else numeric
    names = {"x": "x", "y": "y", **(columns or {})} | {name: name for name in numeric}

    def is_header(cells: Sequence[str]) -> bool:
        return {names["x"].casefold(), names["y"].casefold()} <= {cell.strip().casefold() for cell in cells}

    table = catalog_table(path, Wanted(is_header), sheet=sheet, encoding=encoding, named=True)
    headers = {str(header).casefold(): header for header in table.frame.columns}
    numbers = {}
    for role, name in names.items():
        if (header := headers.get(name.casefold())) is None:
            raise InputError(
                f"{Path(path).name} has no column {name!r}. {suggest(name, list(headers.values()))} "
                'A catalogue names its own as columns = { x = "...", y = "..." }.'
            )
        numbers[role] = read_numbers(table, header, large=True).values
        if role not in numeric:
            table.reject(~np.isfinite(numbers[role]), header, "but every row needs one")
    used = [headers[name.casefold()] for name in names.values()]
    others = {header: tidy_column(column).to_numpy() for header, column in table.columns(without=used)}
    keep = table.settle(skip_bad_rows, "Correct the file, or leave such rows out with skip_bad_rows.")
    if on_note is not None:
        for note in (f"Read as {table.format}: x from {used[0]}, y from {used[1]}.", *table.notes):
            on_note(note)
    points = pd.DataFrame(numbers | {name: column for name, column in others.items() if name not in numbers})
    return points[keep].reset_index(drop=True)


def read_cells(path: FilePath, response: str = "count") -> pd.DataFrame:
    """Read a table with a row a cell, for `fit_counts`. A stray word among numbers is an error.

    Parameters
    ----------
    path : path
        A table in any format that `read_catalog` takes.
    response : str, default "count"
        The header of the counts, by which the row of headers is found below any title.

    Returns
    -------
    DataFrame
        Its rows go by their line in the file, so that a fit's error can name it.

    Examples
    --------
    >>> len(pp.read_cells(pp.example_file("sulawesi_maluku_cells.csv")))
    104
    """
    wanted = Wanted(lambda cells: response in [cell.strip() for cell in cells])
    table = catalog_table(path, wanted, sheet=None, encoding=None, named=True)
    columns = {}
    for header, column in table.columns():
        is_numeric = column.astype(str).str.fullmatch(r"\s*[-+−]?[\d.,]+([eE][-+]?\d+)?\s*").mean() > 0.5
        columns[header] = read_numbers(table, header, large=True).values if is_numeric else column.to_numpy()
    table.settle(False, "Correct the file.")
    return pd.DataFrame(columns, index=table.labels)
