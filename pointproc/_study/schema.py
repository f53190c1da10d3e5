"""The keys of a study file. Most are the options of the function that does the work."""

import datetime as dt
import re
from collections.abc import Callable
from typing import Annotated, Any, Self

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field, model_validator

from pointproc._base.errors import suggest

FORMAT_VERSION = 1
FAMILIES = ("lgcp", "lgcp-matern", "lgcp-gaussian", "thomas", "cauchy", "matern-cluster", "poisson")
DECLUSTERING = ("gardner-knopoff", "gruenthal", "uhrhammer", "reasenberg")
EXPORTS = ("csv", "geopackage", "geotiff", "csep")
COUNT_MODELS = ("poisson", "mixture", "lgcp")
OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"


def one_of(*choices: str) -> AfterValidator:
    def check(value: str | None) -> str | None:
        if value not in choices:
            raise ValueError(f"{value!r} is unknown. {suggest(value, choices)}")
        return value

    return AfterValidator(check)


def expecting(wanted: str, test: Callable[[Any], Any]) -> BeforeValidator:
    """One plain message where a union would give one for each of its members."""

    def check(value: Any) -> Any:
        if isinstance(value, bool) or not test(value):
            raise ValueError(f"must be {wanted}, not {value!r}.")
        return value

    return BeforeValidator(check)


def _file_name(name: str) -> str:
    if not name.strip() or re.search(r"[\x00-\x1f]", name):
        raise ValueError(f'{name!r} is no file name. Write folders with /, as in "data/faults.csv".')
    return name


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _are_numbers(count: int) -> Callable[[Any], bool]:
    return lambda value: isinstance(value, list) and len(value) == count and all(map(_is_number, value))


Listed = BeforeValidator(lambda value: value if isinstance(value, list) else [value])
FileName = Annotated[str, AfterValidator(_file_name)]
Positive = Annotated[float, Field(gt=0)]
Fraction = Annotated[float, Field(gt=0, lt=1)]
Count = Annotated[int, Field(ge=1)]
Magnitude = Annotated[float, Field(ge=-5, le=12)]
Instant = Annotated[
    dt.datetime | dt.date | int | str,
    expecting("a year or a date such as 2009-01-31", lambda value: isinstance(value, dt.date | int | str)),
]
_MC_METHODS = ("stability", "max-curvature", "goodness-of-fit", "minimum")
Completeness = Annotated[
    float | str,
    expecting(
        f"a magnitude or one of {', '.join(_MC_METHODS)}", lambda mc: _is_number(mc) or mc in _MC_METHODS
    ),
]
Crs = Annotated[
    str | int, expecting("a CRS such as 'EPSG:32747'", lambda value: isinstance(value, str | int))
]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True, allow_inf_nan=False, defer_build=True)

    def options(self, *without: str) -> dict[str, Any]:
        """The keys that have a value, for a function with arguments of the same names."""
        return {key: value for key, value in self if value is not None and key not in (*without, "enabled")}

    def _exactly_one(self, *keys: str) -> Self:
        if sum(getattr(self, key) is not None for key in keys) != 1:
            raise ValueError(f"needs exactly one of {', '.join(keys[:-1])} and {keys[-1]}.")
        return self

    def _without(self, keys: tuple[str, ...], reason: str) -> None:
        for key in keys:
            if getattr(self, key) is not None:
                raise ValueError(f"cannot use {key} {reason}. Remove it.")


class Step(Section):
    enabled: bool = True


class Catalog(Section):
    file: FileName
    simulated: bool = False
    columns: dict[str, str] | None = None
    date_order: str | None = None
    timezone: str | None = None
    depth_unit: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    skip_bad_rows: bool = False


class Fetch(Section):
    service: str = "USGS"
    timeout: Positive = 60.0
    retries: int = 3


class Layered(Section):
    """The options of `read_geometry`."""

    layer: str | None = None
    where: dict[str, Any] | None = None
    crs: Crs | None = None
    encoding: str | None = None

    def reading(self) -> dict[str, Any]:
        return {key: getattr(self, key) for key in Layered.model_fields}


