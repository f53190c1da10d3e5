"""The header of a saved fit, `fit.json`. These names are the format: change one only with a new version."""

from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

FORMAT = "pointproc-fit"
FORMAT_VERSION = 2

Finite = Annotated[float, Field(allow_inf_nan=False)]
Positive = Annotated[Finite, Field(gt=0)]
Count = Annotated[int, Field(ge=0)]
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


class Header(Record):
    """What the header of every kind of fit begins with."""

    format: str = FORMAT
    format_version: int = FORMAT_VERSION
    kind: str
    pointproc_version: str
