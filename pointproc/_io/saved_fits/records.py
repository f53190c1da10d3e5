"""The parts of a fit, to the records of the file format and back. Readers raise ValueError on nonsense."""

from collections.abc import Mapping

import numpy as np

from pointproc._base.errors import InputError, check_choice
from pointproc._io.saved_fits import schema as schema
from pointproc._io.saved_fits.archive import ArchiveReader, ArchiveWriter
from pointproc._io.saved_fits.marks import read_marks, write_marks
from pointproc._models.fitting.estimate import Estimate
from pointproc._models.fitting.settings import METHODS, Settings, choose_family
from pointproc._spatial.covariates import Lookup, PlanarDistance
from pointproc._spatial.factors import PolygonFactor, RasterFactor
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, simulated_pattern
from pointproc._spatial.plane import Plane
from pointproc._spatial.projection import Projection, projected_crs
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window, plane_of, window_on

_SAME_NAMES = [name for name in schema.EstimateRecord.model_fields if name != "grid_level"]


def write_window(window: Window, archive: ArchiveWriter) -> schema.WindowRecord:
    projection = None
    if (own := plane_of(window).projection) is not None:
        projection = schema.ProjectionRecord(
            definition=own.definition,
            centre_longitude=own.centre_lon,
            centre_latitude=own.centre_lat,
            reach_degrees=own.reach,
            region_wkb=archive.geometry(plane_of(window).region),
        )
    return schema.WindowRecord(
        polygon_wkb=archive.geometry(window.geometry),
        unit_km=window.unit_km,
        edge_tolerance=plane_of(window).edge_tolerance,
        projection=projection,
    )


def read_window(record: schema.WindowRecord, archive: ArchiveReader) -> Window:
    polygon = archive.geometry(record.polygon_wkb)
    # Window checks the polygon, but its merging can reorder the parts; the loaded one must equal the saved.
    Window(polygon, unit_km=record.unit_km)
    projection = region = None
    if (stored := record.projection) is not None:
        if record.unit_km is None:
            raise ValueError("its projection has no unit")
        if stored.definition != "degrees":
            projected_crs(stored.definition)
        region = archive.geometry(stored.region_wkb)
        projection = Projection(
            stored.definition,
            record.unit_km,
            stored.centre_longitude,
            stored.centre_latitude,
            stored.reach_degrees,
        )
    plane = Plane(polygon, record.unit_km, projection, region)
    plane.edge_tolerance = record.edge_tolerance
    return window_on(plane)


def write_events(events: PointPattern, archive: ArchiveWriter) -> schema.EventsRecord:
    return schema.EventsRecord(
        xy=archive.array(events.xy),
        n_outside=events.n_outside,
        n_duplicated=events.n_duplicated,
        simulated=events.simulated,
        marks=None if events.marks is None else write_marks(events.marks, archive),
    )


def read_points(record: schema.ArrayRecord, archive: ArchiveReader) -> np.ndarray:
    xy = archive.array(record)
    if xy.dtype != float or xy.shape[1:] != (2,) or not np.isfinite(xy).all():
        raise ValueError("its coordinates are not pairs of numbers")
    xy.flags.writeable = False
    return xy


def read_events(record: schema.EventsRecord, window: Window, archive: ArchiveReader) -> PointPattern:
    events = simulated_pattern(read_points(record.xy, archive), window)
    events.n_outside, events.simulated = record.n_outside, record.simulated
    events.n_duplicated = record.n_duplicated
    events.marks = None if record.marks is None else read_marks(record.marks, archive)
    if events.marks is not None and len(events.marks) != len(events):
        raise ValueError("it has not one row of marks an event")
    if not window.contains(events.xy).all():
        raise ValueError("some events lie outside its window")
    return events


