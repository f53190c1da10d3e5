"""A saved multitype fit. These names are the format: change one only with a new version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

import pointproc
from pointproc._base.aliases import FilePath
from pointproc._files.archive.container import ArchiveReader, ArchiveWriter, as_path, damaged, open_archive
from pointproc._files.archive.schema import (
    ArrayRecord,
    Count,
    Finite,
    Header,
    Positive,
    Record,
)
from pointproc._models.multitype.estimation import MAX_FITTED_TYPES, MultitypeEstimate, Options
from pointproc._models.multitype.fields.structure import checked_fields
from pointproc._models.multitype.process import FittedMultitype
from pointproc._models.saved.trends import GridLevel, StoredTrend, TrendRecord, warn_of_functions, write_trend
from pointproc._spatial.covariates import Covariate
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.saved import (
    EventsRecord,
    WindowRecord,
    read_events,
    read_window,
    write_events,
    write_window,
)
from pointproc._spatial.types import position_of, types_of

_ARRAYS = ("coef", "covariance", "penalties", "freedom", "correlations", "selection")


class FieldsRecord(Record):
    """`loadings` has a row a type."""

    loadings: list[list[Finite]]
    shared_scales: list[Positive]
    own_variances: list[Finite]
    own_scales: list[Positive]


class MultitypeRecord(Header):
    """The arrays are those of `MultitypeEstimate`. `given_` are the user's options."""

    kind: str = "multitype"
    window: WindowRecord
    events: EventsRecord
    trend: TrendRecord
    mark: str
    types: Annotated[list[str | bool | int | float], Field(min_length=2, max_length=MAX_FITTED_TYPES)]
    given_shared: Count | None
    given_max_distance: Positive | None
    status: Literal["converged", "no clustering", "at limit", "not converged"]
    message: str
    fields: FieldsRecord
    coef: ArrayRecord
    covariance: ArrayRecord
    penalties: ArrayRecord
    freedom: ArrayRecord
    correlations: ArrayRecord
    selection: ArrayRecord
    unclear: list[Count]
    notes: list[str]
    max_distance: Positive
    distance_error: Finite
    grid_level: GridLevel


def save_multitype(process: FittedMultitype, events: PointPattern, path: FilePath) -> None:
    target, archive = as_path(path), ArchiveWriter()
    process.check_usable()
    found = process.estimate
    record = MultitypeRecord.model_validate(
        {name: archive.array(getattr(found, name)) for name in _ARRAYS}
        | {name: getattr(found, name) for name in ("status", "message", "max_distance", "distance_error")}
        | {
            "pointproc_version": pointproc.__version__,
            "window": write_window(events.window, archive),
            "events": write_events(events, archive),
            "trend": write_trend(process.trend, events.xy, archive),
            "mark": process.mark,
            "types": list(process.names),
            "given_shared": process.options.shared,
            "given_max_distance": process.options.max_distance,
            "fields": {name: getattr(found.fields, name).tolist() for name in FieldsRecord.model_fields},
            "unclear": list(found.unclear),
            "notes": list(found.notes),
            "grid_level": found.level,
        }
    )
    archive.write(record, target)
    warn_of_functions(record.trend, target)


def read_multitype(path: Path, covariates: Mapping[str, Covariate]) -> tuple[PointPattern, FittedMultitype]:
    with open_archive(path, MultitypeRecord) as (record, archive):
        window = read_window(record.window, archive)
        events = read_events(record.events, window, archive)
        stored, found = StoredTrend(record.trend, archive), _read_estimate(record, archive)
        options = Options.checked(record.given_shared, record.given_max_distance)
        codes = [position_of(name, record.types) for name in types_of(events.marks, record.mark).names]
        if sorted(codes) != list(range(len(record.types))):
            raise ValueError("its types do not match its events")
    trend = stored.rebuild(window, covariates, path, record.pointproc_version)
    if {found.penalties.shape, found.freedom.shape} != {(len(record.types), len(trend.smooth_terms))}:
        raise damaged(path, "its penalties do not match its formula")
    return events, FittedMultitype(trend, record.mark, record.types, options, found)


def _read_estimate(record: MultitypeRecord, archive: ArchiveReader) -> MultitypeEstimate:
    arrays = {name: archive.array(getattr(record, name)) for name in _ARRAYS}
    types, columns = len(record.types), len(record.trend.columns)
    shapes = arrays["coef"].shape, arrays["covariance"].shape, arrays["correlations"].shape[1:]
    if shapes != ((types, columns), (types * columns,) * 2, (types, types)):
        raise ValueError("its coefficients do not match its formula and types")
    sound = all(each.dtype.kind == "f" and np.isfinite(each).all() for each in arrays.values())
    if not sound or len(arrays["correlations"]) < 3 or arrays["selection"].shape[1:] != (2,):
        raise ValueError("its estimates are out of range")
    return MultitypeEstimate(
        status=record.status,
        message=record.message,
        fields=checked_fields(types, **record.fields.model_dump()),
        unclear=tuple(record.unclear),
        notes=tuple(record.notes),
        max_distance=record.max_distance,
        distance_error=record.distance_error,
        level=record.grid_level,
        **arrays,
    )
