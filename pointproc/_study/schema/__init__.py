"""The keys of a study file. Most are the options of the function that does the work."""

import re
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from pointproc._study.schema.check import Envelope, Search
from pointproc._study.schema.data import (
    Catalog,
    Conversion,
    Covariate,
    Declustering,
    Fetch,
    Selection,
    Window,
)
from pointproc._study.schema.etas import Etas
from pointproc._study.schema.recurrence import Recurrence
from pointproc._study.schema.risk import Backtest, Risk
from pointproc._study.schema.steps import Counts, Model
from pointproc._study.schema.types import Types
from pointproc._study.schema.values import Section, expecting

FORMAT_VERSION = 2
_SEISMIC = ("fetch", "conversion", "declustering", "recurrence", "risk", "backtest", "etas")
OPENSTREETMAP = "https://tile.openstreetmap.org/{z}/{x}/{y}.png"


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
    search: Search = Field(default_factory=Search)
    recurrence: Recurrence | None = None
    risk: Risk = Field(default_factory=Risk)
    backtest: Backtest = Field(default_factory=Backtest)
    etas: Etas | None = None
    types: Types | None = None
    counts: Counts | None = None
    report: Report = Field(default_factory=Report)

    @property
    def has_events(self) -> bool:
        return self.catalog is not None or self.fetch is not None

    @property
    def is_planar(self) -> bool:
        return self.window is not None and self.window.is_planar

    def runs(self, step: str) -> bool:
        section = getattr(self, step)
        if section is None or not section.enabled or not (self.has_events or step == "counts"):
            return False
        if self.is_planar and step in _SEISMIC:
            return False
        return self.model.enabled or step not in ("envelope", "search", "risk")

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
                "takes the risk map's law from [recurrence]. Set mc and duration there, not in [risk]."
            )
        self._check_plane()
        return self

    def _check_plane(self) -> None:
        roles = set(self.catalog.columns or ()) if self.catalog else set()
        if not self.is_planar:
            if roles & {"x", "y"} or any(covariate.column for covariate in self.covariates.values()):
                raise ValueError('reads x and y. Add projection = "planar" to [window].')
            return
        sections = [name for name in _SEISMIC if name in self.model_fields_set]
        unusable = [f"[{name}]" for name in sections if getattr(getattr(self, name), "enabled", True)]
        unusable += [f"{key} in [selection]" for key in self.selection.options("duplicates")]
        unusable += [f"the column {role}" for role in sorted(roles - {"x", "y"})]
        if unusable:
            raise ValueError(f"is planar, and {unusable[0]} is for earthquake catalogues. Remove it.")
