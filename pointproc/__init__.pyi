from ._base.errors import ConvergenceWarning as ConvergenceWarning
from ._base.errors import DataWarning as DataWarning
from ._base.errors import InputError as InputError
from ._base.errors import PointprocWarning as PointprocWarning
from ._checks.bootstrapping import Bootstrap as Bootstrap
from ._checks.bootstrapping import bootstrap as bootstrap
from ._checks.comparison import compare_families as compare_families
from ._checks.diagnostics.cross_validation import CrossValidation as CrossValidation
from ._checks.diagnostics.cross_validation import cross_validate as cross_validate
from ._checks.diagnostics.residuals import CovariateCurve as CovariateCurve
from ._checks.diagnostics.residuals import intensity_curve as intensity_curve
from ._checks.diagnostics.residuals import residual_curve as residual_curve
from ._checks.diagnostics.residuals import residual_map as residual_map
from ._checks.diagnostics.sensitivity import DistanceSensitivity as DistanceSensitivity
from ._checks.diagnostics.sensitivity import distance_sensitivity as distance_sensitivity
from ._checks.envelopes.result import Envelope as Envelope
from ._checks.envelopes.testing import envelope as envelope
from ._explore.curves import Curve as Curve
from ._explore.kernel import kernel_intensity as kernel_intensity
from ._explore.kernel import smooth_marks as smooth_marks
from ._explore.neighbours import f_function as f_function
from ._explore.neighbours import g_function as g_function
from ._explore.neighbours import j_function as j_function
from ._explore.quadrats import Quadrats as Quadrats
from ._explore.quadrats import quadrat_counts as quadrat_counts
from ._explore.quadrats import quadrat_test as quadrat_test
from ._explore.second_order import k_function as k_function
from ._explore.second_order import l_function as l_function
from ._explore.second_order import pair_correlation as pair_correlation
from ._io.catalogs.catalog import read_catalog as read_catalog
from ._io.catalogs.inspection import CatalogReport as CatalogReport
from ._io.catalogs.inspection import inspect_catalog as inspect_catalog
from ._io.exports.maps import export as export
from ._io.geometry.geometry import read_geometry as read_geometry
from ._io.rasters.raster_files import read_raster as read_raster
from ._io.saved_fits.storage import load_fit as load_fit
from ._io.services.fdsn import fetch_catalog as fetch_catalog
from ._models.counts.cells import cell_counts as cell_counts
from ._models.counts.comparison import compare as compare
from ._models.counts.fit import fit_counts as fit_counts
from ._models.counts.law_tests import CountTests as CountTests
from ._models.counts.law_tests import count_tests as count_tests
from ._models.counts.posterior import CountPosterior as CountPosterior
from ._models.fit import Fit as Fit
from ._models.fitting.batch import FitBatch as FitBatch
from ._models.fitting.batch import fit_batch as fit_batch
from ._models.fitting.lasso import LassoPath as LassoPath
from ._models.fitting.lasso import lasso_path as lasso_path
from ._models.fitting.single import fit_cluster as fit_cluster
from ._models.fitting.single import fit_lgcp as fit_lgcp
from ._models.fitting.single import fit_poisson as fit_poisson
from ._models.model import Model as Model
from ._models.posterior import PosteriorIntensity as PosteriorIntensity
from ._seismic.catalog.conversion import MagnitudeRelation as MagnitudeRelation
from ._seismic.catalog.conversion import convert_to_mw as convert_to_mw
from ._seismic.catalog.declustering import decluster as decluster
from ._seismic.catalog.declustering import plot_declustering as plot_declustering
from ._seismic.catalog.merging import merge_catalogs as merge_catalogs
from ._seismic.catalog.selection import select_events as select_events
from ._seismic.recurrence.bayesian.gutenberg_richter import (
    BayesianGutenbergRichter as BayesianGutenbergRichter,
)
from ._seismic.recurrence.bayesian.gutenberg_richter import (
    bayesian_gutenberg_richter as bayesian_gutenberg_richter,
)
from ._seismic.recurrence.by_zone.laws import plot_zones as plot_zones
from ._seismic.recurrence.by_zone.laws import recurrence_by_zone as recurrence_by_zone
from ._seismic.recurrence.frequency_magnitude import GutenbergRichter as GutenbergRichter
from ._seismic.recurrence.frequency_magnitude import gutenberg_richter as gutenberg_richter
from ._seismic.recurrence.frequency_magnitude import weichert as weichert
from ._seismic.recurrence.mc import Completeness as Completeness
from ._seismic.recurrence.mc import completeness as completeness
from ._seismic.risk import Backtest as Backtest
from ._seismic.risk import RiskMap as RiskMap
from ._seismic.risk import backtest as backtest
from ._seismic.risk import risk_map as risk_map
from ._spatial.covariates import covariate_map as covariate_map
from ._spatial.covariates import distance_to as distance_to
from ._spatial.pattern import PointPattern as PointPattern
from ._spatial.raster import Raster as Raster
from ._spatial.window import Window as Window

__version__: str
from ._base.files import example_file as example_file
from ._seismic.recurrence.adaptive.fitting import magnitude_law as magnitude_law
from ._seismic.recurrence.adaptive.law import MagnitudeLaw as MagnitudeLaw
from ._spatial.factors import factor_from as factor_from
