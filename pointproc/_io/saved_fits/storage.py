"""Saving a fit and loading it. docs/saved-fits.md describes the format."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

import pointproc
from pointproc._base.devices import on_device
from pointproc._base.errors import InputError, warn
from pointproc._io.saved_fits import records as records
from pointproc._io.saved_fits.archive import ArchiveWriter, as_path, damaged, open_archive
from pointproc._io.saved_fits.schema import FitRecord, FunctionRecord, TrendRecord
from pointproc._models.fit import Fit, fitted_process
from pointproc._models.trend import Trend
from pointproc._spatial.covariates import Lookup, bind_covariates, check_covariates, map_cells
from pointproc._spatial.window import Window

_PROBE_EVENTS = 512
_PROBE_GRID = 24
# Room for another machine's rounding, as a share of the column's size.
_TOLERANCE = 1e-8


def save_fit(fit: Fit, path: str | os.PathLike[str]) -> None:
    target, archive, trend = as_path(path), ArchiveWriter(), fitted_process(fit).trend
    some_events = fit.events.xy[:: len(fit.events) // _PROBE_EVENTS + 1]
    probes = np.concatenate([some_events, map_cells(fit.window, _PROBE_GRID).xy])
    covariates = {name: records.write_covariate(one, probes, archive) for name, one in trend.lookups.items()}
    record = FitRecord(
        pointproc_version=pointproc.__version__,
        settings=records.write_settings(fitted_process(fit).settings),
        estimate=records.write_estimate(fitted_process(fit).estimate),
        trend=TrendRecord(
            formula=fit.formula,
            columns=trend.columns,
            dropped=fit.dropped,
            notes=trend.notes,
            covariates=covariates,
            probes=archive.array(probes),
            at_probes=archive.array(_design(trend, probes)),
        ),
        window=records.write_window(fit.window, archive),
        events=records.write_events(fit.events, archive),
    )
    archive.write(record, target)
    if functions := [name for name, one in covariates.items() if isinstance(one, FunctionRecord)]:
        warn(f"{target} was saved without {_how_to_supply(functions)}")


def load_fit(path: str | os.PathLike[str], *, covariates: Mapping[str, Any] | None = None) -> Fit:
    """The fit that `Fit.save` wrote. It predicts and simulates as the original did.

    Distances and rasters are in the file. A function covariate is not: give it again in `covariates`, where
    it is checked against the values that it had. Other entries of `covariates` are not used.
    """
    source, given = as_path(path), check_covariates(covariates)
    with on_device(None):
        with open_archive(source) as (record, archive):
            stored = record.trend
            settings = records.read_settings(record.settings)
            estimate = records.read_estimate(record.estimate, len(stored.columns), settings)
            window = records.read_window(record.window, archive)
            events = records.read_events(record.events, window, archive)
            lookups = records.read_covariates(stored.covariates, archive)
            probes, design = records.read_points(stored.probes, archive), archive.array(stored.at_probes)
            functions = {
                name: archive.array(one.at_probes).reshape(len(probes))
                for name, one in stored.covariates.items()
                if isinstance(one, FunctionRecord)
            }
        lookups |= _supplied(functions, given, window, probes, source)
        try:
            trend = Trend(window, stored.formula, lookups)
            same = trend.columns == stored.columns and not _differences(_design(trend, probes), design).any()
        except ValueError as error:
            raise damaged(source, str(error)) from error
    if not same:
        raise InputError(
            f"The formula of {source} no longer gives the values that it had when pointproc "
            f"{record.pointproc_version} saved it. Load it with that version and the same covariates, "
            "or fit again."
        )
    trend.notes = stored.notes
    return Fit(events, trend, settings, estimate, tuple(stored.dropped))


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
    functions: dict[str, np.ndarray], given: Mapping[str, Any], window: Window, probes: np.ndarray, path: Path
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
