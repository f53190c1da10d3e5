"""Ready studies, written with their data into a folder."""

import json
import shutil
from pathlib import Path

import jinja2

from pointproc._base.errors import InputError, check_choice, check_integer
from pointproc._base.files import example_file
from pointproc._io.files.text import local_path

STUDY = "study.toml"
_TABLES = {
    "sumatra": ("sumatra_faults.csv", "sumatra_subduction.csv", "sumatra_volcanoes.csv"),
    "central-sulawesi": (),
    "sulawesi-maluku": (),
}
_SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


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
    check_choice("example", name, _TABLES)
    check_integer("seed", seed, 0, 2**63 - 1)
    if catalog is not None and service is not None:
        raise InputError("Give --catalog or --fetch, not both.")
    if name == "sulawesi-maluku" and (catalog or service or nsim):
        raise InputError(
            f"{name} uses the published counts and has no envelope. Leave out --catalog, --fetch and --nsim."
        )
    data, own = folder / "data", catalog is None and service is None
    data.mkdir()
    for table in _TABLES[name]:
        shutil.copyfile(example_file(table), data / table)
    if name == "sulawesi-maluku":
        events = _write_cells(data)
    elif catalog is not None:
        events = _copy_catalog(catalog, data)
    elif own and name == "sumatra":
        from pointproc._study.examples.simulated import write_simulated_sumatra

        events = write_simulated_sumatra(data, seed)
    elif own:
        events = _copy_catalog(example_file("central_sulawesi_catalog.tsv"), data)
    else:
        events = ""
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent), trim_blocks=True, keep_trailing_newline=True
    )
    environment.filters["toml"] = lambda text: json.dumps(text, ensure_ascii=False)
    text = environment.get_template(f"{name}.toml.jinja").render(
        catalog=f"data/{events}",
        service=service,
        published=own,
        simulated=own and name == "sumatra",
        seed=seed,
        nsim=nsim,
    )
    (folder / STUDY).write_bytes(text.encode(errors="replace"))
    return folder / STUDY


def _copy_catalog(catalog: Path, data: Path) -> str:
    source = local_path(catalog)
    if source.is_dir():
        raise InputError(f"--catalog must be a file, and {catalog} is a folder.")
    prefix = "catalog_" if (data / source.name).exists() else ""
    companions = [source.with_suffix(part) for part in _SHAPEFILE_PARTS] if source.suffix == ".shp" else []
    for path in (source, *filter(Path.exists, companions)):
        shutil.copyfile(path, data / f"{prefix}{path.name}")
    return f"{prefix}{source.name}"


def _write_cells(data: Path) -> str:
    """The published table with each cell's centre: 13 columns from 118°E and 8 rows from 5.7°N."""
    import pandas as pd

    from pointproc._io.exports.tables import write_csv

    cells = pd.read_csv(example_file("sulawesi_maluku_cells.csv"))
    cells["longitude"] = (118 + (cells["column"] + 0.5) * 18 / 13).round(6)
    cells["latitude"] = (5.7 - (cells["row"] + 0.5) * 13.2 / 8).round(6)
    write_csv(cells, data / "cells.csv")
    return "cells.csv"
