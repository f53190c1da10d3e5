"""Ready studies, written with their data into a folder."""

import shutil
from pathlib import Path

from pointproc import example_file
from pointproc._base.errors import InputError, check_choice, check_integer
from pointproc._study.examples.writing import copy_input, write_study

_NAMES = ("sumatra", "sumatra-simulated", "central-sulawesi", "sulawesi-maluku")
_SUMATRA_TABLES = ("sumatra_faults.csv", "sumatra_subduction.csv", "sumatra_volcanoes.csv")
_EVENTS = {"sumatra": "sumatra_usgs.csv.gz", "central-sulawesi": "central_sulawesi_catalog.tsv"}


def write_example(
    name: str,
    folder: Path,
    *,
    catalog: Path | None = None,
    service: str | None = None,
    seed: int = 1,
    nsim: int | None = None,
) -> Path:
    """Write study.toml and data/. The events are the `catalog`, those of `service`, or the example's own."""
    check_choice("example", name, _NAMES)
    check_integer("seed", seed, 0, 2**63 - 1)
    if catalog is not None and service is not None:
        raise InputError("Give --catalog or --fetch, not both.")
    if name == "sulawesi-maluku" and (catalog or service or nsim):
        raise InputError(
            f"{name} uses the published counts and has no envelope. Leave out --catalog, --fetch and --nsim."
        )
    data, own = folder / "data", catalog is None and service is None
    if name == "sumatra-simulated" and not own:
        raise InputError(f"{name} draws its own events. For --catalog or --fetch, use the example sumatra.")
    study = name.removesuffix("-simulated")
    data.mkdir()
    for table in _SUMATRA_TABLES if study == "sumatra" else ():
        shutil.copyfile(example_file(table), data / table)
    if name == "sulawesi-maluku":
        events = _write_cells(data)
    elif catalog is not None:
        events = copy_input(catalog, data)
    elif name == "sumatra-simulated":
        from pointproc._study.examples.simulated import write_simulated_sumatra

        events = write_simulated_sumatra(data, seed)
    elif own:
        events = copy_input(example_file(_EVENTS[name]), data)
    else:
        events = ""
    values = {"catalog": f"data/{events}", "service": service, "seed": seed, "nsim": nsim}
    return write_study(
        Path(__file__).with_name(f"{study}.toml.jinja"), folder, bundled=own and name in _EVENTS, **values
    )


def _write_cells(data: Path) -> str:
    """The published table with each cell's centre: 13 columns from 118°E and 8 rows from 5.7°N."""
    import pandas as pd

    from pointproc._files.tables.writing import write_csv

    cells = pd.read_csv(example_file("sulawesi_maluku_cells.csv"))
    cells["longitude"] = (118 + (cells["column"] + 0.5) * 18 / 13).round(6)
    cells["latitude"] = (5.7 - (cells["row"] + 0.5) * 13.2 / 8).round(6)
    write_csv(cells, data / "cells.csv")
    return "cells.csv"
