"""A trend in a saved fit: its formula and covariates, with values by which they are recognised."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated

import numpy as np
from pydantic import Field

from pointproc._base.errors import InputError, warn
from pointproc._files.archive.container import ArchiveReader, ArchiveWriter, damaged
from pointproc._files.archive.schema import ArrayRecord, Record
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Covariate, Lookup, bind_covariates, map_cells
from pointproc._spatial.saved import (
    CovariateRecord,
    FunctionRecord,
    read_covariates,
    read_points,
    write_covariate,
)
from pointproc._spatial.window import Window

_PROBE_EVENTS = 512
_PROBE_GRID = 24
# Room for another machine's rounding, as a share of the column's size.
_TOLERANCE = 1e-8


GridLevel = Annotated[int, Field(ge=0, le=5)]


class TrendRecord(Record):
    """`at_probes` holds the columns, then the offset, at the points `probes`."""

    formula: str
    columns: list[str]
    dropped: list[str]
    notes: list[str]
    covariates: dict[str, CovariateRecord]
    probes: ArrayRecord
    at_probes: ArrayRecord


def write_trend(
    trend: Trend, xy: np.ndarray, archive: ArchiveWriter, dropped: Sequence[str] = ()
) -> TrendRecord:
    """`xy` are the events."""
    probes = np.concatenate([xy[:: len(xy) // _PROBE_EVENTS + 1], map_cells(trend.window, _PROBE_GRID).xy])
    return TrendRecord(
        formula=trend.parsed.text,
        columns=trend.columns,
        dropped=list(dropped),
        notes=trend.notes,
        covariates={name: write_covariate(one, probes, archive) for name, one in trend.lookups.items()},
        probes=archive.array(probes),
        at_probes=archive.array(_design(trend, probes)),
    )


def warn_of_functions(record: TrendRecord, path: Path) -> None:
    if functions := [name for name, one in record.covariates.items() if isinstance(one, FunctionRecord)]:
        warn(f"{path} was saved without {_how_to_supply(functions)}")


class StoredTrend:
    """Made while the archive is open, and rebuilt after it: a wrong function is no damage to the file."""

    def __init__(self, record: TrendRecord, archive: ArchiveReader) -> None:
        self._record = record
        self._lookups = read_covariates(record.covariates, archive)
        self._probes, self._design = (
            read_points(record.probes, archive),
            archive.array(record.at_probes),
        )
        self._functions = {
            name: archive.array(one.at_probes).reshape(len(self._probes))
            for name, one in record.covariates.items()
            if isinstance(one, FunctionRecord)
        }

    def rebuild(self, window: Window, given: Mapping[str, Covariate], path: Path, version: str) -> Trend:
        """`given` are the user's covariates, and `version` is that of the pointproc that wrote the file."""
        record, probes = self._record, self._probes
        lookups = self._lookups | _supplied(self._functions, given, window, probes, path)
        try:
            trend = Trend(window, record.formula, lookups)
            same = (
                trend.columns == record.columns
                and not _differences(_design(trend, probes), self._design).any()
            )
        except ValueError as error:
            raise damaged(path, str(error)) from error
        if not same:
            raise InputError(
                f"The formula of {path} no longer gives the values that it had when pointproc {version} "
                "saved it. Load it with that version and the same covariates, or fit again."
            )
        trend.notes = record.notes
        return trend


def _design(trend: Trend, probes: np.ndarray) -> np.ndarray:
    try:
        values = trend.at(probes)
    except InputError:
        # A failed member of a batch can have events that its covariates do not take.
        return np.full((len(probes), len(trend.columns) + 1), np.nan)
    return np.column_stack([values.matrix, values.offset])


def _differences(found: np.ndarray, stored: np.ndarray) -> np.ndarray:
    size = np.abs(np.where(np.isfinite(stored), stored, 0.0)).max(axis=0)
    return ~np.isclose(found, stored, rtol=0, atol=_TOLERANCE * size, equal_nan=True)


def _supplied(
    functions: dict[str, np.ndarray],
    given: Mapping[str, Covariate],
    window: Window,
    probes: np.ndarray,
    path: Path,
) -> dict[str, Lookup]:
    if missing := [name for name in functions if name not in given]:
        raise InputError(f"{path} does not hold {_how_to_supply(missing)}")
    lookups = bind_covariates({name: given[name] for name in functions}, window)
    for name, stored in functions.items():
        found = lookups[name](probes)
        if len(wrong := np.flatnonzero(_differences(found, stored))):
            (x, y), first = probes[wrong[0]], wrong[0]
            raise InputError(
                f"The covariate {name!r} is not the one that {path} was fitted with: at x = {x:g}, y = {y:g} "
                f"it gives {found[first]:.10g}, not {stored[first]:.10g}. Give the original function."
            )
    return lookups


def _how_to_supply(names: list[str]) -> str:
    entries = ", ".join(f"{name!r}: function" for name in names)
    return (
        f"the covariate{'s' * (len(names) > 1)} {', '.join(map(repr, names))}, because a function cannot be "
        f"stored. Load it with load_fit(path, covariates={{{entries}}}). For a file that stands alone, "
        "fit with a raster from covariate_map."
    )
