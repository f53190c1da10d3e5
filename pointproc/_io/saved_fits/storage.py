"""Saving a fit and loading one of any kind. docs/saved-fits.md describes the format."""

from __future__ import annotations

from collections.abc import Mapping
from importlib import import_module
from pathlib import Path

import pointproc
from pointproc._base.aliases import FilePath
from pointproc._base.devices import on_device
from pointproc._io.saved_fits import records
from pointproc._io.saved_fits.archive import ArchiveWriter, as_path, damaged, kind_in, open_archive
from pointproc._io.saved_fits.schema import FitRecord
from pointproc._io.saved_fits.trends import StoredTrend, warn_of_functions, write_trend
from pointproc._models.fit import Fit, fitted_process
from pointproc._spatial.covariates import Covariate, Covariates, check_covariates

# For each kind of fit, the module of this folder that has its `load(path, covariates)`.
_KINDS = {
    "fit": "storage",
    "etas": "etas",
    "multitype": "multitype",
}


def load_fit(path: FilePath, *, covariates: Covariates = None) -> Fit:
    """The fit that `save` wrote, of whatever kind. It predicts and simulates as the original did.

    Parameters
    ----------
    path : path
        The file, from this version of pointproc or an earlier one.
    covariates : dict, optional
        The function covariates, which a file cannot hold; each is checked against the values that it had.
        Distances, rasters and factors are in the file, and other entries are not used.

    Returns
    -------
    Fit
        Or the fit of another kind that was saved, such as an ETAS fit.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> (events,) = pp.Model(pp.Window((0, 0, 1, 1)), [7.0, 2.0], "x").simulate(1, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     pp.fit_poisson(events, "x").save(pathlib.Path(folder, "simulated.ppfit"))
    ...     pp.load_fit(pathlib.Path(folder, "simulated.ppfit")).formula
    'x'
    """
    source, given = as_path(path), check_covariates(covariates)
    module = import_module(f"{__package__}.{_KINDS[kind_in(source, _KINDS)]}")
    with on_device(None):
        return module.load(source, given)


def save_fit(fit: Fit, path: FilePath) -> None:
    target, archive, process = as_path(path), ArchiveWriter(), fitted_process(fit)
    record = FitRecord(
        pointproc_version=pointproc.__version__,
        settings=records.write_settings(process.settings),
        estimate=records.write_estimate(process.estimate),
        trend=write_trend(process.trend, fit.events.xy, archive, fit.dropped),
        window=records.write_window(fit.window, archive),
        events=records.write_events(fit.events, archive),
    )
    archive.write(record, target)
    warn_of_functions(record.trend, target)


def load(path: Path, covariates: Mapping[str, Covariate]) -> Fit:
    with open_archive(path, FitRecord) as (record, archive):
        settings = records.read_settings(record.settings)
        estimate = records.read_estimate(record.estimate, len(record.trend.columns), settings)
        window = records.read_window(record.window, archive)
        events = records.read_events(record.events, window, archive)
        stored = StoredTrend(record.trend, archive)
    trend = stored.rebuild(window, covariates, path, record.pointproc_version)
    sizes = {len(estimate.penalties), len(estimate.freedom), len(estimate.dispersions)}
    if estimate.trend_converged and sizes != {len(trend.smooth_terms)}:
        raise damaged(path, "its penalties do not match its formula")
    return Fit(events, trend, settings, estimate, tuple(record.trend.dropped))