class Shapes(Layered):
    file: FileName

    @model_validator(mode="before")
    @classmethod
    def _from_name(cls, value: Any) -> Any:
        return {"file": value} if isinstance(value, str) else value


class Window(Layered):
    bounds: Annotated[list[float], expecting("[west, south, east, north]", _are_numbers(4))] | None = None
    file: FileName | None = None
    projection: Crs = "equal-area"
    unit_km: Positive = 1.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.file is None:
            self._without(tuple(Layered.model_fields), "without a file")
        return self._exactly_one("bounds", "file")


class Selection(Section):
    start: Instant | None = None
    end: Instant | None = None
    min_magnitude: Magnitude | None = None
    max_magnitude: Magnitude | None = None
    min_depth: float | None = None
    max_depth: float | None = None
    duplicates: Annotated[str, one_of("keep", "drop")] = "keep"


class Relation(Section):
    magnitude_type: str
    slope: Positive
    intercept: float
    minimum: float | None = None
    maximum: float | None = None


class Conversion(Step):
    published: Annotated[list[Annotated[str, one_of("scordilis", "central-sulawesi")]], Listed] | None = None
    relations: Annotated[list[Relation], Listed] = []
    magnitude_type: str | None = None
    outside: Annotated[str, one_of("extrapolate", "keep", "drop")] = "extrapolate"


class Declustering(Step):
    method: Annotated[str, one_of(*DECLUSTERING)] = "gardner-knopoff"
    foreshock_fraction: float | None = None
    min_days: float | None = None
    max_days: float | None = None
    probability: float | None = None
    cutoff_rise: float | None = None
    cutoff_magnitude: float | None = None
    radius_factor: float | None = None
    epicentre_error: float | None = None
    depth_error: float | None = None


class Covariate(Layered):
    distance_to: FileName | None = None
    raster: FileName | None = None
    band: Count | None = None
    resolution: Count | None = None
    interpolation: Annotated[str, one_of("nearest", "linear")] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._exactly_one("distance_to", "raster")
        if self.raster is None:
            self._without(("band", "resolution", "interpolation"), "for a distance")
        else:
            self._without(("layer", "where", "encoding"), "for a raster")
        return self


class Model(Step):
    formula: str | None = None
    family: Annotated[str, one_of(*FAMILIES)] = "lgcp"
    smoothness: Positive | None = None
    method: Annotated[str, one_of("composite", "palm", "contrast")] | None = None
    max_distance: Positive | None = None
    select: Annotated[str, one_of("backward", "none")] = "none"
    alpha: Fraction = 0.05
    resolution: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.family == "poisson":
            self._without(("method", "max_distance"), "with the family 'poisson'")
        return self


class Envelope(Step):
    nsim: Count | None = None
    statistic: Annotated[str, one_of("K", "L", "pcf", "G", "F", "J")] = "K"
    intensity: Annotated[str, one_of("kernel", "fit", "constant")] | None = None
    r: list[float] | None = None
    correction: Annotated[str, one_of("border", "translation", "isotropic")] | None = None
    renormalise: bool = True
    bandwidth: Positive | None = None
    match_rounding: bool = True
    alpha: Fraction = 0.05
    two_stage: bool = False
    refits: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not self.two_stage:
            self._without(("refits",), "unless two_stage = true")
        return self


class Recurrence(Step):
    magnitudes: Annotated[list[Magnitude], Listed, Field(min_length=1)] = [5.0, 6.0, 7.0]
    within: Positive = 50.0
    mc: Completeness | None = None
    periods: dict[str, Magnitude] | None = None
    method: str | None = None
    bin_width: float | None = None
    years: Positive | None = None
    declustering: Annotated[str, one_of(*DECLUSTERING)] | None = None
    max_magnitude: Magnitude | None = None
    level: Fraction = 0.95
    grid: Annotated[list[Positive], Listed, Field(min_length=1, max_length=2)] | None = None
    zones: Shapes | None = None
    map_magnitude: Magnitude = 6.0
    min_events: Count | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.grid is not None:
            self._without(("zones",), "together with grid")
        return self


