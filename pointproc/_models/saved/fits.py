"""A saved spatial fit. The records' names are the format: change one only with a new version."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np
from pydantic import model_validator

import pointproc
from pointproc._base.aliases import FilePath
from pointproc._base.errors import InputError, check_choice
from pointproc._files.archive.container import (
    ArchiveWriter,
    as_path,
    damaged,
    open_archive,
)
from pointproc._files.archive.schema import (
    Header,
    Positive,
    Record,
)
from pointproc._models.fitting.estimate import Estimate
from pointproc._models.fitting.settings import METHODS, Settings, choose_family
from pointproc._models.process import FittedProcess
from pointproc._models.saved.trends import GridLevel, StoredTrend, TrendRecord, warn_of_functions, write_trend
from pointproc._models.trend import Trend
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


class SettingsRecord(Record):
    family: str
    smoothness: Positive | None
    method: str
    max_distance: Positive | None
    grid_level: GridLevel | None


class EstimateRecord(Record):
    status: Literal["converged", "no clustering", "at limit", "not converged", "failed"]
    message: str
    coef: list[float]
    covariance: list[list[float]]
    values: list[float]
    max_distance: float
    n_pairs: float
    distance_error: float
    gain: float
    curvature: list[list[float]]
    grid_level: GridLevel
    roughness: float
    trend_converged: bool
    method: str = ""
    penalties: list[Positive] = []
    freedom: list[float] = []
    dispersions: list[float] = []
    is_reduced: bool = False
    notes: list[str] = []


class FitRecord(Header):
    kind: str = "fit"
    settings: SettingsRecord
    estimate: EstimateRecord
    trend: TrendRecord
    window: WindowRecord
    events: EventsRecord

    @model_validator(mode="before")
    @classmethod
    def _from_version_1(cls, header: Any) -> Any:
        """That had a strength and a scale in place of the values."""
        if header.get("format_version") != 1:
            return header
        estimate = dict(header["estimate"])
        values = [float(estimate.pop("strength")), float(estimate.pop("scale"))]
        return header | {"estimate": estimate | {"values": values if values[0] > 0 else []}}


_SAME_NAMES = [name for name in EstimateRecord.model_fields if name != "grid_level"]


def save_fit(process: FittedProcess, events: PointPattern, dropped: list[str], path: FilePath) -> None:
    target, archive = as_path(path), ArchiveWriter()
    record = FitRecord(
        pointproc_version=pointproc.__version__,
        settings=_write_settings(process.settings),
        estimate=_write_estimate(process.estimate),
        trend=write_trend(process.trend, events.xy, archive, dropped),
        window=write_window(process.window, archive),
        events=write_events(events, archive),
    )
    archive.write(record, target)
    warn_of_functions(record.trend, target)


def read_fit(
    path: Path, covariates: Mapping[str, Covariate]
) -> tuple[PointPattern, Trend, Settings, Estimate, tuple[str, ...]]:
    """What a `Fit` is made from."""
    with open_archive(path, FitRecord) as (record, archive):
        settings = _read_settings(record.settings)
        estimate = _read_estimate(record.estimate, len(record.trend.columns), settings)
        window = read_window(record.window, archive)
        events = read_events(record.events, window, archive)
        stored = StoredTrend(record.trend, archive)
    trend = stored.rebuild(window, covariates, path, record.pointproc_version)
    sizes = {len(estimate.penalties), len(estimate.freedom), len(estimate.dispersions)}
    if estimate.trend_converged and sizes != {len(trend.smooth_terms)}:
        raise damaged(path, "its penalties do not match its formula")
    return events, trend, settings, estimate, tuple(record.trend.dropped)


def _write_settings(settings: Settings) -> SettingsRecord:
    if settings.family is not None and not settings.family.is_built_in:
        raise InputError(
            f"A fit with the covariance {settings.family.name} cannot be saved. A saved fit holds no code, "
            "so its family must be one that has a name. Keep `fit.coef` and `fit.parameters`, from which "
            "pp.Model(window, coef, formula, covariates, family=...) builds the model again."
        )
    return SettingsRecord(
        family="poisson" if settings.family is None else settings.family.name,
        smoothness=getattr(settings.family and settings.family.template, "smoothness", None),
        method=settings.method,
        max_distance=settings.max_distance,
        grid_level=settings.level,
    )


def _read_settings(record: SettingsRecord) -> Settings:
    check_choice("method", record.method, METHODS)
    family, _ = choose_family(record.family, record.smoothness)
    return Settings(family, record.method, record.max_distance, record.grid_level)


def _write_estimate(estimate: Estimate) -> EstimateRecord:
    fields = {name: getattr(estimate, name) for name in _SAME_NAMES}
    plain = {
        name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in fields.items()
    }
    return EstimateRecord(grid_level=estimate.level, **plain)


def _read_estimate(record: EstimateRecord, columns: int, settings: Settings) -> Estimate:
    fields = {name: getattr(record, name) for name in _SAME_NAMES}
    fields = {name: tuple(value) if isinstance(value, list) else value for name, value in fields.items()}
    fields |= {name: np.array(fields[name], dtype=float) for name in ("coef", "covariance", "curvature")}
    estimate, family = Estimate(level=record.grid_level, **fields), settings.family
    if estimate.coef.shape != (columns,) or estimate.covariance.shape != (columns, columns):
        raise ValueError("its coefficients do not match its formula")
    if record.method:
        check_choice("method", record.method, METHODS)
    values, usable = np.array(record.values), True
    if len(values) or (record.status == "converged" and family is not None):
        if (
            family is None
            or estimate.curvature.shape != (len(values),) * 2
            or len(values) != len(family.is_length)
        ):
            raise ValueError("its cluster parameters do not match its family")
        highest = np.where(family.is_length, np.finfo(float).max, family.max_strength * (1 + 1e-9))
        usable = bool(((values > 0) & (values <= highest)).all())
    if record.status == "converged" and not (
        usable and np.isfinite([*estimate.coef, *estimate.covariance.ravel()]).all()
    ):
        raise ValueError("its estimates are out of range")
    return estimate
