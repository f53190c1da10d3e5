"""The study file for a catalogue, with every choice written out and explained."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from pointproc import Window, catalog_duration, read_catalog, select_events
from pointproc._base.errors import InputError, PointprocWarning
from pointproc._base.warning_filters import filtered
from pointproc._study import schema
from pointproc._study.direct.settings import MapSettings, choose_map, choose_selection
from pointproc._study.direct.window import choose_window
from pointproc._study.examples.writing import copy_input, write_study
from pointproc._study.study_file import StudyFile, read_study

_FEWEST_EVENTS = 10
_GAP_SHARE = 0.01
# Large patterns are slow to simulate, and their verdict is seldom close.
_MANY_EVENTS, _FEWER_SIMULATIONS = 2000, 199


@dataclass(frozen=True)
class Request:
    """`reading` holds options of `read_catalog`, and `distances` the files of covariates by name."""

    catalog: Path
    reading: Mapping[str, Any] = field(default_factory=dict)
    region: Path | tuple[float, ...] | None = None
    distances: Mapping[str, Path] = field(default_factory=dict)
    seed: int = 1
    nsim: int | None = None


def write_direct_study(request: Request, folder: Path) -> StudyFile:
    """Write study.toml and data/, with a copy of every input."""
    data = folder / "data"
    data.mkdir()
    name = copy_input(request.catalog, data)
    distances = {key: f"data/{copy_input(path, data)}" for key, path in request.distances.items()}
    # The study reads the same files again, and gives their warnings then.
    with filtered("ignore", PointprocWarning):
        section = schema.Catalog(file=name, **request.reading)
        catalog = read_catalog(data / name, **section.options("file", "simulated"))
        types: dict[str, Any] = {"event_types": "earthquake"} if "event_type" in catalog else {}
        earthquakes = select_events(catalog, **types)
    if 2 * len(earthquakes) < len(catalog) or len(earthquakes) == len(catalog):
        earthquakes, types = catalog, {}
    _check_enough(earthquakes, request.catalog.name)
    region, window_keys, choices = _window(request, earthquakes, data)
    with filtered("ignore", PointprocWarning):
        window = Window.from_lonlat(region)
        events = _check_enough(select_events(earthquakes, region=window), "The region")
        selection, mc, choices["The events"] = choose_selection(events)
        selected = select_events(events, **selection)
        recorded = select_events(events, start=selection.get("start"), end=selection.get("end"))
        gaps = _years_of_gaps(recorded)
        risk = _map(selected, recorded, window, gaps, choices)
    if gaps and risk:
        choices["The events"] += " The catalogue has gaps, whose time is left out of the rates."
    if types:
        choices["The events"] += " Rows of other types than earthquakes are left out."
    path = write_study(
        Path(__file__).with_name("study.toml.jinja"),
        folder,
        title=f"Earthquakes in {request.catalog.name}",
        catalog=f"data/{name}",
        reading=request.reading,
        window=window_keys,
        selection=selection | types,
        distances=distances,
        risk=risk,
        mc=mc,
        has_gaps=bool(gaps),
        choices=choices,
        seed=request.seed,
        nsim=request.nsim or (_FEWER_SIMULATIONS if len(selected) > _MANY_EVENTS else None),
    )
    file = read_study(path)
    file.choices = choices
    return file


def _check_enough(events: pd.DataFrame, holder: str) -> pd.DataFrame:
    if len(events) < _FEWEST_EVENTS:
        raise InputError(
            f"{holder} holds too few events ({len(events)}): a study needs at least {_FEWEST_EVENTS}. Take a "
            "longer period or a larger region; --region is WEST,SOUTH,EAST,NORTH."
        )
    return events


def _window(request: Request, events: pd.DataFrame, data: Path) -> tuple[Any, dict[str, Any], dict[str, str]]:
    """The region, the keys of [window], and the choice in words."""
    region = request.region
    if isinstance(region, Path):
        keys: dict[str, Any] = {"file": f"data/{copy_input(region, data)}"}
        return region, keys, {"The window": f"The polygons of {region.name}, as you asked."}
    if region is not None:
        return region, {"bounds": region}, {"The window": "The box that you gave."}
    chosen = choose_window(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    reason = f"{chosen.reason} Where it passes the reach of the recording network, the map runs low."
    return chosen.region, {"bounds": chosen.bounds, "corners": chosen.corners}, {"The window": reason}


def _years_of_gaps(events: pd.DataFrame) -> float:
    """Zero unless they are long enough to matter."""
    if events["time"].nunique() < 2:
        return 0.0
    span = catalog_duration(events)
    years = span - catalog_duration(events, skip_gaps=True)
    return years if years > _GAP_SHARE * span else 0.0


def _map(
    events: pd.DataFrame, recorded: pd.DataFrame, window: Window, gaps: float, choices: dict[str, str]
) -> MapSettings | None:
    """A catalogue without magnitudes or a span of time has no rates to map."""
    if events["magnitude"].isna().all() or events["time"].nunique() < 2:
        return None
    years = catalog_duration(events)
    settings, reasons = choose_map(events, recorded, window, max(years - gaps, years / 10))
    choices |= reasons
    return settings
