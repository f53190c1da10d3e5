"""The catalogue-forecast format of the Collaboratory for the Study of Earthquake Predictability (CSEP)."""

from pathlib import Path

import numpy as np
import pandas as pd

from pointproc._base.aliases import FilePath
from pointproc._base.errors import InputError
from pointproc._files.archive.container import as_path
from pointproc._files.tables.writing import write_csv
from pointproc._files.writing import atomic_path
from pointproc._seismic.etas.forecasting.result import EtasForecast
from pointproc._spatial.window import plane_of

FORMAT_VERSION = 1


def write_catalog_forecast(forecast: EtasForecast, path: FilePath, format: str | None = None) -> Path:
    """CSEP's seven columns, then `format_version` and `simulated`, which pyCSEP passes over."""
    target = as_path(path)
    if format not in ("csep", "csv") and (
        format is not None or target.suffix.lower() not in (".csv", ".csep")
    ):
        raise InputError(
            "A forecast is written as CSEP's table of catalogues: end the name in .csv. For a map, export "
            "forecast.map()."
        )
    plane_of(forecast.window).geographic()
    events = forecast.catalogs()
    table = pd.DataFrame(
        {
            "lon": events["longitude"].round(5),
            "lat": events["latitude"].round(5),
            "mag": events["magnitude"].round(5),
            "time_string": np.datetime_as_string(events["time"].dt.tz_localize(None).to_numpy(), "us"),
            # The model has no depth, and a blank would fail every filter on it.
            "depth": 0.0,
            "catalog_id": events["catalog"],
            "event_id": events.groupby("catalog").cumcount().astype("Int64"),
        }
    )
    # A catalogue without events is a row that holds only its number.
    empty = pd.DataFrame({"catalog_id": np.flatnonzero(forecast.counts() == 0)})
    table = pd.concat([table, empty]).sort_values("catalog_id", kind="stable", ignore_index=True)
    with atomic_path(target.absolute()) as scratch:
        write_csv(table.assign(format_version=FORMAT_VERSION), scratch, simulated=True)
    return target
