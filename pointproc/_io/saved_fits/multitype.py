"""A saved multitype fit. These names are the format: change one only with a new version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

import pointproc
from pointproc._base.aliases import FilePath
from pointproc._io.saved_fits import records
from pointproc._io.saved_fits.archive import ArchiveReader, ArchiveWriter, as_path, damaged, open_archive
from pointproc._io.saved_fits.schema import (
    ArrayRecord,
    Count,
    EventsRecord,
    Finite,
    GridLevel,
    Header,
    Positive,
    Record,
    TrendRecord,
    WindowRecord,
)
from pointproc._io.saved_fits.trends import StoredTrend, warn_of_functions, write_trend
from pointproc._models.multitype.estimation import MAX_FITTED_TYPES, MultitypeEstimate, Options
from pointproc._models.multitype.fit import MultitypeFit, fitted_multitype
from pointproc._models.multitype.given_fields import checked_fields
from pointproc._models.multitype.process import FittedMultitype
from pointproc._spatial.covariates import Covariate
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


def save_multitype(fit: MultitypeFit, path: FilePath) -> None:
    target, archive, process = as_path(path), ArchiveWriter(), fitted_multitype(fit)
    process.check_usable()
    found = process.estimate
    record = MultitypeRecord.model_validate(
        {name: archive.array(getattr(found, name)) for name in _ARRAYS}
        | {name: getattr(found, name) for name in ("status", "message", "max_distance", "distance_error")}
        | {
            "pointproc_version": pointproc.__version__,
            "window": records.write_window(fit.window, archive),
            "events": records.write_events(fit.events, archive),
            "trend": write_trend(process.trend, fit.events.xy, archive),
            "mark": fit.mark,
            "types": fit.types,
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


def load(path: Path, covariates: Mapping[str, Covariate]) -> MultitypeFit:
    with open_archive(path, MultitypeRecord) as (record, archive):
        window = records.read_window(record.window, archive)
        events = records.read_events(record.events, window, archive)
        stored, found = StoredTrend(record.trend, archive), _read_estimate(record, archive)
        options = Options.checked(record.given_shared, record.given_max_distance)
        codes = [position_of(name, record.types) for name in types_of(events.marks, record.mark).names]
        if sorted(codes) != list(range(len(record.types))):
            raise ValueError("its types do not match its events")
    trend = stored.rebuild(window, covariates, path, record.pointproc_version)
    if {found.penalties.shape, found.freedom.shape} != {(len(record.types), len(trend.smooth_terms))}:
        raise damaged(path, "its penalties do not match its formula")
    return MultitypeFit(events, FittedMultitype(trend, record.mark, record.types, options, found))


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
