"""The one writer of CSV files."""

from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

_ROWS_AT_ONCE = 50_000


def write_csv(
    frame: pd.DataFrame,
    path: Path,
    *,
    simulated: bool = False,
    time_unit: Literal["ms", "us"] = "ms",
    digits: int | None = None,
) -> None:
    """Times are ISO in UTC, and text stays text in a spreadsheet. `digits` suits a large table of numbers."""
    frame = pd.DataFrame(frame).rename(columns=inert_cell)
    if simulated:
        frame["simulated"] = True
    if digits is not None and all(dtype.kind in "iuf" for dtype in frame.dtypes):
        _write_numbers(frame, path, digits)
        return
    for name in frame.select_dtypes(exclude=["number", "bool", "datetimetz"]).columns:
        frame[name] = frame[name].map(inert_cell)
    for name in frame.select_dtypes("datetimetz").columns:
        times = frame[name].dt.tz_convert("UTC").dt.tz_localize(None).to_numpy()
        frame[name] = np.where(np.isnat(times), "", np.datetime_as_string(times, time_unit, "UTC"))
    frame.to_csv(path, index=False, lineterminator="\n", float_format=f"%.{digits}g" if digits else None)


def _write_numbers(frame: pd.DataFrame, path: Path, digits: int) -> None:
    """One format a row is several times quicker than pandas."""
    row = ",".join([f"%.{digits}g"] * frame.shape[1]) + "\n"
    with path.open("w", encoding="utf-8", newline="") as file:
        frame.head(0).to_csv(file, index=False, lineterminator="\n")
        for block in np.array_split(frame.to_numpy(), len(frame) // _ROWS_AT_ONCE + 1):
            file.write(row * len(block) % tuple(block.ravel().tolist()))


def inert_cell(cell: object) -> object:
    """Keep a spreadsheet from running users' text as a formula. A lone dash is no formula."""
    return f"'{cell}" if isinstance(cell, str) and len(cell) > 1 and cell[0] in "=+-@\t\r" else cell
