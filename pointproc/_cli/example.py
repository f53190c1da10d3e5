"""`pointproc example`: write a ready study and its data, then run it."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from pointproc._base.errors import InputError
from pointproc._cli.studies import Device, Fetch, Nsim, Out, Scheduler, Seed, Strict, run_on_console

if TYPE_CHECKING:
    from pointproc._study.output import Output
    from pointproc._study.study_file import StudyFile


def command(
    name: Annotated[
        str,
        typer.Argument(
            help="sumatra, sumatra-simulated, central-sulawesi or sulawesi-maluku.", metavar="NAME"
        ),
    ],
    out: Out,
    catalog: Annotated[
        Path | None, typer.Option(help="Your events, in place of the example's own.", metavar="FILE")
    ] = None,
    fetch: Fetch = False,
    service: Annotated[
        str | None,
        typer.Option(
            help="For --fetch: USGS, EMSC, GEOFON, GEONET, INGV, ISC or an address.", metavar="NAME"
        ),
    ] = None,
    strict: Strict = False,
    seed: Seed = None,
    nsim: Nsim = None,
    device: Device = None,
    scheduler: Scheduler = None,
) -> None:
    """Write a ready study and its data into a folder, and run it."""
    if service is not None and not fetch:
        raise InputError("--service names where --fetch downloads from. Add --fetch.")

    def prepare(output: "Output") -> "StudyFile":
        from pointproc._study.examples import write_example
        from pointproc._study.study_file import read_study

        source = (service or "USGS") if fetch else None
        path = write_example(
            name, output.staged, catalog=catalog, service=source, seed=1 if seed is None else seed, nsim=nsim
        )
        if catalog is not None:
            output.inputs.append(catalog.expanduser())
        return read_study(path)

    run_on_console(prepare, out, strict, device, scheduler)