class Risk(Step):
    magnitude: Magnitude = 6.0
    years: Positive = 50.0
    duration: Positive | None = None
    mc: Completeness | None = None
    max_magnitude: Magnitude | None = None
    sites: dict[str, Annotated[list[float], expecting("[longitude, latitude]", _are_numbers(2))]] = {}
    radius_km: Annotated[float, Field(gt=0, le=3000)] = 50.0
    per_cell: bool = False
    polygons: Shapes | None = None
    exports: Annotated[list[Annotated[str, one_of(*EXPORTS)]], Listed] = []

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.max_magnitude is not None and self.max_magnitude <= self.magnitude:
            raise ValueError("needs a max_magnitude above its magnitude.")
        return self


class Backtest(Step):
    split: Instant
    end: Instant | None = None
    min_magnitude: Magnitude | None = None


class CountModel(Section):
    prior: Any = None
    components: Any = None
    labels: str | None = None
    field: str | None = None
    method: str | None = None


class Counts(Step):
    file: FileName | None = None
    columns: Count | None = None
    rows: Count | None = None
    cell_size: Positive | None = None
    bandwidth: Positive | None = None
    formula: str | None = None
    area: str | None = None
    models: Annotated[list[Annotated[str, one_of(*COUNT_MODELS)]], Listed, Field(min_length=1)] = [
        *COUNT_MODELS
    ]
    rank_by: Annotated[str, one_of("waic", "loo")] = "waic"
    tests: Annotated[list[Count], Listed] = [1]
    draws: Count = 1000
    warmup: Count = 500
    chains: Count = 4
    poisson: CountModel | None = None
    mixture: CountModel | None = None
    lgcp: CountModel | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        self._without(
            tuple(name for name in COUNT_MODELS if name not in self.models), "unless models lists it"
        )
        if self.file is not None:
            self._without(("columns", "rows", "cell_size", "bandwidth"), "with a file of cells")
        elif not (self.columns or self.rows or self.cell_size):
            raise ValueError("needs a file of cells, or a grid: columns, rows or cell_size.")
        return self


def _is_tile_address(text: Any) -> Any:
    pattern = r"https?://[\w.-]+(:\d+)?/\S*"
    return text == "" or (re.fullmatch(pattern, str(text)) and all(f"{{{axis}}}" in text for axis in "zxy"))


class Report(Section):
    tiles: Annotated[str, expecting("an address with {z}, {x} and {y}, or empty", _is_tile_address)] = (
        OPENSTREETMAP
    )
    tiles_credit: str | None = None


class Study(Section):
    format_version: int = FORMAT_VERSION
    title: str | None = None
    description: str | None = None
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 1
    catalog: Catalog | None = None
    fetch: Fetch | None = None
    window: Window | None = None
    selection: Selection = Field(default_factory=Selection)
    conversion: Conversion | None = None
    declustering: Declustering | None = None
    covariates: dict[str, Covariate] = {}
    model: Model = Field(default_factory=Model)
    envelope: Envelope = Field(default_factory=Envelope)
    recurrence: Recurrence | None = None
    risk: Risk = Field(default_factory=Risk)
    backtest: Backtest | None = None
    counts: Counts | None = None
    report: Report = Field(default_factory=Report)

    @property
    def has_events(self) -> bool:
        return self.catalog is not None or self.fetch is not None

    def runs(self, step: str) -> bool:
        section = getattr(self, step)
        if section is None or not section.enabled or not (self.has_events or step == "counts"):
            return False
        return self.model.enabled or step not in ("envelope", "risk")

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.has_events and self.window is None:
            raise ValueError("needs a [window] with bounds = [west, south, east, north], or a file.")
        if not self.has_events:
            alone = {"format_version", "title", "description", "seed", "counts", "report"}
            if (
                not (self.counts and self.counts.enabled and self.counts.file)
                or self.model_fields_set - alone
            ):
                raise ValueError('needs events: add [catalog] with file = "...", or [fetch].')
        for step in self.model_fields_set & {"envelope", "risk"}:
            if getattr(self, step).enabled and not self.model.enabled:
                raise ValueError(f"has [{step}], which needs the model that is switched off. Remove one.")
        if self.runs("recurrence") and (self.risk.mc is not None or self.risk.duration is not None):
            raise ValueError(
                "takes the risk map's law from [recurrence]. Set mc and years there, not in [risk]."
            )
        return self