def write_covariate(lookup: Lookup, probes: np.ndarray, archive: ArchiveWriter) -> schema.CovariateRecord:
    if isinstance(lookup, PlanarDistance):
        return schema.DistanceRecord(geometry_wkb=archive.geometry(lookup.geometry))
    if isinstance(lookup, Raster):
        return _write_raster(lookup, archive)
    if isinstance(lookup, RasterFactor):
        return schema.RasterFactorRecord(
            levels=list(lookup.levels), codes=_write_raster(lookup.codes, archive)
        )
    if isinstance(lookup, PolygonFactor):
        shapes = [archive.geometry(shape) for shape in lookup.shapes]
        return schema.PolygonFactorRecord(levels=list(lookup.levels), shapes_wkb=shapes)
    return schema.FunctionRecord(at_probes=archive.array(lookup(probes)))


def _write_raster(raster: Raster, archive: ArchiveWriter) -> schema.RasterRecord:
    return schema.RasterRecord(
        values=archive.array(raster.values),
        bounds=raster.bounds,
        label=str(raster.name),
        interpolation="linear" if raster.interpolation == "linear" else "nearest",
    )


def _read_raster(record: schema.RasterRecord, archive: ArchiveReader) -> Raster:
    values = archive.array(record.values)
    grid = Grid(record.bounds, values.shape[1], values.shape[0])
    return on_grid(Raster, values, grid, None, record.label, interpolation=record.interpolation)


def read_covariates(
    records: Mapping[str, schema.CovariateRecord], archive: ArchiveReader
) -> dict[str, Lookup]:
    """Those that the file holds, which are all but the functions."""
    lookups: dict[str, Lookup] = {}
    for name, record in records.items():
        if isinstance(record, schema.DistanceRecord):
            lookups[name] = PlanarDistance(archive.geometry(record.geometry_wkb))
        elif isinstance(record, schema.RasterRecord):
            lookups[name] = _read_raster(record, archive)
        elif isinstance(record, schema.RasterFactorRecord):
            codes = _read_raster(record.codes, archive)
            if not np.isin(codes.values[~np.isnan(codes.values)], range(len(record.levels))).all():
                raise ValueError(f"the factor {name!r} has a code with no level")
            lookups[name] = RasterFactor(tuple(record.levels), codes)
        elif isinstance(record, schema.PolygonFactorRecord):
            if len(record.levels) - len(record.shapes_wkb) not in (0, 1):
                raise ValueError(f"the factor {name!r} has not one shape a level")
            lookups[name] = PolygonFactor(
                tuple(record.levels), tuple(map(archive.geometry, record.shapes_wkb))
            )
    return lookups


def write_settings(settings: Settings) -> schema.SettingsRecord:
    if settings.family is not None and not settings.family.is_built_in:
        raise InputError(
            f"A fit with the covariance {settings.family.name} cannot be saved. A saved fit holds no code, "
            "so its family must be one that has a name. Keep `fit.coef` and `fit.parameters`, from which "
            "pp.Model(window, coef, formula, covariates, family=...) builds the model again."
        )
    return schema.SettingsRecord(
        family="poisson" if settings.family is None else settings.family.name,
        smoothness=getattr(settings.family and settings.family.template, "smoothness", None),
        method=settings.method,
        max_distance=settings.max_distance,
        grid_level=settings.level,
    )


def read_settings(record: schema.SettingsRecord) -> Settings:
    check_choice("method", record.method, METHODS)
    family, _ = choose_family(record.family, record.smoothness)
    return Settings(family, record.method, record.max_distance, record.grid_level)


def write_estimate(estimate: Estimate) -> schema.EstimateRecord:
    fields = {name: getattr(estimate, name) for name in _SAME_NAMES}
    plain = {
        name: value.tolist() if isinstance(value, np.ndarray) else value for name, value in fields.items()
    }
    return schema.EstimateRecord(grid_level=estimate.level, **plain)


def read_estimate(record: schema.EstimateRecord, columns: int, settings: Settings) -> Estimate:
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
