"""The header of a saved fit, `fit.json`. These names are the format: change one only with a new version."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, ConfigDict, Field, model_validator

FORMAT = "pointproc-fit"
FORMAT_VERSION = 2

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Finite, Field(gt=0)]
Count = Annotated[int, Field(ge=0)]
GridLevel = Annotated[int, Field(ge=0, le=5)]
EntryName = Annotated[str, Field(description="The name of a file in the archive")]


class Record(BaseModel):
    model_config = ConfigDict(extra="forbid", ser_json_inf_nan="strings")


class ArrayRecord(Record):
    """Raw little-endian numbers, row by row."""

    member: EntryName
    dtype: Annotated[str, Field(pattern=r"^(\|[biu]1|<[iuf][248]|<c(8|16)|<[Mm]8\[[mun]?s\])$")]
    shape: list[Count]


class ColumnRecord(Record):
    """`numbers` (times are in UTC, categories are codes) or else `cells`, a JSON list."""

    dtype: str
    numbers: ArrayRecord | None = None
    cells: EntryName | None = None
    time_zone: str | float | None = None
    categories: "ColumnRecord | None" = None
    ordered: bool = False


class IndexRecord(Record):
    levels: list[ColumnRecord]
    names: EntryName


class TableRecord(Record):
    rows: IndexRecord
    labels: IndexRecord
    columns: list[ColumnRecord]
    attributes: EntryName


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


class TrendRecord(Record):
    """`at_probes` holds the columns, then the offset, at the points `probes`."""

    formula: str
    columns: list[str]
    dropped: list[str]
    notes: list[str]
    covariates: dict[str, CovariateRecord]
    probes: ArrayRecord
    at_probes: ArrayRecord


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


class Header(Record):
    """What the header of every kind of fit begins with."""

    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    kind: str
    pointproc_version: str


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
