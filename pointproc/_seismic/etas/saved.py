"""A saved ETAS fit. These names are the format: change one only with a new version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Literal

import numpy as np

import pointproc
from pointproc._base.aliases import FilePath
from pointproc._core.triggering.kernel import TriggeringKernel
from pointproc._files.archive.container import ArchiveReader, ArchiveWriter, as_path, damaged, open_archive
from pointproc._files.archive.schema import (
    ArrayRecord,
    Finite,
    Header,
    Positive,
    Record,
)
from pointproc._models.saved.trends import GridLevel, StoredTrend, TrendRecord, warn_of_functions, write_trend
from pointproc._models.trend import MAX_LEVEL, level_grid
from pointproc._seismic.etas.background import Background
from pointproc._seismic.etas.fitting.outcome import FittedEtas
from pointproc._seismic.etas.fitting.uncertainty import Uncertainty
from pointproc._seismic.etas.likelihood.kernel import Events
from pointproc._seismic.etas.magnitudes import Magnitudes
from pointproc._seismic.etas.parameters import NAMES, check_parameters, named_values
from pointproc._seismic.etas.periods import Coverage
from pointproc._seismic.etas.process import EtasProcess
from pointproc._seismic.etas.record import EventHistory, read_pattern
from pointproc._seismic.recurrence.binning import Bins, check_magnitude, choose_bins
from pointproc._spatial.covariates import Covariate
from pointproc._spatial.pattern import PointPattern
from pointproc._spatial.saved import (
    EventsRecord,
    WindowRecord,
    read_events,
    read_points,
    read_window,
    write_events,
    write_window,
)


class KernelRecord(Record):
    """Logs are natural, and `decay` is 1 / tau."""

    log_k: Finite
    a: Finite
    log_c: Finite
    omega: Finite
    decay: Positive
    log_d: Finite
    gamma: Finite
    rho: Positive


class MagnitudesRecord(Record):
    mc: Finite
    bin_width: Finite
    bin_origin: Finite
    b: Positive
    maximum: Finite


class UncertaintyRecord(Record):
    status: Literal["converged", "no clustering", "at limit", "not converged"]
    message: str
    at_limit: list[str]
    covariance: list[list[float]]
    coef_covariance: list[list[float]]
    intensity_error: float
    shift: float


class EtasRecord(Header):
    """Times are days since 1970. `sources` has a row (days, x, y, mark) an event at or above mc, in km.

    `source_rows` are their positions among the events, or -1 outside the window.
    """

    kind: str = "etas"
    window: WindowRecord
    events: EventsRecord
    trend: TrendRecord
    kernel: KernelRecord
    magnitudes: MagnitudesRecord
    uncertainty: UncertaintyRecord
    coef: list[Finite]
    grid_level: GridLevel
    field: ArrayRecord | None
    edges: Literal["window", "plane"]
    start: Finite
    end: Finite
    gaps: list[tuple[Finite, Finite]]
    recovery: tuple[Positive, Positive] | None
    sources: ArrayRecord
    source_rows: ArrayRecord
    places: ArrayRecord
    background_at_targets: ArrayRecord
    log_likelihood: float
    notes: list[str]
    forecast_notes: list[str]


def save_etas(fitted: FittedEtas, path: FilePath) -> None:
    target, archive = as_path(path), ArchiveWriter()
    process, background, magnitudes = fitted.process, fitted.process.background, fitted.process.magnitudes
    uncertainty = {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in vars(fitted.uncertainty).items()
    }
    record = EtasRecord(
        pointproc_version=pointproc.__version__,
        window=write_window(process.window, archive),
        events=write_events(fitted.events, archive),
        trend=write_trend(background.trend, fitted.events.xy, archive),
        kernel=KernelRecord(**process.kernel._asdict()),
        magnitudes=MagnitudesRecord(
            mc=magnitudes.mc,
            bin_width=magnitudes.bins.width,
            bin_origin=magnitudes.bins.origin,
            b=magnitudes.b,
            maximum=magnitudes.maximum,
        ),
        uncertainty=UncertaintyRecord.model_validate(uncertainty),
        coef=background.coef.tolist(),
        grid_level=background.level,
        field=None if background.field is None else archive.array(background.field),
        edges="plane" if process.edges == "plane" else "window",
        start=fitted.start,
        end=fitted.end,
        gaps=list(process.coverage.gaps),
        recovery=process.coverage.recovery,
        sources=archive.array(np.column_stack(fitted.record.events)),
        source_rows=archive.array(fitted.record.row),
        places=archive.array(process.places),
        background_at_targets=archive.array(fitted.at_targets),
        log_likelihood=fitted.log_likelihood,
        notes=list(fitted.notes),
        forecast_notes=list(fitted.forecast_notes),
    )
    archive.write(record, target)
    warn_of_functions(record.trend, target)


def read_etas(path: Path, covariates: Mapping[str, Covariate]) -> FittedEtas:
    with open_archive(path, EtasRecord) as (record, archive):
        window = read_window(record.window, archive)
        events = read_events(record.events, window, archive)
        stored, sources = StoredTrend(record.trend, archive), _read_sources(record, events, archive)
        kernel, magnitudes = _read_kernel(record.kernel), _read_magnitudes(record.magnitudes)
        uncertainty, places = _read_uncertainty(record), read_points(record.places, archive)
        field = None if record.field is None else _rates(archive.array(record.field))
        at_targets = _rates(archive.array(record.background_at_targets))
        shapes = [level_grid(window, level).shape for level in range(record.grid_level, MAX_LEVEL + 1)]
        if not len(places) or (field is not None and field.shape not in shapes):
            raise ValueError("its background does not match its window")
    trend = stored.rebuild(window, covariates, path, record.pointproc_version)
    background = Background(trend, np.array(record.coef), record.grid_level, field)
    coverage = Coverage(tuple(record.gaps), record.recovery)
    fitted = FittedEtas(
        events,
        EtasProcess(kernel, background, magnitudes, record.edges, coverage, places),
        sources,
        record.start,
        record.end,
        at_targets,
        record.log_likelihood,
        uncertainty,
        tuple(record.notes),
        tuple(record.forecast_notes),
    )
    if at_targets.shape != (fitted.is_target.sum(),) or not len(at_targets):
        raise damaged(path, "its period does not match its events")
    return fitted


def _rates(values: np.ndarray) -> np.ndarray:
    if values.dtype.kind != "f" or not (np.isfinite(values) & (values >= 0)).all():
        raise ValueError("its background is not a rate")
    return values


def _read_kernel(record: KernelRecord) -> TriggeringKernel:
    kernel = TriggeringKernel(**record.model_dump())
    check_parameters(dict(zip(NAMES, [0.0, *named_values(kernel)], strict=True)))
    return kernel


def _read_magnitudes(record: MagnitudesRecord) -> Magnitudes:
    width = choose_bins(np.array([check_magnitude("mc", record.mc)]), None, record.bin_width).width
    if not record.mc < record.maximum < record.mc + 40:
        raise ValueError("its magnitudes are out of range")
    return Magnitudes(Bins(width, record.bin_origin), record.mc, record.b, record.maximum)


def _read_uncertainty(record: EtasRecord) -> Uncertainty:
    stored, columns = record.uncertainty, len(record.trend.columns)
    own, of_trend = np.array(stored.covariance), np.array(stored.coef_covariance)
    if (own.shape, of_trend.shape, len(record.coef)) != ((len(NAMES),) * 2, (columns,) * 2, columns):
        raise ValueError("its coefficients do not match its formula")
    return Uncertainty(
        stored.status,
        stored.message,
        tuple(stored.at_limit),
        own,
        of_trend,
        stored.intensity_error,
        stored.shift,
    )


def _read_sources(record: EtasRecord, events: PointPattern, archive: ArchiveReader) -> EventHistory:
    table, rows = archive.array(record.sources), archive.array(record.source_rows)
    read_pattern(events)
    fits = rows.dtype.kind == "i" and rows.ndim == 1 and table.shape == (len(rows), 4)
    if not (
        fits and np.isfinite(table).all() and (np.diff(table[:, 0]) >= 0).all() and (rows < len(events)).all()
    ):
        raise ValueError("its sources do not match its events")
    return EventHistory(Events(table[:, 0].copy(), table[:, 1:3].copy(), table[:, 3].copy()), rows)
