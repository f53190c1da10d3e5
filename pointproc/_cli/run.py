"""`pointproc run`: a whole study, from a catalogue or from a study file."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from pointproc._base.errors import InputError
from pointproc._cli import options
from pointproc._cli.studies import Device, Fetch, Nsim, Out, Scheduler, Seed, Strict, run_on_console

if TYPE_CHECKING:
    from pointproc._study.output import Output
    from pointproc._study.study_file import StudyFile

_DISTANCE = "--distance-to takes NAME=FILE, such as fault=faults.shp"


def command(
    study: Annotated[Path, typer.Argument(help="A catalogue, or a study file (.toml).", metavar="FILE")],
    out: Out,
    region: Annotated[
        str | None,
        typer.Option(help="The window, as bounds or a file. Default: around the events.", metavar="W,S,E,N"),
    ] = None,
    distance_to: Annotated[
        list[str] | None,
        typer.Option(help="A covariate: the distance to a file's shapes. Repeatable.", metavar="NAME=FILE"),
    ] = None,
    strict: Strict = False,
    seed: Seed = None,
    nsim: Nsim = None,
    fetch: Fetch = False,
    device: Device = None,
    scheduler: Scheduler = None,
    columns: options.Columns = None,
    date_order: options.DateOrder = None,
    timezone: options.Timezone = None,
    depth_unit: options.DepthUnit = None,
    sheet: options.Sheet = None,
    encoding: options.Encoding = None,
    skip_bad_rows: options.SkipBadRows = False,
) -> None:
    """Run a whole study, and write report.html, results.json and figures.

    Given a catalogue, it chooses the window, the events, the map and the towns, and writes them into a
    study.toml that you can edit and run in turn.
    """
    from pointproc._study.study_file import is_study_file, read_study

    path = study.expanduser()
    reading: dict[str, Any] = {
        "columns": {role: name or "" for role, name in options.parse_columns(columns).items()},
        "date_order": date_order,
        "timezone": timezone,
        "depth_unit": depth_unit,
        "sheet": sheet,
        "encoding": encoding,
        "skip_bad_rows": skip_bad_rows,
    }
    reading = {key: value for key, value in reading.items() if value}
    if is_study_file(path):
        if given := [*reading, *["region"] * (region is not None), *["distance_to"] * bool(distance_to)]:
            flag = given[0].replace("_", "-")
            raise InputError(f"--{flag} goes with a catalogue. {path.name} is a study file: set it there.")
        run_on_console(
            lambda _: read_study(path, seed=seed, nsim=nsim, fetch=fetch), out, strict, device, scheduler
        )
        return
    if fetch:
        raise InputError(f"--fetch goes with a study file, and {path.name} is a catalogue. Leave it out.")
    area, distances = options.parse_region(region), _distances(distance_to)

    def prepare(output: "Output") -> "StudyFile":
        from pointproc._study.direct.writing import Request, write_direct_study

        output.inputs += options.files_among(path, area, *distances.values())
        request = Request(path, reading, area, distances, 1 if seed is None else seed, nsim)
        try:
            return write_direct_study(request, output.staged)
        except InputError as error:
            raise InputError(options.with_flags(str(error))) from error

    run_on_console(prepare, out, strict, device, scheduler)


def _distances(pairs: list[str] | None) -> dict[str, Path]:
    files = options.parse_pairs(pairs, _DISTANCE)
    for name, file in files.items():
        if not file or name in ("x", "y") or "`" in name:
            raise InputError(f"{_DISTANCE}, with a file and a name other than x and y, not '{name}={file}'.")
    return {name: Path(file).expanduser() for name, file in files.items()}
