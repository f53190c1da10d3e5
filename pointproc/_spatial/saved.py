"""A window, its events and its covariates in a saved fit.

The records' names are the format: change one only with a new version. Readers raise ValueError on nonsense.
"""

from collections.abc import Mapping
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from pointproc._files.archive.container import ArchiveReader, ArchiveWriter
from pointproc._files.archive.marks import read_marks, write_marks
from pointproc._files.archive.schema import (
    ArrayRecord,
    Count,
    EntryName,
    Finite,
    Positive,
    Record,
    TableRecord,
)
from pointproc._spatial.covariates import Lookup, PlanarDistance
from pointproc._spatial.factors import PolygonFactor, RasterFactor
from pointproc._spatial.grid import Grid
from pointproc._spatial.pattern import PointPattern, simulated_pattern
from pointproc._spatial.plane import Plane
from pointproc._spatial.projection import Projection, projected_crs
from pointproc._spatial.raster import Raster, on_grid
from pointproc._spatial.window import Window, plane_of, window_on


class ProjectionRecord(Record):
    definition: str
    centre_longitude: Finite
    centre_latitude: Finite
    reach_degrees: Positive
    region_wkb: EntryName


class WindowRecord(Record):
    polygon_wkb: EntryName
    unit_km: Positive | None
    edge_tolerance: Positive
    projection: ProjectionRecord | None


class EventsRecord(Record):
    xy: ArrayRecord
    n_outside: Count
    n_duplicated: Count
    simulated: bool
    marks: TableRecord | None


class DistanceRecord(Record):
    kind: Literal["distance"] = "distance"
    geometry_wkb: EntryName


class RasterRecord(Record):
    kind: Literal["raster"] = "raster"
    values: ArrayRecord
    bounds: tuple[Finite, Finite, Finite, Finite]
    label: str
    interpolation: Literal["nearest", "linear"]


class FunctionRecord(Record):
    """Only what the function gave at the probes, by which it is recognised."""

    kind: Literal["function"] = "function"
    at_probes: ArrayRecord


class RasterFactorRecord(Record):
    """`codes` holds positions in `levels`."""

    kind: Literal["raster factor"] = "raster factor"
    levels: list[str]
    codes: RasterRecord


class PolygonFactorRecord(Record):
    """A shape a level. A last level with no shape is that of all other places."""

    kind: Literal["polygon factor"] = "polygon factor"
    levels: list[str]
    shapes_wkb: list[EntryName]


CovariateRecord = Annotated[
    DistanceRecord | RasterRecord | FunctionRecord | RasterFactorRecord | PolygonFactorRecord,
    Field(discriminator="kind"),
]


def write_window(window: Window, archive: ArchiveWriter) -> WindowRecord:
    projection = None
    if (own := plane_of(window).projection) is not None:
        projection = ProjectionRecord(
            definition=own.definition,
            centre_longitude=own.centre_lon,
            centre_latitude=own.centre_lat,
            reach_degrees=own.reach,
            region_wkb=archive.geometry(plane_of(window).region),
        )
    return WindowRecord(
        polygon_wkb=archive.geometry(window.geometry),
        unit_km=window.unit_km,
        edge_tolerance=plane_of(window).edge_tolerance,
        projection=projection,
    )


def read_window(record: WindowRecord, archive: ArchiveReader) -> Window:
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


def write_events(events: PointPattern, archive: ArchiveWriter) -> EventsRecord:
    return EventsRecord(
        xy=archive.array(events.xy),
        n_outside=events.n_outside,
        n_duplicated=events.n_duplicated,
        simulated=events.simulated,
        marks=None if events.marks is None else write_marks(events.marks, archive),
    )


def read_points(record: ArrayRecord, archive: ArchiveReader) -> np.ndarray:
    xy = archive.array(record)
    if xy.dtype != float or xy.shape[1:] != (2,) or not np.isfinite(xy).all():
        raise ValueError("its coordinates are not pairs of numbers")
    xy.flags.writeable = False
    return xy


def read_events(record: EventsRecord, window: Window, archive: ArchiveReader) -> PointPattern:
    events = simulated_pattern(read_points(record.xy, archive), window)
    events.n_outside, events.simulated = record.n_outside, record.simulated
    events.n_duplicated = record.n_duplicated
    events.marks = None if record.marks is None else read_marks(record.marks, archive)
    if events.marks is not None and len(events.marks) != len(events):
        raise ValueError("it has not one row of marks an event")
    if not window.contains(events.xy).all():
        raise ValueError("some events lie outside its window")
    return events


def write_covariate(lookup: Lookup, probes: np.ndarray, archive: ArchiveWriter) -> CovariateRecord:
    if isinstance(lookup, PlanarDistance):
        return DistanceRecord(geometry_wkb=archive.geometry(lookup.geometry))
    if isinstance(lookup, Raster):
        return _write_raster(lookup, archive)
    if isinstance(lookup, RasterFactor):
        return RasterFactorRecord(levels=list(lookup.levels), codes=_write_raster(lookup.codes, archive))
    if isinstance(lookup, PolygonFactor):
        shapes = [archive.geometry(shape) for shape in lookup.shapes]
        return PolygonFactorRecord(levels=list(lookup.levels), shapes_wkb=shapes)
    return FunctionRecord(at_probes=archive.array(lookup(probes)))


def _write_raster(raster: Raster, archive: ArchiveWriter) -> RasterRecord:
    return RasterRecord(
        values=archive.array(raster.values),
        bounds=raster.bounds,
        label=str(raster.name),
        interpolation="linear" if raster.interpolation == "linear" else "nearest",
    )


def _read_raster(record: RasterRecord, archive: ArchiveReader) -> Raster:
    values = archive.array(record.values)
    grid = Grid(record.bounds, values.shape[1], values.shape[0])
    return on_grid(Raster, values, grid, None, record.label, interpolation=record.interpolation)


def read_covariates(records: Mapping[str, CovariateRecord], archive: ArchiveReader) -> dict[str, Lookup]:
    """Those that the file holds, which are all but the functions."""
    lookups: dict[str, Lookup] = {}
    for name, record in records.items():
        if isinstance(record, DistanceRecord):
            lookups[name] = PlanarDistance(archive.geometry(record.geometry_wkb))
        elif isinstance(record, RasterRecord):
            lookups[name] = _read_raster(record, archive)
        elif isinstance(record, RasterFactorRecord):
            codes = _read_raster(record.codes, archive)
            if not np.isin(codes.values[~np.isnan(codes.values)], range(len(record.levels))).all():
                raise ValueError(f"the factor {name!r} has a code with no level")
            lookups[name] = RasterFactor(tuple(record.levels), codes)
        elif isinstance(record, PolygonFactorRecord):
            if len(record.levels) - len(record.shapes_wkb) not in (0, 1):
                raise ValueError(f"the factor {name!r} has not one shape a level")
            lookups[name] = PolygonFactor(
                tuple(record.levels), tuple(map(archive.geometry, record.shapes_wkb))
            )
    return lookups
